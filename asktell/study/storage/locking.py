"""The lock that lets one process at a time write to a study. Whoever waits for it says so."""

from __future__ import annotations

import contextlib
import errno
import logging
import socket
import time
from collections.abc import Iterator
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from asktell.errors import AskTellError
from asktell.plumbing.files import writing

_FIRST_NOTICE = 3.0  # seconds; a writer holds the lock while its algorithm computes, which seldom takes longer
_ABANDONED = 20.0  # seconds after which a lock file that cannot be checked is reported as an error
_NO_FLOCK = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP}


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Without `flock` a file is the lock. filelock clears one whose process has died on this host."""
    with writing(path.parent):
        try:
            # In some versions filelock's own fallback deletes a lock file that another process holds.
            lock = _acquired(FileLock(path, fallback_to_soft=False), path)
        except OSError as error:
            if error.errno not in _NO_FLOCK:
                raise
            marker = path.with_suffix(".held")  # the file that `flock` was tried on stays, and would look like a lock
            lock = _acquired(SoftFileLock(marker), marker)
    try:
        yield
    finally:
        lock.release()


def _acquired(lock: BaseFileLock, path: Path) -> BaseFileLock:
    began, patience, holder = time.monotonic(), _FIRST_NOTICE, None
    while True:
        with contextlib.suppress(Timeout):
            lock.acquire(timeout=patience, poll_interval=0.005)
            return lock
        before, holder, waited = holder, _holder(path), time.monotonic() - began
        if holder is not None and holder == before and waited >= _ABANDONED and holder[1] != socket.gethostname():
            raise AskTellError(
                f"{path} has been held for {waited:.0f} s by process {holder[0]} on {holder[1]}, which cannot be seen "
                "from here. If that process is gone, delete the file. Then try again."
            )
        who = "another process" if holder is None else f"process {holder[0]} on {holder[1]}"
        logging.getLogger("asktell").warning("Waiting for %s, which %s holds to write to the study.", path, who)
        patience = max(_ABANDONED - waited, waited)


def _holder(path: Path) -> list[str] | None:
    """The pid and the host in a lock file. One that `flock` holds is empty."""
    try:
        lines = path.read_text(encoding="utf-8", errors="replace").splitlines()
    except OSError:
        return None
    return lines if len(lines) >= 2 else None
