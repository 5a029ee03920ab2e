"""A result's own small file, from the end of its run until the journal has it.

The journal is locked while the algorithm computes. If the runner is killed just then, the next one finds the
file and need not repeat the run.
"""

from __future__ import annotations

import contextlib
from pathlib import Path

import msgspec

from asktell.core.events import Outcomes, Timing
from asktell.core.storage import migrations
from asktell.plumbing import codec
from asktell.runner.results import Run
from asktell.study import layout
from asktell.study.storage.contents import Created


class _Spooled(msgspec.Struct, frozen=True):
    study: float  # when it was created, since a new study may come to use the folder
    outcomes: Outcomes
    timing: Timing | None = None
    is_unnamed: bool = False


class ResultSpool:
    def __init__(self, folder: Path, created: float) -> None:
        self._runs = folder / layout.RUNS
        self._journal = folder / layout.JOURNAL
        self._created = created

    def write(self, id: int, run: Run) -> None:
        with contextlib.suppress(OSError):
            self._runs.mkdir(exist_ok=True)
            self._path(id).write_bytes(codec.encode(_Spooled(self._created, run.outcomes, run.timing, run.is_unnamed)))

    def read(self, id: int) -> Run | None:
        try:
            spooled = self._decoded(self._path(id).read_bytes())
        except (OSError, msgspec.DecodeError):
            return None
        if spooled.study != self._created:
            return None
        return Run(spooled.outcomes, timing=spooled.timing, is_unnamed=spooled.is_unnamed)

    def discard(self, id: int) -> None:
        with contextlib.suppress(OSError):
            self._path(id).unlink()

    def _decoded(self, data: bytes) -> _Spooled:
        with contextlib.suppress(msgspec.ValidationError):
            return codec.decode(data, _Spooled)
        # An earlier format does not name the objective. It is that of the study's first goal, which could not change.
        with self._journal.open("rb") as journal:
            goal = codec.decode(journal.readline(), Created).snapshot.settings.goal
        spooled = codec.decode(migrations.with_new_outcomes(data, goal), _Spooled)
        return msgspec.structs.replace(spooled, is_unnamed=goal.is_unnamed)

    def _path(self, id: int) -> Path:
        return self._runs / f".{id}.result"
