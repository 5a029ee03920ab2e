"""Which process asked for a trial, and whether it still lives.

Clocks step and laptops change their names, so neither is trusted where the system offers something firmer.
"""

from __future__ import annotations

import contextlib
import functools
import os
import platform
import sys
import zlib
from pathlib import Path

import msgspec

_CLOCK_SLACK = 2.0  # seconds; a start time is derived from the boot time, which clock corrections move


class Owner(msgspec.Struct, frozen=True, omit_defaults=True):
    host: str
    pid: int
    started: float  # tells the process from a later one with the same pid
    machine: str | None = None  # a checksum of the installed system's id
    # Only on Linux, where `started` moves with the clock:
    boot: str | None = None  # a checksum of the id of this boot and of the namespace of pids
    ticks: int | None = None  # from the boot to the start of the process

    @property
    def is_local(self) -> bool:
        import psutil

        here = this_process()
        if self.host == platform.node() or (self.boot is not None and self.boot == here.boot):
            return True
        # Nodes made from one image share its id. A process of another boot that began since ours is on such a node.
        is_earlier = self.boot is None or self.started < psutil.boot_time()
        return self.machine is not None and self.machine == here.machine and is_earlier

    def is_alive(self) -> bool:
        """A process on another host cannot be seen, and counts as alive."""
        import psutil

        if self == this_process() or not self.is_local:
            return True
        try:
            process = psutil.Process(self.pid)
            if self.boot is None:
                is_same = abs(process.create_time() - self.started) < _CLOCK_SLACK
            else:
                is_same = (self.boot, self.ticks) == (this_process().boot, _ticks(self.pid))
            return is_same and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False
        except psutil.AccessDenied:
            return True


def this_process() -> Owner:
    return _owner(os.getpid())


@functools.cache
def _owner(pid: int) -> Owner:
    import psutil

    return Owner(platform.node(), pid, psutil.Process(pid).create_time(), _machine(), _boot(), _ticks(pid))


def _machine() -> str | None:
    with contextlib.suppress(OSError, AttributeError):
        if sys.platform == "win32":
            import winreg

            with winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, r"SOFTWARE\Microsoft\Cryptography") as key:
                return _checksum(winreg.QueryValueEx(key, "MachineGuid")[0].encode())
        elif sys.platform == "darwin":
            import ctypes

            found = ctypes.create_string_buffer(16)
            patience = (ctypes.c_long * 2)(1, 0)
            return None if ctypes.CDLL(None).gethostuuid(found, patience) else _checksum(found.raw)
        else:
            return _checksum(Path("/etc/machine-id").read_bytes().strip())
    return None


def _boot() -> str | None:
    try:
        return _checksum(
            Path("/proc/sys/kernel/random/boot_id").read_bytes() + bytes(Path("/proc/self/ns/pid").readlink())
        )
    except OSError:
        return None


def _ticks(pid: int) -> int | None:
    """Field 22 of proc_pid_stat(5). The name before it may hold spaces and brackets."""
    try:
        return int(Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()[19])
    except (OSError, IndexError):
        return None


def _checksum(secret: bytes) -> str | None:
    """Studies are passed around, and a system's id is meant to stay on it."""
    return f"{zlib.crc32(secret):08x}" if secret else None
