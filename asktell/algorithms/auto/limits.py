"""The model of one requirement's margin, which is positive where the requirement holds.

The chance that it holds and the interval of the limited output both come from here, so they cannot disagree.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import log_ndtr

from asktell import estimates
from asktell.api import Z95, TrialView
from asktell.arrays import Floats, Ints
from asktell.estimates import Estimate
from asktell.models.output.hyperparameters import Hyperparameters
from asktell.models.output.interval import noise_check
from asktell.models.output.posterior import Model
from asktell.models.output.training import Training

if TYPE_CHECKING:
    from asktell.api import Settings

# A posterior takes its hyperparameters for the truth, and the answer is sought where its errors flatter the margin.
# So its standard deviation is raised by at least this factor.
_LEAST_CAUTION = 1.45
_SLACK = 6.0  # standard deviations. The model of a limit that is farther from the answer is not checked


class Limit:
    """`rows` are the points that it models, and `centre` is where its interval is checked against the results."""

    def __init__(self, training: Training, fitted: Hyperparameters, rows: Ints, centre: Floats) -> None:
        self._training = training
        self._model = model = Model(fitted.at_level(training.level), training.data[rows]).robust(varying=True)
        self._caution, self._doubt = _LEAST_CAUTION, 0.0  # as a factor, and as a further standard deviation
        if training.deterministic or len(training.values) == 1:
            return
        here = model.at(centre[None])
        mean, sd = float(here.mean[0]), float(np.sqrt(here.variance[0]))
        if abs(mean - model.zero) < _SLACK * _LEAST_CAUTION * sd:
            half_width = noise_check(model, model.factor.backward(here.explained[0]), sd**2)
            self._caution = max(_LEAST_CAUTION, half_width / Z95)
            self._doubt = sd * math.sqrt(self._caution**2 - _LEAST_CAUTION**2)

    def log_chance(self, u: Floats) -> tuple[Floats, Floats]:
        """That the requirement holds; and the margin's standard deviation, in z."""
        z, sd = self._moments(u)
        if not (reach := self._reach(u)).any():
            return log_ndtr((z - self._model.zero) / sd), sd
        mean, down, up = self._in_margin_units(z, sd, reach)
        spread = np.where(mean > 0, down, up) / Z95
        return log_ndtr(mean / spread), spread / self._model.unwarped(z)[1]

    def estimate(self, point: Floats) -> Estimate:
        """Of the mean margin."""
        (mean,), (down,), (up,) = self._in_margin_units(*self._moments(point[None]), self._reach(point[None]))
        return estimates.between(mean, mean - down, mean + up)

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        z, sd = self._moments(u)
        mean, slope = self._model.unwarped(z)
        return mean, np.hypot(slope * sd, self._reach(u).mean(axis=0) / Z95)

    def _moments(self, u: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation, in z.

        What the check found at the centre holds elsewhere either in proportion or in size, whichever is less.
        """
        at = self._model.at(u)
        variance = np.minimum(self._caution**2 * at.variance, _LEAST_CAUTION**2 * at.variance + self._doubt**2)
        return at.mean, np.sqrt(variance)

    def _reach(self, u: Floats) -> Floats:
        """(2, points): how far down and up the mean may be moved by what the model does not hold."""
        training = self._training
        if training.flag and len(training.values) == 1:  # a streak of one outcome does not rule the other out
            return np.full((2, len(u)), training.flag * estimates.rate_interval(0, int(training.data.count.sum()))[1])
        return training.events.reach(u)

    def _in_margin_units(self, z: Floats, sd: Floats, reach: Floats) -> tuple[Floats, Floats, Floats]:
        """The mean, and how far its 95 % interval reaches down and up."""
        low, mean, high = (self._model.warp.inverse(z + side * Z95 * sd) for side in (-1, 0, 1))
        return mean, np.hypot(mean - low, reach[0]), np.hypot(high - mean, reach[1])


def flags_of(trials: TrialView, settings: Settings) -> list[float]:
    """For each requirement on one output that is always 0 or 1, what that is worth in its margin; for the others 0."""
    flags = []
    for relation in settings.requirements:
        if relation.sole_term is None or settings.deterministic:
            flags.append(0.0)
            continue
        name, weight = relation.sole_term
        is_flag = np.isin(trials.outputs(name, trials.results.ids), (0, 1)).all()
        flags.append(abs(float(weight)) if is_flag else 0.0)
    return flags
