"""Split a text file into a table's header and rows, whatever separates its cells."""

from __future__ import annotations

import contextlib
import csv
import io
import re
from collections.abc import Iterator, Sequence

from asktell import limits
from asktell.errors import AskTellError
from asktell.study.tables.numerals import begins_table, is_number, is_qualified
from asktell.study.transfer.columns import from_text
from asktell.study.transfer.header import TITLE_LINES, Headings

Record = tuple[int, list[str]]  # the cells of a row, and the line on which it begins

SPACES = " "  # the separator that stands for any run of white space
_SEPARATORS = ",;\t|" + SPACES
_COMMENT_MARK = re.compile(r"\s*[#%]+ *")
_COMMENT = re.compile(r"\s*[#%]+(?: |$)")  # without the space, it may be a cell: #ff0000, or #DIV/0!


def split(text: str, names: Headings) -> tuple[str, list[Record]]:
    """Return the separator, and the rows that are not blank, from the header on."""
    lines = list(io.StringIO(text, newline=""))
    with long_cells():
        start, separator, marked = _find_header(lines, names)
        return separator, list(_records(_table(lines[start:], separator, marked), start + 1, separator))


@contextlib.contextmanager
def long_cells() -> Iterator[None]:
    """Lift the limit that `csv` sets on the length of a cell."""
    limit = csv.field_size_limit(limits.FILE_BYTES)
    try:
        yield
    finally:
        csv.field_size_limit(limit)


def split_without_header(text: str, positions: Sequence[int]) -> tuple[str, list[Record]]:
    """Split as `split` does, but begin at the first row that has numbers at these positions."""
    lines = ["" if _COMMENT_MARK.match(line) else line for line in io.StringIO(text, newline="")]
    filled = [at for at, line in enumerate(lines) if line.strip()]
    if not filled:
        return SPACES, []
    # The last rows show the separator. A comma may stand before decimals, unless each of them has one.
    last = [lines[at].strip() for at in filled[-3:]]
    candidates = ";\t|" if all(map(_is_spaced_numbers, last)) else ";\t|,"
    marks = [mark for mark in candidates if all(mark in line for line in last)]
    separator = marks[0] if marks else SPACES

    def cells_of(at: int) -> list[str]:
        return [cell.strip().strip('"') for cell in lines[at].split(None if separator == SPACES else separator)]

    # A title may hold a number too, but not wherever the rows do.
    usual = [at for at, cell in enumerate(cells_of(filled[-1])) if is_number(cell)]
    for start in filled:
        cells = cells_of(start)
        is_measured = any(is_qualified(cells[at]) for at in positions if 0 < at < len(cells))
        if is_measured or begins_table(cells, [*positions, *usual[:1]]):
            return separator, list(_records(_spaced(lines[start:], separator), start + 1, separator))
    return separator, []


def _is_spaced_numbers(line: str) -> bool:
    cells = line.split()
    return len(cells) > 1 and all(map(is_number, cells)) and ", " not in line


def _find_header(lines: list[str], names: Headings) -> tuple[int, str, bool]:
    """Return the line and the separator that give the most known labels, and whether the line starts as a comment."""
    scores: dict[tuple[int, str, bool], tuple[bool, int, bool, bool]] = {}
    for start, line in enumerate(lines[:TITLE_LINES]):
        for separator in _SEPARATORS:
            # The mark may also be a label, or part of one: "#" above row numbers, or "% water".
            marks = (True, False) if separator == SPACES else (False, True)
            for marked in marks if _COMMENT_MARK.match(line) else (False,):
                table = _table(lines[start : start + TITLE_LINES], separator, marked)
                reader = csv.reader(table, delimiter=separator, skipinitialspace=True)
                try:
                    cells = next(reader)
                    # A title is words between spaces too, but the next row is not as long.
                    fits = separator != SPACES or len(next(filter(None, reader), cells)) == len(cells)
                except csv.Error:
                    continue
                if count := names.count(list(map(from_text, cells))):
                    # Under a lone heading, a comma can only stand before decimals.
                    is_split = len(cells) > 1 or separator == "\t"
                    scores[start, separator, marked] = fits, count, separator != SPACES, is_split
    if not scores:
        raise names.no_header()
    return max(scores, key=scores.__getitem__)


def _table(lines: list[str], separator: str, marked: bool) -> list[str]:
    """Prepare the lines from the header on. Where comments are usual, blank them and any repeat of the header."""
    header, *rows = lines
    if marked or separator == SPACES:
        rows = ["" if _COMMENT.match(row) or row == header else row for row in rows]
    if marked:
        header = _COMMENT_MARK.sub("", header, count=1)
    return _spaced([header, *rows], separator)


def _spaced(lines: list[str], separator: str) -> list[str]:
    return [" ".join(line.split()) for line in lines] if separator == SPACES else lines


def _records(lines: list[str], first: int, separator: str) -> Iterator[Record]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = first
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                yield line, cells
            line = first + reader.line_num
    except csv.Error as error:
        raise AskTellError(f"line {line}: its quotes do not pair up ({error}). Correct them.") from None
