"""The set that linear constraints leave of a box, over the parameters that they name.

Points are in grid coordinates g: 0 to 1 for a continuous parameter, the number of the level for a discrete
one. Constraints are linear there even for a log parameter. The solvers are imported late: recording a
result needs none.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from asktell.arrays import Bools, Floats, Ints
from asktell.space.regions.nullspace import null_basis

TOLERANCE = 1e-9  # by which a user's point may break a row whose weights sum to 1
OWN_TOLERANCE = 1e-12  # and one of ours, for a search that presses against a row uses up all that is allowed
MARGIN = 1e-13  # points keep this far inside an inequality, so that rounding cannot push them out
_FAR = 2**54  # beyond any a·g, so a larger bound means the same

Row = tuple[Sequence[Fraction], Fraction, bool]  # weights, bound, whether it is an equality


class Polytope:
    """0 ≤ g ≤ top, and a·g ≤ b or a·g = b for each row; whole numbers in the `integer` columns.

    A log parameter is proportional to `origin` + g. For any other, `origin` is 0.
    """

    def __init__(self, rows: Sequence[Row], top: Floats, integer: Bools, origin: Floats) -> None:
        self.rows = rows
        self.top = top
        self.integer = integer
        self.origin = origin
        sizes = [sum(map(abs, weights)) or 1 for weights, _, _ in rows]
        self.a = np.array([[w / size for w in row[0]] for row, size in zip(rows, sizes, strict=True)], float)
        self.a = self.a.reshape(len(rows), len(top))  # a weight can round to 0, and leave its column in no row
        self.b = np.array([max(-_FAR, min(row[1] / size, _FAR)) for row, size in zip(rows, sizes, strict=True)], float)
        self.equality = np.array([row[2] for row in rows], bool)

    def contains(self, g: Floats, tolerance: float = TOLERANCE) -> Bools:
        return np.asarray((self.excess(g) <= tolerance).all(axis=-1))

    def excess(self, g: Floats) -> Floats:
        """Return by how much each point breaks each row, in the shape (points, rows)."""
        over = g @ self.a.T - self.b
        return np.where(self.equality, np.abs(over), over)

    @cached_property
    def blocks(self) -> list[Ints]:
        """The columns, in groups that no row links: the connected components."""
        # By hand: scipy.sparse.csgraph takes 0.25 s to import, beside 0.4 s for an `asktell ask` that needs no SciPy.
        group = np.arange(len(self.top))
        for named in self.a != 0:
            if named.any():
                group[np.isin(group, group[named])] = group[named].min()
        return [np.flatnonzero(group == label) for label in np.unique(group)]

    def over(self, columns: Ints) -> Polytope:
        """Return the polytope of one or more whole blocks."""
        rows = [self.rows[i] for i in np.flatnonzero(self.a[:, columns].any(axis=1)).tolist()]
        rows = [([weights[j] for j in columns], bound, equality) for weights, bound, equality in rows]
        return Polytope(rows, self.top[columns], self.integer[columns], self.origin[columns])

    def log_density(self, g: Floats, columns: Ints) -> Floats:
        """Return the log density of log-uniform draws along each of these columns, up to a constant."""
        x = self.origin[columns] + g
        return np.where(self.integer[columns], np.log(np.log1p(1 / np.maximum(x - 0.5, 0.5))), -np.log(x))

    def axis_lengths(self, g: Floats) -> Floats:
        """Return dg/du at each point: how far in g a whole side of the cube reaches."""
        logs = self.origin > 0
        local = (self.origin + g) * np.log1p(self.top / np.where(logs, self.origin, 1))
        return np.where(logs, np.maximum(local, 1e-6 * self.top), self.top)

    def is_empty(self) -> bool:
        return self._minimize(np.zeros(len(self.top))) is None

    @cached_property
    def moves(self) -> Floats:
        """(moves, columns): a basis of the directions that keep the equalities, stated or implied."""
        units = [[Fraction(int(i == j)) for i in range(len(self.top))] for j in np.flatnonzero(self.flat[1])]
        rows = [row[0] for row, flat in zip(self.rows, self.flat[0], strict=True) if flat]
        return null_basis(rows + units, self.integer)

    @cached_property
    def flat(self) -> tuple[Bools, Bools]:
        """The rows and the columns that cannot vary: x + y <= 1 with x + y >= 1 is an equality."""
        flat = np.concatenate([self.equality, np.zeros(len(self.top), bool)])
        for i, form in enumerate(np.vstack([self.a, np.eye(len(self.top))])):
            if not flat[i] and np.ptp(self.corners @ form) <= TOLERANCE:
                ends = [self._minimize(sign * form) for sign in (1, -1)]
                flat[i] = np.ptp([end @ form for end in ends if end is not None]) <= TOLERANCE
        return flat[: len(self.a)], flat[len(self.a) :]

    @cached_property
    def corners(self) -> Floats:
        """Some extreme points. The stream is fixed, so they depend on the space alone."""
        costs = np.random.default_rng(0).standard_normal((8, len(self.top))) / self.top
        found = [self._minimize(cost) for cost in (*costs, *-costs)]
        corners = np.array([self.nearest(g, ~self.integer) for g in found if g is not None])
        feasible = self.contains(corners)
        return corners[feasible] if feasible.any() else corners

    def nearest(self, g: Floats, movable: Bools) -> Floats:
        """Project one point over the `movable` columns, ignoring integrality. If that fails, it stays infeasible."""
        found = self._least_distance(g, movable)
        # A long way leaves a rounding error, which a second, short one removes.
        return found if self.contains(found, OWN_TOLERANCE) else self._least_distance(found, movable)

    def _least_distance(self, g: Floats, movable: Bools) -> Floats:
        """Project by non-negative least squares, as in Lawson and Hanson's Solving Least Squares Problems."""
        from scipy.optimize import nnls

        inside = np.clip(g, 0, self.top)
        if not movable.any():
            return inside
        identity = np.eye(len(g))[movable]
        lengths = self.axis_lengths(inside)[movable]
        forms = np.vstack([self.a, -self.a[self.equality], identity, -identity])
        bounds = np.concatenate([self.b, -self.b[self.equality], self.top[movable], np.zeros(len(identity))])
        sides = forms[:, movable] * lengths
        sizes = np.linalg.norm(sides, axis=1)
        binds = sizes > 0
        margins = np.concatenate([np.where(self.equality, 0, MARGIN), np.zeros(len(forms) - len(self.a))])
        for margin in (margins, 0.0, -MARGIN):  # a set with no interior has no room for the margin
            room = (bounds - margin - forms @ g)[binds] / sizes[binds]
            scale = max(1.0, -room.min())
            system = -np.column_stack([sides[binds] / sizes[binds, None], room / scale]).T
            target = np.eye(len(system))[-1]
            residual = system @ nnls(system, target, maxiter=50 * system.shape[1])[0] - target
            if residual[-1] < -1e-10:
                moved = g.copy()
                moved[movable] -= scale * lengths * residual[:-1] / residual[-1]
                if self.contains(moved := np.clip(moved, 0, self.top)):
                    return moved
        return inside

    def _minimize(self, cost: Floats) -> Floats | None:
        from asktell.space.regions.solver import minimize

        return minimize(cost, self.a, self.b, self.equality, self.top, self.integer)
