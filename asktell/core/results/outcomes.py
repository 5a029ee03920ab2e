"""Check what a user tells, in any of its forms, and turn it into arrays."""

from __future__ import annotations

import difflib
import itertools
import math
import numbers
from collections.abc import Collection, Iterable, Mapping, Set
from decimal import Decimal
from typing import Any, TypeGuard

import numpy as np

from asktell import limits
from asktell.arrays import Bools, Floats, packed, unpacked
from asktell.core.events import Outcomes
from asktell.errors import AskTellError, brief, listed, suggest
from asktell.goals.goal import Goal
from asktell.space import Space
from asktell.space.parameters import storable_text

_MISSPELT = 0.8  # the likeness of two names, from 0 to 1, from which one is taken for a slip of the other


def one_outcome(
    space: Space, goal: Goal, value: Any, stderr: Any = None, gradient: Any = None, *, partial: bool = False
) -> Outcomes:
    """Read a number, or a dict of outputs."""
    stderr, gradient = (None if given is None else [given] for given in (stderr, gradient))
    return many_outcomes(space, goal, 1, [value], stderr, gradient, partial=partial)


def many_outcomes(
    space: Space,
    goal: Goal,
    count: int,
    values: Any,
    stderr: Any = None,
    gradients: Any = None,
    *,
    partial: bool = False,
) -> Outcomes:
    """Read `count` numbers, `count` dicts, or a dict of `count` entries for each output.

    A trial has failed if an output that the goal needs is not finite. With `partial`, such an output may be left out.
    """
    if (stderr is not None or gradients is not None) and not goal.is_mean_value:
        raise AskTellError(f"stderr and gradient describe one objective. With {goal.keyword}, leave them out.")
    outputs, lists = _split(_by_output(values, goal, count), goal)
    failed, reason = _failures(outputs, lists, goal, count)
    if not partial and not failed.all():
        _check_has_needed([*outputs, *lists], goal)
    name = goal.value_output
    if name in outputs:
        outputs[name][failed] = np.nan
    series = {
        key: [b"" if has_failed else packed(row) for row, has_failed in zip(rows, failed, strict=True)]
        for key, rows in lists.items()
    }
    return Outcomes(
        failed,
        outputs,
        series,
        stderr={} if name is None or stderr is None else {name: _stderr(stderr, failed)},
        gradients={} if name is None or gradients is None else {name: _gradients(gradients, space, failed)},
        reason=reason,
    )


def value_of(outcomes: Outcomes, goal: Goal) -> float:
    """Return the value of one result that has the needed outputs, or NaN for a failure."""
    if outcomes.failed[0]:
        return math.nan
    series = {name: unpacked(data)[None] for name, (data,) in outcomes.series.items()}
    return float(goal.values((outcomes.outputs | series).__getitem__)[0])


def check_partial(given: Collection[str], goal: Goal) -> None:
    """Refuse an added result that has none of the needed outputs, or seems to have one misspelt."""
    others = [name for name in given if name not in goal.needed_outputs]
    for name in goal.needed_outputs:
        if name not in given and (
            len(others) == len(given) or difflib.get_close_matches(name, others, cutoff=_MISSPELT)
        ):
            raise _missing_output(name, given)


def failures(count: int, reason: object) -> Outcomes:
    text = str(reason).encode(errors="backslashreplace").decode()  # JSON cannot hold a lone surrogate
    return Outcomes(failed=np.ones(count, bool), reason=text)


def is_several(given: object) -> TypeGuard[Iterable[Any]]:
    """A list or the like, as against text, a dict, or an array that holds one number."""
    iterable = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
    return iterable and getattr(given, "ndim", 1) != 0


def select(outcomes: Outcomes, keep: Bools) -> Outcomes:
    def kept(columns: dict[str, Floats]) -> dict[str, Floats]:
        return {name: column[keep] for name, column in columns.items()}

    series = {name: list(itertools.compress(told, keep)) for name, told in outcomes.series.items()}
    stderr, gradients = kept(outcomes.stderr), kept(outcomes.gradients)
    return Outcomes(outcomes.failed[keep], kept(outcomes.outputs), series, stderr, gradients, outcomes.reason)


def _by_output(values: Any, goal: Goal, count: int) -> dict[str, Any]:
    """Return `count` entries for each output, from any of the forms in which results are told."""
    if isinstance(values, Mapping):
        columns = {name: _entries(column, count, f"values of {name!r}") for name, column in values.items()}
    else:
        rows = _entries(values, count, "results")
        is_numeric = isinstance(rows, np.ndarray) and rows.dtype.kind != "O"
        if is_numeric or not any(isinstance(row, Mapping) for row in rows):
            return _from_plain(rows, goal)
        columns = _from_dicts(rows, goal)
    if goal.is_unnamed:
        raise AskTellError(
            f"The result has the outputs {listed(columns)}, but none is named as the objective. "
            "Tell one number, or create the optimizer with objective set to one of them."
        )
    if len(columns) > limits.OUTPUTS:
        raise AskTellError(f"The result has {len(columns):,} outputs; the limit is {limits.OUTPUTS:,}. Tell fewer.")
    return {storable_text(name, "An output's name"): column for name, column in columns.items()}


def _from_plain(rows: Any, goal: Goal) -> dict[str, Any]:
    """A result that is no dict stands for the only output that is sought, and NaN for a failure under any goal."""
    name, *others = goal.sought_outputs
    for row in rows if others else ():
        if not _is_failure(row):
            raise AskTellError(
                f"The result must be a dict of the outputs {listed(goal.needed_outputs)}, not {brief(row)}."
            )
    if name in goal.series_names and not any(row is None for row in rows):
        return {name: rows}
    return {name: rows if name in goal.data and all(map(is_several, rows)) else _numbers(rows, "A result")}


def _from_dicts(rows: Any, goal: Goal) -> dict[str, list[Any]]:
    dicts = [row for row in rows if isinstance(row, Mapping)]
    names = list(dict.fromkeys(name for row in dicts for name in row))
    for row in rows:
        if not isinstance(row, Mapping) and not _is_failure(row):
            raise AskTellError(f"The results mix dicts of outputs with {brief(row)}. Give each in the same form.")
    for name in filter(names.__contains__, goal.needed_outputs):
        for row in dicts:
            if name not in row:
                raise _missing_output(name, row)
    return {name: [row.get(name, np.nan) if isinstance(row, Mapping) else np.nan for row in rows] for name in names}


def _is_failure(result: object) -> bool:
    return isinstance(result, float) and not math.isfinite(result)


def _split(columns: Mapping[str, Any], goal: Goal) -> tuple[dict[str, Floats], dict[str, list[Floats]]]:
    """Return the outputs that are numbers, and those that are lists."""
    outputs, lists = {}, {}
    for name, column in columns.items():
        if name in goal.data:
            rows = [_list_of_numbers(entry, name, len(goal.data[name].data)) for entry in column]
            if name in goal.series_names or any(len(row) != 1 for row in rows):
                lists[name] = rows
                continue
            column = np.array(rows).reshape(-1)
        elif name not in goal.needed_outputs and any(map(is_several, column)):
            lists[name] = [_list_of_numbers(entry, name, 0) for entry in column]
            if max(map(len, lists[name])) > limits.SERIES:
                raise AskTellError(f"The output {name!r} has over {limits.SERIES:,} values. Tell fewer.")
            continue
        numbers = _numbers(column, f"The output {name!r}", flags=True)
        outputs[name] = np.where(np.isfinite(numbers), numbers, np.nan)
    return outputs, lists


def _list_of_numbers(entry: Any, name: str, length: int) -> Floats:
    """Return one run's values of an output. A lone NaN stands for `length` of them."""
    if not is_several(entry) or isinstance(entry, Set):
        found = _numbers([np.nan if entry is None else entry], f"The output {name!r}", flags=True)
        return found if np.isfinite(found[0]) else np.full(length, np.nan)
    if not isinstance(entry, np.ndarray):
        entry = [np.nan if number is None else number for number in entry]
        entry = np.array(entry) if all(type(number) is float for number in entry) else entry
    return _numbers(entry, f"Each value of {name!r}", flags=True)


def _failures(
    outputs: Mapping[str, Floats], lists: Mapping[str, list[Floats]], goal: Goal, count: int
) -> tuple[Bools, str | None]:
    """Return which trials have failed, and the first reason."""
    failed = np.zeros(count, bool)
    reason = None
    for name in goal.needed_outputs:
        if name in lists:
            faults = [goal.data[name].fault_in(name, row) for row in lists[name]]
            failed |= np.array([fault is not None for fault in faults], bool)
            reason = reason or next(filter(None, faults), None)
        elif name in outputs and np.isnan(outputs[name]).any():
            failed |= np.isnan(outputs[name])
            what = "result" if name == goal.value_output and goal.is_mean_value else f"output {name!r}"
            reason = reason or f"the {what} was not a finite number"
    return failed, reason


def _check_has_needed(given: Collection[str], goal: Goal) -> None:
    for name in goal.needed_outputs:
        if name not in given:
            raise _missing_output(name, given)


def _missing_output(name: str, given: Collection[object]) -> AskTellError:
    has = f"it has {listed(given)}" if given else "it has no named outputs"
    return AskTellError(f"The result lacks the output {name!r}: {has}. Tell a dict of outputs that includes it.")


def _entries(given: Any, count: int, what: str) -> Any:
    if not is_several(given) or isinstance(given, Set):
        raise AskTellError(f"Expected a list of {count} {what}, not {brief(given)}.")
    entries = given if isinstance(given, np.ndarray) else list(given)
    if len(entries) != count:
        raise AskTellError(f"Expected {count} {what}, but got {len(entries)}. Give one for each, in order.")
    return entries


def _numbers(entries: Any, what: str, flags: bool = False) -> Floats:
    """Floats, NaN and infinities included. With `flags`, true and false count as 1 and 0."""
    if isinstance(entries, np.ndarray) and entries.ndim == 1 and entries.dtype.kind in "fiu":
        return np.asarray(np.ma.filled(entries.astype(float), np.nan))
    found = []
    for entry in entries:
        number = entry.item() if getattr(entry, "ndim", None) == 0 else entry
        if not isinstance(number, numbers.Real | Decimal) or (isinstance(number, bool) and not flags):
            raise AskTellError(f"{what} must be a number, not {brief(entry)}. If the run has none, fail the trial.")
        try:
            found.append(float(number))
        except OverflowError:
            found.append(np.inf)
    return np.array(found, float)


def _stderr(given: Any, failed: Bools) -> Floats:
    entries = (
        [given] * len(failed) if isinstance(given, numbers.Real) else _entries(given, len(failed), "stderr values")
    )
    stderr = np.where(failed, 0.0, _numbers(entries, "stderr"))
    if (wrong := ~np.isfinite(stderr) | (stderr < 0)).any():
        raise AskTellError(
            f"stderr must be a finite number from 0 up, not {stderr[wrong][0]}. Leave it out if unknown."
        )
    return np.where(failed, np.nan, stderr)


def _gradients(given: Any, space: Space, failed: Bools) -> Floats:
    rows = [_gradient(row, space) for row in _entries(given, len(failed), "gradients")]
    gradients = np.array(rows).reshape(len(failed), len(space.names))
    if not np.isfinite(gradients[~failed]).all():
        raise AskTellError("A gradient must hold finite numbers. Leave it out, or fail the trial.")
    return np.where(failed[:, None], np.nan, gradients)


def _gradient(given: Any, space: Space) -> Floats:
    """Read a list in the declared order, or a dict, which may leave out fixed and conditional parameters."""
    if isinstance(given, Mapping):
        for name in given:
            if name not in space.parameters:
                raise AskTellError(f"The gradient names {brief(name)}, no parameter. {suggest(name, space.names)}")
        needed = (name for name, p in space.parameters.items() if p.levels != 1 and p.when is None)
        if missing := [name for name in needed if name not in given]:
            raise AskTellError(f"The gradient lacks {listed(missing)}. Give a slope for every parameter.")
        given = [given.get(name, 0.0) for name in space.names]
    return _numbers(_entries(given, len(space.names), "slopes in the gradient"), "A slope")
