"""The expected hypervolume improvement: by how much a point would enlarge the region that a front dominates.

All objectives are maximized, the reference point is the origin, and a point's objectives are independent and normal.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Protocol

import numpy as np
from scipy.special import gamma, ndtr, ndtri

from asktell.arrays import Floats, Ints, Rng

_MOST_BOXES = 1500  # with more, the scalarizations are quicker
_HIGHEST = 1e9
_DIRECTIONS, _DRAWS = 512, 4


class Improvement(Protocol):
    """`mean` and `sd` are (points, objectives)."""

    def expected(self, mean: Floats, sd: Floats) -> Floats: ...

    def chance(self, mean: Floats, sd: Floats) -> Floats:
        """That there is any."""
        ...


def improvement_over(front: Floats, ceiling: Floats, rng: Rng) -> Improvement:
    """Exact where that is cheap. No point of `front` may dominate another, and no objective passes its `ceiling`."""
    front = front[(front > 0).all(axis=1)]
    return Boxes.of(front, ceiling, _MOST_BOXES) or Scalarizations(front, ceiling, rng)


class Boxes:
    """The region that is not dominated, as disjoint boxes. Within one, the improvement is a product over objectives.

    The boxes stand on the front's local lower bounds, as in Lacour, Klamroth and Fonseca (2017), "A box decomposition
    algorithm to compute the hypervolume indicator". Their corners are ranks, which breaks ties.
    """

    def __init__(self, levels: Floats, low: Ints, high: Ints) -> None:
        self._levels = levels
        self._low = low
        self._high = high

    @classmethod
    def of(cls, front: Floats, ceiling: Floats, most: int) -> Boxes | None:
        """Return the boxes of this front, or None if there would be more than `most`."""
        count, width = front.shape
        own = np.eye(front.shape[1], dtype=bool)
        ranks, beyond = 1 + front.argsort(axis=0, kind="stable").argsort(axis=0), count + 1
        # [bound, k]: the point that sets the bound's k-th coordinate.
        defining = np.where(own, 0, beyond)[None]
        for point in ranks:
            beaten = (defining[:, own] < point).all(axis=1)
            bounds, axes = np.nonzero(point < np.where(own, beyond, defining[beaten]).min(axis=1))
            raised = defining[beaten][bounds]
            raised[np.arange(len(axes)), axes] = point
            if len(defining := np.concatenate([defining[~beaten], raised])) > most:
                return None
        high = np.where(np.triu(~own), defining, beyond).min(axis=1)
        return cls(
            np.vstack([np.zeros(width), np.sort(front, axis=0), ceiling.clip(max=_HIGHEST)]), defining[:, own], high
        )

    def expected(self, mean: Floats, sd: Floats) -> Floats:
        z = self._scores(mean, sd)
        return self._summed(sd.T[:, None] * (z * ndtr(z) + np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi)))

    def chance(self, mean: Floats, sd: Floats) -> Floats:
        is_below_ceiling = (self._levels < self._levels[-1]).T[:, :, None]
        return self._summed(ndtr(self._scores(mean, sd)) * is_below_ceiling)

    def _scores(self, mean: Floats, sd: Floats) -> Floats:
        """Return the standard scores of the means over the levels, as (objectives, levels, points)."""
        return np.maximum((mean.T[:, None] - self._levels.T[:, :, None]) / sd.T[:, None], -30)

    def _summed(self, tails: Floats) -> Floats:
        """`tails` are integrals from each level up."""
        total = np.ones((len(self._low), tails.shape[2]))
        for tail, low, high in zip(tails, self._low.T, self._high.T, strict=True):
            total *= np.maximum(tail[low] - tail[high], 0)
        return total.sum(axis=0)


class Scalarizations:
    """By Monte Carlo, for any number of objectives: a hypervolume is a multiple of the mean of `reach` to that power.

    These are the random hypervolume scalarizations of Vizier (Golovin and Zhang, 2020, arXiv:2006.04655).
    """

    def __init__(self, front: Floats, ceiling: Floats, rng: Rng) -> None:
        self._ceiling = ceiling
        width = front.shape[1]
        self._directions = directions(_DIRECTIONS, width, rng)
        self._reached = reach(front, self._directions).max(axis=0, initial=0)
        strata = rng.permuted(np.tile(np.arange(_DRAWS), (width, 1)), axis=1).T
        self._errors = ndtri((strata + 0.5) / _DRAWS)
        self._errors /= self._errors.std(axis=0)

    def expected(self, mean: Floats, sd: Floats) -> Floats:
        width = mean.shape[1]
        total = np.zeros(len(mean))
        for found in self._draws(mean, sd):
            rows, columns = np.nonzero(found > self._reached)
            total += np.bincount(rows, found[rows, columns] ** width - self._reached[columns] ** width, len(mean))
        return total / (_DRAWS * _DIRECTIONS) * (np.sqrt(np.pi) / 2) ** width / gamma(width / 2 + 1)

    def chance(self, mean: Floats, sd: Floats) -> Floats:
        return np.mean([(found > self._reached).any(axis=1) for found in self._draws(mean, sd)], axis=0)

    def _draws(self, mean: Floats, sd: Floats) -> Iterator[Floats]:
        return (reach(np.minimum(mean + sd * error, self._ceiling), self._directions) for error in self._errors)


def reach(y: Floats, directions: Floats) -> Floats:
    """(points, directions): how far along each direction the region extends that each point dominates."""
    found = y[:, :1] / directions[:, 0]
    for column in range(1, y.shape[1]):
        np.minimum(found, y[:, column, None] / directions[:, column], out=found)
    return found


def directions(count: int, width: int, rng: Rng) -> Floats:
    """Unit vectors with positive entries, spread evenly."""
    if width == 2:
        angles = (np.arange(count) + 0.5) / count * np.pi / 2
        return np.column_stack([np.cos(angles), np.sin(angles)])
    # Multiples of the roots of primes fill a cube evenly.
    even = (rng.random(width) + np.outer(np.arange(count), np.sqrt([2, 3, 5, 7, 11, 13][:width]))) % 1
    vectors = ndtri(0.5 + 0.5 * even.clip(1e-6, 1 - 1e-6))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
