"""The results of one output as its model sees them, and what kind of output they show it to be."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from asktell.api import Results, State
from asktell.arrays import Bools, Floats, Ints, distinct_rows, natural_bounds
from asktell.estimates import rate_interval
from asktell.models.events import Events
from asktell.models.failures import FailureMap
from asktell.models.outliers import Screening
from asktell.models.output.rare_events import RareEvents, rare_events
from asktell.surrogates.gp import TrainingData

CONVINCING_TIES = 3  # points whose reruns had equal results, after which a simulator is taken to have no noise
_COARSE = 0.7  # distinct results for each point, at most
_FAINT_NOISE = 1e-4  # of the results' spread. With more, a local search does worse than the model of the noise
_POOLED = 5  # points, for two runs at one can agree by chance


class OutputKind(State, frozen=True):
    """What a model must know about the results before it is fitted."""

    outcomes: tuple[float, ...] = ()  # the worse and the better, if each result is one of the two
    step: float = 0.0  # the least difference between results, if they take so few values that many are equal
    rare_event: float = 0.0  # the size of the largest, if a rerun has proved that there are any
    all_told: bool = False  # whether the noise of every result is known
    level: float = 0.0  # what events add to the mean where they add least. A fit moves with it

    @property
    def may_vary(self) -> bool:
        """Whether the noise's size may be fitted as a function of x. Where events are few, none proves no noise."""
        return not (self.all_told or self.rare_event or self.step)

    def covers(self, later: OutputKind) -> bool:
        """Whether a fit for this kind still serves."""
        has_same_parts = self.outcomes == later.outcomes and bool(self.level) == bool(later.level)
        return has_same_parts and later.rare_event <= 2 * self.rare_event


@dataclass(frozen=True)
class Training:
    data: TrainingData
    margins: Floats  # (points, limits): by how much the mean results there met each limit; NaN if not measured
    failures: FailureMap
    deterministic: bool  # as the user declared
    values: Floats  # the distinct results
    finished: int  # trials, with the failed ones
    screening: Screening  # of the results as they were told. In `data`, events are spread over the results
    claims: Ints  # the few trials that were told to be exact, among noisy ones. Here they are noisy too
    of_interest: float = np.inf  # all results above it matter, and not only the best, as on a Pareto front
    noise_free: bool = False  # known to follow from the parameters alone, so that few values are no sign of rounding

    @property
    def events(self) -> Events:
        return self.screening.events

    @cached_property
    def level(self) -> float:
        """What events add to the mean at the point that they harm least."""
        return float(self.events.mean(self.data.u).max()) if self.events else 0.0

    @property
    def has_equal_reruns(self) -> bool:
        """Whether a rerun has repeated a result exactly, though results are not so coarse that many are equal."""
        return bool(self.data.tied.any() and len(self.values) > _COARSE * len(self.data))

    @property
    def meets_events(self) -> bool:
        """Whether runs meet something by chance, whose frequency only many seeds can show."""
        failures = self.failures
        return bool(self.events or failures.depends_on_point or failures.follow_seeds)

    @cached_property
    def exact(self) -> bool:
        """No noise was declared, or reruns of several points showed none. The best alone may just meet all demand."""
        data = self.data
        is_noisy = data.scatter.any() or (data.stderr > 0).any() or self.events.proved
        is_noise_free = data.tied.sum() >= CONVINCING_TIES and not is_noisy
        return self.deterministic or bool(
            is_noise_free and not self.margins.size and len(self.values) > _COARSE * len(data)
        )

    @cached_property
    def output(self) -> OutputKind:
        values = self.values
        told = ~np.isnan(self.data.stderr)
        step = (
            float(np.diff(values).min()) if 1 < len(values) <= _COARSE * len(self.data) and not self.noise_free else 0.0
        )
        outcomes = tuple(values.tolist()) if step and len(values) == 2 and not (told.any() or self.events) else ()
        rare_event = 0.0 if outcomes else self.rare_events.size
        return OutputKind(
            outcomes=outcomes, step=step, rare_event=rare_event, all_told=bool(told.all()), level=self.level
        )

    @cached_property
    def rare_events(self) -> RareEvents:
        return RareEvents() if self.deterministic else rare_events(self.data)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The bounds that the results suggest for a mean."""
        if outcomes := self.output.outcomes:
            return outcomes[0], outcomes[1]
        told = self.screening.results.y[~self.screening.left_out] if self.events else self.values
        return natural_bounds(told, int(self.data.count.sum()))

    @cached_property
    def unseen(self) -> float:
        """How far a mean may lie from a result where reruns have been equal, unless no noise was declared.

        Some seed that has not been tried may give another result. It is taken to differ as much as a typical run
        differs from the best.
        """
        if self.deterministic:
            return 0.0
        size = float(self.data.y.max() - np.median(self.data.y)) or self.spread
        return size * rate_interval(0, int(self.data.count.sum()))[1]

    @cached_property
    def runs(self) -> Floats:
        """The number of runs at each row's point, which has several rows if its results were told unlike noises."""
        if not (self.data.stderr > 0).any():
            return self.data.count
        group = distinct_rows(self.data.u)[1]
        return np.bincount(group, self.data.count).astype(float)[group]

    @cached_property
    def eligible(self) -> Bools:
        """The points of today's space whose mean results met the requirements, and where runs seldom fail."""
        is_safe = self.failures.excess(self.data.u) == 0
        return np.asarray(self.data.inside & is_safe & (self.margins >= 0).all(axis=1))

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
        """Whether there is no noise, or as little as a solver's tolerance gives."""
        return not self.events.proved and self.noise_near_best <= _FAINT_NOISE * self.spread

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


def training_of(screening: Screening, failures: FailureMap, margins: Floats, of_interest: float = np.inf) -> Training:
    """`margins` has a row for each of the screened results."""
    is_kept = ~screening.left_out
    kept, claims = _without_claims(screening.smoothed()[is_kept])
    first, point = _replicates(kept)
    mean_margins = np.full((len(first), margins.shape[1]), np.nan)
    for means, column in zip(mean_margins.T, margins[is_kept].T, strict=True):
        counts = np.bincount(point, ~np.isnan(column))
        np.divide(np.bincount(point, np.nan_to_num(column)), counts, out=means, where=counts > 0)
    return Training(
        data=TrainingData.grouped(kept, (first, point)),
        margins=mean_margins,
        failures=failures,
        deterministic=screening.deterministic,
        values=np.unique(kept.y),
        finished=len(screening.results) + failures.count,
        screening=screening,
        claims=claims,
        of_interest=of_interest,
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
