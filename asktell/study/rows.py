"""What the cells of a sheet mean: a trial's point, its state and its result."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from asktell.core.events import Outcomes
from asktell.core.ledger import TrialState
from asktell.core.outcomes import one_outcome
from asktell.core.state import State
from asktell.core.streams import LARGEST_SEED
from asktell.errors import AskTellError, brief, listed, suggest
from asktell.space import Choice, Params, Value
from asktell.study.columns import ID, REASON, SEED, STATE, STDERR, VALUE, Column, choice_cells, folded, from_text, spelt
from asktell.study.numerals import Style, is_failure
from asktell.study.sheet import Sheet

Decimal = Literal["point", "comma"]

_BLANKS = {"", "-", "–", "—", "na", "n/a", "#n/a", "null", "none"}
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
    id: int | None
    seed: int | None
    params: Params  # those that have a column
    outcomes: Outcomes
    retracted: bool


class RowReader:
    def __init__(self, sheet: Sheet, state: State, decimal: Decimal | None) -> None:
        self._state, self._columns = state, dict(sheet.columns)
        self.ignored = dict(sheet.others)
        if state.settings.objective is not None:
            self._adopt_outputs(sheet)
        choices = {name: p for name, p in state.space.parameters.items() if isinstance(p, Choice)}
        self._choices = {name: _spellings(p) for name, p in choices.items()}
        texts = {STATE, REASON} | {
            Column("parameter", name) for name, p in choices.items() if str in map(type, p.choices)
        }
        self._styles = _styles(sheet, {at for column, at in self._columns.items() if column not in texts}, decimal)

    def read(self, cells: list[str]) -> Row | None:
        """None for a row without a result."""
        found = folded(self._cell(cells, STATE))
        if found not in _STATES:
            raise AskTellError(f"There is no state {brief(found)}. {suggest(found, list(_STATES)[:4])}")
        state = _STATES[found]
        outcomes = None if state is None else self._outcomes(cells, state)
        if outcomes is None:
            return None
        params = {name: self._parameter(cells, name) for kind, name in self._columns if kind == "parameter"}
        return Row(
            self._whole(cells, ID, 0, 2**53),
            self._whole(cells, SEED, 1, LARGEST_SEED),
            params,
            outcomes,
            state == "retracted",
        )

    def _outcomes(self, cells: list[str], state: TrialState) -> Outcomes | None:
        space, settings, text = self._state.space, self._state.settings, self._cell(cells, VALUE)
        value = math.nan if is_failure(text) else self._number(cells, VALUE)
        if value is None and state not in ("failed", "retracted"):
            return None
        outputs, slopes = self._numbers(cells, "output"), self._numbers(cells, "gradient")
        if value is None or not math.isfinite(value):
            reason = from_text(self._cell(cells, REASON)) or (f"the table said {brief(text)}" if text else "")
            kept = {name: np.array([number]) for name, number in outputs.items() if math.isfinite(number)}
            return Outcomes(np.array([math.nan]), outputs=kept, reason=reason)
        result = value if settings.objective is None else {**outputs, settings.objective: value}
        return one_outcome(space, settings, result, self._number(cells, STDERR), slopes or None)

    def _parameter(self, cells: list[str], name: str) -> Value:
        column, parameter = Column("parameter", name), self._state.space.parameters[name]
        if not isinstance(parameter, Choice):
            if (number := self._number(cells, column)) is None:
                raise AskTellError(f"The parameter {name!r} is blank. Fill it in, or remove the row.")
            return number
        cell, spellings = self._cell(cells, column), self._choices[name]
        for key in (cell, from_text(cell), (folded(from_text(cell)),)):
            if len(found := spellings.get(key, [])) == 1:
                return found[0]
        if len(found := spellings.get(self._styles[self._columns[column]].read(cell), [])) == 1:
            return found[0]
        raise AskTellError(f"The parameter {name!r} must be one of {listed(parameter.choices)}, not {brief(cell)}.")

    def _cell(self, cells: list[str], column: Column) -> str:
        return cells[self._columns[column]] if column in self._columns else ""

    def _number(self, cells: list[str], column: Column) -> float | None:
        cell = self._cell(cells, column)
        if cell.strip().lower() in _BLANKS:
            return None
        if (number := self._styles[self._columns[column]].read(from_text(cell))) is None:
            raise AskTellError(f"{brief(cell)} under {brief(column.label)} must be a number. Correct it, or blank it.")
        return number

    def _numbers(self, cells: list[str], kind: str) -> dict[str, float]:
        found = {column.name: self._number(cells, column) for column in self._columns if column.kind == kind}
        return {name: number for name, number in found.items() if number is not None}

    def _whole(self, cells: list[str], column: Column, low: int, high: int) -> int | None:
        """None also for what cannot be ours, since old results have ids and seeds of their own."""
        try:
            number = self._number(cells, column)
        except AskTellError:
            return None
        return int(number) if number is not None and number.is_integer() and low <= number <= high else None

    def _adopt_outputs(self, sheet: Sheet) -> None:
        """Where results are dicts of outputs, any other column of numbers is one of them."""
        anything = Style(frozenset("."), frozenset(","))
        for label, at in sheet.others.items():
            filled = [cells[at] for _, cells in sheet.rows if cells[at].strip().lower() not in _BLANKS]
            column = Column("output", label.removeprefix("user_attrs_").removeprefix("output "))
            if filled and column not in self._columns and all(anything.read(cell) is not None for cell in filled):
                self._columns[column] = self.ignored.pop(label)


def _styles(sheet: Sheet, numeric: set[int], decimal: Decimal | None) -> list[Style]:
    """A column's own numbers say how to read 1,234; failing that the table's do, and then its separator."""
    if decimal is not None:
        mark, other = ".," if decimal == "point" else ",."
        return [Style(frozenset(mark), frozenset(other))] * len(sheet.header)
    own = [Style.of(cells[at] for _, cells in sheet.rows if at in numeric) for at in range(len(sheet.header))]
    decimals = frozenset().union(*(style.decimals for style in own))
    groups = frozenset().union(*(style.groups for style in own))
    usual = decimals or frozenset("," if sheet.separator == ";" else ".") - groups
    return [Style(style.decimals or usual, groups) for style in own]


def _spellings(parameter: Choice) -> dict[object, list[Value]]:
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
