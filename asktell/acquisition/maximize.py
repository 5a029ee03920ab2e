"""Maximize a cheap function of the cube, such as an acquisition function or a posterior mean, over any feasible set."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from asktell.arrays import Floats, Rng
from asktell.space import Space

Function = Callable[[Floats], Floats]  # points (n, dim) to values (n,), of order 1

_STEP = 1e-6  # of a finite difference; the functions are smooth, but can carry rounding errors of 1e-10
_MOST_POINTS = 5000  # in all finite differences, which bounds the cost beyond 100 parameters


def maximize(
    function: Function, candidates: Floats, space: Space, rng: Rng, reach: float = 0.1, kinked: bool = False
) -> Floats:
    """The best of the feasible `candidates`, improved locally, starting with steps of about `reach`."""
    values = function(candidates)
    best, value = candidates[values.argmax()], float(values.max())
    cube = space.cube
    smooth = ~cube.is_discrete & ~space.region.constrained & ~cube.is_parent
    if kinked or not smooth.all():
        best, value = _random_search(function, best, value, space, rng, reach)
    if not (smooth := smooth & cube.active(best)).any():
        return best
    axes = np.flatnonzero(smooth)
    stencil = np.vstack([np.zeros(space.dim), _STEP * np.eye(space.dim)[axes]])
    start, height, (low, high) = best, value, cube.box(best - 2, best + 2)

    def descent(part: Floats) -> tuple[float, Floats]:
        nonlocal best, value
        point = start.copy()
        point[axes] = np.clip(part * reach, low[axes], high[axes])
        found = function((point := cube.wrapped(point)) + stencil)
        if found[0] > value:
            best, value = point, float(found[0])
        return height - found[0], (found[0] - found[1:]) * reach / _STEP

    gradients = min(20 + min(len(axes), 30), max(_MOST_POINTS // len(axes), 3))
    bounds, options = np.column_stack([low, high])[axes] / reach, {"maxfun": gradients, "ftol": 1e-9, "gtol": 1e-5}
    minimize(descent, start[axes] / reach, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return best


def _random_search(
    function: Function, best: Floats, value: float, space: Space, rng: Rng, reach: float
) -> tuple[Floats, float]:
    """For steps, choices, constraints and kinks, which a gradient cannot follow."""
    for _ in range(8 + min(space.dim, 12)):
        moves = rng.random((48, space.dim)) < rng.uniform(1 / space.dim, 1, (48, 1))
        spread = np.maximum(reach * 3 ** rng.uniform(-2, 1, (48, 1)), space.cube.least_spread) * moves
        points = space.region.near(np.tile(best, (48, 1)), spread, rng)
        values = function(points)
        if values.max() > value:
            best = points[values.argmax()]
            value = float(values.max())
        else:
            reach /= 3
    return best, value
