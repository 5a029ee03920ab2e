"""What gp-ucb-pe and gp-bucb share: the bounds f±(x) = μ(x) ± √β σ(x), their candidates, and the regrets."""

from __future__ import annotations

import dataclasses
import math
from typing import Annotated, Literal, TypeVar

import numpy as np
from msgspec import Meta

from asktell.algorithms.process import Fitted, ProcessMethod, ProcessOptions, ProcessRecord
from asktell.arrays import Bools, Floats, Rng
from asktell.core.method import Count, Estimate, Positive
from asktell.core.table import ASKED
from asktell.models.argmax import argmax
from asktell.models.pending import PendingDeviation
from asktell.space import Space

Beta = Positive | Literal["growing"]

_LEADERS = 8  # the best results, around which some candidates are drawn
_SAFE = 0.8  # the least chance of success; the widest bounds lie at the very edge of where runs fail


class BoundsOptions(ProcessOptions, frozen=True):
    batch: Count = 5  # K
    beta: Beta = 3.24  # √β = 1.8; "growing" is the paper's βₜ
    candidates: Annotated[int, Meta(ge=8, le=100_000)] = 1000  # N
    optimum: float | None = None  # where it is known, the progress rows report the cumulative regrets


def growing_beta(t: int, candidates: int) -> float:
    """βₜ of Srinivas et al., with log(1/δ) = 3: the bounds hold at every candidate and time with chance 95 %."""
    return 2 * (3 + math.log(candidates * t**2 * math.pi**2 / 6))


def cumulative_regrets(gaps: Floats, batch: int) -> tuple[float, float]:
    """The batch regret, which counts the best run of each batch, and the full regret, which counts every run.

    `gaps` holds f(x*) - f(x) for each run in order, and NaN for a run without a result.
    """
    least = np.fmin.reduceat(gaps, np.arange(0, len(gaps), batch))
    return float(np.nansum(least)), float(np.nansum(gaps))


class Bounds:
    """The bounds while a batch is chosen. μ stays as it is; σ falls with each point added to `deviation`."""

    def __init__(self, fitted: Fitted, space: Space, candidates: Floats) -> None:
        self._fitted, self._space = fitted, space
        self.candidates, self.mean = candidates, fitted.process.mean(candidates)
        self.deviation = PendingDeviation(fitted.process, candidates)

    def at_candidates(self, width: float) -> Floats:
        """μ + width · σ."""
        return self.mean + width * self.deviation.at_candidates

    def highest(self, width: float, rng: Rng) -> Floats:
        """argmax μ + width · σ: the best candidate, improved locally."""
        process = self._fitted.process

        def upper(u: Floats) -> Floats:
            bound = process.mean(u) + width * self.deviation(u)
            return process.prior.standardize(bound) - 1e3 * _fails(self._fitted, u)

        return argmax(upper, self.candidates[[self.at_candidates(width).argmax()]], self._space, rng)


BoundsOptionsT = TypeVar("BoundsOptionsT", bound=BoundsOptions)


class BoundsMethod(ProcessMethod[BoundsOptionsT]):
    @property
    def _batch(self) -> int:
        return self.options.batch

    def _answer(self, record: ProcessRecord) -> Estimate | None:
        answer, optimum = super()._answer(record), self.options.optimum
        if answer is None or optimum is None or (fitted := self._fitted(record)) is None:
            return answer
        # The true f is not known even so. μ stands for it, which is exact without noise.
        values = np.full(self._next_id, np.nan)
        values[self._results().ids] = self._results().y
        values[self._screened().results.ids] = fitted.process.fitted()
        gaps = np.maximum(self.settings.sign * optimum - values, 0)
        chosen = (self._state.table.origin == ASKED) & (np.arange(len(gaps)) >= self._design_size)
        batch, full = cumulative_regrets(gaps[chosen], self._batch)
        return dataclasses.replace(answer, measures={"batch_regret": batch, "full_regret": full})

    def _width(self, beta: Beta, ahead: int = 0) -> float:
        """√β at this iteration, or some iterations `ahead`."""
        t = 1 + max(0, len(self._results()) - self._design_size) // self._batch
        return math.sqrt(growing_beta(t + ahead, self.options.candidates) if beta == "growing" else beta)

    def _bounds(self, fitted: Fitted) -> Bounds:
        """A failed run counts as made, or the variance that it leaves would draw the search back for ever."""
        bounds = Bounds(fitted, self.space, self._candidates(fitted))
        for point in self._screened().failed:
            bounds.deviation.add(point)
        return bounds

    def _candidates(self, fitted: Fitted) -> Floats:
        """x*, even draws, and neighbours of x* and of the best results at all scales; none where runs fail."""
        region, results, count = self.space.region, self._screened().results, self.options.candidates
        if region.lattice is not None and len(region.lattice) <= count:
            u = region.lattice
        else:
            rng, ranked = self._rng("candidates", self._changes), np.argsort(-fitted.process.fitted(), kind="stable")
            leaders = results.u[ranked[results.inside[ranked]][:_LEADERS]]
            centres = np.vstack([np.tile(fitted.point, (_LEADERS, 1)), leaders])
            spread = 10 ** rng.uniform(-3, -0.5, (count // 2, 1))
            neighbours = region.near(np.resize(centres, (len(spread), region.dim)), spread, rng)
            u = np.vstack([neighbours, region.draw(rng, count - len(spread) - 1)])
        return np.vstack([fitted.point, u[~_fails(fitted, u)]])


def _fails(fitted: Fitted, u: Floats) -> Bools:
    return fitted.failures.chance(u) < _SAFE
