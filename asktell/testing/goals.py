"""The goals under which a check can run. Each turns the cost that a check simulates into the result that it needs.

Under every goal a lower cost is better, so one check serves them all.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from asktell.goals.observed import Observed

_BATCH = 5  # with several outputs an ask is slow, so the checks make fewer and larger ones


class OneObjective:
    """The result is the cost itself."""

    batch: int | None = None  # trials in an ask, where a check does not care; None for the algorithm's own
    has_direction = True
    takes_stderr = True
    spreads_reruns = False  # whether `confirm` reruns other points besides the answer
    rerun_tolerance = 1e-9  # relative, between a confirmed answer's mean and the value of its reruns' mean cost
    bad_results: tuple[Any, ...] = ("abc", None, [1, 2], {"cost": 1.0})

    def keywords(self, direction: str = "minimize") -> dict[str, Any]:
        """Return the keywords that give an optimizer this goal."""
        return {"direction": direction}

    def result(self, cost: float, x: float = 0.0) -> Any:
        """Return what to tell for a run whose first parameter is `x`. No other output is better than at the default."""
        return cost

    def mirrored(self, result: Any) -> Any:
        """Return the result that is as good under the keywords for "maximize"."""
        return -result

    def value(self, cost: float) -> float:
        """Return the value that a trial with this cost has."""
        return cost

    def is_value_of(self, value: float | None, cost: float) -> bool:
        return value == self.value(cost)


class Limited(OneObjective):
    """A load that grows with the first parameter is limited, which rules out a part of the square."""

    batch = _BATCH

    def keywords(self, direction: str = "minimize") -> dict[str, Any]:
        return {"direction": direction, "objective": "cost", "require": ["load <= 0.8"]}

    def result(self, cost: float, x: float = 0.0) -> Any:
        # The second term gives the load the cost's noise, and stays small whatever the cost's scale.
        return {"cost": cost, "load": x + math.tanh(cost) / 10}

    def mirrored(self, result: Any) -> Any:
        return result | {"cost": -result["cost"]}


class Front(Limited):
    """The load is a second objective."""

    takes_stderr = False
    spreads_reruns = True

    def keywords(self, direction: str = "minimize") -> dict[str, Any]:
        return {"objectives": {"cost": direction, "load": "minimize"}}


class Fit(OneObjective):
    """The result is a series of two values, whose χ² is the cost plus a constant."""

    batch = _BATCH
    has_direction = False
    takes_stderr = False
    rerun_tolerance = 1e-4  # χ² is not linear in the outputs, and their noise is taken out of it
    bad_results = ("abc", None, {"cost": 1.0})  # a series of the wrong length is no error, but fails its run
    _OFFSET = 4  # so that the negative costs which checks tell have a χ² too

    def keywords(self, direction: str = "minimize") -> dict[str, Any]:
        return {"fit": {"level": Observed((0.0, 0.0), sd=1)}}

    def result(self, cost: float, x: float = 0.0) -> Any:
        return {"level": math.sqrt(self.value(cost)) * np.array([math.cos(x), math.sin(x)])}

    def value(self, cost: float) -> float:
        return abs(cost + self._OFFSET)

    def is_value_of(self, value: float | None, cost: float) -> bool:
        return value is not None and math.isclose(value, self.value(cost))


GOALS = {"objective": OneObjective(), "require": Limited(), "objectives": Front(), "fit": Fit()}
