"""What the population methods share: draw Nₖ candidates, run each Mₖ times, and update once their results are in.

A trial's place in its population follows from the table, so asks of any size give the same points and leave the
record alone. Workers need not idle: once a population is out, further asks draw more from the same distribution,
and results that miss an update join the next one.

Under noise the answer is the centre of the distribution. A few places in each population, and the last runs of the
budget, go to the centre alone, so that its mean is estimated from runs that had no part in choosing it.
"""

from __future__ import annotations

import dataclasses
import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from asktell import limits
from asktell.algorithms.schedules import PopulationOptionsT, PopulationRecordT, ScheduledMethod
from asktell.arrays import Floats, Ints, Rng
from asktell.core.answers import sample_mean
from asktell.core.budget import left_to_search
from asktell.core.method import LARGEST_RESULT, Estimate, Proposal, Results
from asktell.core.table import ASKED, COMPLETE, CONFIRMING, FAILED, PENDING

_NORMAL_QUARTILE = 0.6745


@dataclass(frozen=True)
class Sample:
    """The trials of one update. Each holds Ĥ, the mean result at its point, or -inf if it has none."""

    ids: Ints
    u: Floats
    h: Floats


class PopulationMethod(ScheduledMethod[PopulationOptionsT, PopulationRecordT]):
    @abstractmethod
    def _initial(self, restart: bool) -> PopulationRecordT:
        """A record with θ₀."""

    @abstractmethod
    def _draw(self, record: PopulationRecordT, rng: Rng, n: int) -> Floats:
        """`n` feasible candidates from f(·; θₖ)."""

    @abstractmethod
    def _updated(self, record: PopulationRecordT, sample: Sample) -> PopulationRecordT:
        """The record with θₖ₊₁. The sample has a success."""

    @abstractmethod
    def _centre(self, record: PopulationRecordT) -> Floats:
        """The feasible point that stands for the distribution."""

    @abstractmethod
    def _measures(self, record: PopulationRecordT) -> dict[str, float]:
        """What a progress row says of the distribution."""

    def _overlaps(self, record: PopulationRecordT) -> bool:
        """Whether this population may be overdrawn, and updated without its stragglers."""
        return True

    def _patience(self, record: PopulationRecordT) -> float:
        """Without noise: after this many populations that did not improve, the search starts afresh."""
        return 10 + 10 / self._first_step(record)

    def _first_record(self) -> PopulationRecordT:
        return self._planned(self._initial(restart=False))

    def _record_fits(self, record: PopulationRecordT) -> bool:
        sized = record.centred < record.size <= 3 * limits.BATCH_TRIALS and record.first <= self._next_id
        return sized and all(self._are_ids(ids) for ids in (record.late, *record.centres))

    def _are_ids(self, ids: Ints) -> bool:
        return ids.ndim == 1 and bool(((ids >= 0) & (ids < self._next_id)).all())

    def _learn(self, record: PopulationRecordT) -> PopulationRecordT | None:
        table, centre = self._state.table, self._own(record)[: record.centred]
        ids = np.concatenate([record.late, np.delete(np.arange(record.first, self._next_id), centre - record.first)])
        ids = ids[table.inside[ids] & (table.origin[ids] != CONFIRMING)]
        pending = table.state[ids] == PENDING
        if (~pending).sum() < record.size - record.centred or (pending.any() and not self._overlaps(record)):
            return None
        sample = self._sample(ids[~pending])
        if np.isfinite(sample.h).any():
            record = self._watched(self._updated(record, sample), sample)
        if self.settings.deterministic and record.stalled > self._patience(record):
            return self._planned(replace(self._initial(restart=True), first=self._next_id))
        centres = () if self.settings.deterministic else self._useful_centres(record)
        return self._planned(replace(record, k=record.k + 1, first=self._next_id, late=ids[pending], centres=centres))

    def _propose(self, record: PopulationRecordT, n: int | None, most: int | None) -> Proposal[PopulationRecordT]:
        block, place = divmod(len(self._own(record)), record.size)
        if block and not self._overlaps(record) and self._state.table.count(PENDING):
            return Proposal(np.zeros((0, self.space.dim)), record)
        # The cache holds on to the record, so that no other object can take its id.
        points = self._cached("block", (id(record), block), lambda: (record, self._block(record, block)))[1]
        return Proposal(points[place:][:n], record)

    def _answer(self, record: PopulationRecordT) -> Estimate | None:
        table = self._state.table
        if not len(usable := np.flatnonzero((table.state == COMPLETE) & table.inside)):
            return None
        if self.settings.deterministic:  # the best result outranks this estimate, which only carries the measures
            estimate = sample_mean(int(usable[-1]), self._values(usable[-1:]), "observed")
        else:
            estimate = self._measured_centre(record) or self._unmeasured_centre(record, usable[-2 * record.size :])
        schedule = {"step": self._step_size(record), "population": self._candidates(record.k)}
        return dataclasses.replace(estimate, measures=self._measures(record) | schedule)

    def _planned(self, record: PopulationRecordT) -> PopulationRecordT:
        """The record with the size of its population, and the centre's share of it."""
        runs, left = self._replications(record.k), left_to_search(self._state)
        size = self._candidates(record.k) * runs
        closing = self._centre_runs(size)  # kept back for the last centre
        centred = 0 if record.k == 1 else runs * min(math.ceil(closing / runs), size // runs // 3)
        if closing and left and left < size + closing:
            if left - closing >= (max(2, closing) if record.k == 1 else size * 2 / 3):
                size = left - closing
            elif record.k > 1:  # too few runs are left for a sound update, so the centre gets them all
                size, centred = size + left, left
        return replace(record, size=size, centred=centred)

    def _own(self, record: PopulationRecordT) -> Ints:
        """The trials that were asked from this population."""
        return record.first + np.flatnonzero(self._state.table.origin[record.first :] == ASKED)

    def _block(self, record: PopulationRecordT, block: int) -> Floats:
        """The points of the population, or of a further one from the same distribution."""
        runs, centred = self._replications(record.k), 0 if block else record.centred
        rng = self._rng("population", record.first, block)
        points = self._draw(record, rng, math.ceil((record.size - centred) / runs)).repeat(runs, axis=0)
        if centred:
            points = np.vstack([np.tile(self._centre(record), (centred, 1)), points])
        return points[: record.size]

    def _sample(self, ids: Ints) -> Sample:
        table = self._state.table
        ids = ids[(table.state[ids] == COMPLETE) | (table.state[ids] == FAILED)]
        x, complete = table.x[ids], table.state[ids] == COMPLETE
        h = self._values(ids)
        if not self.settings.deterministic and complete.any():
            h[complete] = _means_by_point(x[complete], h[complete])
        return Sample(ids, self.space.cube.to_unit(x), h)

    def _values(self, ids: Ints) -> Floats:
        """The results to be maximized, and -inf for a trial that has none."""
        table = self._state.table
        results = self.settings.sign * table.value[ids].clip(-LARGEST_RESULT, LARGEST_RESULT)
        return np.where(table.state[ids] == COMPLETE, results, -np.inf)

    def _watched(self, record: PopulationRecordT, sample: Sample) -> PopulationRecordT:
        """The record with a note of whether this population improved on all before it."""
        ranked = np.sort(sample.h[np.isfinite(sample.h)])
        median, level = (float(ranked[int(share * (len(ranked) - 1))]) for share in (0.5, 0.75))
        if record.level is None or level > record.level:
            return replace(record, level=level, stalled=0)
        blame = self._noise_share(record, spread=(level - median) / _NORMAL_QUARTILE)
        return replace(record, stalled=record.stalled + 1, setbacks=record.setbacks + blame)

    def _noise_share(self, record: PopulationRecordT, spread: float) -> float:
        """How much of the variance of a population's values is noise, by the runs of a centre."""
        if self.settings.deterministic:
            return 0.0
        if (runs := self._last_measured(record)) is None or len(runs) < 2:
            return 1.0
        noise = (sample_mean(0, runs.y, "observed").stderr or 0.0) * math.sqrt(len(runs) / self._replications(record.k))
        return 1.0 if noise >= spread else (noise / spread) ** 2

    def _last_measured(self, record: PopulationRecordT) -> Results | None:
        """The results of the latest centre that has most of its runs in."""
        earlier = [(ids, len(ids)) for ids in reversed(record.centres)]
        for ids, count in [(self._own(record)[: record.centred], record.centred), *earlier]:
            if 2 * len(runs := self._results(ids)) > count:
                return runs
        return None

    def _useful_centres(self, record: PopulationRecordT) -> tuple[Ints, ...]:
        """The runs of the centre that was last measured, and of later ones that still may be."""
        state, measured = self._state.table.state, self._last_measured(record)
        since = -1 if measured is None else measured.ids[0]
        centres = (*record.centres, self._own(record)[: record.centred])
        return tuple(ids for ids in centres if since in ids or ((ids > since) & (state[ids] == PENDING)).any())

    def _measured_centre(self, record: PopulationRecordT) -> Estimate | None:
        """None if most results came after the last measured centre was chosen."""
        if (runs := self._last_measured(record)) is None or 3 * runs.ids[0] < self._state.table.count(COMPLETE):
            return None
        return sample_mean(int(runs.ids[0]), runs.y, "observed")

    def _unmeasured_centre(self, record: PopulationRecordT, recent: Ints) -> Estimate:
        """The centre, with the mean of the results nearest to it. No interval would be honest."""
        sample = self._sample(recent)
        if (sample.u == sample.u[0]).all():
            return sample_mean(int(recent[0]), self._values(recent), "observed")
        centre = self._centre(record if record.level is not None else self._updated(record, sample))
        nearest = np.argsort(np.square(sample.u - centre).sum(axis=1), kind="stable")[: math.isqrt(len(recent)) + 1]
        return Estimate(centre, sample_mean(centre, sample.h[nearest], "observed").mean, None, "observed")


def _means_by_point(x: Floats, y: Floats) -> Floats:
    """Each result replaced by the mean of all at its point."""
    rows = np.ascontiguousarray(x).view(np.dtype((np.void, x.itemsize * x.shape[1]))).ravel()
    _, point, counts = np.unique(rows, return_inverse=True, return_counts=True)
    return np.asarray(np.bincount(point, y / counts[point]), float)[point]
