"""Uniform points in a set that is known only by a test.

Moves are slice sampling along an axis, or along the difference of two other points, which follows the set's shape
(Karamanis and Beutler, "Ensemble Slice Sampling", arXiv:2002.06212). Subset simulation leads such points into a set
that draws would never hit, through ever smaller ones around it (Au and Beck, 2001, Probabilistic Engineering Mechanics
16(4), 263-277, as R's package mistral has it).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from asktell.arrays import Bools, Floats, Ints, Rng, squared_norms
from asktell.space.regions.nonlinear.system import System

_TRIES = 5  # on each line, side by side
_KEPT = 0.25  # of the points, from one level to the next
_MOST_LEVELS = 60  # which reach a share of 1e-36
_SETTLED = 0.02  # the levels end when all points are this close to the least violation, as a share of it
_UNDEFINED = 1e3  # as a violation: above the log of any float
_MIXED = 0.5  # of the distance to the nearest other point: how far a walk must carry a copy to make it a new point
_JUDGES = 64  # points whose neighbours are looked up
_JUMP_EVERY = 5  # turns of a walk
_PIECES = 8  # a neighbourhood holds one in so many of the points


@dataclass(frozen=True)
class Ensemble:
    """Uniform points of the set where the violation is at most `level`. A stepped one is anywhere in its cell."""

    system: System
    points: Floats
    level: float = 0.0
    violation: Callable[[Floats], Floats] | None = None  # not needed at level 0

    def contains(self, r: Floats) -> Bools:
        found = np.asarray(((r >= 0) & (r <= 1)).all(axis=1))
        found[found] = self.violation(r[found]) <= self.level if self.violation else self.system.holds(r[found])
        return found

    def draw(self, rng: Rng, n: int) -> Floats:
        """Draw nearly independent uniform points."""
        return self.walked(self.points[rng.integers(len(self.points), size=n)], rng)

    def walked(self, r: Floats, rng: Rng) -> Floats:
        linear = self.system.linear
        for turn in range(min(12 + 5 * self.system.dim, 150)):
            if turn % _JUMP_EVERY == 0:  # from one piece of the set to another, so that each gets its share
                one, other = self._centres[rng.integers(len(self._centres), size=(2, len(r)))]
                moved = r + one - other
            elif turn % 2 and len(linear.directions) < linear.dim:  # a line would seldom keep an equality on integers
                moved = in_cells(self.system, linear.step(r, rng), rng)
            else:
                r = self.step(r, rng)
                continue
            r = np.where(self.contains(moved)[:, None], moved, r)
        return r

    def step(self, r: Floats, rng: Rng, tries: int = _TRIES) -> Floats:
        """Take a step of slice sampling: try points on a segment that shrinks after each miss, until one is in."""
        n, dim = r.shape
        points = self.points
        kind = rng.random(n)
        axis = rng.integers(dim, size=n)
        one, other = rng.integers(len(points), size=(2, n))
        lines = 2 * (points[one] - points[other]) * (kind < 0.5)[:, None]
        # A few span the whole axis, which carries a point across a gap in the set.
        lines[np.arange(n), axis] += np.where(kind < 0.5, 0, np.where(kind < 0.9, 6 * self._spread[axis], 2))
        low = -rng.random(n)
        high = low + 1
        lengths = rng.random((tries, n))
        for length in lengths:
            length[:] = low + length * (high - low)
            low, high = np.where(length < 0, length, low), np.where(length < 0, high, length)
        tried = r + lengths[:, :, None] * lines
        inside = self.contains(tried.reshape(-1, dim)).reshape(tries, n)
        return np.where(inside.T.any(axis=1, keepdims=True), tried[inside.argmax(axis=0), np.arange(n)], r)

    @cached_property
    def neighbours(self) -> tuple[Ints, Floats]:
        """For each of the first few points, the indices of all points by distance, and the squared distances."""
        squares = np.array([squared_norms(self.points - point) for point in self.points[:_JUDGES]])
        return np.argsort(squares, axis=1, kind="stable"), np.sort(squares, axis=1)

    @cached_property
    def _centres(self) -> Floats:
        """The centres of some neighbourhoods."""
        return np.asarray(self.points[self.neighbours[0][:, : 1 + len(self.points) // _PIECES]].mean(axis=1))

    @cached_property
    def _spread(self) -> Floats:
        return np.asarray(self.points.std(axis=0))


def in_cells(system: System, r: Floats, rng: Rng) -> Floats:
    """Move each stepped coordinate to a uniform place in its cell."""
    cube = system.cube.even
    if not cube.is_discrete.any():
        return r
    x = cube.from_unit(r)
    ends = [x.copy(), x.copy()]
    for end, side in zip(ends, (-0.499, 0.499), strict=True):
        end[:, cube.free] += side * cube.step
    low, high = map(cube.to_unit, ends)
    return np.where(cube.is_discrete, low + rng.random(r.shape) * (high - low), r)


def levels(system: System, draws: Floats, rng: Rng) -> Iterator[tuple[Ensemble, bool]]:
    """Run subset simulation from uniform `draws`. Yield each level's ensemble, and whether its walk mixed."""
    violation = _violation(system.with_domains, draws)
    ensemble = Ensemble(system, in_cells(system, draws, rng), np.inf, violation)
    yield ensemble, True
    for _ in range(_MOST_LEVELS):
        values = violation(ensemble.points)
        if not len(lower := values[values < ensemble.level]):
            return
        level = min(float(np.quantile(values, _KEPT, method="lower")), float(lower.max()))
        if 0 < (1 - _SETTLED) * level < values.min() < _UNDEFINED and np.ptp(values) < _SETTLED * level:
            return
        kept = Ensemble(system, ensemble.points[values <= level], level, violation)
        copies = np.resize(kept.points, draws.shape)
        ensemble = Ensemble(system, kept.walked(copies, rng), level, violation)
        gaps = kept.neighbours[1][:, :2].max(axis=1)
        yield ensemble, bool(np.median(squared_norms(ensemble.points - copies)) >= _MIXED**2 * np.median(gaps))


def _violation(system: System, draws: Floats) -> Callable[[Floats], Floats]:
    """Return a measure that is 0 on the feasible set. Each comparison counts in units of its usual size in `draws`."""
    sizes = np.abs(system.differences(system.cube.rows_of_even(draws))).T
    units = np.array([np.median(known) if len(known := each[(each > 0) & (each < np.inf)]) else 1.0 for each in sizes])

    def violation(r: Floats) -> Floats:
        with np.errstate(over="ignore"):
            each = np.log1p(np.maximum(system.excess(system.cube.rows_of_even(r)), 0) / units)
        return np.fmin(each, _UNDEFINED).sum(axis=1)

    return violation
