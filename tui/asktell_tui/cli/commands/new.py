"""The commands for a first study: write one, and try its simulator."""

from __future__ import annotations

import json
import os
import sys
from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

from asktell.errors import AskTellError, listed
from asktell.plumbing.quoting import joined
from asktell_tui.cli.commands.run import ConfigOption
from asktell_tui.cli.common import CONFIG, say
from asktell_tui.typed import typed

MODEL = "model.py"


def new(
    folder: Annotated[
        Path, typer.Argument(metavar="[FOLDER]", help="By default this one.", show_default=False)
    ] = Path(),
) -> None:
    """Write a commented study.toml and a working model, to make your own."""
    from asktell.plumbing.files import write_atomically, writing

    if there := [name for name in (CONFIG, MODEL) if os.path.lexists(folder / name)]:
        raise AskTellError(
            f"{folder.resolve()} has {listed(there)} already, and nothing was written. Name a new folder."
        )
    starter = resources.files(__package__).joinpath("starter")
    texts = {name: starter.joinpath(name).read_text(encoding="utf-8") for name in (CONFIG, MODEL)}
    texts[CONFIG] = texts[CONFIG].replace("PYTHON", json.dumps(sys.executable, ensure_ascii=False))
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        write_atomically(folder / name, text.encode(errors="replace"))
    steps = [typed("check"), typed("run", "results", "--config", CONFIG, "--watch")]
    steps = steps if folder == Path() else [joined(["cd", folder]), *steps]
    say("\n  ".join([f"Wrote {folder / CONFIG} and {folder / MODEL}. They work as they are. Next:", *steps]))


def check(
    path: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A config, its folder, or a study; by default study.toml.")
    ] = None,
    config: ConfigOption = None,
    at: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Another value than the baseline's or the middle.")
    ] = None,
    runs: Annotated[int, typer.Option(min=1, max=1000, metavar="N", help="The second repeats the first's seed.")] = 5,
) -> None:
    """Run the simulator a few times at one point: its result, time, noise and seeds."""
    from asktell_tui.cli.checking import run_check

    if path is not None and config is not None:
        raise AskTellError("Name either a study or a config, not both.")
    run_check(path or config or Path(), at or [], runs)
