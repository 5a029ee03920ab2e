"""GASS: gradient-based adaptive stochastic search, and its form with Polyak averaging.

Zhou and Hu, IEEE Transactions on Automatic Control 59(7), 2014. Each iteration draws Nₖ points from f(·; θₖ),
weighs them by a shape function S of their values to make the distribution pₖ, and takes a Newton-like step:

    θₖ₊₁ = θₖ + αₖ (Var[T] + εI)⁻¹ (Ê_pₖ[T] - E_θₖ[T]).

The averaged form adds the feedback αₖ c (θ̄ₖ - θₖ), where θ̄ₖ is the mean of θ₁, …, θₖ (Polyak and Juditsky, 1992,
doi:10.1137/0330046).
"""

from __future__ import annotations

from typing import Annotated, TypeVar

import numpy as np
from msgspec import Meta
from msgspec.structs import replace

from asktell.algorithms.population.base import Sample
from asktell.algorithms.population.continuous import (
    ContinuousAlgorithm,
    ContinuousOptions,
    ContinuousState,
    ContinuousStateT,
)
from asktell.algorithms.population.families.family import Fisher, check_fisher
from asktell.algorithms.population.families.product import Product
from asktell.api import Positive, TrialView
from asktell.arrays import Floats
from asktell.errors import AskTellError


class GASSOptions(ContinuousOptions, frozen=True):
    fisher: Fisher = "exact"
    ridge: Positive | None = None  # ε, beside a variance of 1


class GASSAvgOptions(GASSOptions, frozen=True):
    feedback: Annotated[float, Meta(ge=0, lt=1)] = 0.02  # c


class GASSAvgState(ContinuousState, frozen=True):
    average: Product | None = None  # θ̄ₖ; None while that is θₖ


GASSOptionsT = TypeVar("GASSOptionsT", bound=GASSOptions)


class NaturalGradient(ContinuousAlgorithm[GASSOptionsT, ContinuousStateT]):
    """What the three continuous forms of GASS share."""

    def check(self) -> None:
        super().check()
        if self.options.fisher == "sample":
            check_fisher(self.options.fisher, self._statistics)

    def _usual_population(self) -> int:
        """An estimate of Var[T] needs several points for each statistic."""
        if self.options.fisher == "exact":
            return super()._usual_population()
        return max(super()._usual_population(), 5 * self._statistics)

    @property
    def _statistics(self) -> int:
        return self._first_member(None, np.random.default_rng(0)).size  # whatever is drawn

    def _direction(self, theta: Product, sample: Sample) -> Floats:
        return theta.direction(sample.u, self.schedule.shape(sample.h), self.options.fisher, self.options.ridge)


class GASS(NaturalGradient[GASSOptions, ContinuousState]):
    """Natural-gradient ascent on a sampling distribution, for many parameters and very many cheap runs."""

    name = "gass"
    Options = GASSOptions
    State = ContinuousState

    def _updated(self, state: ContinuousState, trials: TrialView, sample: Sample) -> ContinuousState:
        theta = state.theta
        return replace(state, theta=theta.moved(self._step_size(state) * self._direction(theta, sample)))


class GASSAvg(NaturalGradient[GASSAvgOptions, GASSAvgState]):
    """GASS with a pull toward the average of its past distributions."""

    name = "gass-avg"
    Options = GASSAvgOptions
    State = GASSAvgState

    def check(self) -> None:
        super().check()
        if (self.options.step or 1) * self.options.feedback >= 1:
            raise AskTellError("step times feedback must be below 1, or θ would overshoot its average. Lower one.")
        if self.space.cube.topology.periodic:
            raise AskTellError(
                "gass-avg averages its past means, which a periodic parameter forbids. Use gass or auto."
            )

    def is_valid(self, state: GASSAvgState, trials: TrialView) -> bool:
        average = state.average or state.theta
        return super().is_valid(state, trials) and average.is_sound(self.space.dim) and average.size == state.theta.size

    def _updated(self, state: GASSAvgState, trials: TrialView, sample: Sample) -> GASSAvgState:
        theta = state.theta
        average = state.average or state.theta
        alpha = self._step_size(state)
        pull = alpha * self.options.feedback
        # θ + αΔ + αc (θ̄ - θ) = (1 - αc) (θ + αΔ / (1 - αc)) + αc θ̄
        theta = theta.moved(alpha / (1 - pull) * self._direction(theta, sample)).blended(average, pull)
        return replace(state, theta=theta, average=average.blended(theta, 1 / (state.k + 1)))
