"""The parameters that the data allow, by profile likelihood, and those that they cannot tell apart.

The emulator's errors add to the data's, as in history matching, so what it does not know is not ruled out.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import connected_components

from asktell.algorithms.auto.strategies.fit.gauss_newton import jacobian, least_squares
from asktell.api import Notice
from asktell.arrays import Floats, Rng, squared_norms
from asktell.errors import listed
from asktell.models.series.emulator import Emulator
from asktell.space import Choice, Space, Value

_STARTS = 32  # from which other fits that are as good are sought
_PROFILE_ROUNDS = 9  # of the search for the end of each profile
_WALK_ROUNDS = 20  # of the random walk from those ends
_WALKERS = 96
_SLACK = 1.04  # of the rise in χ², for a profile approaches its end from either side
_WIDE = 0.25  # of a parameter's bounds, from which its range is a problem
_OPEN = 0.9  # and from which it says nothing
_WIDENED = 4.0  # times the range that a parameter would have if the others were known


def allowed_points(emulator: Emulator, best: Floats, rise: float, space: Space, rng: Rng) -> Floats:
    """Points whose χ² is within `rise` of the least. Among them are the extremes along each axis."""
    starts = np.tile(best, (_STARTS, 1))
    starts[1::2], starts[2::4] = space.region.draw(rng, _STARTS // 2), space.region.step(starts[2::4], rng)
    fits, values = least_squares(emulator.implausible, starts, space, 15)
    least = float(values.min())
    found = np.vstack([fits[values <= least + rise], *_profiles(emulator, fits[values.argmin()], least, rise, space)])
    for _ in range(_WALK_ROUNDS):
        # A walk from the extremes follows steps, choices and constraints, which a profile's Newton steps cannot.
        line = space.cube.unwrapped(found, best)
        ends = np.concatenate([line.argmin(axis=0), line.argmax(axis=0)])
        here = found[rng.choice(ends, _WALKERS)]
        one, other = line[rng.integers(len(found), size=(2, _WALKERS))]
        moved = space.cube.snap(
            np.where(space.cube.is_choice, here, here + rng.random((_WALKERS, 1)) ** 2 * (one - other))
        )
        moved = np.where(space.region.feasible(moved)[:, None], moved, here)
        moved[::4] = space.region.near(moved[::4], np.maximum(0.1 * np.ptp(line, axis=0), space.cube.least_spread), rng)
        found = np.vstack([found, moved[squared_norms(emulator.implausible(moved)) <= least + rise]])
    return found


def of_rows(space: Space, x: Floats) -> dict[str, tuple[Value, ...]]:
    """Return the least and the greatest value of each parameter among the rows `x`, or for a choice all its values.

    Only the parameters that are active in the first row count, and of each only the rows in which it is active.
    """
    found = {}
    for (name, parameter), column in zip(space.recorded.items(), x.T, strict=True):
        if np.isnan(column[0]):
            continue
        numbers = np.unique(column[~np.isnan(column)])
        period = parameter.period
        if period:  # the range may run through the ends, as from 350° to 10°
            numbers = numbers[np.argsort((numbers - column[0] + period / 2) % period)]
        shown = numbers if isinstance(parameter, Choice) else numbers[[0, -1]]
        found[name] = tuple(map(parameter.decode, shown.tolist()))
    return found


def confounded(
    emulator: Emulator, best: Floats, allowed: Floats, rise: float, space: Space
) -> tuple[tuple[tuple[str, ...], ...], tuple[Notice, ...]]:
    """The groups of parameters in which one can make up for another, and notices on those and on any that is open."""
    names = [space.names[column] for column in space.cube.free]
    ordered = ~space.cube.is_choice
    alone = 2 * np.sqrt(rise / np.maximum(_curvature(emulator, best).diagonal(), 1e-300))
    allowed = space.cube.unwrapped(allowed, best)
    ordered = ordered & space.cube.active(best)
    spans = np.ptp(allowed, axis=0)
    is_widened = ordered & (spans >= _WIDE) & (spans >= _WIDENED * alone)
    # Who moves along when a parameter goes from one end of its range to the other, and by more than it could alone.
    moves = np.abs(allowed[allowed.argmax(axis=0)] - allowed[allowed.argmin(axis=0)])
    labels = connected_components(is_widened[:, None] & ordered & (moves >= _WIDENED / 2 * alone), directed=False)[1]
    groups = [tuple(names[axis] for axis in np.flatnonzero(labels == label)) for label in np.unique(labels)]
    groups = [group for group in groups if len(group) > 1]
    notices = [
        Notice(
            "confounded",
            f"The data cannot tell {listed(group)} apart: a change in one is made up for by the "
            f"{'other' if len(group) == 2 else 'others'}. Fix one, or add data that depend on them differently.",
        )
        for group in groups
    ]
    is_open = ordered & (spans >= _OPEN * (1 - space.cube.is_discrete / np.maximum(space.cube.levels, 1)))
    if unknown := [names[axis] for axis in np.flatnonzero(is_open) if (labels == labels[axis]).sum() == 1]:
        text = f"The data and the runs do not yet narrow {listed(unknown)} down: nearly any value fits."
        notices.append(Notice("undetermined", text))
    return tuple(groups), tuple(notices)


def _curvature(emulator: Emulator, point: Floats) -> Floats:
    """Half the Hessian of χ², as Gauss and Newton approximate it."""
    slopes = jacobian(lambda u: emulator.scores(u)[0], point[None])[1][0] / np.sqrt(1 + emulator.scores(point[None])[1])
    return slopes @ slopes.T


def _profiles(emulator: Emulator, best: Floats, least: float, rise: float, space: Space) -> list[Floats]:
    """Each parameter is pushed each way, while the others are fitted again, until χ² has risen by so much."""
    axes = np.repeat(np.flatnonzero(~space.cube.is_choice & space.cube.active(best)), 2)
    if not len(axes):
        return []
    rows = np.arange(len(axes))
    held = np.eye(space.dim, dtype=bool)[axes]
    covariance = np.linalg.inv(_curvature(emulator, best) + rise * np.eye(space.dim))
    sides = np.tile([-1.0, 1.0], len(axes) // 2)
    room = np.where(space.cube.is_periodic[axes], 0.5, np.where(sides > 0, 1 - best[axes], best[axes]))
    heading = sides[:, None] * covariance[axes] / covariance[axes, axes, None] * ~space.cube.is_choice
    distance = np.minimum(np.sqrt(rise * covariance[axes, axes]), room)
    inside = np.zeros(len(axes))
    outside = np.full(len(axes), np.inf)
    found = []
    for _ in range(_PROFILE_ROUNDS):
        starts = space.region.project(best + distance[:, None] * heading)
        points, values = least_squares(emulator.implausible, starts, space, 4, held)
        found.append(points[values <= least + _SLACK * rise])
        points = space.cube.unwrapped(points, best)
        is_in = values <= least + rise
        gone = np.abs(points - best)[rows, axes]
        inside, outside = np.where(is_in, distance, inside), np.where(is_in, outside, distance)
        heading = np.where(gone[:, None] > 0, (points - best) / np.maximum(gone, 1e-300)[:, None], heading)
        # χ² is about quadratic in the distance. Where that guess leaves the bracket, bisect.
        guess = distance * np.sqrt(rise / np.maximum(values - least, rise / 9))
        distance = np.minimum(np.where((inside <= guess) & (guess < outside), guess, (inside + outside) / 2), room)
    return found
