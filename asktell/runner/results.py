"""What comes back from a run, and how a result is read from what a program wrote."""

from __future__ import annotations

import numbers
import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from asktell import limits
from asktell.core.events import Outcomes, Timing
from asktell.core.outcomes import one_outcome
from asktell.core.settings import Settings
from asktell.core.state import OptimizerState
from asktell.core.table import COMPLETE, FAILED
from asktell.errors import AskTellError, brief
from asktell.files import parse_json
from asktell.space import Space
from asktell.study.numerals import is_failure, printed_number

_TERMINAL_CODES = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|[\x00\x1a]")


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
        return not np.isnan(self.outcomes.values[0])


def failure(reason: str) -> Outcomes:
    return Outcomes(np.array([np.nan]), reason=reason.encode(errors="backslashreplace").decode())


def run_of(result: object, space: Space, settings: Settings) -> Run:
    """From a number or a dict of outputs, in which "stderr" and "gradient" stand for those keywords of `tell`.

    Names, dates and lists in the dict are no outputs, and are left out.
    """
    stderr = gradient = None
    if isinstance(result, Mapping):
        named = {
            settings.objective or "value",
            *(name for relation in settings.requirements for name in relation.weights),
        }
        outputs = dict(result)
        stderr, gradient = (None if key in named else outputs.pop(key, None) for key in ("stderr", "gradient"))
        outputs = {key: value for key, value in outputs.items() if key in named or _is_output(key, value)}
        result = outputs["value"] if settings.objective is None and "value" in outputs else outputs
    try:
        return Run(one_outcome(space, settings, result, stderr, gradient))
    except AskTellError as error:
        return Run(failure(str(error)), broke=True, refused=True)


def read_run(text: str, pattern: str | None, space: Space, settings: Settings) -> Run:
    """From the last match of the pattern, or else from the JSON object or the line with which the text ends."""
    text = _TERMINAL_CODES.sub("", text).strip()
    last = text.rpartition("\n")[2].strip()
    try:
        result = _without_pattern(text, last, settings) if pattern is None else _matched(text, last, pattern)
    except AskTellError as error:
        return Run(failure(str(error)), broke=True)
    return (
        Run(failure(f"the simulator said {brief(result)}"))
        if isinstance(result, str)
        else run_of(result, space, settings)
    )


def why_no_answer(state: OptimizerState) -> str:
    table = state.table
    if table.count(COMPLETE):
        return "There is no answer: no result lies within today's bounds."
    if not (failed := table.ids(FAILED).tolist()):
        return "There is no answer yet: no trial has a result."
    which = "its only finished trial" if len(failed) == 1 else f"all {len(failed):,} finished trials"
    return f"There is no answer: {which} failed. Trial {failed[-1]}: {table.reasons.get(failed[-1])}"


def _is_output(key: object, value: Any) -> bool:
    number = value.item() if getattr(value, "ndim", None) == 0 else value
    return isinstance(key, str) and isinstance(number, numbers.Real | Decimal)


def _without_pattern(text: str, last: str, settings: Settings) -> object:
    if not last.endswith("}"):
        return _number(last, "Print the result alone on the last line, or give result.pattern.")
    start = len(text) - len(last) if last.startswith("{") else text.rfind("\n{") + 1
    try:
        found = parse_json(text)
    except AskTellError:
        found = parse_json(text[start:])
    if len(found) > limits.OUTPUTS:
        raise AskTellError(f"The result has {len(found):,} outputs; the limit is {limits.OUTPUTS:,}. Write fewer.")
    # Files also hold names, dates and lists, which are no outputs.
    objective = settings.objective or "value"
    outputs = {key: value for key, value in found.items() if key == "gradient" or isinstance(value, float | bool)}
    if objective in found:
        outputs[objective] = np.nan if found[objective] is None else found[objective]
    return outputs


def _matched(text: str, last: str, pattern: str) -> object:
    compiled, match = re.compile(pattern, re.MULTILINE), None
    for match in compiled.finditer(text):  # noqa: B007  only the last is wanted
        pass
    if match is None:
        if is_failure(last):
            return last
        raise AskTellError(f"Nothing matches result.pattern {brief(pattern)}; the last line is {brief(last)}.")
    fix = "Correct result.pattern."
    if not compiled.groupindex:
        return _number(match[compiled.groups] or "", fix)
    outputs = {name: _number(found, fix) for name, found in match.groupdict().items() if found is not None}
    return next((said for said in outputs.values() if isinstance(said, str)), outputs)


def _number(text: str, fix: str) -> float | str:
    """The number, or the text itself if it declares a failure."""
    if (number := printed_number(text)) is not None:
        return number
    if is_failure(text):
        return text.strip()
    if printed_number(text.replace(",", ".")) is not None:
        fix = "Have the program write a decimal point, as most do under LC_ALL=C."
    raise AskTellError(f"A result must be a number, not {brief(text) if text else 'an empty output'}. {fix}")
