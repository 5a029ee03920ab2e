"""Copy what a Python function prints into its trial's log, while other threads print other things."""

from __future__ import annotations

import contextlib
import sys
import threading
from collections.abc import Iterator
from typing import Any, TextIO

from asktell.supervisor.output import Log

_logs: dict[int, Log] = {}  # by thread
_lock = threading.Lock()


class _Tee:
    def __init__(self, stream: TextIO) -> None:
        self.stream = stream

    def write(self, text: str) -> int:
        if (log := _logs.get(threading.get_ident())) is not None:
            log.write(text.encode(errors="backslashreplace"))
        return self.stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


# Before Python 3.12 `print` borrows sys.stdout, so a stream that another thread is printing to must never be freed.
_tees: dict[int, _Tee] = {}


@contextlib.contextmanager
def copied_to(log: Log) -> Iterator[None]:
    with _lock:
        _logs[threading.get_ident()] = log
        for name in ("stdout", "stderr"):
            if (stream := getattr(sys, name)) is not None and not isinstance(stream, _Tee):
                setattr(sys, name, _tees.setdefault(id(stream), _Tee(stream)))
    try:
        yield
    finally:
        with _lock:
            _logs.pop(threading.get_ident(), None)
            for name in ("stdout", "stderr"):
                stream = getattr(sys, name)
                if not _logs and isinstance(stream, _Tee):
                    setattr(sys, name, stream.stream)
