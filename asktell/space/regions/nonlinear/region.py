"""The region that a polytope and further constraints leave of the even cube."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from asktell.arrays import Bools, Floats, Rng, squared_norms
from asktell.space.cube import Cube
from asktell.space.expressions.conditions import Condition
from asktell.space.expressions.constraints import Comparison
from asktell.space.parameters import Parameter
from asktell.space.regions.linear import LinearRegion
from asktell.space.regions.nonlinear.newton import repaired, toward
from asktell.space.regions.nonlinear.search import Search, clashing, has_point
from asktell.space.regions.nonlinear.slicing import in_cells
from asktell.space.regions.nonlinear.system import System, is_flat
from asktell.space.regions.region import Region, contradiction

_SLICED = 0.5  # of the steps on constrained axes. The others may reach far, but are often refused
_NOT_FOUND = "No point was found within the bounds that obeys"


class NonlinearRegion(Region):
    is_curved = True

    def __init__(
        self,
        linear: LinearRegion,
        cube: Cube,
        parameters: Mapping[str, Parameter],
        conditions: Mapping[str, Condition],
        comparisons: Sequence[Comparison],
    ) -> None:
        """`linear` is the region of those `comparisons` that a polytope can hold."""
        self._linear = linear
        self._cube = cube.even
        self.dim = linear.dim
        self._system = system = System(parameters, conditions, comparisons)
        self._search = Search(system)
        self.has_totals = any(map(system.is_total, comparisons))
        self._is_flat = np.array([is_flat(comparison, parameters) for comparison in comparisons])
        self._curved = system.only(list(itertools.compress(comparisons, ~self._is_flat)))
        self._columns = np.array([name in system.parameters for name in parameters])
        self.constrained = self._columns[cube.free]
        self._on_curved = np.array([name in self._curved.parameters for name in parameters])[cube.free]

    def check_not_empty(self) -> None:
        self._linear.check_not_empty()
        if not len(self._search.found):
            raise contradiction(clashing(self._system), lambda some: not has_point(self._system, some), _NOT_FOUND)

    def broken(self, x: Floats) -> Bools:
        found = ~(self._system.excess(x[:, self._columns], given=True) <= 0)
        found[:, self._is_flat] = self._linear.broken(x)
        return found

    def feasible(self, u: Floats) -> Bools:
        return self._linear.feasible(u) & self._system.holds(u[:, self.constrained])

    def draw(self, rng: Rng, n: int) -> Floats:
        u = self._cube.snap(rng.random((n, self.dim)))
        if self.constrained.any():
            u[:, self.constrained] = self._checked_search.draw(rng, n)
        return u

    def step(self, u: Floats, rng: Rng) -> Floats:
        """Take a step as `Region.step` does. In a thin band it is only nearly symmetric."""
        moved = self._linear.step(u, rng)
        system = self._system
        if not self.constrained.any():
            return moved
        if self._checked_search.is_thin:
            return self._brought_in(moved, u)
        if len(rows := np.flatnonzero(rng.random(len(u)) < _SLICED * self.constrained.mean())):
            ensemble = self._search.ensemble
            r = in_cells(system, u[rows][:, self.constrained], rng)
            moved[rows] = u[rows]
            moved[np.ix_(rows, self.constrained)] = ensemble.step(r, rng)
        moved = self._cube.snap(moved)
        return np.where(self.feasible(moved)[:, None], moved, u)

    def near(self, u: Floats, spread: Floats | float, rng: Rng) -> Floats:
        """Draw neighbours. One that falls outside is moved back to the boundary, where constrained optima lie."""
        return self._brought_in(self._linear.near(u, spread, rng), u)

    def project(self, u: Floats) -> Floats:
        return self._brought_in(u, None)

    def limits_near(self, point: Floats) -> tuple[Floats, Floats]:
        return self._linear.limits_near(point)

    def curved_limits(self, point: Floats) -> tuple[Floats, Floats]:
        system = self._curved.with_domains
        if not (axes := ~system.cube.is_discrete | system.relaxable).any():
            return super().curved_limits(point)
        (differences,), (slopes,) = system.linearized(
            np.clip(self._cube.wrapped(point), 0, 1)[None, self._on_curved], axes
        )
        normals = np.zeros((len(slopes), self.dim))
        room = np.where(np.isfinite(differences), -differences, 0)
        normals[:, np.flatnonzero(self._on_curved)[axes]] = slopes
        both = np.array([comparison.equality for comparison in system.comparisons])
        return np.vstack([normals, -normals[both]]), np.concatenate([room, -room[both]])

    @property
    def directions(self) -> Floats:
        return self._linear.directions

    @cached_property
    def lattice(self) -> Floats | None:
        lattice = self._linear.lattice
        return None if lattice is None else lattice[self.feasible(lattice)]

    @cached_property
    def _checked_search(self) -> Search:
        """The search, once checked. A stored space was not, and another machine may round differently."""
        self.check_not_empty()
        return self._search

    def _brought_in(self, targets: Floats, origins: Floats | None) -> Floats:
        """Make the targets feasible by Newton's method, or else along a line from the origin or a known point."""
        u = self._cube.snap(targets)
        system = self._system
        on = self.constrained
        if not len(rows := np.flatnonzero(~self.feasible(u))):
            return u
        wanted = u[np.ix_(rows, on)]
        points, is_feasible = repaired(system, targets[np.ix_(rows, on)])
        if len(lost := np.flatnonzero(~is_feasible)):
            starts = (u if origins is None else self._cube.snap(origins))[np.ix_(rows[lost], on)]
            for row in np.flatnonzero(~system.holds(starts)).tolist():
                starts[row] = self._known[squared_norms(self._known - wanted[lost[row]]).argmin()]
            points[lost] = toward(system, starts, wanted[lost])
        u[np.ix_(rows, on)] = points
        return u

    @cached_property
    def _known(self) -> Floats:
        return self._system.cube.even.snap(self._checked_search.ensemble.points)
