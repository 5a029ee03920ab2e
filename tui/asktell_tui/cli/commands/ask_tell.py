"""The commands with which a script or a person drives a study."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import asktell as at
from asktell.errors import AskTellError, listed, named_trials
from asktell_tui.cli.commands.import_export import SheetOption, say_summary
from asktell_tui.cli.common import (
    Code,
    ColumnOption,
    DecimalOption,
    StudyPath,
    parsed_json,
    parsed_number,
    print_json,
    say,
)
from asktell_tui.typed import typed


def ask(study: StudyPath, n: Annotated[int, typer.Option("-n", min=1, help="At most this many trials.")] = 1) -> None:
    """Print trials to run, each as a line of JSON.

    The exit code is 3 when the study is done, and 4 when it must wait: for pending results, or because it is paused.
    """
    from asktell.study.study import ask_as

    opened = at.Study.open(study)
    if not (trials := ask_as(opened, n, owner=None)):
        if opened.done:
            say("The study is done.")
            raise typer.Exit(Code.DONE)
        if opened.paused or not opened.pending:
            say(f"The study is paused. Go on with: {typed('resume', study)}")
        else:
            say(f"Waiting for {named_trials(opened.pending.ids.tolist())}. Tell or release each.")
        raise typer.Exit(Code.WAIT)
    try:
        for trial in trials:
            print_json({"id": trial.id, "seed": trial.seed, "params": trial.params})
        sys.stdout.flush()
    except OSError:
        opened.release(trials)  # nobody may have seen them
        raise


def tell(
    study: StudyPath,
    id: Annotated[int | None, typer.Option("--id", metavar="ID", help="The trial.")] = None,
    value: Annotated[str | None, typer.Option(metavar="NUMBER", help="Its result.")] = None,
    outputs: Annotated[str | None, typer.Option(metavar="JSON", help='Its outputs: {"cost": 1.5, "wait": 3}.')] = None,
    failed: Annotated[str | None, typer.Option(metavar="REASON", help="It could not be simulated.")] = None,
    stderr: Annotated[str | None, typer.Option(metavar="NUMBER", help="The result's standard error.")] = None,
    gradient: Annotated[str | None, typer.Option(metavar="JSON", help="Its slopes, as a list or by name.")] = None,
    file: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="CSV or workbook with columns id and value.")
    ] = None,
    column: ColumnOption = None,
    decimal: DecimalOption = None,
    sheet: SheetOption = None,
) -> None:
    """Record the result of a trial, or a table of them."""
    from asktell.study.tables.numerals import is_failure

    if [value, outputs, failed, file].count(None) != 3:
        raise AskTellError("Give exactly one of --value, --outputs, --failed and --file.")
    if (id is None) == (file is None):
        raise AskTellError("Name the trial with --id." if id is None else "The file has the ids. Leave out --id.")
    if (stderr, gradient) != (None, None) and (value, outputs) == (None, None):
        raise AskTellError("--stderr and --gradient go with --value or --outputs. Leave them out.")
    if sheet is not None and file is None:
        raise AskTellError("--sheet goes with --file. Leave it out.")
    opened = at.Study.open(study)
    if id is None:
        from asktell.study.importing import tell_table

        assert file is not None
        say_summary(tell_table(opened, file, column=column, decimal=decimal, sheet=sheet), "Told")
    elif failed is not None or is_failure(value or ""):
        opened.fail(id, failed or value or "")
    else:
        result = parsed_number(value, "A result") if outputs is None else parsed_json(outputs, "--outputs")
        opened.tell(id, result, stderr=parsed_number(stderr, "stderr"), gradient=_slopes(gradient))


def release(
    study: StudyPath,
    id: Annotated[list[int] | None, typer.Option("--id", metavar="ID", help="By default every pending trial.")] = None,
) -> None:
    """Offer pending trials again, because their runs were lost."""
    from asktell.study.study import transaction

    opened = at.Study.open(study)
    with transaction(opened):
        released = [trial for trial in opened.pending.ids.tolist() if not id or trial in id]
        opened.release(id or None)
    if released:
        say(f"Released {listed(released)}. The next ask, or {typed('run', study)}, takes them first.")
    else:
        say(f"No {'such ' if id else ''}trial is pending, so none was released.")


def _slopes(text: str | None) -> Any:
    """Read a gradient from JSON, or from bare numbers with commas between them."""
    return None if text is None else parsed_json(text if text.lstrip()[:1] in "[{" else f"[{text}]", "--gradient")
