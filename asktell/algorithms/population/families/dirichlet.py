"""The Dirichlet family on a simplex, where θ = a - 1 and T = log of the shares.

E[Tᵢ] = ψ(aᵢ) - ψ(a₀) and Var[T] = diag ψ′(aᵢ) - ψ′(a₀) · 11ᵀ, with a₀ = Σ aᵢ.
"""

from __future__ import annotations

from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import digamma, polygamma

from asktell.algorithms.population.families.family import Family, trusted
from asktell.arrays import Floats, Rng

_LEAST_A = 0.3  # below this, draws of a share underflow
_MOST_TOTAL = 1e11  # beyond this, rounding in ψ swamps the gradient of a₀
_LEAST_SHARE = 1e-20


class Dirichlet(Family, frozen=True, tag="dirichlet"):
    """The points u ≥ 0 whose shares, scale · u, sum to 1. If `a` has one entry more, that is the slack of ≤ 1."""

    a: Floats
    scale: Floats

    @property
    def size(self) -> int:
        return len(self.a)

    @property
    def centre(self) -> Floats:
        return self._points(self.a / self.a.sum())

    @property
    def spread(self) -> Floats:
        mean = self.a / self.a.sum()
        return self._points(np.sqrt(mean * (1 - mean) / (self.a.sum() + 1)))

    def draw(self, rng: Rng, n: int) -> Floats:
        return self._points(rng.dirichlet(self.a, n))

    def shares(self, points: Floats) -> Floats:
        shares = points * self.scale
        return shares if self.size == len(self.scale) else np.column_stack([shares, 1 - shares.sum(axis=1)])

    def statistics(self, points: Floats) -> Floats:
        return self._whitened(np.log(np.maximum(self.shares(points), _LEAST_SHARE)) - self._mean)

    def rebased(self, statistics: Floats, origin: Self) -> Floats:
        centred = origin._stretched(statistics, power=-1) * origin._variance[0]
        return self._whitened(centred + (origin._mean - self._mean))

    def moved(self, step: Floats) -> Self:
        change = self._stretched(trusted(step)) / self._variance[0]
        a = np.maximum(self.a + change, self.a / 2)  # so that a variance at most doubles
        return type(self)(np.maximum(a * min(1, _MOST_TOTAL / a.sum()), _LEAST_A), self.scale)

    def blended(self, other: Self, share: float) -> Self:
        return type(self)(self.a + share * (other.a - self.a), self.scale)

    def _points(self, shares: Floats) -> Floats:
        return shares[..., : len(self.scale)] / self.scale

    @cached_property
    def _mean(self) -> Floats:
        return digamma(self.a) - digamma(self.a.sum())

    @cached_property
    def _variance(self) -> tuple[Floats, Floats, float]:
        """(s, v, λ): T / s has variance λ along the unit vector v, and 1 across it."""
        inverse = 1 / polygamma(1, self.a)
        return inverse**-0.5, np.sqrt(inverse / inverse.sum()), float(1 - polygamma(1, self.a.sum()) * inverse.sum())

    def _whitened(self, centred: Floats) -> Floats:
        return self._stretched(centred / self._variance[0])

    def _stretched(self, rows: Floats, power: int = 1) -> Floats:
        _, direction, variance = self._variance
        return rows + (variance ** (-power / 2) - 1) * (rows @ direction)[..., None] * direction
