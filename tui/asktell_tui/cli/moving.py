"""The commands that move results in and out of a study."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

import asktell as at
from asktell.errors import AskTellError, brief, listed
from asktell_tui.cli.common import ColumnOption, DecimalOption, SourcePath, StudyPath, say

if TYPE_CHECKING:
    from asktell.study.importing import Summary

Target = Annotated[Path, typer.Argument(metavar="FILE", help="The file to write, or - for the standard output.")]
SheetOption = Annotated[str | None, typer.Option(metavar="NAME", help="A workbook's sheet, by name or number.")]


def import_(
    study: StudyPath,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="CSV or workbook with a column for each parameter, and 'value'.")
    ],
    column: ColumnOption = None,
    decimal: DecimalOption = None,
    sheet: SheetOption = None,
    outside: Annotated[
        Literal["refuse", "keep"], typer.Option(help="What to do with a point past a bound or between two steps.")
    ] = "refuse",
) -> None:
    """Add old results from a CSV file or a workbook. They cost no budget."""
    from asktell.study.importing import import_table

    summary = import_table(at.Study.open(study), file, column=column, decimal=decimal, sheet=sheet, outside=outside)
    say_summary(summary, "Imported")


def export(
    study: SourcePath,
    file: Target,
    pending: Annotated[bool, typer.Option("--pending", help="Only pending trials, to fill in and tell.")] = False,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="What to name the workbook's sheet.")] = None,
) -> None:
    """Write the trials as CSV, or as a workbook if FILE ends in .xlsx."""
    from asktell.study import Reader
    from asktell.study.exporting import export_csv, export_xlsx

    state = Reader.open(study).require_state()
    if not is_xlsx(file):
        if sheet is not None:
            raise AskTellError("CSV has no sheets. End the name in .xlsx, or leave out --sheet.")
        write_out(export_csv(state, pending=pending), file, study)
    elif sheet is None:
        write_out([export_xlsx(state, pending=pending)], file, study)
    else:
        _check_no_other_sheets(file, sheet)
        write_out([export_xlsx(state, pending=pending, sheet=sheet)], file, study)


def snapshot(study: SourcePath, file: Target) -> None:
    """Write the whole state as one JSON document."""
    from asktell.core.snapshot import dumps
    from asktell.study import Reader

    write_out([dumps(Reader.open(study).require_state())], file, study)


def is_xlsx(file: Path) -> bool:
    """Of a table that is to be written, which is else CSV."""
    if (suffix := file.suffix.lower()) in (".xls", ".xlsb", ".xlsm", ".ods"):
        raise AskTellError(f"asktell reads {suffix} files, but does not write them. End the name in .xlsx or .csv.")
    return suffix == ".xlsx"


def say_summary(summary: Summary, verb: str) -> None:
    from asktell.views.text import counted

    lines = summary.lines
    failures = f" and {counted(len(lines['failed']), 'failure')}" if lines["failed"] else ""
    say(f"{verb} {counted(len(lines['stored']), 'result')}{failures}.")
    if lines["known"]:
        say(f"Passed over {counted(len(lines['known']), 'row')} that the study has already.")
    if blank := lines["blank"]:
        say(f"Passed over {counted(len(blank), 'row')} without a result: line {listed(blank)}.")
    if incomplete := lines["incomplete"]:
        say(f"Passed over {counted(len(incomplete), 'failure')} with a blank parameter: line {listed(incomplete)}.")
    for label, cells in summary.missing.items():
        say(f"Took {listed(dict.fromkeys(cells.values()), 3)} under {brief(label)} as missing: line {listed(cells)}.")
    if summary.ignored:
        say(f"Ignored the columns {listed(summary.ignored)}.")


def _check_no_other_sheets(file: Path, sheet: str) -> None:
    """Whoever names a sheet of an existing workbook may expect the others to stay."""
    from asktell.files import read_bytes
    from asktell.study.tables.sheet import is_workbook
    from asktell.study.tables.workbook import sheet_names

    if not file.is_file() or not is_workbook(data := read_bytes(file)):
        return
    try:
        others = [name for name in sheet_names(data) if name != sheet]
    except AskTellError as error:
        raise AskTellError(f"{file} would be replaced: {error} Or name another file.") from None
    if others:
        raise AskTellError(f"{file} would be replaced, and its sheets {listed(others)} lost. Name another file.")


def write_out(parts: Iterable[bytes], file: Path, source: Path) -> None:
    from asktell.files import write_atomically
    from asktell.study.layout import check_not_source

    if file.as_posix() in ("-", "/dev/stdout"):
        sys.stdout.buffer.writelines(map(_harmless, parts) if sys.stdout.isatty() else parts)
    else:
        check_not_source(source, file)
        write_atomically(file, map(_harmless, parts) if file.is_char_device() else parts)


def _harmless(part: bytes) -> bytes:
    """For a terminal, which would obey an escape sequence in a label. A file or a pipe gets the exact text."""
    from asktell.views.text import printable_lines

    return printable_lines(part.decode("utf-8-sig", errors="replace")).encode()
