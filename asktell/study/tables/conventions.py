"""What a table's other rows say about one cell: how its number is written, and whether it has two readings."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Literal

from asktell.errors import AskTellError, brief
from asktell.study.tables.numerals import Style, is_blank, is_error, is_number, is_percentage
from asktell.study.tables.sheet import Sheet, cell_at
from asktell.study.transfer.columns import folded

Decimal = Literal["point", "comma"]

_SPLIT_NUMBER = re.compile(r"[+-]?\d+,(?:\d+(?:[eE][+-]?\d+)?|\d{3}\.\d+)\s*")  # 12,5 or 1,234.5
# Headings of free text, in the languages of those who type a decimal comma and in English.
_NOTES = re.compile(
    r"|(?:not[ae]|notiz|notat|[ck]om+ent|remar[kq]|bemerk|anmerk|opmerk|os+ervaz|observa[cç]|uwag|poznám|reason"
    r"|descri[pc])(?:s|en|ar[ei]?|ario?s?|aires?|ues?|ung(?:en)?|ing(?:en)?|[ae]r|ion[ei]?s?|ión|tion|[aio]|ka)?"
)
_COUNTERS = re.compile(r"#|n[or]\.?|id|index|run|trial|rep|replicat(?:e|ion)|batch|day|week|year")


def column_cells(sheet: Sheet, position: int) -> Iterator[str]:
    return (cell_at(cells, position) for _, cells in sheet.rows)


def styles(sheet: Sheet, numeric: set[int], decimal: Decimal | None) -> list[Style]:
    """Decide for each column how to read 1,234: by its own numbers, else by the table's, else by the separator."""
    if decimal not in (None, "point", "comma"):
        raise AskTellError(f'decimal must be "point" or "comma", not {brief(decimal)}.')
    if decimal is not None:
        mark, other = ".," if decimal == "point" else ",."
        return [Style(frozenset(mark), frozenset(other))] * len(sheet.header)
    own = [Style.of(column_cells(sheet, at) if at in numeric else ()) for at in range(len(sheet.header))]
    decimals = frozenset().union(*(style.decimals for style in own))
    groups = frozenset().union(*(style.groups for style in own))
    usual = decimals or frozenset("," if sheet.separator == ";" else ".") - groups
    return [Style(style.decimals or usual, groups) for style in own]


def holds_numbers(sheet: Sheet, position: int) -> bool:
    """Tell whether more of a column's cells are numbers than text. Errors and blanks count as neither."""
    filled = [cell for cell in column_cells(sheet, position) if not is_blank(cell) and not is_error(cell)]
    return 2 * sum(map(is_number, filled)) > len(filled)


def holds_percentages(sheet: Sheet, position: int) -> bool:
    return any(is_percentage(cell) and is_number(cell) for cell in column_cells(sheet, position))


def note_columns(sheet: Sheet) -> set[int]:
    """Return the columns that are headed as free text, or have no heading."""
    return {at for at, label in enumerate(sheet.header) if _NOTES.fullmatch(folded(label))}


def unexplained_columns(sheet: Sheet, ignored: dict[str, int]) -> set[int]:
    """Return the ignored columns that may be notes. There are none if the table shows a decimal point."""
    if any("." in cell and is_number(cell) for _, cells in sheet.rows for cell in cells):
        return set()
    return {at for label, at in ignored.items() if not _COUNTERS.fullmatch(folded(label))}


def split_numbers(
    sheet: Sheet, result: int, fractional: set[int], mixed: set[int], notes: set[int]
) -> dict[int, AskTellError]:
    """Find the lines on which a comma inside a number may have pushed cells to the right, as 2,12,5 for 2 and 12.5.

    The sign is a number in a column of `notes`, or in one that the other rows leave empty or fill with text, after
    two cells that would make one number. Only rows with a number in the column `result` count. `fractional` are the
    columns that take fractions, and `mixed` those where digits belong among text or gaps.
    """
    if sheet.separator != ",":
        return {}
    rows = [(line, cells) for line, cells in sheet.rows if is_number(cell_at(cells, result))]
    starts = sorted(fractional, reverse=True)
    pairs = {line: found for line, cells in rows if (found := [at for at in starts if _is_split(cells[at : at + 2])])}
    if not pairs:
        return {}
    positions = sorted(set(range(len(sheet.header))) - mixed)
    full = [at for at in positions if at not in notes and all(is_number(cell_at(cells, at)) for _, cells in rows)]
    errors = {}
    for position in positions:
        numbers = [(line, cells) for line, cells in rows if is_number(cell_at(cells, position))]
        is_numeric = any(line not in pairs for line, _ in numbers)
        is_note = position in notes and not is_numeric
        if not is_note and not _is_unusual(position, len(numbers), is_numeric, [cells for _, cells in rows]):
            continue
        for line, cells in numbers:
            at = next((at for at in pairs.get(line, ()) if at < position and _fits_if_joined(cells, at, full)), None)
            if at is not None and not is_percentage(cells[position]):
                errors[line] = AskTellError(
                    f"The row is ambiguous: {cells[at]},{cells[at + 1]} may be one number under "
                    f"{brief(sheet.header[at])}, for a number is out of place under {brief(sheet.header[position])}. "
                    "If it is one, write it with a decimal point; if it is two, say --decimal point."
                )
    return errors


def _is_split(pair: list[str]) -> bool:
    return len(pair) == 2 and _SPLIT_NUMBER.fullmatch(",".join(pair)) is not None


def _fits_if_joined(cells: list[str], start: int, full: list[int]) -> bool:
    """Tell whether joining two cells, which moves later ones left, keeps text out of the `full` columns of numbers."""
    return not any(_is_text(cell_at(cells, at + 1)) for at in full if at > start)


def _is_text(cell: str) -> bool:
    return not (is_blank(cell) or is_error(cell) or is_number(cell))


def _is_unusual(position: int, numbers: int, is_numeric: bool, rows: list[list[str]]) -> bool:
    """Tell whether numbers are out of place in a column: a row has text there or ends before it, or half are empty.

    Empty cells do not count if the column `is_numeric`: a row that has only one reading has a number there.
    """
    if numbers == len(rows):
        return False
    if any(len(cells) <= position for cells in rows):
        return True
    column = [cells[position] for cells in rows]
    return any(map(_is_text, column)) or (not is_numeric and sum(not cell.strip() for cell in column) >= numbers)
