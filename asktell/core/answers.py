"""Answers that come straight from results, without a model."""

from __future__ import annotations

import numpy as np

from asktell.api import COMPLETE, Notice, Recommendation
from asktell.arrays import LEAST_SENTINEL, Floats, Ints, distinct_rows, sentinels
from asktell.core.state import OptimizerState
from asktell.errors import listed
from asktell.space import Choice, Space, Value

_NEAR_BOUND = 0.005  # of the range
_FEWEST_LEVELS = 4  # with fewer, most values lie on a bound


def best_exact(ids: Ints, y: Floats, margins: Floats) -> Recommendation:
    """Without noise: the best result that meets the requirements, or else the nearest to meeting them."""
    row = _best_row(y, margins)
    feasibility = float((margins[row] >= 0).all()) if margins.size else None
    return Recommendation(int(ids[row]), float(y[row]), 0.0, "observed", feasibility=feasibility)


def best_observed(ids: Ints, x: Floats, y: Floats, margins: Floats) -> Recommendation:
    """As `best_exact`, of each point's mean result. It was picked for its luck, so no interval would be honest."""
    first, point = distinct_rows(x)
    counts = np.bincount(point)
    means = np.column_stack([np.bincount(point, column) / counts for column in (y, *margins.T)])
    row = _best_row(means[:, 0], means[:, 1:])
    met = (margins[point == row] >= 0).all(axis=1)
    feasibility = float(met.sum() + 1) / (len(met) + 2) if margins.size else None  # Laplace's rule of succession
    return Recommendation(int(ids[first[row]]), float(means[row, 0]), None, "observed", feasibility=feasibility)


def _best_row(y: Floats, margins: Floats) -> int:
    spread = np.ptp(margins, axis=0)
    shortfall = (np.maximum(-margins, 0) / np.where(spread > 0, spread, np.inf)).sum(axis=1)
    return int(np.where(shortfall == shortfall.min(), y, -np.inf).argmax())


def ranges(space: Space, x: Floats) -> dict[str, tuple[Value, ...]]:
    """Of each parameter among the rows `x`: its least and its greatest value, or for a choice all of them.

    Only the parameters that are active in the first row count, and of each only the rows in which it is active.
    """
    found = {}
    for (name, parameter), column in zip(space.recorded.items(), x.T, strict=True):
        if np.isnan(column[0]):
            continue
        numbers = np.unique(column[~np.isnan(column)])
        if period := parameter.period:  # the range may run through the ends, as from 350° to 10°
            numbers = numbers[np.argsort((numbers - column[0] + period / 2) % period)]
        shown = numbers if isinstance(parameter, Choice) else numbers[[0, -1]]
        found[name] = tuple(map(parameter.decode, shown.tolist()))
    return found


def bound_notices(space: Space, point: Floats, idle: list[str]) -> tuple[Notice, ...]:
    """For an answer at `point` in the cube. A parameter that is `idle` lies on a bound by chance."""
    cube, ends = space.cube, []
    values = cube.from_unit(point)[cube.free]
    has_bounds = ~cube.is_choice & ~cube.is_periodic & cube.active(point)
    has_bounds &= ~cube.is_discrete | (cube.levels >= _FEWEST_LEVELS)
    for word, bound, distance in (("lower", cube.low, point), ("upper", cube.high, 1 - point)):
        for axis in np.flatnonzero(has_bounds & np.where(cube.is_discrete, values == bound, distance <= _NEAR_BOUND)):
            if (name := space.names[cube.free[axis]]) not in idle:
                ends.append((name, f"the {word} bound of {name!r}, {bound[axis]:g}"))
    if not ends:
        return ()
    where = ends[0][1] if len(ends) == 1 else f"bounds of {listed(name for name, _ in ends)}"
    text = f"The answer lies on {where}, so a better one may lie beyond. If the range can be wider, update the space."
    return (Notice("on-bound", text),)


def failure_codes(state: OptimizerState) -> Floats:
    """The results that look like a code for a failed run, one for each such run.

    A fit's χ² is computed here, and may be huge in an honest run. So there the codes are sought in the outputs.
    """
    table = state.table
    ids = table.ids(COMPLETE)
    values = table.value[ids]
    if not (np.abs(values) >= LEAST_SENTINEL).any():
        return np.zeros(0)
    if state.settings.fit:
        outputs = np.nan_to_num(np.column_stack([state.output(name, ids) for name in state.settings.fit]))
        values = outputs[np.arange(len(ids)), np.abs(outputs).argmax(axis=1)]
    return values[sentinels(values, table.x[ids])]


def sentinel_notice(values: Floats) -> Notice:
    """`values` are those that look like sentinels, in the user's sign."""
    codes = " and ".join(f"{value:g}" for value in np.unique(values).tolist())
    return Notice(
        "sentinel",
        f"{len(values)} of the results are {codes}, which looks like a code for a failed run. "
        "Report such a run as failed, and retract these.",
    )
