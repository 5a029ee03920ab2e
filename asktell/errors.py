"""The errors that bad input raises. A call that raises one has changed nothing."""

from __future__ import annotations

import contextlib
import difflib
import re
import reprlib
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence

_PACKAGE_OF_EXTRA = {
    "dask": "distributed",
    "gest": "gest-api",
    "optuna": "optuna",
    "pandas": "pandas",
    "plot": "matplotlib",
}
# Control codes, line separators, overrides of the writing direction, and code points that XML cannot hold.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


class AskTellError(ValueError):
    """Bad input. The message names the cause and the fix."""


class ConflictError(AskTellError):
    """A trial that already has a result was told a different one."""


class PendingError(AskTellError):
    """Nothing can be offered until the trials in `ids` have results."""

    def __init__(self, message: str, ids: Sequence[int] = ()) -> None:
        super().__init__(message)
        self.ids = tuple(ids)


class _MissingExtra(AskTellError, ImportError):
    pass


@contextlib.contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    """Around the imports of an optional package: if they fail, say how to install it."""
    try:
        yield
    except ImportError as error:
        fix = f'Run pip install {_PACKAGE_OF_EXTRA[extra]}, or in a clone of asktell pip install ".[{extra}]"'
        raise _MissingExtra(f"{error}. {fix}") from None


def printable(text: object) -> str:
    """One line that cannot drive a terminal: an escape code is spelt out, as in a Python string."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], str(text))


def brief(value: object) -> str:
    """A repr short enough for a message, whatever the user passed."""
    short = reprlib.Repr()
    short.maxstring = short.maxother = 100
    try:
        return short.repr(value)
    except ValueError:  # Python refuses to write an integer of thousands of digits
        return "a number of thousands of digits"


def listed(items: Iterable[object], most: int = 12) -> str:
    """The first few items, separated by commas, and a count of the rest. Text is in quotes."""
    return first_few([brief(item) for item in items], most)


def first_few(words: Sequence[str], most: int = 12) -> str:
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def named_trials(ids: Collection[int]) -> str:
    """As in "trial 3", or "trials 3, 4"."""
    return f"{'trial' if len(ids) == 1 else 'trials'} {listed(ids)}"


def suggest(name: object, known: Iterable[str]) -> str:
    """The sentence that follows an unknown name: the nearest known one, or else all of them."""
    known = list(known)
    folded = {word.casefold(): word for word in known}
    if nearest := difflib.get_close_matches(str(name).casefold(), folded, n=1):
        return f"Did you mean {folded[nearest[0]]!r}?"
    return f"Use one of {listed(known, most=20)}."


def warn(message: str) -> None:
    """A UserWarning that points at the user's own line, however deep in the package it arises."""
    level = 1
    while sys._getframe(level - 1).f_globals.get("__name__", "").partition(".")[0] == "asktell":
        level += 1
    warnings.warn(message, UserWarning, stacklevel=level)
