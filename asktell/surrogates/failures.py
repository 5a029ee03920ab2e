"""Where the simulator fails. No value is invented for a failure; this weighs on where to look instead."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from asktell.arrays import Floats, distinct_rows

_NEIGHBOURS = 6
_CLEARANCE = 2.0  # a failure just beyond the successes may mean that they all lie on one side of the point


class FailureMap:
    """The chance that a run succeeds, as an inverse-distance vote of the nearest finished trials."""

    def __init__(self, succeeded: Floats, failed: Floats) -> None:
        self._succeeded, self._failed = succeeded, failed
        self._tree = KDTree(np.vstack([succeeded, failed])) if len(failed) else None

    def chance(self, u: Floats) -> Floats:
        if self._tree is None:
            return np.ones(len(u))
        distance, rows = self._tree.query(u, list(range(1, min(_NEIGHBOURS, self._tree.n) + 1)))
        weights = ((distance[:, :1] + 1e-12) / (distance + 1e-12)) ** 4
        return (weights * (rows < len(self._succeeded))).sum(axis=1) / weights.sum(axis=1)

    def is_clear(self, point: Floats) -> bool:
        """Whether enough distinct points to surround this one succeeded, well nearer to it than any failed."""
        if self._tree is None:
            return True
        near = _CLEARANCE * np.linalg.norm(self._succeeded - point, axis=1) < self.distance(point)
        return len(distinct_rows(self._succeeded[near])[0]) >= 2 * len(point) + 4

    def distance(self, point: Floats) -> float:
        """To the nearest failure."""
        return float(np.linalg.norm(self._failed - point, axis=1).min(initial=np.inf))

    def log_weight(self, u: Floats) -> Floats:
        """At most 0: what to add to the log of a density or score. It is never -inf, for a crash may be chance."""
        return np.zeros(len(u)) if self._tree is None else 4 * np.log(np.maximum(self.chance(u), 1e-3))
