"""The designs, and each one's runs in the order in which they were asked."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from asktell.api import ASKED, BASELINE, COMPLETE, FAILED, PENDING, TrialView
from asktell.arrays import Bools, Floats, Ints
from asktell.estimates import OVER_SAFEST, SELDOM

FAILURES_IN_A_ROW = 10  # after which a design is given up. Where 3 runs in 10 fail, that is 1 in 170,000
_SHOWS_RELIABILITY = 20  # runs. A design that fails three times in ten then has over two failures with chance 0.96
_NOTABLE_FAILURES = 0.03  # the share of all runs from which each design must show its reliability
_UNEQUAL = 0.01  # the level of the test that some designs fail more often than others
_RARE = 50.0  # typical jumps. A long tail seldom reaches so far, so a larger jump is an event of its own


class Ledger:
    """Which design each trial ran. It catches up with the trials at the cost of the new ones.

    Added and enqueued runs belong to none: they share no seeds, and may have been chosen for their results.
    """

    def __init__(self, designs: Floats) -> None:
        self._numbers = {row.tobytes(): number for number, row in enumerate(designs + 0.0)}
        self._seen = self._of_baseline = 0
        self.ids: list[int] = []
        self.designs: list[int] = []
        self.replications: list[int] = []
        self.asked: Ints = np.zeros(len(designs), np.int64)  # by design
        self.seed_from: list[int] = []  # by replication: the trial whose seed its runs share

    def caught_up(self, trials: TrialView) -> Ledger:
        origin = trials.origin[self._seen :]
        ids = self._seen + np.flatnonzero((origin == ASKED) | (origin == BASELINE))
        for id, row in zip(ids.tolist(), trials.rows(ids) + 0.0, strict=True):
            if (design := self._numbers.get(row.tobytes())) is not None:
                replication = int(self.asked[design])
                self.ids.append(id)
                self.designs.append(design)
                self.replications.append(replication)
                self.asked[design] += 1
            elif origin[id - self._seen] == BASELINE:  # it does not compete, but its runs are paired like the others
                replication = self._of_baseline
                self._of_baseline = self._of_baseline + 1
            else:
                continue
            if replication == len(self.seed_from):
                self.seed_from.append(id)
        self._seen = trials.next_id
        return self

    def sources(self, replications: Ints, next_id: int) -> Ints:
        """Whose seeds the next trials share, if they are these replications."""
        new: dict[int, int] = {}
        known = len(self.seed_from)
        numbered = enumerate(replications.tolist(), next_id)
        return np.array([self.seed_from[r] if r < known else new.setdefault(r, id) for id, r in numbered])


@dataclass(frozen=True)
class Runs:
    """The finished runs of all designs, one design after another.

    Those after a design's first pending run must wait, for a run that is quick to end may be no typical one.
    """

    ids: Ints
    design: Ints
    replication: Ints
    y: Floats  # NaN without a result
    failed: Bools
    designs: int

    @classmethod
    def of(cls, ledger: Ledger, trials: TrialView) -> Runs:
        columns = np.array([ledger.ids, ledger.designs, ledger.replications], np.int64).reshape(3, -1)
        ids, design, replication = columns[:, np.argsort(columns[1], kind="stable")]
        status = trials.status[ids]
        usable = ledger.asked.copy()
        np.minimum.at(usable, design[status == PENDING], replication[status == PENDING])
        kept = replication < usable[design]
        y = np.where(status == COMPLETE, trials.values(ids), np.nan)
        return cls(ids[kept], design[kept], replication[kept], y[kept], (status == FAILED)[kept], len(usable))

    @cached_property
    def finished(self) -> Ints:
        """How many runs of each design have finished."""
        return np.bincount(self.design, minlength=self.designs)

    @cached_property
    def complete(self) -> Ints:
        """How many results each design has."""
        return np.bincount(self.design[~np.isnan(self.y)], minlength=self.designs)

    @cached_property
    def means(self) -> Floats:
        """The mean result of each design, or NaN if it has none."""
        told = ~np.isnan(self.y)
        means = np.bincount(self.design[told], self.y[told] / self.complete[self.design[told]], self.designs)
        return np.where(self.complete > 0, means, np.nan)

    @cached_property
    def sds(self) -> Floats:
        """The standard deviation of one run of each design."""
        squares = (
            np.nan_to_num((self.y - self.means[self.design]) / (unit := self.jump or 1.0)).clip(-1e150, 1e150) ** 2
        )
        return unit * np.sqrt(np.bincount(self.design, squares, self.designs) / np.maximum(self.complete - 1, 1))

    @cached_property
    def starts(self) -> Ints:
        return np.cumsum(self.finished) - self.finished

    def rows_of(self, design: int) -> slice:
        return slice(self.starts[design], self.starts[design] + self.finished[design])

    def given_up(self, failures: int) -> Bools:
        """The designs whose last so many runs have failed, and those that fail too often to be the answer."""
        latest = self.replication >= self.finished[self.design] - failures
        is_broken = np.bincount(self.design[latest & self.failed], minlength=self.designs) >= failures
        return is_broken | self._unreliable(~is_broken & (self.complete > 0))

    @cached_property
    def failures(self) -> Ints:
        """How many runs of each design have failed."""
        return np.bincount(self.design[self.failed], minlength=self.designs)

    @cached_property
    def untested(self) -> Bools:
        """Where runs fail now and then, the designs with too few runs to show how often theirs do."""
        working = self.complete > 0
        is_notable = self.failures[working].sum() > _NOTABLE_FAILURES * self.finished[working].sum()
        return is_notable & (self.finished < _SHOWS_RELIABILITY)

    def _unreliable(self, working: Bools) -> Bools:
        """Return which designs fail too often. A flaky machine is blamed unless Pearson's test shows them to differ."""
        failures = self.failures[working]
        runs = (self.failures + self.complete)[working]
        unreliable = np.zeros(self.designs, bool)
        if len(runs) > 1 and (pooled := failures.sum() / runs.sum()):
            statistic = np.sum((failures - pooled * runs) ** 2 / runs) / (pooled * (1 - pooled))
            if chdtrc(len(runs) - 1, statistic) < _UNEQUAL:
                allowed = max(SELDOM, OVER_SAFEST * ((failures + 1) / (runs + 2)).min())
                unreliable[working] = (failures > allowed * runs) & (runs >= _SHOWS_RELIABILITY)
        return unreliable & (not unreliable[working].all())

    @cached_property
    def jump(self) -> float:
        """How far apart two runs of a design typically are, if they differ at all; 0 if none do."""
        return float(np.median(self._jumps)) if len(self._jumps) else 0.0

    @cached_property
    def event(self) -> float:
        """The size of a rare event that some design has met, and that the others may meet too; 0 if there is none."""
        largest = float(self._jumps.max(initial=0))
        return largest if largest > _RARE * self.jump else 0.0

    @cached_property
    def _jumps(self) -> Floats:
        told = ~np.isnan(self.y)
        steps = np.abs(np.diff(self.y[told]))[np.diff(self.design[told]) == 0]
        return steps[steps > 0]
