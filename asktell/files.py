"""Reading and writing whole files."""

from __future__ import annotations

import os
import secrets
from pathlib import Path

from asktell.errors import AskTellError

StrPath = str | os.PathLike[str]


def read_text(path: StrPath) -> str:
    try:
        return Path(path).read_text(encoding="utf-8-sig")
    except (OSError, UnicodeError) as error:
        raise AskTellError(f"Cannot read {path}: {error}. Check the path.") from None


def write_atomically(path: StrPath, data: bytes) -> None:
    """Readers, and whoever comes after a crash, see the old file or the new one, never a part."""
    target = Path(path).resolve()
    scratch = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with scratch.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(target)
    except OSError as error:
        raise AskTellError(f"Cannot write {path}: {error.strerror}. Check the folder and its free space.") from None
    finally:
        if scratch.exists():
            scratch.unlink()
