"""`watch`: the dashboard of some studies, or the list of a folder's and the dashboard of the one that is chosen."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

from asktell.errors import AskTellError
from asktell.plumbing.files import StrPath
from asktell.views.live.listing import is_study
from asktell_tui.dashboard.app import Dashboard, Run
from asktell_tui.dashboard.folder import StudyFolder
from asktell_tui.dashboard.themed import ThemedApp

T = TypeVar("T")


def watch(paths: Sequence[StrPath], *, run: Run | None = None, read_only: bool = False) -> None:
    """Show study folders or snapshots, which need not exist yet, or a folder of studies, until the user quits."""
    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        raise AskTellError("The dashboard needs a terminal. Use ssh -t, or asktell status for plain text.")
    for name in ("COLUMNS", "LINES"):  # if exported, they would hold the screen at one size
        os.environ.pop(name, None)
    if len(paths) == 1 and run is None and os.path.isdir(paths[0]) and not is_study(Path(paths[0])):  # noqa: PTH112
        _browse(Path(paths[0]), read_only)
    else:
        _shown(Dashboard(paths, run, read_only=read_only))


def _browse(folder: Path, read_only: bool) -> None:
    listing = StudyFolder(folder)
    while (chosen := _shown(listing)) is not None:
        dashboard = Dashboard([chosen], read_only=read_only, has_list=chosen != folder)
        dashboard.theme = listing.theme
        if not _shown(dashboard):
            return
        listing = StudyFolder(folder, chosen)
        listing.theme = dashboard.theme


def _shown(app: ThemedApp[T]) -> T | None:
    result = app.run()
    if app.return_code:
        sys.exit(app.return_code)
    return result
