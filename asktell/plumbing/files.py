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

from asktell import limits
from asktell.errors import AskTellError, brief

StrPath = str | os.PathLike[str]
T = TypeVar("T")

BYTE_ORDER_MARK = "\ufeff"
# No Western word has four different accented letters in a row. Cyrillic or Chinese in its own code page does.
_FOREIGN_WORD = re.compile(rb"[\x80-\xff]{4,}")
# UTF-16 is taken for 8-bit text if it has no byte-order mark and its first character is not Latin.
_SPACED_BY_ZEROS = re.compile(r"\x00[^\x00]\x00[^\x00]\x00")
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
    """Decode as `decode` does, but refuse text that would be garbled."""
    encoding = _encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        raise _garbled(name, error.object[: error.start].decode(encoding, errors="replace")) from None
    if spaced := _SPACED_BY_ZEROS.search(text):
        raise _garbled(name, text[: spaced.start()])
    if encoding == "cp1252" and not data.isascii():
        for word in _FOREIGN_WORD.finditer(data):
            if len(set(word[0])) >= 4:
                raise _garbled(name, text[: word.start()])
    return text.lstrip(BYTE_ORDER_MARK) if keep_line_ends else _plain(text)


def decode(data: bytes) -> str:
    """Return the text without a byte-order mark, and with \\n ending each line. Bad bytes are replaced."""
    return _plain(data.decode(_encoding_of(data), errors="replace"))


def _encoding_of(data: bytes) -> str:
    """Name the form of Unicode, or Windows-1252 for 8-bit text in which UTF-8 finds no letter beyond ASCII."""
    encoding = json.detect_encoding(data)
    return "cp1252" if encoding == "utf-8" and data.decode(errors="ignore").isascii() else encoding


def _plain(text: str) -> str:
    return text.lstrip(BYTE_ORDER_MARK).replace("\r\n", "\n").replace("\r", "\n")


def _garbled(name: StrPath, text_before: str) -> AskTellError:
    line = text_before.count("\n") + 1
    return AskTellError(f"{name}: line {line} is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")


def parse_json(text: str) -> Any:
    """Parse with Python's own JSON, which takes the NaN and Infinity that simulators write. Numbers are floats."""
    try:
        return json.loads(text, parse_int=float)
    except RecursionError:
        raise AskTellError("The JSON is nested too deeply. Flatten it.") from None
    except ValueError as error:
        raise AskTellError(f"{brief(text)} is not valid JSON: {error}.") from None


def write_atomically(path: StrPath, data: bytes | Iterable[bytes], durable: bool = True) -> None:
    """Write so that readers see the old file or the new one. If `durable`, that holds after a power cut too."""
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
    """Flush a file to the disk. On macOS, fsync alone leaves the data in the drive's cache."""
    if sys.platform == "darwin":
        import fcntl

        with contextlib.suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def retry_on_sharing_violation(attempt: Callable[[], T]) -> T:
    """Retry on Windows, which denies access to a file while a viewer or a virus scanner reads it."""
    deadline = time.monotonic() + _SHARING_SECONDS
    while sys.platform == "win32" and time.monotonic() < deadline:
        with contextlib.suppress(PermissionError):
            return attempt()
        time.sleep(0.002)
    return attempt()


def remove_folder(folder: Path) -> None:
    """Remove a folder, including what is read-only in it, but not what its links point to."""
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
