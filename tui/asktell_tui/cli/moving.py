"""The commands that move results in and out of a study."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import asktell as at
from asktell.errors import listed
from asktell_tui.cli.common import ColumnOption, DecimalOption, SourcePath, StudyPath, say

if TYPE_CHECKING:
    from asktell.study.importing import Summary

Target = Annotated[Path, typer.Argument(metavar="FILE", help="The file to write, or - for the standard output.")]


def import_(
    study: StudyPath,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV with a column for each parameter, and 'value'.")],
    column: ColumnOption = None,
    decimal: DecimalOption = None,
) -> None:
    """Add old results from a CSV file. They cost no budget."""
    from asktell.study.importing import import_csv

    say_summary(import_csv(at.Study.open(study), file, column=column, decimal=decimal), "Imported")


def export(
    study: SourcePath,
    file: Target,
    pending: Annotated[bool, typer.Option("--pending", help="Only pending trials, to fill in and tell.")] = False,
) -> None:
    """Write the trials as CSV."""
    from asktell.study import Reader
    from asktell.study.exporting import export_csv

    _write(export_csv(Reader.open(study).require_state(), pending=pending), file, study)


def snapshot(study: SourcePath, file: Target) -> None:
    """Write the whole state as one JSON document."""
    from asktell.core.snapshot import dumps
    from asktell.study import Reader

    _write([dumps(Reader.open(study).require_state())], file, study)


def say_summary(summary: Summary, verb: str) -> None:
    lines = summary.lines
    failures = f" and {_counted(lines['failed'], 'failure')}" if lines["failed"] else ""
    say(f"{verb} {_counted(lines['stored'], 'result')}{failures}.")
    if lines["known"]:
        say(f"Passed over {_counted(lines['known'], 'row')} that the study has already.")
    if blank := lines["blank"]:
        say(f"Passed over {_counted(blank, 'row')} without a result: line {listed(blank)}.")
    if summary.ignored:
        say(f"Ignored the columns {listed(summary.ignored)}.")


def _counted(lines: list[int], noun: str) -> str:
    from asktell.report.text import counted

    return counted(len(lines), noun)


def _write(parts: Iterable[bytes], file: Path, source: Path) -> None:
    from asktell.files import write_atomically
    from asktell.study.layout import check_spares

    if str(file) in ("-", "/dev/stdout"):
        sys.stdout.buffer.writelines(parts)
    else:
        check_spares(source, file)
        write_atomically(file, parts)
