"""What would mislead a reader of the answer who did not know it. No row of the history has these notices."""

from __future__ import annotations

import numpy as np

from asktell.api import COMPLETE, Notice
from asktell.arrays import Floats
from asktell.errors import listed
from asktell.goals.answer import Best
from asktell.inference.context import Context
from asktell.inference.recommendation import ABOUT_A_MODEL
from asktell.inference.regret import why_no_regret
from asktell.space import Space

_FEWEST_RESULTS = 10  # an earlier answer is a point of the initial design
_NEAR_BOUND = 0.005  # of the range
_FEWEST_LEVELS = 4  # with fewer, most values lie on a bound


def further_notices(context: Context, answer: Best) -> tuple[Notice, ...]:
    notices = _incomplete_results(context)
    if context.trials.count(COMPLETE) < _FEWEST_RESULTS or not context.settings.goal.is_mean_value:
        return notices
    surrogate = context.surrogate
    idle: list[str] = []
    if surrogate is not None:
        from asktell.inference.surrogate_notices import notices_of  # a search without one need not wait for SciPy

        found, idle = notices_of(surrogate, context, answer)
        notices += tuple(notice for notice in found if answer.basis == "model" or notice.kind not in ABOUT_A_MODEL)
    return notices + on_bounds(context.state.space, context.point_of(answer), idle) + _idle_regret_rule(context)


def on_bounds(space: Space, point: Floats, idle: list[str]) -> tuple[Notice, ...]:
    """Return a notice if the answer at `point` lies on a bound. A parameter that is `idle` does so by chance."""
    cube = space.cube
    ends = []
    values = cube.from_unit(point)[cube.free]
    has_bounds = ~cube.is_choice & ~cube.is_periodic & cube.active(point)
    has_bounds &= ~cube.is_discrete | (cube.levels >= _FEWEST_LEVELS)
    for word, bound, distance in (("lower", cube.low, point), ("upper", cube.high, 1 - point)):
        for axis in np.flatnonzero(has_bounds & np.where(cube.is_discrete, values == bound, distance <= _NEAR_BOUND)):
            name = space.names[cube.free[axis]]
            if name not in idle:
                ends.append((name, f"the {word} bound of {name!r}, {bound[axis]:g}"))
    if not ends:
        return ()
    where = ends[0][1] if len(ends) == 1 else f"bounds of {listed(name for name, _ in ends)}"
    text = f"The answer lies on {where}, so a better one may lie beyond. If the range can be wider, update the space."
    return (Notice("on-bound", text),)


def _incomplete_results(context: Context) -> tuple[Notice, ...]:
    state = context.state
    ids = np.flatnonzero(state.table.incomplete & (state.table.state == COMPLETE))
    if not len(ids):
        return ()
    text = (
        f"{len(ids)} of the results lack {listed(state.goal.lacking_outputs(lambda name: state.output(name, ids)))}. "
        "They still inform the models of the other outputs."
    )
    return (Notice("not-measured", text),)


def _idle_regret_rule(context: Context) -> tuple[Notice, ...]:
    kind = None if context.settings.stop.regret is None else why_no_regret(context)
    if kind is None:
        return ()
    text = (
        f"The rule regret cannot stop this search, because no bound on the regret has been found to hold {kind}. "
        "Rely on the budget, or stop on patience."
    )
    return (Notice("no-regret-bound", text),)
