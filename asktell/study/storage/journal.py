"""An append-only file of JSON lines, each with a checksum. It knows nothing of what the lines mean.

The checksum also covers the line's number, so a line that was lost or doubled shows too.
"""

from __future__ import annotations

import contextlib
import os
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import msgspec

from asktell.errors import AskTellError
from asktell.plumbing.files import (
    BYTE_ORDER_MARK,
    cause_of,
    retry_on_sharing_violation,
    sync,
    write_atomically,
    writing,
)

_CHECK = b',"check":"%08x"}'
_CHECK_LENGTH, _CHECK_START = len(_CHECK % 0), _CHECK.partition(b"%")[0]
_REMEMBERED = 64  # bytes; they include the last line's checksum


class Position(msgspec.Struct, frozen=True):
    """How much of a journal has been read."""

    offset: int = 0
    lines: int = 0
    crc: int = 0  # of all those bytes
    tail: bytes = b""  # the last of them

    def after(self, line: bytes) -> Position:
        return Position(self.offset + len(line), self.lines + 1, zlib.crc32(line, self.crc), line[-_REMEMBERED:])


class Journal:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.position = Position()

    def create(self, first: bytes) -> None:
        write_atomically(self.path, _with_checksum(first, 1))

    def was_rewritten(self) -> bool:
        """Whether the file no longer ends the part that was read as it did: it is another study's, or was cut."""
        with self._reading() as file:
            file.seek(self.position.offset - len(self.position.tail))
            return file.read(len(self.position.tail)) != self.position.tail

    def skip_to(self, position: Position) -> bool:
        """Move to a position that was reached earlier, if every byte before it is still the same."""
        crc = 0
        left = position.offset
        buffer = memoryview(bytearray(2**18))
        with self._reading() as file:
            while left > 0 and (count := file.readinto(buffer[:left])):  # type: ignore[attr-defined]
                crc = zlib.crc32(buffer[:count], crc)
                left = left - count
        if unchanged := not left and crc == position.crc:
            self.position = position
        return unchanged

    def new_lines(self) -> Iterator[tuple[bytes, bool]]:
        """The whole lines since the last call, each with whether it passes its checksum."""
        with self._reading() as file:
            file.seek(self.position.offset)
            while (line := file.readline()).endswith(b"\n"):
                if not (intact := _is_intact(line, self.position.lines + 1)):
                    # The buffer may have held a torn line's start, which a writer has replaced since.
                    line = self._line_at(self.position.offset)
                    if not line.endswith(b"\n"):
                        return
                    intact = _is_intact(line, self.position.lines + 1)
                    file.seek(0, os.SEEK_END)
                    file.seek(self.position.offset + len(line))
                self.position = self.position.after(line)
                yield _bare(line), intact

    def repair_tail(self) -> bool:
        """Cut off a torn last line, or end one that lacks nothing else, and then return True. It needs the lock."""
        if not (rest := self._line_at(self.position.offset)):
            return False
        whole = _has_check(_bare(rest)) and _is_intact(rest, self.position.lines + 1)
        with writing(self.path), self.path.open("r+b") as file:
            if whole:
                file.seek(0, os.SEEK_END)
                file.write(b"\n")
            else:
                file.truncate(self.position.offset)
        return whole

    def append(self, entries: Sequence[bytes]) -> None:
        """Write JSON objects through to the disk, all or none. It needs the lock, and every line to have been read."""
        lines = [_with_checksum(entry, number) for number, entry in enumerate(entries, self.position.lines + 1)]
        with writing(self.path), self.path.open("r+b", buffering=0) as file:
            try:
                file.seek(self.position.offset)
                unwritten = memoryview(b"".join(lines))
                while unwritten:
                    unwritten = unwritten[file.write(unwritten) :]
                sync(file.fileno())
            except OSError:
                with contextlib.suppress(OSError):
                    file.truncate(self.position.offset)
                raise
        for line in lines:
            self.position = self.position.after(line)

    def _line_at(self, offset: int) -> bytes:
        with self._reading() as file:
            file.seek(offset)
            return file.readline()

    @contextlib.contextmanager
    def _reading(self) -> Iterator[BinaryIO]:
        """The file is opened anew each time, which is when a network file system shows others' writes."""
        try:
            with retry_on_sharing_violation(lambda: self.path.open("rb")) as file:
                yield file
        except OSError as error:
            raise AskTellError(f"Cannot read {self.path}: {cause_of(error)}. Check the study's folder.") from None


def _with_checksum(entry: bytes, number: int) -> bytes:
    body = entry.removesuffix(b"}")
    return body + _CHECK % zlib.crc32(body, number) + b"\n"


def _bare(line: bytes) -> bytes:
    """Without what an editor or a Windows checkout may have added."""
    return line.rstrip(b"\r\n").removeprefix(BYTE_ORDER_MARK.encode())


def _has_check(bare: bytes) -> bool:
    return bare[-_CHECK_LENGTH:].startswith(_CHECK_START)


def _is_intact(line: bytes, number: int) -> bool:
    """A line without a checksum was repaired by hand, and passes if it is a JSON object at all."""
    bare = _bare(line)
    if _has_check(bare):
        return bare.endswith(_CHECK % zlib.crc32(bare[:-_CHECK_LENGTH], number))
    return bare.startswith(b"{") and bare.endswith(b"}") and b'"check"' not in bare[-2 * _CHECK_LENGTH :]
