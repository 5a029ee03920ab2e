"""The model of Sun, Hong and Hu (2014), doi:10.1287/opre.2014.1315, which inverts no matrix. By their Proposition 1,

    E*[Y(x)]   = λ(x)ᵀ Ḡ
    Var*[Y(x)] = σ² (1 - 2 λ(x)ᵀ γ(x) + λ(x)ᵀ Γ λ(x)) + λ(x)ᵀ Σ λ(x),    λᵢ(x) ∝ ‖x - xᵢ‖⁻ᵇ,

where Ḡ holds the sample means and the diagonal matrix Σ their variances.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.surrogates.gp.stationary import PoweredExponential

MOST_EXACT = 512  # points; with more, the light weights are lumped and Γ is never built
_HEAVY, _LUMPS = 24, 16
_NUMBERS_AT_ONCE = 2**17  # of the weights; they then stay in the processor's cache


class InverseDistance:
    """`mean`, `stderr` and `sigma` are in the objective's units. The weights follow the kernel's metric too."""

    def __init__(
        self, x: Floats, mean: Floats, stderr: Floats, sigma: float, kernel: PoweredExponential, power: float
    ) -> None:
        self._x = x
        self._metric = kernel.metric
        self._correlation = kernel.correlation
        self._power = power
        self._top = mean.max()
        self._scale = max(sigma, stderr.max())
        self._below, self._noise = mean - self._top, (stderr / self._scale) ** 2
        self._variance = (sigma / self._scale) ** 2

    def predict_with_ceiling(self, x: Floats) -> tuple[Floats, Floats]:
        """The mean, and a cheap upper bound on the standard deviation."""
        return self.predict(x, exact=False)

    def predict(self, x: Floats, exact: bool = True) -> tuple[Floats, Floats]:
        size = max(1, _NUMBERS_AT_ONCE // len(self._x))
        mean, variance = np.empty((2, len(x)))
        for rows in (slice(first, first + size) for first in range(0, len(x), size)):
            distances = self._metric(x[rows], self._x)
            weights = self._weights(distances)
            spatial = self._spatial(weights, distances) if exact else self._spatial_ceiling(weights, distances)
            mean[rows] = weights @ self._below
            variance[rows] = self._variance * np.maximum(spatial, 0) + weights**2 @ self._noise
        return self._top + mean, self._scale * np.sqrt(variance)

    def _weights(self, distances: Floats) -> Floats:
        """λ(x), from squared distances. Ratios to the nearest cannot overflow, and give 1 at a visited point."""
        nearest = distances.min(axis=1, keepdims=True)
        with np.errstate(invalid="ignore"):
            weights = (nearest / distances) ** (self._power / 2)
        visited = nearest[:, 0] == 0
        weights[visited] = distances[visited] == 0
        weights /= weights.sum(axis=1, keepdims=True)
        return weights

    def _spatial(self, weights: Floats, distances: Floats) -> Floats:
        """1 - 2λᵀγ + λᵀΓλ."""
        if len(self._x) <= MOST_EXACT:
            return 1 + (weights * (weights @ self._between - 2 * self._correlation(distances))).sum(axis=1)
        kept, weights = _lumped(weights)
        x = self._x[kept]
        between = self._correlation(np.array([self._metric(points, points) for points in x]))
        toward = self._correlation(np.take_along_axis(distances, kept, axis=1))
        return 1 + (weights * (np.einsum("nij,nj->ni", between, weights) - 2 * toward)).sum(axis=1)

    def _spatial_ceiling(self, weights: Floats, distances: Floats) -> Floats:
        """λᵀΓλ is at most 1, and λᵀγ at least the term of the nearest point."""
        return 2 - 2 * weights.max(axis=1) * self._correlation(distances.min(axis=1))

    @cached_property
    def _between(self) -> Floats:
        return self._correlation(self._metric(self._x, self._x))


def _lumped(weights: Floats) -> tuple[Ints, Floats]:
    """The heaviest points of each row with their weights, and a systematic sample of the rest in equal lumps.

    To drop the light weights would not do: those of a distant crowd of points can add up to most of the whole.
    """
    heavy = np.argpartition(weights, -_HEAVY, axis=1)[:, -_HEAVY:]
    light = weights.copy()
    np.put_along_axis(light, heavy, 0, axis=1)
    running = light.cumsum(axis=1)
    middles = (np.arange(_LUMPS) + 0.5) / _LUMPS
    sampled = np.array([row.searchsorted(row[-1] * middles) for row in running])
    lumps = np.repeat(running[:, -1:] / _LUMPS, _LUMPS, axis=1)
    return np.hstack([heavy, sampled]), np.hstack([np.take_along_axis(weights, heavy, axis=1), lumps])
