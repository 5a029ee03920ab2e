"""The cells of a workbook's sheets (.xlsx, .xlsm, .xlsb, .xls or .ods), read within the limits on size."""

from __future__ import annotations

import contextlib
import io
import json
import re
import subprocess
import sys
import tempfile
import zipfile
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from asktell import limits
from asktell.errors import AskTellError, brief, suggest
from asktell.plumbing.files import in_units, writing
from asktell.study.tables.numerals import Typed
from asktell.study.transfer.columns import spelt

_Sheets = dict[str, list[tuple[int, list[str]]]]

_POLL_SECONDS = 0.05  # in which a process fills about 100 MB
# What people add to a sheet beside its values, each by the parts of an .xlsx file that hold it, and a pattern in those.
_ADDITIONS = {
    "comments": (r"xl/(threadedC|c)omments.*", rb""),
    "charts or pictures": (r"xl/(charts|chartsheets|media|embeddings)/.+|xl/drawings/drawing.+", rb"."),
    "macros": (r"xl/vbaProject\.bin", rb""),
    "formulas": (r"xl/worksheets/.+\.xml", rb"<(\w+:)?f[ >/]"),
    "links": (r"xl/worksheets/.+\.xml", rb"<(\w+:)?hyperlink "),
    "coloured cells": (r"xl/styles\.xml", rb'patternType="solid"|<dxf>'),
}
_SHRINK = "Delete what lies far from the table, name the sheet with --sheet, or save the table as CSV."


class _Reply(NamedTuple):
    names: list[str]  # of all sheets
    sheets: dict[str, list[tuple[int, list[Any]]]]  # the rows that are not empty, each with its number


def read_workbook(data: bytes, sheet: str | None, most_rows: int | None = None) -> _Sheets:
    """Return the numbered rows of one sheet, or else of all visible ones. Each is cut off after `most_rows`."""
    reply = _read(data, sheet, most_rows)
    if not reply.sheets:
        cause = "It has no visible sheet." if sheet is None else f"It has no sheet {brief(sheet)}."
        raise AskTellError(f"{cause} {suggest(sheet, reply.names)}")
    return _as_text(reply.sheets)


def read_first_sheet(data: bytes) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """Return the names of all sheets, hidden ones included, and the numbered rows of the first."""
    reply = _read(data, "1", None)
    return reply.names, next(iter(_as_text(reply.sheets).values()), [])


def additions(data: bytes) -> list[str]:
    """List what a workbook holds beside the values of its cells. Read it first, since that checks its size."""
    archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
    if archive is None or "xl/workbook.xml" not in archive.namelist():
        return ["another format than .xlsx"]
    return [
        addition
        for addition, (parts, pattern) in _ADDITIONS.items()
        if any(re.fullmatch(parts, name) and re.search(pattern, archive.read(name)) for name in archive.namelist())
    ]


def _as_text(sheets: dict[str, list[tuple[int, list[Any]]]]) -> _Sheets:
    for rows in sheets.values():
        for _, cells in rows:
            cells[:] = map(_text, cells)  # in place, so that a large sheet is not held twice
    return sheets


def _text(cell: str | float | bool) -> str:
    return cell if isinstance(cell, str) else Typed(spelt(cell).removesuffix(".0"))


def _read(data: bytes, sheet: str | None, most_rows: int | None) -> _Reply:
    _check_unpacked_size(data)
    with writing(tempfile.gettempdir()), tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        reply, failure = _run([scratch, limits.WORKBOOK_CELLS, sheet, most_rows], data)
    if failure is None:
        return _Reply(**json.loads(reply))
    if re.search("cell limit|limit of .* cells", failure, re.IGNORECASE):
        raise AskTellError(f"Its sheets span more than the limit of {limits.WORKBOOK_CELLS:,} cells. {_SHRINK}")
    if re.search("MemoryError|memory allocation", failure):
        raise AskTellError(f"It takes more than the limit of {in_units(limits.WORKBOOK_MEMORY)} of memory. {_SHRINK}")
    raise _unreadable(failure.strip().rpartition("\n")[2].split(": ", 1)[-1])


def _run(arguments: list[object], data: bytes) -> tuple[bytes, str | None]:
    """Return what the reading process printed, and its errors if it failed. End it if it takes too much memory."""
    command = [sys.executable, "-P", str(Path(__file__).with_name("workbook_process.py")), json.dumps(arguments)]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe) as process, ThreadPoolExecutor(1) as pool:
        talk = pool.submit(process.communicate, data)
        try:
            while not wait([talk], _POLL_SECONDS).done:
                if _memory_of(process.pid) > limits.WORKBOOK_MEMORY:
                    return b"", "MemoryError"
        finally:
            process.kill()
    printed, errors = talk.result()
    return printed, errors.decode(errors="replace") if process.returncode else None


def _check_unpacked_size(data: bytes) -> None:
    if not data.startswith(b"PK"):
        return
    try:
        size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise _unreadable(str(error)) from None
    if size > limits.WORKBOOK_BYTES:
        raise AskTellError(
            f"It unpacks to {in_units(size)}, more than the limit of {in_units(limits.WORKBOOK_BYTES)}. "
            "Save the table alone, or as CSV."
        )


def _memory_of(pid: int) -> int:
    """Return the bytes that a process uses. On Windows its child counts too, since python may be a mere launcher."""
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(pid)
        children = process.children() if sys.platform == "win32" else []
        return sum(member.memory_info().rss for member in (process, *children))
    return 0


def _unreadable(cause: str) -> AskTellError:
    return AskTellError(
        f"It cannot be read as a workbook: {brief(cause)}. If it opens in a spreadsheet, save it again without a "
        "password. Save its sheet as CSV if that does not help."
    )
