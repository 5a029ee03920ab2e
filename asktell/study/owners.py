"""Which process asked for a trial, and whether it still lives."""

from __future__ import annotations

import functools
import os
import platform

import msgspec

_CLOCK_SLACK = 2.0  # seconds; a start time is derived from the boot time, which clock corrections move


class Owner(msgspec.Struct, frozen=True):
    host: str
    pid: int
    started: float  # tells the process from a later one with the same pid

    @property
    def is_local(self) -> bool:
        return self.host == platform.node()

    def is_alive(self) -> bool:
        """A process on another host cannot be seen, and counts as alive."""
        import psutil

        if not self.is_local or self == this_process():
            return True
        try:
            process = psutil.Process(self.pid)
            return abs(process.create_time() - self.started) < _CLOCK_SLACK and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False
        except psutil.AccessDenied:
            return True


def this_process() -> Owner:
    return _owner(os.getpid())


@functools.cache
def _owner(pid: int) -> Owner:
    import psutil

    return Owner(platform.node(), pid, psutil.Process(pid).create_time())
