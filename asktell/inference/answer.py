"""The whole answer, as `best` and `front` give it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from asktell import estimates
from asktell.api import COMPLETE, FAILED
from asktell.arrays import Floats, same_rows
from asktell.core.state import OptimizerState
from asktell.errors import AskTellError
from asktell.estimates import Estimate
from asktell.goals.answer import Baseline, Best, BestT, with_details
from asktell.goals.front import FrontPoint
from asktell.inference import baseline, notices
from asktell.inference.context import Context
from asktell.inference.interfaces import AnyGoal
from asktell.inference.outputs import OutputEstimator
from asktell.inference.recommendation import current_answer


@dataclass(frozen=True)
class AnswerDetails:
    """What is known about the row `x` beyond the fields of its answer."""

    estimator: OutputEstimator
    x: Floats
    lead: Estimate | None  # over the baseline, if the algorithm itself has compared the two

    @property
    def state(self) -> OptimizerState:
        return self.estimator.state

    def outputs(self, best: Best, most: int | None) -> dict[str, Estimate]:
        found = self.state.goal.stated_outputs(best)
        others = [] if most == 0 else [name for name in self.estimator.names if name not in found]
        for name in others[:most]:
            estimate = self.estimator.estimate(name, self.x)
            if estimate is not None:
                found[name] = estimate
        return found

    def baseline(self, best: Best) -> Baseline | None:
        return baseline.baseline_of(self.estimator, best, self.x, self.lead)

    def improvement(self, best: Best) -> Estimate | None:
        score, *others = self.state.goal.signs
        return None if others or best.baseline is None else best.baseline.improvements.get(score)


def best(context: Context) -> Best | None:
    row = current_answer(context)
    algorithm = context.algorithm
    if row is None:
        return None
    found = algorithm.completed(context.learned, context.trials, row) if isinstance(algorithm, AnyGoal) else row
    further = context.cached("the further notices", lambda: notices.further_notices(context, found))
    return finished(
        context, replace(found, notices=found.notices + further), baseline.lead_in_selection(context, found)
    )


def front(context: Context) -> list[FrontPoint]:
    algorithm = context.algorithm
    signs = context.settings.goal.signs
    found = algorithm.front(context.learned, context.trials) if isinstance(algorithm, AnyGoal) else None
    if found is None:
        raise AskTellError("Only a search with several objectives has a front. Give objectives, or use ranking.")
    points = []
    for place, each in enumerate(found):
        means = {name: estimates.signed(mean, signs[name]) for name, mean in zip(signs, each.means, strict=True)}
        point = FrontPoint(
            params=context.state.space.params(context.row_at(each.point)),
            **estimates.fields_of(next(iter(means.values()))),
            basis=each.basis,
            objectives=means,
            knee=place == 0,
        )
        points.append(finished(context, point))
    return sorted(points, key=lambda point: -context.settings.sign * point.mean)


def finished(context: Context, answer: BestT, lead: Estimate | None = None) -> BestT:
    """Return an answer with its chances of failing and of meeting the limits, and with its details."""
    estimator = context.estimator
    x = context.row_of(answer)
    feasibility = answer.feasibility
    if feasibility is None or isinstance(context.algorithm, AnyGoal):  # a plug-in's own word stands
        feasibility = estimator.feasibility(x, context.settings.goal.stated_outputs(answer))
    answer = replace(answer, feasibility=feasibility, failure_chance=_failure_chance(context, x))
    return with_details(answer, AnswerDetails(estimator, x, lead))


def _failure_chance(context: Context, x: Floats) -> float | None:
    table = context.state.table
    if not table.count(FAILED):
        return 0.0
    if context.selection is None:
        return float(context.screened.failures.failure_chance(context.state.space.cube.to_unit(x)[None])[0])
    states = table.state[same_rows(table.x, x) & np.isin(table.state, (COMPLETE, FAILED))]
    return float(np.mean(states == FAILED)) if len(states) else None
