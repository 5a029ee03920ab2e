"""The feasible part of the unit cube. Every point returned obeys the bounds, the steps and the constraints."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from asktell.arrays import Bools, Floats, Rng
from asktell.errors import AskTellError, listed
from asktell.space.cube import Cube
from asktell.space.expressions.constraints import Comparison
from asktell.space.expressions.linear import Relation

Constraint = TypeVar("Constraint", Relation, Comparison)


class Region(ABC):
    """Draws, local moves and projection, on points u of shape (n, dim)."""

    dim: int
    constrained: Bools  # the axes on which feasibility depends
    is_curved = False  # whether any constraint is other than a plane in the cube
    has_totals = False  # whether any constraint still applies where one of its parameters is inactive
    _cube: Cube

    @abstractmethod
    def check_not_empty(self) -> None:
        """Refuse constraints that no point obeys, naming a smallest set that contradicts itself."""

    @abstractmethod
    def broken(self, x: Floats) -> Bools:
        """Tell which comparisons each row in the user's units breaks, in the shape (rows, comparisons)."""

    @abstractmethod
    def feasible(self, u: Floats) -> Bools:
        """Tell which points lie in the cube and, once rounded to their steps, obey the constraints."""

    @abstractmethod
    def draw(self, rng: Rng, n: int) -> Floats:
        """Draw `n` uniform points."""

    def design(self, rng: Rng, n: int) -> Floats:
        """Draw a Latin hypercube, with uniform draws in place of its infeasible points.

        McKay, Beckman and Conover (1979), "A comparison of three methods for selecting values of input variables in
        the analysis of output from a computer code", Technometrics 21(2), 239-245, doi:10.2307/1268522.
        """
        # By hand: scipy.stats.qmc takes 0.4 s to import even after scipy.optimize, and draws other points from a seed.
        strata = rng.permuted(np.tile(np.arange(n), (self.dim, 1)), axis=1).T
        u = self._cube.snap((strata + rng.random((n, self.dim))) / max(n, 1))
        if (outside := ~self.feasible(u)).any():
            u[np.ix_(outside, self.constrained)] = self.draw(rng, int(outside.sum()))[:, self.constrained]
        return np.ascontiguousarray(u)

    @abstractmethod
    def step(self, u: Floats, rng: Rng) -> Floats:
        """Move each point to a uniform place on one random line through it, which is a symmetric proposal.

        The line is a coordinate axis where the constraints leave that free, and else follows them.
        """

    @abstractmethod
    def near(self, u: Floats, spread: Floats | float, rng: Rng) -> Floats:
        """Draw a neighbour of each feasible point, at about `spread` (broadcast to u's shape) on each axis.

        A choice has no neighbours, so it is drawn anew with chance `spread`.
        """

    @abstractmethod
    def project(self, u: Floats) -> Floats:
        """Return the nearest feasible points, or merely near ones if the constraints are not linear."""

    @abstractmethod
    def limits_near(self, point: Floats) -> tuple[Floats, Floats]:
        """Return the bounds and linear inequalities as `normals @ move <= room`; on a log scale, to first order."""

    def curved_limits(self, point: Floats) -> tuple[Floats, Floats]:
        """Return the other constraints in that form, to first order and ignoring steps. `room` may be negative."""
        return np.zeros((0, self.dim)), np.zeros(0)

    @property
    @abstractmethod
    def directions(self) -> Floats:
        """(k, dim): an orthonormal basis of the directions that keep the equalities; the axes if there are none.

        It is exact unless an equality names a log parameter; `project` then mends the curvature.
        """

    @property
    @abstractmethod
    def lattice(self) -> Floats | None:
        """Every feasible point of a small discrete space; None for a large or continuous one."""

    @property
    def even(self) -> Region:
        """The same set in the even cube, where a uniform draw has a uniform coordinate."""
        return self


def contradiction(
    constraints: Sequence[Constraint], contradict: Callable[[Sequence[Constraint]], bool], words: str
) -> AskTellError:
    """Return an error that names a smallest set of constraints which still contradict each other."""
    needed = list(constraints)
    for constraint in constraints:
        if contradict(rest := [other for other in needed if other is not constraint]):
            needed = rest
    texts = listed(dict.fromkeys(constraint.text for constraint in needed))
    return AskTellError(f"{words} {texts}. Loosen or remove a constraint, or widen the bounds.")
