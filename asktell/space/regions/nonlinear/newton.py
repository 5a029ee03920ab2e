"""Move points onto the feasible set, by Newton's method: each step is the shortest that meets the linearized system."""

from __future__ import annotations

import numpy as np

from asktell.arrays import Bools, Floats
from asktell.space.regions.nonlinear.system import System

# How far inside each step aims, in the cube. Five steps mostly suffice, so later ones take rounding for the obstacle.
_MARGINS = (1e-12,) * 6 + (1e-11, 1e-10, 1e-9, 1e-8, 1e-7)
_BEFORE_END = 1e-10  # of a period, whose very end is its start
_ROOM_TO_ROUND = (0.0, 0.4, 1.0)  # shares of the most that rounding to steps can add; the last leaves room for any
_PIECES = 8
_BISECTIONS = 3


def repaired(system: System, r: Floats) -> tuple[Floats, Bools]:
    """Return the points near `r` that Newton's method reaches, and which of them are feasible.

    Stepped parameters move only where the continuous ones cannot do it alone.
    """
    cube = system.cube.even
    found = cube.snap(r)
    continuous = ~cube.is_discrete
    start = np.where(continuous, cube.wrapped(r), found)
    is_feasible = system.holds(found)
    for share in (None, *(_ROOM_TO_ROUND if system.relaxable.any() else ())):
        if not len(rows := np.flatnonzero(~is_feasible)):
            break
        points = start[rows]
        if share is not None:
            points = cube.snap(_newton(system, points, continuous | system.relaxable, share))
        points = _newton(system, points, continuous, 0.0) if continuous.any() else points
        found[rows] = points
        is_feasible[rows] = system.holds(points)
    return found, is_feasible


def toward(system: System, inside: Floats, outside: Floats) -> Floats:
    """Return about the last feasible point on the line from each feasible point to an infeasible one."""
    shares = np.arange(_PIECES + 1)[:, None] / _PIECES
    rows = np.arange(len(inside))
    best = inside
    for _ in range(_BISECTIONS):
        line = inside[:, None] + shares * (outside - inside)[:, None]
        points = system.cube.even.snap(line[:, :-1])
        holds = system.holds(points.reshape(-1, system.dim)).reshape(len(rows), _PIECES)
        last = (holds * np.arange(_PIECES)).argmax(axis=1)
        best = np.where(last[:, None] > 0, points[rows, last], best)
        inside = line[rows, last]
        outside = line[rows, last + 1]
    return best


def _newton(system: System, r: Floats, axes: Bools, room_to_round: float) -> Floats:
    """Take Newton steps. A point past a bound is linearized on it, and its overshoot counts in the first step."""
    cube = system.cube.even
    whole = system.with_domains
    low, high = (
        cube.snap(np.zeros(system.dim))[axes],
        cube.snap(np.full(system.dim, 1.0) - _BEFORE_END * cube.is_periodic)[axes],
    )
    half_cells = (cube.is_discrete * 0.5 / np.maximum(cube.levels, 1))[axes]
    equality = np.array([each.equality for each in whole.comparisons])
    box = np.eye(len(low))
    targets = r[:, axes]
    r = r.copy()
    r[:, axes] = np.clip(targets, low, high)
    going = np.arange(len(r))
    for margin in _MARGINS:
        differences, slopes = whole.linearized(r[going], axes)
        with np.errstate(all="ignore"):
            sizes = np.linalg.norm(slopes, axis=2)
            normals = slopes / sizes[:, :, None]
            room = -differences / sizes
            room -= ~equality * (margin + room_to_round * np.abs(normals) @ half_cells)
        usable = np.isfinite(room) & np.isfinite(sizes)
        is_broken = (usable & np.where(equality, np.abs(room) > np.finfo(float).eps, room < -margin / 2)).any(axis=1)
        is_stuck = ((differences > 0) & ~usable & ~equality).any(axis=1)
        moving = []
        for row in np.flatnonzero(is_broken & ~is_stuck).tolist():
            point = going[row]
            rows = usable[row]
            both = usable[row] & equality
            here = r[point, axes]
            sides = np.vstack([normals[row, rows], -normals[row, both], box, -box])
            gaps = np.concatenate([room[row, rows], -room[row, both], high - here, here - low])
            if (step := _shortest(sides, gaps - sides @ (targets[point] - here))) is not None:
                targets[point] = r[point, axes] = np.clip(targets[point] + step, low, high)
                moving.append(point)
        if not len(going := np.array(moving, np.int64)):
            break
    return r


def _shortest(sides: Floats, room: Floats) -> Floats | None:
    """Return the shortest step with sides @ step <= room, or None. It solves the dual by non-negative least squares."""
    from scipy.optimize import nnls

    if (scale := -room.min()) <= 0:
        return np.zeros(sides.shape[1])
    system = -np.vstack([sides.T, room / scale])
    target = np.zeros(sides.shape[1] + 1)
    target[-1] = 1
    try:
        residual = system @ nnls(system, target, maxiter=10 * len(room))[0] - target
    except RuntimeError:
        return None
    return -scale * residual[:-1] / residual[-1] if residual[-1] < -1e-10 else None
