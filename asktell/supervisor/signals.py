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
_RESERVE = 5.0  # seconds that the delays after usual runs may take in all
_REFILL_SHARE = 0.05  # of each run's time, which is added to that reserve
_UNUSUAL_RATIO = 1.25  # a run this many times shorter or longer than all earlier ones may have been cut short

INTERRUPTING = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


class Delays:
    def __init__(self) -> None:
        self._left = _RESERVE
        self._lock = threading.Lock()
        self._shortest = math.inf
        self._longest = 0.0

    def after(self, seconds: float, may_be_signalled: bool) -> float:
        """Return how long to wait for a signal after a run that took this many seconds."""
        if seconds >= _LONG_RUN:
            return _DELAY
        if not may_be_signalled:
            return 0.0
        with self._lock:
            is_usual = self._shortest / _UNUSUAL_RATIO <= seconds <= self._longest * _UNUSUAL_RATIO
            self._shortest = min(self._shortest, seconds)
            self._longest = max(self._longest, seconds)
            self._left = min(_RESERVE, self._left + _REFILL_SHARE * seconds)
            delay = _DELAY * self._left / _RESERVE  # it shrinks with the reserve, and so never runs out
            self._left -= delay
        return delay if is_usual else _DELAY


def died_of_signal(code: int) -> bool:
    """Tell whether the exit code is that of a signal, either directly or as a shell reports it of its child."""
    return code < 0 or code - 128 in INTERRUPTING


def children_used() -> object:
    """Return a value that changes whenever this process has waited for a child. Windows needs no delay, so has none."""
    if sys.platform == "win32":
        return None
    import resource

    return resource.getrusage(resource.RUSAGE_CHILDREN)


def catches_sigterm(pid: int) -> bool:
    """Tell whether this process or a descendant handles SIGTERM. Only Linux shows that, so on macOS it is assumed."""
    if sys.platform != "linux":
        return sys.platform != "win32"
    try:
        caught = re.search(rb"SigCgt:\s*(\w+)", Path(f"/proc/{pid}/status").read_bytes())
        if caught is not None and int(caught[1], 16) >> (signal.SIGTERM - 1) & 1:
            return True
        return any(map(catches_sigterm, map(int, Path(f"/proc/{pid}/task/{pid}/children").read_bytes().split())))
    except OSError:
        return False
