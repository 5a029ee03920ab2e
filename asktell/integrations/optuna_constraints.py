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

# Of a usual violation. A smaller margin leaves the model in doubt where the limit is met; a larger one makes a step
# that blurs where it ends.
_ASSUMED_MARGIN = 0.05
_EARLY_VALUES = 5  # that set the usual violation. Later ones are small, for the search closes in on the limit


@dataclass(frozen=True)
class Constraint:
    """A constraint by its name. One that is left out or 0 when it is met has an `assumed_margin` for those trials."""

    name: str
    assumed_margin: float | None

    def output(self, trial: FrozenTrial) -> float:
        value = _values_of(trial).get(self.name)
        if self.assumed_margin is None:
            return math.nan if value is None else value  # None in a trial from before the objective had it
        if not value:
            return -self.assumed_margin
        # The slightest violation lies as far above 0 as the met ones lie below, so that a model cannot overlook it.
        return value + self.assumed_margin if value > 0 else value


def constraints_of(complete: Sequence[FrozenTrial]) -> tuple[Constraint, ...]:
    """Return each constraint that any of the trials has set."""
    given = [_values_of(trial) for trial in complete]
    names = sorted(set[str]().union(*given))
    return tuple(Constraint(name, _assumed_margin([each.get(name) for each in given])) for name in names)


def _assumed_margin(values: list[float | None]) -> float | None:
    """Return None if the constraint's own values tell by how much it is met."""
    known = [value for value in values if value is not None]
    since_first = list(itertools.dropwhile(lambda value: value is None, values))
    if (None not in since_first and min(known) < 0) or (None not in values and min(known) > 0):
        return None
    sizes = [abs(value) for value in known if value and math.isfinite(value)]
    return _ASSUMED_MARGIN * statistics.median(sizes[:_EARLY_VALUES] or [1.0])


def _values_of(trial: FrozenTrial) -> dict[str, float]:
    return getattr(trial, "constraints", {})  # new in Optuna 5
