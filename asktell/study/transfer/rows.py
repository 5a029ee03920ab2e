"""What the cells of a sheet mean: a trial's point, its state and its result."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from asktell.core.events import Outcomes
from asktell.core.points.streams import LARGEST_SEED
from asktell.core.results.outcomes import one_outcome
from asktell.core.results.table import TrialState
from asktell.core.state import OptimizerState
from asktell.errors import AskTellError, brief, listed, suggest
from asktell.space import Ordinal, Parameter, Params, Real, Value
from asktell.space.parameters import Listed
from asktell.study.tables import conventions
from asktell.study.tables.conventions import Decimal
from asktell.study.tables.numerals import Typed, is_blank, is_error, is_failure, is_number, is_percentage
from asktell.study.tables.sheet import Sheet, cell_at
from asktell.study.transfer.columns import (
    ID,
    REASON,
    SEED,
    STATE,
    STDERR,
    VALUE,
    Column,
    choice_cells,
    folded,
    from_text,
    keyed_labels,
    labelled,
    required_outputs,
    series_cells,
    spelt,
)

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


class RowReader:
    def __init__(self, sheet: Sheet, state: OptimizerState, decimal: Decimal | None) -> None:
        self._sheet, self._state, self._columns, self._line = sheet, state, dict(sheet.columns), 0
        self.ignored = dict(sheet.others)
        self.missing: dict[Column, dict[int, str]] = {}  # the cells that were taken as empty, by line
        if state.settings.objective is not None or state.settings.fit:
            self._adopt_outputs()
        self._required = {Column("output", name) for name in required_outputs(state)}
        self._series = series_cells(state)
        self._lenient = {
            column
            for column, at in self._columns.items()
            if column.kind == "output" and column not in self._required and conventions.holds_numbers(sheet, at)
        }
        self._added_late = _without_slopes(state)
        parameters = {Column("parameter", name): p for name, p in state.space.parameters.items()}
        choices = {Column("parameter", name): p for name, p in labelled(state.space).items()}
        self._choices = {column: _spellings(p) for column, p in choices.items()}
        texts = {STATE, REASON} | {column for column, p in choices.items() if str in map(type, p.choices)}
        numeric = self._positions(self._columns.keys() - texts)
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
            notes |= conventions.unexplained_columns(sheet, self.ignored)
            self._ambiguous = conventions.split_numbers(sheet, self._columns[VALUE], fractional, mixed, notes)

    @property
    def output_names(self) -> list[str]:
        """The outputs that the table has columns for."""
        return [column.name for column in self._columns if column.kind == "output"]

    @cached_property
    def unkeyed_label(self) -> str | None:
        """A heading that names a value of a series by its position, though the data have keys."""
        keyed = set(map(folded, keyed_labels(self._state)))
        return next((label for label in self._sheet.header if folded(label) in keyed), None)

    def read(self, line: int, cells: list[str]) -> Row | None:
        """None for a row without a result."""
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
        )

    def _outcomes(self, cells: list[str], state: TrialState) -> Outcomes | None:
        space, settings, text = self._state.space, self._state.settings, self._cell(cells, VALUE)
        value = math.nan if is_failure(text) else self._number(cells, VALUE)
        if settings.fit and not (value is not None and math.isnan(value)):  # χ² is worked out from the outputs
            fitted = self._numbers(cells, "output").keys() & {*self._series, *settings.fit}
            value = 0.0 if fitted and state != "failed" and not (state == "retracted" and value is None) else None
        reason = self._sheet.text(self._cell(cells, REASON))
        if value is None and state != "failed" and not (state == "retracted" and reason):
            return None
        outputs, slopes = self._numbers(cells, "output"), self._numbers(cells, "gradient")
        fit = settings.goal.data
        series: dict[str, list[float]] = {name: [] for name in settings.goal.series_names}
        lacking = [label for label, (name, at) in self._series.items() if label not in outputs and fit[name].known[at]]
        for label, (name, _) in self._series.items():
            series[name].append(outputs.pop(label, math.nan))
        if value is None or not math.isfinite(value):
            reason = reason or (f"the table said '{text}'" if text else "")
            kept = {name: np.array([number]) for name, number in outputs.items() if math.isfinite(number)}
            return Outcomes(failed=np.array([True]), outputs=kept, reason=reason)
        if any(is_error(self._cell(cells, column)) for column in self._required):
            return None
        if lacking:
            heading = self._sheet.header[self._columns[Column("output", lacking[0])]]
            raise AskTellError(
                f"It has no number under {brief(heading)}, where the data have one. "
                "Fill it in, remove the row, or write nan if the run gave none."
            )
        if settings.fit:
            return one_outcome(space, settings.goal, {**outputs, **series})
        if self._added_late - slopes.keys():  # the row was exported from before an update
            slopes = {}
        result = value if settings.objective is None else {**outputs, settings.objective: value}
        return one_outcome(space, settings.goal, result, self._number(cells, STDERR), slopes or None)

    def _is_unset(self, cells: list[str], column: Column) -> bool:
        cell, spellings = self._cell(cells, column), self._choices.get(column, {})
        return is_blank(cell) and cell not in spellings and len(spellings.get((folded(cell),), ())) != 1

    def _params(self, cells: list[str], columns: list[Column]) -> Params:
        """Whatever stands under an inactive parameter is no mistake."""
        space, params, problems = self._state.space, {}, {}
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
        name, cell, parameter = column.name, self._cell(cells, column), self._state.space.parameters[column.name]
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
        """None for a blank. Beside the result, an error or stray text among an output's numbers is missing too."""
        cell = self._cell(cells, column)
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

    def _numbers(self, cells: list[str], kind: str) -> dict[str, float]:
        found = {column.name: self._number(cells, column) for column in self._columns if column.kind == kind}
        return {name: number for name, number in found.items() if number is not None}

    def _whole(self, cells: list[str], column: Column, low: int, high: int) -> int | None:
        """None also for what cannot be ours, since old results have ids and seeds of their own."""
        if is_blank(cell := self._cell(cells, column)):
            return None
        try:
            number = self._read(cell, column)
        except AskTellError:
            return None
        return int(number) if number.is_integer() and low <= number <= high else None

    def _adopt_outputs(self) -> None:
        """Where results are dicts of outputs, any other column of numbers is one of them."""
        of_series = tuple(f"{name}[" for name in self._state.settings.goal.series_names)  # at keys that the data lack
        for label, at in self._sheet.others.items():
            if label.startswith(of_series):
                continue
            column = Column("output", label.removeprefix("user_attrs_").removeprefix("output "))
            if column not in self._columns and conventions.holds_numbers(self._sheet, at):
                self._columns[column] = self.ignored.pop(label)


def _unmarked(cell: str) -> str:
    """Without the apostrophe that made it text. A workbook's number stays `Typed`."""
    return from_text(cell) if cell.startswith("'") else cell


def _takes_fractions(parameter: Parameter) -> bool:
    return (
        any(number % 1 for number in parameter.numbers)
        if isinstance(parameter, Ordinal)
        else isinstance(parameter, Real)
    )


def _may_be_in_percent(parameter: Parameter, number: float) -> bool:
    """Whether a cell such as 50%, which was read as this number, may stand for 50."""
    ends = np.array(parameter.choices if isinstance(parameter, Listed) else (parameter.low, parameter.high), float)
    return bool(ends.max() > 1 and ends.min() <= 100 * number <= ends.max())


def _without_slopes(state: OptimizerState) -> set[str]:
    """The parameters that were added after a gradient had been told."""
    if state.gradient is None:
        return set()
    unknown = np.isnan(state.gradient)
    columns = np.flatnonzero(unknown[~unknown.all(axis=1)].any(axis=0)).tolist()
    return {state.space.names[column] for column in columns} - state.space.conditions.keys()


def _spellings(parameter: Listed) -> dict[object, list[Value]]:
    """The choices by their exact cells, by their folded names in tuples, and by their values as numbers."""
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
