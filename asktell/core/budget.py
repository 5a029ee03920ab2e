"""What a budget still holds for the queue, the baseline and the confirming runs, and whether anything is left."""

from __future__ import annotations

import numpy as np

from asktell.core import queue
from asktell.core.progress import StopReason
from asktell.core.results.table import BASELINE, RETRACTED
from asktell.core.state import OptimizerState


def left_to_confirm(state: OptimizerState) -> int:
    """How many reruns are still to be asked."""
    budget, confirm = state.settings.budget, state.settings.confirm
    if not confirm or budget is None or not state.has_result:
        return 0
    left = max(0, budget - state.asked)
    return left if state.search.stop_reason is None else max(0, min(left, confirm - len(state.reruns)))


def room_for_queue(state: OptimizerState) -> int | None:
    """How many enqueued runs the budget can pay for, beside the reruns; None for no limit."""
    if (budget := state.settings.budget) is None:
        return None
    return max(0, budget - state.asked - max(0, state.settings.confirm - len(state.reruns)))


def left_in_queue(state: OptimizerState) -> int:
    """How many enqueued runs can be asked now. They do not wait for a search that a rule has stopped."""
    if not (waiting := queue.length(state.queue)):
        return 0
    return waiting if (room := room_for_queue(state)) is None else min(waiting, room)


def left_of_baseline(state: OptimizerState) -> int:
    """How many of the baseline's own runs are still to be asked."""
    wanted = queue.baseline_runs(state.settings)
    if not wanted:
        return 0
    table = state.table
    if state.settings.deterministic and state.at_baseline(np.flatnonzero(state.status != RETRACTED)).any():
        return 0  # a result that is there already serves
    return max(0, wanted - int(np.count_nonzero((table.origin == BASELINE) & ~table.incomplete)))


def is_spent(state: OptimizerState) -> bool:
    return state.left_to_search == 0 and left_to_confirm(state) == 0 and left_in_queue(state) == 0


def stop_reason(state: OptimizerState) -> StopReason | None:
    return state.search.stop_reason or ("budget" if is_spent(state) else None)
