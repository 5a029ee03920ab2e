"""The commands that move results in and out of a study."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

import asktell as at
from asktell.errors import AskTellError, brief, listed, named_trials
from asktell_tui.cli.common import ColumnOption, DecimalOption, SourcePath, StudyPath, say

if TYPE_CHECKING:
    from asktell.core.state import OptimizerState
    from asktell.core.storage.overwriting import Loss
    from asktell.space import Value
    from asktell.study.importing import Summary

Target = Annotated[Path, typer.Argument(metavar="FILE", help="The file to write, or - for the standard output.")]
ForceOption = Annotated[bool, typer.Option("--force", help="Replace FILE even if it holds what the study does not.")]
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
    rows: Annotated[
        Literal["corrected", "new"] | None,
        typer.Option(help="Whether changed rows correct an earlier import, or all rows are further runs."),
    ] = None,
) -> None:
    """Add old results from a CSV file or a workbook. They cost no budget."""
    from asktell.study.importing import import_table

    opened = at.Study.open(study)
    summary = import_table(opened, file, column=column, decimal=decimal, sheet=sheet, outside=outside, rows=rows)
    say_summary(summary, "Imported")
    if summary.lines["known"] and not summary.lines["stored"]:
        say("If they are further runs with equal results, import them with --rows new.")


def export(
    study: SourcePath,
    file: Target,
    pending: Annotated[bool, typer.Option("--pending", help="Only pending trials, to fill in and tell.")] = False,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="What to name the workbook's sheet.")] = None,
    force: ForceOption = False,
) -> None:
    """Write the trials as CSV, or as a workbook if FILE ends in .xlsx."""
    from asktell.study import Reader
    from asktell.study.transfer.exporting import export_csv, export_xlsx
    from asktell.study.transfer.overwriting import trials_loss

    state = Reader.open(study).require_state()
    parts: Iterable[bytes]
    if is_xlsx(file):
        parts = [export_xlsx(state, pending=pending, sheet="trials" if sheet is None else sheet)]
    elif sheet is None:
        parts = export_csv(state, pending=pending)
    else:
        raise AskTellError("CSV has no sheets. End the name in .xlsx, or leave out --sheet.")
    write_out(parts, file, study, partial(trials_loss, state), force)


def snapshot(study: SourcePath, file: Target, force: ForceOption = False) -> None:
    """Write the whole state as one JSON document."""
    from asktell.core.storage.overwriting import snapshot_loss
    from asktell.core.storage.snapshot import dumps
    from asktell.study import Reader

    state = Reader.open(study).require_state()
    write_out([dumps(state)], file, study, partial(snapshot_loss, state), force)


def is_xlsx(file: Path) -> bool:
    """Tell whether a table is to be written as a workbook, and not as CSV."""
    if (suffix := file.suffix.lower()) in (".xls", ".xlsb", ".xlsm", ".ods"):
        raise AskTellError(f"asktell reads {suffix} files, but does not write them. End the name in .xlsx or .csv.")
    return suffix == ".xlsx"


def say_summary(summary: Summary, verb: str) -> None:
    from asktell.views.text import counted

    lines = summary.lines
    failures = f" and {counted(len(lines['failed']), 'failure')}" if lines["failed"] else ""
    say(f"{verb} {counted(len(lines['stored']), 'result')}{failures}.")
    if summary.lacking:
        lacking = counted(len(summary.lacking), "incomplete result")
        say(f"Among them: {lacking}, without an output that the goal needs: line {listed(summary.lacking)}.")
    if summary.retracted:
        say(f"Retracted {named_trials(summary.retracted)}, which the table has corrected.")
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


def write_out(parts: Iterable[bytes], file: Path, source: Path, loss: Loss, force: bool) -> None:
    from asktell.core.storage.overwriting import write_output
    from asktell.study.layout import check_not_source

    if _is_standard_output(file):
        sys.stdout.buffer.writelines(map(_harmless, parts) if sys.stdout.isatty() else parts)
    else:
        check_not_source(source, file)
        write_output(file, map(_harmless, parts) if file.is_char_device() else parts, loss, force=force)


def write_front(
    state: OptimizerState, header: list[str], rows: list[list[Value]], file: Path, source: Path, force: bool
) -> None:
    """Write the table of a front. In a file it gets the column by which it is recognized later."""
    from asktell.study.transfer.exporting import csv_of, xlsx_of
    from asktell.study.transfer.overwriting import front_loss, with_stamp

    loss = partial(front_loss, state, [header, *rows])
    if not _is_standard_output(file):
        header, rows = with_stamp(state, header, rows)
    data = xlsx_of(header, rows, "front") if is_xlsx(file) else csv_of(header, rows)
    write_out([data], file, source, loss, force)


def _is_standard_output(file: Path) -> bool:
    return file.as_posix() in ("-", "/dev/stdout")


def _harmless(part: bytes) -> bytes:
    """Spell out control codes for a terminal, which would obey them. A file or a pipe gets the exact text."""
    from asktell.views.text import printable_lines

    return printable_lines(part.decode("utf-8-sig", errors="replace")).encode()
