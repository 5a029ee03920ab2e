"""The results as the models see them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from asktell.algorithms.auto.rare_events import RareEvents, rare_events
from asktell.api import Results, State
from asktell.arrays import Bools, Floats, Ints, distinct_rows, natural_bounds, sentinels
from asktell.surrogates.failures import FailureMap
from asktell.surrogates.gp import TrainingData
from asktell.surrogates.outliers import penalties, refuted

CONVINCING_TIES = 3  # points whose reruns had equal results, after which a simulator is taken to have no noise
_COARSE = 0.7  # distinct results for each point, at most
_FAINT_NOISE = 1e-4  # of the results' spread. With more, a local search does worse than the model of the noise
_POOLED = 5  # points, for two runs at one can agree by chance
_LARGEST = 1e250  # leaves the warp room to scale a penalty without overflow


class OutputKind(State, frozen=True):
    """What a model must know about the results before it is fitted."""

    outcomes: tuple[float, ...] = ()  # the worse and the better, if each result is one of the two
    step: float = 0.0  # the least difference between results, if they take so few values that many are equal
    rare_event: float = 0.0  # the size of the largest, if a rerun has proved that there are any
    all_told: bool = False  # whether the noise of every result is known

    @property
    def may_vary(self) -> bool:
        """Whether the noise's size may be fitted as a function of x. Where events are few, none proves no noise."""
        return not (self.all_told or self.rare_event or self.step)

    def covers(self, later: OutputKind) -> bool:
        """Whether a fit for this kind still serves."""
        return self.outcomes == later.outcomes and later.rare_event <= 2 * self.rare_event


@dataclass(frozen=True)
class Training:
    data: TrainingData
    margins: tuple[TrainingData, ...]  # the same points, with the margin of one requirement in place of the objective
    failures: FailureMap
    deterministic: bool  # as the user declared
    values: Floats  # the distinct results
    finished: int  # trials, with the failed ones
    left_out: int  # results that were taken for penalties or glitches
    claims: Ints  # the few trials that were told to be exact, among noisy ones. Here they are noisy too
    of_interest: float = np.inf  # all results above it matter, and not only the best, as on a Pareto front
    steady: bool = False  # known to follow from the parameters alone, so that few values are no sign of rounding

    @cached_property
    def exact(self) -> bool:
        """No noise was declared, or reruns of several points showed none. The best alone may just meet all demand."""
        data = self.data
        is_steady = data.tied.sum() >= CONVINCING_TIES and not data.scatter.any() and not (data.stderr > 0).any()
        return self.deterministic or bool(is_steady and not self.margins and len(self.values) > _COARSE * len(data))

    @cached_property
    def output(self) -> OutputKind:
        values, told = self.values, ~np.isnan(self.data.stderr)
        step = float(np.diff(values).min()) if 1 < len(values) <= _COARSE * len(self.data) and not self.steady else 0.0
        outcomes = tuple(values.tolist()) if step and len(values) == 2 and not told.any() else ()
        rare_event = 0.0 if outcomes else self.rare_events.size
        return OutputKind(outcomes=outcomes, step=step, rare_event=rare_event, all_told=bool(told.all()))

    @cached_property
    def rare_events(self) -> RareEvents:
        return RareEvents() if self.exact else rare_events(self.data)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """That the results suggest for a mean."""
        if outcomes := self.output.outcomes:
            return outcomes[0], outcomes[1]
        return natural_bounds(self.values, int(self.data.count.sum()))

    @cached_property
    def runs(self) -> Floats:
        """At each row's point, which has several rows if its results were told unlike noises."""
        if not (self.data.stderr > 0).any():
            return self.data.count
        group = distinct_rows(self.data.u)[1]
        return np.bincount(group, self.data.count).astype(float)[group]

    @cached_property
    def eligible(self) -> Bools:
        """The points of today's space whose mean results met the requirements."""
        return np.logical_and.reduce([self.data.inside, *(margin.y >= 0 for margin in self.margins)])

    @cached_property
    def incumbent(self) -> int | None:
        """The eligible point with the best mean result."""
        return int(np.where(self.eligible, self.data.y, -np.inf).argmax()) if self.eligible.any() else None

    @cached_property
    def noise_near_best(self) -> float:
        """The standard deviation of a run, at the best few points where it is known; infinite if there are none."""
        data = self.data
        known = np.flatnonzero((sds := np.where(data.scatter > 0, data.scatter, data.stderr)) > 0)
        best = known[np.argsort(-data.y[known], kind="stable")[:_POOLED]]
        return 0.0 if self.exact else float(np.median(sds[best])) if len(known) else np.inf

    @property
    def has_faint_noise(self) -> bool:
        """Or none. A solver's tolerance gives such noise."""
        return self.noise_near_best <= _FAINT_NOISE * self.spread

    @cached_property
    def spread(self) -> float:
        """How far the best result is above a typical one."""
        return float(self.data.y.max() - np.median(self._first)) or float(np.ptp(self.data.y)) or 1.0

    @property
    def gain(self) -> float:
        """How far the best result is above what random runs reach."""
        return float(self.data.y.max() - self._first.max())

    @property
    def _first(self) -> Floats:
        """Results that are spread over the space."""
        return self.data.y[: 2 * self.data.u.shape[1] + 3]


def gather(
    results: Results, margins: Floats, failed: Floats, deterministic: bool, of_interest: float = np.inf
) -> Training:
    """`margins` is (results, requirements); `failed` holds the points of failed trials."""
    bad, finished = (codes := sentinels(results.y)).copy(), len(results) + len(failed)
    results, margins = replace(results, y=results.y.clip(-_LARGEST, _LARGEST)), margins.clip(-_LARGEST, _LARGEST)
    bad[~bad] = penalties(results.y[~bad], of_interest)
    kept = ~bad
    kept[kept] = ~refuted(results.u[kept], results.y[kept])
    failures = FailureMap(results.u[~bad], np.vstack([failed, results.u[bad]]))
    results, claims = _without_claims(results[kept])
    unknown = np.full(len(results), 0.0 if deterministic else np.nan)
    data = TrainingData.grouped(results, rows := _replicates(results))
    limits = tuple(TrainingData.grouped(replace(results, y=y, stderr=unknown), rows) for y in margins[kept].T)
    left_out = 0 if deterministic else int((~kept & ~codes).sum())
    return Training(
        data, limits, failures, deterministic, np.unique(results.y), finished, left_out, claims, of_interest
    )


def _without_claims(results: Results) -> tuple[Results, Ints]:
    """A stderr of 0 is often a sample's, or a slip. So it must not shape the fit that will judge it."""
    if not 0 < (zero := results.stderr == 0).sum() < len(results) / 2:
        return results, results.ids[:0]
    return replace(results, stderr=np.where(zero, np.median(results.stderr[~zero]), results.stderr)), results.ids[zero]


def _replicates(results: Results) -> tuple[Ints, Ints]:
    """The results at one point are averaged, unless their told noises differ so much that they need weights."""
    if not (told := results.stderr > 0).any():
        return distinct_rows(results.u)
    logs = np.log(np.where(told, results.stderr, 1.0))
    return distinct_rows(
        np.column_stack([results.u, np.where(told, np.round(logs - np.median(logs[told])) + 0.0, 0.5)])
    )
