"""Keep the half-finished number of a simulator that was signalled from passing for a result.

A batch system signals the processes of a job one after another. A simulator may catch SIGTERM, print what it has,
and exit with 0 before our own signal comes. So the end of a run that may have done this counts only after a delay.
"""

from __future__ import annotations

import math
import re
import signal
import sys
import threading
from pathlib import Path

_DELAY = 0.5  # seconds; signalling a job takes milliseconds, and longer on a loaded node
_LONG_RUN = 10.0  # seconds; beside such a run the delay is small, so it is not worth asking whether it is needed
_RESERVE, _SHARE = 5.0, 0.05  # delays after usual runs take at most these seconds, and this share of the runs' time
_UNUSUAL = 1.25  # times shorter or longer than every earlier run, as one that was cut short may be; few others are

INTERRUPTING = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


class Delays:
    def __init__(self) -> None:
        self._left, self._lock = _RESERVE, threading.Lock()
        self._shortest, self._longest = math.inf, 0.0

    def after(self, seconds: float, may_be_signalled: bool) -> float:
        """How long to wait for a signal after a run that took so long."""
        if seconds >= _LONG_RUN:
            return _DELAY
        if not may_be_signalled:
            return 0.0
        with self._lock:
            is_usual = self._shortest / _UNUSUAL <= seconds <= self._longest * _UNUSUAL
            self._shortest, self._longest = min(self._shortest, seconds), max(self._longest, seconds)
            self._left = min(_RESERVE, self._left + _SHARE * seconds)
            delay = _DELAY * self._left / _RESERVE  # it shrinks with the reserve, and so never runs out
            self._left -= delay
        return delay if is_usual else _DELAY


def died_of_signal(code: int) -> bool:
    """Itself, or as a shell reports it of its child."""
    return code < 0 or code - 128 in INTERRUPTING


def children_used() -> object:
    """It changes whenever this process has waited for a child. Windows signals all at once, and needs no delay."""
    if sys.platform == "win32":
        return None
    import resource

    return resource.getrusage(resource.RUSAGE_CHILDREN)


def catches_sigterm(pid: int) -> bool:
    """Whether this process or a descendant does. Only Linux tells; Windows has no such signal."""
    if sys.platform != "linux":
        return sys.platform != "win32"
    try:
        caught = re.search(rb"SigCgt:\s*(\w+)", Path(f"/proc/{pid}/status").read_bytes())
        if caught is not None and int(caught[1], 16) >> (signal.SIGTERM - 1) & 1:
            return True
        return any(map(catches_sigterm, map(int, Path(f"/proc/{pid}/task/{pid}/children").read_bytes().split())))
    except OSError:
        return False
