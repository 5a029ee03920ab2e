"""What each runner of a study says about itself, in a file of its own, for whoever watches or stops it.

None of it is in the journal: it changes many times a second, and means nothing once its runner has gone.
"""

from __future__ import annotations

import contextlib
import re
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import msgspec

from asktell.plumbing.files import retry_on_sharing_violation
from asktell.study import layout
from asktell.study.storage.owners import Owner

HEARTBEAT = 30.0  # seconds after which a runner writes its file again, though nothing has changed
_SILENCE = 600.0  # seconds after which one on another host counts as gone; clocks and file systems lag
_OUR_FILE = re.compile(r"[0-9a-f]{16}\.(json|stop)")  # the folder may also hold files of the user's


class Start(msgspec.Struct, frozen=True, array_like=True):
    time: float  # by the runner's clock
    place: str


class Trouble(msgspec.Struct, frozen=True):
    """Why no run starts, though the study would go on."""

    kind: Literal["outage", "no workers"]
    since: float
    detail: str  # what the simulator said, or the cluster's address


class RunnerStatus(msgspec.Struct, frozen=True, omit_defaults=True):
    owner: Owner
    starts: dict[int, Start] = {}  # of the trials that run; its other trials wait for a worker
    probe: Start | None = None  # a trial that is run again to check for an outage
    trouble: Trouble | None = None


@dataclass(frozen=True)
class Runner:
    path: Path
    status: RunnerStatus
    is_stopping: bool


class Runners:
    """Reads the files of a study's runners, each only when it has changed."""

    def __init__(self, study: Path) -> None:
        self._folder = study / layout.RUNNERS
        self._read: dict[Path, tuple[object, RunnerStatus]] = {}

    def alive(self) -> list[Runner]:
        paths = self._paths()
        self._read = {path: read for path, read in self._read.items() if path in paths}
        found = ((path, self._if_alive(path)) for path in paths if path.suffix == ".json")
        return [Runner(path, status, stop_file(path) in paths) for path, status in found if status is not None]

    def was_stopped(self) -> bool:
        """A request to stop stays until the next runner starts."""
        return any(path.suffix == ".stop" for path in self._paths())

    def remove_dead(self) -> None:
        paths = self._paths()  # first, so that a runner that starts meanwhile is left alone
        living = {runner.path.stem for runner in self.alive()}
        for path in paths:
            if path.stem not in living:
                with contextlib.suppress(OSError):
                    path.unlink()

    def _paths(self) -> list[Path]:
        try:
            return sorted(path for path in self._folder.iterdir() if _OUR_FILE.fullmatch(path.name))
        except OSError:
            return []

    def _if_alive(self, path: Path) -> RunnerStatus | None:
        try:
            found = path.stat()
            version = (found.st_ino, found.st_size, found.st_mtime_ns)
            if path not in self._read or self._read[path][0] != version:
                self._read[path] = (
                    version,
                    msgspec.json.decode(retry_on_sharing_violation(path.read_bytes), type=RunnerStatus),
                )
        except (OSError, msgspec.DecodeError, UnicodeError, RecursionError):
            return None
        status = self._read[path][1]
        is_alive = status.owner.is_alive() if status.owner.is_local else time.time() - found.st_mtime < _SILENCE
        return status if is_alive else None


def stop_file(status_file: Path) -> Path:
    return status_file.with_suffix(".stop")
