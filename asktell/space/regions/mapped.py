"""The region of a `MappedCube`: each move is made in the even cube, and mapped back."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from asktell.arrays import Bools, Floats, Rng, distinct_rows
from asktell.space.cube import Cube
from asktell.space.regions.region import Region


class MappedRegion(Region):
    def __init__(self, cube: Cube, even: Region) -> None:
        self._cube = cube
        self._even = even
        self.dim = even.dim
        self.constrained = even.constrained
        self.is_curved = even.is_curved
        self.has_totals = even.has_totals

    @property
    def even(self) -> Region:
        return self._even

    def check_not_empty(self) -> None:
        self._even.check_not_empty()

    def broken(self, x: Floats) -> Bools:
        return self._even.broken(x)

    def feasible(self, u: Floats) -> Bools:
        return np.asarray(((u >= 0) & (u <= 1)).all(axis=1) & self._even.feasible(self._cube.to_even(u)))

    def draw(self, rng: Rng, n: int) -> Floats:
        return self._cube.from_even(self._even.draw(rng, n))

    def design(self, rng: Rng, n: int) -> Floats:
        return self._cube.from_even(self._even.design(rng, n))

    def step(self, u: Floats, rng: Rng) -> Floats:
        return self._cube.from_even(self._even.step(self._cube.completed(u, rng.random((len(u), self.dim))), rng))

    def near(self, u: Floats, spread: Floats | float, rng: Rng) -> Floats:
        """A parameter that the move makes active gets a uniform draw."""
        return self._cube.from_even(
            self._even.near(self._cube.completed(u, rng.random((len(u), self.dim))), spread, rng)
        )

    def project(self, u: Floats) -> Floats:
        return self._cube.from_even(self._even.project(self._cube.to_even(u)))

    def limits_near(self, point: Floats) -> tuple[Floats, Floats]:
        return self._even.limits_near(self._cube.to_even(point))

    def curved_limits(self, point: Floats) -> tuple[Floats, Floats]:
        return self._even.curved_limits(self._cube.to_even(point))

    @property
    def directions(self) -> Floats:
        return self._even.directions

    @cached_property
    def lattice(self) -> Floats | None:
        if self._even.lattice is None:
            return None
        u = self._cube.from_even(self._even.lattice)
        return u[distinct_rows(u)[0]]
