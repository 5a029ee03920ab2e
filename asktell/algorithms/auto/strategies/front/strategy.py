"""The iterations of a search for a Pareto front, and which kind of run comes next."""

from __future__ import annotations

import moocore
import numpy as np
from msgspec import field

from asktell.acquisition.deltas import deltas_of
from asktell.algorithms.auto.algorithm import AutoOptions
from asktell.algorithms.auto.limits import Limit
from asktell.algorithms.auto.reruns import far_result_to_test
from asktell.algorithms.auto.state import Point, seed_block
from asktell.algorithms.auto.strategies.front import answer
from asktell.algorithms.auto.strategies.front.batch import Acquisition, CurrentFront, HypervolumeImprovement, choose
from asktell.algorithms.auto.strategies.front.objectives import (
    Objectives,
    least_widths,
    results_by_objective,
    trainings,
)
from asktell.algorithms.auto.strategies.front.pareto import Extent, undominated
from asktell.algorithms.auto.strategies.front.search import Effort, estimated_front
from asktell.algorithms.auto.strategies.optimum.planning import (
    away_from_failures,
    design_size,
    golden_sequence,
    safety_probe,
)
from asktell.algorithms.auto.surrogate import FEWEST_TO_INTERPOLATE, AutoSurrogate
from asktell.api import Deltas, Proposal, Recommendation, State, TrialView
from asktell.arrays import Floats, distinct_rows, same_rows
from asktell.goals import ParetoPoint, TradeOff
from asktell.models.output.refitting import Fitting, first_iteration_is_due, involves_events, iteration_is_due, refitted
from asktell.models.output.training import Training
from asktell.models.output.trust_region import MOST_MODELLED

_MOST_CHOSEN, _MOST_PENDING = 16, 96  # points; more are chosen in further rounds
_EXPLORING_SHARE = 0.35  # of the runs at first. With less, a front in several pieces often loses one
_CLOSING_SHARE = 0.15  # of the budget, by which that share has fallen to nothing
_EXACT_DESIGN = 4  # points beyond the number of parameters. Without noise a model is of use sooner
_KNOWLEDGE_SHARE = 0.75  # of the noisy runs
_HORIZON = 0.1  # the share of the remaining runs that the knowledge gradient imagines at one point
# Directions for each dimension of the front, up to four: in an iteration, and in the front that is reported.
_SKETCHED, _REPORTED = 20, 80
_SKETCHING, _REPORTING = (4, 96), (30, 256)  # rounds of the search for each, and its children in a round
_TIE = 1e-3  # of the front's width, between a mean by a model and one by reruns
_DELTA_POINTS, _DELTA_CENTRES = 256, 4


class TradeOffState(State, frozen=True):
    fittings: dict[str, Fitting] = field(default_factory=dict)  # by objective; empty until the first iteration
    sketch: tuple[Point, ...] = ()  # some points of the estimated front, which each iteration improves on
    changes: int = 0  # at the last iteration


class AutoTradeOff(TradeOff[AutoOptions, TradeOffState]):
    """The default, for several objectives."""

    name = "auto"
    Options = AutoOptions
    State = TradeOffState
    has_surrogate = True
    avoids_repeats = True
    takes_require = True

    def is_valid(self, state: TradeOffState, trials: TrialView) -> bool:
        dim, limits = self.space.dim, {self.settings.objective: len(self.settings.requirements)}
        return (
            all(len(point) == dim for point in state.sketch)
            and (not state.fittings or state.fittings.keys() == self.settings.directions.keys())
            and all(each.has_shape(dim, limits.get(name, 0)) for name, each in state.fittings.items())
        )

    def learn(self, state: TradeOffState, trials: TrialView) -> TradeOffState | None:
        if state.fittings:
            is_due = iteration_is_due(trials, state.changes, min(each.withdrawn for each in state.fittings.values()))
        else:
            is_due = first_iteration_is_due(trials, self._design_size)
        if not is_due or not len(trials.y):
            return None
        fitted = TradeOffState(fittings=self._refitted(state, trials), sketch=state.sketch)
        sketch = self._searched(fitted, trials, Effort(_SKETCHED * self._dimensions, *_SKETCHING))
        return TradeOffState(
            fittings=fitted.fittings, sketch=tuple(map(tuple, sketch.tolist())), changes=trials.changes
        )

    def propose(self, state: TradeOffState, trials: TrialView, n: int | None) -> Proposal[TradeOffState]:
        n, rng, first = n or 1, trials.rng("plan"), trials.next_id
        if first < self._design_size:
            u = trials.region.design(trials.stream("design"), self._design_size)[first : first + n]
        elif not len(trials.y) or not any(each.span for each in state.fittings.values()):
            u = away_from_failures(trials, n, rng)
        elif (point := self._test(state, trials)) is not None:
            return Proposal(point[None], state)
        else:
            # A large batch is chosen in parts, so that it holds every kind of run.
            kinds = [self._kind(trials, turn) for turn in golden_sequence(first + np.arange(min(n, _MOST_CHOSEN)))]
            objectives, known = self._objectives(state, trials), self._known(state, trials)
            horizon, u = max(1, _HORIZON * (trials.remaining or first)), np.empty((0, self.space.dim))
            for kind in dict.fromkeys(kinds):
                pending = np.vstack([trials.pending[-_MOST_PENDING:], u])
                u = np.vstack([u, choose(objectives, known, pending, kinds.count(kind), kind, horizon, rng)])
        ids, block = first + np.arange(len(u)), seed_block(self.space.dim)
        return Proposal(u, state, ids - ids % block if self._shares_seeds(state, trials) else None)

    def recommend(self, state: TradeOffState, trials: TrialView) -> Recommendation | None:
        if (knee := self.knee(state, trials)) is None:
            return None
        first = knee.means[0]
        interval = None if first.low is None or first.high is None else (first.low, first.high)
        return Recommendation(
            knee.point, first.mean, first.stderr, knee.basis, feasibility=knee.feasibility, interval=interval
        )

    def knee(self, state: TradeOffState, trials: TrialView) -> ParetoPoint | None:
        def compute() -> ParetoPoint:
            if self._rests_on_results(trials):
                points = self._observed(trials)
                return points[self._extent_of(points, trials).knee(answer.means_of(points))]
            if confirmed := self._confirmed(state, trials):
                return confirmed[0]
            objectives, u = self._objectives(state, trials), self._sketch(state, trials)
            rows = np.flatnonzero(undominated(y := objectives.means(objectives.at(u))))
            return answer.modelled(objectives, u[rows[[Extent.of(y, objectives.least_widths).knee(y[rows])]]])[0]

        return self.cached("knee", (trials.changes, state), compute) if len(trials.y) else None

    def front(self, state: TradeOffState, trials: TrialView) -> list[ParetoPoint]:
        if (knee := self.knee(state, trials)) is None or not answer.is_feasible(knee):
            return [] if knee is None else [knee]
        if self._rests_on_results(trials):
            points = answer.beside([knee], self._observed(trials))
        else:
            firm = self._confirmed(state, trials) or [knee]
            run = {each.point for each in firm if isinstance(each.point, int)}
            others = [it for it in self._modelled(state, trials) if not self._is_at(it, run, trials)]
            points = answer.beside(firm, others, _TIE * self._extent_of(others, trials).width) if others else firm
        return [points[row] for row in self._extent_of(points, trials).spread(answer.means_of(points), 0)]

    def surrogate(self, state: TradeOffState, trials: TrialView) -> AutoSurrogate:
        return self.surrogate_of(state, trials, 0)

    def surrogate_of(self, state: TradeOffState, trials: TrialView, objective: int) -> AutoSurrogate:
        return self._objectives(state, trials).surrogates[objective]

    def margin_models(self, state: TradeOffState, trials: TrialView) -> list[Limit]:
        return self._objectives(state, trials).first.limits

    def deltas(self, state: TradeOffState, trials: TrialView) -> Deltas | None:
        """An improvement is a gain in hypervolume, as a share of the front's own."""
        if not state.fittings or not len(trials.y) or not len((known := self._known(state, trials)).y):
            return None
        objectives, rng, extent = self._objectives(state, trials), trials.stream("deltas", trials.changes), known.extent
        if not (volume := moocore.hypervolume(extent.scaled(known.y), ref=0.0, maximise=True)):
            return None
        gain = HypervolumeImprovement(objectives, known.y, extent, rng)

        def improvement(u: Floats) -> tuple[Floats, Floats]:
            moments = gain.moments(objectives.at(u))
            return np.log(gain.improvement.chance(*moments) + 1e-300), gain.improvement.expected(*moments) / volume

        centres = known.u[rng.permutation(len(known.u))[:_DELTA_CENTRES]]
        return deltas_of(improvement, self.space, centres, rng, objectives.first.log_usability, _DELTA_POINTS)

    @property
    def _design_size(self) -> int:
        size = design_size(self.space, self.settings, None)
        return min(size, self.space.dim + _EXACT_DESIGN) if self.settings.deterministic else size

    @property
    def _dimensions(self) -> int:
        return min(len(self.settings.directions) - 1, 4)

    def _kind(self, trials: TrialView, turn: float) -> Acquisition:
        remaining, budget = trials.remaining, self.settings.budget
        left = remaining / budget if remaining is not None and budget else 0.5
        if turn < _EXPLORING_SHARE * (left - _CLOSING_SHARE) and "exploration" not in self.options.without:
            return "exploration"
        is_noisy = not self.settings.deterministic and "knowledge" not in self.options.without
        share = _KNOWLEDGE_SHARE / 2 if self.settings.require else _KNOWLEDGE_SHARE  # it does not see a limit's doubt
        return "knowledge gradient" if is_noisy and turn > 1 - share else "improvement"

    def _test(self, state: TradeOffState, trials: TrialView) -> Floats | None:
        """A run that tests a far result, or whether runs fail less elsewhere, if one is due."""
        found, sketch = self._trainings(trials), np.array(state.sketch)
        near_front = sketch[trials.rng("test").integers(len(sketch))]
        point = far_result_to_test([*found, *found[0].margins], trials, near_front)
        return safety_probe(found[0].failures, near_front, trials) if point is None else point

    def _shares_seeds(self, state: TradeOffState, trials: TrialView) -> bool:
        """A limit on a mean needs many seeds, and a yes or a no mostly repeats itself on one."""
        if self.settings.deterministic or self.settings.require or "seeds" in self.options.without:
            return False
        if state.fittings and len(trials.y) and any(each.meets_events for each in self._trainings(trials)):
            return False
        return all(each.span and not each.fits.whole.output.outcomes for each in state.fittings.values())

    def _rests_on_results(self, trials: TrialView) -> bool:
        return self.settings.deterministic or len(trials.results) < 3

    def _trainings(self, trials: TrialView) -> list[Training]:
        return self.cached("trainings", trials.changes, lambda: trainings(trials, self.settings))

    def _refitted(self, state: TradeOffState, trials: TrialView) -> dict[str, Fitting]:
        """A front has no one place for a trust region. In a large study the models centre on the latest point."""
        without = frozenset({*self.options.without, "zoom"})
        return {
            name: refitted(state.fittings.get(name), training, trials, training.data.u[-1], without)
            for name, training in zip(self.settings.directions, self._trainings(trials), strict=True)
        }

    def _objectives(self, state: TradeOffState, trials: TrialView) -> Objectives:
        def compute() -> Objectives:
            fittings, varying = state.fittings, self.settings.noise == "varying"
            named = list(zip(self.settings.directions, self._trainings(trials), strict=True))
            if not fittings or any(involves_events(fittings[name], training) for name, training in named):
                fittings = self._refitted(state, trials)
            surrogates = [
                AutoSurrogate(training, fittings[name].fits, training.data.u[-1], self.space, None, varying)
                for name, training in named
            ]
            return Objectives(surrogates, results_by_objective(trials, self.settings))

        return self.cached("objectives", (trials.changes, *state.fittings.values()), compute)

    def _searched(self, state: TradeOffState, trials: TrialView, effort: Effort) -> Floats:
        """The estimated front, from the sketch and the points that have been run."""
        run = trials.u[distinct_rows(trials.u)[0]][-MOST_MODELLED:]
        effort = effort if len(run) >= FEWEST_TO_INTERPOLATE else Effort(effort.directions)
        starts, rng = np.vstack([*state.sketch, run]), trials.stream("front", trials.changes, effort.rounds)
        return estimated_front(self._objectives(state, trials), starts, self.space, effort, rng)

    def _sketch(self, state: TradeOffState, trials: TrialView) -> Floats:
        if state.sketch and state.changes == trials.changes:
            return np.array(state.sketch)
        effort = Effort(_SKETCHED * self._dimensions)
        return self.cached("sketch", (trials.changes, state), lambda: self._searched(state, trials, effort))

    def _known(self, state: TradeOffState, trials: TrialView) -> CurrentFront:
        """Without noise only results count as known, but the sketch shows how far the front will extend."""

        def compute() -> CurrentFront:
            objectives, u = self._objectives(state, trials), self._sketch(state, trials)
            y, least = objectives.means(objectives.at(u)), objectives.least_widths
            if not self.settings.deterministic:
                return CurrentFront(u, y[objectives.first.shortfall(u) == 0], Extent.of(y, least))
            points = self._observed(trials)
            results = answer.means_of(points)[: None if answer.is_feasible(points[0]) else 0]
            return CurrentFront(u, results, Extent.of(np.vstack([results, y]), least))

        return self.cached("known", (trials.changes, state), compute)

    def _observed(self, trials: TrialView) -> list[ParetoPoint]:
        def compute() -> list[ParetoPoint]:
            y, margins = results_by_objective(trials, self.settings), trials.margins(trials.results.ids)
            failures = self._trainings(trials)[0].failures
            return answer.observed(trials.results, y, margins, failures, self.settings.deterministic)

        return self.cached("observed", trials.changes, compute)

    def _modelled(self, state: TradeOffState, trials: TrialView) -> list[ParetoPoint]:
        def compute() -> list[ParetoPoint]:
            u = self._searched(state, trials, Effort(_REPORTED * self._dimensions, *_REPORTING))
            return answer.best_of(answer.modelled(self._objectives(state, trials), u))

        return self.cached("modelled", (trials.changes, state), compute)

    def _confirmed(self, state: TradeOffState, trials: TrialView) -> list[ParetoPoint]:
        if not (rerun := np.isin(trials.results.ids, trials.reruns)).any():
            return []
        objectives = self._objectives(state, trials)
        others = answer.modelled(objectives, self._sketch(state, trials))
        return answer.confirmed(objectives, others, trials.results[rerun], objectives.y[rerun])

    def _is_at(self, point: ParetoPoint, ids: set[int], trials: TrialView) -> bool:
        if not isinstance(point.point, int) or not ids:
            return False
        return bool(same_rows(trials.rows(np.array(list(ids))), trials.rows(np.array([point.point]))).any())

    def _extent_of(self, points: list[ParetoPoint], trials: TrialView) -> Extent:
        return Extent.of(answer.means_of(points), least_widths(results_by_objective(trials, self.settings)))
