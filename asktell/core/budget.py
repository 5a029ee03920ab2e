"""How the budget is shared between the search and the reruns that confirm its answer."""

from __future__ import annotations

import numpy as np

from asktell.arrays import Ints
from asktell.core.progress import StopReason
from asktell.core.state import OptimizerState
from asktell.core.table import COMPLETE, CONFIRMING, PENDING


def left_to_search(state: OptimizerState) -> int | None:
    """How many more trials the search may ask; None for no limit."""
    if state.search.stop_reason is not None or state.search.confirming_from is not None:
        return 0
    if state.settings.budget is None:
        return None
    left, kept = max(0, state.settings.budget - state.asked), state.settings.confirm
    if 0 < left <= kept and not _has_result(state) and not state.table.count(PENDING):
        return left  # with nothing to confirm, the runs that were kept for it go to the search
    return max(0, left - kept)


def left_to_confirm(state: OptimizerState) -> int:
    """How many reruns of the answer are still to be asked."""
    budget, confirm = state.settings.budget, state.settings.confirm
    if not confirm or budget is None or not _has_result(state):
        return 0
    left = max(0, budget - state.asked)
    return left if state.search.stop_reason is None else max(0, min(left, confirm - len(confirming_ids(state))))


def is_spent(state: OptimizerState) -> bool:
    return left_to_search(state) == 0 and left_to_confirm(state) == 0


def stop_reason(state: OptimizerState) -> StopReason | None:
    return state.search.stop_reason or ("budget" if is_spent(state) else None)


def confirming_ids(state: OptimizerState) -> Ints:
    first = state.search.confirming_from
    return np.arange(0) if first is None else first + np.flatnonzero(state.table.origin[first:] == CONFIRMING)


def _has_result(state: OptimizerState) -> bool:
    return bool((state.table.inside & (state.table.state == COMPLETE)).any())
