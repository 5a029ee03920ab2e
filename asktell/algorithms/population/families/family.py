"""Exponential families f(x; θ) = exp(θᵀT(x) - φ(θ)), and the Newton-like step of GASS on them.

Any affine image of T spans the same family and gives the same step. So each member states T in coordinates of its
own, where E_θ[T] = 0 and, for a continuous family, Var_θ[T] = I. The gradient is then just the weighted mean of T,
and it stays accurate, and ε stays small beside the variance, however far the distribution has shrunk.
"""

from __future__ import annotations

from typing import Literal, Self

import msgspec
import numpy as np

from asktell.arrays import Floats, Rng
from asktell.errors import AskTellError

Fisher = Literal["exact", "sample"]  # Var[T] from its formula, or from the population as on the slides

_LONGEST_STEP = 4.0  # in standard deviations of a statistic; the bulk of a population never asks for more
_MOST_NEWTON_STEPS = 50
_NUMBERS_AT_ONCE = 4_000_000  # bounds the memory of the exact update
_MOST_SAMPLED_STATISTICS = 3000  # Var[T] is then a matrix of 70 MB, to be decomposed at each update


class Family(msgspec.Struct, frozen=True, dict=True, tag_field="family"):
    """One member of a family. Its points are rows (n, dim), and its statistics rows (n, size)."""

    @property
    def size(self) -> int:
        """How many statistics there are."""
        raise NotImplementedError

    @property
    def centre(self) -> Floats:
        raise NotImplementedError

    @property
    def spread(self) -> Floats:
        """The standard deviation along each axis."""
        raise NotImplementedError

    def draw(self, rng: Rng, n: int) -> Floats:
        raise NotImplementedError

    def statistics(self, points: Floats) -> Floats:
        """T(x) - E_θ[T], in this member's coordinates."""
        raise NotImplementedError

    def rebased(self, statistics: Floats, origin: Self) -> Floats:
        """Rows of statistics in the coordinates of `origin`, restated in this member's."""
        raise NotImplementedError

    def moved(self, step: Floats) -> Self:
        """The member at θ + step, projected onto those that are safe to sample."""
        raise NotImplementedError

    def blended(self, other: Self, share: float) -> Self:
        """The member at θ + share · (θ_other - θ)."""
        raise NotImplementedError

    def gradient(self, points: Floats, shape: Floats) -> Floats:
        """Ê_p[T] - E_θ[T], where p weighs each point by its shape."""
        rows = np.flatnonzero(shape)
        weights = shape / shape.sum()
        blocks = np.array_split(rows, 1 + len(rows) * self.size // _NUMBERS_AT_ONCE)
        return np.sum([weights[block] @ self.statistics(points[block]) for block in blocks], axis=0)

    def natural(self, gradient: Floats, ridge: float) -> Floats:
        """(Var_θ[T] + εI)⁻¹ · gradient, with the exact variance."""
        return gradient / (1 + ridge)

    def direction(self, points: Floats, shape: Floats, fisher: Fisher, ridge: float | None) -> Floats:
        """(Var[T] + εI)⁻¹ (Ê_p[T] - E_θ[T]). By default ε is 1/N for an estimated variance, and 0 for the exact."""
        gradient = self.gradient(points, shape)
        if fisher == "exact":
            return self.natural(gradient, ridge or 0.0)
        variance = np.cov(self.statistics(points), rowvar=False, ddof=int(len(points) > 1))
        return sample_natural(gradient, np.asarray(variance, float), ridge or 1 / len(points))

    def matched(self, mean: Floats) -> Self:
        """The member under which this one's statistics average `mean`, by a damped Newton's method."""
        member = self
        for _ in range(_MOST_NEWTON_STEPS):
            gap = member.rebased(mean[None], self)[0]
            if (largest := np.abs(gap).max()) < 1e-6:
                break
            member = member.moved(gap / max(1.0, largest))
        return member

    def is_sound(self, dim: int) -> bool:
        """Whether a member that was read from a file can be used."""
        try:
            with np.errstate(divide="raise", invalid="raise", over="raise"):
                points = self.draw(np.random.default_rng(0), 2)
                statistics = self.statistics(points)
        except (ArithmeticError, LookupError, TypeError, ValueError):
            return False
        return (points.shape, statistics.shape) == ((2, dim), (2, self.size)) and bool(np.isfinite(statistics).all())


def sample_natural(gradient: Floats, variance: Floats, ridge: float) -> Floats:
    """(Var[T] + εI)⁻¹ · gradient, with an estimated variance, which may be singular."""
    values, vectors = np.linalg.eigh(variance)
    return vectors @ (gradient @ vectors / np.maximum(values + ridge, 1e-12))


def check_fisher(fisher: Fisher, statistics: int) -> None:
    if fisher == "sample" and statistics > _MOST_SAMPLED_STATISTICS:
        raise AskTellError(
            f"fisher='sample' takes at most {_MOST_SAMPLED_STATISTICS:,} statistics, and this family has "
            f"{statistics:,}. Use fisher='exact'."
        )


def trusted(step: Floats) -> Floats:
    """A step cut back so that one far point, such as an added result, cannot throw the distribution."""
    return np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
