"""The calls that only look. They see every result told so far, store nothing, and never change what is asked."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import msgspec
import numpy as np

from asktell.api import Notice, OptionsT, StateT, Surrogate
from asktell.arrays import Floats, same_rows, sentinels
from asktell.core import answers, ranking
from asktell.core.analysis import ModelsMargins
from asktell.core.budget import stop_reason
from asktell.core.evidence import FEWEST_MODELLED, AtPoint, OutputEstimator
from asktell.core.iterating import ABOUT_A_MODEL, Iterating
from asktell.core.progress import Best, BestT, FrontPoint, Progress, Ranked, Status, with_evidence
from asktell.core.results.table import COMPLETE, FAILED, PENDING
from asktell.core.stopping import RISK
from asktell.errors import AskTellError
from asktell.estimates import Estimate, between, signed
from asktell.goals import Calibration, ParetoPoint, TradeOff
from asktell.plumbing.blas import limited_threads
from asktell.selecting import Leaders
from asktell.space.parameters import whole_number

_FEWEST_FOR_NOTICES = 10  # results; an earlier answer is a point of the initial design


class Reporter(Iterating[OptionsT, StateT]):
    def best(self) -> Best | None:
        """The answer, with its estimated mean and a 95 % interval; None before any result.

        With `objectives` it is the knee of the front. With `fit` its mean is the χ² of the mean outputs.
        """
        if (row := self._answer_now()) is None:
            return None
        if isinstance(self.algorithm, TradeOff):
            return self._as_knee(row, self.algorithm)
        if isinstance(self.algorithm, Calibration):
            return self._as_fit(row, self.algorithm)
        further = self.algorithm.cached("the further notices", self._state.revision, partial(self._notices_on, row))
        best = msgspec.structs.replace(row, notices=row.notices + further)
        return self._with_evidence(best, self._lead_over_baseline(best))

    def front(self) -> list[FrontPoint]:
        """The points whose estimated means no other beats in every objective, from the best in the first on.

        Under noise these are means by the surrogates, and a point need not have been run. If no point probably meets
        `require`, it holds only the nearest.

        Raises:
            AskTellError: the search has no `objectives`.
        """
        if not isinstance(algorithm := self.algorithm, TradeOff):
            raise AskTellError("Only a search with several objectives has a front. Give objectives, or use ranking.")
        with limited_threads():
            found = algorithm.front(self._provisional_state(), self._trials)
        points = [self._on_front(each, knee=not place) for place, each in enumerate(found)]
        return sorted(points, key=lambda point: -self.settings.sign * point.mean)

    def ranking(self, n: int = 10) -> list[Ranked]:
        """The answer and the next best distinct points, each with its chance of being the best and its difference.

        Args:
            n: the most points to give.

        Raises:
            AskTellError: `n` is no whole number from 1 up, or there are several objectives.
        """
        if self.settings.objectives:
            raise AskTellError("Several objectives put the points in no one order. Use front.")
        n = whole_number(n, "The number of points to rank", least=1)
        if (best := self.best()) is None:
            return []
        leaders = self._leaders_after(best, max(n, ranking.POOL))
        params = [self.space.params(self._row_at(point)) for point in leaders.points[:n]]
        first, *others = ranking.ranked(best, leaders, params, self.settings.sign)
        return [self._with_evidence(first, self._lead_over_baseline(best)), *map(self._with_evidence, others)]

    def status(self) -> Status:
        """The counts of trials, the iteration, the latest Δ and regret bound, and why the search has stopped."""
        table, history = self._state.table, self._state.history
        last = history[-1] if self._history_is_current() else self._provisional_row()

        selects = self._as_selection is not None
        regret, why_no_regret = None, None
        if last is not None and (selects or (self.has_surrogate and not self.settings.goal)):
            regret, why_no_regret = self.algorithm.cached(
                "the regret", self._state.revision, partial(self._regret, last)
            )
        return Status(
            iteration=len(history) if last is None else last.iteration,
            complete=table.count(COMPLETE),
            pending=table.count(PENDING),
            failed=table.count(FAILED),
            deltas=None if last is None else last.deltas,
            stop_reason=stop_reason(self._state),
            regret=regret,
            why_no_regret=why_no_regret,
            confidence=last.measures.get("confidence") if selects and last is not None else None,
        )

    @property
    def history(self) -> list[Progress]:
        """A row for each iteration, and a provisional last one if results have come since."""
        last = None if self._history_is_current() else self._provisional_row()
        rows = [*self._state.history, *([] if last is None else [last])]
        return [msgspec.structs.replace(row, params=dict(row.params), measures=dict(row.measures)) for row in rows]

    def predict(self, points: Iterable[Mapping[str, Any]] | Floats, output: str | None = None) -> tuple[Floats, Floats]:
        """The surrogate's mean and standard deviation, as two arrays in the objective's units.

        Args:
            points: a list of params dicts, or rows as in `Batch.x`.
            output: the name of another output, to predict in place of the objective. A series gives a row a point.

        Raises:
            AskTellError: the algorithm has no surrogate, there is no result yet or no such output, or a point is out
                of bounds.
        """
        if not self.has_surrogate:
            raise AskTellError(f"{self.name} has no surrogate to predict with. Use auto or gps-c.")
        u = self.space.cube.to_unit(self._rows(points))
        with limited_threads():
            settings, algorithm, has_results = self.settings, self.algorithm, len(self._trials.results) > 0
            if output is None or output == settings.objective or not has_results:
                surrogate, sign = self._surrogate_of(self._provisional_state()), settings.sign
            elif isinstance(algorithm, Calibration) and output in (settings.fit or ()):
                mean, sd = algorithm.predict_output(self._provisional_state(), self._trials, output, u)
                return (mean, sd) if output in settings.series_names else (mean[:, 0], sd[:, 0])
            elif isinstance(algorithm, TradeOff) and output in settings.directions:
                index = list(settings.directions).index(output)
                surrogate = algorithm.surrogate_of(self._provisional_state(), self._trials, index)
                sign = settings.signs[index]
            else:
                surrogate, sign = self._surrogate_of_output(output), 1.0
            if surrogate is None:
                raise AskTellError("There is nothing to predict from. Tell or add a result first.")
            mean, sd = surrogate.predict(u) if len(u) else (np.zeros(0), np.zeros(0))
        return sign * mean, np.array(sd)

    def _evidence_so_far(self) -> OutputEstimator:
        def gather() -> OutputEstimator:
            algorithm, settings = self.algorithm, self.settings
            has_margins = settings.require and not settings.deterministic and len(self._trials.y) >= FEWEST_MODELLED
            if not (has_margins and isinstance(algorithm, ModelsMargins)):
                return OutputEstimator(self._state, algorithm, self._analysis_type)
            with limited_threads():
                margins = algorithm.margin_models(self._provisional_state(), self._trials)
            return OutputEstimator(self._state, algorithm, self._analysis_type, margins)

        return self.algorithm.cached("the evidence", self._trials.changes, gather)

    def _with_evidence(
        self, best: BestT, lead: Estimate | None = None, others: dict[str, Estimate] | None = None
    ) -> BestT:
        table, x = self._state.table, self._x_of(best)
        evidence = self._evidence_so_far() if table.output_names or self.settings.baseline else None
        failure_chance = self._evidence_so_far().failure_chance(x) if table.count(FAILED) else 0.0
        msgspec.structs.force_setattr(best, "failure_chance", failure_chance)  # no reader has this answer yet
        estimate = Estimate(best.mean, best.stderr, best.low, best.high)
        known = ({} if self.settings.objective is None else {self.settings.objective: estimate}) | (others or {})
        at_point = AtPoint(evidence, x, known, estimate, lead, self.space, self.settings)
        return with_evidence(best, at_point)

    def _objectives_at(self, found: ParetoPoint) -> dict[str, Estimate]:
        named = zip(self.settings.directions, found.means, self.settings.signs.tolist(), strict=True)
        return {name: signed(mean, sign) for name, mean, sign in named}

    def _on_front(self, found: ParetoPoint, knee: bool) -> FrontPoint:
        means = self._objectives_at(found)
        point = FrontPoint(
            params=self.space.params(self._row_at(found.point)),
            **msgspec.structs.asdict(next(iter(means.values()))),
            basis=found.basis,
            feasibility=found.feasibility,
            knee=knee,
        )
        return self._with_evidence(point, others=means)

    def _as_knee(self, row: Best, algorithm: TradeOff[OptionsT, StateT]) -> Best:
        with limited_threads():
            knee = algorithm.knee(self._provisional_state(), self._trials)
        vars(row)["_objectives"] = () if knee is None else tuple(self.settings.directions)
        return self._with_evidence(row, others={} if knee is None else self._objectives_at(knee))

    def _as_fit(self, row: Best, algorithm: Calibration[OptionsT, StateT]) -> Best:
        with limited_threads():
            summary = algorithm.summary(self._provisional_state(), self._trials)
        # A parameter that may lie in either half of its range is on a bound by chance.
        idle = [self.space.names[column] for column in self.space.cube.free[np.ptp(summary.allowed, axis=0) > 0.5]]
        on_bound = answers.bound_notices(self.space, self._point_of(row), idle)
        best = msgspec.structs.replace(row, notices=row.notices + summary.notices + on_bound)
        ranges = answers.ranges(self.space, np.vstack([self._x_of(row), self.space.cube.from_unit(summary.allowed)]))
        vars(best).update(ranges=ranges, confounded=summary.confounded, fitted=dict(summary.fitted))
        single = {name: each for name, each in summary.fitted.items() if name not in self.settings.series_names}
        others = {
            name: Estimate(float(mean), None, None, None) if np.isnan(low) else between(mean, low, high)
            for name, each in single.items()
            for mean, low, high in zip(each.mean, each.low, each.high, strict=True)
        }
        return self._with_evidence(best, others=others)

    def _lead_over_baseline(self, best: Best) -> Estimate | None:
        """Where the baseline is one of the designs of a selection, which has then compared the two."""
        if self._as_selection is None or best.basis == "confirmed" or (baseline := self._state.baseline) is None:
            return None
        leaders = self._leaders_after(best, ranking.POOL)
        rows = [row for row, point in enumerate(leaders.points) if row and same_rows(self._row_at(point), baseline)]
        return ranking.lead_of_first(leaders, rows[0]) if rows else None

    def _x_of(self, best: Best) -> Floats:
        return self.space.row(best.params, outside="keep")

    def _point_of(self, best: Best) -> Floats:
        return self.space.cube.to_unit(self._x_of(best))

    def _surrogate_of(self, state: StateT) -> Surrogate | None:
        has_one = self.has_surrogate and len(self._trials.results)
        return self.algorithm.surrogate(state, self._trials) if has_one else None

    def _surrogate_of_output(self, name: str) -> Surrogate | None:
        if (best := self._answer_now()) is None:
            return None
        self._evidence_so_far().check_output(name)
        if (model := self._evidence_so_far().model(name, self._x_of(best))) is None:
            raise AskTellError(f"There are too few values of {name!r} to predict from. Tell more results.")
        return model.surrogate(self._point_of(best))

    def _why_no_regret(self, state: StateT) -> str | None:
        """The kind of study that this is, if no bound on its regret would hold."""
        analysis = self._analysis_now()
        if analysis is None or self._as_selection is not None or (surrogate := self._surrogate_of(state)) is None:
            return None
        return analysis.why_no_regret(surrogate)

    def _regret(self, best: Best) -> tuple[float | None, str | None]:
        with limited_threads():
            state = self._provisional_state()
            return self._regret_bound_at(state, best, RISK), self._why_no_regret(state)

    def _regret_bound_at(self, state: StateT, best: Best, risk: float) -> float | None:
        """None where no bound would be honest."""
        if (selection := self._as_selection) is not None:
            return selection.regret(state, self._trials)
        analysis = self._analysis_now()
        if analysis is None or self._why_no_regret(state) or (surrogate := self._surrogate_of(state)) is None:
            return None
        return analysis.regret(surrogate, self._point_of(best), risk)

    def _leaders_after(self, best: Best, count: int) -> Leaders:
        with limited_threads():
            return self.algorithm.cached("leaders", (self._state.revision, count), partial(self._led_by, best, count))

    def _led_by(self, best: Best, count: int) -> Leaders:
        state, results, exact = self._provisional_state(), self._trials.results, self.settings.deterministic
        point, selection = self._point_of(best), self._as_selection
        own = None if selection is None else selection.leaders(state, self._trials, count)
        if own is not None and self.space.params(self._row_at(own.points[0])) == best.params:
            return own
        if not (exact or selection) and (analysis := self._analysis_now()) is not None:
            surrogate = self._surrogate_of(state)
            if surrogate is None and (model := self._evidence_so_far().model(None, self._x_of(best))) is not None:
                surrogate = model.surrogate(point)
            if surrogate is not None:
                return analysis.leaders(surrogate, point, count)
        results = results[~sentinels(results.y, results.u)]
        if selection is None and (analysis := self._analysis_now()) is not None:
            results = results[~analysis.fails_too_often(results.u) | same_rows(results.u, point)]
        return ranking.by_results(results, self._state.margins(results.ids), point, count, exact)

    def _notices_on(self, best: Best) -> tuple[Notice, ...]:
        """Those that are worked out only for a reader, and so are in no row of the history."""
        if self._trials.count(COMPLETE) < _FEWEST_FOR_NOTICES:
            return ()
        point = self._point_of(best)
        found: tuple[Notice, ...] = ()
        idle: list[str] = []
        if self.has_surrogate and (analysis := self._analysis_now()) is not None:
            with limited_threads():
                if (surrogate := self._surrogate_of(self._provisional_state())) is not None:
                    found, idle = analysis.notices(surrogate, point, bool(best.stderr))
        is_modelled = best.basis == "model"
        kept = tuple(notice for notice in found if is_modelled or notice.kind not in ABOUT_A_MODEL)
        return kept + answers.bound_notices(self.space, point, idle) + self._notice_on_regret_rule()

    def _notice_on_regret_rule(self) -> tuple[Notice, ...]:
        if self.settings.stop.regret is None or (kind := self.status().why_no_regret) is None:
            return ()
        text = (
            f"The rule regret cannot stop this search, because no bound on the regret has been found to hold {kind}. "
            "Rely on the budget, or stop on patience."
        )
        return (Notice("no-regret-bound", text),)

    def _rows(self, points: Any) -> Floats:
        width = len(self.space.names)
        if isinstance(points, np.ndarray) and points.dtype.kind in "fiu":
            x = points.astype(float)
            is_table = x.ndim == 2 and x.shape[1] == width
            if not is_table or not self.space.cube.contains(self.space.cube.without_inactive(x)).all():
                raise AskTellError(f"predict takes rows of {width} numbers, within the bounds and on the steps.")
            return x
        if isinstance(points, Mapping) or not isinstance(points, Iterable):
            raise AskTellError("predict takes a list of points. Put a single one in a list.")
        return np.array([self.space.row(params, constrained=False) for params in points]).reshape(-1, width)
