"""By how much pruning flatters the mean at a point.

A pruner ends the runs that begin badly, so where early luck lasts, the runs that finish are a lucky sample. This is
selection on an observed variable (Heckman, 1979, Econometrica 47(1), 153-161). Near the point, the final values of the
finished runs are regressed on their early reports, which tells what the pruned runs would have given.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from asktell.estimates import Z95

_FEWEST_NEIGHBOURS = 8  # finished runs, for a slope and its error
_NEIGHBOURHOOD = 0.75  # the share of the finished runs that count as near, for a search spends most near its answer


@dataclass(frozen=True)
class Run:
    distance: float  # from the point
    reports: Mapping[int, float]  # its intermediate values by step
    loss: float | None  # its final value less the model's mean there, with higher worse; None if it was pruned


@dataclass(frozen=True)
class Optimism:
    """How much worse the true mean is than that of the finished runs."""

    estimate: float
    most: float  # at 95 %


def optimism(runs: Sequence[Run]) -> Optimism | None:
    """Return None if no run near the point was pruned, or if fewer than three have finished."""
    finished = sorted((run for run in runs if run.loss is not None), key=lambda run: run.distance)
    if len(finished) < 3:
        return None
    radius = finished[: max(_FEWEST_NEIGHBOURS, int(_NEIGHBOURHOOD * len(finished)))][-1].distance
    finished = [run for run in finished if run.distance <= radius]
    if not (pruned := [run for run in runs if run.loss is None and run.distance <= radius]):
        return None
    count = len(finished) + len(pruned)
    cap = _full_selection(len(finished) / count) * float(np.std(np.array([run.loss for run in finished]), ddof=1))
    total = error = 0.0
    for step in {max(run.reports) for run in pruned}:
        reports = [run.reports[step] for run in pruned if max(run.reports) == step]
        if (found := _extra_loss(finished, step, reports)) is None:
            return Optimism(cap / 2, cap)
        total += found[0]
        error += found[1]  # the steps share their finished runs, so their errors go together
    estimate = min(max(total / count, 0.0), cap)
    return Optimism(estimate, min(estimate + Z95 * error / count, cap))


def _extra_loss(finished: Sequence[Run], step: int, reports: Sequence[float]) -> tuple[float, float] | None:
    """Return how much worse in all the runs with these reports would have ended, with its standard error."""
    pairs = [(run.reports[step], run.loss) for run in finished if step in run.reports]
    if len(pairs) < 3:
        return None
    early, final = np.array(pairs).T
    if not np.ptp(early):  # these reports say nothing about the end
        return 0.0, 0.0
    gap = float(np.sum(np.array(reports) - early.mean()))
    early, final = early - early.mean(), final - final.mean()
    slope = float(early @ final / (early @ early))
    variance = float(np.sum((final - slope * early) ** 2)) / (len(pairs) - 2)
    return slope * gap, abs(gap) * math.sqrt(variance / float(early @ early))


def _full_selection(share: float) -> float:
    """Return the lead of the best `share` of normal draws over the mean, in their own standard deviations.

    No pruner can pick luckier runs than that.
    """
    cut = NormalDist().inv_cdf(share)
    lead = NormalDist().pdf(cut) / share
    return lead / math.sqrt(1 - lead * (lead + cut))
