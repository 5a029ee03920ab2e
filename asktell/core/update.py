"""Check a change of the goal or the space in mid-study, before anything is changed."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from asktell.core.settings import GOAL_SETTINGS, Settings
from asktell.core.state import OptimizerState
from asktell.core.stopping import RULES_IN_UNITS
from asktell.errors import AskTellError, brief, listed
from asktell.goals.goal import Goal
from asktell.goals.keywords import GOAL_KEYWORDS, changed_goal, settings_fields
from asktell.space import Space
from asktell.space.changing import Change, checked_fill, with_former_choices


def checked_settings(state: OptimizerState, changes: Mapping[str, Any]) -> Settings:
    """Return the settings after an update with these keywords."""
    settings, old = state.settings, state.goal
    new = changed_goal(old, {name: changes[name] for name in GOAL_KEYWORDS if name in changes})
    _check_results_fit(state, new)
    fields = {**changes, **settings_fields(new)}
    is_named_now = old.is_unnamed and new.is_mean_value
    has_same_units = is_named_now or old.sought_outputs == new.sought_outputs
    if not has_same_units and "noise" not in changes and not isinstance(settings.noise, str) and settings.noise > 0:
        fields["noise"] = "constant"  # the known noise was that of another output
    if "stop" not in changes and not (has_same_units and old.direction == new.direction):
        for rule in RULES_IN_UNITS:
            if getattr(settings.stop, rule) is not None:
                raise AskTellError(f"The stop rule {rule} was set for the old goal. Give stop too, or stop=None.")
    return settings.changed(**fields)


def is_new_goal(state: OptimizerState, settings: Settings) -> bool:
    """Return whether the search must start again from the trials under these settings."""
    return any(getattr(settings, name) != getattr(state.settings, name) for name in GOAL_SETTINGS)


def _check_results_fit(state: OptimizerState, new: Goal) -> None:
    table = state.table
    if new.is_unnamed and not state.goal.is_unnamed and table.has_output().any():
        names = listed([*table.outputs.names, *table.series])
        raise AskTellError(f"The results have the outputs {names}. Name the one to optimize with objective.")
    for name in new.objectives:
        if table.series.get(name) and name not in table.outputs.names:
            raise AskTellError(f"The output {name!r} is a list, and an objective must be one number. Name another.")
    for name in new.series_names:
        old_data = state.goal.data.get(name)
        new_data = new.data[name]
        if old_data is None or not table.series.get(name) or len(old_data.data) != len(new_data.data):
            continue  # a series of another length is never taken for this one
        if old_data.keys is not None and new_data.keys is not None and old_data.keys != new_data.keys:
            raise AskTellError(
                f"The runs have {name!r} at the keys of the old data, and the new data have other keys. "
                "Keep the keys, with NaN for a value that is gone, or give the output a new name."
            )


def checked_change(state: OptimizerState, space: Space, fill: Mapping[str, Any] | None) -> Change:
    """Return the change to a new space, if all that the optimizer holds can be carried over to it."""
    old = state.space
    x = state.table.x
    if len(x) and (gone := [name for name in old.names if name not in space.parameters]):
        raise AskTellError(
            f"The new space must keep the parameters that the trials have, but lacks {listed(gone)}. "
            "To stop searching one, fix it: give it equal bounds, or a single choice."
        )
    change = Change(old, with_former_choices(old, space, x), checked_fill({} if fill is None else fill, space))
    carried = change.rows(x)
    for id, fault in sorted(carried.faults.items()):
        raise AskTellError(f"trial {id}".join(fault))
    for name, value in change.fill.items():
        had = (change.new.params(row).get(name, value) for row in carried.x)
        if name in old.parameters and name not in old.conditions and any(each != value for each in had):
            raise AskTellError(
                f"fill says that {name!r} was {brief(value)}, but the trials have their own values of it. Leave it out."
            )
    others = [("the baseline", state.baseline), *(("an enqueued point", np.array(w.x, float)) for w in state.queue)]
    for what, row in others:
        for fault in () if row is None else change.rows(row[None]).faults.values():
            raise AskTellError(what.join(fault))
    if state.settings.baseline and change.params(state.settings.baseline) is None:
        raise AskTellError("The new conditions would change which parameters the baseline has. Keep its choices.")
    return change
