"""The model of an output that is maximized."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import cached_property

import numpy as np

from asktell import estimates
from asktell.arrays import Floats, Rng
from asktell.estimates import Z95, Estimate
from asktell.models.output.hyperparameters import Hyperparameters
from asktell.models.output.interval import interval_of_result, intervals_at, predicts_poorly
from asktell.models.output.noise_free import known_values
from asktell.models.output.posterior import LinkedPosterior
from asktell.models.output.rare_events import undercounted_loss
from asktell.models.output.subsets import points_by_distance
from asktell.models.output.training import Training
from asktell.space import Space


class OutputModel:
    """A `Model` that is at its sharpest around `centre`, where the width of all its predictions is checked."""

    def __init__(
        self, training: Training, fitted: Hyperparameters, centre: Floats, space: Space, varying: bool = False
    ) -> None:
        self.training = training
        self.space = space
        self.centre = centre
        self.rests_on_result = False  # whether the best result itself is the estimate at the centre
        rows = points_by_distance(training.data, centre, fitted).modelled_rows()
        posterior = LinkedPosterior(fitted.at_level(training.level), training.data[rows], training.finished)
        self.posterior, self.contradicted = posterior.robust(varying).with_exact_results(training.claims)

    def centred_on(self, answer: Floats, rests_on_result: bool) -> OutputModel:
        """Return the model with the same posterior, checked at the answer."""
        moved = copy.copy(self)
        moved.centre = answer
        moved.rests_on_result = rests_on_result
        return moved

    @cached_property
    def estimate(self) -> Estimate:
        """The estimate at the centre."""
        return self._with_unseen_losses([self._checked_at_centre], self.centre[None])[0]

    @property
    def predicts_poorly(self) -> bool:
        return not self.rests_on_result and predicts_poorly(self.posterior, self.centre)

    @property
    def why_no_regret(self) -> str | None:
        """What the results show, if anything, that would keep a bound on the regret from holding."""
        if self.training.exact or self.training.has_faint_noise:
            return "with so little noise"
        return "where rare events decide the mean" if self.posterior.hyperparameters.output.rare_event else None

    def estimates(self, u: Floats) -> list[Estimate]:
        training = self.training
        found = self._with_unseen_losses([self._bounded(each) for each in intervals_at(self.posterior, u)], u)
        if training.noise_free:
            for row, value in enumerate(known_values(training.data, u, self.space).tolist()):
                if not np.isnan(value):
                    found[row] = estimates.clipped(estimates.around(value, training.unseen), *training.bounds)
        return found

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        mean, sd = self.moments(u, LinkedPosterior.predict)
        return np.maximum(mean, self.training.bounds[0]), sd

    def moments(
        self, u: Floats, of: Callable[[LinkedPosterior, Floats], tuple[Floats, Floats]]
    ) -> tuple[Floats, Floats]:
        """Return the mean, and a standard deviation whose 95 % interval never lies wholly above the best point."""
        mean, sd = of(self.posterior, u)
        mean = np.minimum(mean, self.training.bounds[1])
        sd = np.maximum(self._caution * sd, (mean - self.training.data.y.max()) / Z95)
        return mean, np.hypot(sd, self.training.events.sd(u)) if self.training.events else sd

    def draw_jointly(self, u: Floats, rng: Rng, count: int) -> Floats:
        """Return joint draws of the true means.

        Below the mean the link is replaced by its tangent, because its far tail would make any loss seem possible.
        """
        posterior = self.posterior
        at = posterior.at(u)
        errors = self._caution * posterior.errors(at, rng, count)
        slope = posterior.unwarped(at.mean)[1]
        draws = posterior.warp.inverse(at.mean + np.maximum(errors, 0)) + slope * np.minimum(errors, 0)
        return np.clip(draws + self.training.events.errors(u, rng, count), *self.training.bounds)

    @cached_property
    def _checked_at_centre(self) -> Estimate:
        if self.rests_on_result and self.training.incumbent is not None:
            return self._bounded(interval_of_result(self.training, self.training.incumbent))
        return self._bounded(intervals_at(self.posterior, self.centre[None])[0])

    @cached_property
    def _caution(self) -> float:
        """How many times wider the interval at the centre is than the posterior's. It widens all predictions."""
        (sd,) = self.posterior.predict(self.centre[None])[1]
        return max(1.0, (self._checked_at_centre.stderr or 0.0) / sd) if sd > 0 and not self.rests_on_result else 1.0

    def _bounded(self, found: Estimate) -> Estimate:
        """Results that lie on a plane make a posterior sure of it far beyond them, where a kink may end it."""
        assert found.low is not None and found.high is not None
        ends = [found.mean, min(found.low, self.training.data.y.max()), found.high]
        return estimates.between(*np.clip(ends, *self.training.bounds).tolist())

    def _with_unseen_losses(self, found: list[Estimate], u: Floats) -> list[Estimate]:
        """Widen the estimates by the doubt about what events add, within the output's natural bounds."""
        training, posterior = self.training, self.posterior
        mean, low, high = np.array([(each.mean, each.low, each.high) for each in found]).T
        down, up = training.events.reach(u)
        low, high = low - down, high + up
        if not training.output.outcomes:
            at = posterior.at(u)
            variances = posterior.variances
            noise = (
                np.sqrt(posterior.white_at(at) + variances.offset + variances.drift) * posterior.unwarped(at.mean)[1]
            )
            proved = self.posterior.hyperparameters.output.rare_event
            low = np.minimum(low, mean - [undercounted_loss(training.data, each, proved) for each in noise.tolist()])
        return [estimates.between(*ends) for ends in np.column_stack([mean, low, high]).clip(*training.bounds).tolist()]
