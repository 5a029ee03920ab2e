"""Normal families on the unit cube: independent, truncated to the cube, and with a full covariance.

A step multiplies the precision by a factor q. As q ≥ ½, a variance at most doubles, and stays positive.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr, ndtri

from asktell.algorithms.population.families.family import Family, trusted
from asktell.arrays import Floats, Rng

_LEAST_Q = 0.5
_LEAST_SD = 1e-13  # floats resolve the cube to 1e-16
_MOST_SD = 0.5  # any wider, and most draws would leave the cube
_MOST_TRUNCATED_SD = 2.0  # as good as uniform
_FARTHEST_MODE = 8.0  # standard deviations outside the cube; the density within is then as good as exponential
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


class _Moments(NamedTuple):
    """With z = (x - mean) / sd, the statistics z and (z² - 1 - skew · z) / scale are white."""

    mean: Floats
    sd: Floats
    skew: Floats | float = 0.0
    scale: Floats | float = np.sqrt(2)


class _Independent(Family, frozen=True):
    """exp(-(x - μ)² / 2σ²) on each axis, so T = (x, x²)."""

    mu: Floats
    sigma: Floats

    @property
    def _moments(self) -> _Moments:
        raise NotImplementedError

    def _bounded(self, mu: Floats, sigma: Floats) -> Self:
        raise NotImplementedError

    @property
    def size(self) -> int:
        return 2 * len(self.mu)

    @property
    def centre(self) -> Floats:
        return self._moments.mean

    @property
    def spread(self) -> Floats:
        return self._moments.sd

    def statistics(self, points: Floats) -> Floats:
        z = (points - self.centre) / self.spread
        return self._packed(z, z * z)

    def rebased(self, statistics: Floats, origin: Self) -> Floats:
        z, square = origin._unpacked(statistics)
        a, b = origin.spread / self.spread, (origin.centre - self.centre) / self.spread
        return self._packed(a * z + b, a * a * square + 2 * a * b * z + b * b)

    def moved(self, step: Floats) -> Self:
        mean, sd, skew, scale = self._moments
        first, second = np.split(trusted(step), 2)
        ratio = (self.sigma / sd) ** 2
        q = np.maximum(1 - 2 * ratio * second / scale, np.maximum(_LEAST_Q, (self.sigma / _MOST_TRUNCATED_SD) ** 2))
        slope = first - skew * (1 - q) / (2 * ratio)
        return self._bounded(mean + (self.mu - mean + slope * ratio * sd) / q, self.sigma / np.sqrt(q))

    def blended(self, other: Self, share: float) -> Self:
        own, others = (1 - share) / self.sigma**2, share / other.sigma**2
        return self._bounded(self.mu + others / (own + others) * (other.mu - self.mu), (own + others) ** -0.5)

    def _packed(self, z: Floats, square: Floats) -> Floats:
        return np.hstack([z, (square - 1 - self._moments.skew * z) / self._moments.scale])

    def _unpacked(self, statistics: Floats) -> tuple[Floats, Floats]:
        z, second = np.split(statistics, 2, axis=-1)
        return z, 1 + self._moments.skew * z + self._moments.scale * second


class Gaussian(_Independent, frozen=True, tag="independent"):
    """Independent normals. Draws may leave the cube."""

    @property
    def _moments(self) -> _Moments:
        return _Moments(self.mu, self.sigma)

    def _bounded(self, mu: Floats, sigma: Floats) -> Self:
        return type(self)(np.clip(mu, 0, 1), np.clip(sigma, _LEAST_SD, _MOST_SD))

    def draw(self, rng: Rng, n: int) -> Floats:
        return self.mu + self.sigma * rng.standard_normal((n, len(self.mu)))

    def matched(self, mean: Floats) -> Self:
        z, square = self._unpacked(mean)
        return self._bounded(self.mu + self.sigma * z, self.sigma * np.sqrt(np.maximum(square - z * z, 0)))


class TruncatedGaussian(_Independent, frozen=True, tag="truncated"):
    """Independent normals within the cube. μ may lie outside it, which piles the draws up against a bound."""

    @cached_property
    def _moments(self) -> _Moments:
        # By quadrature: the closed forms cancel badly when the density is nearly flat or nearly exponential.
        low, high = self._ends
        reach = np.sqrt(np.clip(0, low, high) ** 2 + 70)
        low, high = np.maximum(low, -reach), np.minimum(high, reach)
        t = (low + high) / 2 + (high - low) / 2 * _NODES[:, None]
        mass = _WEIGHTS[:, None] * np.exp(-t * t / 2)
        mass /= mass.sum(axis=0)
        mean = (mass * t).sum(axis=0)
        sd = np.sqrt((mass * (t - mean) ** 2).sum(axis=0))
        z = (t - mean) / sd
        cubes = mass * z * z * z
        skew, kurtosis = cubes.sum(axis=0), (cubes * z).sum(axis=0)
        return _Moments(self.mu + self.sigma * mean, self.sigma * sd, skew, np.sqrt(kurtosis - 1 - skew**2))

    @property
    def _ends(self) -> tuple[Floats, Floats]:
        return -self.mu / self.sigma, (1 - self.mu) / self.sigma

    def _bounded(self, mu: Floats, sigma: Floats) -> Self:
        # A μ that is too far out comes nearer, and σ shrinks so that the slope of the density at the bound is kept.
        nearest = np.clip(mu, 0, 1)
        distance = (mu - nearest) / sigma
        sigma = np.maximum(sigma / np.maximum(np.abs(distance) / _FARTHEST_MODE, 1), _LEAST_SD)
        return type(self)(nearest + sigma * np.clip(distance, -_FARTHEST_MODE, _FARTHEST_MODE), sigma)

    def draw(self, rng: Rng, n: int) -> Floats:
        side = np.where(self.mu < 0.5, -1.0, 1.0)  # mirrored into the lower tail, where Φ keeps its digits
        low, high = (ndtr(side * end) for end in self._ends)
        t = ndtri(low + (high - low) * rng.random((n, len(self.mu))))
        return np.clip(self.mu + side * self.sigma * t, 0, 1)


class FullGaussian(Family, frozen=True, tag="full"):
    """A normal with any covariance, so T = (x, xxᵀ). Draws may leave the cube."""

    mu: Floats
    axes: Floats  # the principal axes, as columns
    sigma: Floats  # along each of them

    def __post_init__(self) -> None:
        if self.axes.shape != self.mu.shape * 2 or self.sigma.shape != self.mu.shape:
            raise ValueError("mu, axes and sigma differ in size")

    @classmethod
    def from_root(cls, mu: Floats, root: Floats) -> Self:
        """The member with covariance root · rootᵀ. Forming that product would lose the thin directions."""
        axes, sigma, _ = np.linalg.svd(root, full_matrices=False)
        return cls(np.clip(mu, 0, 1), np.ascontiguousarray(axes), np.clip(sigma, _LEAST_SD, _MOST_SD))

    @property
    def size(self) -> int:
        return len(self.mu) * (len(self.mu) + 3) // 2

    @property
    def centre(self) -> Floats:
        return self.mu

    @property
    def spread(self) -> Floats:
        return np.linalg.norm(self._root, axis=1)

    def draw(self, rng: Rng, n: int) -> Floats:
        return self.mu + rng.standard_normal((n, len(self.mu))) @ self._root.T

    def statistics(self, points: Floats) -> Floats:
        z = self._standard(points - self.mu)
        i, j, scale = self._pairs
        return np.hstack([z, (z[:, i] * z[:, j] - (i == j)) / scale])

    def rebased(self, statistics: Floats, origin: Self) -> Floats:
        z, squares = origin._unpacked(statistics)
        a = self._standard(origin._root.T)
        b = self._standard(origin.mu - self.mu)
        i, j, scale = self._pairs
        z = z @ a
        squares = (a.T @ squares @ a)[:, i, j]
        return np.hstack([z + b, (squares + z[:, i] * b[j] + b[i] * z[:, j] + b[i] * b[j] - (i == j)) / scale])

    def moved(self, step: Floats) -> Self:
        (z,), (squares,) = self._unpacked(trusted(step)[None])
        q, turn = np.linalg.eigh(2 * np.eye(len(z)) - squares)
        half = turn / np.sqrt(np.maximum(q, _LEAST_Q))
        return self.from_root(self.mu + self._root @ half @ (z @ half), self._root @ half)

    def blended(self, other: Self, share: float) -> Self:
        # In this member's coordinates its own precision is I, and the other's is turn · diag(ratios²) · turnᵀ.
        turn, ratios, _ = np.linalg.svd(other._standard(self._root.T))
        others = share * ratios**2
        root, q = self._root @ turn, 1 - share + others
        gap = self._standard(other.mu - self.mu) @ turn
        return self.from_root(self.mu + root @ (others / q * gap), root / np.sqrt(q))

    def matched(self, mean: Floats) -> Self:
        (z,), (squares,) = self._unpacked(mean[None])
        variances, turn = np.linalg.eigh(squares - np.outer(z, z))
        return self.from_root(self.mu + self._root @ z, self._root @ turn * np.sqrt(np.maximum(variances, 0)))

    @property
    def _root(self) -> Floats:
        return self.axes * self.sigma

    @cached_property
    def _pairs(self) -> tuple[np.ndarray, np.ndarray, Floats]:
        """The products zᵢzⱼ that are statistics, and their standard deviations."""
        i, j = np.triu_indices(len(self.mu))
        return i, j, np.where(i == j, np.sqrt(2), 1.0)

    def _standard(self, offsets: Floats) -> Floats:
        return offsets @ self.axes / self.sigma

    def _unpacked(self, statistics: Floats) -> tuple[Floats, Floats]:
        """z and the matrix zzᵀ, for each row."""
        dim = len(self.mu)
        i, j, scale = self._pairs
        squares = np.empty((len(statistics), dim, dim))
        squares[:, i, j] = squares[:, j, i] = statistics[:, dim:] * scale + (i == j)
        return statistics[:, :dim], squares
