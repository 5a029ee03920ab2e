"""The end of a budget: the reruns that confirm the answer, and whether anything is left."""

from __future__ import annotations

import numpy as np

from asktell.arrays import Ints
from asktell.core.progress import StopReason
from asktell.core.state import OptimizerState
from asktell.core.table import CONFIRMING


def left_to_confirm(state: OptimizerState) -> int:
    """How many reruns of the answer are still to be asked."""
    budget, confirm = state.settings.budget, state.settings.confirm
    if not confirm or budget is None or not state.has_result:
        return 0
    left = max(0, budget - state.asked)
    return left if state.search.stop_reason is None else max(0, min(left, confirm - len(confirming_ids(state))))


def is_spent(state: OptimizerState) -> bool:
    return state.left_to_search == 0 and left_to_confirm(state) == 0


def stop_reason(state: OptimizerState) -> StopReason | None:
    return state.search.stop_reason or ("budget" if is_spent(state) else None)


def confirming_ids(state: OptimizerState) -> Ints:
    first = state.search.confirming_from
    return np.arange(0) if first is None else first + np.flatnonzero(state.table.origin[first:] == CONFIRMING)
