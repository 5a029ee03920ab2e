"""Every statement that is made to a user: the answer, its outputs, its gain on the baseline, the ranking, the regret.

Each is written once, for all goals and algorithms. Names load on first use, since most of them need SciPy.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
