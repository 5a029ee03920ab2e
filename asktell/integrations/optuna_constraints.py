"""Optuna's constraints as outputs that must not exceed 0. A trial that has not set one counts as meeting it."""

from __future__ import annotations

import itertools
import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from optuna.trial import FrozenTrial

# Margins are in usual violations. With a smaller one a model doubts the limit where it is met, and the answer keeps far
# from it; with a larger one the answer crosses it.
_ASSUMED_MARGIN = 0.4
_MARGIN_OF_FLAG = 1.0  # where every violation is the same; with more, a flag that most runs raise would count as met
_RAISE = 0.2  # what is added to a violation, so that a model cannot overlook a slight one
_EARLY_VALUES = 5  # that set the usual violation. Later ones are small, for the search closes in on the limit


@dataclass(frozen=True)
class Constraint:
    """A constraint by its name. One that is left out or 0 when it is met has an `assumed_margin` for those trials."""

    name: str
    assumed_margin: float | None = None
    added: float = 0.0  # to each violation

    def output(self, trial: FrozenTrial) -> float:
        value = _values_of(trial).get(self.name)
        if self.assumed_margin is None:
            return math.nan if value is None else value  # None in a trial from before the objective had it
        if not value:
            return -self.assumed_margin
        return value + self.added if value > 0 else value


def constraints_of(complete: Sequence[FrozenTrial]) -> tuple[Constraint, ...]:
    """Return each constraint that any of the trials has set."""
    given = [_values_of(trial) for trial in complete]
    names = sorted(set[str]().union(*given))
    return tuple(_constraint(name, [each.get(name) for each in given]) for name in names)


def _constraint(name: str, values: list[float | None]) -> Constraint:
    known = [value for value in values if value is not None]
    since_first = list(itertools.dropwhile(lambda value: value is None, values))
    if (None not in since_first and min(known) < 0) or (None not in values and min(known) > 0):
        return Constraint(name)  # its own values tell by how much it is met, or it has never been
    sizes = [abs(value) for value in known if value and math.isfinite(value)][:_EARLY_VALUES]
    usual = statistics.median(sizes or [1.0])
    if len(set(sizes)) == 1 and (len(sizes) > 1 or usual == 1):
        return Constraint(name, _MARGIN_OF_FLAG * usual)
    return Constraint(name, _ASSUMED_MARGIN * usual, _RAISE * usual)


def _values_of(trial: FrozenTrial) -> dict[str, float]:
    return getattr(trial, "constraints", {})  # new in Optuna 5
