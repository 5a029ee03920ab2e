"""The set that linear constraints leave of a box, over the parameters that they name.

Points are in grid coordinates g: 0 to 1 for a continuous parameter, the number of the level for a discrete
one. Constraints are linear there even for a log parameter. SciPy is imported late: recording a result
needs none of this.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from asktell.arrays import Bools, Floats, Rng
from asktell.space.nullspace import null_basis

TOLERANCE = 1e-9
_MARGIN = 1e-13  # points keep this far inside an inequality, so that rounding cannot push them out
_WALKERS = 256

Row = tuple[Sequence[Fraction], Fraction, bool]  # weights, bound, whether it is an equality


class Polytope:
    """0 ≤ g ≤ top, and a·g ≤ b or a·g = b for each row; whole numbers in the `integer` columns."""

    def __init__(self, rows: Sequence[Row], top: Floats, integer: Bools) -> None:
        self.top, self.integer, self._rows = top, integer, rows
        sizes = [sum(map(abs, weights)) or 1 for weights, _, _ in rows]
        self.a = np.array([[w / size for w in row[0]] for row, size in zip(rows, sizes, strict=True)], float)
        self.b = np.array([row[1] / size for row, size in zip(rows, sizes, strict=True)], float)
        self.equality = np.array([row[2] for row in rows], bool)

    def contains(self, g: Floats) -> Bools:
        return np.asarray((self.excess(g) <= TOLERANCE).all(axis=-1))

    def excess(self, g: Floats) -> Floats:
        """(points, rows): by how much each row is broken."""
        over = g @ self.a.T - self.b
        return np.where(self.equality, np.abs(over), over)

    def is_empty(self) -> bool:
        return self._minimize(np.zeros(len(self.top))) is None

    @cached_property
    def moves(self) -> Floats:
        """(moves, columns): a basis of the directions that keep the equalities, stated or implied."""
        units = [[Fraction(int(i == j)) for i in range(len(self.top))] for j in np.flatnonzero(self._flat[1])]
        rows = [row[0] for row, flat in zip(self._rows, self._flat[0], strict=True) if flat]
        return null_basis(rows + units, self.integer)

    def draw(self, rng: Rng, n: int) -> Floats:
        """Nearly independent uniform points, by short walks from points that are uniform already."""
        g = self._walkers[rng.integers(_WALKERS, size=n)]
        for _ in range(10 + 4 * len(self.moves)):
            g = self.step(g, rng, guides=self._walkers)
        return g

    def step(self, g: Floats, rng: Rng, guides: Floats | None = None) -> Floats:
        """Move each point to a uniform place on a random line through it. The proposal is symmetric."""
        direction = self._directions(rng, len(g), guides)
        low, high, whole = self._chord(g, direction)
        length = low + rng.random(len(g)) * (high - low + whole)
        return self._moved(g, direction, np.where(whole, np.minimum(np.floor(length), high), length))

    def nudge(self, g: Floats, rng: Rng, spread: Floats) -> Floats:
        """A normal step along a random line. It stops at the boundary, where constrained optima lie."""
        direction = self._directions(rng, len(g), None)
        low, high, whole = self._chord(g, direction)
        size = np.linalg.norm(direction / (self.top * spread), axis=1)
        length = rng.standard_normal(len(g)) / np.where(size > 0, size, 1)
        return self._moved(g, direction, np.clip(np.where(whole, np.rint(length), length), low, high))

    def project(self, g: Floats) -> Floats:
        """The feasible point nearest to one point, with each axis scaled to its range."""
        nearest = self._project_relaxed(g, np.ones(len(g), bool))
        if not self.integer.any():
            return nearest
        rounded = self._project_relaxed(np.where(self.integer, np.rint(nearest), g), ~self.integer)
        if self.contains(rounded):
            return rounded
        return self._project_relaxed(self._nearest_on_lattice(nearest), ~self.integer)

    @cached_property
    def _flat(self) -> tuple[Bools, Bools]:
        """The rows and the columns that cannot vary: x + y <= 1 with x + y >= 1 is an equality."""
        flat = np.concatenate([self.equality, np.zeros(len(self.top), bool)])
        for i, form in enumerate(np.vstack([self.a, np.eye(len(self.top))])):
            if not flat[i] and np.ptp(self._corners @ form) <= TOLERANCE:
                ends = [self._minimize(sign * form) for sign in (1, -1)]
                flat[i] = np.ptp([end @ form for end in ends if end is not None]) <= TOLERANCE
        return flat[: len(self.a)], flat[len(self.a) :]

    @cached_property
    def _corners(self) -> Floats:
        costs = np.random.default_rng(0).standard_normal((8, len(self.top))) / self.top
        found = [self._minimize(cost) for cost in (*costs, *-costs)]
        return np.array([self._project_relaxed(g, ~self.integer) for g in found if g is not None])

    @cached_property
    def _walkers(self) -> Floats:
        """Uniform points, from long walks. The stream is fixed, so they depend on the space alone."""
        rng = np.random.default_rng(0)
        g = self._corners[np.arange(_WALKERS) % len(self._corners)]
        if not self.integer.any():  # a walk is slow to leave a corner
            g = rng.dirichlet(np.ones(len(self._corners)), _WALKERS) @ self._corners
        for _ in range(200 + 30 * len(self.moves)):
            g = self.step(g, rng, guides=g)
        return g

    def _directions(self, rng: Rng, n: int, guides: Floats | None) -> Floats:
        """Basis moves, sums and differences of two, and differences of `guides`, which follow a thin set."""
        if not len(self.moves):
            return np.zeros((n, len(self.top)))
        first, second = rng.integers(len(self.moves), size=(2, n))
        sign = rng.choice([0, 0, 1, -1, -1], size=n) * (first != second)
        lattice = (self.moves[:, self.integer] != 0).any(axis=1)
        # Beside a whole step, a continuous move slides the point along an inequality that both are in.
        sign = sign * np.where(lattice[second], lattice[first], np.where(lattice[first], rng.random(n) ** 3, 1))
        direction = self.moves[first] + sign[:, None] * self.moves[second]
        if guides is not None and not self.integer.any():
            one, other = rng.integers(len(guides), size=(2, n))
            between = (guides[one] - guides[other]) @ self._tangent  # or rounding errors would grow with every step
            usable = (rng.random(n) < 0.3) & (np.abs(between).max(axis=1) > 1e-6)
            direction = np.where(usable[:, None], between, direction)
        return direction

    @cached_property
    def _tangent(self) -> Floats:
        return np.linalg.pinv(self.moves) @ self.moves

    def _chord(self, g: Floats, direction: Floats) -> tuple[Floats, Floats, Bools]:
        """The lengths between which g + length · direction is feasible, and whether they must be whole."""
        a, b = self.a[~self._flat[0]], self.b[~self._flat[0]]
        rate = np.hstack([direction @ a.T, direction, -direction])
        room = np.maximum(np.hstack([b - _MARGIN - g @ a.T, self.top - g, g]), 0)
        whole = (direction[:, self.integer] != 0).any(axis=1)
        moving = np.abs(rate) > 1e-12
        reach = (room + whole[:, None] * TOLERANCE / 2) / np.where(moving, rate, 1)
        high = np.where(moving & (rate > 0), reach, np.inf).min(axis=1)
        low = np.where(moving & (rate < 0), reach, -np.inf).max(axis=1)
        low, high = (np.where(moving.any(axis=1), end, 0) for end in (low, high))
        return np.where(whole, np.ceil(low), low), np.where(whole, np.floor(high), high), whole

    def _moved(self, g: Floats, direction: Floats, length: Floats) -> Floats:
        return np.clip(g + length[:, None] * direction, 0, self.top)

    def _project_relaxed(self, g: Floats, movable: Bools) -> Floats:
        """Euclidean projection over the `movable` columns: least distance by non-negative least squares."""
        from scipy.optimize import nnls

        if not movable.any():
            return g
        identity = np.eye(len(g))[movable]
        forms = np.vstack([self.a, -self.a[self.equality], identity, -identity])
        bounds = np.concatenate([self.b, -self.b[self.equality], self.top[movable], np.zeros(len(identity))])
        sides = forms[:, movable] * self.top[movable]
        sizes = np.linalg.norm(sides, axis=1)
        binds = sizes > 0
        margins = np.concatenate([np.where(self.equality, 0, _MARGIN), np.zeros(len(forms) - len(self.a))])
        for margin in (margins, 0.0, -_MARGIN):  # a set with no interior has no room for the margin
            room = (bounds - margin - forms @ g)[binds] / sizes[binds]
            scale = max(1.0, -room.min())
            system = -np.column_stack([sides[binds] / sizes[binds, None], room / scale]).T
            target = np.eye(len(system))[-1]
            residual = system @ nnls(system, target, maxiter=50 * system.shape[1])[0] - target
            if residual[-1] < -1e-10:
                moved = g.copy()
                moved[movable] -= scale * self.top[movable] * residual[:-1] / residual[-1]
                if self.contains(moved := np.clip(moved, 0, self.top)):
                    return moved
        return np.clip(g, 0, self.top)

    def _nearest_on_lattice(self, g: Floats) -> Floats:
        """Least total distance, as an integer program with an extra column t ≥ |point - g| for each axis."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        identity = np.eye(len(g))
        feasible = LinearConstraint(np.hstack([self.a, 0 * self.a]), np.where(self.equality, self.b, -np.inf), self.b)
        distance = LinearConstraint(np.block([[identity, -identity], [-identity, -identity]]), ub=np.r_[g, -g])
        found = milp(
            np.r_[np.zeros(len(g)), self.top.max() / self.top],
            constraints=[feasible, distance],
            integrality=np.r_[self.integer, np.zeros(len(g))],
            bounds=Bounds(0, np.r_[self.top, np.full(len(g), np.inf)]),
            options={"mip_rel_gap": 0.1},
        )
        return self._corners[0] if found.x is None else np.where(self.integer, np.rint(found.x[: len(g)]), g)

    def _minimize(self, cost: Floats) -> Floats | None:
        from scipy.optimize import Bounds, LinearConstraint, milp

        # The solver's own tolerance is 1e-7; scaling the rows brings it below ours.
        a, b = 1e3 * self.a, 1e3 * self.b
        rows = LinearConstraint(a, np.where(self.equality, b, -np.inf), b)
        found = milp(cost, constraints=rows, integrality=self.integer, bounds=Bounds(0, self.top))
        return None if found.x is None else np.where(self.integer, np.rint(found.x), found.x)
