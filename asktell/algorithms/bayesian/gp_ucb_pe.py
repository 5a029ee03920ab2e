"""GP-UCB-PE: one point by the upper confidence bound, and the rest of the batch by pure exploration.

Contal, Buffoni, Robicquet and Vayatis, ECML 2013, doi:10.1007/978-3-642-40988-2_15.
With f±ₜ = μₜ ± √βₜ σₜ and y•ₜ = max f⁻ₜ:

    Rₜ  = {x: f⁺ₜ(x) ≥ y•ₜ}                       the relevant region
    R⁺ₜ = {x: μₜ(x) + 2√βₜ₊₁ σₜ(x) ≥ y•ₜ}         its extension
    xₜ¹ = argmax f⁺ₜ(x),    xₜᵏ = argmax over R⁺ₜ of σₜ⁽ᵏ⁾(x) for 2 ≤ k ≤ K

σₜ⁽ᵏ⁾ counts the points chosen so far and the pending runs. A batch is as large as the ask.
"""

from __future__ import annotations

from typing import Literal

import numpy as np

from asktell.acquisition import ConfidenceBounds
from asktell.algorithms.bayesian.batch_ucb import BatchUCB, BatchUCBOptions, Beta
from asktell.algorithms.bayesian.exact_gp import Fitted
from asktell.api import TrialView
from asktell.arrays import Bools, Floats
from asktell.surrogates.gp import Posterior

_ALIKE = 0.9  # the posterior correlation above which two runs would tell much the same


class GPUCBPEOptions(BatchUCBOptions, frozen=True):
    region: Literal["extended", "relevant"] = "extended"
    region_beta: Beta | None = None  # β for the region alone; Vizier's is 0.25


class GPUCBPE(BatchUCB[GPUCBPEOptions]):
    """Batches that try the most promising point, and learn most about where the optimum may still lie."""

    name = "gp-ucb-pe"
    Options = GPUCBPEOptions

    def _choose(self, trials: TrialView, fitted: Fitted, n: int) -> Floats:
        bounds = self._bounds(trials, fitted)
        pending = trials.pending
        region = self._region(trials, bounds)
        width = self._width(trials, self.options.beta)
        first = self._highest(fitted, bounds, width, trials.stream("upper bound", trials.changes))
        chosen = [] if _is_running(first, pending, fitted.posterior) else [first]
        for point in (*pending, *chosen):
            self._take(point, bounds, region)
        while len(chosen) < n:
            chosen.append(bounds.candidates[np.where(region, bounds.deviation.at_candidates, -1).argmax()])
            self._take(chosen[-1], bounds, region)
        return np.array(chosen)

    def _take(self, point: Floats, bounds: ConfidenceBounds, region: Bools) -> None:
        """Count a run at `point`. In a continuum it leaves the `region`, for a neighbour tells more than a repeat."""
        bounds.deviation.add(point)
        others = region & (np.abs(bounds.candidates - point).max(axis=1) > 1e-12)
        if others.any() and not self.space.cube.is_discrete.all():
            region[:] = others

    def _region(self, trials: TrialView, bounds: ConfidenceBounds) -> Bools:
        """Which candidates lie in R⁺ₜ, or in Rₜ."""
        options = self.options
        beta = options.region_beta or options.beta
        assured = bounds.at_candidates(-self._width(trials, beta)).max()  # y•
        width = 2 * self._width(trials, beta, ahead=1) if options.region == "extended" else self._width(trials, beta)
        return bounds.at_candidates(width) >= assured


def _is_running(point: Floats, pending: Floats, posterior: Posterior) -> bool:
    """Whether an earlier ask took this point, or one much like it. This ask then continues that batch."""
    if not len(pending):
        return False
    new, old = posterior.at(point[None]), posterior.at(pending)
    return bool((posterior.covariance(new, old)[0] >= _ALIKE * np.sqrt(new.variance * old.variance)).any())
