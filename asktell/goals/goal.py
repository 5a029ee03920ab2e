"""What every goal can say about itself. The rest of asktell knows this class, and none of its kinds."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Literal, Protocol

import numpy as np

from asktell.arrays import Bools, Floats
from asktell.errors import AskTellError
from asktell.estimates import Estimate
from asktell.goals.answer import Best, estimate_of
from asktell.goals.limits import Limit, Outputs
from asktell.goals.observed import Observed
from asktell.space.parameters import storable_text

Direction = Literal["minimize", "maximize"]

UNNAMED = "value"  # the output that holds the results while the objective has no name


class Runs(Protocol):
    """The complete runs at one point."""

    @property
    def are_exact(self) -> bool: ...

    def values(self, name: str) -> Floats:
        """Return an output in each run, with NaN where a run lacks it."""
        ...

    def estimate(self, name: str) -> Estimate | None:
        """Return the mean of an output, or None if no run has it."""
        ...


class Goal(ABC):
    """What a study seeks: the best mean of some outputs, or the best match of some to data, within limits.

    A goal sums each trial up in one number, its value. The mean of an answer is in the same terms.
    """

    keyword: ClassVar[str]  # of `create`, which states such a goal
    # Whether the goal is the mean of the trials' values. If so, any algorithm can seek it, and results alone answer it.
    is_mean_value: ClassVar[bool] = False

    def __init__(
        self, limits: Sequence[Limit], objectives: Mapping[str, Direction], data: Mapping[str, Observed]
    ) -> None:
        self.limits = tuple(limits)
        self.objectives = objectives  # the outputs whose means are optimized
        self.data = data  # the outputs whose means should match data

    @property
    @abstractmethod
    def keywords(self) -> dict[str, Any]:
        """The keywords of `create` that state this goal, apart from `require`."""

    @property
    @abstractmethod
    def purpose(self) -> str:
        """A verb for what is done, such as "minimize"."""

    @property
    def is_unnamed(self) -> bool:
        """Whether results are plain numbers, as against dicts of outputs."""
        return False

    @cached_property
    def value_output(self) -> str | None:
        """The output that is a trial's value, or None if the value is computed from the outputs."""
        return next(iter(self.objectives), None)

    @property
    def direction(self) -> Direction:
        """The direction in which the value improves."""
        return next(iter(self.objectives.values()), "minimize")

    @cached_property
    def signs(self) -> dict[str, float]:
        """For each score, the factor that turns it into one to maximize."""
        return {name: 1.0 if direction == "maximize" else -1.0 for name, direction in self.objectives.items()}

    @cached_property
    def sought_outputs(self) -> list[str]:
        return [*self.objectives, *self.data]

    @cached_property
    def needed_outputs(self) -> list[str]:
        """The outputs without which a result cannot be judged."""
        limited = (name for limit in self.limits for name in limit.weights)
        return list(dict.fromkeys([*self.sought_outputs, *limited]))

    @cached_property
    def series_names(self) -> list[str]:
        """The needed outputs that are lists."""
        return [name for name, observed in self.data.items() if observed.is_series]

    @property
    def has_steady_scale(self) -> bool:
        """Whether the answers of successive iterations have means that compare, and so show progress."""
        return True

    @property
    def values_match_answers(self) -> bool:
        """Whether the value of a trial is on the same scale as the mean of an answer."""
        return True

    def values(self, outputs: Outputs) -> Floats:
        """Return the value of each trial."""
        assert self.value_output is not None
        return outputs(self.value_output)

    def lacks_output(self, outputs: Outputs) -> Bools:
        """Return which trials lack a needed output."""
        return np.asarray(np.logical_or.reduce([self._lacks(name, outputs) for name in self.needed_outputs]))

    def lacking_outputs(self, outputs: Outputs) -> list[str]:
        """Return the needed outputs that any of the trials lacks."""
        return [name for name in self.needed_outputs if self._lacks(name, outputs).any()]

    def margins(self, outputs: Outputs, count: int) -> Floats:
        """Return by how much each of `count` trials meets each limit, as an array (trials, limits)."""
        margins = np.empty((count, len(self.limits)))
        for column, limit in enumerate(self.limits):
            margins[:, column] = limit.margins(limit.values(outputs))
        return margins

    def quantity(self, name: str, outputs: Outputs) -> Floats:
        """Return an output in each trial, or a sum of outputs that a limit bounds."""
        for limit in self.limits:
            if limit.quantity == name:
                return limit.values(outputs)
        return outputs(name)

    def scores(self, answer: Best) -> dict[str, Estimate]:
        """Return what this goal judges a design by, at the answer: each objective, or χ²."""
        return dict.fromkeys(self.signs, estimate_of(answer))

    def scores_of_runs(self, runs: Runs, answer: Best) -> dict[str, Estimate | None]:
        """Return the same scores at another point, from the runs there."""
        return {name: runs.estimate(name) for name in self.objectives}

    def stated_outputs(self, answer: Best) -> dict[str, Estimate]:
        """Return the estimates of outputs that the answer itself holds."""
        return self.scores(answer)

    def points_to_confirm(self, runs: int, deterministic: bool) -> int:
        """Return how many points share so many confirming runs."""
        return 1

    def why_no_rule(self, rule: str) -> str | None:
        """Return why a stop rule has no meaning for this goal, or None if it has one."""
        return None

    def _lacks(self, name: str, outputs: Outputs) -> Bools:
        is_nan = np.isnan(outputs(name))
        return np.asarray(is_nan[:, self.data[name].known].any(axis=1)) if name in self.series_names else is_nan


def output_name(name: object) -> str:
    text = storable_text(name, "An output's name")
    if not text:
        raise AskTellError("An output's name is blank. Name it.")
    return text
