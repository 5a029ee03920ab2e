"""Let Ctrl-C, Ctrl-Break, SIGTERM and a closed terminal interrupt the loop only where nothing can be lost."""

from __future__ import annotations

import contextlib
import os
import signal
import threading
from collections.abc import Iterator
from typing import Any

from asktell.supervisor.signals import INTERRUPTING

_MOST_DEFERRED = 3  # signals; someone who keeps pressing Ctrl-C wants out, even of the cleaning up


class Interrupts:
    """Inside `caught`, a signal raises KeyboardInterrupt at once within `allowed`, and otherwise on entering it."""

    def __init__(self) -> None:
        self._count = 0
        self._allowed = False
        self._pid = os.getpid()
        self._before: dict[int, Any] = {}

    @contextlib.contextmanager
    def caught(self) -> Iterator[None]:
        self._before = {number: signal.signal(number, self._handle) for number in _ours()}
        try:
            yield
        finally:
            for number, handler in self._before.items():
                signal.signal(number, handler)

    @contextlib.contextmanager
    def allowed(self) -> Iterator[None]:
        try:
            self._allowed = True
            self.check()
            yield
        finally:
            self._allowed = False

    def check(self) -> None:
        """Raise KeyboardInterrupt if a signal has arrived."""
        if self.arrived:
            raise KeyboardInterrupt

    @property
    def arrived(self) -> bool:
        return self._count > 0

    def _handle(self, number: int, frame: Any) -> None:
        if os.getpid() != self._pid:  # a worker that a pool has forked
            signal.signal(number, self._before[number])
            signal.raise_signal(number)
            return
        self._count += 1
        if self._allowed or self._count > _MOST_DEFERRED:
            self._allowed = False
            raise KeyboardInterrupt


def _ours() -> list[signal.Signals]:
    """List the signals that the application has not claimed. A SIGHUP that nohup ignores stays ignored."""
    if threading.current_thread() is not threading.main_thread():
        return []
    numbers = [number for number in INTERRUPTING if number != signal.SIGINT]
    unclaimed = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    if signal.getsignal(signal.SIGINT) in (signal.default_int_handler, signal.SIG_IGN, signal.SIG_DFL):
        unclaimed.append(signal.SIGINT)
    return unclaimed
