"""The iterations of a search for a Pareto front, and which kind of run comes next."""

from __future__ import annotations

import dataclasses
from typing import get_args

import moocore
import numpy as np
from msgspec.structs import replace

from asktell import estimates
from asktell.acquisition.deltas import deltas_of
from asktell.algorithms.auto.policy import FRONT, golden_sequence
from asktell.algorithms.auto.state import AutoState, Point
from asktell.algorithms.auto.strategies.base import DELTA_POINTS, FEWEST_TO_INTERPOLATE, Strategy
from asktell.algorithms.auto.strategies.front import answer
from asktell.algorithms.auto.strategies.front.batch import Acquisition, CurrentFront, HypervolumeImprovement, choose
from asktell.algorithms.auto.strategies.front.objectives import Objectives, least_widths, levels_of_interest
from asktell.algorithms.auto.strategies.front.pareto import Extent, undominated
from asktell.algorithms.auto.strategies.front.search import Effort, estimated_front
from asktell.api import Deltas, Recommendation, Surrogate, TrialView
from asktell.arrays import Floats, distinct_rows, same_rows
from asktell.goals.answer import Best, fields_of
from asktell.goals.front import TradeOff
from asktell.inference.interfaces import ParetoPoint
from asktell.models.model import TransformedModel
from asktell.models.observations import Observations, observe
from asktell.models.output.fitting import Term
from asktell.models.output.model import OutputModel
from asktell.models.output.noise_free import as_noise_free_if_shown
from asktell.models.output.subsets import MOST_MODELLED
from asktell.models.pending import pending_points

_EXACT_DESIGN = 4  # points beyond the number of parameters. Without noise a model is of use sooner
# The search for the front in an iteration, and for the front that is reported. The directions are for each dimension.
_SKETCH = Effort(directions=20, rounds=4, children=96)
_REPORT = Effort(directions=80, rounds=30, children=256)
_MOST_DIMENSIONS = 4
_TIE = 1e-3  # of the front's width, between a mean by a model and one by reruns
_DELTA_CENTRES = 4


class FrontState(AutoState, frozen=True):
    sketch: tuple[Point, ...] = ()  # some points of the estimated front, which each iteration improves on


class FrontStrategy(Strategy[FrontState]):
    State = FrontState
    policy = FRONT
    parts = frozenset([*get_args(Term), "exploration", "knowledge", "reruns"])

    def is_valid(self, state: FrontState) -> bool:
        return all(len(point) == self.space.dim for point in state.sketch) and bool(state.sketch) == bool(state.answer)

    def design_size(self) -> int:
        size = super().design_size()
        return min(size, self.space.dim + _EXACT_DESIGN) if self.settings.deterministic else size

    def centre(self, state: FrontState, trials: TrialView) -> Floats:
        """A front has no one centre. In a large study the models keep the points around the latest."""
        return trials.results.u[-1]

    def leading_points(self, state: FrontState) -> Floats:
        return np.array(state.sketch)

    def iterated(self, state: FrontState, trials: TrialView) -> FrontState:
        state = replace(state, fittings=self.refitted(state, trials))
        sketch = self._searched(state, trials, _SKETCH)
        knee = self._modelled_knee(self._objectives(state, trials), sketch)
        return replace(state, sketch=tuple(map(tuple, sketch.tolist())), answer=tuple(knee.tolist()))

    def planned(self, state: FrontState, trials: TrialView, n: int) -> FrontState:
        first = trials.next_id
        rng = trials.rng("plan")
        turns = golden_sequence(first + np.arange(min(n, self.policy.most_planned)))
        kinds = [self._kind(trials, turn) for turn in turns]
        objectives = self._objectives(state, trials)
        current = self._current(state, trials)
        horizon = max(1, self.horizon(trials))
        u = np.empty((0, self.space.dim))
        for kind in dict.fromkeys(kinds):
            pending = np.vstack([pending_points(trials), u])
            u = np.vstack([u, choose(objectives, current, pending, kinds.count(kind), kind, horizon, rng)])
        return state.planning(u, first)

    def recommend(self, state: FrontState, trials: TrialView) -> Recommendation | None:
        if not self.has_results(trials):
            return None
        knee = self._knee(state, trials)
        return Recommendation.of_estimate(knee.point, knee.means[0], knee.basis)

    def completed(self, state: FrontState, trials: TrialView, best: Best) -> TradeOff:
        means = zip(self.goal.signs.items(), self._knee(state, trials).means, strict=True)
        return TradeOff(**fields_of(best), objectives={name: estimates.signed(it, sign) for (name, sign), it in means})

    def front(self, state: FrontState, trials: TrialView) -> list[ParetoPoint]:
        if not self.has_results(trials):
            return []
        knee = self._knee(state, trials)
        if not knee.is_feasible:
            return [knee]
        if self._rests_on_results(trials):
            points = answer.beside([knee], self._observed(state, trials))
        else:
            firm = self._confirmed(state, trials) or [knee]
            run = [each.point for each in firm if isinstance(each.point, int)]
            others = [it for it in self._modelled(state, trials) if it.is_feasible and not _is_at(it, run, trials)]
            points = answer.beside(firm, others, _TIE * self._extent_of(others, trials).width) if others else firm
        return [points[row] for row in self._extent_of(points, trials).spread(answer.means_of(points), 0)]

    def surrogate(self, state: FrontState, trials: TrialView) -> OutputModel:
        return self._objectives(state, trials).models[self.goal.sought_outputs[0]]

    def surrogate_of(self, state: FrontState, trials: TrialView, output: str) -> Surrogate:
        return TransformedModel(self._objectives(state, trials).models[output], self.goal.signs[output])

    def deltas(self, state: FrontState, trials: TrialView) -> Deltas | None:
        """An improvement is a gain in hypervolume, as a share of the front's own."""
        if not state.answer:
            return None
        current = self._current(state, trials)
        objectives = self._objectives(state, trials)
        volume = len(current.y) and moocore.hypervolume(current.extent.scaled(current.y), ref=0.0, maximise=True)
        if not volume:
            return None
        rng = trials.stream("deltas", trials.changes)
        gain = HypervolumeImprovement(objectives, current.y, current.extent, rng)

        def improvement(u: Floats) -> tuple[Floats, Floats]:
            moments = gain.moments(objectives.at(u))
            return np.log(gain.improvement.chance(*moments) + 1e-300), gain.improvement.expected(*moments) / volume

        centres = current.u[rng.permutation(len(current.u))[:_DELTA_CENTRES]]
        return deltas_of(improvement, trials.space, centres, rng, objectives.usability.log_weight, DELTA_POINTS)

    def _observe(self, trials: TrialView) -> Observations:
        levels = levels_of_interest(self._results(trials), self.space.dim)
        seen = observe(trials, self.settings, dict(zip(self.goal.objectives, levels.tolist(), strict=True)))
        found = {name: as_noise_free_if_shown(seen.trainings[name], trials.space) for name in self.goal.objectives}
        return dataclasses.replace(seen, trainings=seen.trainings | found)

    def _results(self, trials: TrialView) -> Floats:
        """Return the objectives of the complete trials as an array (results, objectives), each to be maximized."""
        ids = trials.results.ids
        return np.column_stack([sign * trials.outputs(name, ids) for name, sign in self.goal.signs.items()])

    def _kind(self, trials: TrialView, turn: float) -> Acquisition:
        policy = self.policy
        budget = self.settings.budget
        left = trials.remaining / budget if trials.remaining is not None and budget else 0.5
        if turn < policy.exploring_share * (left - policy.closing_share) and "exploration" not in self.without:
            return "exploration"
        is_noisy = not self.settings.deterministic and "knowledge" not in self.without
        # The knowledge gradient does not see the doubt about a limit.
        share = policy.knowledge_share / 2 if self.goal.limits else policy.knowledge_share
        return "knowledge gradient" if is_noisy and turn > 1 - share else "improvement"

    def _rests_on_results(self, trials: TrialView) -> bool:
        return self.settings.deterministic or len(trials.results) < 3

    def _objectives(self, state: FrontState, trials: TrialView) -> Objectives:
        def create() -> Objectives:
            trainings = self.observations(state, trials).trainings
            fittings = self.fittings(state, trials)
            centre = self.centre(state, trials)
            varying = self.settings.noise == "varying"
            models = {
                name: OutputModel(trainings[name], fittings[name].hyperparameters, centre, trials.space, varying)
                for name in self.goal.objectives
            }
            return Objectives(self.goal, models, self.usability(state, trials), self._results(trials))

        return self.cached("objectives", self.model_key(state, trials), create)

    def _key(self, state: FrontState, trials: TrialView) -> tuple[object, ...]:
        return *self.model_key(state, trials), state.sketch, state.changes

    def _searched(self, state: FrontState, trials: TrialView, effort: Effort) -> Floats:
        """Return the estimated front, starting from the sketch and the points that have been run."""
        run = trials.u[distinct_rows(trials.u)[0]][-MOST_MODELLED:]
        directions = effort.directions * min(len(self.goal.objectives) - 1, _MOST_DIMENSIONS)
        effort = Effort(directions, effort.rounds if len(run) >= FEWEST_TO_INTERPOLATE else 0, effort.children)
        starts = np.vstack([*state.sketch, run])
        rng = trials.stream("front", trials.changes, effort.rounds)
        return estimated_front(self._objectives(state, trials), starts, trials.space, effort, rng)

    def _sketch(self, state: FrontState, trials: TrialView) -> Floats:
        if state.sketch and state.changes == trials.changes:
            return np.array(state.sketch)
        effort = Effort(_SKETCH.directions)
        return self.cached("sketch", self._key(state, trials), lambda: self._searched(state, trials, effort))

    def _current(self, state: FrontState, trials: TrialView) -> CurrentFront:
        """Without noise only results count as known, but the sketch shows how far the front will extend."""

        def create() -> CurrentFront:
            objectives = self._objectives(state, trials)
            u = self._sketch(state, trials)
            y = objectives.means(objectives.at(u))
            least = objectives.least_widths
            if not self.settings.deterministic:
                return CurrentFront(u, y[objectives.usability.shortfall(u) == 0], Extent.of(y, least))
            points = self._observed(state, trials)
            results = answer.means_of(points)[: None if points[0].is_feasible else 0]
            return CurrentFront(u, results, Extent.of(np.vstack([results, y]), least))

        return self.cached("current front", self._key(state, trials), create)

    def _knee(self, state: FrontState, trials: TrialView) -> ParetoPoint:
        def find() -> ParetoPoint:
            if self._rests_on_results(trials):
                points = self._observed(state, trials)
                return points[self._extent_of(points, trials).knee(answer.means_of(points))]
            confirmed = self._confirmed(state, trials)
            objectives = self._objectives(state, trials)
            if confirmed:
                return confirmed[0]
            return answer.modelled(objectives, self._modelled_knee(objectives, self._sketch(state, trials))[None])[0]

        return self.cached("knee", self._key(state, trials), find)

    def _modelled_knee(self, objectives: Objectives, u: Floats) -> Floats:
        y = objectives.means(objectives.at(u))
        rows = np.flatnonzero(undominated(y))
        return u[rows[Extent.of(y, objectives.least_widths).knee(y[rows])]]

    def _observed(self, state: FrontState, trials: TrialView) -> list[ParetoPoint]:
        def find() -> list[ParetoPoint]:
            results = trials.results
            failures = self.observations(state, trials).failures
            margins = trials.margins(results.ids)
            return answer.observed(results, self._results(trials), margins, failures, self.settings.deterministic)

        return self.cached("observed", (trials.changes, state.log_axes), find)

    def _modelled(self, state: FrontState, trials: TrialView) -> list[ParetoPoint]:
        def find() -> list[ParetoPoint]:
            return answer.best_of(
                answer.modelled(self._objectives(state, trials), self._searched(state, trials, _REPORT))
            )

        return self.cached("modelled", self._key(state, trials), find)

    def _confirmed(self, state: FrontState, trials: TrialView) -> list[ParetoPoint]:
        is_rerun = np.isin(trials.results.ids, trials.reruns)
        if not is_rerun.any():
            return []
        objectives = self._objectives(state, trials)
        others = answer.modelled(objectives, self._sketch(state, trials))
        return answer.confirmed(objectives, others, trials.results[is_rerun], objectives.y[is_rerun])

    def _extent_of(self, points: list[ParetoPoint], trials: TrialView) -> Extent:
        return Extent.of(answer.means_of(points), least_widths(self._results(trials)))


def _is_at(point: ParetoPoint, ids: list[int], trials: TrialView) -> bool:
    if not isinstance(point.point, int) or not ids:
        return False
    return bool(same_rows(trials.rows(np.array(ids)), trials.rows(np.array([point.point]))).any())
