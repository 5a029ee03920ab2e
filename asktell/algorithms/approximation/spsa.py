"""SPSA: stochastic approximation by simultaneous perturbation.

Spall (1992), IEEE Transactions on Automatic Control 37(3), doi:10.1109/9.119632. It is `sa` with one pair of runs to
a step, whatever the number of parameters.
"""

from __future__ import annotations

from typing import Literal

from asktell.algorithms.approximation.sa import Approximation, SAOptions, SAState


class SPSAOptions(SAOptions, frozen=True):
    gradient: Literal["simultaneous"] = "simultaneous"


class SPSA(Approximation[SPSAOptions, SAState]):
    """Local search that moves all parameters at once, by the difference of two runs."""

    name = "spsa"
    Options = SPSAOptions
    State = SAState
