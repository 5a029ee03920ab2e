"""The goal of several objectives: the Pareto front of their means."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from asktell import limits
from asktell.errors import AskTellError, brief, printable
from asktell.estimates import Estimate
from asktell.goals.answer import Best
from asktell.goals.goal import Goal, output_name
from asktell.goals.limits import Limit

# Confirming runs at one point of the front. Student's quantile is 2.6 for six runs, and 4.3 for three.
_USUAL_RERUNS = 6
_FEWEST_RERUNS = 3

_MEANINGLESS_RULES = {
    "target": "a front has no one value to reach",
    "patience": "a front has no one value that could stall",
    "regret": "a front has no one optimum to fall short of",
}


class TradeOff(Best, frozen=True, kw_only=True):
    """An answer with several objectives. Its `mean` is that of the first."""

    objectives: dict[str, Estimate]  # the mean of each, by name

    def _own_outputs(self) -> dict[str, Estimate]:
        return dict(self.objectives)

    def _further_lines(self) -> list[str]:
        return [f"{name}: {estimate}" for name, estimate in self.objectives.items()]


class FrontPoint(TradeOff, frozen=True, kw_only=True):
    """A point of the Pareto front."""

    knee: bool  # whether it is the answer of `best`

    def __repr__(self) -> str:
        parts = [str(self.params), *(f"{name}={estimate.mean:.6g}" for name, estimate in self.objectives.items())]
        if self.knee:
            parts.append("knee")
        return printable(f"FrontPoint({', '.join(parts)})")


class Front(Goal):
    """The value of a trial is its first objective, and the answer is the knee of the front."""

    keyword = "objectives"

    def __init__(self, objectives: object, limits: Sequence[Limit]) -> None:
        super().__init__(limits, _checked(objectives), {})

    @property
    def keywords(self) -> dict[str, Any]:
        return {"objectives": self.objectives}

    @property
    def purpose(self) -> str:
        return "trade off"

    @property
    def has_steady_scale(self) -> bool:
        """The knee moves along the front."""
        return False

    def scores(self, answer: Best) -> dict[str, Estimate]:
        return dict(answer.objectives) if isinstance(answer, TradeOff) else {}

    def points_to_confirm(self, runs: int, deterministic: bool) -> int:
        """The runs go to the knee and the ends of the front if they suffice, and then to further points."""
        if deterministic:
            return runs
        knee_and_ends = min(runs // _FEWEST_RERUNS, len(self.objectives) + 1)
        return max(runs // _USUAL_RERUNS, knee_and_ends, min(runs // 2, 2), 1)

    def why_no_rule(self, rule: str) -> str | None:
        return _MEANINGLESS_RULES.get(rule)


def _checked(given: object) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise AskTellError(
            f"objectives must give each output a direction, as in {{'cost': 'minimize', 'service': 'maximize'}}, "
            f"unlike {brief(given)}."
        )
    if not 2 <= len(given) <= limits.OBJECTIVES:
        fix = "For one, give objective and direction." if len(given) < 2 else "Move some into require, as limits."
        raise AskTellError(f"objectives takes from 2 to {limits.OBJECTIVES} outputs, not {len(given)}. {fix}")
    for name, direction in given.items():
        if not isinstance(direction, str) or direction not in ("minimize", "maximize"):
            raise AskTellError(
                f"The objective {brief(name)} cannot be to {brief(direction)}. Give 'minimize' or 'maximize'."
            )
    return {output_name(name): str(direction) for name, direction in given.items()}
