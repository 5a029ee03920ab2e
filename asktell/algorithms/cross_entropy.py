"""The cross-entropy method with a falling gain: the "modified CE" that Zhou and Hu (2014) compare GASS with.

Where GASS steps in the natural parameters θ, this steps in the mean parameters m = E_θ[T]:

    mₖ₊₁ = mₖ + αₖ (Ê_pₖ[T] - mₖ).
"""

from __future__ import annotations

from msgspec.structs import replace

from asktell.algorithms.continuous import ContinuousMethod, ContinuousOptions, ContinuousRecord
from asktell.algorithms.population import Sample
from asktell.core.settings import Settings
from asktell.errors import AskTellError
from asktell.space import Space


class CrossEntropy(ContinuousMethod[ContinuousOptions, ContinuousRecord]):
    """Moves the sampling distribution part of the way to the one that best fits each population's elite."""

    name = "ce"
    options_type = ContinuousOptions
    record_type = ContinuousRecord

    def _check(self, space: Space, settings: Settings) -> None:
        super()._check(space, settings)
        if (self.options.step or 0) > 1:
            raise AskTellError(f"The step of ce is a share of the way, so at most 1, not {self.options.step}.")

    def _usual_step(self, record: ContinuousRecord) -> float:
        """Half that of GASS: a full step forgets the old mean, and so shrinks before it has travelled."""
        return super()._usual_step(record) / 2

    def _updated(self, record: ContinuousRecord, sample: Sample) -> ContinuousRecord:
        gradient = record.theta.gradient(sample.u, self._shape(sample.h))
        return replace(record, theta=record.theta.matched(self._step_size(record) * gradient))
