"""Placeholders in commands and input files. Only a known name in braces is replaced; other braces stay."""

from __future__ import annotations

import codecs
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from asktell.errors import AskTellError, brief
from asktell.files import decode, decode_file, read_bytes

_PLACEHOLDER = re.compile(r"\{([^{}]*)\}")
_XML_ENCODING = re.compile(r"""<\?xml[^>]*\sencoding=["']([\w.-]+)["']""")


def fill(text: str, values: Mapping[str, str]) -> str:
    """One pass, so a value that looks like a placeholder stays as it is."""
    return _PLACEHOLDER.sub(lambda match: values.get(match[1], match[0]), text)


def placeholders(text: str) -> set[str]:
    return set(_PLACEHOLDER.findall(text))


@dataclass(frozen=True)
class Template:
    text: str
    encoding: str
    mode: int  # so that the template of a script gives one that can be run

    @classmethod
    def read(cls, path: Path, encoding: str | None) -> Template:
        """Whatever an editor saved becomes plain UTF-8, unless an encoding is given or the file declares one."""
        data = read_bytes(path)
        mode = path.stat().st_mode | 0o200
        if (
            encoding is None
            and (declared := _XML_ENCODING.match(decode(data[:400])))
            and declared[1].lower() != "utf-8"
        ):
            encoding = declared[1]
        if encoding is None:
            return cls(decode_file(data, path).replace("\n", os.linesep), "utf-8", mode)
        try:
            return cls(codecs.decode(data, encoding), encoding, mode)
        except (UnicodeError, LookupError) as error:
            raise AskTellError(f"{path} is not in {encoding}: {error}. Save it so, or name its encoding.") from None

    def write(self, path: Path, values: Mapping[str, str]) -> None:
        try:
            data = fill(self.text, values).encode(self.encoding, "surrogateescape")
        except UnicodeEncodeError as error:
            letter = brief(error.object[error.start])
            raise AskTellError(f"{self.encoding} has no {letter} for {path.name}. Use another encoding.") from None
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)
        path.write_bytes(data)
        path.chmod(self.mode)
