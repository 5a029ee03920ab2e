"""The model of an output that a limit bounds. It must hold all along the limit, and not only at the answer."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import log_ndtr

from asktell import estimates
from asktell.arrays import Floats, Rng
from asktell.estimates import Z95, Estimate
from asktell.goals.limits import Limit
from asktell.models.output.hyperparameters import Hyperparameters
from asktell.models.output.interval import noise_check
from asktell.models.output.posterior import LinkedPosterior
from asktell.models.output.subsets import points_by_distance
from asktell.models.output.training import Training
from asktell.surrogates.gp import Marginals

# A posterior takes its hyperparameters for the truth, and the answer is sought where its errors flatter the margin.
# So its standard deviation is raised by at least this factor.
_LEAST_CAUTION = 1.45
_SLACK_SDS = 6.0  # the model is not checked if all its limits are farther than this from the answer


class LimitedModel:
    """A `LimitModel` of the output times `sign`, whose interval is checked against the results around `centre`.

    Its intervals, its chances and its draws come from one law, which is normal in z. Where events widen it, it is
    normal on each side of the mean instead.
    """

    def __init__(
        self, training: Training, fitted: Hyperparameters, centre: Floats, sign: float, limits: Sequence[Limit]
    ) -> None:
        self.sign = sign
        self._training = training
        rows = points_by_distance(training.data, centre, fitted).modelled_rows()
        self._posterior = LinkedPosterior(fitted.at_level(training.level), training.data[rows]).robust(varying=True)
        self._caution = _LEAST_CAUTION  # what the check has found, as a factor
        self._further_sd = 0.0  # and as a standard deviation to add
        if not training.deterministic and len(training.values) > 1:
            self._check(centre, limits)

    def log_chance(self, limit: Limit, u: Floats) -> tuple[Floats, Floats]:
        """Return the log chance that the limit holds, and the standard deviation in z, by which a search steers."""
        at = self._posterior.at(u)
        side = limit.sign * self.sign
        level = self._z_of(limit)
        if not self._reach(u).any():
            sd = self._sd(at)
            return log_ndtr(side * (at.mean - level) / sd), sd
        mean, down, up = self._law(at)
        lead = mean - self.sign * limit.level
        sd = np.where(lead > 0, down, up) / Z95
        # The link's slope is taken at the limit. With each point's own slope, a safe plateau would seem far from it.
        slope = self._posterior.unwarped(np.array([level]))[1]
        return log_ndtr(side * lead / sd), sd / slope

    def chance(self, limit: Limit, u: Floats) -> Floats:
        return np.exp(self.log_chance(limit, u)[0])

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        at = self._posterior.at(u)
        mean, slope = self._posterior.unwarped(at.mean)
        return mean, np.hypot(slope * self._sd(at), self._reach(u).mean(axis=0) / Z95)

    def estimates(self, u: Floats) -> list[Estimate]:
        laws = np.column_stack(self._law(self._posterior.at(u))).tolist()
        return [estimates.between(mean, mean - down, mean + up) for mean, down, up in laws]

    def draw_jointly(self, u: Floats, rng: Rng, count: int) -> Floats:
        at = self._posterior.at(u)
        scores = self._posterior.errors(at, rng, count) / np.sqrt(at.variance)
        if not self._reach(u).any():
            return self._posterior.warp.inverse(at.mean + scores * self._sd(at))
        mean, down, up = self._law(at)
        return mean + scores * np.where(scores < 0, down, up) / Z95

    def _check(self, centre: Floats, limits: Sequence[Limit]) -> None:
        posterior = self._posterior
        here = self._posterior.at(centre[None])
        mean, sd = float(here.mean[0]), float(np.sqrt(here.variance[0]))
        if min(abs(mean - self._z_of(limit)) for limit in limits) < _SLACK_SDS * _LEAST_CAUTION * sd:
            half_width = noise_check(posterior, posterior.factor.backward(here.explained[0]), sd**2)
            self._caution = max(_LEAST_CAUTION, half_width / Z95)
            self._further_sd = sd * math.sqrt(self._caution**2 - _LEAST_CAUTION**2)

    def _z_of(self, limit: Limit) -> float:
        return float(self._posterior.warp(np.array([self.sign * limit.level]))[0])

    def _sd(self, at: Marginals) -> Floats:
        """What the check found at the centre holds elsewhere either in proportion or in size, whichever is less."""
        in_proportion = self._caution**2 * at.variance
        return np.sqrt(np.minimum(in_proportion, _LEAST_CAUTION**2 * at.variance + self._further_sd**2))

    def _reach(self, u: Floats) -> Floats:
        """Return how far down and up the mean may be moved by what the posterior does not hold, as (2, points)."""
        training = self._training
        is_streak = len(training.values) == 1 and abs(training.values[0]) in (0, 1) and not training.deterministic
        if is_streak:  # a streak of a yes or a no does not rule the other out
            return np.full((2, len(u)), estimates.rate_interval(0, int(training.data.count.sum()))[1])
        return training.events.reach(u)

    def _law(self, at: Marginals) -> tuple[Floats, Floats, Floats]:
        """Return the mean, and how far its 95 % interval reaches down and up."""
        half_width = Z95 * self._sd(at)
        reach = self._reach(at.u)
        low, mean, high = (self._posterior.warp.inverse(at.mean + side * half_width) for side in (-1, 0, 1))
        return mean, np.hypot(mean - low, reach[0]), np.hypot(high - mean, reach[1])
