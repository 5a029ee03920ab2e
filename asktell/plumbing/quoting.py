"""Commands as they are typed: for a POSIX shell, or on Windows in the quotes that cmd and PowerShell share."""

from __future__ import annotations

import re
import shlex
import sys
from collections.abc import Iterable

_PLAIN_ON_WINDOWS = re.compile(r"[\w.+\-:/\\]+")


def joined(words: Iterable[object]) -> str:
    return " ".join(quoted(str(word)) for word in words)


def quoted(word: str) -> str:
    if sys.platform != "win32":
        return shlex.quote(word)
    return word if _PLAIN_ON_WINDOWS.fullmatch(word) else '"' + word.replace('"', '""') + '"'
