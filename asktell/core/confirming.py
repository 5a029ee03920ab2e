"""The answer from its reruns alone, which no selection has biased."""

from __future__ import annotations

import dataclasses

import numpy as np

from asktell.api import Notice, Recommendation, Results
from asktell.arrays import Floats, natural_bounds
from asktell.estimates import rate_interval

_RUNS_A_POINT, _FEWEST_RUNS = 6, 3  # Student's quantile is 2.6 for six runs, and 4.3 for three


def points_to_rerun(runs: int, objectives: int, deterministic: bool) -> int:
    """How many points of a front share the confirming runs: its knee and its ends if they can, and then more."""
    if deterministic:
        return runs
    return max(runs // _RUNS_A_POINT, min(runs // _FEWEST_RUNS, objectives + 1), min(runs // 2, 2), 1)


def confirmed(reruns: Results, margins: Floats, every: Floats, deterministic: bool) -> Recommendation:
    """`margins` are those of the reruns, and `every` holds all the results of the study."""
    from scipy.special import stdtr

    y, chance = reruns.y, 1.0
    for column in margins.T:
        margin = Recommendation.of_sample(0, column, "confirmed")
        chance *= float(stdtr(len(y) - 1, margin.mean / margin.stderr)) if margin.stderr else float(margin.mean >= 0)
    found = Recommendation.of_sample(int(reruns.ids[0]), y, "confirmed")
    found = dataclasses.replace(found, feasibility=chance if margins.size else None)
    if deterministic or found.stderr is None:
        return found
    if _are_rates(every):
        return _as_rate(found, y, float(every.min()), float(every.max()))
    if not found.stderr:
        text = (
            f"All {len(y)} reruns gave the same result, so they confirm nothing about the mean. If the simulator has "
            "noise, check that it uses its seed; if it has none, give noise=0."
        )
        return dataclasses.replace(found, stderr=None, notices=(Notice("equal-reruns", text),))
    low, high = np.clip(
        found.mean + found.quantile * found.stderr * np.array([-1, 1]), *natural_bounds(every, len(every))
    )
    return dataclasses.replace(found, interval=(float(low), float(high)))


def failed_reruns(failed: int, complete: int) -> Notice:
    counted = "The mean is that of the others." if complete else "None succeeded, so the answer is not confirmed."
    return Notice(
        "failed-reruns",
        f"{failed} of the {failed + complete} reruns of the answer failed. {counted} "
        "Look at their reasons before you rely on this point.",
    )


def _are_rates(y: Floats) -> bool:
    """Whether each result is a yes or a no, with either sign."""
    return bool(np.isin(np.abs(y), (0, 1)).all() and np.ptp(y) == 1)


def _as_rate(found: Recommendation, y: Floats, worse: float, better: float) -> Recommendation:
    low, high = (worse + end for end in rate_interval(int((y == better).sum()), int((y == worse).sum())))
    return dataclasses.replace(found, stderr=found.stderr or (high - low) / 2 / found.quantile, interval=(low, high))
