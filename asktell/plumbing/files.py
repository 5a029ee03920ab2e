"""Reading and writing whole files. All text that comes from outside is decoded here."""

from __future__ import annotations

import contextlib
import json
import os
import re
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from asktell import limits
from asktell.errors import AskTellError, brief

StrPath = str | os.PathLike[str]
T = TypeVar("T")

BYTE_ORDER_MARK = "\ufeff"
_MARKED = ("utf-8", "utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")  # UTF-32's mark begins with UTF-16's
_ALL_ACCENTS = re.compile(rb"[\x80-\xff]{4,}")  # no Western word; Cyrillic, Chinese or Japanese in its own code page
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_SHARING_SECONDS = 5.0  # a reader holds a file for milliseconds, and a virus scanner for a second or two


def read_bytes(path: StrPath, limit: int = limits.FILE_BYTES) -> bytes:
    try:
        with retry_on_sharing_violation(lambda: Path(path).open("rb")) as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe
            data = b"" if size > limit else file.read(-1 if size else limit + 1)
    except (OSError, ValueError) as error:
        raise AskTellError(f"Cannot read {path}: {cause_of(error)}. Check the path.") from None
    if max(size, len(data)) > limit:
        raise AskTellError(f"{path} is larger than the limit of {in_units(limit)}. Check that it is the right file.")
    return data


def read_text(path: StrPath, limit: int = limits.FILE_BYTES) -> str:
    return decode_file(read_bytes(path, limit), path)


def decode_file(data: bytes, name: StrPath, *, keep_line_ends: bool = False) -> str:
    """As `decode`, but text that would be garbled is refused."""
    encoding, bad = _encoding_of(data), None
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        bad = error.start
    if bad is None and encoding == "cp1252":
        bad = next((run.start() for run in _ALL_ACCENTS.finditer(data) if len(set(run[0])) >= 4), None)
    if bad is not None:
        line = data[:bad].decode(encoding, errors="replace").count("\n") + 1
        raise AskTellError(f"{name}: line {line} is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")
    return text.lstrip(BYTE_ORDER_MARK) if keep_line_ends else _plain(text)


def decode(data: bytes) -> str:
    """Text from UTF-8, UTF-16, UTF-32 or Windows-1252, without a byte-order mark, and with \\n ending each line."""
    return _plain(data.decode(_encoding_of(data), errors="replace"))


def _plain(text: str) -> str:
    return text.lstrip(BYTE_ORDER_MARK).replace("\r\n", "\n").replace("\r", "\n")


def _encoding_of(data: bytes) -> str:
    """The codec that the bytes mark or fit. It keeps a byte-order mark as a character."""
    for encoding in _MARKED:
        if data.startswith(BYTE_ORDER_MARK.encode(encoding)):
            return encoding
    head = data[:4096]
    for encoding, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:  # mostly ASCII, two bytes a letter
            return encoding
    if data.isascii():
        return "utf-8"
    # Windows-1252 hardly ever forms a letter of UTF-8 by chance, so a stray byte does not outvote those.
    text = data.decode(errors="replace")
    strays, beyond_ascii = (
        text.count("\ufffd") - data.count("\ufffd".encode()),
        len(text) - len(text.encode("ascii", "ignore")),
    )
    return "utf-8" if 2 * strays <= beyond_ascii else "cp1252"


def parse_json(text: str) -> Any:
    """With Python's own parser, because it takes the NaN and Infinity that simulators write. Numbers are floats."""
    check_nesting(text)
    try:
        return json.loads(text, parse_int=float)
    except ValueError as error:
        raise AskTellError(f"{brief(text)} is not valid JSON: {error}.") from None


def check_nesting(text: str) -> None:
    """Refuse JSON that is nested deeply enough to exhaust a parser's stack."""
    data = text.encode(errors="replace")
    marks = np.frombuffer(data.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _NOT_STRUCTURE), np.uint8)
    is_quote = marks == ord('"')
    brackets = marks[~is_quote & ~np.logical_xor.accumulate(is_quote)]
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    if np.cumsum(steps, dtype=np.int32).max(initial=0) > limits.JSON_NESTING:
        raise AskTellError(f"The JSON is nested deeper than the limit of {limits.JSON_NESTING} levels. Flatten it.")


def write_atomically(path: StrPath, data: bytes | Iterable[bytes], durable: bool = True) -> None:
    """Readers see the old file or the new one, never a part. If `durable`, so does whoever comes after a crash."""
    parts = [data] if isinstance(data, bytes) else data
    with writing(path):
        if Path(path).is_char_device() or Path(path).is_fifo():  # such as /dev/stdout, which must not be replaced
            with Path(path).open("wb") as stream:
                stream.writelines(parts)
            return
        target = Path(path).resolve()
        scratch = target.parent / f".{os.urandom(8).hex()}.tmp"
        try:
            with scratch.open("wb") as file:
                file.writelines(parts)
                if durable:
                    file.flush()
                    sync(file.fileno())
            with contextlib.suppress(OSError):
                scratch.chmod(target.stat().st_mode)
            retry_on_sharing_violation(lambda: scratch.replace(target))
        finally:
            with contextlib.suppress(OSError):
                scratch.unlink()
        if durable:
            _sync_folder(target.parent)


def sync(descriptor: int) -> None:
    """On macOS fsync leaves the data in the drive's cache, and not every file system can do better."""
    if sys.platform == "darwin":
        import fcntl

        with contextlib.suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def retry_on_sharing_violation(attempt: Callable[[], T]) -> T:
    """Windows refuses to replace a file while a viewer or a virus scanner reads it, and to open it meanwhile."""
    deadline = time.monotonic() + _SHARING_SECONDS
    while sys.platform == "win32" and time.monotonic() < deadline:
        with contextlib.suppress(PermissionError):
            return attempt()
        time.sleep(0.002)
    return attempt()


def remove_folder(folder: Path) -> None:
    """With the read-only files and folders in it, but not what its links point to."""
    shutil.rmtree(folder, ignore_errors=True)
    for parent, folders, files in os.walk(folder):
        for path in (Path(parent, name) for name in (folders + files if sys.platform == "win32" else folders)):
            if not path.is_symlink():
                path.chmod(0o700)
    if folder.exists():
        retry_on_sharing_violation(lambda: shutil.rmtree(folder))


@contextlib.contextmanager
def writing(path: StrPath) -> Iterator[None]:
    """Turn a failure to write into a message."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise AskTellError(f"Cannot write {path}: {cause_of(error)}. Check the folder and its free space.") from None


def cause_of(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)


def in_units(size: int) -> str:
    return f"{size / 2**30:.3g} GiB" if size >= 2**30 else f"{size / 2**20:.4g} MiB"


def _sync_folder(folder: Path) -> None:
    """Make a new name in the folder outlast a power cut, on the systems that allow it."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            sync(descriptor)
        finally:
            os.close(descriptor)
