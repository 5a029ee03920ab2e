"""GASS: gradient-based adaptive stochastic search, and its form with Polyak averaging.

Zhou and Hu, IEEE Transactions on Automatic Control 59(7), 2014. Each iteration draws Nₖ points from f(·; θₖ),
weighs them by a shape function S of their values to make the distribution pₖ, and takes a Newton-like step:

    θₖ₊₁ = θₖ + αₖ (Var[T] + εI)⁻¹ (Ê_pₖ[T] - E_θₖ[T]).

The averaged form adds the feedback αₖ c (θ̄ₖ - θₖ), where θ̄ₖ is the mean of θ₁, …, θₖ.
"""

from __future__ import annotations

from typing import Annotated, TypeVar

from msgspec import Meta
from msgspec.structs import replace

from asktell.algorithms.continuous import ContinuousMethod, ContinuousOptions, ContinuousRecord, ContinuousRecordT
from asktell.algorithms.population import Sample
from asktell.arrays import Floats
from asktell.core.method import Positive
from asktell.core.settings import Settings
from asktell.errors import AskTellError
from asktell.sampling.family import Fisher, check_fisher
from asktell.sampling.product import Product
from asktell.space import Space


class GASSOptions(ContinuousOptions, frozen=True):
    fisher: Fisher = "exact"
    ridge: Positive | None = None  # ε, beside a variance of 1


class GASSAvgOptions(GASSOptions, frozen=True):
    feedback: Annotated[float, Meta(ge=0, lt=1)] = 0.02  # c


class GASSAvgRecord(ContinuousRecord, frozen=True):
    average: Product | None = None  # θ̄ₖ; None while that is θₖ


GASSOptionsT = TypeVar("GASSOptionsT", bound=GASSOptions)


class NewtonMethod(ContinuousMethod[GASSOptionsT, ContinuousRecordT]):
    """What the three continuous forms of GASS share."""

    def _check(self, space: Space, settings: Settings) -> None:
        super()._check(space, settings)
        if self.options.fisher == "sample":
            check_fisher(self.options.fisher, self._first_member(space, settings).size)

    def _usual_population(self) -> int:
        """An estimate of Var[T] needs several points for each statistic."""
        if self.options.fisher == "exact":
            return super()._usual_population()
        space, settings = self.space, self.settings
        size = self._cached("statistics", (space, settings.budget), lambda: self._first_member(space, settings).size)
        return max(super()._usual_population(), 5 * size)

    def _direction(self, theta: Product, sample: Sample) -> Floats:
        return theta.direction(sample.u, self._shape(sample.h), self.options.fisher, self.options.ridge)


class GASS(NewtonMethod[GASSOptions, ContinuousRecord]):
    """Natural-gradient ascent on a sampling distribution, for many parameters and very many cheap runs."""

    name = "gass"
    options_type = GASSOptions
    record_type = ContinuousRecord

    def _updated(self, record: ContinuousRecord, sample: Sample) -> ContinuousRecord:
        theta = record.theta
        return replace(record, theta=theta.moved(self._step_size(record) * self._direction(theta, sample)))


class GASSAvg(NewtonMethod[GASSAvgOptions, GASSAvgRecord]):
    """GASS with a pull toward the average of its past distributions."""

    name = "gass-avg"
    options_type = GASSAvgOptions
    record_type = GASSAvgRecord

    def _check(self, space: Space, settings: Settings) -> None:
        super()._check(space, settings)
        if (self.options.step or 1) * self.options.feedback >= 1:
            raise AskTellError("step times feedback must be below 1, or θ would overshoot its average. Lower one.")

    def _record_fits(self, record: GASSAvgRecord) -> bool:
        average = record.average or record.theta
        return super()._record_fits(record) and average.is_sound(self.space.dim) and average.size == record.theta.size

    def _updated(self, record: GASSAvgRecord, sample: Sample) -> GASSAvgRecord:
        theta, average, alpha = record.theta, record.average or record.theta, self._step_size(record)
        pull = alpha * self.options.feedback
        # θ + αΔ + αc (θ̄ - θ) = (1 - αc) (θ + αΔ / (1 - αc)) + αc θ̄
        theta = theta.moved(alpha / (1 - pull) * self._direction(theta, sample)).blended(average, pull)
        return replace(record, theta=theta, average=average.blended(theta, 1 / (record.k + 1)))
