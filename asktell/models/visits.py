"""Replicated results, summed up by point, and the correlation that the models of GPS assume between points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.models.likelihood import location_and_scale

_LEAST_SHARE = 0.1  # of the pooled variance: two results can be equal by chance


@dataclass(frozen=True)
class Visits:
    """One entry for each point that has results."""

    first: Ints  # the row of its first result
    count: Ints  # nᵢ
    mean: Floats  # Ḡ(xᵢ)
    stderr: Floats  # σᵢ/√nᵢ; 0 while nothing is known of the noise
    freedom: Floats  # the degrees of freedom of `stderr`: infinite if it was told, 0 while nothing is known


def summarize(u: Floats, y: Floats, stderr: Floats, pooled: bool) -> Visits:
    """`stderr` is each result's known noise, NaN where unknown. That is estimated for all points, or for each."""
    rows = np.ascontiguousarray(u).view(np.dtype((np.void, 8 * u.shape[1]))).ravel()
    _, first, point, count = np.unique(rows, return_index=True, return_inverse=True, return_counts=True)
    unknown = np.isnan(stderr)
    told = np.where(unknown, 0, stderr)
    scale = max(location_and_scale(y)[1], told.max())  # squares of huge or tiny values would leave a float's range
    z = (y - y[first][point]) / scale
    centre = np.bincount(point, z) / count
    squares = np.bincount(point, (z - centre[point]) ** 2)

    estimated = np.bincount(point, unknown)
    freedom = np.full(len(count), float((count - 1)[estimated > 0].sum()))
    variance = np.full(len(count), squares[estimated > 0].sum() / max(freedom[0], 1))
    if not pooled:
        own = np.maximum(squares / np.maximum(count - 1, 1), _LEAST_SHARE * variance)
        variance, freedom = np.where(count > 1, (own, count - 1), (variance, np.minimum(freedom, 1)))
    error = scale * np.sqrt(np.bincount(point, (told / scale) ** 2) + estimated * variance) / count
    return Visits(first, count, y[first] + scale * centre, error, np.where(estimated > 0, freedom, np.inf))


@dataclass(frozen=True)
class Correlation:
    """γ(x, x′) = exp(-(‖x - x′‖ / length)^exponent), which is positive definite for an exponent up to 2."""

    length: float
    exponent: float

    def __call__(self, squared_distances: Floats) -> Floats:
        power = (squared_distances / self.length**2) ** (self.exponent / 2)
        return np.exp(-np.minimum(power, 200))  # the exponential of a far lower number is slow, and as good as zero
