"""The runs that are no choice of the algorithm: the enqueued ones, the start, the baseline and the confirming runs."""

from __future__ import annotations

import numpy as np

from asktell.arrays import Floats, Ints, same_rows
from asktell.core import queue
from asktell.core.events import Asked, Retracted
from asktell.core.progress import Progress, StopReason
from asktell.core.results.table import ADDED, BASELINE, ENQUEUED, FAILED, RETRACTED
from asktell.core.state import OptimizerState


def left_to_confirm(state: OptimizerState) -> int:
    """Return how many confirming runs are still to be asked."""
    confirm = state.settings.confirm
    if not confirm or not state.has_result:
        return 0
    left = state.budget.left() or 0
    return left if state.search.stop_reason is None else max(0, min(left, confirm - len(state.reruns)))


def room_for_queue(state: OptimizerState) -> int | None:
    """Return how many enqueued runs the budget can pay for beside the confirming runs, or None for no limit."""
    return state.budget.left(kept=max(0, state.settings.confirm - len(state.reruns)))


def left_in_queue(state: OptimizerState) -> int:
    """Return how many enqueued runs can be asked now. They do not wait for a search that a rule has stopped."""
    return least(queue.length(state.queue), room_for_queue(state)) if state.queue else 0


def left_of_baseline(state: OptimizerState) -> int:
    """Return how many of the baseline's own runs are still to be asked."""
    wanted = queue.baseline_runs(state.settings)
    table = state.table
    if not wanted:
        return 0
    if state.settings.deterministic and state.at_baseline(np.flatnonzero(state.status != RETRACTED)).any():
        return 0  # a result that is there already serves
    return max(0, wanted - int(np.count_nonzero((table.origin == BASELINE) & ~table.incomplete)))


def is_spent(state: OptimizerState) -> bool:
    return state.left_to_search == 0 and left_to_confirm(state) == 0 and left_in_queue(state) == 0


def stop_reason(state: OptimizerState) -> StopReason | None:
    return state.search.stop_reason or ("budget" if is_spent(state) else None)


def users_runs(state: OptimizerState, most: int | None) -> Asked | None:
    """Return up to `most` runs that the user has asked for, which come before those of the search."""
    count = least(left_in_queue(state), most)
    if count:
        return Asked(state.rounded(queue.first_rows(state.queue, count)), new_seeds(state, count), origin="enqueued")
    room = state.left_to_search
    start = None if room == 0 else _start_row(state)
    if start is not None:
        return Asked(start[None], new_seeds(state, 1))
    count = least(left_of_baseline(state), most, room)
    if count and state.baseline is not None:
        return Asked(np.tile(state.baseline, (count, 1)), new_seeds(state, count), origin="baseline")
    return None


def first_reruns(state: OptimizerState, rows: Floats, count: int, progress: Progress | None) -> Asked:
    """Return the first `count` confirming runs, which take the `rows` in turn."""
    spread = tuple(map(tuple, rows.tolist())) if len(rows) > 1 else None
    return Asked(*_reruns(state, rows, count), confirming=True, progress=progress, spread=spread)


def further_reruns(state: OptimizerState, count: int) -> Asked:
    first = state.search.confirming_from
    rows = np.array(state.search.spread, float) if state.search.spread else state.table.x[first][None]
    return Asked(*_reruns(state, rows, count), confirming=True)


def cancel_unwanted(state: OptimizerState) -> None:
    """Retract the released trials that today's bounds or budget would not have asked."""
    table = state.table
    budget = state.settings.budget
    kept = state.settings.confirm
    outside = np.flatnonzero(table.queued & ~table.inside)
    if len(outside) and not state.at_baseline(outside).all():
        state.commit(Retracted(outside[~state.at_baseline(outside)]))
    released = np.flatnonzero(table.queued & table.released & (table.origin != ADDED))
    if budget is None or not len(released):
        return
    is_kept = state.search.confirming_from is None and table.count(FAILED) < budget - kept
    excess = state.budget.excess(kept if is_kept else 0)
    if excess:
        state.commit(Retracted(released[-excess:]))


def new_seeds(state: OptimizerState, count: int) -> Ints:
    """Return the seeds of the next `count` trials."""
    return state.seeds(len(state.table) + np.arange(count))


def least(count: int, *limits: int | None) -> int:
    return min([count, *(limit for limit in limits if limit is not None)])


def _reruns(state: OptimizerState, rows: Floats, count: int) -> tuple[Floats, Ints]:
    earlier = state.table.seed[state.reruns]
    baseline = state.baseline
    x = rows[(len(earlier) + np.arange(count)) % len(rows)]
    seeds = new_seeds(state, count)
    if baseline is not None and queue.pairs_baseline(state.settings) and not same_rows(baseline, rows[0]):
        second = np.arange(1 - len(earlier) % 2, count, 2)
        x[second] = baseline
        seeds[second] = np.concatenate([earlier, seeds])[len(earlier) + second - 1]
    return x, seeds


def _start_row(state: OptimizerState) -> Floats | None:
    """Return the start, if it is yet to be asked and still of use."""
    settings, table = state.settings, state.table
    if settings.start is None or state.asked > np.count_nonzero(np.isin(table.origin, (ENQUEUED, BASELINE))):
        return None
    x = settings.start_in(state.space)
    if x is None:
        return None
    x = state.rounded(x)
    return None if settings.deterministic and same_rows(table.x[state.status != RETRACTED], x).any() else x
