"""What gp-ucb-pe and gp-bucb share: the width and the candidates of their confidence bounds, and the regrets."""

from __future__ import annotations

import dataclasses
import math
from typing import Annotated, Literal, TypeVar

import numpy as np
from msgspec import Meta

from asktell.acquisition import ConfidenceBounds, growing_beta, maximize
from asktell.algorithms.bayesian.exact_gp import ExactGP, ExactGPOptions, ExactGPState, Fitted
from asktell.api import ASKED, Count, Positive, Recommendation, TrialView
from asktell.arrays import Bools, Floats, Rng
from asktell.models.screening import FORBIDDEN, screened

Beta = Positive | Literal["growing"]

_BEST = 8  # the best results, around which some candidates are drawn
_SAFE = 0.8  # the least chance of success; the widest bounds lie at the very edge of where runs fail


class BatchUCBOptions(ExactGPOptions, frozen=True):
    batch: Count = 5  # K
    beta: Beta = 3.24  # √β = 1.8; "growing" is the paper's βₜ
    candidates: Annotated[int, Meta(ge=8, le=100_000)] = 1000  # N
    optimum: float | None = None  # where it is known, the progress rows report the cumulative regrets


def cumulative_regrets(gaps: Floats, batch: int) -> tuple[float, float]:
    """The batch regret, which counts the best run of each batch, and the full regret, which counts every run.

    `gaps` holds f(x*) - f(x) for each run in order, and NaN for a run without a result.
    """
    least = np.fmin.reduceat(gaps, np.arange(0, len(gaps), batch))
    return float(np.nansum(least)), float(np.nansum(gaps))


BatchUCBOptionsT = TypeVar("BatchUCBOptionsT", bound=BatchUCBOptions)


class BatchUCB(ExactGP[BatchUCBOptionsT]):
    @property
    def _batch(self) -> int:
        return self.options.batch

    def recommend(self, state: ExactGPState, trials: TrialView) -> Recommendation | None:
        answer = super().recommend(state, trials)
        optimum = self.options.optimum
        if answer is None or optimum is None or (fitted := self._fitted(state, trials)) is None:
            return answer
        # The true f is not known even so. μ stands for it, which is exact without noise.
        values = np.full(trials.next_id, np.nan)
        values[trials.results.ids] = trials.results.y
        values[screened(self, trials).results.ids] = fitted.posterior.fitted()
        gaps = np.maximum(self.settings.sign * optimum - values, 0)
        chosen = (trials.origin == ASKED) & (np.arange(len(gaps)) >= self._design_size)
        batch, full = cumulative_regrets(gaps[chosen], self._batch)
        return dataclasses.replace(answer, measures={"batch_regret": batch, "full_regret": full})

    def _width(self, trials: TrialView, beta: Beta, ahead: int = 0) -> float:
        """√β at this iteration, or some iterations `ahead`."""
        t = 1 + max(0, len(trials.results) - self._design_size) // self._batch
        return math.sqrt(growing_beta(t + ahead, self.options.candidates) if beta == "growing" else beta)

    def _bounds(self, trials: TrialView, fitted: Fitted) -> ConfidenceBounds:
        """A failed run counts as made, or the variance that it leaves would draw the search back for ever."""
        bounds = ConfidenceBounds(fitted.posterior, self._candidates(trials, fitted))
        for point in screened(self, trials).failed:
            bounds.deviation.add(point)
        return bounds

    def _highest(self, fitted: Fitted, bounds: ConfidenceBounds, width: float, rng: Rng) -> Floats:
        """argmax μ + width · σ: the best candidate, improved locally."""

        def upper(u: Floats) -> Floats:
            return fitted.posterior.warp(bounds(u, width)) - FORBIDDEN * _fails(fitted, u)

        # From where runs fail, as they may at x*, the local search would go further in.
        start = np.where(_fails(fitted, bounds.candidates), -np.inf, bounds.at_candidates(width)).argmax()
        return maximize(upper, bounds.candidates[[start]], self.space, rng)

    def _candidates(self, trials: TrialView, fitted: Fitted) -> Floats:
        """x*, even draws, and neighbours of x* and of the best results at all scales; none where runs fail."""
        region = self.space.region
        results = screened(self, trials).results
        count = self.options.candidates
        if region.lattice is not None and len(region.lattice) <= count:
            u = region.lattice
        else:
            rng = trials.stream("candidates", trials.changes)
            ranked = np.argsort(-fitted.posterior.fitted(), kind="stable")
            best = results.u[ranked[results.inside[ranked]][:_BEST]]
            centres = np.vstack([np.tile(fitted.point, (_BEST, 1)), best])
            spread = 10 ** rng.uniform(-3, -0.5, (count // 2, 1))
            neighbours = region.near(np.resize(centres, (len(spread), region.dim)), spread, rng)
            u = np.vstack([neighbours, region.draw(rng, count - len(spread) - 1)])
        return np.vstack([fitted.point, u[~_fails(fitted, u)]])


def _fails(fitted: Fitted, u: Floats) -> Bools:
    return fitted.failures.chance(u) < _SAFE
