"""What a CSV file or a workbook holds that its study does not, and would be lost if an export replaced it."""

from __future__ import annotations

import bisect
import contextlib
import csv
import io
import math
import re
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from asktell.arrays import unpacked
from asktell.core.events import Outcomes
from asktell.core.results.table import RETRACTED
from asktell.core.state import OptimizerState
from asktell.core.storage.overwriting import holds_reason, numbers_in, stamp, stamp_loss
from asktell.errors import AskTellError, brief, listed
from asktell.plumbing.files import decode_file
from asktell.space import Value
from asktell.study.tables.delimited import Record, long_cells
from asktell.study.tables.numerals import is_blank, is_failure, is_rounding_of, readings
from asktell.study.tables.sheet import cell_at, is_workbook
from asktell.study.transfer import exporting
from asktell.study.transfer.columns import (
    CHI_SQUARED,
    ID,
    OBJECTIVE,
    ORIGIN,
    TIMINGS,
    VALUE,
    Column,
    folded,
    from_text,
    labels,
    spelt,
)
from asktell.study.transfer.header import Names

STAMP_LABEL = "front check"

_ROWS_AT_ONCE = 2_000
_SEPARATOR_LINE = re.compile(r"\Asep=.\r?\n")  # by which Excel is told the separator
_NOT_FINITE = ("NaN", "Infinity", "-Infinity")  # in a list
_FEWEST_DIGITS_OF_A_SETTING = 2  # whoever runs a trial by hand rounds its parameters


class _Foreign(Exception):
    """Says what a file holds beyond one plain table of this study."""


def trials_loss(state: OptimizerState, data: bytes) -> str | None:
    """The `Loss` of a table of trials: each cell must be empty, or say what its trial has or once had."""
    try:
        (_, header), *rows = _records(data)
        columns = _columns(state, header, has_rows=bool(rows))
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            _check_rows(state, header, columns, rows[start : start + _ROWS_AT_ONCE])
    except _Foreign as foreign:
        return str(foreign)
    return None


def with_stamp(
    state: OptimizerState, header: Sequence[str], rows: Sequence[Sequence[Value]]
) -> tuple[list[str], list[list[Value]]]:
    """Return a front's table with a last column, whose first cell lets `front_loss` recognize it."""
    word = stamp(state, _content([header, *rows]))
    return [*header, STAMP_LABEL], [[*row, word if at == 0 else None] for at, row in enumerate(rows)]


def front_loss(state: OptimizerState, front: Sequence[Sequence[Value]], data: bytes) -> str | None:
    """The `Loss` of a front's table. `front` has the header and the rows that are to be written, without a stamp."""
    try:
        table = [cells for _, cells in _records(data)]
    except _Foreign as foreign:
        return str(foreign)
    if not is_workbook(data):
        table = [list(map(from_text, cells)) for cells in table]
    if _content(table) == _content(front):
        return None
    if STAMP_LABEL not in table[0] or len(table) < 2:
        return f"it lacks the column {STAMP_LABEL!r}, by which asktell knows an unedited front"
    at = table[0].index(STAMP_LABEL)
    found = cell_at(table[1], at)
    table[0][at] = ""
    table[1][at : at + 1] = [""]
    return stamp_loss(state, _content(table), found)


def _content(table: Sequence[Sequence[Value]]) -> str:
    """Return the same text for a table whether it was read from CSV or from a workbook."""
    rows = (["" if cell is None else spelt(cell).removesuffix(".0") for cell in row] for row in table)
    return "\n".join("\t".join(row).rstrip("\t") for row in rows)


def _records(data: bytes) -> list[Record]:
    """Return every row that is not blank. The reader of `import` will not do, for it skips titles and comments."""
    try:
        rows = _workbook_records(data) if is_workbook(data) else _text_records(data)
    except (AskTellError, csv.Error):
        raise _Foreign("it is no table that asktell wrote") from None
    if not (rows := [row for row in rows if any(map(str.strip, row[1]))]):
        raise _Foreign("it is no table that asktell wrote")
    return rows


def _text_records(data: bytes) -> list[Record]:
    text = _SEPARATOR_LINE.sub("\n", decode_file(data, "", keep_line_ends=True))
    separator = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    with long_cells():
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator)
        return [(reader.line_num, cells) for cells in reader]


def _workbook_records(data: bytes) -> list[Record]:
    from asktell.study.tables.workbook import additions, read_first_sheet

    names, rows = read_first_sheet(data)
    if len(names) > 1:
        raise _Foreign(f"it has the sheets {listed(names)}, and an export has only one")
    if found := additions(data):
        raise _Foreign(f"it has {' and '.join(found)}")
    return rows


def _columns(state: OptimizerState, header: list[str], has_rows: bool) -> dict[int, Column]:
    """Return the column at each position that has a heading."""
    possible = exporting.every_column(state)
    written = dict(zip(labels(state, possible), possible, strict=True))
    series = {Column("output", column.name): column for column in possible if column.kind == "series"}
    names = Names(state, None)
    columns = {}
    for at, label in enumerate(header):
        column = written.get(label) or written.get(from_text(label)) or names.find(label)
        if column is not None:
            columns[at] = series.get(column, column)
        elif label.strip() and (state.search.first_trial_of_goal or not has_rows):
            # An earlier goal had other headings. Each cell under one is still compared with what its trial was told.
            columns[at] = Column("output", from_text(label))
    if ID not in columns.values():
        raise _Foreign("it is no table of this study's trials")
    if others := [label for at, label in enumerate(header) if label.strip() and at not in columns]:
        raise _Foreign(f"the study has nothing under its heading {listed(others)}")
    return columns


def _check_rows(state: OptimizerState, header: list[str], columns: dict[int, Column], rows: list[Record]) -> None:
    id_at = next(at for at, column in columns.items() if column == ID)
    ids = [_id(state, line, cells, id_at) for line, cells in rows]
    stored = {at: exporting.typed_cells(state, column, np.array(ids)) for at, column in columns.items()}
    for row, (line, cells) in enumerate(rows):
        is_earlier = ids[row] < state.search.first_trial_of_goal
        earlier = _EarlierRow(state.table.results_of(ids[row]), columns, cells) if is_earlier else None
        for at, cell in enumerate(cells):
            if not cell.strip() or (at in columns and _is_held(state, ids[row], columns[at], cell, stored[at][row])):
                continue
            if at in columns and earlier is not None and earlier.holds(columns[at], cell):
                continue
            where = f" under {brief(header[at])}" if at in columns else ""
            is_result = at in columns and columns[at].kind in ("value", "output", "series")
            advice = ". If that is a result, store it first with asktell tell --file" * is_result
            raise _Foreign(
                f"line {line} has {brief(cell)}{where}, which this study does not have for trial {ids[row]}{advice}"
            )


class _EarlierRow:
    """A row that may have been exported under an earlier goal, which had its numbers in other columns."""

    def __init__(self, results: list[Outcomes], columns: dict[int, Column], cells: list[str]) -> None:
        self._numbers = sorted(n for result in results for n in _told_numbers(result) if not math.isnan(n))
        stated = [from_text(cell_at(cells, at)) for at, column in columns.items() if column == OBJECTIVE]
        self._is_fit = stated == [CHI_SQUARED] if stated else any(result.series for result in results)

    def holds(self, column: Column, cell: str) -> bool:
        if column == OBJECTIVE:
            return True
        if column == VALUE and self._is_fit:  # the χ² against earlier data was never told, but worked out
            return bool(self._numbers) and bool(readings(from_text(cell)))
        if column.kind == "list":
            return all(self._has(entry) for entry in cell.strip("[] ").split(", ") if entry not in _NOT_FINITE)
        return column.kind in ("value", "output", "series", "stderr", "gradient") and self._has(from_text(cell))

    def _has(self, text: str) -> bool:
        for number in readings(text):
            at = bisect.bisect_left(self._numbers, number)
            if any(is_rounding_of(number, told) for told in self._numbers[max(0, at - 1) : at + 1]):
                return True
        return False


def _told_numbers(result: Outcomes) -> list[float]:
    return numbers_in(result) + [number for (data,) in result.series.values() for number in unpacked(data).tolist()]


def _id(state: OptimizerState, line: int, cells: list[str], at: int) -> int:
    for number in readings(cell_at(cells, at)):
        if number.is_integer() and 0 <= number < len(state.table):
            return int(number)
    raise _Foreign(f"line {line} is no trial of this study")


def _is_held(state: OptimizerState, id: int, column: Column, cell: str, stored: Value) -> bool:
    text = from_text(cell)
    if is_blank(cell) or (stored is not None and spelt(stored) in (cell, text)):
        return True
    if column.kind in ("id", "seed", "parameter", ORIGIN.kind):
        return _is_same_setting(text, stored, is_rounded=column.kind == "parameter")
    if column.kind == "state":
        return folded(text) in _states(state, id)
    if column in TIMINGS:
        return id in state.table.former or _is_same_timing(text, stored)
    if isinstance(stored, float) and any(is_rounding_of(number, stored) for number in readings(text)):
        return True
    return _was_told(state, id, column, text)


def _is_same_setting(text: str, stored: Value, is_rounded: bool) -> bool:
    if isinstance(stored, float) and is_rounded:
        return any(is_rounding_of(number, stored, _FEWEST_DIGITS_OF_A_SETTING) for number in readings(text))
    if isinstance(stored, int | float) and stored in readings(text):
        return True
    return folded(text) == folded(spelt(stored))


def _is_same_timing(text: str, stored: Value) -> bool:
    """A start may have been exported in another time zone."""
    if isinstance(stored, float):
        return any(is_rounding_of(number, stored) for number in readings(text))
    with contextlib.suppress(ValueError):
        return datetime.fromisoformat(text) == datetime.fromisoformat(str(stored))
    return False


def _states(state: OptimizerState, id: int) -> set[str]:
    """Return the states that a trial has been in."""
    table = state.table
    found = {"failed" if result.failed[0] else "complete" for result in table.results_of(id)}
    if table.state[id] == RETRACTED or id in table.former:
        found.add("retracted")
    return {"pending", *found}


def _was_told(state: OptimizerState, id: int, column: Column, text: str) -> bool:
    """Tell whether a cell is a failure of the trial, or part of a result that has since been replaced."""
    numbers = readings(text)
    if column.kind == "reason":
        return holds_reason(state.table, id, text)
    if is_failure(text):
        return holds_reason(state.table, id, re.sub(r"^\w+[\s:]*", "", text))
    if any(map(math.isnan, numbers)):
        return "failed" in _states(state, id)
    told = [number for result in state.table.former.get(id, ()) for number in _told_numbers(result)]
    return any(number in told or any(is_rounding_of(number, each) for each in told) for number in numbers)
