"""The confidence bounds μ(x) ± √β σ(x) of Srinivas et al. (2012), doi:10.1109/TIT.2011.2182033, for batches."""

from __future__ import annotations

import math

from asktell.arrays import Floats
from asktell.surrogates.gp import Posterior
from asktell.surrogates.gp.pending import PendingDeviation


def growing_beta(t: int, candidates: int) -> float:
    """Their βₜ, with log(1/δ) = 3: the bounds hold at every candidate and time with chance 95 %."""
    return 2 * (3 + math.log(candidates * t**2 * math.pi**2 / 6))


class ConfidenceBounds:
    """While a batch is chosen μ stays as it is, and σ falls with each point added to `deviation`."""

    def __init__(self, posterior: Posterior, candidates: Floats) -> None:
        self.posterior = posterior
        self.candidates = candidates
        self.mean = posterior.mean(candidates)
        self.deviation = PendingDeviation(posterior, candidates)

    def __call__(self, u: Floats, width: float) -> Floats:
        """μ + width · σ."""
        return self.posterior.mean(u) + width * self.deviation(u)

    def at_candidates(self, width: float) -> Floats:
        return self.mean + width * self.deviation.at_candidates
