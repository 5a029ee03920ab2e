"""What the commands share: exit codes, arguments, and the way they print."""

from __future__ import annotations

import contextlib
import enum
import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from asktell.errors import AskTellError, brief

CONFIG = "study.toml"  # the name that `new` writes and `check` looks for


class Code(enum.IntEnum):
    RUN_FAILED = 1
    BAD_INPUT = 2
    DONE = 3
    WAIT = 4
    CONFLICT = 5
    INTERRUPTED = 130


StudyPath = Annotated[Path, typer.Argument(metavar="STUDY", help="The study's folder.")]
SourcePath = Annotated[Path, typer.Argument(metavar="STUDY", help="A study's folder, or a snapshot.")]
ColumnOption = Annotated[str | None, typer.Option(metavar="NAME", help="The column of results, if it is not 'value'.")]
DecimalOption = Annotated[Literal["point", "comma"] | None, typer.Option(help="The decimal mark, if it is in doubt.")]
OldResultsOption = Annotated[
    Literal["keep", "retract"] | None, typer.Option(help="What becomes of the results if the simulator has changed.")
]


def say(message: str) -> None:
    """Print to stderr. Text from a simulator or a file cannot drive the terminal, and a closed one stops nothing."""
    if not message.replace("\n", "").isprintable():
        from asktell.views.text import printable_lines

        message = printable_lines(message)
    with contextlib.suppress(OSError):
        print(message, file=sys.stderr, flush=True)


def print_json(value: object) -> None:
    """One line of strict JSON, in ASCII, so that it reads the same in every locale."""
    import json

    print(json.dumps(value, allow_nan=False))


def parsed_number(text: str | None, what: str) -> float | None:
    from asktell.study.tables.numerals import printed_number

    if text is None:
        return None
    number = printed_number(text)
    if number is None:
        raise AskTellError(f"{what} must be a number, such as -1.5e-3, not {brief(text)}.")
    return number


def parsed_json(text: str, option: str) -> Any:
    from asktell.plumbing.files import parse_json

    try:
        return parse_json(text)
    except AskTellError as error:
        raise AskTellError(f"{option}: {error} Check that the shell has left its quotes in.") from None
