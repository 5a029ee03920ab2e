"""The answers that an optimizer takes from a surrogate, its algorithm's own or one that is fitted here."""

from __future__ import annotations

import dataclasses
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from asktell.acquisition import joint_draws, regret_bound
from asktell.algorithms.analysis import notices
from asktell.api import Algorithm, Notice, Recommendation, Results, Surrogate, TrialView
from asktell.arrays import Bools, Floats, Ints, distinct_rows
from asktell.estimates import PROBABLY_FEASIBLE, Estimate
from asktell.models.screening import far_results, screened
from asktell.selecting import Leaders
from asktell.surrogates.gp import Posterior

if TYPE_CHECKING:
    from asktell.algorithms.analysis.outputs import OutputModel

_MOST_RANKED = 2000  # points, with the best results, that the surrogate is asked about
_DRAWS = 4000  # which give a chance to within 0.02
_ALIKE = 0.02  # of every range. Points that are so close are one design to a reader
_PEAKS = 16  # the best results, near which the optimum may be
# A plain Gaussian process does not check its own errors. On the development problems its bound held in 82 % of the
# looks, and twice that in 94 %.
_PLAIN_CAUTION = 2.0


class ModelAnalysis:
    def __init__(self, algorithm: Algorithm[Any, Any], trials: TrialView) -> None:
        self._algorithm, self._trials, self._space = algorithm, trials, trials.space

    def model(self, results: Results, point: Floats, is_objective: bool) -> OutputModel:
        from asktell.algorithms.analysis.outputs import OutputModel  # `auto` is slow to import

        return OutputModel(results, point, self._space, is_objective)

    def why_no_regret(self, surrogate: Surrogate) -> str | None:
        settings, seen = self._algorithm.settings, screened(self._algorithm, self._trials)
        if settings.require:
            return "under limits on outputs"
        if settings.deterministic:
            return "without noise"
        if self._space.dim > (most := self._algorithm.regret_parameters):
            return f"for {settings.algorithm} with more than {most} parameters" if most else f"for {settings.algorithm}"
        if seen.screening.events:
            return "where rare events decide the mean"
        if seen.failures.depends_on_point:
            return "where the chance of failing confines the answer"
        return getattr(surrogate, "why_no_regret", None)

    def failure_chance(self, point: Floats) -> float:
        return float(screened(self._algorithm, self._trials).failures.failure_chance(point[None])[0])

    def fails_too_often(self, u: Floats) -> Bools:
        return screened(self._algorithm, self._trials).failures.excess(u) > 0

    def allowing_for_events(self, answer: Recommendation, point: Floats) -> Recommendation:
        screening = screened(self._algorithm, self._trials).screening
        kinds = {notice.kind for notice in answer.notices}
        new = tuple(each for each in far_results(screening, self._algorithm.has_surrogate) if each.kind not in kinds)
        answer = dataclasses.replace(answer, notices=answer.notices + new)
        if not screening.events or answer.stderr is None:
            return answer
        reach = answer.quantile * answer.stderr
        ends = answer.interval or (answer.mean - reach, answer.mean + reach)
        found = screening.allowing_for_events(Estimate(answer.mean, answer.stderr, *ends), point)
        assert found.low is not None and found.high is not None
        return dataclasses.replace(answer, stderr=found.stderr, interval=(found.low, found.high))

    def regret(self, surrogate: Surrogate, point: Floats, risk: float) -> float | None:
        """None while there are too few points to fit a surrogate that could bound anything."""
        trials, seen = self._trials, screened(self._algorithm, self._trials)
        if not notices.shows_shape(seen.results, self._space):
            return None

        def usability(u: Floats) -> Floats:
            return np.where(seen.failures.rules_out(u), 0.0, 1.0)

        peaks, rng = trials.u[np.argsort(-trials.y, kind="stable")[:_PEAKS]], trials.stream("regret", trials.changes)
        bound = regret_bound(surrogate, point, self._space, peaks, rng, risk, usability)
        # Draws take the fitted shape for certain, and so can bound a gain far more finely than any mean is known.
        bound = math.hypot(bound, float(surrogate.predict(point[None])[1][0]))
        if isinstance(surrogate, Posterior):
            bound *= _PLAIN_CAUTION
        return bound if math.isfinite(bound) else None

    def leaders(self, surrogate: Surrogate, point: Floats, count: int) -> Leaders:
        """The answer, and the best of the points that have been run."""
        results = screened(self._algorithm, self._trials).results
        results = results[results.inside & ~self.fails_too_often(results.u)]
        results = results[np.argsort(-results.y, kind="stable")]
        results = results[distinct_rows(results.u)[0][: max(count, _MOST_RANKED)]]
        u = np.vstack([point, results.u])
        means, chances = surrogate.predict(u)[0], _feasibility(surrogate, u)
        order = 1 + np.argsort(-means[1:], kind="stable")
        rows = self._unlike(u, order[chances[order] >= PROBABLY_FEASIBLE], count)
        draws = joint_draws(surrogate, u[rows], self._trials.stream("ranking", self._trials.changes), _DRAWS)
        feasibility = chances[rows] if self._algorithm.settings.require else None
        return Leaders([point, *results.ids[rows[1:] - 1].tolist()], means[rows], draws, feasibility)

    def notices(self, surrogate: Surrogate, point: Floats, is_noisy: bool) -> tuple[tuple[Notice, ...], list[str]]:
        trials, found = self._trials, notices.poor_predictions(surrogate)
        if not notices.shows_shape(results := screened(self._algorithm, trials).results, self._space):
            return found, []
        others = self._space.region.draw(rng := trials.stream("notices"), notices.TYPICAL_POINTS)
        may_be_noise = is_noisy and not self._algorithm.settings.require  # limits can rule out every better point
        if may_be_noise and (noisy := notices.too_noisy(surrogate, results, point, others, rng)):
            return found + noisy, list(self._space.names)
        idle = notices.idle_parameters(surrogate, lambda u: _feasibility(surrogate, u), point, others, self._space)
        return found + notices.no_effect(idle), idle

    def _unlike(self, u: Floats, order: Ints, count: int) -> Ints:
        """Row 0, and then in this order the rows that are not like an earlier one."""
        cube, rows = self._space.cube, [0]
        alike = np.where(cube.is_discrete, 1e-12, _ALIKE)
        for row in order.tolist():
            if len(rows) < count and (np.abs(u[rows] - u[row]) > alike).any(axis=1).all():
                rows.append(row)
        return np.array(rows)


def _feasibility(surrogate: Surrogate, u: Floats) -> Floats:
    log_chance = getattr(surrogate, "log_feasibility", None)
    return np.ones(len(u)) if log_chance is None else np.exp(log_chance(u))
