"""The model of one requirement's margin, which is positive where the requirement holds.

The chance that it holds and the interval of the limited output both come from here, so they cannot disagree.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import log_ndtr

from asktell import estimates
from asktell.algorithms.auto.hyperparameters import Hyperparameters
from asktell.algorithms.auto.interval import interval_at
from asktell.algorithms.auto.model import Model
from asktell.algorithms.auto.training import Training
from asktell.api import Z95, TrialView
from asktell.arrays import Floats, Ints
from asktell.estimates import Estimate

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
            low = float(model.warp(np.array([interval_at(model, centre).low]))[0])
            self._caution = max(_LEAST_CAUTION, (mean - low) / (Z95 * sd))
            self._doubt = sd * math.sqrt(self._caution**2 - _LEAST_CAUTION**2)

    def log_chance(self, u: Floats) -> tuple[Floats, Floats]:
        """That the requirement holds; and the standard deviation on the limit's side, in z."""
        mean, down, up = self._moments(u)
        sd = np.where(mean > self._model.zero, down, up)
        return log_ndtr((mean - self._model.zero) / sd), sd

    def estimate(self, point: Floats) -> Estimate:
        """Of the mean margin."""
        (mean,), (down,), (up,) = self._moments(point[None])
        return estimates.between(*self._model.warp.inverse(np.array([mean, mean - Z95 * down, mean + Z95 * up])))

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        z, down, up = self._moments(u)
        mean, slope = self._model.unwarped(z)
        return mean, slope * (down + up) / 2

    def _moments(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        """In z: the mean, and the standard deviations below and above it."""
        training, at = self._training, self._model.at(u)
        # What the check found at the centre holds elsewhere either in proportion or in size, whichever is less.
        sd = np.sqrt(np.minimum(self._caution**2 * at.variance, _LEAST_CAUTION**2 * at.variance + self._doubt**2))
        reach = training.events.reach(u)
        if training.flag and len(training.values) == 1:  # a streak of one outcome does not rule the other out
            reach += training.flag * estimates.rate_interval(0, int(training.data.count.sum()))[1]
        if not reach.any():
            return at.mean, sd, sd
        warp = self._model.warp
        ends = warp(warp.inverse(at.mean) + reach * np.array([[-1], [1]]))
        down, up = np.hypot(sd, (ends - at.mean) / Z95)
        return at.mean, down, up


def flags_of(trials: TrialView, settings: Settings) -> list[float]:
    """For each requirement on one output that is always 0 or 1, what that is worth in its margin; for the others 0."""
    flags = []
    for relation in settings.requirements:
        (name, weight), *others = relation.weights.items()
        is_flag = not others and np.isin(trials.outputs(name, trials.results.ids), (0, 1)).all()
        flags.append(abs(float(weight)) if is_flag and not settings.deterministic else 0.0)
    return flags
