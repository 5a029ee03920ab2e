"""What people type: a command to paste, and a point."""

from __future__ import annotations

import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from asktell.errors import AskTellError, brief
from asktell.plumbing.quoting import joined

if TYPE_CHECKING:
    from asktell.space import Space


def typed(*words: object) -> str:
    """An asktell command, ready to paste, also where it was started by its path in a venv that is not active."""
    needs_path = Path(sys.argv[0]).stem == "asktell" and shutil.which("asktell") is None
    return joined([sys.argv[0] if needs_path else "asktell", *words])


def typed_point(pairs: list[str], space: Space) -> dict[str, Any]:
    point: dict[str, Any] = {}
    for pair in pairs:
        name, equals, text = pair.partition("=")
        if not equals or name in point:
            raise AskTellError(f"Give each parameter once, as NAME=VALUE, unlike {brief(pair)}.")
        point[name] = typed_value(name, text, space)
    return point


def typed_value(name: str, text: str, space: Space) -> Any:
    """A choice is typed as `best` prints it. A text that is none, and no number, is left for the space to refuse."""
    from asktell.study.tables.numerals import printed_number
    from asktell.study.transfer.columns import spelt

    choices = {spelt(choice): choice for choice in getattr(space.parameters.get(name), "choices", ())}
    number = printed_number(text)
    return choices.get(text, text if number is None else number)
