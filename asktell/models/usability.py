"""Where a point would be of use to a search: where runs succeed, and the limits probably hold."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from asktell.arrays import Floats
from asktell.goals.limits import Limit
from asktell.models.failures import FailureMap
from asktell.models.output.limited import LimitedModel

_WANTED_CHANCE = 0.975  # that the answer meets the limits. It is picked where errors flatter this too


@dataclass(frozen=True)
class Usability:
    failures: FailureMap
    limits: Sequence[Limit]
    models: Mapping[str, LimitedModel]  # by the quantity that a limit bounds

    @property
    def confines_answer(self) -> bool:
        return bool(self.limits) or self.failures.depends_on_point

    def log_weight(self, u: Floats) -> Floats:
        """Return what to add to the log of a score, which is at most 0.

        The errors of the limits are taken to be independent (Gardner et al., 2014).
        """
        weight = self.failures.log_weight(u)
        return weight + self._log_chances(u)[0].sum(axis=0) if self.limits else weight

    def shortfall(self, u: Floats, least_success: float = 0.0) -> Floats:
        """Return 0 where a point can be the answer, and elsewhere about how far from that it is, in z.

        Measured in standard deviations instead, the least known point would seem the nearest. A run must be short of
        every wall with the chance `least_success`.
        """
        shortfall = self.failures.excess(u)
        if least_success:
            shortfall = shortfall + np.maximum(least_success - self.failures.chance(u), 0)
        if not self.limits:
            return shortfall
        log_chances, sds = self._log_chances(u)
        total = np.minimum(log_chances.sum(axis=0), -1e-300)
        lacking = np.maximum(np.sqrt(-2 * total) - np.sqrt(-2 * np.log(_WANTED_CHANCE)), 0)
        return shortfall + lacking * (log_chances / total * sds).sum(axis=0)

    def _log_chances(self, u: Floats) -> tuple[Floats, Floats]:
        """Return, as arrays (limits, points), the log chance that each holds and its standard deviation in z."""
        found = np.array([self.models[limit.quantity].log_chance(limit, u) for limit in self.limits])
        return found[:, 0], found[:, 1]
