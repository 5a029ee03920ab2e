"""Placeholders in commands and input files. Only a known name in braces is replaced; other braces stay."""

from __future__ import annotations

import codecs
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from asktell.errors import AskTellError, brief
from asktell.plumbing.files import decode, decode_file, read_bytes
from asktell.space import Value
from asktell.study.simulator.description import NUMBER_FORMAT, PLACEHOLDER, parsed_placeholder
from asktell.study.transfer.columns import spelt

_XML_ENCODING = re.compile(r"""<\?xml[^>]*\sencoding=["']([\w.-]+)["']""")


def fill(text: str, values: Mapping[str, Value]) -> str:
    """Replace the placeholders in one pass, so that a value which looks like a placeholder stays as it is."""

    def filled(match: re.Match[str]) -> str:
        found = parsed_placeholder(match[1], values)
        return match[0] if found is None else written(found[0], values[found[0]], found[1])

    return PLACEHOLDER.sub(filled, text)


def written(name: str, value: Value, spec: str = "") -> str:
    if not spec:
        # YAML 1.1 takes 1e-05 for text, and every reader takes 1.0e-05 for a number.
        return re.sub(r"^(-?\d+)e", r"\1.0e", repr(value)) if isinstance(value, float) else spelt(value)
    parts = NUMBER_FORMAT.fullmatch(spec)
    placeholder = f"{{{name}:{spec}}}"
    assert parts is not None
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise AskTellError(f"{placeholder} takes a number, not {brief(value)}. Write {{{name}}}.")
    if parts["type"] == "d" and value != int(value):
        raise AskTellError(f"{placeholder} takes a whole number, not {value}. Use f, e or g, or an integer parameter.")
    try:
        text = format(int(value) if parts["type"] == "d" else value, spec)
    except ValueError as error:
        raise AskTellError(f"{placeholder} is no number format: {error}. Write one such as 9.4f or 6d.") from None
    if len(text) > (width := int(parts["width"] or 0)) > 0:
        fix = f"Widen it, or set max_seed = {10**width - 1}." if name == "seed" else "Widen it, or give fewer digits."
        raise AskTellError(f"{placeholder} has {width} columns, and {text.strip()} needs {len(text)}. {fix}")
    return text


@dataclass(frozen=True)
class Template:
    text: str
    encoding: str | None  # None for UTF-8, with the line ends of the system that writes it
    mode: int  # so that the template of a script gives one that can be run

    @classmethod
    def read(cls, path: Path, encoding: str | None) -> Template:
        """Read a template. It is written as plain UTF-8, unless an encoding is given or the file declares one."""
        data = read_bytes(path)
        mode = path.stat().st_mode | 0o200
        declared = _XML_ENCODING.match(decode(data[:400]))
        if encoding is None and declared and declared[1].lower() != "utf-8":
            encoding = declared[1]
        if encoding is None:
            return cls(decode_file(data, path), None, mode)
        try:
            return cls(codecs.decode(data, encoding), encoding, mode)
        except (UnicodeError, LookupError) as error:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise AskTellError(f"{path}: line {line} is not in {encoding}. Save it so, or name its encoding.") from None

    def write(self, path: Path, values: Mapping[str, Value]) -> None:
        text = self.text if self.encoding else self.text.replace("\n", os.linesep)
        try:
            data = fill(text, values).encode(self.encoding or "utf-8", "surrogateescape")
        except UnicodeEncodeError as error:
            letter = brief(error.object[error.start])
            raise AskTellError(f"{self.encoding} has no {letter} for {path.name}. Use another encoding.") from None
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)
        path.write_bytes(data)
        path.chmod(self.mode)
