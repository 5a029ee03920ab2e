"""The sequences Nₖ, Mₖ and αₖ of the population algorithms, their shape function, and their state."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal, TypeVar

import numpy as np
from msgspec import Meta, field

from asktell import limits
from asktell.algorithms.population import shapes
from asktell.api import Count, Options, Positive, State
from asktell.arrays import Floats, Ints

if TYPE_CHECKING:
    from asktell.api import Settings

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


class PopulationState(State, frozen=True):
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
PopulationStateT = TypeVar("PopulationStateT", bound=PopulationState)


@dataclass(frozen=True)
class Schedule:
    options: PopulationOptions
    settings: Settings
    population: int  # N₁
    most_trials: int

    def candidates(self, k: int = 1) -> int:
        """Return Nₖ, the number of candidates in iteration k."""
        grown = self.population * k**self.options.population_growth
        return min(math.ceil(grown), self.most_trials // self.replications(k))

    def replications(self, k: int = 1) -> int:
        """Return Mₖ, the number of runs of each candidate."""
        grown = self.options.replications * k**self.options.replication_growth
        return min(math.ceil(grown), self.most_trials // 2)

    def centre_runs(self, size: int) -> int:
        """How often to run the centre beside a population of `size` trials."""
        if self.settings.deterministic:
            return 0
        return max(3, size // 20) if self.options.centre_runs is None else self.options.centre_runs

    def elite(self) -> float:
        """Return ρ, the share of the candidates that are elite."""
        return self.options.elite or min(max(4 / self.candidates(), 0.15), 0.3)

    def decayed(self, k: int, decay: float) -> float:
        offset = self.options.step_offset
        return float(((1 + offset) / (k + offset)) ** decay)

    def shape(self, h: Floats) -> Floats:
        """Return S(Ĥ), the weight that each mean result earns."""
        options = self.options
        if options.shape == "indicator":
            return shapes.indicator(h, self.elite())
        lower_bound = None if options.worst is None else self.settings.sign * options.worst
        return shapes.sigmoid(h, self.elite(), options.sharpness, lower_bound)
