"""Find the table in a text file or a workbook, however it was saved: its header, and what each column holds."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from asktell.errors import AskTellError, brief, listed
from asktell.plumbing.files import StrPath, decode_file, read_bytes
from asktell.study.tables.delimited import SPACES, Record, split, split_without_header
from asktell.study.tables.numerals import begins_table
from asktell.study.transfer.columns import Column, from_text
from asktell.study.transfer.header import TITLE_LINES, Headings

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class Sheet:
    source: str  # for messages: the file, and a workbook's sheet
    separator: str | None  # None in a workbook
    header_line: int
    header: list[str]
    columns: dict[Column, int]  # the position of each that was recognized
    others: dict[str, int]  # and of the rest, by label
    rows: list[Record]  # one that was typed by hand may be shorter than the header

    def text(self, cell: str) -> str:
        """Return a cell's text, without the apostrophe that keeps a spreadsheet from computing a cell of CSV."""
        return cell if self.separator is None else from_text(cell)


def is_workbook(data: bytes) -> bool:
    return data.startswith(_WORKBOOKS)


def cell_at(cells: list[str], position: int) -> str:
    return cells[position] if position < len(cells) else ""


def read_sheet(path: StrPath, names: Headings, needed: Sequence[Column], sheet: str | None = None) -> Sheet:
    """Read the table in a file. Without `sheet`, a workbook's table is the one that has the `needed` columns."""
    return sheet_of(read_bytes(path), str(path), names, needed, sheet, ending=" Nothing was stored.")


def sheet_of(
    data: bytes,
    source: str,
    names: Headings,
    needed: Sequence[Column],
    sheet: str | None,
    ending: str = "",
    most_rows: int | None = None,
) -> Sheet:
    """Find the table in a file's bytes. `ending` is added to any error, and sheets are cut off after `most_rows`."""
    text = None if is_workbook(data) else decode_file(data, source, keep_line_ends=True)
    try:
        if text is None:
            return _from_workbook(data, source, names, needed, sheet, most_rows)
        _check_no_sheet(sheet)
        return _from_text(text, source, names)
    except AskTellError as error:
        raise AskTellError(f"{source}: {error}{ending}") from None


def sheet_by_position(
    data: bytes, source: str, positions: Sequence[int], sheet: str | None, most_rows: int | None
) -> Sheet:
    """Find a table that needs no header. It begins at the first row with numbers at these positions."""
    separator: str | None = None
    if is_workbook(data):
        from asktell.study.tables.workbook import read_workbook

        def is_above(row: Record) -> bool:
            return not begins_table(row[1], positions)

        sheets = read_workbook(data, sheet, most_rows)
        tables = {name: list(itertools.dropwhile(is_above, rows)) for name, rows in sheets.items()}
        filled = [name for name, rows in tables.items() if rows]
        _check_one_sheet(filled)
        rows = tables[filled[0]] if filled else []
    else:
        _check_no_sheet(sheet)
        separator, rows = split_without_header(decode_file(data, source, keep_line_ends=True), positions)
    if not rows:
        raise AskTellError(f"No row has a number in column {max(positions) + 1}. Correct column.")
    header = [f"column {number}" for number in range(1, len(rows[0][1]) + 1)]
    if separator is not None:
        _check_widths(rows, len(header), separator)
    return Sheet(source, separator, rows[0][0], header, {}, {}, rows)


def _check_no_sheet(sheet: str | None) -> None:
    if sheet is not None:
        raise AskTellError("It is text, which has no sheets. Leave out --sheet.")


def _check_one_sheet(names: list[str]) -> None:
    if len(names) > 1:
        raise AskTellError(f"The sheets {listed(names)} each hold such a table. Name one with --sheet.")


def _from_text(text: str, source: str, names: Headings) -> Sheet:
    separator, ((line, cells), *rows) = split(text, names)
    header = list(map(from_text, cells))
    rows = _without_header(cells, rows)
    columns, others = names.assign(header, line)
    _check_widths(rows, len(header), separator)
    return Sheet(source, separator, line, header, columns, others, rows)


def _from_workbook(
    data: bytes, source: str, names: Headings, needed: Sequence[Column], wanted: str | None, most_rows: int | None
) -> Sheet:
    from asktell.study.tables.workbook import read_workbook

    tables = {}
    for name, rows in read_workbook(data, wanted, most_rows).items():
        rows = [row for row in rows if any(map(str.strip, row[1]))]
        counts = [names.count(cells) for _, cells in rows[:TITLE_LINES]]
        if any(counts):
            (line, header), *rows = rows[counts.index(max(counts)) :]
            try:
                columns, others = names.assign(header, line)
            except AskTellError as error:
                raise AskTellError(f"sheet {brief(name)}: {error}") from None
            where = f"{source}: sheet {brief(name)}"
            tables[name] = Sheet(where, None, line, header, columns, others, _without_header(header, rows))
    if not tables:
        raise names.no_header()
    fitting = [name for name, table in tables.items() if table.rows and table.columns.keys() >= set(needed)]
    if not fitting:  # a table may lack the columns of outputs that were not measured
        fitting = [name for name, table in tables.items() if table.rows and _has_some_results(table, needed)]
    _check_one_sheet(fitting)
    return tables[fitting[0]] if fitting else max(tables.values(), key=lambda table: len(table.columns))


def _has_some_results(sheet: Sheet, needed: Sequence[Column]) -> bool:
    results = {column for column in needed if column.kind in ("value", "output")}
    return sheet.columns.keys() >= set(needed) - results and not results.isdisjoint(sheet.columns)


def _without_header(header: list[str], rows: list[Record]) -> list[Record]:
    """Drop the rows that repeat the header, as happens where two files were joined."""
    return [row for row in rows if row[1] != header]


def _check_widths(rows: list[Record], width: int, separator: str) -> None:
    """Refuse a row whose cells may have shifted. It is harmless if every row merely ends in a separator."""
    usual = max(width, min((len(cells) for _, cells in rows), default=0))
    for line, cells in rows:
        if separator == SPACES and len(cells) != width:
            fix = "Between spaces, write NA for an empty cell, and put quotes around one that holds a space."
        elif len(cells) > usual or any(map(str.strip, cells[width:])):
            fix = "Put quotes around a cell that holds the separator, such as a number with a decimal comma."
        else:
            continue
        raise AskTellError(f"line {line}: it has {len(cells)} cells, but the header has {width}. {fix}")
