"""Collect the runs that went on under their supervisor after their runner was killed."""

from __future__ import annotations

import logging
import platform
import time
from collections.abc import Callable
from pathlib import Path

import psutil

from asktell.runner.results import Lost
from asktell.supervisor.messages import ORPHAN, Ended, Orphan, decoded
from asktell.supervisor.trees import end_orphans

_POLL = 0.1  # seconds
_ENDING_SECONDS = 3.0  # seconds in which a supervisor ends a run's other processes, and waits for a signal


def collect(folder: Path, key: str, patience: float, keeps_waiting: Callable[[Orphan], bool]) -> Ended | None:
    """Return how the run in this folder ended, if it succeeds within `patience` seconds of its start."""
    for path in folder.glob(f"{ORPHAN}*"):
        if (orphan := _read(path)) is None or orphan.key != key:
            continue
        left = min(patience, orphan.started + patience - time.time())
        if orphan.ended is None and left > 0:
            if left > _ENDING_SECONDS and _is_supervised(orphan):
                logging.getLogger("asktell").warning("The run in %s outlived its runner. Waiting for it.", folder)
            deadline = time.monotonic() + left + _ENDING_SECONDS
            while time.monotonic() < deadline and _is_supervised(orphan) and _is_unfinished(path):
                if not keeps_waiting(orphan):
                    abandon(folder)
                    raise Lost
                time.sleep(_POLL)
        if (orphan := _read(path)) is not None and orphan.ended is not None:
            return orphan.ended
    return None


def abandon(folder: Path) -> None:
    """End what still runs in this folder. Its file is deleted first, so that no half-finished result is collected."""
    for path in folder.glob(f"{ORPHAN}*"):
        path.unlink(missing_ok=True)
    end_orphans(folder)


def _read(path: Path) -> Orphan | None:
    try:
        return decoded(path.read_bytes(), Orphan)
    except (OSError, ValueError):
        return None


def _is_unfinished(path: Path) -> bool:
    orphan = _read(path)
    return path.exists() if orphan is None else orphan.ended is None


def _is_supervised(orphan: Orphan) -> bool:
    if orphan.host != platform.node():
        return True
    try:
        return "asktell.supervisor" in " ".join(psutil.Process(orphan.supervisor).cmdline())
    except psutil.Error:
        return False
