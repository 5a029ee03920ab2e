"""The points whose posterior means no other beats.

Each of many directions keeps the point that reaches farthest along it. The kept points are mutated and blended, which
suits any space, and every new point competes for every direction.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from asktell.acquisition.hypervolume import directions, reach
from asktell.acquisition.mutation import mutated
from asktell.algorithms.auto.strategies.front.objectives import Objectives
from asktell.algorithms.auto.strategies.front.pareto import Extent
from asktell.arrays import Floats, Ints, Rng
from asktell.space import Space

_CAUTION = 0.25  # standard deviations off each mean, so that no far extrapolation makes the front
_FIRST_STEP = 0.6  # of the cube, as the longest mutation in the first round
_LAST_STEP = 0.15  # and in the last
_FAR_SHARE = 4  # one in so many children is drawn anywhere, in the first few rounds
_FAR_ROUNDS = 3


@dataclass(frozen=True)
class Effort:
    directions: int
    rounds: int = 0
    children: int = 0  # in a round


def estimated_front(objectives: Objectives, starts: Floats, space: Space, effort: Effort, rng: Rng) -> Floats:
    """Search from feasible `starts`. If no point probably meets the limits, return the nearest."""
    rays = directions(effort.directions, len(objectives.models), rng)
    u = starts[:0]
    y = np.empty((0, rays.shape[1]))
    lacking = np.empty(0)
    new = starts
    for turn, step in enumerate([0.0, *np.linspace(_FIRST_STEP, _LAST_STEP, effort.rounds)]):
        if turn:
            far = effort.children // _FAR_SHARE if turn <= _FAR_ROUNDS else 0
            new = np.vstack([offspring(u, effort.children - far, step, space, rng), anywhere(far, space, rng)])
        u, y = np.vstack([u, new]), np.vstack([y, objectives.means(objectives.at(new), _CAUTION)])
        lacking = np.append(lacking, objectives.shortfall(new))
        kept = np.flatnonzero(lacking == lacking.min())
        kept = kept[_leaders(y[kept], rays, objectives.least_widths)]
        u = u[kept]
        y = y[kept]
        lacking = lacking[kept]
    return u


def offspring(parents: Floats, count: int, step: float, space: Space, rng: Rng) -> Floats:
    """Feasible points: mutants, and blends of neighbours, for a Pareto set tends to be a connected surface."""
    mother, *suitors = parents[rng.integers(len(parents), size=(4, count))]
    distances = np.square(np.array(suitors) - mother).sum(axis=2)
    father = np.array(suitors)[np.where(distances > 0, distances, np.inf).argmin(axis=0), np.arange(count)]
    blends = mother + rng.uniform(-0.5, 1, (count, 1)) * (father - mother)
    children = _or(space.cube.snap(np.where(space.cube.is_choice, mother, blends)), mother, space)
    # A quarter each: blends, mutants of blends, mutants, and mutants with some parameters on their bounds.
    kind = np.where((children == mother).all(axis=1), 1, np.arange(count)) % 4
    mutants = mutated(np.where(kind[:, None] == 1, children, mother), np.full(space.dim, step), space, rng)
    mutants[kind == 3] = _on_bounds(mutants[kind == 3], min(1.5 / space.dim, 0.5), space, rng)
    return np.where(kind[:, None] == 0, children, mutants)


def anywhere(count: int, space: Space, rng: Rng) -> Floats:
    """Draws that favour the faces and corners of the cube, where the ends of a front tend to lie."""
    if not count:
        return np.empty((0, space.dim))
    return _on_bounds(space.region.draw(rng, count), rng.random((count, 1)), space, rng)


def _on_bounds(u: Floats, chance: Floats | float, space: Space, rng: Rng) -> Floats:
    moves = (rng.random(u.shape) < chance) & ~space.cube.is_choice
    return _or(space.cube.snap(np.where(moves, rng.integers(2, size=u.shape), u)), u, space)


def _or(wanted: Floats, feasible: Floats, space: Space) -> Floats:
    return np.where(space.region.feasible(wanted)[:, None], wanted, feasible)


def _leaders(y: Floats, rays: Floats, least_widths: Floats) -> Ints:
    """The best along each ray, the best in each objective, and the knee."""
    extent = Extent.of(y, least_widths)
    traded = extent.with_trades(y)
    return np.unique([*reach(traded, rays).argmax(axis=0), *traded.argmax(axis=0), extent.knee(y)])
