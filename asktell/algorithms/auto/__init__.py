"""`auto`, the default: the papers' parts put together to give the best answer for a budget.

optimizer   the schedule: when to refit, which kind of run comes next, and on which seeds
record      what is stored beside the trials, and the blocks of shared seeds
evidence    the results as the models see them
zoom        a wide model of the whole space, and a near one around the answer when that predicts better
belief      the two as one surrogate, and the answer that the results support
grounds     where to look: around the answer, anywhere else, or on a lesser hill
candidates  points there that may beat the best so far
choice      which of them to run: knowledge gradient, expected gain, or exploration
scouting    runs that do not trust the model: in the widest gaps, or a leap away
polling     direct search along the axes, for a simulator without noise
"""

from asktell.algorithms.auto.optimizer import Auto

__all__ = ["Auto"]
