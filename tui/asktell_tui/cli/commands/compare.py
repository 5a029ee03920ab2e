"""The commands that compare designs: rank the leading ones, and settle them."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import asktell as at
from asktell_tui.cli.commands.run import DaskOption, WatchOption, WorkersOption
from asktell_tui.cli.commands.show import AsJson
from asktell_tui.cli.common import OldResultsOption, SourcePath, StudyPath, print_json, say
from asktell_tui.typed import typed


def ranking(
    study: SourcePath,
    n: Annotated[int, typer.Option("-n", min=1, help="At most this many designs.")] = 10,
    as_json: AsJson = False,
) -> None:
    """Show the leading designs, and whether they can be told apart."""
    from asktell.runner.results import why_no_answer
    from asktell.study import Reader
    from asktell_tui.cli import summaries

    reader = Reader.open(study)
    if not (found := reader.optimizer().ranking(n)):
        say(why_no_answer(reader.require_state()))
    if as_json:
        print_json(summaries.ranking_fields(found))
    elif found:
        print(summaries.ranking_text(found, reader))


def select(
    study: StudyPath,
    tolerance: Annotated[float, typer.Option(metavar="NUMBER", help="The least difference that matters to you.")],
    top: Annotated[int, typer.Option(min=2, metavar="N", help="How many of the leading points compete.")] = 8,
    confidence: Annotated[float, typer.Option(metavar="CHANCE", help="That the pick is within the tolerance.")] = 0.95,
    budget: Annotated[int | None, typer.Option(min=1, metavar="N", help="The most runs; by default no limit.")] = None,
    into: Annotated[Path | None, typer.Option(metavar="FOLDER", help="The new study; by default STUDY-select.")] = None,
    workers: WorkersOption = None,
    watch: WatchOption = False,
    dask: DaskOption = None,
    old_results: OldResultsOption = None,
) -> None:
    """Settle a search's leading points on fresh seeds, in a new study."""
    from asktell.study.config import Config
    from asktell.study.shortlist import selection_of
    from asktell.study.simulator.old_results import check_unchanged
    from asktell.study.simulator.relocation import project_of
    from asktell.study.study import reading
    from asktell_tui.cli.launch import launch

    search = at.Study.open(study)
    check_unchanged(search, f"{typed('update', study)} --old-results")
    folder = into or Path(f"{study.resolve() if study.name in ('', '..') else study}-select")
    with reading(search) as contents:
        selection = selection_of(contents.optimizer, top, tolerance=tolerance, confidence=confidence, budget=budget)
        stored = contents.notes.configured
    say(f"Selecting among {len(selection.options.designs)} designs, in {folder}.")
    if stored is None:
        at.Study.create(folder, selection, exist_ok=True)
        say(f"The search has no simulator to run. Next: {typed('ask', folder)}")
        return
    config = Config(selection, stored.simulator, project_of(study, stored) / Path(stored.config or "study.toml").name)
    launch(folder, config, workers=workers, watch=watch, dask=dask, old_results=old_results)
