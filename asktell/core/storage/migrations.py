"""All that it takes to read formats 1 and 2. Format 3 has every key that they have in a snapshot, with its meaning.

`tests/format1` and `tests/format2` hold files that the releases wrote.
"""

from __future__ import annotations

from typing import Any

import msgspec
import numpy as np

from asktell.arrays import Floats
from asktell.core.events import StoredState
from asktell.core.queue import Row
from asktell.core.settings import Settings
from asktell.core.state import OptimizerState
from asktell.goals.goal import Goal


def with_new_outcomes(line: bytes, goal: Goal) -> bytes:
    """Return a line of a journal, or a spooled result, with any `outcomes` in today's form.

    These formats kept the objective apart from the other outputs, as `values`, in which null was a failure. In a fit
    it was the run's χ², which is worked out again. Their goal could not change.
    """
    if b'"values"' not in line:
        return line
    entry = msgspec.json.decode(line, type=dict[str, Any])
    outcomes = entry.get("outcomes")
    if not isinstance(outcomes, dict) or not isinstance(outcomes.get("values"), list):
        return line
    values, stderr, gradients = (outcomes.pop(key, None) for key in ("values", "stderr", "gradients"))
    outcomes["failed"] = [value is None for value in values]
    for key, column in (("outputs", values), ("stderr", stderr), ("gradients", gradients)):
        if column is not None and goal.value_output is not None:
            outcomes[key] = {**outcomes.get(key, {}), goal.value_output: column}
    return msgspec.json.encode(entry)


def upgrade(state: OptimizerState) -> None:
    """Bring a state up to date once all of an earlier format has been read into it. A second call changes nothing."""
    if state.settings.algorithm == "auto":
        state.settings = _without_former_parts(state.settings)
        if state.algorithm_state is not None:
            state.algorithm_state = _auto_state(state.algorithm_state, state.goal)
    if state.space.region.has_totals:
        _enforce_totals(state)


def _without_former_parts(settings: Settings) -> Settings:
    """Drop the words of `without` that name no part of `auto` any more, or none that a front has."""
    named = settings.options.get("without")
    if not isinstance(named, list | tuple):
        return settings
    former = ["zoom"] if settings.goal.is_mean_value else ["zoom", "foothills", "scouting", "gain", "polling", "local"]
    kept = [part for part in named if part not in former]
    return settings if len(kept) == len(named) else settings.changed(options={**settings.options, "without": kept})


def _auto_state(stored: StoredState, goal: Goal) -> StoredState:
    """Return version 3 of the state of `auto`, which had one of its own for each goal. Limits are fitted again."""
    if stored.version >= 3 or not isinstance(stored.data, dict):
        return stored
    data = dict(stored.data)
    if "sketch" in data:
        data["answer"] = next(iter(data["sketch"]), ())
    elif "sds" in data:
        data["answer"] = data.get("centre", ())
    elif stored.version == 2:
        data["fittings"] = {goal.value_output: data["fitting"]} if data.get("fitting") else {}
    else:
        return stored  # the search goes on from the trials
    fittings = data.get("fittings", {})
    # These formats also stored the hyperparameters of a local model, which auto no longer has.
    data["fittings"] = {
        name: each | {"hyperparameters": each.get("fits", {}).get("whole")} for name, each in fittings.items()
    }
    data.setdefault("withdrawn", min((each.get("withdrawn", 0) for each in fittings.values()), default=0))
    return StoredState(3, data)


def _enforce_totals(state: OptimizerState) -> None:
    """Set aside all that breaks a total over conditional parameters, which was off where a term was inactive.

    The trials are kept, as those outside a changed space are. Nothing derived from them may lead to an answer or a run.
    """
    table, search = state.table, state.search

    def is_broken(x: Row | Floats) -> bool:
        return len(x) == table.width and bool(state.space.region.broken(np.array([x], float)).any())

    table.inside[:] = state.space.contains(table.x)
    state.algorithm_state = None
    search.queue = tuple(waiting for waiting in search.queue if not is_broken(waiting.x))
    search.spread = tuple(x for x in search.spread if not is_broken(x))
    if search.confirming_from is not None and not table.inside[search.confirming_from]:
        search.confirming_from = None
        search.spread = ()
    if state.history_is_current and is_broken(state.space.row(state.history[-1].params, outside="keep")):
        search.changes += 1  # so that the answer is computed anew
