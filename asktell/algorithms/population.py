"""What the population methods share: draw Nₖ candidates, run each Mₖ times, and update once their results are in.

A trial's place in its population follows from the ledger, so asks of any size give the same points and leave the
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
from typing import Annotated, Literal, TypeVar

import numpy as np
from msgspec import Meta, field
from msgspec.structs import replace

from asktell import limits
from asktell.arrays import Floats, Ints, Rng
from asktell.core.answers import sample_mean
from asktell.core.ledger import ASKED, COMPLETE, CONFIRMING, FAILED, PENDING
from asktell.core.method import LARGEST_RESULT, Estimate, Options, Proposal, Record
from asktell.core.optimizer import Optimizer
from asktell.core.settings import Settings
from asktell.errors import AskTellError
from asktell.sampling import shapes
from asktell.space import Space

Positive = Annotated[float, Meta(gt=0)]
Exponent = Annotated[float, Meta(ge=0, le=2)]
Whole = Annotated[int, Meta(ge=0)]

_NORMAL_QUARTILE = 0.6745


class PopulationOptions(Options, frozen=True):
    population: Annotated[int, Meta(ge=2)] | None = None  # N₁; by default from the budget and the dimension
    population_growth: Exponent = 0.0  # Nₖ = N₁ · k^growth
    replications: Annotated[int, Meta(ge=1)] = 1  # M₁
    replication_growth: Exponent = 0.0  # Mₖ = M₁ · k^growth
    elite: Annotated[float, Meta(gt=0, lt=1)] | None = None  # ρ; by default 0.15, and more of a small population
    shape: Literal["indicator", "sigmoid"] = "indicator"  # S
    sharpness: Positive = 1e5  # S₀ of the sigmoid, per unit of the objective
    worst: float | None = None  # H_lb of the sigmoid; by default each population's worst value
    step: Positive | None = None  # α₁; by default from the size of the elite and the dimension
    step_decay: Exponent | None = None  # αₖ = α₁ · ((1 + offset) / (k + offset))^decay; by default see `_step_size`
    step_offset: Annotated[float, Meta(ge=0)] = 0.0
    centre_runs: Whole | None = None  # under noise; by default a twentieth of a population, and at least 3


class PopulationRecord(Record, frozen=True):
    k: Annotated[int, Meta(ge=1)] = 1  # the population's number since the last restart
    first: Whole = 0  # its trials have ids from here on
    size: Annotated[int, Meta(ge=1)] = 1  # in trials
    centred: Whole = 0  # this many trials at its head run the centre
    late: Ints = field(default_factory=lambda: np.arange(0))  # earlier candidates, pending at the last update
    measured: Ints = field(default_factory=lambda: np.arange(0))  # the runs of the last centre that had a result
    level: float | None = None  # the best upper quartile of a population since the last restart
    stalled: Whole = 0  # populations since then
    setbacks: Annotated[float, Meta(ge=0)] = 0.0  # all that did not raise it, each by the share of noise in it


@dataclass(frozen=True)
class Sample:
    """The trials of one update. Each holds Ĥ, the mean result at its point, or -inf if it has none."""

    ids: Ints
    u: Floats
    h: Floats


PopulationOptionsT = TypeVar("PopulationOptionsT", bound=PopulationOptions)
PopulationRecordT = TypeVar("PopulationRecordT", bound=PopulationRecord)


class PopulationMethod(Optimizer[PopulationOptionsT, PopulationRecordT]):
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

    @abstractmethod
    def _usual_step(self, record: PopulationRecordT) -> float:
        """α₁, unless it is given."""

    def _usual_iterations(self) -> float:
        """How many a budget should pay for. Noise limits the precision anyway, so fewer and larger ones do better."""
        return (30 + 25 * math.sqrt(self.space.dim)) / (1 if self.settings.deterministic else 2)

    def _usual_population(self) -> int:
        """N₁, unless it is given: the largest that leaves the budget its iterations."""
        budget, dim = self.settings.budget, self.space.dim
        if budget is None:
            return math.ceil(50 * math.sqrt(dim))
        affordable = budget / self.options.replications / self._usual_iterations()
        return int(min(max(affordable, 12 if self.settings.deterministic else 20), max(1000, 10 * dim)))

    def _overlaps(self, record: PopulationRecordT) -> bool:
        """Whether this population may be overdrawn, and updated without its stragglers."""
        return True

    def _patience(self, record: PopulationRecordT) -> float:
        """Without noise: after this many populations that did not improve, the search starts afresh."""
        return 10 + 10 / self._first_step(record)

    def _candidates(self, k: int = 1) -> int:
        """Nₖ."""
        grown = (self.options.population or self._usual_population()) * k**self.options.population_growth
        return min(math.ceil(grown), _most_trials(self.space) // self._replications(k))

    def _replications(self, k: int = 1) -> int:
        """Mₖ."""
        grown = self.options.replications * k**self.options.replication_growth
        return min(math.ceil(grown), _most_trials(self.space) // 2)

    def _elite(self) -> float:
        """ρ."""
        return self.options.elite or min(max(4 / self._candidates(), 0.15), 0.3)

    def _step_size(self, record: PopulationRecordT) -> float:
        """αₖ. By default it falls only as noise keeps populations from improving, in the manner of Kesten's rule."""
        first, decay = self._first_step(record), self.options.step_decay
        return first / (1 + first * record.setbacks / 2) if decay is None else first * self._decayed(record.k, decay)

    def _first_step(self, record: PopulationRecordT) -> float:
        return self.options.step or self._usual_step(record)

    def _decayed(self, k: int, decay: float) -> float:
        offset = self.options.step_offset
        return float(((1 + offset) / (k + offset)) ** decay)

    def _shape(self, h: Floats) -> Floats:
        """S(Ĥ)."""
        options = self.options
        if options.shape == "indicator":
            return shapes.indicator(h, self._elite())
        lower_bound = None if options.worst is None else self.settings.sign * options.worst
        return shapes.sigmoid(h, self._elite(), options.sharpness, lower_bound)

    def _check(self, space: Space, settings: Settings) -> None:
        options = self.options
        if (runs := (options.population or 2) * options.replications) > _most_trials(space):
            raise AskTellError(
                f"A population of {runs:,} runs is more than the {_most_trials(space):,} that one ask can give "
                "on this space. Lower population or replications."
            )
        if options.step_offset and options.step_decay is None:
            raise AskTellError("step_offset only delays the decay of the step. Give step_decay too, such as 0.6.")
        if settings.deterministic and (options.replications > 1 or options.replication_growth):
            raise AskTellError("With noise=0 a second run of a point tells nothing. Drop replications, or noise.")

    def _first_record(self) -> PopulationRecordT:
        return self._planned(self._initial(restart=False))

    def _learn(self, record: PopulationRecordT) -> PopulationRecordT | None:
        ledger, own = self._state.ledger, self._own(record)
        ids = np.concatenate([record.late, np.arange(record.first, self._next_id)])
        ids = ids[ledger.inside[ids] & (ledger.origin[ids] != CONFIRMING) & ~np.isin(ids, own[: record.centred])]
        pending = ledger.state[ids] == PENDING
        if (~pending).sum() < record.size - record.centred or (pending.any() and not self._overlaps(record)):
            return None
        sample = self._sample(ids[~pending])
        if np.isfinite(sample.h).any():
            record = self._watched(self._updated(record, sample), sample)
        if self.settings.deterministic and record.stalled > self._patience(record):
            return self._planned(replace(self._initial(restart=True), first=self._next_id))
        measured = own[: record.centred] if len(self._results(own[: record.centred])) else record.measured
        return self._planned(replace(record, k=record.k + 1, first=self._next_id, late=ids[pending], measured=measured))

    def _propose(self, record: PopulationRecordT, n: int | None, most: int | None) -> Proposal[PopulationRecordT]:
        block, place = divmod(len(self._own(record)), record.size)
        if block and not self._overlaps(record) and self._state.ledger.count(PENDING):
            return Proposal(np.zeros((0, self.space.dim)), record)
        # The cache holds on to the record, so that no other object can take its id.
        points = self._cached("block", (id(record), block), lambda: (record, self._block(record, block)))[1]
        return Proposal(points[place:][:n], record)

    def _answer(self, record: PopulationRecordT) -> Estimate | None:
        ledger = self._state.ledger
        if not len(usable := np.flatnonzero((ledger.state == COMPLETE) & ledger.inside)):
            return None
        if self.settings.deterministic:  # the best result outranks this estimate, which only carries the measures
            estimate = sample_mean(int(usable[-1]), self._results(usable[-1:]).y, "observed")
        else:
            estimate = self._measured_centre(record) or self._unmeasured_centre(record, usable[-2 * record.size :])
        measures = self._measures(record) | {
            "step": self._step_size(record),
            "population": self._candidates(record.k),
        }
        return dataclasses.replace(estimate, measures=measures)

    def _planned(self, record: PopulationRecordT) -> PopulationRecordT:
        """The record with the size of its population, and the centre's share of it."""
        runs, left = self._replications(record.k), self._search_room()
        size, wanted = self._candidates(record.k) * runs, self.options.centre_runs
        closing = 0 if self.settings.deterministic else max(3, size // 20) if wanted is None else wanted
        centred = 0 if record.k == 1 else runs * min(math.ceil(closing / runs), size // runs // 3)
        if closing and left and left < size + closing:
            if left - closing >= (max(2, closing) if record.k == 1 else size * 2 / 3):
                size = left - closing
            elif record.k > 1:  # too few runs are left for a sound update
                size, centred = size + left, left
        return replace(record, size=size, centred=centred)

    def _own(self, record: PopulationRecordT) -> Ints:
        """The trials that were asked from this population."""
        return record.first + np.flatnonzero(self._state.ledger.origin[record.first :] == ASKED)

    def _block(self, record: PopulationRecordT, block: int) -> Floats:
        """The points of the population, or of a further one from the same distribution."""
        runs, centred = self._replications(record.k), 0 if block else record.centred
        rng = self._rng("population", record.first, block)
        points = self._draw(record, rng, math.ceil((record.size - centred) / runs)).repeat(runs, axis=0)
        if centred:
            points = np.vstack([np.tile(self._centre(record), (centred, 1)), points])
        return points[: record.size]

    def _sample(self, ids: Ints) -> Sample:
        ledger = self._state.ledger
        ids = ids[(ledger.state[ids] == COMPLETE) | (ledger.state[ids] == FAILED)]
        x, complete = ledger.x[ids], ledger.state[ids] == COMPLETE
        h = self._values(ids)
        if not self.settings.deterministic and complete.any():
            h[complete] = _means_by_point(x[complete], h[complete])
        return Sample(ids, self.space.cube.to_unit(x), h)

    def _values(self, ids: Ints) -> Floats:
        """The results to be maximized, and -inf for a trial that has none."""
        ledger = self._state.ledger
        results = self.settings.sign * ledger.value[ids].clip(-LARGEST_RESULT, LARGEST_RESULT)
        return np.where(ledger.state[ids] == COMPLETE, results, -np.inf)

    def _watched(self, record: PopulationRecordT, sample: Sample) -> PopulationRecordT:
        """The record with a note of whether this population improved on all before it."""
        median, level = np.quantile(sample.h[np.isfinite(sample.h)], [0.5, 0.75], method="lower").tolist()
        if record.level is None or level > record.level:
            return replace(record, level=level, stalled=0)
        blame = self._noise_share(record, spread=(level - median) / _NORMAL_QUARTILE)
        return replace(record, stalled=record.stalled + 1, setbacks=record.setbacks + blame)

    def _noise_share(self, record: PopulationRecordT, spread: float) -> float:
        """How much of the variance of a population's values is noise, by the runs of the centre."""
        if self.settings.deterministic:
            return 0.0
        if len(y := self._results(self._own(record)[: record.centred]).y) < 2:
            return 1.0
        noise = (sample_mean(0, y, "observed").stderr or 0.0) * math.sqrt(len(y) / self._replications(record.k))
        return 1.0 if noise >= spread else (noise / spread) ** 2

    def _measured_centre(self, record: PopulationRecordT) -> Estimate | None:
        """The latest centre whose runs are in, unless most results came after it was chosen."""
        latest, earlier = self._results(self._own(record)[: record.centred]), self._results(record.measured)
        runs = latest if len(latest) >= min(len(earlier), record.centred or math.inf) else earlier
        if not len(runs) or 3 * runs.ids[0] < self._state.ledger.count(COMPLETE):
            return None
        return sample_mean(int(runs.ids[0]), runs.y, "observed")

    def _unmeasured_centre(self, record: PopulationRecordT, recent: Ints) -> Estimate:
        """The centre, with the mean of the results nearest to it. No interval would be honest."""
        sample = self._sample(recent)
        if (sample.u == sample.u[0]).all():
            return sample_mean(int(recent[0]), self._results(recent).y, "observed")
        centre = self._centre(record if record.level is not None else self._updated(record, sample))
        nearest = np.argsort(np.square(sample.u - centre).sum(axis=1), kind="stable")[: math.isqrt(len(recent)) + 1]
        return Estimate(centre, sample_mean(centre, sample.h[nearest], "observed").mean, None, "observed")


def _most_trials(space: Space) -> int:
    return min(limits.BATCH_TRIALS, limits.BATCH_NUMBERS // len(space.names))


def _means_by_point(x: Floats, y: Floats) -> Floats:
    """Each result replaced by the mean of all at its point."""
    rows = np.ascontiguousarray(x).view(np.dtype((np.void, x.itemsize * x.shape[1]))).ravel()
    _, point, counts = np.unique(rows, return_inverse=True, return_counts=True)
    return np.asarray(np.bincount(point, y / counts[point]), float)[point]
