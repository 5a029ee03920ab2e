"""The part of the unit cube that linear constraints leave, which is all of it if there are none."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from asktell.arrays import Bools, Floats, Rng
from asktell.space.cube import Cube
from asktell.space.expressions.linear import Relation, decimal
from asktell.space.regions.polytope import OWN_TOLERANCE, TOLERANCE, Polytope, Row
from asktell.space.regions.region import Region, contradiction

if TYPE_CHECKING:  # loaded on first use, for recording a result needs neither
    from asktell.space.regions.hit_and_run import HitAndRun
    from asktell.space.regions.uniform import UniformDraws

_MOST_LISTED = 200_000  # a lattice with more points is never enumerated
_LEAST_ACCEPTANCE = 0.02  # below this share of the box, rejection is too slow


class LinearRegion(Region):
    def __init__(self, cube: Cube, names: Sequence[str], relations: Sequence[Relation]) -> None:
        self._cube = cube
        self._names = names
        self._relations = relations
        self.dim = len(cube.free)
        named = {name for relation in relations for name in relation.weights}
        self.constrained = np.array([names[column] in named for column in cube.free.tolist()], np.bool_)
        self._unit = np.where(cube.is_discrete, cube.step, cube.high - cube.low)[self.constrained]
        self._low = cube.low[self.constrained]
        self._polytope = self._polytope_of(relations) if self.constrained.any() else None

    def check_not_empty(self) -> None:
        if self._contradict(self._relations):
            raise contradiction(self._relations, self._contradict, "No point within the bounds obeys")

    def broken(self, x: Floats, tolerance: float = TOLERANCE) -> Bools:
        if self._polytope is None:
            return np.zeros((len(x), len(self._relations)), bool)
        rounding = 1e-15 * np.abs(self._polytope.a) @ np.abs(self._low / self._unit)
        return self._polytope.excess(self._grid_of_rows(x)) > tolerance + rounding

    def feasible(self, u: Floats) -> Bools:
        inside = ((u >= 0) & (u <= 1)).all(axis=1)
        if self._polytope is not None:
            inside &= ~self.broken(self._cube.from_unit(u), OWN_TOLERANCE).any(axis=1)
        return np.asarray(inside)

    def draw(self, rng: Rng, n: int) -> Floats:
        """Draw by rejection where that is quick, and otherwise from the polytope itself."""
        u = self._cube.snap(rng.random((n, self.dim)))
        if self._polytope is None:
            return u
        if self._acceptance < _LEAST_ACCEPTANCE:
            return self._with_grid(u, self._uniform.draw(rng, n))
        u = u[self.feasible(u)]
        while len(u) < n:
            more = self._cube.snap(rng.random((int(min(1.5 * n / self._acceptance, 1e5)), self.dim)))
            u = np.vstack([u, more[self.feasible(more)]])
        return u[:n]

    def step(self, u: Floats, rng: Rng) -> Floats:
        axis = rng.integers(self.dim, size=len(u))
        moved = u.copy()
        walks = self.constrained[axis]
        moved[~walks, axis[~walks]] = rng.random(len(u))[~walks]
        if self._polytope is not None and walks.any():
            g = self._grid(u[walks])
            moved[walks] = self._with_grid(u[walks], self._uniform.jumped(g, self._hit_and_run.step(g, rng), rng))
        return self._cube.snap(moved)

    def near(self, u: Floats, spread: Floats | float, rng: Rng) -> Floats:
        spread = np.broadcast_to(spread, u.shape)
        moved = u + spread * rng.standard_normal(u.shape)
        if self._cube.is_choice.any():
            redrawn = np.where(rng.random(u.shape) < spread, rng.random(u.shape), u)
            moved = np.where(self._cube.is_choice, redrawn, moved)
        moved = self._cube.snap(moved)
        if self._polytope is not None and (outside := ~self.feasible(moved)).any():
            g = self._grid(u[outside])
            reach = np.maximum(spread[outside][:, self.constrained], 1e-12)
            for _ in range(min(1 + len(self._polytope.moves), 8)):
                g = self._hit_and_run.nudge(g, rng, reach)
            moved[outside] = self._with_grid(moved[outside], g)
        return moved

    def project(self, u: Floats) -> Floats:
        from asktell.space.regions.projection import project

        inside = self._cube.snap(u)
        if self._polytope is not None:
            outside = ~self.feasible(inside)
            # On a continuous linear axis the overshoot past a bound is part of the distance to be minimized.
            plain = ~(self._cube.is_discrete | self._cube.is_log)[self.constrained]
            targets = np.where(plain, u[outside][:, self.constrained], self._grid(inside[outside]))
            if len(targets):
                inside[outside] = self._with_grid(inside[outside], project(self._polytope, targets))
        return inside

    def limits_near(self, point: Floats) -> tuple[Floats, Floats]:
        normals = np.vstack([np.eye(self.dim), -np.eye(self.dim)])
        room = np.concatenate([1 - point, point])
        room[np.tile(self._cube.is_periodic, 2)] = 0.5  # half a turn either way
        if (polytope := self._polytope) is None:
            return normals, room
        g = self._grid(point[None])
        rows = ~polytope.flat[0]
        more = np.zeros((rows.sum(), self.dim))
        more[:, self.constrained] = polytope.a[rows] * polytope.axis_lengths(g)
        return np.vstack([normals, more]), np.concatenate([room, np.maximum(-polytope.excess(g)[0, rows], 0)])

    @cached_property
    def directions(self) -> Floats:
        if self._polytope is None or len(self._polytope.moves) == self.constrained.sum():
            return np.eye(self.dim)
        moves = np.zeros((len(self._polytope.moves), self.dim))
        moves[:, self.constrained] = self._polytope.moves / np.maximum(self._cube.levels[self.constrained], 1)
        return np.vstack([np.eye(self.dim)[~self.constrained], np.linalg.qr(moves.T)[0].T])

    @cached_property
    def lattice(self) -> Floats | None:
        cube = self._cube
        if not cube.is_discrete.all() or math.prod(cube.levels.tolist()) > _MOST_LISTED:
            return None
        x = cube.rows(cube.low + np.indices(cube.levels.tolist()).reshape(self.dim, -1).T * cube.step)
        return cube.to_unit(x[~self.broken(x).any(axis=1)])

    @cached_property
    def _acceptance(self) -> float:
        return float(self.feasible(np.random.default_rng(0).random((2000, self.dim))).mean())

    @cached_property
    def _hit_and_run(self) -> HitAndRun:
        from asktell.space.regions.hit_and_run import HitAndRun

        assert self._polytope is not None
        return HitAndRun(self._polytope)

    @cached_property
    def _uniform(self) -> UniformDraws:
        from asktell.space.regions.uniform import UniformDraws

        assert self._polytope is not None
        return UniformDraws(self._polytope)

    def _grid(self, u: Floats) -> Floats:
        return self._grid_of_rows(self._cube.from_unit(u))

    def _grid_of_rows(self, x: Floats) -> Floats:
        g = (x[:, self._cube.free[self.constrained]] - self._low) / self._unit
        return np.where(self._cube.is_discrete[self.constrained], np.rint(g), g)

    def _with_grid(self, u: Floats, g: Floats) -> Floats:
        """Return `u` with its constrained coordinates taken from `g`."""
        values = self._cube.from_unit(u)[:, self._cube.free]
        values[:, self.constrained] = self._low + g * self._unit
        return np.where(self.constrained, np.clip(self._cube.to_unit(self._cube.rows(values)), 0, 1), u)

    def _rows_of(self, relations: Sequence[Relation]) -> list[Row]:
        lows = dict(zip(self._names, self._cube.template, strict=True))
        names = [self._names[column] for column in self._cube.free[self.constrained]]
        units = [decimal(unit) for unit in self._unit]
        return [
            (
                [relation.weights.get(name, Fraction(0)) * unit for name, unit in zip(names, units, strict=True)],
                relation.bound - sum(weight * decimal(lows[name]) for name, weight in relation.weights.items()),
                relation.equality,
            )
            for relation in relations
        ]

    def _polytope_of(self, relations: Sequence[Relation]) -> Polytope:
        integer = self._cube.is_discrete[self.constrained]
        top = np.where(integer, self._cube.levels[self.constrained] - 1, 1.0)
        origin = np.where(self._cube.is_log[self.constrained], self._low / self._unit, 0.0)
        return Polytope(self._rows_of(relations), top, integer, origin)

    def _contradict(self, relations: Sequence[Relation]) -> bool:
        if relations and self._polytope is not None:
            return self._polytope_of(relations).is_empty()
        return any(bound != 0 if equality else bound < 0 for _, bound, equality in self._rows_of(relations))
