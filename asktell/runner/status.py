"""Keep a runner's status file up to date. A thread does it, since the loop may be inside an ask or a function."""

from __future__ import annotations

import contextlib
import os
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import msgspec

from asktell.errors import AskTellError
from asktell.plumbing.files import retry_on_sharing_violation, write_atomically
from asktell.study import layout
from asktell.study.runners import HEARTBEAT, Runners, RunnerStatus

_INTERVAL = 0.5  # seconds


@contextlib.contextmanager
def published(study: Path, describe: Callable[[], RunnerStatus]) -> Iterator[Path]:
    """Keep the file up to date, and yield its path. A failure to write it is ignored, since no result is in it."""
    path = study / layout.RUNNERS / f"{os.urandom(8).hex()}.json"
    ended = threading.Event()

    def write(status: RunnerStatus) -> None:
        with contextlib.suppress(OSError, AskTellError):
            path.parent.mkdir(exist_ok=True)
            write_atomically(path, msgspec.json.encode(status), durable=False)

    def keep_writing(last: RunnerStatus) -> None:
        written = time.monotonic()
        while not ended.wait(_INTERVAL):
            if (status := describe()) != last or time.monotonic() - written > HEARTBEAT:
                write(status)
                last = status
                written = time.monotonic()

    Runners(study).remove_dead()
    first = describe()
    write(first)
    thread = threading.Thread(target=keep_writing, args=[first], daemon=True)
    thread.start()
    try:
        yield path
    finally:
        ended.set()
        thread.join()
        with contextlib.suppress(OSError):
            retry_on_sharing_violation(path.unlink)
            path.parent.rmdir()
