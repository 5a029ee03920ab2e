from .answer import best as best
from .answer import front as front
from .prediction import predict as predict
from .ranking import ranking as ranking
from .regret import regret as regret
from .regret import why_no_regret as why_no_regret
