"""Who leads, who is still in, and how much more often the leader should run than its rivals."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from asktell.algorithms.selection.comparison import Comparison
from asktell.algorithms.selection.runs import Runs
from asktell.algorithms.selection.sequential_test import log_evidence
from asktell.arrays import Bools, Floats, Ints

FEWEST_PAIRS = 5
# A small sample often misses a long tail, so its standard error is raised below this many pairs, less the number of
# designs. Among many designs, each test's small share of the risk guards against that.
_SMALL_SAMPLE = 18
_STEADY_RERUNS = 100  # without any difference, before the simulator is taken to have no noise
_EXPECTED_LEAD = 0.75  # tolerances. The tests are quickest for it, which serves both a tie and a lead of one
_BEFORE_BATCHES = 8  # runs of each rival. An earlier leader seldom stays one
_OF_BEST_BATCH, _LARGEST_BATCH = 0.5, 6  # the best size is for a leader that stays


@dataclass(frozen=True)
class Standing:
    runs: Runs
    leader: int
    given_up: Bools
    tolerance: float
    risk: float
    exact: bool

    @cached_property
    def comparison(self) -> Comparison:
        return Comparison.of(self.runs, self.leader)

    @cached_property
    def risks(self) -> Floats:
        """By design: the least risk of the whole selection at which it is out."""
        return self._risks(self.tolerance)

    @cached_property
    def rivals(self) -> Ints:
        """The designs that have not been ruled out."""
        return np.flatnonzero(self.risks > self.risk)

    @property
    def confidence(self) -> float:
        """The greatest at which every rival is out."""
        return 1 - float(self.risks.max())

    def regret(self, risk: float) -> float | None:
        """The least tolerance at which every rival would be out; None if there is none yet."""
        found = self.comparison
        low, high = 0.0, self.tolerance + float(np.nan_to_num(np.abs(found.lead) + 100 * found.stderr).max())
        if self._risks(low).max() <= risk:
            return low
        if self._risks(high).max() > risk:
            return None
        while high - low > 1e-4 * high:
            middle = self.tolerance if low < self.tolerance < high else (low + high) / 2
            low, high = (low, middle) if self._risks(middle).max() <= risk else (middle, high)
        return high

    @property
    def batch(self) -> int:
        """The leader's runs for each one of a rival. It is in every comparison, so its noise counts in them all."""
        if not len(self.rivals) or self.runs.complete[self.rivals].min() < _BEFORE_BATCHES:
            return 1
        best = math.sqrt(self.comparison.leaders_part[self.rivals].sum())
        return round(min(max(_OF_BEST_BATCH * best, 1), _LARGEST_BATCH))

    def challenger(self, eligible: Bools) -> int | None:
        """The design that is furthest ahead of the leader, of those that are in if any are."""
        ahead = eligible & (self.comparison.lead < 0) & ((self.risks > self.risk) | (not len(self.rivals)))
        return int(np.where(ahead, self.comparison.lead, np.inf).argmin()) if ahead.any() else None

    def _risks(self, tolerance: float) -> Floats:
        found = self.comparison
        runs = self.runs
        risks = np.ones(self.runs.designs)
        if self.exact:
            risks[found.lead >= -tolerance] = 0
        elif runs.jump or np.maximum(runs.complete - 1, 0).sum() >= _STEADY_RERUNS:
            n = found.pairs[tested := found.pairs >= FEWEST_PAIRS].astype(float)
            stderr = np.maximum(found.stderr[tested] * np.maximum((_SMALL_SAMPLE - runs.designs) / n, 1), 1e-300)
            evidence = log_evidence(found.lead[tested], stderr, n, -tolerance, _EXPECTED_LEAD * self.tolerance)
            risks[tested] = np.exp(np.minimum(math.log(runs.designs - 1) - evidence, 0))
            risks[runs.untested | runs.untested[self.leader]] = 1
        risks[self.given_up] = risks[self.leader] = 0
        return risks


def contested(
    runs: Runs, leader: int | None, given_up: Bools, tolerance: float, risk: float, exact: bool
) -> Standing | None:
    """The leader gives way to one that is ahead of it, unless that would reopen a selection that is over."""
    if not (eligible := (runs.complete > 0) & ~given_up).any():
        return None
    if leader is None or not eligible[leader] or exact:
        seasoned = eligible & (exact | (runs.complete >= np.median(runs.complete[eligible])))
        leader = int(np.where(seasoned, runs.means, -np.inf).argmax())
    standing = Standing(runs, leader, given_up, tolerance, risk, exact)
    while True:
        eligible[standing.leader] = False
        if (challenger := standing.challenger(eligible)) is None:
            return standing
        other = Standing(runs, challenger, given_up, tolerance, risk, exact)
        if len(other.rivals) and not len(standing.rivals):
            return standing
        standing = other
