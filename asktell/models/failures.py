"""Where the simulator fails. No value is invented for a failure; this weighs on where to look, and what to answer.

Failures are read in one of three ways. Beyond a wall every run fails, and a point that has succeeded is safe. On a
flaky machine they are as likely everywhere, and say nothing of any point. Or their chance depends on the point, and
the answer must then lie where it is small.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.special import log_ndtr, logit

from asktell.api import Results
from asktell.arrays import Bools, Floats, Rng, distinct_rows, squared_norms
from asktell.estimates import OVER_SAFEST, SELDOM
from asktell.space.regions.region import Region
from asktell.surrogates.chance import ChanceModel, are_interleaved, comes_and_goes

_AIM = SELDOM / 2  # the answer is sought where luck has flattered the modelled chance, so that must be lower
_NEIGHBOURS = 6
_CLEARANCE = 2.0  # a failure just beyond the successes may mean that they all lie on one side of the point
_LEAST_WEIGHT = 1e-3  # of a vote. It is never 0, for a crash may be chance
_HOPELESS_RUNS = 3  # so many nearest runs must lie beyond a wall, since fewer may have failed by chance
_ALIKE = 0.15  # a correlation between runs on one seed, which a flaky machine seldom reaches
_PROBED = 64  # points, among which the safest is sought


class FailureMap:
    """`penalized` are the points of results beyond a wall, which count as failures that are sure to repeat."""

    def __init__(self, succeeded: Results, failed: Results, penalized: Floats | None = None) -> None:
        self._succeeded, self._failed = succeeded, failed
        self._penalized = succeeded.u[:0] if penalized is None else penalized

    @property
    def count(self) -> int:
        """How many runs have failed, apart from the penalized ones."""
        return len(self._failed)

    def chance(self, u: Floats) -> Floats:
        """Return the chance that a run is short of every wall, by an inverse-distance vote of the nearest trials."""
        if self._tree is None:
            return np.ones(len(u))
        distance, rows = self._tree.query(u, list(range(1, min(_NEIGHBOURS, self._tree.n) + 1)))
        weights = ((distance[:, :1] + 1e-12) / (distance + 1e-12)) ** 4
        return (weights * (rows < len(self._succeeded))).sum(axis=1) / weights.sum(axis=1)

    def excess(self, u: Floats) -> Floats:
        """Return by how much the chance of failing is too high for an answer. It is 0 unless the point matters."""
        if (odds := self._varying_odds) is None:
            return np.zeros(len(u))
        return np.maximum(odds.chance(u) - self._allowed, 0)

    def rules_out(self, u: Floats) -> Bools:
        """Which points lie beyond a wall, or fail too often."""
        return (self.chance(u) < 0.5) | (self.excess(u) > 0)

    def log_weight(self, u: Floats) -> Floats:
        """Return what to add to the log of a density or score, which is at most 0."""
        weight = 4 * np.log(np.maximum(self.chance(u), _LEAST_WEIGHT))
        if (odds := self._varying_odds) is not None:
            mean, sd = odds.if_varying.at(u)
            weight += 4 * np.maximum(log_ndtr((logit(self._allowed) - mean) / sd), np.log(_LEAST_WEIGHT))
        return weight

    def failure_chance(self, u: Floats) -> Floats:
        """Return the chance that a run fails, as a reader is told it."""
        if not len(self._failed):
            return np.zeros(len(u))
        if self._odds is not None:
            return self._odds.expected_chance(u)
        # What looks like a wall may yet be chance. Each rerun that succeeds beside it makes that less likely, and so
        # does each failure beyond the number that a boundary could part from the successes by luck.
        first, point = distinct_rows(self._succeeded.u)
        count = _around(u.shape[1])
        reruns = (np.bincount(point) - 1) @ (self._beyond_around(self._succeeded.u[first], count) > 0)
        parted = max(len(self._failed) - (2 * u.shape[1] + 1), 0)
        return np.maximum(1 - self.chance(u), self._beyond_around(u, count) / (2 + reruns + parted))

    def is_clear(self, point: Floats) -> bool:
        """Whether enough distinct points to surround this one succeeded, well nearer to it than any wall."""
        if self._tree is None:
            return True
        succeeded = self._succeeded.u
        near = _CLEARANCE * np.linalg.norm(succeeded - point, axis=1) < self.distance(point)
        return len(distinct_rows(succeeded[near])[0]) >= 2 * len(point) + 4

    def distance(self, point: Floats) -> float:
        """Return the distance to the nearest point beyond a wall."""
        return float(np.linalg.norm(self._beyond_wall - point, axis=1).min(initial=np.inf))

    def may_be_chance(self, point: Floats) -> bool:
        """Whether this point seems to stand at a wall, which its reruns could show to be none."""
        return self._tree is not None and self._beyond_around(point[None], _around(len(point)))[0] > SELDOM

    def is_hopeless(self, u: Floats) -> Bools:
        """Which points lie so far beyond a wall that all of the nearest few runs did."""
        return np.zeros(len(u), bool) if self._tree is None else self._beyond_around(u, _HOPELESS_RUNS) == 1

    def unexplained(self, point: Floats) -> float:
        """The chance of failing here, if that is large and no safer place is known yet; else 0."""
        if self._odds is None or self._allowed <= SELDOM:
            return 0.0
        return float(self._odds.expected_chance(point[None])[0])

    def maybe_safer(self, point: Floats, region: Region, rng: Rng) -> Floats:
        """Far from this point, where one draw from the posterior fails least, which is Thompson sampling."""
        assert self._odds is not None
        u = region.draw(rng, _PROBED)
        u = u[np.argsort(squared_norms(u - point), kind="stable")[_PROBED // 2 :]]
        return u[self._odds.if_varying.draw_jointly(u, rng, 1).argmin()]

    @property
    def follow_seeds(self) -> bool:
        """Whether runs on one seed tend to fail together, so that only many seeds can show where they fail."""
        return self._odds is not None and self._odds.seed_correlation > _ALIKE

    @property
    def depends_on_point(self) -> bool:
        return self._varying_odds is not None

    @cached_property
    def _runs(self) -> tuple[Floats, Bools]:
        """The points of the successes and the failures, in that order, and which failed."""
        u = np.vstack([self._succeeded.u, self._failed.u])
        return u, np.arange(len(u)) >= len(self._succeeded)

    @cached_property
    def _odds(self) -> ChanceModel | None:
        """The model of the chance of failing, or None unless the runs show that chance has a part in it."""
        if not len(self._failed) or not (comes_and_goes(*self._runs) or are_interleaved(*self._runs)):
            return None
        return ChanceModel(*self._runs, np.concatenate([self._succeeded.seeds, self._failed.seeds]))

    @property
    def _varying_odds(self) -> ChanceModel | None:
        return self._odds if self._odds is not None and self._odds.varies else None

    @cached_property
    def _allowed(self) -> float:
        """The greatest chance of failing that an answer may have."""
        assert self._odds is not None
        run = self._succeeded.u[self._succeeded.inside]
        safest = float(self._odds.chance(run[distinct_rows(run)[0]]).min(initial=1.0))
        return min(max(_AIM, OVER_SAFEST * safest), (1 + safest) / 2)

    @cached_property
    def _beyond_wall(self) -> Floats:
        return np.vstack([self._failed.u, self._penalized]) if self._odds is None else self._penalized

    @cached_property
    def _tree(self) -> KDTree | None:
        return KDTree(np.vstack([self._succeeded.u, self._beyond_wall])) if len(self._beyond_wall) else None

    def _beyond_around(self, u: Floats, count: int) -> Floats:
        """The share of so many nearest runs that lie beyond a wall."""
        assert self._tree is not None
        rows = self._tree.query(u, list(range(1, min(count, self._tree.n) + 1)))[1]
        return (rows >= len(self._succeeded)).mean(axis=1)


def _around(dim: int) -> int:
    """How many runs it takes to surround a point."""
    return 2 * (_NEIGHBOURS + dim)
