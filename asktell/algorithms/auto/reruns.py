"""Runs that test something which one result cannot tell, under any goal."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from asktell.api import TrialView
from asktell.arrays import Floats
from asktell.models.failures import FailureMap
from asktell.models.output.training import Training

# A number format can move a rerun by this share of a range, so that it never counts. Such reruns must still end.
_BESIDE = 1e-3
_MOST_BESIDE = 5
_PROBING = 0.7  # the share of the runs that seek a safer place, over the chance of failing at the answer


def far_result_to_test(trainings: Sequence[Training], trials: TrialView, answer: Floats) -> Floats | None:
    """The point of a result that is far from all others, while it may be either an event or a wall."""
    for tier in (tier for training in trainings for tier in training.screening.tiers):
        if (point := tier.worth_rerunning(answer)) is None:
            continue
        pending, failed, complete = (
            np.count_nonzero(np.abs(u - point).max(axis=1) < _BESIDE)
            for u in (trials.pending, trials.failed, trials.results.u)
        )
        if not pending and not failed and complete < _MOST_BESIDE:
            return point
    return None


def safety_probe(failures: FailureMap, answer: Floats, trials: TrialView) -> Floats | None:
    """While runs often fail at the answer, some go where they may fail less, to learn whether the point matters."""
    rng = trials.rng("probe")
    is_due = rng.random() < _PROBING * failures.unexplained(answer)
    return failures.maybe_safer(answer, trials.region, rng) if is_due else None
