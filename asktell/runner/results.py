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
from asktell.errors import AskTellError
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

    @property
    def succeeded(self) -> bool:
        return not self.outcomes.failed[0]


def failure(reason: str) -> Outcomes:
    return failures(1, reason)


def run_of(result: object, space: Space, settings: Settings) -> Run:
    """From a number or a dict of outputs, in which "stderr" and "gradient" stand for those keywords of `tell`.

    Names, dates and lists that are not fitted are no outputs, and are left out.
    """
    stderr = gradient = None
    if isinstance(result, Mapping):
        is_bare = settings.goal.is_unnamed
        named = ["value"] if is_bare else settings.goal.needed_outputs
        outputs = dict(result)
        stderr, gradient = (None if key in named else outputs.pop(key, None) for key in ("stderr", "gradient"))
        outputs = {key: value for key, value in outputs.items() if key in named or _is_output(key, value)}
        result = outputs["value"] if is_bare and "value" in outputs else outputs
    try:
        outcomes = one_outcome(space, settings.goal, result, stderr, gradient)
    except AskTellError as error:
        return Run(failure(str(error)), broke=True, refused=True)
    return Run(outcomes, broke=(outcomes.reason or "").startswith(WRONG_LENGTH))


def why_no_answer(state: OptimizerState) -> str:
    table = state.table
    if not state.at_baseline(table.ids(COMPLETE)).all():
        return "There is no answer: no result lies within today's bounds."
    if not (failed := table.ids(FAILED).tolist()):
        return f"There is no answer yet: no trial {'but the baseline ' * bool(table.count(COMPLETE))}has a result."
    which = "its only finished trial" if len(failed) == 1 else f"all {len(failed):,} finished trials"
    return f"There is no answer: {which} failed. Trial {failed[-1]}: {table.full_reasons.get(failed[-1])}"


def _is_output(key: object, value: Any) -> bool:
    number = value.item() if getattr(value, "ndim", None) == 0 else value
    return isinstance(key, str) and isinstance(number, numbers.Real | Decimal)
