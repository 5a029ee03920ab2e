"""The studies in a folder, each with its state and its answer."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from asktell.study import layout
from asktell.views.goals import view_of
from asktell.views.live.activity import Phase
from asktell.views.live.progress import finished
from asktell.views.live.watcher import WatchedStudy
from asktell.views.plots.history import answer_digits
from asktell.views.text import MISSING, answer_numbers, point_text, printable

_DEPTH = 3  # as in results/2031/junction
_MOST_FOLDERS = 5_000  # that are looked into, since the folder may be a whole home


@dataclass(frozen=True)
class Entry:
    path: Path
    name: str
    phase: Phase
    detail: str
    runs: str = MISSING
    goal: str = MISSING
    answer: str = MISSING
    interval: str = MISSING
    point: str = ""


def is_study(path: Path) -> bool:
    return os.path.isfile(path / layout.JOURNAL)  # noqa: PTH113 (pathlib raises where it may not look)


def studies_in(folder: Path) -> list[Path]:
    found: list[Path] = []
    level = [folder]
    room = _MOST_FOLDERS
    for _ in range(_DEPTH):
        level = [child for parent in level for child in _subfolders(parent)][:room]
        room -= len(level)
        found += (studies := set(filter(is_study, level)))
        level = [path for path in level if path not in studies]
    return sorted(found)


def entry_of(study: WatchedStudy, folder: Path) -> Entry:
    name = printable(study.path.relative_to(folder).as_posix())
    activity = study.activity
    known = (study.path, name, activity.phase, printable(" · ".join(filter(None, [activity.detail, activity.speed]))))
    if (frame := study.frame) is None:
        return Entry(*known)
    state = frame.state
    budget = frame.state.settings.budget
    runs = f"{finished(state):,}" + ("" if budget is None else f"/{budget:,}")
    if (best := frame.best) is None:
        return Entry(*known, runs, view_of(state.settings).aim)
    mean, interval = answer_numbers(best, answer_digits(state))
    sureness = (interval or MISSING) if best.meets_requirements else "✗ infeasible"
    return Entry(*known, runs, view_of(state.settings).aim, mean, sureness, point_text(best.params, state.space))


def _subfolders(folder: Path) -> Iterator[Path]:
    with contextlib.suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            with contextlib.suppress(OSError):
                if not entry.name.startswith(".") and entry.is_dir():
                    yield folder / entry.name
