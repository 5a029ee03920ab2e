"""Find a feasible point of a system, and draw uniform ones. The search has fixed seeds, so it is repeatable."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from asktell.arrays import Floats, Rng
from asktell.space.expressions.constraints import Comparison
from asktell.space.regions.nonlinear.newton import repaired
from asktell.space.regions.nonlinear.slicing import Ensemble, in_cells, levels
from asktell.space.regions.nonlinear.system import System

_FIRST_DRAWS = 8192
# Below this share of the draws, rejection is slower than a walk: if they are from a box, and from a polytope.
_LEAST_SHARE_OF_BOX = 0.002
_LEAST_SHARE_OF_POLYTOPE = 0.05
_SCOUTS = 256  # points in the search for one feasible point
_WALKERS = 2048  # points in the search for uniform ones, in up to ten parameters
_REPAIRED = 32  # at each level of that search
_STEPS_ACROSS = 4
_TRIES_ACROSS = 40  # so many tries shrink a line to about 1e-9 of its length
_REPAIRABLE = 0.5  # the share of a level's points that Newton's method must bring in, for draws to start from it


class Search:
    def __init__(self, system: System) -> None:
        self.system = system

    @cached_property
    def found(self) -> Floats:
        """Some feasible points. On a small lattice, an empty array proves that there are none."""
        system = self.system
        if not system.dim:
            nowhere = np.zeros((1, 0))
            return nowhere[system.holds(nowhere)]
        if len(self._hits):
            return self._hits
        if (lattice := system.linear.lattice) is not None:
            return lattice[system.holds(lattice)]
        for ensemble, _ in levels(system, self._draws[:_SCOUTS], np.random.default_rng(0)):
            assert ensemble.violation is not None
            nearest = np.argsort(ensemble.violation(ensemble.points), kind="stable")[:_REPAIRED]
            points, is_feasible = repaired(system, ensemble.points[nearest])
            if is_feasible.any():
                return points[is_feasible]
        return self._hits

    @property
    def ensemble(self) -> Ensemble:
        """An ensemble of feasible points."""
        return self._ensembles[0]

    @property
    def is_thin(self) -> bool:
        """Whether the set is a curved band, along which a walk would hardly move."""
        return self._ensembles[1] is not None

    def draw(self, rng: Rng, n: int) -> Floats:
        """Draw by rejection where that is quick, and otherwise from a list of the lattice or by a walk."""
        if self._rejects:
            return self._by_rejection(rng, n)
        if self._lattice is not None:
            return self._lattice[rng.integers(len(self._lattice), size=n)]
        inside, around = self._ensembles
        if around is None:
            return self.system.cube.even.snap(inside.draw(rng, n))
        points, is_feasible = repaired(self.system, around.draw(rng, n))
        points[~is_feasible] = inside.points[rng.integers(len(inside.points), size=n - is_feasible.sum())]
        points = in_cells(self.system, points, rng)
        for _ in range(_STEPS_ACROSS):  # Newton's method has left them on its edges
            points = inside.step(points, rng, _TRIES_ACROSS)
        return self.system.cube.even.snap(points)

    @cached_property
    def _ensembles(self) -> tuple[Ensemble, Ensemble | None]:
        """An ensemble of the set and, if the set is thin, one of a wider band whose points are moved onto it."""
        system = self.system
        rng = np.random.default_rng(0)
        count = int(np.clip(_WALKERS * (10 / system.dim) ** 2, _SCOUTS, _WALKERS))
        if self._rejects or self._lattice is not None:
            return Ensemble(system, in_cells(system, self.draw(rng, _SCOUTS), rng)), None
        wider = None
        for ensemble, has_mixed in levels(system, self._draws[:count], rng):
            if not has_mixed and wider is not None:
                points, is_feasible = repaired(system, wider.points[:_SCOUTS])
                if is_feasible.mean() >= _REPAIRABLE:
                    return Ensemble(system, in_cells(system, points[is_feasible], rng)), wider
            if not ensemble.level:
                return Ensemble(system, ensemble.points), None
            wider = ensemble
        found = Ensemble(system, in_cells(system, np.resize(self.found, (count, system.dim)), rng))
        return Ensemble(system, found.walked(found.points, rng)), None

    def _by_rejection(self, rng: Rng, n: int) -> Floats:
        kept = self._hits[:0]
        share = len(self._hits) / len(self._draws)
        while len(kept) < n:
            drawn = self.system.linear.draw(rng, int(min(1.2 * (n - len(kept) + 2) / share, 1e5)))
            kept = np.vstack([kept, drawn[self.system.holds(drawn)]])
        return kept[:n]

    @property
    def _rejects(self) -> bool:
        least = _LEAST_SHARE_OF_POLYTOPE if self.system.linear.constrained.any() else _LEAST_SHARE_OF_BOX
        return len(self._hits) >= least * len(self._draws)

    @cached_property
    def _lattice(self) -> Floats | None:
        """The feasible points of a small lattice, or None. A log scale would give them unequal chances."""
        lattice = None if self.system.cube.even.is_log.any() else self.system.linear.lattice
        return None if lattice is None else lattice[self.system.holds(lattice)]

    @cached_property
    def _draws(self) -> Floats:
        linear = self.system.linear
        return linear.draw(np.random.default_rng(0), _WALKERS if linear.constrained.any() else _FIRST_DRAWS)

    @cached_property
    def _hits(self) -> Floats:
        return self._draws[self.system.holds(self._draws)]


def has_point(system: System, comparisons: Sequence[Comparison]) -> bool:
    return not comparisons or bool(len(Search(system.only(comparisons)).found))


def clashing(system: System) -> list[Comparison]:
    """Return a few comparisons with no point in common, from a system that has no feasible point.

    Each is the one that the points of those before it break most often. Only a search that fails takes long.
    """
    rng = np.random.default_rng(0)
    chosen = np.zeros(len(system.comparisons), bool)
    columns = np.zeros(system.dim, bool)
    points = np.zeros((1, 0))
    free = np.array(list(system.parameters), object)[system.cube.free]
    while len(points) and not chosen.all():
        r = rng.random((_SCOUTS, system.dim))
        r[:, columns] = np.resize(points, (_SCOUTS, points.shape[1]))
        breaches = (~(system.excess(system.cube.rows_of_even(r)) <= 0)).sum(axis=0)
        chosen[np.where(chosen, -1, breaches).argmax()] = True
        part = system.only(list(itertools.compress(system.comparisons, chosen)))
        columns = np.array([name in part.parameters for name in free], bool)
        points = Search(part).found
    return list(itertools.compress(system.comparisons, chosen))
