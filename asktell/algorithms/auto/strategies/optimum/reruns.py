"""Runs that repeat a lone result on another seed, to learn whether it is luck, a rare event or a narrow peak."""

from __future__ import annotations

import numpy as np

from asktell.api import TrialView
from asktell.arrays import Floats
from asktell.models.output.training import CONVINCING_TIES, Training

_FEW = 4  # results that may all be luck


def lone_result(training: Training, trials: TrialView, after_fit: bool) -> Floats | None:
    """After each fit, return the point of what may be a rare event, or else of a best result that stands alone.

    The first rerun, of the best result, asks whether there is any noise. While none has differed, poor results are
    rerun too, for the best may have met all of a demand, and do so on most seeds.
    """
    data = training.data
    row = training.incumbent
    runs = training.runs
    if row is None:
        return None
    if outcomes := training.output.outcomes:
        # A lone success may as well be the first sight of a well in a flat plain. If so, it repeats.
        if (data.y > outcomes[0]).sum() > 1 or data.y.max() < outcomes[1] or runs[row] > CONVINCING_TIES:
            return None
    elif after_fit and training.rare_events.suspect is not None:
        row = training.rare_events.suspect
    elif 0 < (tied := int(data.tied.sum())) < CONVINCING_TIES and not (data.scatter.any() or training.output.step):
        once = np.flatnonzero(training.eligible & (runs == 1))
        if not len(once) or (len(trials.pending) and not after_fit):
            return None
        row = int(once[np.argsort(-data.y[once], kind="stable")[len(once) * tied // CONVINCING_TIES]])
    elif runs[row] > 1:
        return None
    elif training.exact:  # but for a rare event, which would be most costly here
        if not (after_fit or trials.remaining == 1):
            return None
    elif not after_fit or not ((runs == 1).all() or _stands_alone(data.y)):
        return None
    return data.u[row]


def _stands_alone(y: Floats) -> bool:
    """Whether the best is further above the next few than those are above the median."""
    runner_up = np.sort(y)[-min(_FEW, len(y))]
    return bool(y.max() - runner_up > 1.5 * (runner_up - np.median(y)))
