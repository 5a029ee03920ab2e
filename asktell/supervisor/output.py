"""Keep and search what a run prints, within bounds."""

from __future__ import annotations

import codecs
import contextlib
import re
import threading
from pathlib import Path
from typing import BinaryIO

from asktell import limits
from asktell.plumbing.files import decode

_LONGEST_LINE = 2**20  # bytes; a longer one is searched in parts
_QUOTED = 500  # letters of the line that matched
_TRACEBACK = "Traceback (most recent call last)"
LIVE_BYTES = 2**14  # more than a screen shows
_LIVE_DELAY = 1.0  # seconds; a run that ends sooner costs no file


class Tail:
    """The last bytes of a stream."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._data = bytearray()
        self.total = 0

    def write(self, data: bytes) -> None:
        self.total += len(data)
        self._data += data
        del self._data[: max(0, len(self._data) - self._size) // 4 * 4]  # whole letters of UTF-16 and UTF-32

    def __bytes__(self) -> bytes:
        return bytes(self._data)


class LiveTail:
    """Keeps the last bytes of a stream in a file until `close`, for whoever is watching."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._tail = Tail(LIVE_BYTES)
        self._lock = threading.Lock()
        self._timer: threading.Timer | None = None
        self._is_open = True

    def write(self, data: bytes) -> None:
        with self._lock:
            self._tail.write(data)
            if self._timer is None and self._is_open:
                self._timer = threading.Timer(_LIVE_DELAY, self._flush)
                self._timer.daemon = True
                self._timer.start()

    def close(self) -> None:
        with self._lock, contextlib.suppress(OSError):
            self._is_open = False
            if self._timer is not None:
                self._timer.cancel()
            if self._tail.total:
                self._path.unlink()

    def _flush(self) -> None:
        with self._lock:
            self._timer = None
            if self._is_open:
                write_tail(self._path, bytes(self._tail))


def write_tail(path: Path, data: bytes) -> None:
    """Replace the file in one step, so that readers never see a part of it. A failure is ignored."""
    scratch = path.with_name(f"{path.name}.tmp")
    with contextlib.suppress(OSError):
        path.parent.parent.mkdir(exist_ok=True)  # no further, so that a study that was deleted stays so
        path.parent.mkdir(exist_ok=True)
        try:
            scratch.write_bytes(data)
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)


class Log:
    """Writes the start of the output as it comes, and its end on `close`. Till then `live` has what lies between."""

    def __init__(self, file: BinaryIO, live: LiveTail | None = None, is_file_seen: bool = True) -> None:
        self._live = live
        self._is_file_seen = is_file_seen
        self._file = file
        self._room = limits.LOG_BYTES // 2
        self._tail = Tail(limits.LOG_BYTES // 2)
        self._lock = threading.Lock()

    def write(self, data: bytes) -> None:
        with self._lock:
            head = data[: self._room]
            self._room -= len(head)
            self._tail.write(data[len(head) :])
            self._put(head)
            if self._live is not None and not (self._room and self._is_file_seen):
                self._live.write(data)

    def close(self) -> None:
        with self._lock:
            tail = bytes(self._tail)
            if skipped := self._tail.total - len(tail):
                self._put(f"\n[asktell] {skipped:,} bytes are left out here.\n".encode())
            self._put(tail)
            if self._live is not None:
                self._live.close()

    def _put(self, data: bytes) -> None:
        with contextlib.suppress(OSError, ValueError):  # a log that cannot be written must not cost the result
            self._file.write(data)
            self._file.flush()


class LineSearch:
    """The first line of a stream that matches a pattern, however long ago the log dropped it.

    The line becomes a failure's reason, which is handed on. So a source line of a traceback counts as a match, but
    is not quoted.
    """

    def __init__(self, pattern: str | None) -> None:
        self._pattern = None if pattern is None else re.compile(pattern, re.MULTILINE)
        self._rest = b""
        self._line: str | None = None
        self._has_matched = self._has_traceback = False

    def write(self, data: bytes) -> None:
        if self._pattern is not None and self._line is None:
            # Without its zeros and its byte-order mark, UTF-16 reads as Windows-1252, wherever the stream is cut.
            data = self._rest + data.replace(b"\0", b"").replace(b"\r", b"\n")
            data = data.removeprefix(codecs.BOM_UTF16_LE).removeprefix(codecs.BOM_UTF16_BE)
            end = len(data) if len(data) > _LONGEST_LINE else data.rfind(b"\n") + 1
            self._rest = data[end:]
            self._search(self._pattern, decode(data[:end]))

    def found(self) -> str | None:
        """Return the line that matched, or None. Call it at the end of the stream."""
        self.write(b"\n")
        return (self._line or "it matched fail_if") if self._has_matched else None

    def _search(self, pattern: re.Pattern[str], text: str) -> None:
        traceback_start = 0 if self._has_traceback else text.find(_TRACEBACK)
        self._has_traceback = traceback_start >= 0
        for match in pattern.finditer(text):
            self._has_matched = True
            line_start = text.rfind("\n", 0, match.start()) + 1
            if not (0 <= traceback_start <= line_start and text.startswith("  ", line_start)):
                start = max(line_start, match.start() - _QUOTED // 2)
                self._line = text[start : start + _QUOTED].strip().partition("\n")[0]
                return
