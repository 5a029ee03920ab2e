"""The sequences Nₖ, Mₖ and αₖ of the population methods, their shape function, and the defaults of each."""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import Annotated, Literal, TypeVar

import numpy as np
from msgspec import Meta, field

from asktell import limits
from asktell.arrays import Floats, Ints
from asktell.core.method import Count, Options, Positive, Record
from asktell.core.optimizer import Optimizer
from asktell.core.settings import Settings
from asktell.errors import AskTellError
from asktell.sampling import shapes
from asktell.space import Space

Exponent = Annotated[float, Meta(ge=0, le=2)]
Whole = Annotated[int, Meta(ge=0, le=limits.EXACT_INTEGER)]


class PopulationOptions(Options, frozen=True):
    population: Annotated[int, Meta(ge=2, le=limits.EXACT_INTEGER)] | None = None  # N₁; by default from the budget
    population_growth: Exponent = 0.0  # Nₖ = N₁ · k^growth
    replications: Count = 1  # M₁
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
    k: Count = 1  # the population's number since the last restart
    first: Whole = 0  # its trials have ids from here on
    size: Count = 1  # in trials
    centred: Whole = 0  # this many trials at its head run the centre
    late: Ints = field(default_factory=lambda: np.arange(0))  # earlier candidates, pending at the last update
    centres: tuple[Ints, ...] = ()  # the runs of earlier centres, from the last that was measured on
    level: float | None = None  # the best upper quartile of a population since the last restart; None before any update
    stalled: Whole = 0  # populations since then
    setbacks: Annotated[float, Meta(ge=0)] = 0.0  # all that did not raise it, each by the share of noise in it


PopulationOptionsT = TypeVar("PopulationOptionsT", bound=PopulationOptions)
PopulationRecordT = TypeVar("PopulationRecordT", bound=PopulationRecord)


class ScheduledMethod(Optimizer[PopulationOptionsT, PopulationRecordT]):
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

    def _candidates(self, k: int = 1) -> int:
        """Nₖ."""
        grown = (self.options.population or self._usual_population()) * k**self.options.population_growth
        return min(math.ceil(grown), _most_trials(self.space) // self._replications(k))

    def _replications(self, k: int = 1) -> int:
        """Mₖ."""
        grown = self.options.replications * k**self.options.replication_growth
        return min(math.ceil(grown), _most_trials(self.space) // 2)

    def _centre_runs(self, size: int) -> int:
        """How often to run the centre beside a population of `size` trials."""
        if self.settings.deterministic:
            return 0
        return max(3, size // 20) if self.options.centre_runs is None else self.options.centre_runs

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


def _most_trials(space: Space) -> int:
    return min(limits.BATCH_TRIALS, limits.BATCH_NUMBERS // len(space.names))
