"""The commands that create a study and run its simulator."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import asktell as at
from asktell import limits
from asktell.errors import AskTellError
from asktell_tui.cli.common import OldResultsOption, StudyPath, say
from asktell_tui.typed import typed

ConfigOption = Annotated[Path | None, typer.Option(metavar="FILE", help="The study.toml that describes it.")]
WorkersOption = Annotated[
    int | None,
    typer.Option(min=1, max=limits.WORKERS, metavar="N", help="Runs at once; by default 1, or all that Dask takes."),
]
WatchOption = Annotated[bool, typer.Option("--watch", help="Show the dashboard instead of a progress bar.")]
DaskOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers: tls://HOST:PORT.")
]


def demo(
    watch: Annotated[bool, typer.Option(help="Show the dashboard, if there is a terminal.")] = True,
) -> None:
    """Watch a bundled inventory simulator being optimized."""
    from asktell_tui.cli.demo import run_demo

    run_demo(watch)


def init(
    study: StudyPath,
    config: ConfigOption = None,
    snapshot: Annotated[Path | None, typer.Option("--from", metavar="FILE", help="A snapshot to go on from.")] = None,
) -> None:
    """Create a study from a config or a snapshot."""
    from asktell.study import layout
    from asktell.study.config import read_config

    if (study / layout.JOURNAL).exists():
        raise AskTellError(f"{study} holds a study already. Use another folder, or change it with asktell update.")
    if config is not None and snapshot is None:
        described = read_config(config)
        described.create(study, exist_ok=False)
        next_step = "ask" if described.simulator is None else "run"
    elif snapshot is not None and config is None:
        at.Study.create(study, at.load(snapshot))
        next_step = "ask"
    else:
        raise AskTellError("Give exactly one of --config study.toml and --from snapshot.json.")
    say(f"Created the study. Next: {typed(next_step, study)}")


def run(
    study: StudyPath,
    config: ConfigOption = None,
    workers: WorkersOption = None,
    watch: WatchOption = False,
    dask: DaskOption = None,
    old_results: OldResultsOption = None,
) -> None:
    """Create or resume a study, and run its simulator to the end."""
    from asktell.study.config import read_config
    from asktell_tui.cli.launch import launch

    described = None if config is None else read_config(config)
    launch(study, described, workers=workers, watch=watch, dask=dask, old_results=old_results)
