"""Two-timescale GASS, for noisy simulators.

Zhou and Bhatnagar, "Gradient-based adaptive stochastic search for simulation optimization over continuous space",
INFORMS Journal on Computing 30(1), doi:10.1287/ijoc.2017.0771.

Each point is run once and populations are small. Running averages of S, S·T, T and TTᵀ follow the populations on a
fast step, and θ follows the gradient and the variance that they give on a slow one:

    θₖ₊₁ = θₖ + βₖ (Var[T] + εI)⁻¹ (avg(S·T) / avg(S) - E_θₖ[T]).
"""

from __future__ import annotations

from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta
from msgspec.structs import replace

from asktell.algorithms.population.base import Sample
from asktell.algorithms.population.continuous import ContinuousState
from asktell.algorithms.population.families.family import sample_natural
from asktell.algorithms.population.families.product import Product
from asktell.algorithms.population.gass import GASSOptions, NaturalGradient
from asktell.algorithms.population.schedules import Exponent
from asktell.api import TrialView
from asktell.arrays import Floats
from asktell.errors import warn


class GASS2TOptions(GASSOptions, frozen=True):
    """`step` and `step_decay` are those of the slow step βₖ."""

    fast_step: Annotated[float, Meta(gt=0, le=1)] = 0.7
    fast_decay: Exponent | None = None  # by default 11/12 of the slow step's, as 0.55 is of 0.6


class Averages(msgspec.Struct, frozen=True):
    """The running averages, in the coordinates of one member of the family."""

    shape: float  # avg(S)
    gradient: Floats  # avg(S·T) / avg(S) - E_θ[T]
    moments: tuple[Floats, Floats] | None  # avg(T) and avg(TTᵀ), unless the variance is exact

    def toward(self, new: Averages, step: float) -> Averages:
        shape = self.shape + step * (new.shape - self.shape)
        gradient = self.gradient + step * new.shape / shape * (new.gradient - self.gradient)
        if self.moments is None or new.moments is None:
            return Averages(shape, gradient, None)
        first, second = (old + step * (now - old) for old, now in zip(self.moments, new.moments, strict=True))
        return Averages(shape, gradient, (first, second))

    def rebased(self, theta: Product, origin: Product) -> Averages:
        gradient = theta.rebased(self.gradient[None], origin)[0]
        if self.moments is None:
            return Averages(self.shape, gradient, None)
        # The change of coordinates is affine, and only its linear part acts on the variance, once from each side.
        offset, first = theta.rebased(np.vstack([np.zeros(theta.size), self.moments[0]]), origin)
        variance = theta.rebased((theta.rebased(self.variance(), origin) - offset).T, origin) - offset
        return Averages(self.shape, gradient, (first, np.ascontiguousarray(variance + np.outer(first, first))))

    def fit(self, size: int, options: GASSOptions) -> bool:
        arrays = (self.gradient, *(self.moments or ()))
        shapes = [(size,)] if options.fisher == "exact" else [(size,), (size,), (size, size)]
        return self.shape > 0 and [array.shape for array in arrays if np.isfinite(array).all()] == shapes

    def variance(self) -> Floats:
        assert self.moments is not None
        first, second = self.moments
        return second - np.outer(first, first)


class GASS2TState(ContinuousState, frozen=True):
    averages: Averages | None = None


class GASS2T(NaturalGradient[GASS2TOptions, GASS2TState]):
    """GASS that averages its gradient over many small populations, instead of replicating runs."""

    name = "gass-2t"
    Options = GASS2TOptions
    State = GASS2TState

    def check(self) -> None:
        super().check()
        fast, slow = self.options.fast_decay, self.options.step_decay
        if fast is not None and fast >= (1 if slow is None else slow):  # the default falls as 1/k at most
            warn(
                "The fast step must decay more slowly than the slow one, or the two timescales do not separate. "
                "Give a fast_decay below step_decay, or leave it out."
            )

    def _usual_population(self) -> int:
        return min(100, super()._usual_population())

    def is_valid(self, state: GASS2TState, trials: TrialView) -> bool:
        averages = state.averages
        return super().is_valid(state, trials) and (averages is None or averages.fit(state.theta.size, self.options))

    def _updated(self, state: GASS2TState, trials: TrialView, sample: Sample) -> GASS2TState:
        theta = state.theta
        options = self.options
        averages = self._averages_of(theta, sample)
        if state.averages is not None:
            averages = state.averages.toward(averages, self._fast_step(state))
        if options.fisher == "exact":
            direction = theta.natural(averages.gradient, options.ridge or 0.0)
        else:
            direction = sample_natural(averages.gradient, averages.variance(), options.ridge or 1 / len(sample.h))
        moved = theta.moved(self._step_size(state) * direction)
        return replace(state, theta=moved, averages=averages.rebased(moved, theta))

    def _averages_of(self, theta: Product, sample: Sample) -> Averages:
        shape = self.schedule.shape(sample.h)
        moments = None
        if self.options.fisher == "sample":
            statistics = theta.statistics(sample.u)
            moments = statistics.mean(axis=0), statistics.T @ statistics / len(statistics)
        return Averages(float(shape.mean()), theta.gradient(sample.u, shape), moments)

    def _fast_step(self, state: GASS2TState) -> float:
        options = self.options
        if options.fast_decay is not None:
            return options.fast_step * self.schedule.decayed(state.k, options.fast_decay)
        return options.fast_step * float((self._step_size(state) / self._first_step(state)) ** (11 / 12))
