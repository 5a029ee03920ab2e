"""GP-BUCB: upper confidence bounds for batches.

Desautels, Krause and Burdick, ICML 2012. Every point of a batch is

    xₜᵏ = argmax μₜ(x) + √βₜ σₜ⁽ᵏ⁾(x),

where the mean knows only the results, and σₜ⁽ᵏ⁾ counts the pending runs too.
"""

from __future__ import annotations

import numpy as np

from asktell.algorithms.bayesian.batch_ucb import BatchUCB, BatchUCBOptions, Beta
from asktell.algorithms.bayesian.exact_gp import Fitted
from asktell.api import TrialView
from asktell.arrays import Floats


class GPBUCBOptions(BatchUCBOptions, frozen=True):
    beta: Beta = 12.25  # √β = 3.5: with no pure exploration beside it, the bound must be wider


class GPBUCB(BatchUCB[GPBUCBOptions]):
    """Batches in which each point has the highest upper bound, given the runs before it."""

    name = "gp-bucb"
    Options = GPBUCBOptions

    def _choose(self, trials: TrialView, fitted: Fitted, n: int) -> Floats:
        bounds = self._bounds(trials, fitted)
        width = self._width(trials, self.options.beta)
        for point in trials.pending:
            bounds.deviation.add(point)
        chosen = np.empty((n, self.space.dim))
        for k in range(n):
            chosen[k] = self._highest(fitted, bounds, width, trials.stream("upper bound", trials.next_id + k))
            bounds.deviation.add(chosen[k])
        return chosen
