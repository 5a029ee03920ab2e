"""Changes of variable, of the inputs and of the output, that make a response look more like a stationary process."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import expit, logit

from asktell.arrays import Floats, location_and_scale
from asktell.surrogates.gp.data import Inputs, TrainingData
from asktell.surrogates.gp.hyperparameters import Gradient, Hyperparameter, Term
from asktell.surrogates.gp.kernels import Kernel, Matrix, Pullback

_LARGEST_Z = 1e50  # a result this far outside the fitted scale must not overflow before the next fit
_LOG_ODDS = 2.0  # to a unit of z, so that a rate which spans most of [0, 1] is of order 1 too
_LEAST_CHANCE = 1e-5


class Transformed(Kernel, frozen=True):
    """A kernel of other coordinates."""

    kernel: Kernel

    def inputs(self, a: Inputs) -> Inputs:
        raise NotImplementedError

    def chain(self, a: Inputs, by_new: Matrix, gradient: Gradient) -> Matrix:
        """The pullback from the new coordinates."""
        raise NotImplementedError

    def __call__(self, a: Inputs, b: Inputs) -> Matrix:
        return self.kernel(self.inputs(a), self.inputs(b))

    def diagonal(self, a: Inputs) -> Matrix:
        return self.kernel.diagonal(self.inputs(a))

    def differentiate(self, a: Inputs) -> tuple[Matrix, Pullback]:
        k, pullback = self.kernel.differentiate(self.inputs(a))
        return k, lambda s, gradient: self.chain(a, pullback(s, gradient), gradient)


class Box(Transformed, frozen=True):
    """Coordinates in which a box is the unit cube."""

    low: tuple[float, ...]
    width: tuple[float, ...]

    def inputs(self, a: Inputs) -> Inputs:
        return a.mapped((self.low, self.width), lambda x: (x - self.low) / self.width)

    def chain(self, a: Inputs, by_new: Matrix, gradient: Gradient) -> Matrix:
        return by_new / np.array(self.width)


class InputWarp(Transformed, frozen=True):
    """Each axis is stretched at one end and squeezed at the other (after Snoek et al., ICML 2014).

    Where they use a beta distribution, this map takes 1/(x + c), the shape of a queue's delay, to a straight line.
    Outside [0, 1] it is a shift.
    """

    strengths: Hyperparameter

    def inputs(self, a: Inputs) -> Inputs:
        def warped(x: Floats) -> Floats:
            inside, denominator = self._parts(a)
            return inside / denominator + (x - inside)

        return a.mapped(("warp", self.strengths.value), warped)

    def chain(self, a: Inputs, by_new: Matrix, gradient: Gradient) -> Floats:
        inside, denominator = self._parts(a)
        slope = self._odds / denominator**2
        gradient[self.strengths.name] += (by_new * slope * inside * (1 - inside)).sum(axis=0)
        return by_new * np.where(inside == a.x, slope, 1)

    @cached_property
    def _odds(self) -> Floats:
        return np.exp(np.negative(self.strengths.value))

    def _parts(self, a: Inputs) -> tuple[Floats, Floats]:
        def compute(x: Floats) -> tuple[Floats, Floats]:
            inside = np.minimum(np.maximum(x, 0), 1)
            return inside, inside + self._odds * (1 - inside)

        return a.derived(("parts of a warp", self.strengths.value), compute)


class OutputWarp(Term, frozen=True):
    """A map from results y to z. This one only standardizes, so that y is never squared and its size is harmless."""

    shift: float = 0.0
    scale: float = 1.0

    @property
    def unit(self) -> float:
        """In which the likelihood measures y, so that its value does not depend on the user's units."""
        return self.scale

    def __call__(self, y: Floats) -> Floats:
        limit = _LARGEST_Z * self.scale
        return np.clip(y - self.shift, -limit, limit) / self.scale

    def inverse(self, z: Floats) -> Floats:
        return self.shift + self.scale * z

    def log_slope(self, y: Floats) -> Matrix:
        """Return log dz/dy."""
        return -math.log(self.scale)

    def of(self, data: TrainingData) -> tuple[Floats, Matrix]:
        """z and log dz/dy at each point.

        A curved warp changes the question, for the mean of warp(y) is not the warp of y's mean. So where the data have
        `fitted` means, its tangents there stand in for it. z is then the working response of a generalized linear
        model, with the warp as its link, and the noise stays linear in y.
        """
        if data.fitted is None:
            return self(data.y), self.log_slope(data.y)
        log_slope = self.log_slope(data.fitted)
        residuals = np.clip(np.exp(log_slope) * (data.y - data.fitted), -_LARGEST_Z, _LARGEST_Z)
        return self(data.fitted) + residuals, log_slope

    def standardized(self, data: TrainingData) -> Self:
        """Return the warp with the shift and scale that its hyperparameters call for."""
        return self


class LogTail(OutputWarp, frozen=True):
    """Linear above `knee`, and logarithmic from about `softness` below it (after Snelson et al., NIPS 16)."""

    knee: float = 0.0
    softness: Hyperparameter = Hyperparameter("softness", 1.0)  # in units
    unit: float = 1.0

    def __call__(self, y: Floats) -> Floats:
        soft = self.softness.value * self.unit
        above = np.minimum(np.maximum(y - self.knee, -_LARGEST_Z * soft), _LARGEST_Z * soft) / soft
        linear = np.maximum(above, 0)
        return (linear - np.log1p(linear - above) - self.shift) / self.scale

    def inverse(self, z: Floats) -> Floats:
        w = self.shift + self.scale * z
        return self.knee + self.softness.value * self.unit * (np.maximum(w, 0) - np.expm1(np.clip(-w, 0, 100)))

    def log_slope(self, y: Floats) -> Floats:
        return -math.log(self.scale) - np.log(self.softness.value * self.unit + np.maximum(self.knee - y, 0))

    def standardized(self, data: TrainingData) -> Self:
        shape = self.knee, self.softness, self.unit
        shift, scale = location_and_scale(LogTail(0.0, 1.0, *shape)(data.brackets))
        return type(self)(shift, scale, *shape)


class Logit(OutputWarp, frozen=True):
    """The link for results that are either `shift` or `shift + scale`: z is the log odds of the latter, halved."""

    def __call__(self, y: Floats) -> Floats:
        return logit(self._chance(y)) / _LOG_ODDS

    def inverse(self, z: Floats) -> Floats:
        return self.shift + self.scale * expit(_LOG_ODDS * z)

    def log_slope(self, y: Floats) -> Floats:
        return -np.log(_LOG_ODDS * self.scale * (chance := self._chance(y)) * (1 - chance))

    def sd(self, mean: Floats) -> Floats:
        """Return the standard deviation of one result with this mean."""
        return self.scale * np.sqrt((chance := self._chance(mean)) * (1 - chance))

    def _chance(self, y: Floats) -> Floats:
        return np.clip((y - self.shift) / self.scale, _LEAST_CHANCE, 1 - _LEAST_CHANCE)
