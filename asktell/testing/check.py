"""A check, and how its failure reads. Nothing uses `assert`, which `python -O` would drop."""

from __future__ import annotations

import traceback
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from asktell.errors import AskTellError, brief, listed
from asktell.testing.goals import GOALS
from asktell.testing.subject import Named, Search, Subject, Unmet

BUDGET = 80

Body = Callable[[Subject], Iterable[Search]]

_LIBRARIES = (Path(__file__).parents[1], Path(np.__file__).parent, Path(msgspec.__file__).parent)


class Breach(AssertionError):
    check: str
    cause: str


class Check:
    """One promise of the contract. Call it as you would `check_algorithm`; it returns the optimizers that it ran."""

    def __init__(self, body: Body, fix: str, goal: str = "objective") -> None:
        self._body = body
        self.fix = fix
        self._goal = goal
        self.__name__ = body.__name__  # pytest names a case by it

    def __call__(self, algorithm: Named, /, *, budget: int = BUDGET, **options: Any) -> list[Search]:
        subject = Subject(algorithm, GOALS[self._goal], budget, options)
        try:
            return list(self._body(subject))
        except Exception as error:
            cause = _cause(error)
            breach = Breach(f"{self.__name__}: {cause}. {getattr(error, 'fix', None) or self.fix}")
            breach.check = self.__name__
            breach.cause = cause
            raise breach from error

    def under(self, goal: str) -> Check:
        """Return the same check under another goal: "objective", "require", "objectives" or "fit"."""
        if goal not in GOALS:
            raise AskTellError(f"The checks know no goal {brief(goal)}. They know {listed(GOALS)}.")
        return Check(self._body, self.fix, goal)

    def __repr__(self) -> str:
        return f"<check {self.__name__}>"


def check(fix: str) -> Callable[[Body], Check]:
    """Decorates a function that is named for its promise, and yields the optimizers that it has run."""
    return lambda body: Check(body, fix)


def _cause(error: Exception) -> str:
    """An exception comes with the last line that it passed outside the libraries, which is likely the author's."""
    text = str(error).removesuffix(" Every result is kept.").rstrip(".")
    if isinstance(error, Unmet):
        return text
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not any(map(Path(frame.filename).is_relative_to, _LIBRARIES))]
    place = f" in {own[-1].name} ({Path(own[-1].filename).name}:{own[-1].lineno})" if own else ""
    return f"{type(error).__name__}{place}: {text}"
