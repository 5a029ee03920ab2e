"""Which point is the answer, and on what its mean rests: its reruns, the algorithm's model, or the results alone.

This is the part of an answer that each row of the history holds.
"""

from __future__ import annotations

import dataclasses
import math

import numpy as np
from msgspec.structs import replace

from asktell import estimates, limits
from asktell.api import COMPLETE, FAILED, PENDING, Notice, Recommendation
from asktell.arrays import LEAST_SENTINEL, distinct_rows, sentinels
from asktell.core.progress import Progress
from asktell.goals.answer import Best, fields_of
from asktell.goals.limits import nearest_to_feasible
from asktell.inference import checks, confirming
from asktell.inference.context import Context
from asktell.inference.interfaces import AnyGoal

ABOUT_A_MODEL = ("poor-predictions", "drift")  # notices that lapse when results alone give the answer
_MOST_SCREENED = 5_000  # trials. With more, looking for events and failures at each iteration would outweigh the search


def history_row(context: Context, provisional: bool = False) -> Progress | None:
    answer = recommendation(context)
    if answer is None:
        return None
    state = context.state
    deltas = context.algorithm.deltas(context.learned, context.trials)
    if deltas is not None and context.is_plug_in:
        deltas = checks.checked_deltas(deltas, context.algorithm)
    return Progress(
        **fields_of(in_user_terms(context, answer)),
        iteration=len(state.history) + 1,
        runs=len(state.table) - state.table.count(PENDING),
        deltas=deltas if deltas is not None and all(map(math.isfinite, deltas)) else None,
        measures={name: float(value) for name, value in answer.measures.items() if math.isfinite(value)},
        provisional=provisional,
    )


def current_answer(context: Context) -> Best | None:
    """Return the answer as a row of the history holds it, which is the last row if no result has come since."""
    if context.state.history_is_current:
        row = context.state.history[-1]
        return Best(**fields_of(replace(row, params=dict(row.params))))
    answer = recommendation(context)
    return None if answer is None else in_user_terms(context, answer)


def recommendation(context: Context) -> Recommendation | None:
    """Return the answer, with the notices that hold for any algorithm."""
    if not context.trials.count(COMPLETE):
        return None
    answer = _own_recommendation(context)
    if context.settings.goal.is_mean_value:
        answer = _most_trusted(context, answer)
    if answer is None:
        return None
    notices = (*answer.notices, *_failure_codes(context), *confirming.failed_reruns(context.state))
    return dataclasses.replace(answer, notices=notices)


def in_user_terms(context: Context, answer: Recommendation) -> Best:
    state = context.state
    x = context.row_at(answer.point)
    found = estimates.signed(answer.estimate, state.settings.sign)
    feasibility = None if answer.feasibility is None else float(answer.feasibility)
    if state.goal.limits and (isinstance(context.algorithm, AnyGoal) or answer.basis != "model"):
        feasibility = context.estimator.feasibility(x, {state.goal.value_output or "": found})
    return Best(
        params=state.space.params(x),
        **estimates.fields_of(found),
        basis=answer.basis,
        feasibility=feasibility,
        notices=answer.notices,
    )


def best_result(context: Context) -> Recommendation | None:
    """Return the point with the best mean result that meets the limits, or else the nearest to meeting them.

    Under noise it was picked for its luck, so no interval would be honest.
    """
    state = context.state
    table = context.state.table
    ids = np.flatnonzero((state.status == COMPLETE) & table.inside)
    if not len(ids):
        return None
    ids = ids[~sentinels(table.value[ids], table.x[ids])]
    if table.count(FAILED) and len(table) <= _MOST_SCREENED:
        is_risky = context.screened.failures.excess(context.trials.points(ids)) > 0
        ids = ids if is_risky.all() else ids[~is_risky]
    y = state.settings.sign * table.value[ids]
    margins = state.margins(ids)
    if not state.settings.deterministic:
        first, point = distinct_rows(table.x[ids])
        columns = (y.clip(-limits.RESULT, limits.RESULT), *margins.T)
        means = np.column_stack([np.bincount(point, column) / np.bincount(point) for column in columns])
        ids = ids[first]
        y = means[:, 0]
        margins = means[:, 1:]
    row = np.where(nearest_to_feasible(margins), y, -np.inf).argmax()
    return Recommendation(int(ids[row]), float(y[row]), 0.0 if state.settings.deterministic else None, "observed")


def _own_recommendation(context: Context) -> Recommendation | None:
    state, trials = context.state, context.trials
    if not state.table.inside.all() and not len(trials.results):
        return None
    own = context.algorithm.recommend(context.learned, trials)
    if own is not None and context.is_plug_in:
        own = checks.checked_recommendation(own, context.algorithm, trials) if state.has_result else None
    return own if own is not None and math.isfinite(own.mean) and math.isfinite(own.stderr or 0.0) else None


def _most_trusted(context: Context, own: Recommendation | None) -> Recommendation | None:
    """Reruns outrank a model, and without noise so does the best result."""
    settings = context.settings
    reruns = context.trials.results_of(context.trials.reruns)
    is_modelled = own is not None and not settings.deterministic
    if is_modelled and len(reruns) == 1 and settings.require:
        return own  # one run cannot test a limit
    found: Recommendation | None
    if len(reruns):
        found = _allowing_for_events(context, confirming.confirmed(context.state, reruns, context.trials.results))
    elif own is not None and is_modelled:
        return own if context.algorithm.models_events else _allowing_for_events(context, own)
    else:
        found = best_result(context)
    if own is None or found is None:
        return found or own
    lapsed = {*ABOUT_A_MODEL, *(notice.kind for notice in found.notices)}
    kept = tuple(notice for notice in own.notices if notice.kind not in lapsed)
    return dataclasses.replace(found, measures=own.measures, notices=found.notices + kept)


def _allowing_for_events(context: Context, answer: Recommendation) -> Recommendation:
    """Return the answer with an interval that allows for results far from all others, and the notices on those."""
    if context.settings.deterministic or len(context.state.table) > _MOST_SCREENED or not len(context.trials.results):
        return answer
    screening = context.screened.screening
    kinds = {notice.kind for notice in answer.notices}
    new = tuple(notice for notice in screening.notices(context.algorithm.has_surrogate) if notice.kind not in kinds)
    answer = dataclasses.replace(answer, notices=answer.notices + new)
    if not screening.events or answer.stderr is None:
        return answer
    point = context.state.space.cube.to_unit(context.row_at(answer.point))
    found = screening.allowing_for_events(answer.estimate, point)
    assert found.low is not None and found.high is not None
    return dataclasses.replace(answer, stderr=found.stderr, interval=(found.low, found.high))


def _failure_codes(context: Context) -> tuple[Notice, ...]:
    """Return a notice if some results look like a code for a failed run.

    A fit's χ² may be huge in an honest run, so the codes are sought in the outputs themselves.
    """
    state = context.state
    table = context.state.table
    ids = np.flatnonzero(state.status == COMPLETE)
    if not (np.abs(table.value[ids]) >= LEAST_SENTINEL).any():
        return ()
    columns = [table.outputs[name][ids] for name in state.goal.objectives]
    outputs = np.nan_to_num(np.column_stack([*columns, *(state.output(name, ids) for name in state.goal.data)]))
    largest = outputs[np.arange(len(ids)), np.abs(outputs).argmax(axis=1)]
    values = largest[sentinels(largest, table.x[ids])]
    if not len(values):
        return ()
    codes = " and ".join(f"{value:g}" for value in np.unique(values).tolist())
    text = (
        f"{len(values)} of the results are {codes}, which looks like a code for a failed run. "
        "Report such a run as failed, and retract these."
    )
    return (Notice("sentinel", text),)
