"""How the goal of one objective is shown. It alone has a verdict on stopping, and a ranking beside its answer."""

from __future__ import annotations

from typing import Any

from asktell.core.progress import Status
from asktell.core.settings import Settings
from asktell.goals.answer import Ranked
from asktell.optimizer import Optimizer
from asktell.views.goals.base import GoalView
from asktell.views.text import chance, number
from asktell.views.wording import NO_VERDICT


class OptimumView(GoalView):
    @property
    def aim(self) -> str:
        return self.goal.direction if self.goal.is_unnamed else f"{self.goal.direction} {self.mean_name}"

    @property
    def short_aim(self) -> str:
        return self.goal.direction[:3]

    def ranking(self, optimizer: Optimizer[Any, Any]) -> list[Ranked]:
        return optimizer.ranking()

    def can_settle_ties(self) -> bool:
        return not (self.settings.algorithm == "select" or self.settings.deterministic or self.goal.limits)

    def verdict(self, status: Status) -> str | None:
        if status.confidence is not None:
            return _verdict_of_select(status, status.confidence, self.settings)
        wanted = self.settings.stop.regret
        if status.why_no_regret is not None:
            rule = "" if wanted is None else ", so the rule regret cannot stop it"
            return f"{NO_VERDICT}: no bound is known to hold {status.why_no_regret}{rule}."
        if status.regret is None:
            if status.deltas is None:
                return None
            return f"{NO_VERDICT}: there are too few results to bound what more runs could gain."
        bound = number(status.regret, 2)
        claim = f"no design is better by more than {bound} (95 %, if the model is right)"
        if wanted is None:
            return f"That depends on what gain matters to you: {claim}."
        if status.stop_reason == "regret":
            return f"Yes: no design is better by more than {number(wanted, 6)} (95 %, if the model is right)."
        if status.regret <= wanted:
            return f"Nearly: {claim}, but the rule asks for a margin, since it looks many times."
        return f"Not yet: {claim}, and you asked for {number(wanted, 6)}."


def _verdict_of_select(status: Status, reached: float, settings: Settings) -> str:
    if settings.deterministic:
        return "Yes: every design has been run." if reached == 1 else "Not yet: some designs have not been run."
    wanted = settings.options["confidence"]
    tolerance = number(settings.options["tolerance"], 6)
    assumed = "if averages of runs are about normal"
    if reached >= wanted:
        return f"Yes: no design is better by more than {tolerance}, with {100 * wanted:g} % confidence, {assumed}."
    bound = "" if status.regret is None else f"; at 95 %, none is better by more than {number(status.regret, 2)}"
    claim = f"the leader is within {tolerance} of the best with {chance(reached)} confidence"
    return f"Not yet: {claim}{bound}, {assumed}."
