"""Check what a user tells, in any of its forms, and turn it into arrays."""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Iterable, Mapping, Set
from decimal import Decimal
from typing import Any, TypeGuard

import numpy as np
from msgspec.structs import replace

from asktell import limits
from asktell.arrays import Bools, Floats
from asktell.core.events import Outcomes
from asktell.core.results import series
from asktell.core.settings import Settings
from asktell.errors import AskTellError, brief, listed, suggest
from asktell.space import Space
from asktell.space.parameters import storable_text


def one_outcome(space: Space, settings: Settings, value: Any, stderr: Any = None, gradient: Any = None) -> Outcomes:
    """From a number, or a dict of numbers by output."""
    stderr, gradient = (None if given is None else [given] for given in (stderr, gradient))
    return many_outcomes(space, settings, 1, [value], stderr, gradient)


def many_outcomes(
    space: Space, settings: Settings, count: int, values: Any, stderr: Any = None, gradients: Any = None
) -> Outcomes:
    """From `count` numbers, `count` dicts, or a dict of `count` numbers for each output."""
    if settings.goal and (stderr is not None or gradients is not None):
        raise AskTellError(f"stderr and gradient describe one objective. With {settings.goal}, leave them out.")
    if not isinstance(values, Mapping):
        values = _entries(values, count, "results")
        if settings.goal:
            values = [_as_dict(entry, settings) for entry in values]
        if count and isinstance(values[0], Mapping):
            values = _by_output(values, settings)
    told = _against_data(values, settings, count) if settings.fit and count else _split_outputs(values, settings, count)

    failed, outputs = ~np.isfinite(told.values), told.outputs
    reason = told.reason or "the result was not a finite number"
    for name in settings.needed_outputs:
        if name not in outputs and name not in (settings.objective, *told.series) and not failed.all():
            raise _missing_output(name, [*filter(None, [settings.objective] * bool(settings.goal)), *outputs])
        if name in outputs and (lacking := np.isnan(outputs[name]) & ~failed).any():
            failed, reason = failed | lacking, f"the result or the output {name!r} was not a finite number"
    return replace(
        told,
        values=np.where(failed, np.nan, told.values),
        stderr=None if stderr is None else _stderr(stderr, failed),
        gradients=None if gradients is None else _gradients(gradients, space, failed),
        reason=reason if failed.any() else None,
    )


def failures(count: int, reason: object) -> Outcomes:
    text = str(reason).encode(errors="backslashreplace").decode()  # JSON cannot hold a lone surrogate
    return Outcomes(np.full(count, np.nan), reason=text)


def is_several(given: object) -> TypeGuard[Iterable[Any]]:
    """A list or the like, as against text, a dict, or an array that holds one number."""
    iterable = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
    return iterable and getattr(given, "ndim", 1) != 0


def select(outcomes: Outcomes, keep: Bools) -> Outcomes:
    stderr, gradients = (None if column is None else column[keep] for column in (outcomes.stderr, outcomes.gradients))
    outputs = {name: column[keep] for name, column in outcomes.outputs.items()}
    lists = {name: list(itertools.compress(told, keep)) for name, told in outcomes.series.items()}
    return Outcomes(outcomes.values[keep], stderr, gradients, outputs, outcomes.reason, lists)


def _as_dict(result: Any, settings: Settings) -> Any:
    """With several objectives or data, a result may still be a bare NaN, or the only fitted output itself."""
    names = settings.needed_outputs
    if isinstance(result, Mapping):
        return result
    if isinstance(result, float) and not math.isfinite(result):
        return dict.fromkeys(names, result)
    if len(names) > 1:
        raise AskTellError(f"The result must be a dict of the outputs {listed(names)}, not {brief(result)}.")
    return {names[0]: result}


def _against_data(values: Mapping[str, Any], settings: Settings, count: int) -> Outcomes:
    """Each run's value is its own χ²."""
    fit, lists = settings.fit or {}, settings.series_names
    for name in fit:
        if name not in values:
            raise _missing_output(name, values)
    told = {
        name: [
            _fitted(entry, name, len(fit[name].data)) for entry in _entries(values[name], count, f"runs of {name!r}")
        ]
        for name in fit
    }
    runs = [{name: told[name][row] for name in fit} for row in range(count)]
    faults = [series.fault_of(fit, run) for run in runs]
    single = {name: [run[name][0] if len(run[name]) == 1 else np.nan for run in runs] for name in fit.keys() - lists}
    pairs = list(zip(runs, faults, strict=True))
    return Outcomes(
        np.array([np.nan if fault else series.chi_squared(fit, run) for run, fault in pairs]),
        outputs=_columns({name: single.get(name, each) for name, each in values.items() if name not in lists}, count),
        reason=next(filter(None, faults), None),
        series={name: [b"" if fault else series.packed(run[name]) for run, fault in pairs] for name in lists},
    )


def _fitted(entry: Any, name: str, length: int) -> Floats:
    """One run's values of a fitted output. A lone NaN stands for all of them."""
    if not is_several(entry) or isinstance(entry, Set):
        found = _numbers([np.nan if entry is None else entry], f"The output {name!r}", flags=True)
        return found if np.isfinite(found[0]) else np.full(length, np.nan)
    if not isinstance(entry, np.ndarray):
        entry = [np.nan if number is None else number for number in entry]
        entry = np.array(entry) if all(type(number) is float for number in entry) else entry
    return _numbers(entry, f"Each value of {name!r}", flags=True)


def _by_output(rows: Any, settings: Settings) -> dict[str, list[Any]]:
    needed = settings.needed_outputs
    for row in rows:
        if not isinstance(row, Mapping):
            raise AskTellError(f"The results mix dicts of outputs with {brief(row)}. Give each in the same form.")
        for name in needed:
            if name not in row:
                raise _missing_output(name, row)
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name, np.nan) for row in rows] for name in names}


def _split_outputs(values: Any, settings: Settings, count: int) -> Outcomes:
    if not isinstance(values, Mapping):
        return Outcomes(_numbers(values, "A result"))
    if settings.objective is None:
        raise AskTellError(
            f"The result has the outputs {listed(values)}, but none is named as the objective. "
            "Tell one number, or create the optimizer with objective set to one of them."
        )
    if settings.objective not in values:
        raise _missing_output(settings.objective, values)
    outputs = _columns(values, count)
    return Outcomes(outputs.pop(settings.objective), outputs=outputs)


def _columns(values: Mapping[str, Any], count: int) -> dict[str, Floats]:
    if len(values) > limits.OUTPUTS:
        raise AskTellError(f"The result has {len(values):,} outputs; the limit is {limits.OUTPUTS:,}. Tell fewer.")
    outputs = {}
    for name, column in values.items():
        storable_text(name, "An output's name")
        found = _numbers(_entries(column, count, f"values of {name!r}"), f"The output {name!r}", flags=True)
        outputs[name] = np.where(np.isfinite(found), found, np.nan)
    return outputs


def _missing_output(name: str, given: Iterable[object]) -> AskTellError:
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
    """From a list in the declared order, or a dict, which may leave out fixed and conditional parameters."""
    if isinstance(given, Mapping):
        for name in given:
            if name not in space.parameters:
                raise AskTellError(f"The gradient names {brief(name)}, no parameter. {suggest(name, space.names)}")
        needed = (name for name, p in space.parameters.items() if p.levels != 1 and p.when is None)
        if missing := [name for name in needed if name not in given]:
            raise AskTellError(f"The gradient lacks {listed(missing)}. Give a slope for every parameter.")
        given = [given.get(name, 0.0) for name in space.names]
    return _numbers(_entries(given, len(space.names), "slopes in the gradient"), "A slope")
