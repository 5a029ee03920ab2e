"""Slow work, kept off the interface's thread and from the simulator's cores."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Hashable

REST = 4  # after work that nobody asked for, rest so many times as long


class Background:
    """One thread, and a waiting place for each kind of job, where a newer job replaces an older one.

    Textual's workers would not do: Python waits for their threads at exit, so quitting would wait for a fit.
    """

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._waiting: dict[Hashable, Callable[[], None]] = {}
        self._urgent = self._closed = self._working = False
        threading.Thread(target=self._work, name="asktell models", daemon=True).start()

    @property
    def idle(self) -> bool:
        with self._changed:
            return not self._waiting and not self._working

    def submit(self, kind: Hashable, job: Callable[[], None], urgent: bool = False) -> None:
        """An urgent job, one that a key asked for, cuts the rest short."""
        with self._changed:
            self._waiting[kind] = job
            self._urgent |= urgent
            self._changed.notify()

    def cancel(self, kind: Hashable) -> None:
        with self._changed:
            self._waiting.pop(kind, None)

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()

    def _work(self) -> None:
        while (job := self._next()) is not None:
            started = time.thread_time()
            job()
            with self._changed:
                self._working = False
                self._changed.wait_for(lambda: self._urgent or self._closed, REST * (time.thread_time() - started))

    def _next(self) -> Callable[[], None] | None:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._closed)
            if self._closed:
                return None
            job = self._waiting.pop(next(iter(self._waiting)))
            self._working, self._urgent = True, self._urgent and bool(self._waiting)
            return job
