"""The answer from its reruns alone, which no selection has biased."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from asktell import estimates
from asktell.api import COMPLETE, Notice, Recommendation, Results
from asktell.arrays import Ints, natural_bounds
from asktell.core.state import OptimizerState
from asktell.errors import listed

_RUNS_A_POINT, _FEWEST_RUNS = 6, 3  # Student's quantile is 2.6 for six runs, and 4.3 for three


def points_to_rerun(runs: int, objectives: int, deterministic: bool) -> int:
    """How many points of a front share the confirming runs: its knee and its ends if they can, and then more."""
    if deterministic:
        return runs
    return max(runs // _RUNS_A_POINT, min(runs // _FEWEST_RUNS, objectives + 1), min(runs // 2, 2), 1)


def confirmed(state: OptimizerState, reruns: Results, every: Results) -> Recommendation:
    """The answer from its `reruns`. `every` holds all the results of the study."""
    found = Recommendation.of_sample(int(reruns.ids[0]), reruns.y, "confirmed")
    if state.settings.require:
        found = dataclasses.replace(found, feasibility=feasibility(state, reruns.ids))
    if state.settings.deterministic or found.stderr is None:
        return found
    if len(np.unique(every.y)) == 2:  # a yes or a no
        rate = estimates.of_runs(reruns.y, every.y, every.u)
        assert rate.low is not None and rate.high is not None
        stderr = found.stderr or (rate.high - rate.low) / 2 / found.quantile
        return dataclasses.replace(found, stderr=stderr, interval=(rate.low, rate.high))
    if not found.stderr:
        return dataclasses.replace(found, stderr=None, notices=(_equal_reruns(state, reruns.ids),))
    reach = found.quantile * found.stderr
    low, high = np.clip([found.mean - reach, found.mean + reach], *natural_bounds(every.y, len(every)))
    return dataclasses.replace(found, interval=(float(low), float(high)))


def feasibility(state: OptimizerState, ids: Ints) -> float:
    """The chance that the requirements hold, from the runs `ids` at one point. It agrees with `Best.outputs`."""
    margins = state.margins(ids)
    if state.settings.deterministic and not np.ptp(margins, axis=0).any():
        return float((margins >= 0).all())
    complete, chance = state.table.ids(COMPLETE), 1.0
    for column, relation in enumerate(state.settings.requirements):
        if relation.sole_term is None:
            every, level = state.margins(complete)[:, column], 0.0
            found = estimates.of_runs(margins[:, column], every, state.table.x[complete])
        else:
            name, weight = relation.sole_term
            side = -math.copysign(1, weight)
            every, level = state.output(name, complete), side * float(relation.bound / weight)
            found = estimates.signed(estimates.of_runs(state.output(name, ids), every, state.table.x[complete]), side)
        chance *= estimates.chance_above(found, level)
    return chance


def _equal_reruns(state: OptimizerState, ids: Ints) -> Notice:
    """It advises `noise=0` only if that would be true of every output."""
    noisy = [name for name in state.table.output_names if np.ptp(state.output(name, ids)) > 0]
    if noisy:
        cause = f"It may have no noise of its own, but {listed(noisy, most=3)} did vary."
    else:
        cause = "If the simulator has noise, check that it uses its seed; if it has none, give noise=0."
    text = f"All {len(ids)} reruns gave the same result, so they confirm nothing about the mean. {cause}"
    return Notice("equal-reruns", text)


def failed_reruns(failed: int, complete: int) -> Notice:
    counted = "The mean is that of the others." if complete else "None succeeded, so the answer is not confirmed."
    return Notice(
        "failed-reruns",
        f"{failed} of the {failed + complete} reruns of the answer failed. {counted} "
        "Look at their reasons before you rely on this point.",
    )
