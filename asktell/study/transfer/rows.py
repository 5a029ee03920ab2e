"""What the cells of a sheet mean: a trial's point, its state and its result."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from msgspec.structs import replace

from asktell import limits
from asktell.arrays import Floats, packed, unpacked
from asktell.core.events import Outcomes
from asktell.core.points.streams import LARGEST_SEED
from asktell.core.results.outcomes import one_outcome
from asktell.core.results.table import TrialState
from asktell.core.state import OptimizerState
from asktell.errors import AskTellError, brief, listed, suggest
from asktell.goals.goal import Goal
from asktell.goals.optimum import Optimum
from asktell.plumbing.files import parse_json
from asktell.space import Ordinal, Parameter, Params, Real, Value
from asktell.space.parameters import Listed, storable_text
from asktell.study.tables import conventions
from asktell.study.tables.conventions import Decimal
from asktell.study.tables.numerals import Typed, is_blank, is_error, is_failure, is_number, is_percentage
from asktell.study.tables.sheet import Sheet, cell_at
from asktell.study.transfer.columns import (
    ID,
    OBJECTIVE,
    REASON,
    SEED,
    STATE,
    VALUE,
    Column,
    Kind,
    choice_cells,
    folded,
    from_text,
    keyed_labels,
    labelled,
    needed_numbers,
    series_cells,
    spelt,
)
from asktell.study.transfer.meanings import Meanings

_STATES: dict[str, TrialState | None] = {
    **{name: name for name in ("pending", "complete", "failed", "retracted")},
    "": "pending",
    "completed": "complete",
    # Optuna's. The value of a pruned trial is that of an unfinished run.
    "fail": "failed",
    "running": "pending",
    "waiting": "pending",
    "pruned": None,
}


@dataclass(frozen=True)
class Row:
    line: int
    id: int | None
    seed: int | None
    params: Params  # those that have a column; an inactive one or a failed trial's may be blank too
    outcomes: Outcomes
    state: TrialState  # as the table says; pending if it does not
    value: float | None  # likewise; in a fit, the result is worked out from the outputs instead
    lacking: list[str]  # the needed outputs that a result does not have


class RowReader:
    def __init__(self, sheet: Sheet, meanings: Meanings, state: OptimizerState, decimal: Decimal | None) -> None:
        self._sheet = sheet
        self._state = state
        self.meanings = meanings
        self._columns = meanings.columns
        self._line = 0
        self.missing: dict[Column, dict[int, str]] = {}  # the cells that were taken as empty, by line
        self._required = {Column("output", name) for name in needed_numbers(state.goal)}
        self._series = series_cells(state.goal)
        self._value_positions = {at for at in (self._columns.get(VALUE), meanings.plain_value) if at is not None}
        self._described = dict.fromkeys(column.of for column in self._columns if column.kind in ("stderr", "gradient"))
        self._lenient = {
            column
            for column, at in self._columns.items()
            if column.kind == "output" and column not in self._required and conventions.holds_numbers(sheet, at)
        }
        self._added_late = _without_slopes(state)
        parameters = {Column("parameter", name): p for name, p in state.space.parameters.items()}
        choices = {Column("parameter", name): p for name, p in labelled(state.space).items()}
        self._choices = {column: _spellings(p) for column, p in choices.items()}
        texts = {STATE, OBJECTIVE, REASON} | {column for column in self._columns if column.kind == "list"}
        texts |= {column for column, p in choices.items() if str in map(type, p.choices)}
        numeric = self._positions(self._columns.keys() - texts).union(*meanings.old_series.values())
        self._styles = conventions.styles(sheet, numeric, decimal)
        self._percentages = {at for at in numeric if conventions.holds_percentages(sheet, at)}
        whole = {ID, SEED} | {column for column, p in parameters.items() if not _takes_fractions(p)}
        # Gaps are in place under a conditional parameter, unless rows simply end before it.
        shortest = min((len(cells) for _, cells in sheet.rows), default=0)
        conditional = self._positions(Column("parameter", name) for name in state.space.conditions)
        fractional = numeric - self._positions(whole)
        mixed = self._positions(choices) | {at for at in conditional if at < shortest}
        self._ambiguous: dict[int, AskTellError] = {}
        if decimal != "point" and VALUE in self._columns:
            notes = conventions.note_columns(sheet) - self._positions(sheet.columns.keys() - {REASON})
            notes |= conventions.unexplained_columns(sheet, meanings.ignored)
            self._ambiguous = conventions.split_numbers(sheet, self._columns[VALUE], fractional, mixed, notes)

    @property
    def output_names(self) -> list[str]:
        """The outputs that the table has columns for, both numbers and lists."""
        names = [column.name for column in self._columns if column.kind in ("output", "list")]
        names = [self._series[name][0] if name in self._series else name for name in names]
        if VALUE in self._columns and self._state.goal.value_output is not None:
            names.append(self._state.goal.value_output)
        return list(dict.fromkeys([*names, *self.meanings.old_series]))

    @cached_property
    def unkeyed_label(self) -> str | None:
        """A heading that names a value of a series by its position, though the data have keys."""
        keyed = set(map(folded, keyed_labels(self._state)))
        return next((label for label in self._sheet.header if folded(label) in keyed), None)

    def read(self, line: int, cells: list[str]) -> Row | None:
        """Return the row, or None if it has no result."""
        if line in self._ambiguous:
            raise self._ambiguous[line]
        self._line, found = line, folded(self._cell(cells, STATE))
        if found not in _STATES:
            raise AskTellError(f"There is no state {brief(found)}. {suggest(found, list(_STATES)[:4])}")
        state = _STATES[found]
        outcomes = None if state is None else self._outcomes(cells, state)
        if state is None or outcomes is None:
            return None
        given = [column for column in self._columns if column.kind == "parameter"]
        if outcomes.failed[0]:  # Optuna has no value for a parameter that a failed trial never reached
            given = [column for column in given if not self._is_unset(cells, column)]
        return Row(
            line,
            self._whole(cells, ID, 0, 2**53),
            self._whole(cells, SEED, 1, LARGEST_SEED),
            self._params(cells, given),
            outcomes,
            state,
            None if outcomes.failed[0] else self._number(cells, VALUE),
            [] if outcomes.failed[0] else _lacking(outcomes, self._state.goal),
        )

    def _outcomes(self, cells: list[str], state: TrialState) -> Outcomes | None:
        goal = self._state.goal
        said = next(filter(is_failure, (cell_at(cells, at) for at in self._value_positions)), None)
        value = math.nan if said else self._number(cells, VALUE)
        reason = self._sheet.text(self._cell(cells, REASON))
        has_failed = value is not None and not math.isfinite(value)
        if value is None or goal.value_output is None:
            has_failed |= state == "failed" or (state == "retracted" and value is None and bool(reason))
        # An export also holds the results that have nothing which today's goal needs.
        is_exported_result = self.meanings.stated is not None and state in ("complete", "retracted")
        if not has_failed and not is_exported_result and not self._has_needed(cells, value):
            return None
        outputs = self._numbers(cells, "output")
        series = self._take_series(outputs, is_checked=not has_failed)
        if has_failed:
            text = said or self._cell(cells, VALUE)
            reason = reason or (f"the table said '{text}'" if text else "")
            kept = {name: np.array([number]) for name, number in outputs.items() if math.isfinite(number)}
            return Outcomes(failed=np.array([True]), outputs=kept, reason=reason)
        if any(is_error(self._cell(cells, column)) for column in self._required):
            return None
        if value is not None and goal.value_output is not None:
            outputs[goal.value_output] = value
        lists = self._lists(cells)
        if not (outputs or series or lists):
            return None
        result = value if goal.is_unnamed else outputs | series
        outcomes = one_outcome(self._state.space, goal, result, partial=True)
        return outcomes if outcomes.failed[0] else self._with_details(outcomes, cells, lists)

    def _has_needed(self, cells: list[str], value: float | None) -> bool:
        """Tell whether the row has any output that the goal needs, or the value of an earlier objective."""
        goal = self._state.goal
        if value is not None and goal.value_output is not None:
            return True
        wanted = {*goal.needed_outputs, *self._series, self.meanings.stated}
        columns = (column for column in self._columns if column.kind == "output" and column.name in wanted)
        return any(self._number(cells, column) is not None for column in columns)

    def _take_series(self, outputs: dict[str, float], is_checked: bool) -> dict[str, list[float]]:
        """Take the values of the fitted series out of `outputs`. A series without any was not measured."""
        given = {name for label, (name, _) in self._series.items() if label in outputs}
        series: dict[str, list[float]] = {name: [] for name in self._state.goal.series_names if name in given}
        for label, (name, at) in self._series.items():
            if name not in given:
                continue
            if is_checked and label not in outputs and self._state.goal.data[name].known[at]:
                heading = self._sheet.header[self._columns[Column("output", label)]]
                raise AskTellError(
                    f"It has no number under {brief(heading)}, where the data have one. "
                    "Fill it in, remove the row, or write nan if the run gave none."
                )
            series[name].append(outputs.pop(label, math.nan))
        return series

    def _lists(self, cells: list[str]) -> dict[str, list[bytes]]:
        """Return the lists that are no series of today's fit, as `Outcomes` holds them."""
        lists = {}
        for name, positions in self.meanings.old_series.items():
            numbers = [self._styles[at].read(cell_at(cells, at)) for at in positions]
            if any(number is not None for number in numbers):
                lists[name] = np.array(numbers, float)
        for column in self._columns:
            if column.kind == "list" and not is_blank(self._cell(cells, column)):
                lists[column.name] = _list_in(self._cell(cells, column), column)
        return {storable_text(name, "An output's name"): [packed(values)] for name, values in lists.items()}

    def _with_details(self, outcomes: Outcomes, cells: list[str], lists: dict[str, list[bytes]]) -> Outcomes:
        """Add the lists, and the standard errors and gradients of the outputs that the row has."""
        stderr: dict[str, Floats] = {}
        gradients: dict[str, Floats] = {}
        for of in self._described:
            name = of or self.meanings.described
            if name not in outcomes.outputs:
                continue
            slopes = self._numbers(cells, "gradient", of)
            if self._added_late - slopes.keys():  # the row was exported from before an update
                slopes = {}
            error = self._number(cells, Column("stderr", of=of))
            # They are checked as they were when that output was the objective.
            checked = one_outcome(self._state.space, Optimum("minimize", name, ()), 0.0, error, slopes or None)
            stderr |= checked.stderr
            gradients |= checked.gradients
        if not (lists or stderr or gradients):
            return outcomes
        return replace(outcomes, series=lists | outcomes.series, stderr=stderr, gradients=gradients)

    def _is_unset(self, cells: list[str], column: Column) -> bool:
        cell = self._cell(cells, column)
        spellings = self._choices.get(column, {})
        return is_blank(cell) and cell not in spellings and len(spellings.get((folded(cell),), ())) != 1

    def _params(self, cells: list[str], columns: list[Column]) -> Params:
        """Read the point. Whatever stands under an inactive parameter is no mistake."""
        space = self._state.space
        params = {}
        problems = {}
        for column in columns:
            try:
                params[column.name] = self._parameter(cells, column)
            except AskTellError as error:
                if column.name not in space.conditions:
                    raise
                problems[column.name] = error
        for name in filter(problems.__contains__, space.active_in(params) if problems else ()):
            raise problems[name]
        return params

    def _parameter(self, cells: list[str], column: Column) -> Value:
        name = column.name
        cell = self._cell(cells, column)
        parameter = self._state.space.parameters[column.name]
        if parameter.when is not None and self._is_unset(cells, column):
            raise AskTellError(
                f"The parameter {name!r} is blank, though its condition {brief(parameter.when)} holds. "
                "Fill it in, or remove the row."
            )
        if isinstance(parameter, Listed) and parameter.has_indices:
            return self._choice(cell, column, parameter)
        if is_blank(cell):
            raise AskTellError(f"The parameter {name!r} is blank. Fill it in, or remove the row.")
        if not math.isfinite(number := self._read(cell, column)):
            raise AskTellError(f"{brief(cell)} under {name!r} must be a finite number. Correct it, or remove the row.")
        if is_percentage(cell) and number and _may_be_in_percent(parameter, number):
            raise AskTellError(
                f"{brief(cell)} under {name!r} may be {number:g} or {100 * number:g}. Write it as a plain number."
            )
        return number

    def _choice(self, cell: str, column: Column, parameter: Listed) -> Value:
        if self._sheet.separator is None and not isinstance(cell, Typed) and cell in parameter.choices:
            return cell
        spellings = self._choices[column]
        for key in (cell, from_text(cell), (folded(from_text(cell)),)):
            if len(found := spellings.get(key, [])) == 1:
                return found[0]
        if len(found := spellings.get(self._styles[self._columns[column]].read(cell), [])) == 1:
            return found[0]
        raise AskTellError(
            f"The parameter {column.name!r} must be one of {listed(parameter.choices)}, not {brief(cell)}."
        )

    def _cell(self, cells: list[str], column: Column) -> str:
        return cell_at(cells, self._columns[column]) if column in self._columns else ""

    def _positions(self, columns: Iterable[Column]) -> set[int]:
        return {self._columns[column] for column in columns if column in self._columns}

    def _number(self, cells: list[str], column: Column) -> float | None:
        """Return None for a blank cell, and beside the result also for an error or stray text among numbers."""
        cell = self._cell(cells, column)
        if self._columns.get(column) in self._value_positions and is_failure(cell):
            return math.nan
        is_stray = column in self._lenient and not is_blank(cell) and not is_number(_unmarked(cell))
        if is_stray or (column != VALUE and is_error(cell)):
            self.missing.setdefault(column, {})[self._line] = cell
            return None
        return None if is_blank(cell) else self._read(cell, column)

    def _read(self, cell: str, column: Column) -> float:
        at = self._columns[column]
        number = self._styles[at].read(_unmarked(cell))
        if number is None and cell.startswith("="):
            problem = "is a formula without a result. Open the file in a spreadsheet, recalculate it, and save it"
        elif number is None and column == VALUE:
            problem = "must be a number. Correct it, blank it, or write 'failed' if the run has no result"
        elif number is None:
            problem = "must be a number. Correct it, or remove the row if it is no trial"
        elif at in self._percentages and abs(number) > 1 and not is_percentage(cell):
            problem = "stands among percentages, and may be one. Write all with the percent sign, or none"
        else:
            return number
        raise AskTellError(f"{brief(cell)} under {brief(self._sheet.header[at])} {problem}.")

    def _numbers(self, cells: list[str], kind: Kind, of: str = "") -> dict[str, float]:
        columns = (column for column in self._columns if column.kind == kind and column.of == of)
        found = {column.name: self._number(cells, column) for column in columns}
        return {name: number for name, number in found.items() if number is not None}

    def _whole(self, cells: list[str], column: Column, low: int, high: int) -> int | None:
        """Return None also for what cannot be ours, since old results have ids and seeds of their own."""
        if is_blank(cell := self._cell(cells, column)):
            return None
        try:
            number = self._read(cell, column)
        except AskTellError:
            return None
        return int(number) if number.is_integer() and low <= number <= high else None


def _lacking(outcomes: Outcomes, goal: Goal) -> list[str]:
    def has(name: str) -> bool:
        if name not in goal.series_names:
            return name in outcomes.outputs
        return name in outcomes.series and goal.data[name].fault_in(name, unpacked(outcomes.series[name][0])) is None

    return [name for name in goal.needed_outputs if not has(name)]


def _list_in(cell: str, column: Column) -> Floats:
    try:
        numbers = parse_json(cell)
    except AskTellError:
        numbers = None
    is_list = isinstance(numbers, list) and len(numbers) <= limits.SERIES
    if not is_list or not all(isinstance(number, float) for number in numbers):
        raise AskTellError(f"{brief(cell)} under {brief(column.label)} must be a list of numbers, such as [1.5, 2].")
    return np.array(numbers, float)


def _unmarked(cell: str) -> str:
    """Drop the apostrophe that made a cell text. A workbook's number stays `Typed`."""
    return from_text(cell) if cell.startswith("'") else cell


def _takes_fractions(parameter: Parameter) -> bool:
    return (
        any(number % 1 for number in parameter.numbers)
        if isinstance(parameter, Ordinal)
        else isinstance(parameter, Real)
    )


def _may_be_in_percent(parameter: Parameter, number: float) -> bool:
    """Tell whether a cell such as 50%, which was read as this number, may stand for 50."""
    ends = np.array(parameter.choices if isinstance(parameter, Listed) else (parameter.low, parameter.high), float)
    return bool(ends.max() > 1 and ends.min() <= 100 * number <= ends.max())


def _without_slopes(state: OptimizerState) -> set[str]:
    """Return the parameters that were added after a gradient had been told."""
    names = set()
    for gradients in state.table.gradients.of(slice(None)).values():
        unknown = np.isnan(gradients)
        columns = np.flatnonzero(unknown[~unknown.all(axis=1)].any(axis=0)).tolist()
        names |= {state.space.names[column] for column in columns}
    return names - state.space.conditions.keys()


def _spellings(parameter: Listed) -> dict[object, list[Value]]:
    """Return the choices by their exact cells, by their folded names in tuples, and by their values as numbers."""
    spellings: dict[object, list[Value]] = {}
    for choice, cell in zip(parameter.choices, choice_cells(parameter), strict=True):
        keys: list[object] = [cell, (folded(spelt(choice)),)]
        if choice is None:
            keys += [("",), ("none",)]
        elif isinstance(choice, int | float):
            keys.append(float(choice))
        for key in keys:
            spellings.setdefault(key, []).append(choice)
    return spellings
