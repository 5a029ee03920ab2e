"""What comes back from a run."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from asktell.core.events import Outcomes, Timing
from asktell.core.results.outcomes import failures, one_outcome
from asktell.core.results.table import COMPLETE, FAILED
from asktell.core.settings import Settings
from asktell.core.state import OptimizerState
from asktell.errors import AskTellError, listed
from asktell.goals.goal import UNNAMED
from asktell.goals.observed import WRONG_LENGTH
from asktell.space import Space


class RunError(AskTellError):
    """A simulator or its workers cannot go on. Every result is kept, and the trials under way are released."""


class Lost(Exception):
    """A run was ended from outside, which says nothing about its point."""

    def __init__(self, had_started: bool = True) -> None:
        super().__init__(had_started)
        self.had_started = had_started


@dataclass(frozen=True)
class Run:
    outcomes: Outcomes
    broke: bool = False  # it crashed or wrote no result, as against saying that the point has none
    refused: bool = False  # its result is not of the form that the study takes
    log: bytes = b""  # from a worker that cannot write to the study's folder
    timing: Timing | None = None
    taken_for: str | None = None  # the output that its result was taken for, if that came without a name
    is_unnamed: bool = False  # it ran while the objective had no name

    @property
    def is_of_wrong_form(self) -> bool:
        return self.refused or (self.outcomes.reason or "").startswith(WRONG_LENGTH)

    @property
    def succeeded(self) -> bool:
        return not self.outcomes.failed[0]


def failure(reason: str) -> Outcomes:
    return failures(1, reason)


def run_of(result: object, space: Space, settings: Settings) -> Run:
    """Read a number or a dict of outputs, in which "stderr" and "gradient" stand for those keywords of `tell`.

    Names, dates and lists that are not fitted are no outputs, and are left out.
    """
    goal = settings.goal
    stderr = gradient = None
    taken_for: str | None = goal.sought_outputs[0]
    if isinstance(result, Mapping):
        needed = goal.needed_outputs
        outputs = dict(result)
        stderr, gradient = (None if key in needed else outputs.pop(key, None) for key in ("stderr", "gradient"))
        outputs = {key: value for key, value in outputs.items() if key in needed or _is_output(key, value)}
        result = outputs.get(UNNAMED, outputs) if goal.is_unnamed else outputs
        taken_for = None
    try:
        outcomes = one_outcome(space, goal, result, stderr, gradient)
    except AskTellError as error:
        return refusal(str(error))
    is_wrong_length = (outcomes.reason or "").startswith(WRONG_LENGTH)
    return Run(outcomes, broke=is_wrong_length, taken_for=taken_for, is_unnamed=goal.is_unnamed)


def refusal(reason: str) -> Run:
    return Run(failure(reason), broke=True, refused=True)


def why_no_answer(state: OptimizerState) -> str:
    table = state.table
    complete = table.ids(COMPLETE)
    if len(complete) and table.incomplete[complete].all():
        return f"There is no answer yet: no result has all of the outputs {listed(state.goal.needed_outputs)}."
    if not state.at_baseline(complete[~table.incomplete[complete]]).all():
        return "There is no answer: no result lies within today's bounds."
    failed = table.ids(FAILED).tolist()
    if not failed:
        return f"There is no answer yet: no trial {'but the baseline ' * bool(len(complete))}has a result."
    which = "its only finished trial" if len(failed) == 1 else f"all {len(failed):,} finished trials"
    return f"There is no answer: {which} failed. Trial {failed[-1]}: {table.full_reasons.get(failed[-1])}"


def _is_output(key: object, value: Any) -> bool:
    number = value.item() if getattr(value, "ndim", None) == 0 else value
    return isinstance(key, str) and isinstance(number, numbers.Real | Decimal)
