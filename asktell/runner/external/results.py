"""Read a result from what a program printed or wrote."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Mapping

import numpy as np

from asktell import limits
from asktell.core.settings import Settings
from asktell.errors import AskTellError, brief
from asktell.plumbing.files import parse_json
from asktell.runner.results import Run, failure, run_of
from asktell.space import Space
from asktell.study.tables.numerals import is_failure, printed_number

_TERMINAL_CODES = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|[\x00\x1a]")


def read_run(
    text: str, pattern: str | None, space: Space, settings: Settings, series: Mapping[str, object] | None = None
) -> Run:
    """From the last match of the pattern, or else from the JSON object or the line with which the text ends.

    `series` are further outputs, which were read from tables.
    """
    text = _TERMINAL_CODES.sub("", text).strip()
    last = text.rpartition("\n")[2].strip()
    try:
        result = _without_pattern(text, last, settings) if pattern is None else _matched(text, last, pattern)
    except AskTellError as error:
        return Run(failure(str(error)), broke=True)
    if isinstance(result, str):
        return Run(failure(f"the simulator said {brief(result)}"))
    if not series:
        return run_of(result, space, settings)
    if isinstance(result, dict):
        return run_of({**result, **series}, space, settings)
    others = [name for name in settings.goal.needed_outputs if name not in series]
    if len(others) != 1:
        return run_of(series, space, settings)
    # A lone number is the one output that is left.
    return dataclasses.replace(run_of({others[0]: result, **series}, space, settings), taken_for=others[0])


def _without_pattern(text: str, last: str, settings: Settings) -> object:
    if settings.goal.data and last.startswith("[") and last.endswith("]"):
        return parse_json(last)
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
    outputs = {key: value for key, value in found.items() if key == "gradient" or isinstance(value, float | bool)}
    for name in filter(found.__contains__, settings.goal.sought_outputs):
        outputs[name] = np.nan if found[name] is None else found[name]
    return outputs


def _matched(text: str, last: str, pattern: str) -> object:
    compiled = re.compile(pattern, re.MULTILINE)
    match = None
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
