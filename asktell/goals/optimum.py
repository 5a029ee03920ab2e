"""The goal of one objective: the point with its best mean."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, cast

from asktell.errors import AskTellError, brief
from asktell.estimates import Estimate
from asktell.goals.answer import Best
from asktell.goals.goal import UNNAMED, Direction, Goal
from asktell.goals.limits import Limit
from asktell.space.parameters import storable_text


class Optimum(Goal):
    keyword = "direction"
    is_mean_value = True

    def __init__(self, direction: object, objective: object, limits: Sequence[Limit]) -> None:
        if not isinstance(direction, str) or direction not in ("minimize", "maximize"):
            given = "is required" if direction is None else f"cannot be {brief(direction)}"
            raise AskTellError(f"direction {given}. Give 'minimize' or 'maximize'.")
        self._name = None if objective is None else storable_text(objective, "objective, the name of an output,")
        if self._name == "":
            raise AskTellError("objective is blank. Name an output, or leave it out.")
        if limits and self._name is None:
            raise AskTellError("With require, results are dicts of outputs. Name the one to optimize with objective.")
        super().__init__(limits, {self._name or UNNAMED: cast(Direction, direction)}, {})

    @property
    def keywords(self) -> dict[str, Any]:
        return {"direction": self.direction, "objective": self._name}

    @property
    def purpose(self) -> str:
        return self.direction

    @property
    def is_unnamed(self) -> bool:
        return self._name is None

    def stated_outputs(self, answer: Best) -> dict[str, Estimate]:
        return {} if self.is_unnamed else self.scores(answer)
