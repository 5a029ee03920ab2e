"""The commands that show a study."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from asktell_tui.cli.commands.import_export import ForceOption
from asktell_tui.cli.common import SourcePath, print_json, say

AsJson = Annotated[bool, typer.Option("--json", help="Print one line of JSON, with the keys of the Python call.")]


def status(study: SourcePath, as_json: AsJson = False) -> None:
    """Show how far the search has come."""
    from asktell.study import Reader, layout
    from asktell_tui.cli import summaries

    reader = Reader.open(study)
    if as_json:
        print_json(summaries.status_fields(reader.optimizer(), layout.is_paused(reader.path)))
    else:
        print(summaries.status_text(reader))


def best(study: SourcePath, as_json: AsJson = False) -> None:
    """Show the answer so far, and how sure it is."""
    from asktell.runner.results import why_no_answer
    from asktell.study import Reader
    from asktell_tui.cli import summaries

    reader = Reader.open(study)
    if (answer := reader.optimizer().best()) is None:
        say(why_no_answer(reader.require_state()))
    if as_json:
        print_json(summaries.best_fields(answer, reader.require_state()))
    elif answer is not None:
        print(summaries.best_text(answer, reader.require_state()))


def watch(
    studies: Annotated[
        list[Path] | None,
        typer.Argument(metavar="STUDY...", help="Studies or snapshots, or a folder of studies; by default this one."),
    ] = None,
    read_only: Annotated[bool, typer.Option("--read-only", help="Switch the steering keys off.")] = False,
) -> None:
    """Follow and steer studies on a live dashboard."""
    from asktell_tui import dashboard

    dashboard.watch(studies or [Path()], read_only=read_only)


def report(
    study: SourcePath,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The page to write.")],
    force: ForceOption = False,
) -> None:
    """Write the answer and its plots as one HTML file."""
    from asktell.report import page

    page.write(study, file, force=force, in_program=False)


def algorithms() -> None:
    """List the algorithms, installed plug-ins included, and what each is for."""
    from asktell.algorithms import available
    from asktell_tui.cli.summaries import aligned

    rows = [(name, entry.spaces, entry.use) for name, entry in available().items()]
    print(aligned([("NAME", "SPACES", "USE"), *rows]))
