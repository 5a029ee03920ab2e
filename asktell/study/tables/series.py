"""Columns of numbers beside a key, such as time, from a text file or a workbook: data, or a simulator's output."""

from __future__ import annotations

import contextlib
import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from asktell.errors import AskTellError, brief, listed
from asktell.study.tables import conventions
from asktell.study.tables.columns import Column, folded, from_text
from asktell.study.tables.conventions import Decimal
from asktell.study.tables.header import TITLE_LINES
from asktell.study.tables.numerals import Style, is_blank, is_error, is_number
from asktell.study.tables.sheet import Sheet, cell_at, sheet_by_position, sheet_of

Label = str | int  # a column's heading, or its number from 1
Key = float | str

_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")  # as in "flow (m³/s)"
_SUMMARY = re.compile(r"(?:grand )?totals?|sum|mean|average", re.IGNORECASE)
_UNIT_ROWS = 2  # under the header, at most
_AS_KEYS = {"--decimal point or --decimal comma": 'decimal = "point" or "comma"', "--sheet": "sheet"}


@dataclass(frozen=True)
class Columns:
    numbers: list[list[float]]  # a list for each label, with NaN for an empty cell
    keys: list[Key] | None


def read_columns(
    data: bytes,
    source: str,
    labels: Sequence[Label],
    key: Label | None,
    sheet: str | None = None,
    decimal: Decimal | None = None,
) -> Columns:
    try:
        table, positions = _table(data, source, [*labels, *([] if key is None else [key])], len(labels), sheet)
        styles = conventions.styles(table, set(positions), decimal)
        rows = _data_rows(table, positions[0], by_position=key is None)
        numbers = [[_number(table, row, at, styles[at]) for row in rows] for at in positions[: len(labels)]]
        return Columns(numbers, None if key is None else _keys(table, rows, positions[-1], styles[positions[-1]]))
    except AskTellError as error:
        text = str(error)
        for flag, key_of_config in _AS_KEYS.items():
            text = text.replace(flag, key_of_config)
        raise AskTellError(text if text.startswith(source) else f"{source}: {text}") from None


def comparable(key: Key) -> Key:
    """The same for a date with and without its midnight, and for a name in any letter case."""
    if isinstance(key, str):
        with contextlib.suppress(ValueError):
            return datetime.fromisoformat(key).isoformat()
        return folded(key)
    return key


class _Headings:
    """A heading may differ from its label in letter case, and may end in a unit."""

    def __init__(self, labels: Sequence[str]) -> None:
        self._labels = list(dict.fromkeys(labels))

    def count(self, labels: Sequence[str]) -> int:
        return sum(bool(self._matches(label, labels)) for label in self._labels)

    def no_header(self) -> AskTellError:
        return AskTellError(
            f"No line among the first {TITLE_LINES} is a header that names {listed(self._labels)}. "
            "Correct column and key, or give their numbers, as in column = 2."
        )

    def assign(self, header: Sequence[str], line: int) -> tuple[dict[Column, int], dict[str, int]]:
        columns: dict[Column, int] = {}
        for label in self._labels:
            if len(found := self._matches(label, header)) > 1:
                raise AskTellError(f"line {line}: {len(found)} columns are headed {brief(label)}. Give one's number.")
            columns |= {Column("output", label): position for position in found}
        return columns, {}

    def _matches(self, label: str, header: Sequence[str]) -> list[int]:
        headings = [from_text(cell) for cell in header]
        for same in (str, folded, lambda text: folded(_UNIT.sub("", text))):
            if found := [position for position, heading in enumerate(headings) if same(heading) == same(label)]:
                return found
        return []


def _table(data: bytes, source: str, labels: list[Label], numeric: int, sheet: str | None) -> tuple[Sheet, list[int]]:
    """The first few `labels` are `numeric`."""
    if not (named := [label for label in labels if isinstance(label, str)]):
        positions = [int(label) - 1 for label in labels]
        return sheet_by_position(data, source, positions[:numeric], sheet), positions
    table = sheet_of(data, source, _Headings(named), [Column("output", label) for label in named], sheet)
    positions = [table.columns.get(Column("output", it), -1) if isinstance(it, str) else it - 1 for it in labels]
    if missing := [label for label, at in zip(labels, positions, strict=True) if not 0 <= at < len(table.header)]:
        raise AskTellError(
            f"{table.source}: line {table.header_line}: there is no column {listed(missing)}; "
            f"the header has {listed(table.header)}. Name one of those."
        )
    return table, positions


def _data_rows(table: Sheet, position: int, by_position: bool) -> list[tuple[int, list[str]]]:
    """Without the units under the header. What would shift or spoil the series is refused."""
    rows = table.rows
    for _ in range(_UNIT_ROWS):
        rows = rows[bool(rows) and _are_units(rows[0][1], position) :]
    if not rows:
        raise AskTellError("It has no row under the header. Add the values.")
    for line, cells in rows:
        if word := next(filter(_SUMMARY.fullmatch, map(str.strip, cells)), None) if line >= rows[-1][0] - 2 else None:
            raise AskTellError(f"line {line}: {brief(word)} looks like a summary of the rows above. Remove that row.")
    steps = [later - line for (line, _), (later, _) in itertools.pairwise(rows)]
    if by_position and len(table.header) == 1 and len(set(steps)) > 1:
        line = rows[steps.index(max(steps))][0] + 1
        raise AskTellError(f"line {line}: it is empty, which may mean a gap or nothing. Write NA there, or remove it.")
    return rows


def _are_units(cells: list[str], position: int) -> bool:
    """A row of data may have no number either, if it has a date and a gap."""
    value = cell_at(cells, position)
    is_text = not is_blank(value) and not is_error(value) and not value.startswith("=")
    has_unit = any(_UNIT.fullmatch(cell.strip()) for cell in cells) or sorted(set("".join(cells))) == ["-"]
    return not any(map(is_number, cells)) and (is_text or (has_unit and len(cells) > 1))


def _number(table: Sheet, row: tuple[int, list[str]], position: int, style: Style) -> float:
    line, cell = row[0], cell_at(row[1], position)
    if is_blank(cell) or is_error(cell):
        return math.nan
    try:
        if (number := style.read(from_text(cell) if cell.startswith("'") else cell)) is None:
            fix = "Recalculate and save the file" if cell.startswith("=") else "Correct it, or leave it empty for a gap"
            raise AskTellError(f"{brief(cell)} under {brief(cell_at(table.header, position))} is no number. {fix}.")
    except AskTellError as error:
        raise AskTellError(f"line {line}: {error}") from None
    return number


def _keys(table: Sheet, rows: list[tuple[int, list[str]]], position: int, style: Style) -> list[Key]:
    cells = [cell_at(cells, position) for _, cells in rows]
    is_numeric = 2 * sum(map(is_number, cells)) > len(cells)
    keys: list[Key] = []
    for row, cell in zip(rows, cells, strict=True):
        keys.append(_number(table, row, position, style) if is_numeric else table.text(cell))
        if keys[-1] == "" or (isinstance(keys[-1], float) and math.isnan(keys[-1])):
            raise AskTellError(f"line {row[0]}: it has no key under {brief(cell_at(table.header, position))}. Add one.")
    return keys
