"""Kernels of the distance r between two points, and the metric that measures it. Each has variance 1."""

from __future__ import annotations

from functools import cached_property
from typing import Literal

import numpy as np
from scipy.spatial.distance import cdist

from asktell.arrays import Floats
from asktell.space.cube import FLAT, Topology
from asktell.surrogates.gp.data import Inputs
from asktell.surrogates.gp.hyperparameters import Gradient, Hyperparameter, Term
from asktell.surrogates.gp.kernels import Kernel, Pullback, chord

Family = Literal["squared-exponential", "matern52", "matern32", "matern12"]

_FAR = 200.0  # exp of anything below about -700 is slow, and exp(-200) is as good as zero
_CACHE_NUMBERS = 40_000  # that fit the processor's cache; the additive kernel is twice as fast in such parts
_ONE = Hyperparameter("sharpness", 1.0)


def squared_distances(a: Floats, b: Floats, lengths: Floats, topology: Topology = FLAT) -> Floats:
    """r² = Σⱼ (aⱼ - bⱼ)² / ℓⱼ². Two different choices are one apart, and two places on a circle by their chord."""
    scale = 1 / lengths
    if topology.without_ends:
        scale[list(topology.without_ends)] = 0
    r2 = cdist(a * scale, b * scale, "sqeuclidean")
    for j in topology.choices:
        r2 += (a[:, j, None] != b[:, j]) / lengths[j] ** 2
    for j in topology.periodic:
        r2 += np.square(chord(a[:, j, None] - b[:, j]) / lengths[j])
    return r2


class Metric(Term, frozen=True):
    def __call__(self, a: Floats, b: Floats) -> Floats:
        """Return the squared distances r², as an array (len(a), len(b))."""
        raise NotImplementedError

    def pullback(self, x: Floats, w: Floats, gradient: Gradient) -> Floats:
        """As a kernel's, for r² = self(x, x), from the symmetric w = -2 ∂(log likelihood)/∂r²."""
        raise NotImplementedError


class LengthScales(Metric, frozen=True):
    """One for each axis: automatic relevance determination."""

    lengths: Hyperparameter
    topology: Topology = FLAT

    @cached_property
    def array(self) -> Floats:
        return np.array(self.lengths.value)

    def __call__(self, a: Floats, b: Floats) -> Floats:
        return squared_distances(a, b, self.array, self.topology)

    def pullback(self, x: Floats, w: Floats, gradient: Gradient) -> Floats:
        by_x = (w @ x - w.sum(axis=1)[:, None] * x) * (2 / self.array**2)
        by_length = -np.einsum("ij,ij->j", by_x, x)
        for j in self.topology.choices:
            by_x[:, j], by_length[j] = 0, w[x[:, j, None] != x[:, j]].sum() / self.array[j] ** 2
        for j in self.topology.periodic:  # no warp acts on one, so its derivative in x is not needed
            by_x[:, j], by_length[j] = 0, np.vdot(w, np.square(chord(x[:, j, None] - x[:, j]) / self.array[j]))
        gradient[self.lengths.name] += by_length
        return by_x


class Stationary(Kernel, frozen=True):
    """A function of sharpness · r². The sharpness lets two terms share one metric."""

    metric: Metric
    sharpness: Hyperparameter = _ONE

    def correlation(self, r2: Floats) -> Floats:
        """k at r², which may be overwritten."""
        raise NotImplementedError

    def with_slope(self, r2: Floats) -> tuple[Floats, Floats]:
        """k and -2 dk/dr²."""
        raise NotImplementedError

    def __call__(self, a: Inputs, b: Inputs) -> Floats:
        r2 = self.metric(a.x, b.x)
        return self.correlation(r2 if self.sharpness.value == 1 else np.multiply(r2, self.sharpness.value, out=r2))

    def diagonal(self, a: Inputs) -> float:
        return 1.0

    def differentiate(self, a: Inputs) -> tuple[Floats, Pullback]:
        sharpness = self.sharpness.value
        r2 = a.derived(self.metric, lambda x: self.metric(x, x))
        k, slope = self.with_slope(sharpness * r2)

        def pullback(s: Floats, gradient: Gradient) -> Floats:
            w = s * slope if sharpness == 1 else sharpness * s * slope
            w.flat[:: len(w) + 1] = 0  # it would cancel, but not exactly
            if self.sharpness.prior is not None:
                gradient[self.sharpness.name] -= 0.5 * float(np.vdot(w, r2))
            return self.metric.pullback(a.x, w, gradient)

        return k, pullback


class SquaredExponential(Stationary, frozen=True):
    """The kernel exp(-r²/2)."""

    def correlation(self, r2: Floats) -> Floats:
        r2 *= -0.5
        return np.exp(np.maximum(r2, -_FAR, out=r2), out=r2)

    def with_slope(self, r2: Floats) -> tuple[Floats, Floats]:
        return (k := self.correlation(r2)), k


class Matern(Stationary, frozen=True):
    """Of smoothness ν = order/2, for an order of 1, 3 or 5."""

    order: int = 5

    def correlation(self, r2: Floats) -> Floats:
        decay = np.exp(-(s := self._distance(r2)))
        if self.order > 1:
            decay *= 1 + s if self.order == 3 else 1 + s * (1 + s / 3)
        return decay

    def with_slope(self, r2: Floats) -> tuple[Floats, Floats]:
        decay = np.exp(-(s := self._distance(r2)))
        if self.order == 1:
            return decay, decay / np.where(s > 0, s, np.inf)
        linear = decay + (s_decay := s * decay)
        return (linear, 3 * decay) if self.order == 3 else (linear + s * s_decay / 3, 5 / 3 * linear)

    def _distance(self, r2: Floats) -> Floats:
        r2 *= self.order
        return np.minimum(np.sqrt(r2, out=r2), _FAR, out=r2)


class PoweredExponential(Stationary, frozen=True):
    """exp(-r^exponent), which is positive definite for an exponent up to 2."""

    exponent: float = 1.0

    def correlation(self, r2: Floats) -> Floats:
        return np.exp(-np.minimum(r2 ** (self.exponent / 2), _FAR))

    def with_slope(self, r2: Floats) -> tuple[Floats, Floats]:
        k = self.correlation(r2)
        return k, self.exponent * k * r2 ** (self.exponent / 2) / np.where(r2 > 0, r2, np.inf)


def of_family(family: Family, metric: Metric, sharpness: Hyperparameter = _ONE) -> Stationary:
    if family == "squared-exponential":
        return SquaredExponential(metric, sharpness)
    return Matern(metric, sharpness, order=int(family[-2]))


class Additive(Kernel, frozen=True):
    """The sum of a kernel along each axis, which has variance dim (Duvenaud et al., 2011, arXiv:1112.4394)."""

    metric: LengthScales
    sharpness: Hyperparameter = _ONE
    rough: bool = False  # exp(-r), for steps and kinks, or else exp(-r²/2)

    def __call__(self, a: Inputs, b: Inputs) -> Floats:
        return self._sum(a.x, b.x)

    def diagonal(self, a: Inputs) -> float:
        return float(a.x.shape[1])

    def differentiate(self, a: Inputs) -> tuple[Floats, Pullback]:
        slopes = np.empty((*a.x.shape, len(a)))

        def pullback(s: Floats, gradient: Gradient) -> Floats:
            by_x = (slopes @ s[:, :, None])[:, :, 0] * (-2 * self._scale)
            by_length = -np.einsum("ij,ij->j", by_x, a.x)
            for j in self.metric.topology.without_ends:
                by_length[j] = -by_x[:, j].sum() / 2
                by_x[:, j] = 0
            gradient[self.metric.lengths.name] += by_length
            gradient[self.sharpness.name] -= 0.5 * float(by_length.sum())
            return by_x

        return self._sum(a.x, a.x, slopes), pullback

    @cached_property
    def _scale(self) -> Floats:
        return self.sharpness.value**0.5 / self.metric.array

    def _sum(self, a: Floats, b: Floats, slopes: Floats | None = None) -> Floats:
        """`slopes` (len(a), dim, len(b)) is filled with minus the derivative of each term in its signed gap."""
        total = np.empty((len(a), len(b)))
        rows = max(1, _CACHE_NUMBERS // max(b.size, 1))
        a, b = (np.multiply(x.T, self._scale[:, None], order="C") for x in (a, b))
        for part in (slice(first, first + rows) for first in range(0, len(total), rows)):
            gaps = a[:, part, None] - b[:, None, :]
            for j in self.metric.topology.choices:
                gaps[j] = (gaps[j] != 0) * self._scale[j]
            chords = {j: chord(gaps[j] / self._scale[j]) for j in self.metric.topology.periodic}
            for j, each in chords.items():
                gaps[j] = each * self._scale[j]
            k = (np.abs if self.rough else np.square)(gaps, out=gaps if slopes is None else None)
            k *= -1.0 if self.rough else -0.5
            np.exp(np.maximum(k, -_FAR, out=k), out=k).sum(axis=0, out=total[part])
            if slopes is not None:
                np.multiply(k, np.sign(gaps, out=gaps) if self.rough else gaps, out=slopes[part].transpose(1, 0, 2))
                for j, each in chords.items():  # then it sums to the derivative in the length, as a choice's does
                    slopes[part, j] *= each
        return total
