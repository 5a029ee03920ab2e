"""The lock that lets one process at a time write to a study. Whoever waits for it says so."""

from __future__ import annotations

import contextlib
import errno
import logging
import time
from collections.abc import Iterator
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from asktell.errors import AskTellError
from asktell.plumbing.files import writing

_FIRST_NOTICE = 3.0  # seconds; a writer holds the lock while its algorithm computes, which seldom takes longer
_ABANDONED = 20.0  # seconds after which a holder that cannot be checked is reported as an error
_NO_FLOCK = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP}


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold the lock. Without `flock` it is a file, which filelock clears if its process has died on this host."""
    with writing(path.parent):
        try:
            # filelock's own fallback covers only ENOSYS, and NFS and SMB refuse with the other codes.
            lock = _acquire(FileLock(path, fallback_to_soft=False))
        except OSError as error:
            if error.errno not in _NO_FLOCK:
                raise
            # It needs another name, because the file that `flock` was tried on stays, and would look like a lock.
            lock = _acquire(SoftFileLock(path.with_suffix(".held")))
    try:
        yield
    finally:
        lock.release()


def _acquire(lock: BaseFileLock) -> BaseFileLock:
    began = time.monotonic()
    patience = _FIRST_NOTICE
    last_message = None
    while True:
        try:
            lock.acquire(timeout=patience, poll_interval=0.005)
            return lock
        except Timeout as timeout:
            message = str(timeout)
        waited = time.monotonic() - began
        # filelock adds the holder to its message only if it cannot check that the holder lives.
        names_holder = message != str(Timeout(lock.lock_file))
        if names_holder and message == last_message and waited >= _ABANDONED:
            raise AskTellError(f"{message} If that process is gone, delete the file. Then try again.")
        logging.getLogger("asktell").warning(
            "Waiting for %s, which another process holds to write to the study.", lock.lock_file
        )
        last_message = message
        patience = max(_ABANDONED - waited, waited)
