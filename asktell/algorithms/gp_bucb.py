"""GP-BUCB: upper confidence bounds for batches.

Desautels, Krause and Burdick, ICML 2012. Every point of a batch is

    xₜᵏ = argmax μₜ(x) + √βₜ σₜ⁽ᵏ⁾(x),

where the mean knows only the results, and σₜ⁽ᵏ⁾ counts the pending runs too.
"""

from __future__ import annotations

import numpy as np

from asktell.algorithms.confidence_bounds import Beta, BoundsMethod, BoundsOptions
from asktell.algorithms.process import Fitted
from asktell.arrays import Floats
from asktell.core.table import PENDING


class GPBUCBOptions(BoundsOptions, frozen=True):
    beta: Beta = 12.25  # √β = 3.5: with no pure exploration beside it, the bound must be wider


class GPBUCB(BoundsMethod[GPBUCBOptions]):
    """Batches in which each point has the highest upper bound, given the runs before it."""

    name = "gp-bucb"
    options_type = GPBUCBOptions

    def _choose(self, fitted: Fitted, n: int) -> Floats:
        bounds, width = self._bounds(fitted), self._width(self.options.beta)
        for point in self._points(PENDING):
            bounds.deviation.add(point)
        chosen = np.empty((n, self.space.dim))
        for k in range(n):
            chosen[k] = bounds.highest(width, self._rng("upper bound", self._next_id + k))
            bounds.deviation.add(chosen[k])
        return chosen
