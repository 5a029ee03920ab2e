"""Keep and search what a run prints, within bounds."""

from __future__ import annotations

import contextlib
import re
import threading
from typing import BinaryIO

from asktell import limits

_LONGEST_LINE = 2**20  # bytes; a longer one is searched in parts
_QUOTED = 500  # letters of the line that matched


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


class LineSearch:
    """The first line of a stream that matches a pattern, however long ago the log dropped it."""

    def __init__(self, pattern: str | None) -> None:
        self._pattern = None if pattern is None else re.compile(pattern, re.MULTILINE)
        self._rest = b""
        self._line: str | None = None

    def write(self, data: bytes) -> None:
        if self._pattern is not None and self._line is None:
            data = self._rest + data.replace(b"\0", b"").replace(b"\r", b"\n")  # UTF-16 becomes nearly Windows-1252
            end = len(data) if len(data) > _LONGEST_LINE else data.rfind(b"\n") + 1
            self._line, self._rest = _matching_line(self._pattern, data[:end]), data[end:]

    def found(self) -> str | None:
        """Call it at the end of the stream."""
        self.write(b"\n")
        return self._line


def _matching_line(pattern: re.Pattern[str], data: bytes) -> str | None:
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = data.removeprefix(b"\xff\xfe").removeprefix(b"\xfe\xff").decode("cp1252", errors="replace")
    if (match := pattern.search(text)) is None:
        return None
    start = max(text.rfind("\n", 0, match.start()) + 1, match.start() - _QUOTED // 2)
    return text[start : start + _QUOTED].strip().partition("\n")[0] or "it matched fail_if"
