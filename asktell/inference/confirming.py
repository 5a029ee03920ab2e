"""The answer from its reruns alone, which no selection has biased."""

from __future__ import annotations

import dataclasses

import numpy as np

from asktell import estimates
from asktell.api import COMPLETE, FAILED, Notice, Recommendation, Results
from asktell.arrays import Ints, natural_bounds
from asktell.core.state import OptimizerState
from asktell.errors import listed


def confirmed(state: OptimizerState, reruns: Results, every: Results) -> Recommendation:
    """Return the answer from its `reruns`. `every` holds all the results of the study."""
    found = Recommendation.of_sample(int(reruns.ids[0]), reruns.y, "confirmed")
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


def failed_reruns(state: OptimizerState) -> tuple[Notice, ...]:
    states = state.table.state[state.reruns_of_answer]
    failed, complete = int((states == FAILED).sum()), int((states == COMPLETE).sum())
    if not failed:
        return ()
    counted = "The mean is that of the others." if complete else "None succeeded, so the answer is not confirmed."
    text = (
        f"{failed} of the {failed + complete} reruns of the answer failed. {counted} "
        "Look at their reasons before you rely on this point."
    )
    return (Notice("failed-reruns", text),)


def _equal_reruns(state: OptimizerState, ids: Ints) -> Notice:
    """It advises `noise=0` only if that would be true of every output."""
    noisy = [name for name in state.other_outputs if np.ptp(state.output(name, ids)) > 0]
    if noisy:
        cause = f"It may have no noise of its own, but {listed(noisy, most=3)} did vary."
    else:
        cause = "If the simulator has noise, check that it uses its seed; if it has none, give noise=0."
    text = f"All {len(ids)} reruns gave the same result, so they confirm nothing about the mean. {cause}"
    return Notice("equal-reruns", text)
