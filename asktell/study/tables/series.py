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
from asktell.study.tables.conventions import Decimal
from asktell.study.tables.delimited import Record
from asktell.study.tables.numerals import Style, is_blank, is_date, is_error, is_number, is_qualified
from asktell.study.tables.sheet import Sheet, cell_at, is_workbook, sheet_by_position, sheet_of
from asktell.study.transfer.columns import Column, folded, from_text
from asktell.study.transfer.header import TITLE_LINES

Label = str | int  # a column's heading, or its number from 1
Key = float | str

_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")  # as in "flow (m³/s)"
_SUMMARY = re.compile(r"(?:grand )?totals?|sum|mean|average", re.IGNORECASE)
_BARE_UNIT = re.compile(r"[(\[].*[)\]]|[%‰]|°[CF]?|\S+/\S+|[kmµμn]?[gmslL]|cm|K|[kM]?(?:Pa|W|N|V|Hz)|pp[mb]")
_REMARK = re.compile(r"[^\W\d][^\d:]*: +\S|[*†‡©]|#+ |(?:source|notes?):", re.IGNORECASE)  # as "Source: lab book 7"
_FILLED_LINE = re.compile(rb"(?:^|[\r\n])[^\r\n#%\w]*+\w")  # and no comment
_UNIT_ROWS = 2  # under the header, at most
_SUMMARY_LINES = 3  # at the end, in which a total or a mean is looked for
_ROWS_SAMPLED = 20  # to see what kind of cells a column has
_SPARE_ROWS = 2  # times the limit on values: room for any titles, before a file is refused unread
_AS_KEYS = {
    "--decimal point or --decimal comma": 'decimal = "point" or "comma"',
    "--decimal point": 'decimal = "point"',
    "--sheet": "sheet",
}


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
    most_values: int | None = None,
) -> Columns:
    """Read the columns. A file with far more rows than `most_values` is refused unparsed, to save memory."""
    try:
        most_rows = None if most_values is None else _SPARE_ROWS * most_values
        if (
            most_values
            and not is_workbook(data)
            and any(itertools.islice(_FILLED_LINE.finditer(data), most_rows, None))
        ):
            raise _too_long(most_values)
        wanted = [*labels, *([] if key is None else [key])]
        table, positions = _table(data, source, wanted, len(labels), sheet, most_rows)
        if decimal != "point":
            _check_split_numbers(table, positions)
        styles = conventions.styles(table, set(positions), decimal)
        rows = _data_rows(table, positions[0], None if key is None else positions[-1])
        if most_values and len(rows) > most_values:
            raise _too_long(most_values)
        numbers = [[_number(table, row, at, styles[at]) for row in rows] for at in positions[: len(labels)]]
        return Columns(numbers, None if key is None else _keys(table, rows, positions[-1], styles[positions[-1]]))
    except AskTellError as error:
        text = str(error)
        for flag, key_of_config in _AS_KEYS.items():
            text = text.replace(flag, key_of_config)
        raise AskTellError(text if text.startswith(source) else f"{source}: {text}") from None


def comparable(key: Key) -> Key:
    """Return a form of the key that ignores letter case, and whether a date is written with its midnight."""
    if isinstance(key, str):
        with contextlib.suppress(ValueError):
            return datetime.fromisoformat(key).isoformat()
        return folded(key)
    return key


class _Headings:
    """Finds labels in a header. A heading may differ from its label in letter case, and may end in a unit."""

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


def _table(
    data: bytes, source: str, labels: list[Label], numeric: int, sheet: str | None, most_rows: int | None
) -> tuple[Sheet, list[int]]:
    """Return the table and the position of each label. `numeric` says how many of the first labels hold numbers."""
    if not (named := [label for label in labels if isinstance(label, str)]):
        positions = [int(label) - 1 for label in labels]
        return sheet_by_position(data, source, positions[:numeric], sheet, most_rows), positions
    needed = [Column("output", label) for label in named]
    table = sheet_of(data, source, _Headings(named), needed, sheet, most_rows=most_rows)
    positions = [table.columns.get(Column("output", it), -1) if isinstance(it, str) else it - 1 for it in labels]
    if missing := [label for label, at in zip(labels, positions, strict=True) if not 0 <= at < len(table.header)]:
        raise AskTellError(
            f"{table.source}: line {table.header_line}: there is no column {listed(missing)}; "
            f"the header has {listed(table.header)}. Name one of those."
        )
    return table, positions


def _data_rows(table: Sheet, position: int, key: int | None) -> list[Record]:
    """Return the rows without units at the top or remarks at the end. Refuse what would shift or spoil the series."""
    rows = table.rows
    by_position = key is None
    if key is None and position > 0:
        key = 0  # not read, but it shows what a row is
    for _ in range(_UNIT_ROWS):
        if rows and _are_units(rows[0][1], rows[1 : 1 + _ROWS_SAMPLED], position, key):
            rows = rows[1:]
    while len(rows) > 1 and _is_footer(rows[-1][1], rows[: min(len(rows) - 1, _ROWS_SAMPLED)], position, key):
        rows = rows[:-1]
    if not rows:
        raise AskTellError("It has no row under the header. Add the values.")
    for line, cells in rows[-_SUMMARY_LINES:]:
        word = next(filter(_SUMMARY.fullmatch, map(str.strip, cells)), None)
        if word and line > rows[-1][0] - _SUMMARY_LINES:
            raise AskTellError(f"line {line}: {brief(word)} looks like a summary of the rows above. Remove that row.")
    if key is not None and _is_remark(text := cell_at(rows[-1][1], key).strip(), rows, key):
        raise AskTellError(f"line {rows[-1][0]}: {brief(text)} looks like a remark, but its row has more. Remove it.")
    steps = [later - line for (line, _), (later, _) in itertools.pairwise(rows)]
    if by_position and len(table.header) == 1 and len(set(steps)) > 1:
        line = rows[steps.index(max(steps))][0] + 1
        raise AskTellError(f"line {line}: it is empty, which may mean a gap or nothing. Write NA there, or remove it.")
    return rows


def _are_units(cells: list[str], below: list[Record], position: int, key: int | None) -> bool:
    """Tell whether a row has units and no data. In doubt it has data, so that its text is refused and not dropped."""
    value = cell_at(cells, position).strip()
    if set("".join(cells).strip()) == {"-"} and (len(cells) > 1 or not is_blank(value)):
        return True
    if any(is_number(cell) or is_date(cell) for cell in cells) or is_qualified(value) or value.startswith("="):
        return False
    is_text = not is_blank(value) and not is_error(value)
    if key is not None and key != position:
        label = cell_at(cells, key).strip()
        if _UNIT.fullmatch(label):
            return True
        if is_blank(label) or folded(label) in ("unit", "units") or _is_axis(below, key):
            return is_text or any(_UNIT.fullmatch(cell.strip()) for cell in cells)
    return is_text and _BARE_UNIT.fullmatch(value) is not None


def _is_footer(cells: list[str], above: list[Record], position: int, key: int | None) -> bool:
    """Tell whether a last row is a remark: a lone text that is unlike the keys above it."""
    filled = [at for at, cell in enumerate(cells) if cell.strip()]
    if len(filled) != 1 or is_blank(text := cells[filled[0]].strip()):
        return False
    if _is_remark(text, above, filled[0]):
        return True
    if filled[0] != key or key == position or is_number(text) or is_date(text):
        return False
    measured = [row for _, row in above if cell_at(row, position).strip()]
    longest = max((len(cell_at(row, key).split()) for row in measured), default=math.inf)
    return _is_axis(above, key) or len(text.split()) > longest + 1 or not any(map(str.isalnum, text))


def _is_remark(text: str, rows: list[Record], position: int) -> bool:
    return _REMARK.match(text) is not None and not _REMARK.match(cell_at(rows[0][1], position).strip())


def _is_axis(rows: list[Record], position: int) -> bool:
    """Tell whether most of a column's first cells are numbers or dates, and not names."""
    cells = [cell_at(cells, position) for _, cells in rows[:_ROWS_SAMPLED]]
    return 2 * sum(is_number(cell) or is_date(cell) for cell in cells) > len(cells)


def _check_split_numbers(table: Sheet, positions: list[int]) -> None:
    """Refuse 2,12,5 under day,flow,note. Any other column that is not read may well hold whole numbers."""
    notes = conventions.note_columns(table) - set(positions)
    if notes:
        others = set(range(len(table.header))) - notes
        for line, error in conventions.split_numbers(table, positions[0], set(positions), others, notes).items():
            raise AskTellError(f"line {line}: {error}")


def _too_long(most_values: int) -> AskTellError:
    return AskTellError(f"It has more rows than the limit of {most_values:,} values. Thin them.")


def _number(table: Sheet, row: Record, position: int, style: Style) -> float:
    line = row[0]
    cell = cell_at(row[1], position)
    if is_blank(cell) or is_error(cell):
        return math.nan
    try:
        if (number := style.read(from_text(cell) if cell.startswith("'") else cell)) is None:
            fix = "Recalculate and save the file" if cell.startswith("=") else "Correct it, or leave it empty for a gap"
            if line == table.rows[0][0] and not is_qualified(cell) and not cell.startswith("="):
                fix += "; if the row has units, remove it"
            raise AskTellError(f"{brief(cell)} under {brief(cell_at(table.header, position))} is no number. {fix}.")
    except AskTellError as error:
        raise AskTellError(f"line {line}: {error}") from None
    return number


def _keys(table: Sheet, rows: list[Record], position: int, style: Style) -> list[Key]:
    cells = [cell_at(cells, position) for _, cells in rows]
    is_numeric = 2 * sum(map(is_number, cells)) > len(cells)
    keys: list[Key] = []
    for row, cell in zip(rows, cells, strict=True):
        keys.append(_number(table, row, position, style) if is_numeric else table.text(cell))
        if keys[-1] == "" or (isinstance(keys[-1], float) and math.isnan(keys[-1])):
            raise AskTellError(f"line {row[0]}: it has no key under {brief(cell_at(table.header, position))}. Add one.")
    return keys
