"""Find the table in a CSV file, however it was saved: its separator, its header, and what each column holds."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from asktell import limits
from asktell.core.state import State
from asktell.errors import AskTellError, brief, listed
from asktell.files import StrPath, decode_file, read_bytes
from asktell.study.columns import OWN, VALUE, Column, folded, from_text, output_names

_SEPARATORS = ",;\t|"
_TITLE_LINES = 50
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_OPTUNA_EXTRAS = ("number", "datetime start", "datetime complete", "duration", "system attrs ")


@dataclass(frozen=True)
class Sheet:
    separator: str
    header_line: int
    header: list[str]
    columns: dict[Column, int]  # the position of each that was recognized
    others: dict[str, int]  # and of the rest, by label
    rows: list[tuple[int, list[str]]]  # each with its line number, and at least as long as the header


def read_sheet(path: StrPath, state: State, value_label: str | None = None) -> Sheet:
    data = read_bytes(path)
    if data.startswith(_WORKBOOKS):
        raise AskTellError(f"{path} is a workbook, not text. Save its sheet as CSV.")
    lines = list(io.StringIO(decode_file(data, path, keep_line_ends=True), newline=""))
    names = _Names(state, value_label)
    limit = csv.field_size_limit(limits.FILE_BYTES)
    try:
        start, separator = _find_header(lines, names)
        (_, header), *rows = _records(lines, start, separator)
        columns, others = names.assign(header, start + 1)
        rows = [row for row in rows if row[1] != header]  # as where two files were joined
        return Sheet(separator, start + 1, header, columns, others, _aligned(rows, len(header)))
    except AskTellError as error:
        raise AskTellError(f"{path}: {error} Nothing was stored.") from None
    finally:
        csv.field_size_limit(limit)


class _Names:
    """The labels that each column may have. An exact one outranks one in another letter case."""

    def __init__(self, state: State, value_label: str | None) -> None:
        self.parameters = [Column("parameter", name) for name in state.space.names]
        outputs = [Column("output", name) for name in output_names(state)]
        gradients = [Column("gradient", name) for name in state.space.names]
        own = [column for column in OWN if column != VALUE or value_label is None]
        pairs = [] if value_label is None else [(value_label, VALUE)]
        pairs += [(column.label, column) for column in (*self.parameters, *own, *outputs, *gradients)]
        pairs += [(column.long_label, column) for column in (*own, *outputs)]
        pairs += [(f"params_{column.name}", column) for column in self.parameters]  # as Optuna exports them
        pairs += [(f"user_attrs_{column.name}", column) for column in outputs]
        self._exact = dict(reversed(pairs))
        self._folded = {folded(label): column for label, column in reversed(pairs)}
        objective = state.settings.objective
        self._value_labels = [] if value_label is not None else [folded(objective or "result")]

    def find(self, cell: str) -> Column | None:
        label = from_text(cell)
        return self._exact.get(label) or self._folded.get(folded(label))

    def assign(self, header: Sequence[str], line: int) -> tuple[dict[Column, int], dict[str, int]]:
        columns: dict[Column, int] = {}
        others: dict[str, int] = {}
        for position, cell in enumerate(header):
            if (column := self.find(cell)) in columns:
                raise AskTellError(
                    f"line {line}: the columns {brief(header[columns[column]])} and {brief(cell)} "
                    f"both stand for {brief(column.label)}. Keep one."
                )
            if column is not None:
                columns[column] = position
            elif cell.strip() and not folded(cell).startswith(_OPTUNA_EXTRAS):
                others[from_text(cell)] = position
        if VALUE not in columns and self._value_labels:
            found = [label for label in others if folded(label) in self._value_labels]
            if len(found := found or [label for label in others if label.startswith("value_")]) == 1:
                columns[VALUE] = others.pop(found[0])
        return columns, others


def _find_header(lines: list[str], names: _Names) -> tuple[int, str]:
    """The line and separator that give the most known labels."""
    best, most = (0, ","), 0
    for start in range(min(len(lines), _TITLE_LINES)):
        for separator in _SEPARATORS:
            try:
                cells = next(
                    csv.reader(lines[start : start + _TITLE_LINES], delimiter=separator, skipinitialspace=True)
                )
            except csv.Error:
                continue
            if (count := len({names.find(cell) for cell in cells[: 4 * limits.PARAMETERS]} - {None})) > most:
                best, most = (start, separator), count
    if not most:
        wanted = listed(column.name for column in names.parameters)
        raise AskTellError(
            f"No line among the first {_TITLE_LINES} is a header. Add one that names {wanted} and 'value'."
        )
    return best


def _records(lines: list[str], start: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not blank, each with the line on which it begins."""
    reader, line = csv.reader(lines[start:], delimiter=separator, skipinitialspace=True, strict=True), start + 1
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                yield line, cells
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise AskTellError(f"line {line}: its quotes do not pair up ({error}). Correct them.") from None


def _aligned(rows: list[tuple[int, list[str]]], width: int) -> list[tuple[int, list[str]]]:
    """Too many cells mean that some have moved over, unless every row merely ends in a separator."""
    usual = max(width, min((len(cells) for _, cells in rows), default=0))
    for line, cells in rows:
        if len(cells) > usual or any(map(str.strip, cells[width:])):
            raise AskTellError(
                f"line {line}: it has {len(cells)} cells, but the header has {width}. "
                "Put quotes around a cell that holds the separator, such as a number with a decimal comma."
            )
        cells += [""] * (width - len(cells))
    return rows
