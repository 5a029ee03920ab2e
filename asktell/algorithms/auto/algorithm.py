"""The one search behind every goal: when it iterates, on which scales and seeds it runs, and what comes first."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Literal

import numpy as np
from msgspec.structs import replace

from asktell.algorithms.auto import design, log_scale
from asktell.algorithms.auto.reruns import safety_probe
from asktell.algorithms.auto.state import AutoState, Plan
from asktell.algorithms.auto.strategies import strategy_for
from asktell.api import FAILED, RETRACTED, Deltas, Options, Proposal, Recommendation, Settings, Surrogate, TrialView
from asktell.arrays import Floats, same_rows
from asktell.errors import AskTellError, listed
from asktell.goals.answer import Best
from asktell.inference.interfaces import AnyGoal, ParetoPoint
from asktell.models.model import LimitModel, TransformedLimitModel, TransformedModel
from asktell.models.output.fitting import Term
from asktell.models.output.refitting import first_iteration_is_due
from asktell.space import Space

# As users have typed them: "foothills" are local optima, "scouting" makes long moves, "knowledge" is the knowledge
# gradient, and "gain" is expected improvement.
Part = Literal[Term, "exploration", "foothills", "scouting", "knowledge", "gain", "reruns", "polling", "local"]


class AutoOptions(Options, frozen=True):
    without: tuple[Part, ...] = ()  # parts to switch off, to measure what they are worth


class Auto(AnyGoal[AutoOptions, AutoState]):
    """The default: model-based search for any goal, space, budget and noise."""

    name = "auto"
    Options = AutoOptions
    state_version = 3
    has_surrogate = True
    avoids_repeats = True
    takes_require = True
    models_events = True

    def __init__(self, options: AutoOptions, space: Space, settings: Settings) -> None:
        super().__init__(options, space, settings)
        self.strategy = strategy_for(self)
        self.State = self.strategy.State

    def check(self) -> None:
        idle = [part for part in self.options.without if part not in self.strategy.parts]
        if idle:
            raise AskTellError(
                f"With {self.settings.goal.keyword}, auto has no part {listed(idle)} to do without. "
                f"It has {listed(sorted(self.strategy.parts))}."
            )

    def is_valid(self, state: AutoState, trials: TrialView) -> bool:
        may_be_log = set(np.flatnonzero(log_scale.spans_decades(self.space)).tolist())
        return state.has_shape(self.space.dim) and may_be_log >= set(state.log_axes) and self.strategy.is_valid(state)

    def start(self, trials: TrialView) -> AutoState:
        return self.State(new_axes=design.new_axes(trials))

    def learn(self, state: AutoState, trials: TrialView) -> AutoState | None:
        if state.answer:
            is_due = self.strategy.iteration_is_due(state, trials)
        else:
            is_due = first_iteration_is_due(trials, self.strategy.design_size())
        if not is_due or not self.strategy.has_results(trials):
            return None
        state = self._iterated(state, trials)
        leading = self._in_users_cube(self.strategy.leading_points(state), state, trials)
        axes = log_scale.log_axes(self.space, leading, state.log_axes)
        if axes != state.log_axes:
            state = self._iterated(self.State(log_axes=axes, plans=state.plans, new_axes=state.new_axes), trials)
        return state

    def propose(self, state: AutoState, trials: TrialView, n: int | None) -> Proposal[AutoState]:
        n = n or 1
        scaled = self._scaled(state, trials)
        asked = len(trials.asked_since(state.plan.first)) if state.plan.points else 0
        if asked >= state.plan.runs:
            state = self._planned(state, scaled, n)
            asked = 0
        plan = state.plan
        point, run = np.divmod(np.arange(asked, min(asked + n, plan.runs)), plan.replications)
        u = log_scale.moved_to_run(np.array([plan.points[row] for row in point.tolist()]), scaled, trials)
        return Proposal(u, state, np.array(plan.seeds_from)[point] + run if self._shares_seeds(state, trials) else None)

    def recommend(self, state: AutoState, trials: TrialView) -> Recommendation | None:
        answer = self.strategy.recommend(state, self._scaled(state, trials))
        if answer is None or not state.log_axes:
            return answer
        notices = (log_scale.notice(self.space, state.log_axes), *answer.notices)
        return dataclasses.replace(answer, point=self._users_point(answer.point, state, trials), notices=notices)

    def completed(self, state: AutoState, trials: TrialView, best: Best) -> Best:
        return self.strategy.completed(state, self._scaled(state, trials), best)

    def front(self, state: AutoState, trials: TrialView) -> list[ParetoPoint] | None:
        front = self.strategy.front(state, self._scaled(state, trials))
        if front is None:
            return None
        return [dataclasses.replace(each, point=self._users_point(each.point, state, trials)) for each in front]

    def surrogate(self, state: AutoState, trials: TrialView) -> Surrogate | None:
        model = self.strategy.surrogate(state, self._scaled(state, trials))
        return None if model is None else self._for_users_cube(model, state, trials)

    def surrogate_of(self, state: AutoState, trials: TrialView, output: str) -> Surrogate:
        surrogate = self.strategy.surrogate_of(state, self._scaled(state, trials), output)
        return self._for_users_cube(surrogate, state, trials)

    def limit_models(self, state: AutoState, trials: TrialView) -> Mapping[str, LimitModel]:
        models = self.strategy.usability(state, self._scaled(state, trials)).models
        to_its_cube = self._to_scaled_cube(state, trials)
        return {name: TransformedLimitModel(model, model.sign, to_its_cube) for name, model in models.items()}

    def deltas(self, state: AutoState, trials: TrialView) -> Deltas | None:
        has_results = self.strategy.has_results(trials)
        return self.strategy.deltas(state, self._scaled(state, trials)) if has_results else None

    def _iterated(self, state: AutoState, trials: TrialView) -> AutoState:
        scaled = self._scaled(state, trials)
        state = self.strategy.iterated(state, scaled)
        trainings = [
            self.strategy.observations(state, scaled).trainings[name] for name in self.settings.goal.objectives
        ]
        # Shared seeds would hide how often something happens by chance, and that equal reruns were only luck.
        meets_chance = any(each.meets_events or each.output.outcomes for each in trainings)
        needs_fresh_seeds = meets_chance or all(each.has_equal_reruns for each in trainings)
        return replace(
            state, changes=trials.changes, withdrawn=trials.withdrawn, plan=Plan(), needs_fresh_seeds=needs_fresh_seeds
        )

    def _planned(self, state: AutoState, trials: TrialView, n: int) -> AutoState:
        """Plan a design; or else a test, if one is due; or else what the strategy chooses."""
        strategy = self.strategy
        if not state.answer or not strategy.has_model(state, trials):
            return state.planning(self._even_points(trials, n), trials.next_id)
        points, new_axes = design.along_new_axes(state.new_axes, np.array(state.answer), trials, n)
        state = replace(state, new_axes=new_axes)
        if len(points):
            return state.planning(points, trials.next_id)
        leading = strategy.leading_points(state)
        near = leading[trials.rng("test").integers(len(leading))]
        if not self.settings.deterministic and "reruns" not in self.options.without:
            point = strategy.worth_rerunning(state, trials, near)
            if point is not None and not same_rows(trials.pending, point).any():
                plan = Plan(points=(tuple(point.tolist()),), first=trials.next_id, seeds_from=(trials.next_id,))
                return replace(strategy.after_rerun(state), plan=plan)
        point = safety_probe(strategy.observations(state, trials).failures, near, trials)
        if point is not None:
            return state.planning(point[None], trials.next_id)
        return strategy.planned(state, trials, n)

    def _even_points(self, trials: TrialView, n: int) -> Floats:
        """Return the rest of the start-up design, and after it even draws, away from failures, until results differ."""
        missing = self.strategy.design_size() - trials.next_id + trials.count(RETRACTED)
        rng = trials.rng("plan")
        if missing > 0:
            return self.strategy.design(trials, max(missing, n), rng)
        return design.away_from_failures(trials, n, rng) if trials.count(FAILED) else trials.region.design(rng, n)

    def _shares_seeds(self, state: AutoState, trials: TrialView) -> bool:
        """A limit on a mean needs many seeds. A yes or a no mostly repeats itself on one, which teaches nothing."""
        if self.settings.deterministic or self.settings.require:
            return False
        if not self.strategy.policy.shares_seeds or "seeds" in self.options.without:
            return False
        if self.strategy.has_model(state, trials):
            return not state.needs_fresh_seeds
        y = trials.results.y
        return len(y) < 2 or len(np.unique(y)) > min(len(y) - 1, 2)

    def _scaled(self, state: AutoState, trials: TrialView) -> TrialView:
        """Return the trials in the cube that the state's points are in."""
        axes = state.log_axes
        if not axes:
            return trials
        return self.cached("scaled", axes, lambda: trials.in_space(log_scale.with_log_scales(self.space, axes)))

    def _in_users_cube(self, u: Floats, state: AutoState, trials: TrialView) -> Floats:
        return log_scale.moved(u, self._scaled(state, trials).space, self.space)

    def _users_point(self, point: Floats | int, state: AutoState, trials: TrialView) -> Floats | int:
        return self._in_users_cube(point[None], state, trials)[0] if isinstance(point, np.ndarray) else point

    def _for_users_cube(self, model: Any, state: AutoState, trials: TrialView) -> Surrogate:
        return TransformedModel(model, to_its_cube=self._to_scaled_cube(state, trials))

    def _to_scaled_cube(self, state: AutoState, trials: TrialView) -> Callable[[Floats], Floats]:
        return partial(log_scale.moved, source=self.space, target=self._scaled(state, trials).space)
