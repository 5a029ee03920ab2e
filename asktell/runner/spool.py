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
from asktell.goals.goal import Goal
from asktell.plumbing import codec
from asktell.runner.results import Run
from asktell.study import layout


class _Spooled(msgspec.Struct, frozen=True):
    study: float  # when it was created, since a new study may come to use the folder
    outcomes: Outcomes
    timing: Timing | None = None


class ResultSpool:
    def __init__(self, folder: Path, created: float) -> None:
        self._runs, self._created = folder / layout.RUNS, created

    def write(self, id: int, run: Run) -> None:
        with contextlib.suppress(OSError):
            self._runs.mkdir(exist_ok=True)
            self._path(id).write_bytes(codec.encode(_Spooled(self._created, run.outcomes, run.timing)))

    def read(self, id: int, goal: Goal) -> Run | None:
        try:
            spooled = codec.decode(migrations.with_new_outcomes(self._path(id).read_bytes(), goal), _Spooled)
        except (OSError, msgspec.DecodeError):
            return None
        return Run(spooled.outcomes, timing=spooled.timing) if spooled.study == self._created else None

    def discard(self, id: int) -> None:
        with contextlib.suppress(OSError):
            self._path(id).unlink()

    def _path(self, id: int) -> Path:
        return self._runs / f".{id}.result"
