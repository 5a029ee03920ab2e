"""The command that shows a trade-off."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from asktell.errors import AskTellError
from asktell_tui.cli.commands.import_export import ForceOption
from asktell_tui.cli.commands.show import AsJson
from asktell_tui.cli.common import SourcePath, print_json, say

_PRINTED = 15  # points, unless more are asked for


def front(
    study: SourcePath,
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="Write it as CSV, or as a workbook if it ends in .xlsx.")
    ] = None,
    n: Annotated[
        int | None,
        typer.Option("-n", min=1, help=f"A spread of so many points; by default all, or {_PRINTED} as text."),
    ] = None,
    as_json: AsJson = False,
    force: ForceOption = False,
) -> None:
    """Show or export the Pareto front of a study with several objectives."""
    from asktell.runner.results import why_no_answer
    from asktell.study import Reader
    from asktell.views.goals.front import FrontGallery
    from asktell_tui.cli import summaries
    from asktell_tui.cli.commands import import_export

    if as_json and file is not None:
        raise AskTellError("Give either FILE or --json, which prints.")
    reader = Reader.open(study)
    found = FrontGallery(reader.require_state(), reader.optimizer().front())
    if not found.points:
        if file is not None:
            raise AskTellError(f"{why_no_answer(found.state)} Nothing was written.")
        say(why_no_answer(found.state))
    most = n or (None if as_json or file else _PRINTED)
    rows = found.spread(most) if found.points and most else range(len(found.points))
    if as_json:
        print_json([summaries.front_fields(found.points[row]) for row in rows])
    elif file is not None:
        labels, records = found.records(rows)
        import_export.write_front(found.state, labels, records, file, study, force)
    elif found.points:
        shown = f" Shown is a spread of {len(rows)}; -n gives more." * (len(rows) < len(found.points))
        print(found.summary() + shown, summaries.aligned(found.table(rows)), sep="\n")
