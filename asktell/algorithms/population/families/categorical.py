"""A categorical distribution on each axis of a lattice: θ = log p, T the indicators, Var[T] = diag p - ppᵀ."""

from __future__ import annotations

from functools import cached_property
from typing import Self

import numpy as np

from asktell.algorithms.population.families.family import Family
from asktell.arrays import Floats, Ints, Rng

_LONGEST_STEP = 1.5  # Newton's step is linear in a ratio of chances, and exp would make a rare level certain
_LEAST_LOG_CHANCE = -30.0


class Categorical(Family, frozen=True):
    """A law over levels, whose points are the numbers of the levels. The statistics are centred, but not scaled."""

    log_p: Floats  # the axes' levels end to end
    levels: Ints

    @classmethod
    def of(cls, theta: Floats, levels: Ints) -> Self:
        starts = np.cumsum(levels) - levels
        theta = np.maximum(theta - np.maximum.reduceat(theta, starts).repeat(levels), _LEAST_LOG_CHANCE)
        return cls(theta - np.log(np.add.reduceat(np.exp(theta), starts)).repeat(levels), levels)

    @property
    def size(self) -> int:
        return len(self.log_p)

    @property
    def centre(self) -> Floats:
        """The likeliest level of each axis."""
        return np.array([p.argmax() for p in np.split(self._p, self._starts[1:])], float)

    @property
    def spread(self) -> Floats:
        """The chance of any level but the likeliest."""
        return 1 - np.maximum.reduceat(self._p, self._starts)

    def draw(self, rng: Rng, n: int) -> Floats:
        # The chances of axis j add up from j to j + 1, so one search serves every axis.
        places = np.arange(len(self.levels)) + rng.random((n, len(self.levels)))
        found = np.searchsorted(np.cumsum(self._p), places, side="right") - self._starts
        return np.clip(found, 0, self.levels - 1).astype(float)

    def log_density(self, points: Floats) -> Floats:
        return self.log_p[self._columns(points)].sum(axis=1)

    def statistics(self, points: Floats) -> Floats:
        statistics = np.tile(-self._p, (len(points), 1))
        statistics[np.arange(len(points))[:, None], self._columns(points)] += 1
        return statistics

    def natural(self, gradient: Floats, ridge: float) -> Floats:
        # Sherman and Morrison's formula. As each axis's gradient sums to 0, the rank-one term has no cancellation.
        diagonal = self._p + ridge
        plain, correction = gradient / diagonal, self._p / diagonal
        return plain - correction * (self._sums(plain) / self._sums(correction))

    def moved(self, step: Floats) -> Self:
        step = step - self._sums(self._p * step)  # a constant changes nothing, and must not count against the limit
        return self.of(self.log_p + np.clip(step, -_LONGEST_STEP, _LONGEST_STEP), self.levels)

    @cached_property
    def _p(self) -> Floats:
        return np.exp(self.log_p)

    @cached_property
    def _starts(self) -> Ints:
        return np.cumsum(self.levels) - self.levels

    def _columns(self, points: Floats) -> Ints:
        return self._starts + points.astype(np.int64)

    def _sums(self, entries: Floats) -> Floats:
        """For each level, the sum over its axis."""
        return np.add.reduceat(entries, self._starts).repeat(self.levels)
