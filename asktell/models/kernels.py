"""Stationary kernels on the unit cube, with a length scale for each parameter.

r² = Σⱼ (aⱼ - bⱼ)² / ℓⱼ², where two different choices are one apart.
"""

from __future__ import annotations

from typing import Literal

import msgspec
import numpy as np
from scipy.spatial.distance import cdist

from asktell.arrays import Bools, Floats

Family = Literal["squared-exponential", "matern52", "matern32", "matern12"]

_FAR = 200.0  # exp of anything below about -700 is slow, and exp(-200) is as good as zero


class Kernel(msgspec.Struct, frozen=True):
    family: Family
    lengths: tuple[float, ...]
    variance: float = 1.0
    choices: tuple[int, ...] = ()  # the axes that have no order

    def __call__(self, a: Floats, b: Floats) -> Floats:
        """The covariances (len(a), len(b))."""
        k = correlation(self.family, squared_distances(a, b, np.array(self.lengths), self.choices))
        k *= self.variance
        return k


def squared_distances(a: Floats, b: Floats, lengths: Floats, choices: tuple[int, ...] = ()) -> Floats:
    scale = 1 / lengths
    scale[list(choices)] = 0
    r2 = cdist(a * scale, b * scale, "sqeuclidean")
    for j in choices:
        r2 += (a[:, j, None] != b[:, j]) / lengths[j] ** 2
    return r2


def axis_gaps(u: Floats, choices: tuple[int, ...] = ()) -> Floats:
    """(dim, n, n): the squared distance along each axis, from which a fit builds r² for any length scales."""
    gaps = np.square(np.ascontiguousarray(u.T)[:, :, None] - u.T[:, None, :])
    gaps[list(choices)] = gaps[list(choices)] > 0
    return gaps


def choice_axes(is_choice: Bools) -> tuple[int, ...]:
    return tuple(np.flatnonzero(is_choice).tolist())


def correlation(family: Family, r2: Floats) -> Floats:
    """The correlation at r², which is overwritten."""
    if family == "squared-exponential":
        r2 *= -0.5
        return np.exp(np.maximum(r2, -_FAR, out=r2), out=r2)
    s = _matern_distance(family, r2)
    decay = np.exp(-s)
    if family != "matern12":
        decay *= 1 + s if family == "matern32" else 1 + s * (1 + s / 3)
    return decay


def correlation_and_slope(family: Family, r2: Floats) -> tuple[Floats, Floats]:
    """The correlation k, and g = -2 dk/dr², so that dk/d(log ℓⱼ) = g · (aⱼ - bⱼ)² / ℓⱼ². r² is overwritten."""
    if family == "squared-exponential":
        k = correlation(family, r2)
        return k, k
    s = _matern_distance(family, r2)
    decay = np.exp(-s)
    if family == "matern12":
        return decay, decay / np.maximum(s, 1e-12)
    linear = (1 + s) * decay
    return (linear, 3 * decay) if family == "matern32" else (linear + s * s / 3 * decay, 5 / 3 * linear)


def _matern_distance(family: Family, r2: Floats) -> Floats:
    r2 *= {"matern12": 1, "matern32": 3, "matern52": 5}[family]
    return np.minimum(np.sqrt(r2, out=r2), _FAR, out=r2)
