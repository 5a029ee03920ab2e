"""Keep what a run prints, within bounds."""

from __future__ import annotations

import contextlib
import threading
from pathlib import Path
from typing import BinaryIO

from asktell import limits
from asktell.files import writing
from asktell.study import layout


class Tail:
    """The last bytes of a stream."""

    def __init__(self, size: int) -> None:
        self._size, self._data = size, bytearray()
        self.total = 0

    def write(self, data: bytes) -> None:
        self.total += len(data)
        self._data += data
        del self._data[: max(0, len(self._data) - self._size) // 4 * 4]  # whole letters of UTF-16 and UTF-32

    def __bytes__(self) -> bytes:
        return bytes(self._data)


class Log:
    """Writes the start of the output as it comes, for whoever is watching, and its end on `close`."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._room, self._tail = file, limits.LOG_BYTES // 2, Tail(limits.LOG_BYTES // 2)
        self._lock = threading.Lock()

    def write(self, data: bytes) -> None:
        with self._lock:
            head = data[: self._room]
            self._room -= len(head)
            self._tail.write(data[len(head) :])
            self._put(head)

    def close(self) -> None:
        with self._lock:
            tail = bytes(self._tail)
            if skipped := self._tail.total - len(tail):
                self._put(f"\n[asktell] {skipped:,} bytes are left out here.\n".encode())
            self._put(tail)

    def _put(self, data: bytes) -> None:
        with contextlib.suppress(OSError, ValueError):  # a log that cannot be written must not cost the result
            self._file.write(data)
            self._file.flush()


def append_log(folder: Path, data: bytes) -> None:
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with (folder / layout.LOG).open("ab") as file:
            file.write(data)
