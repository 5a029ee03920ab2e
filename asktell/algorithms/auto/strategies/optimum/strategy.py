"""The iterations of a search for the best mean of one objective, and which kind of run comes next."""

from __future__ import annotations

import dataclasses
from functools import cached_property, partial
from typing import get_args

import numpy as np
from msgspec.structs import replace

from asktell.acquisition import estimate_deltas
from asktell.algorithms.auto.local.multistart import Multistart, local_points
from asktell.algorithms.auto.local.polling import Polling, after_others, long_moves, next_polls, outcomes_of, settled
from asktell.algorithms.auto.local.search import Directions
from asktell.algorithms.auto.policy import OPTIMUM, golden_sequence
from asktell.algorithms.auto.state import AutoState, Point
from asktell.algorithms.auto.strategies.base import DELTA_POINTS, Strategy
from asktell.algorithms.auto.strategies.optimum.answer import centred_on_answer
from asktell.algorithms.auto.strategies.optimum.batch import Acquisition, choose
from asktell.algorithms.auto.strategies.optimum.candidates import find_candidates
from asktell.algorithms.auto.strategies.optimum.notices import notices_of
from asktell.algorithms.auto.strategies.optimum.regions import SearchRegion, local_optimum, whole_space
from asktell.algorithms.auto.strategies.optimum.reruns import lone_result
from asktell.api import COMPLETE, Deltas, Recommendation, Surrogate, TrialView
from asktell.arrays import Floats, Rng, distinct_rows
from asktell.models.model import TransformedModel
from asktell.models.output.fitting import Term
from asktell.models.output.model import OutputModel
from asktell.models.output.posterior import LinkedPosterior
from asktell.models.output.refitting import results_per_iteration
from asktell.models.output.training import Training
from asktell.models.pending import pending_points

_AMPLE_RESULTS = 60  # for each parameter. The best peak needs no more, and long moves then get their full share
_WORTH_A_RUN = 0.15  # a point is replicated until its runs' mean has at most 1/0.15 of the posterior's variance
_DISTINCT_POINTS = 80  # a point's runs are at most the results over this, or over twice the batch


class OptimumState(AutoState, frozen=True):
    centre: Point = ()  # the answer that the last iteration started from
    rerun_due: bool = False  # after each fit
    polling: Polling = Polling()
    multistart: Multistart = Multistart()


@dataclasses.dataclass(frozen=True)
class _UpperTail:
    """The model as the Δ need it, which is just above `level`.

    A very bad mean is very uncertain too, but downward. A normal law would promise as much gain there as loss.
    """

    model: OutputModel
    level: float

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        return self.model.moments(u, partial(LinkedPosterior.predict_above, level=self.level))


class OptimumStrategy(Strategy[OptimumState]):
    State = OptimumState
    policy = OPTIMUM
    parts = frozenset(
        [*get_args(Term), "exploration", "foothills", "scouting", "knowledge", "gain", "reruns", "polling", "local"]
    )

    def is_valid(self, state: OptimumState) -> bool:
        has_metric = bool(self.space.conditions) or state.multistart.has_shape(len(self._directions or ()))
        return has_metric and all(len(row) in (0, self.space.dim) for row in (state.centre, state.polling.steps))

    def design_size(self) -> int:
        """A local search wants its runs early, and gives the global search its turn later."""
        if self.settings.deterministic and self._moves_all_locally:
            return min(2 * self.space.dim + 8, max(self.search_budget // 3, 3))
        return super().design_size()

    def has_results(self, trials: TrialView) -> bool:
        """Results outside the space serve too, since the answer need not have been run."""
        return len(trials.placeable(np.flatnonzero(trials.status == COMPLETE))) > 0

    def centre(self, state: OptimumState, trials: TrialView) -> Floats:
        previous = state.centre if state.changes == trials.changes else state.answer
        if previous:
            return np.array(previous)
        data = self._training(state, trials).data
        return data.u[np.where(data.inside, data.y, -np.inf).argmax()]

    def iterated(self, state: OptimumState, trials: TrialView) -> OptimumState:
        state = replace(state, centre=state.answer, changes=trials.changes)
        fittings = self.refitted(state, trials)
        is_new_fit = fittings[self._name] is not state.fittings.get(self._name)
        state = replace(state, fittings=fittings, rerun_due=state.rerun_due or is_new_fit)
        return replace(state, answer=tuple(self.surrogate(state, trials).centre.tolist()))

    def surrogate(self, state: OptimumState, trials: TrialView) -> OutputModel:
        """Return the model of the objective, whose centre is the answer."""

        def create() -> OutputModel:
            training = self._training(state, trials)
            fitted = self.fittings(state, trials)[self._name].hyperparameters
            varying = self.settings.noise == "varying"
            if training.exact and training.incumbent is not None:
                best = training.data.u[training.incumbent]
                return OutputModel(training, fitted, best, trials.space, varying).centred_on(best, rests_on_result=True)
            model = OutputModel(training, fitted, self.centre(state, trials), trials.space, varying)
            return centred_on_answer(model, self.usability(state, trials), trials.stream("answer", trials.changes))

        return self.cached("surrogate", self.model_key(state, trials), create)

    def surrogate_of(self, state: OptimumState, trials: TrialView, output: str) -> Surrogate:
        return TransformedModel(self.surrogate(state, trials), self.settings.sign)

    def recommend(self, state: OptimumState, trials: TrialView) -> Recommendation | None:
        if len(trials.results) < 3:
            return None
        model = self.surrogate(state, trials)
        training = model.training
        data = model.training.data
        same = np.flatnonzero((data.u == model.centre).all(axis=1))
        is_observed = training.exact and training.incumbent is not None and not self.goal.limits
        point = int(data.trial[same[0]]) if len(same) else model.centre
        answer = Recommendation.of_estimate(point, model.estimate, "observed" if is_observed else "model")
        measures = {"sites": float(len(data)), "window": float(len(model.posterior.data))}
        return dataclasses.replace(answer, measures=measures, notices=notices_of(model))

    def deltas(self, state: OptimumState, trials: TrialView) -> Deltas:
        model = self.surrogate(state, trials)
        rng = trials.stream("deltas", trials.changes)
        here = model.centre[None]
        log_weight = self.usability(state, trials).log_weight
        level = float(model.predict(here)[0][0])
        return estimate_deltas(_UpperTail(model, level), level, trials.space, here, rng, log_weight, DELTA_POINTS)

    def worth_rerunning(self, state: OptimumState, trials: TrialView, near: Floats) -> Floats | None:
        training = self._training(state, trials)
        point = super().worth_rerunning(state, trials, near)
        if point is not None:
            return point
        if state.rerun_due and training.failures.may_be_chance(near):
            return near
        return lone_result(training, trials, after_fit=state.rerun_due)

    def after_rerun(self, state: OptimumState) -> OptimumState:
        return replace(state, rerun_due=False)

    def planned(self, state: OptimumState, trials: TrialView, n: int) -> OptimumState:
        """Plan a local search's steps or polls if they are due, and otherwise the model's choice."""
        training = self._training(state, trials)
        most = self.policy.most_planned
        if self._directions is not None and training.has_faint_noise:
            count = min(max(n, state.changes // 400), most)
            points, multistart = local_points(state.multistart, training, self._directions, trials, count)
            state = replace(state, multistart=multistart)
            if points is not None:
                return state.planning(points, trials.next_id)

        runs = max(min(n, 2 + trials.next_id // 20), results_per_iteration(state.changes))
        has_exact_best = training.exact and training.incumbent is not None
        only_explores = has_exact_best and self._moves_all_locally and not state.multistart.rough
        if has_exact_best and not only_explores and "polling" not in self.without:
            polling = settled(state.polling, outcomes_of(state.polling, trials))
            if polling.owed >= 1:
                return self._polled(replace(state, polling=polling), trials, min(n, trials.remaining or n))
            state = replace(state, polling=after_others(polling, min(runs, most)))

        model = self.surrogate(state, trials)
        rng = trials.rng("plan")
        region = whole_space(model, exploring=True) if only_explores else self._search_region(state, trials, rng)
        state = replace(state, plans=state.plans + 1)
        if region is None:
            return state.planning(long_moves(model.centre, min(runs, most), trials.space, rng), trials.next_id)
        return self._chosen(state, trials, region, runs, n, rng)

    @property
    def _name(self) -> str:
        return self.goal.sought_outputs[0]

    @cached_property
    def _directions(self) -> Directions | None:
        """Where a local search can move, or None if there can be none."""
        return None if "local" in self.without else Directions.of(self.space)

    @property
    def _moves_all_locally(self) -> bool:
        return self._directions is not None and self._directions.are_all

    def _training(self, state: OptimumState, trials: TrialView) -> Training:
        return self.observations(state, trials).trainings[self._name]

    def _share_left(self, trials: TrialView) -> float:
        budget = self.settings.budget
        return trials.remaining / budget if trials.remaining is not None and budget else 1.0

    def _search_region(self, state: OptimumState, trials: TrialView, rng: Rng) -> SearchRegion | None:
        """Return None for long moves."""
        model = self.surrogate(state, trials)
        policy = self.policy
        turn = golden_sequence(state.plans)
        if self._share_left(trials) < policy.closing_share or turn >= policy.exploring_share + policy.climbing_share:
            return whole_space(model, exploring=False)
        explores = turn < policy.exploring_share
        if not explores and "foothills" not in self.without:
            region = local_optimum(model, self.usability(state, trials), rng)
            if region is not None:
                return region
        if model.training.exact and "scouting" not in self.without:
            ample = min(1.0, len(trials.results) / (_AMPLE_RESULTS * self.space.dim))
            if rng.random() < policy.long_move_share * ample**2:
                return None
        return whole_space(model, exploring=explores and "exploration" not in self.without)

    def _chosen(
        self, state: OptimumState, trials: TrialView, region: SearchRegion, runs: int, n: int, rng: Rng
    ) -> OptimumState:
        """Plan about so many `runs` in the region, when `n` are wanted."""
        model = self.surrogate(state, trials)
        usability = self.usability(state, trials)
        waiting = trials.pending
        is_exact = model.training.exact
        candidates = find_candidates(model, usability, region, rng)
        replications = 1
        if region.base is model.centre and not region.exploring and not is_exact:
            wanted = _WORTH_A_RUN * region.posterior.variances.noise / candidates.points.variance[0]
            replications = int(max(1, min(wanted, state.changes // max(_DISTINCT_POINTS, 2 * (len(waiting) + n)))))
        count = min(max(1, round(runs / replications)), self.policy.most_planned)
        acquisitions: list[Acquisition]
        if region.exploring:
            acquisitions = ["exploration"] * count
        elif usability.confines_answer:
            falls_short = usability.shortfall(region.base[None])[0] > 0
            acquisitions = ["feasibility" if falls_short else "expected improvement"] * count
        else:
            share = (
                0 if "gain" in self.without else 1 if "knowledge" in self.without else 1 - self.policy.knowledge_share
            )
            acquisitions = [
                "expected improvement" if draw < share else "knowledge gradient" for draw in rng.random(count)
            ]
        seeds = trials.seeds(state.seeds_from(trials.next_id) + np.arange(replications))
        horizon = max(1, self.horizon(trials) / replications)
        # Under noise a point beside one that is taken teaches as much as a replicate, and more if the model is wrong.
        taken = waiting[distinct_rows(waiting)[0]]
        if is_exact:
            taken = np.vstack([region.posterior.data.u, taken])
        avoided = taken if is_exact or not trials.space.cube.is_discrete.all() else None
        points = choose(candidates, acquisitions, pending_points(trials), seeds, horizon, avoided)
        return state.planning(points, trials.next_id, replications)

    def _polled(self, state: OptimumState, trials: TrialView, n: int) -> OptimumState:
        """Only polls that are asked at once are planned, because each is known by the id that it is about to get."""
        model = self.surrogate(state, trials)
        first = trials.next_id
        value = float(model.training.data.y[model.training.incumbent])
        points, polling = next_polls(
            state.polling, model.centre, value, first, n, trials.space, self._share_left(trials)
        )
        return replace(state, polling=polling).planning(points, first)
