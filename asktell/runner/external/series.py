"""A run's series, from a column of a table that it wrote, lined up with the data."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from asktell.arrays import Floats
from asktell.core.settings import Settings
from asktell.errors import AskTellError, brief, suggest
from asktell.goals.observed import Observed
from asktell.study.simulator.description import SeriesSource, Simulator
from asktell.study.tables.series import Key, comparable, read_columns

_SAME_KEY = 1e-3  # of the closest two keys of the data, which allows for the digits that a program prints


def check_sources(simulator: Simulator, settings: Settings) -> None:
    """Refuse a simulator that could never give the outputs that are fitted."""
    fit = settings.goal.data
    without_source = [name for name in fit if name not in simulator.series]
    for name, source in simulator.series.items():
        if name not in fit and not without_source:
            continue  # it may be left from an earlier goal, and is not read
        if name not in fit:
            fix = suggest(name, without_source)
            raise AskTellError(f"series names the output {name!r}, for which there are no data. {fix}")
        if source.key is not None and fit[name].keys is None:
            raise AskTellError(f"The series {name!r} is matched by key, but its data have none. Give them a key too.")
        if source.interpolate and any(isinstance(key, str) for key in fit[name].keys or ()):
            raise AskTellError(f"The keys of {name!r} are no numbers, so nothing can be interpolated. Use numbers.")
    for name in settings.goal.series_names:
        if name not in simulator.series and simulator.result.pattern is not None:
            raise AskTellError(
                f"The data of {name!r} are a series, but result.pattern finds single numbers. Say where the simulator "
                f'writes it, as in series.{name} = {{ file = "out.csv", column = "{name}" }}.'
            )


def read_series(data: bytes, name: str, source: SeriesSource, observed: Observed) -> Floats:
    """By position it may have any length, which is for the optimizer to check."""
    where = source.file or "its output"
    found = read_columns(data, where, [source.column or name], source.key, decimal=source.decimal)
    values = np.array(found.numbers[0])
    if found.keys is None or observed.keys is None:
        return values
    if all(isinstance(key, float) for key in (*found.keys, *observed.keys)):
        matched, has_row = _at_numbers(np.array(observed.keys), np.array(found.keys), values, source.interpolate)
    else:
        matched, has_row = _at_names(observed.keys, found.keys, values)
    if (lacking := observed.known & ~has_row).any():
        is_between = not source.interpolate and isinstance(observed.keys[0], float)
        raise AskTellError(
            f"{where} has no row for {brief(source.key)} = {brief(observed.keys[lacking.argmax()])}: its "
            f"{len(values)} rows match {int((observed.known & has_row).sum())} of the {int(observed.known.sum())} "
            f"values of {name!r}. Have it write those{', or give interpolate = true' * is_between}."
        )
    return matched


def _at_numbers(wanted: Floats, keys: Floats, values: Floats, interpolate: bool) -> tuple[Floats, np.ndarray]:
    order = np.argsort(keys, kind="stable")
    sorted_keys = keys[order]
    sorted_values = values[order]
    steps = np.diff(np.unique(wanted))
    slack = _SAME_KEY * (steps.min() if len(steps) else abs(wanted[0]))
    if interpolate:
        has_row = (wanted >= sorted_keys[0] - slack) & (wanted <= sorted_keys[-1] + slack)
        before = np.searchsorted(sorted_keys, wanted, side="right") - 1
        after = np.searchsorted(sorted_keys, wanted)
        used = np.concatenate([before[has_row], after[has_row]]).clip(0, len(keys) - 1)
        matched = np.interp(wanted, sorted_keys, sorted_values)
    else:
        nearest = np.searchsorted((sorted_keys[1:] + sorted_keys[:-1]) / 2, wanted)
        has_row = np.abs(sorted_keys[nearest] - wanted) <= slack
        used = nearest[has_row]
        matched = sorted_values[nearest]
    twice = (np.diff(sorted_keys) == 0) & (np.abs(np.diff(sorted_values)) > 0)
    if len(clashes := np.intersect1d(sorted_keys[1:][twice], sorted_keys[used])):
        raise _twice(float(clashes[0]))
    if interpolate:
        _check_one_block(keys, values)
    return matched, has_row


def _check_one_block(keys: Floats, values: Floats) -> None:
    """Keys that turn back begin another series, such as a second site's. A restart may repeat rows exactly."""
    if (np.diff(keys) >= 0).all():
        return
    _, first = np.unique(np.column_stack([keys, np.nan_to_num(values)]), axis=0, return_index=True)
    keys = keys[np.sort(first)]
    moves = np.flatnonzero(np.diff(keys))
    directions = np.sign(np.diff(keys)[moves])
    if len(turns := moves[directions != directions[:1]]):
        raise AskTellError(
            f"The keys turn back from {keys[turns[0]]:g} to {keys[turns[0] + 1]:g}, so the rows may be of several "
            "series, which interpolating would blend. Have the simulator write one series, in the order of its keys."
        )


def _at_names(wanted: Sequence[Key], keys: Sequence[Key], values: Floats) -> tuple[Floats, np.ndarray]:
    rows: dict[Key, float] = {}
    names = list(map(comparable, wanted))
    for key, value in zip(keys, values.tolist(), strict=True):
        if abs(rows.setdefault(comparable(key), value) - value) > 0 and comparable(key) in names:
            raise _twice(key)
    return np.array([rows.get(name, np.nan) for name in names]), np.array([name in rows for name in names])


def _twice(key: Key) -> AskTellError:
    return AskTellError(f"Two rows have the key {brief(key)}, with different values. Have the simulator write one.")
