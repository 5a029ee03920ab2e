"""The cross-entropy method with a falling gain: the "modified CE" that Zhou and Hu (2014) compare GASS with.

See de Boer, Kroese, Mannor and Rubinstein (2005), doi:10.1007/s10479-005-5724-z. Where GASS steps in the natural
parameters θ, this steps in the mean parameters m = E_θ[T]:

    mₖ₊₁ = mₖ + αₖ (Ê_pₖ[T] - mₖ).
"""

from __future__ import annotations

from msgspec.structs import replace

from asktell.algorithms.population.base import Sample
from asktell.algorithms.population.continuous import ContinuousAlgorithm, ContinuousOptions, ContinuousState
from asktell.api import TrialView
from asktell.errors import AskTellError


class CrossEntropy(ContinuousAlgorithm[ContinuousOptions, ContinuousState]):
    """Moves the sampling distribution part of the way to the one that best fits each population's elite."""

    name = "ce"
    Options = ContinuousOptions
    State = ContinuousState

    def check(self) -> None:
        super().check()
        if (self.options.step or 0) > 1:
            raise AskTellError(f"The step of ce is a share of the way, so at most 1, not {self.options.step}.")

    def _usual_step(self, state: ContinuousState) -> float:
        """Half that of GASS: a full step forgets the old mean, and so shrinks before it has travelled."""
        return super()._usual_step(state) / 2

    def _updated(self, state: ContinuousState, trials: TrialView, sample: Sample) -> ContinuousState:
        gradient = state.theta.gradient(sample.u, self.schedule.shape(sample.h))
        return replace(state, theta=state.theta.matched(self._step_size(state) * gradient))
