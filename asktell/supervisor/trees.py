"""Find and end every process that a run started, also those that left its group or lost their parent."""

from __future__ import annotations

import contextlib
import os
import time
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import ClassVar

import psutil

MARKER = "ASKTELL_RUN"  # in the environment, which descendants inherit wherever they move

_GRACE = 2.0  # seconds between SIGTERM and SIGKILL
_PATIENCE = 10.0  # a process that waits for a dead disk outlasts even SIGKILL


def new_marker(folder: Path) -> str:
    """Return a unique marker for a run that this process starts in the folder."""
    return f"{os.getpid()} {os.urandom(8).hex()} {folder}"


class Tree:
    """The processes of one run. Make it, start the run with the marker in its environment, and then call `adopt`."""

    _sessions: ClassVar[dict[int, Tree]] = {}  # of the runs under way

    def __init__(self, marker: str) -> None:
        self.marker = marker
        self._root = 0
        self._older = set(psutil.pids())

    def adopt(self, root: int) -> None:
        """Note the pid of the process that leads the run's session."""
        self._root = root
        self._sessions[root] = self

    def end(self) -> None:
        _end(lambda: _with_descendants(filter(self._has, set(psutil.pids()) - self._older)))
        self._sessions.pop(self._root, None)

    def _has(self, pid: int) -> bool:
        with contextlib.suppress(OSError, AttributeError):  # Windows has no sessions
            if (tree := self._sessions.get(os.getsid(pid))) is not None:  # far quicker than reading the environment
                return tree is self
        return _marker_of(pid) == self.marker


def end_marked(markers: Collection[str]) -> None:
    wanted = set(markers) - {""}  # which every other process has
    _end(lambda: _with_descendants(pid for pid in psutil.pids() if _marker_of(pid) in wanted))


def end_orphans(folder: Path) -> None:
    """End what a runner that was killed left running in this folder."""

    def is_orphan(pid: int) -> bool:
        runner, _, rest = _marker_of(pid).partition(" ")
        return rest.partition(" ")[2] == str(folder) and runner.isdecimal() and not _lives_since(int(runner), pid)

    _end(lambda: _with_descendants(filter(is_orphan, psutil.pids())))


def _end(find: Callable[[], set[psutil.Process]]) -> None:
    """Send SIGTERM and later SIGKILL. Search again each time, because a dying process may start another."""
    known: set[psutil.Process] = set()
    start = time.monotonic()
    while living := set(filter(lives, known | find())):
        if (waited := time.monotonic() - start) > _PATIENCE:
            return
        for process in living if waited > _GRACE else living - known:
            with contextlib.suppress(psutil.Error):
                process.kill() if waited > _GRACE else process.terminate()
        known = living
        time.sleep(0.03)


def _with_descendants(pids: Iterable[int]) -> set[psutil.Process]:
    found: set[psutil.Process] = set()
    for pid in sorted(pids):
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(pid)
            if process not in found:
                found |= {process, *process.children(recursive=True)}
    return found


def _marker_of(pid: int) -> str:
    try:
        return psutil.Process(pid).environ().get(MARKER, "")
    except (psutil.Error, OSError):
        return ""


def _lives_since(older: int, younger: int) -> bool:
    """Tell whether `older` lives and began before `younger`. If it began later, its pid was merely used again."""
    try:
        process = psutil.Process(older)
    except psutil.Error:
        return False
    with contextlib.suppress(psutil.Error):
        if process.create_time() > psutil.Process(younger).create_time():
            return False
    return lives(process)


def lives(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
