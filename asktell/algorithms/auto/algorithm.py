"""The iterations: when to refit, on which scales, and what to answer."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Literal

import numpy as np
from msgspec.structs import replace

from asktell.acquisition import estimate_deltas
from asktell.algorithms.auto import log_scale
from asktell.algorithms.auto.limits import Limit, flags_of
from asktell.algorithms.auto.local.search import Directions
from asktell.algorithms.auto.new_axes import new_axes
from asktell.algorithms.auto.state import AutoState, Plan, Point
from asktell.algorithms.auto.strategies.optimum.notices import notices_of
from asktell.algorithms.auto.strategies.optimum.planning import Planner, design_size, shares_seeds
from asktell.algorithms.auto.surrogate import AutoSurrogate, UpperTail
from asktell.api import Algorithm, Deltas, Options, Proposal, Recommendation, TrialView
from asktell.arrays import Floats
from asktell.models.outliers import screen
from asktell.models.output.fitting import Term
from asktell.models.output.refitting import Fitting, first_iteration_is_due, involves_events, iteration_is_due, refitted
from asktell.models.output.training import Training, gather

# As users have typed them: "zoom" is the trust region, "foothills" are local optima, "scouting" makes long moves,
# "knowledge" is the knowledge gradient, and "gain" is expected improvement.
Part = Literal[Term, "zoom", "exploration", "foothills", "scouting", "knowledge", "gain", "reruns", "polling", "local"]

_DELTA_POINTS = 256


class AutoOptions(Options, frozen=True):
    without: tuple[Part, ...] = ()  # parts to switch off, to measure what they are worth


class Auto(Algorithm[AutoOptions, AutoState]):
    """The default: model-based search for any space, budget and noise."""

    name = "auto"
    Options = AutoOptions
    State = AutoState
    state_version = 2
    has_surrogate = True
    avoids_repeats = True
    takes_require = True
    models_events = True

    def is_valid(self, state: AutoState, trials: TrialView) -> bool:
        may_be_log = set(np.flatnonzero(log_scale.spans_decades(self.space)).tolist())
        return (
            state.has_shape(self.space.dim, len(self.settings.requirements))
            and (bool(self.space.conditions) or state.multistart.has_shape(len(self._directions or ())))
            and may_be_log.issuperset(state.log_axes)
        )

    def start(self, trials: TrialView) -> AutoState:
        return AutoState(new_axes=new_axes(trials))

    def learn(self, state: AutoState, trials: TrialView) -> AutoState | None:
        if not self._iteration_is_due(state, trials):
            return None
        state = self._iterated(state, trials)
        answer = log_scale.moved(np.array([state.answer]), self._scaled(state, trials).space, self.space)
        if (axes := log_scale.log_axes(self.space, answer[0], state.log_axes)) != state.log_axes:
            state = self._iterated(AutoState(log_axes=axes, plans=state.plans, new_axes=state.new_axes), trials)
        return state

    def propose(self, state: AutoState, trials: TrialView, n: int | None) -> Proposal[AutoState]:
        n, plan, scaled = n or 1, state.plan, self._scaled(state, trials)
        asked = len(trials.asked_since(plan.first)) if plan.points else 0
        if asked >= len(plan.points) * plan.replications:
            training, surrogate = partial(self._training, state, trials), partial(self._surrogate, state, trials)
            planner = Planner(scaled, self.settings, self._without, self._directions, training, surrogate)
            state, asked = planner.planned(state, n), 0
            plan = state.plan
        slots = np.arange(asked, min(asked + n, len(plan.points) * plan.replications))
        point, run = np.divmod(slots, plan.replications)
        u = log_scale.moved_to_run(np.array([plan.points[row] for row in point.tolist()]), scaled, trials)
        shares = "seeds" not in self._without and shares_seeds(state, trials, self.settings)
        return Proposal(u, state, np.array(plan.seeds_from)[point] + run if shares else None)

    def recommend(self, state: AutoState, trials: TrialView) -> Recommendation | None:
        if len(trials.results) < 3:
            return None
        surrogate = self._surrogate(state, trials)
        training, data, here = surrogate.training, surrogate.training.data, surrogate.point[None]
        measures = {"sites": float(len(data)), "window": float(len(surrogate.model.data))}
        notices = notices_of(surrogate, state.log_axes)
        is_observed = training.exact and training.incumbent is not None and not self.settings.require
        same, found = np.flatnonzero((data.u == here).all(axis=1)), surrogate.estimate
        return Recommendation(
            int(data.trial[same[0]]) if len(same) else log_scale.moved(here, surrogate.space, self.space)[0],
            found.mean,
            found.stderr,
            "observed" if is_observed else "model",
            feasibility=float(np.exp(surrogate.log_feasibility(here)[0])) if self.settings.require else None,
            measures=measures,
            interval=(found.low, found.high),
            notices=notices,
        )

    def surrogate(self, state: AutoState, trials: TrialView) -> AutoSurrogate | log_scale.InUsersCube:
        found = self._surrogate(state, trials)
        return log_scale.InUsersCube(found, self.space, found.space) if state.log_axes else found

    def margin_models(self, state: AutoState, trials: TrialView) -> Sequence[Limit | log_scale.LimitInUsersCube]:
        found = self._surrogate(state, trials)
        if not state.log_axes:
            return found.limits
        return [log_scale.LimitInUsersCube(limit, self.space, found.space) for limit in found.limits]

    def deltas(self, state: AutoState, trials: TrialView) -> Deltas | None:
        if not len(trials.results):
            return None
        found, rng = self._surrogate(state, trials), trials.stream("deltas", trials.changes)
        here = found.point[None]
        level = float(found.predict(here)[0][0])
        return estimate_deltas(
            UpperTail(found, level), level, found.space, here, rng, found.log_usability, _DELTA_POINTS
        )

    @property
    def _without(self) -> frozenset[str]:
        return frozenset(self.options.without)

    @cached_property
    def _directions(self) -> Directions | None:
        return None if "local" in self._without else Directions.of(self.space)

    def _scaled(self, state: AutoState, trials: TrialView) -> TrialView:
        """The trials in the cube that the state's points are in."""
        if not (axes := state.log_axes):
            return trials
        return self.cached("scaled", axes, lambda: trials.in_space(log_scale.with_log_scales(self.space, axes)))

    def _training(self, state: AutoState, trials: TrialView) -> Training:
        def compute() -> Training:
            scaled = self._scaled(state, trials)
            results, flags = scaled.results, flags_of(trials, self.settings)
            margins = trials.margins(results.ids)
            return gather(screen(results, self.settings.deterministic), margins, scaled.failed_runs, flags=flags)

        return self.cached("training", (trials.changes, state.log_axes), compute)

    def _surrogate(self, state: AutoState, trials: TrialView) -> AutoSurrogate:
        centre = state.centre if state.changes == trials.changes else state.answer

        def compute() -> AutoSurrogate:
            training, fitting = self._training(state, trials), state.fitting
            if fitting is None or involves_events(fitting, training):
                fitting = self._refitted(state, trials)
            rng, varying = trials.stream("answer", trials.changes), self.settings.noise == "varying"
            space = self._scaled(state, trials).space
            return AutoSurrogate(training, fitting.fits, _or_best(centre, training), space, rng, varying)

        return self.cached("surrogate", (trials.changes, state.fitting, centre, state.log_axes), compute)

    def _iteration_is_due(self, state: AutoState, trials: TrialView) -> bool:
        if state.fitting is not None:
            return iteration_is_due(trials, state.changes, state.fitting.withdrawn)
        return first_iteration_is_due(trials, design_size(self.space, self.settings, self._directions))

    def _iterated(self, state: AutoState, trials: TrialView) -> AutoState:
        state = replace(state, centre=state.answer, changes=trials.changes, plan=Plan())
        if (fitting := self._refitted(state, trials)) is not state.fitting:
            state = replace(state, fitting=fitting, rerun_due=True)
        answer, training = tuple(self._surrogate(state, trials).point.tolist()), self._training(state, trials)
        # Equal reruns may be luck, which shared seeds would never reveal.
        return replace(state, answer=answer, needs_fresh_seeds=training.meets_events or training.has_equal_reruns)

    def _refitted(self, state: AutoState, trials: TrialView) -> Fitting:
        training = self._training(state, trials)
        return refitted(state.fitting, training, trials, _or_best(state.answer, training), self._without)


def _or_best(point: Point, training: Training) -> Floats:
    data = training.data
    return np.array(point) if point else data.u[np.where(data.inside, data.y, -np.inf).argmax()]
