"""The points of a polytope that are nearest to others, with distances measured as on the unit cube."""

from __future__ import annotations

import numpy as np

from asktell.arrays import Floats
from asktell.space.regions.polytope import MARGIN, OWN_TOLERANCE, Polytope


def project(polytope: Polytope, g: Floats) -> Floats:
    """Project the points. Those that break one row of a block are done together, and the others one by one."""
    nearest = np.clip(g, 0, polytope.top)
    if not polytope.integer.any():
        lengths = polytope.axis_lengths(nearest)
        excess = polytope.excess(nearest)
        for columns in polytope.blocks:
            rows = np.flatnonzero(polytope.a[:, columns].any(axis=1))
            points = np.flatnonzero((excess[:, rows] > OWN_TOLERANCE).any(axis=1))
            worst = rows[excess[np.ix_(points, rows)].argmax(axis=1)]
            part = np.ix_(points, columns)
            bounds = polytope.b[worst] - MARGIN * ~polytope.equality[worst]
            nearest[part] = _onto_planes(g[part], polytope.a[np.ix_(worst, columns)], bounds, lengths[part])
    for point in np.flatnonzero(~polytope.contains(nearest, OWN_TOLERANCE)):
        nearest[point] = _project_one(polytope, g[point])
    return nearest


def _onto_planes(g: Floats, a: Floats, b: Floats, lengths: Floats) -> Floats:
    """Return for each point the nearest one in the unit box with a·g = b.

    It is clip(g - λ·pull) for some λ. There a·g falls piecewise linearly with λ, so bisect over the kinks.
    """
    pull = a * lengths**2
    rows = np.arange(len(g))
    rate = np.where(np.abs(pull) > 1e-100, pull, np.inf)
    kinks = np.sort(np.hstack([g / rate, (g - 1) / rate]), axis=1)

    def at(kink: np.ndarray) -> tuple[Floats, Floats]:
        point = np.clip(g - kinks[rows, kink, None] * pull, 0, 1)
        return point, (a * point).sum(axis=1) - b

    low, high = np.zeros(len(g), int), np.full(len(g), kinks.shape[1] - 1)
    while (high - low > 1).any():
        middle = (low + high) // 2
        above = at(middle)[1] > 0
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    before, over = at(low)
    after, under = at(high)
    share = np.clip(np.divide(over, over - under, out=np.zeros(len(g)), where=over > under), 0, 1)
    return before + share[:, None] * (after - before)


def _project_one(polytope: Polytope, g: Floats) -> Floats:
    """Project one point. Integer columns are rounded if that is feasible, and else found by an integer program."""
    integer = polytope.integer
    relaxed = polytope.nearest(g, np.ones(len(g), bool))
    found = polytope.nearest(np.where(integer, np.rint(relaxed), g), ~integer) if integer.any() else relaxed
    if integer.any() and not polytope.contains(found) and (whole := _on_lattice(polytope, relaxed)) is not None:
        found = polytope.nearest(np.where(integer, whole, relaxed), ~integer)
    if polytope.contains(found):
        return found
    corners = polytope.corners  # the set is too thin for the solvers' precision
    return corners[np.abs((corners - g) / polytope.top).sum(axis=1).argmin()]


def _on_lattice(polytope: Polytope, g: Floats) -> Floats | None:
    """Find the lattice point with the least total distance, using an extra column t ≥ |point - g| for each axis."""
    from asktell.space.regions.solver import minimize

    identity = np.eye(len(g))
    none = np.zeros(len(g), bool)
    lengths = polytope.axis_lengths(g)
    found = minimize(
        cost=np.r_[np.zeros(len(g)), lengths.max() / lengths],
        a=np.block([[polytope.a, 0 * polytope.a], [identity, -identity], [-identity, -identity]]),
        b=np.r_[polytope.b, g, -g],
        equality=np.r_[polytope.equality, none, none],
        top=np.r_[polytope.top, np.full(len(g), np.inf)],
        integer=np.r_[polytope.integer, none],
        gap=0.1,
    )
    return None if found is None else found[: len(g)]
