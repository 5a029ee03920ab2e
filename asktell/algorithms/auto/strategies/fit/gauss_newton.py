"""Least squares on a cheap function of the cube, from many starts at once, by Levenberg and Marquardt's method."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from asktell.arrays import Bools, Floats
from asktell.space import Space

Residuals = Callable[[Floats], Floats]  # (starts, points, dim) to (starts, points, residuals)

_STEP = 1e-4  # of a central difference. An interpolating process carries too much rounding for less
_DAMPINGS = np.array([0.02, 0.3, 4.0, 100.0])  # times the last good one, tried side by side
_SETTLED = 1e-7  # the share by which a step must lower a sum of squares


def least_squares(
    residuals: Residuals, starts: Floats, space: Space, steps: int, held: Bools | None = None
) -> tuple[Floats, Floats]:
    """Feasible points, and their sums of squares. Choices, and the coordinates that are `held`, keep their starts."""
    u = starts.copy()
    rows = np.arange(len(starts))
    fixed = np.broadcast_to(space.cube.is_choice if held is None else held | space.cube.is_choice, u.shape)
    value = np.square(residuals(u[:, None])[:, 0]).sum(axis=1)
    damping = np.full(len(u), 1e-3)
    for turn in range(steps):
        here, slopes = jacobian(residuals, u)
        gradient = np.einsum("bdk,bk->bd", slopes, here)
        # Every other step lets the real parameters catch up with the rounding of the discrete ones.
        on_bound = (((u <= 0) & (gradient > 0)) | ((u >= 1) & (gradient < 0))) & ~space.cube.is_periodic
        free = ~(fixed | on_bound | (space.cube.is_discrete & (turn % 2 > 0))) & space.cube.active(u)
        curvatures, axes = np.linalg.eigh((slopes * free[:, :, None]) @ (slopes * free[:, :, None]).transpose(0, 2, 1))
        tried = damping[:, None] * _DAMPINGS
        along = np.einsum("bd,bde->be", gradient * free, axes)[:, None]
        along = along / (curvatures.clip(min=0)[:, None] + (tried * curvatures[:, -1:])[:, :, None] + 1e-300)
        points = _feasible(u[:, None] - free[:, None] * (along @ axes.transpose(0, 2, 1)), space)
        values = np.square(residuals(points)).sum(axis=2)
        best = values.argmin(axis=1)
        gain = value - values[rows, best]
        u[gain > 0], value = points[rows, best][gain > 0], np.minimum(value, values[rows, best])
        damping = np.where(gain > 0, tried[rows, best], 10 * tried[:, -1]).clip(1e-12, 1e6)
        if turn and np.where(gain > 0, gain < _SETTLED * value, damping > 10).all():
            break
    return u, value


def jacobian(residuals: Residuals, u: Floats) -> tuple[Floats, Floats]:
    """The residuals (starts, residuals), and their slopes (starts, dim, residuals)."""
    dim = u.shape[1]
    found = residuals(u[:, None] + _STEP * np.vstack([np.zeros(dim), np.eye(dim), -np.eye(dim)]))
    return found[:, 0], (found[:, 1 : dim + 1] - found[:, dim + 1 :]) / (2 * _STEP)


def _feasible(u: Floats, space: Space) -> Floats:
    return space.region.project(u.reshape(-1, space.dim)).reshape(u.shape)
