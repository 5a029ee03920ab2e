"""Hit-and-run: random moves along lines through a polytope, in its grid coordinates.

Smith (1984), "Efficient Monte Carlo procedures for generating points uniformly distributed over bounded regions",
Operations Research 32(6), 1296-1308, doi:10.1287/opre.32.6.1296. Here the directions come from a basis that keeps
the equalities and whole numbers, not from the sphere.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from asktell.arrays import Bools, Floats, Rng
from asktell.space.regions.polytope import MARGIN, TOLERANCE, Polytope

_WALKERS = 256
_GUIDED = 0.4  # the share of moves that follow the difference of two other points


class HitAndRun:
    def __init__(self, polytope: Polytope) -> None:
        self._polytope = polytope
        self._logs = np.flatnonzero(polytope.origin)

    def draw(self, rng: Rng, n: int) -> Floats:
        """Draw nearly independent uniform points, by short walks from points that are uniform already."""
        g = self._walkers[rng.integers(_WALKERS, size=n)]
        for _ in range(10 + 4 * len(self._polytope.moves)):
            g = self.step(g, rng, guides=self._walkers)
        return g

    def step(self, g: Floats, rng: Rng, guides: Floats | None = None) -> Floats:
        """Move each point to a uniform place on a random line through it. On the cube, the move is symmetric."""
        direction = self._directions(rng, len(g), guides)
        low, high, whole = self._chord(g, direction)
        length = low + rng.random(len(g)) * (high - low + whole)
        length = np.where(whole, np.minimum(np.floor(length), high), length)
        if len(self._logs):
            length = self._uniform_in_logs(g, direction, (low, high, whole), length, rng)
        return self._moved(g, direction, length)

    def nudge(self, g: Floats, rng: Rng, spread: Floats) -> Floats:
        """Take a normal step along a random line. It stops at the boundary, where constrained optima lie."""
        direction = self._directions(rng, len(g), None)
        low, high, whole = self._chord(g, direction)
        size = np.linalg.norm(direction / (self._polytope.axis_lengths(g) * spread), axis=1)
        length = rng.standard_normal(len(g)) / np.where(size > 0, size, 1)
        return self._moved(g, direction, np.clip(np.where(whole, np.rint(length), length), low, high))

    @cached_property
    def _walkers(self) -> Floats:
        """Uniform points, from long walks. The stream is fixed, so they depend on the space alone."""
        rng = np.random.default_rng(0)
        corners = self._polytope.corners
        g = corners[np.arange(_WALKERS) % len(corners)]
        if not self._polytope.integer.any():  # a walk is slow to leave a corner
            g = rng.dirichlet(np.ones(len(corners)), _WALKERS) @ corners
        for _ in range(200 + 30 * len(self._polytope.moves)):
            g = self.step(g, rng, guides=g)
        return g

    def _directions(self, rng: Rng, n: int, guides: Floats | None) -> Floats:
        """Draw basis moves, sums and differences of two, and differences of `guides`, which follow a thin set."""
        moves = self._polytope.moves
        integer = self._polytope.integer
        if not len(moves):
            return np.zeros((n, len(integer)))
        first, second = rng.integers(len(moves), size=(2, n))
        sign = rng.choice([0, 0, 1, -1, -1], size=n) * (first != second)
        lattice = (moves[:, integer] != 0).any(axis=1)
        # Beside a whole step, a continuous move slides the point along an inequality that both are in.
        sign = sign * np.where(lattice[second], lattice[first], np.where(lattice[first], rng.random(n) ** 3, 1))
        direction = moves[first] + sign[:, None] * moves[second]
        if guides is not None:
            rows = np.flatnonzero(rng.random(n) < _GUIDED)
            one, other = rng.integers(len(guides), size=(2, len(rows)))
            # Rebuilt from the basis, or rounding errors would grow with every step.
            shares = (guides[one] - guides[other]) @ self._into_basis
            shares[:, lattice] = np.rint(shares[:, lattice])
            shares /= np.maximum(np.gcd.reduce(shares[:, lattice].astype(np.int64), axis=1), 1)[:, None]
            usable = np.abs(shares).max(axis=1) > 1e-6
            direction[rows[usable]] = shares[usable] @ moves
        return direction

    @cached_property
    def _into_basis(self) -> Floats:
        return np.linalg.pinv(self._polytope.moves).astype(float)

    def _chord(self, g: Floats, direction: Floats) -> tuple[Floats, Floats, Bools]:
        """Return the lengths between which g + length · direction is feasible, and whether they must be whole."""
        polytope = self._polytope
        a = polytope.a[~polytope.flat[0]]
        b = polytope.b[~polytope.flat[0]]
        rate = np.hstack([direction @ a.T, direction, -direction])
        room = np.maximum(np.hstack([b - MARGIN - g @ a.T, polytope.top - g, g]), 0)
        whole = (direction[:, polytope.integer] != 0).any(axis=1)
        moving = np.abs(rate) > 1e-12
        reach = (room + whole[:, None] * TOLERANCE / 2) / np.where(moving, rate, 1)
        high = np.where(moving & (rate > 0), reach, np.inf).min(axis=1)
        low = np.where(moving & (rate < 0), reach, -np.inf).max(axis=1)
        low, high = (np.where(moving.any(axis=1), end, 0) for end in (low, high))
        return np.where(whole, np.ceil(low), low), np.where(whole, np.floor(high), high), whole

    def _uniform_in_logs(
        self, g: Floats, direction: Floats, chord: tuple[Floats, Floats, Bools], length: Floats, rng: Rng
    ) -> Floats:
        """Draw the length uniformly in one log parameter that moves, and leave the others to Metropolis's rule."""
        polytope = self._polytope
        logs = self._logs
        low, high, whole = chord
        rows = np.arange(len(g))
        moving = np.abs(direction[:, logs]) > 1e-12
        pivot = (moving * rng.random(moving.shape)).argmax(axis=1)
        has_pivot = moving.any(axis=1) & ~whole
        column = logs[pivot]
        rate = np.where(has_pivot, direction[rows, column], 1)
        origin = polytope.origin[column]
        one, other = (origin + np.maximum(g[rows, column] + end * rate, 0) for end in (low, high))
        drawn = (one * (other / one) ** rng.random(len(g)) - origin - g[rows, column]) / rate
        length = np.where(has_pivot, np.clip(drawn, low, high), length)
        gain = polytope.log_density(self._moved(g, direction, length)[:, logs], logs)
        gain -= polytope.log_density(g[:, logs], logs)
        gain[rows[has_pivot], pivot[has_pivot]] = 0
        return np.where(gain.sum(axis=1) >= -rng.standard_exponential(len(g)), length, 0)

    def _moved(self, g: Floats, direction: Floats, length: Floats) -> Floats:
        return np.clip(g + length[:, None] * direction, 0, self._polytope.top)
