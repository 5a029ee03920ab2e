"""Keep a runner right when the goal has changed, before it began or while it runs.

A run is read for the goal that held when it started, and keeps its result whatever the goal is by its end.
"""

from __future__ import annotations

import dataclasses

import numpy as np
from msgspec.structs import replace

from asktell.arrays import Floats
from asktell.core.events import Outcomes
from asktell.core.results.table import ADDED, COMPLETE
from asktell.core.settings import Settings
from asktell.core.state import OptimizerState
from asktell.core.update import is_new_goal
from asktell.errors import listed
from asktell.goals.goal import UNNAMED
from asktell.runner.results import Run, refusal
from asktell.runner.startup import NewGoalStartup


class GoalWatch:
    """Follows the goal of a search. `settings` are those with which the workers were set up."""

    def __init__(self, state: OptimizerState, settings: Settings) -> None:
        self._settings = settings
        self.new_settings: Settings | None = None  # what runs must be read with, once the goal has changed
        first = state.search.first_trial_of_goal
        has_served_goal = (state.status[first:] == COMPLETE) & (state.table.origin[first:] != ADDED)
        self.check = NewGoalStartup(passed=first == 0 or bool(has_served_goal.any()))
        # The simulator does not know the goal, so its plain number stays the output that it has been so far.
        lone = _lone_output(state) if first else None
        self._plain_outputs = settings.goal.needed_outputs if lone is None else [lone]

    def look(self, state: OptimizerState) -> list[int]:
        """Take in any change of the goal. Return the trials whose results were refused under the goal before."""
        if not is_new_goal(state, self._settings):
            return []
        if self._settings.goal.is_unnamed:
            self._plain_outputs = [_name_of_unnamed(state)]
        self._settings = self.new_settings = state.settings
        refused = list(self.check.held)
        self.check = NewGoalStartup(passed=False)
        return refused

    def checked(self, run: Run) -> Run:
        """Return the run, or a refusal if its plain number was taken for another output than the one that it is."""
        if not run.succeeded or run.is_unnamed or run.taken_for in (None, *self._plain_outputs):
            return run
        refused = refusal(
            f"The result has no name. So far it was {listed(self._plain_outputs)}, and the goal now needs "
            f"{run.taken_for!r}. Name the outputs, in a dict, a JSON object or the groups of result.pattern."
        )
        return dataclasses.replace(refused, log=run.log, timing=run.timing)


def named_outcomes(run: Run, state: OptimizerState) -> Outcomes:
    """Return the outcomes of a run, under the name that the objective has been given since the run began."""
    if not run.is_unnamed or state.goal.is_unnamed:
        return run.outcomes
    name = _name_of_unnamed(state)

    def renamed(columns: dict[str, Floats]) -> dict[str, Floats]:
        return {name: columns[UNNAMED]} if columns else {}

    old = run.outcomes
    return replace(old, outputs=renamed(old.outputs), stderr=renamed(old.stderr), gradients=renamed(old.gradients))


def _name_of_unnamed(state: OptimizerState) -> str:
    """Return the output under which the study now holds the results of an objective that had no name."""
    objectives = list(state.goal.objectives)
    return _lone_output(state) or (objectives[0] if len(objectives) == 1 else UNNAMED)


def _lone_output(state: OptimizerState) -> str | None:
    """Return the name of the only number in the last result of an asked trial, or else of its only list."""
    table = state.table
    ids = np.flatnonzero((table.state == COMPLETE) & (table.origin != ADDED))
    if not len(ids):
        return None
    last = table.outcomes_of(int(ids[-1]))
    names = [name for name, column in last.outputs.items() if not np.isnan(column[0])] or list(last.series)
    return names[0] if len(names) == 1 else None
