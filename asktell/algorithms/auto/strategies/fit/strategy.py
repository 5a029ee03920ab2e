"""The iterations of a fit to data, and which kind of run comes next."""

from __future__ import annotations

import dataclasses
from typing import cast

import numpy as np
from msgspec import field
from msgspec.structs import replace

from asktell import estimates
from asktell.acquisition.deltas import deltas_of
from asktell.algorithms.auto.policy import FIT, golden_sequence
from asktell.algorithms.auto.state import AutoState
from asktell.algorithms.auto.strategies.base import DELTA_POINTS, Strategy
from asktell.algorithms.auto.strategies.fit import errors, summary
from asktell.algorithms.auto.strategies.fit.batch import most_informative, rival_fits
from asktell.algorithms.auto.strategies.fit.best_fit import best_fit
from asktell.api import RETRACTED, Deltas, Recommendation, Surrogate, TrialView
from asktell.arrays import Floats, Ints, Rng, squared_norms
from asktell.estimates import Estimate
from asktell.goals.answer import Best
from asktell.goals.fit import FEWEST_RERUNS, BestFit, Fit, chi_squared_of_reruns
from asktell.goals.limits import nearest_to_feasible
from asktell.models.pending import pending_points
from asktell.models.series.emulator import Emulator, Hyperparameters, fitted
from asktell.models.series.residuals import Components, modelled

_REFIT_GROWTH = 1.1  # of the results. A few steps from the last hyperparameters then suffice
_STEPWISE_RESULTS = 20  # for each parameter, up to which each result without noise makes an iteration
_FIRST_STEP = 0.1  # of each range, from the start
_WORTH_A_STEP = 1e-5  # the share of χ² that a step without noise must promise
_MISFIT_SDS = 4.0  # standard deviations of χ², beyond which the best fit is taken to miss the data


class FitState(AutoState, frozen=True):
    hyperparameters: Hyperparameters | None = None  # of the emulator; None until the first iteration
    sds: dict[str, float] = field(default_factory=dict)  # of the outputs for which none was given
    changes_at_fit: int = 0


class FitStrategy(Strategy[FitState]):
    State = FitState
    policy = FIT
    parts = frozenset(["exploration", "reruns"])

    def is_valid(self, state: FitState) -> bool:
        found = state.hyperparameters
        if found is None:
            return not state.answer
        rows = (state.answer, found.lengths, found.input_warp, found.noise_slopes)
        has_sds = state.sds.keys() == errors.first_sds(self.goal.data).keys()
        return has_sds and all(len(row) == self.space.dim for row in rows)

    def design_size(self) -> int:
        """There are enough points for the slopes, and under noise some more to tell that from them."""
        dim = self.space.dim
        wanted = dim + 1 if self.settings.deterministic else 3 * dim // 2 + 5
        return min(max(wanted, 3), max(self.search_budget // 2, 3))

    def design(self, trials: TrialView, count: int, rng: Rng) -> Floats:
        """Without noise it is the start or the centre, and a step along each axis from there."""
        cube = trials.space.cube
        even = super().design(trials, count, rng)
        if not self.settings.deterministic or trials.region.constrained.any():
            return even
        start = self.settings.start_in(trials.space)
        centre = cube.snap(np.full(self.space.dim, 0.5)) if start is None else cube.to_unit(start)
        steps = np.maximum(_FIRST_STEP, cube.is_discrete / np.maximum(cube.levels, 1))
        points = np.vstack([centre, centre + np.diag(np.where(centre + steps < 1, steps, -steps))])
        done = len(trials.asked_since(0)) - np.count_nonzero(trials.status[trials.asked_since(0)] == RETRACTED)
        return np.vstack([cube.snap(points)[done : self.design_size()], even])[:count]

    def has_model(self, state: FitState, trials: TrialView) -> bool:
        return self.has_results(trials) and bool(np.ptp(trials.results.y))

    def iteration_is_due(self, state: FitState, trials: TrialView) -> bool:
        """Without noise, each Gauss-Newton step builds on the one before."""
        is_step = self.settings.deterministic and state.changes < trials.changes < _STEPWISE_RESULTS * self.space.dim
        return is_step or super().iteration_is_due(state, trials)

    def centre(self, state: FitState, trials: TrialView) -> Floats:
        return np.array(self._ready(state, trials).answer)

    def iterated(self, state: FitState, trials: TrialView) -> FitState:
        data = self.goal.data
        is_first = state.hyperparameters is None
        if is_first:
            state = replace(state, sds=errors.first_sds(data))
        if is_first or self.settings.deterministic:
            trial = np.array([self._best_result(state, trials)[0]])
            centre = trials.points(trial)[0]
            misfits = summary.misfits_of(self._residuals(state, trials, trial)[0], data)
        else:
            centre = self._best_fit(state, trials)
            misfits = summary.misfits_at(self._emulator(state, trials), centre, data)
        sds = errors.estimated_sds(data, state.sds, misfits, self.space.dim)
        state = replace(state, answer=tuple(centre.tolist()), sds=sds)
        if is_first or trials.changes >= _REFIT_GROWTH * state.changes_at_fit or trials.withdrawn != state.withdrawn:
            start = state.hyperparameters or Hyperparameters.usual(self.space.dim)
            found = fitted(start, self._components(state, trials), centre, self.space.cube.topology)
            state = replace(state, hyperparameters=found, changes_at_fit=trials.changes)
        return replace(state, fittings=self.refitted(state, trials))

    def planned(self, state: FitState, trials: TrialView, n: int) -> FitState:
        """Each run is at the best fit itself, or sharpens the emulator around it, or tries a rival."""
        emulator = self._emulator(state, trials)
        best = self._best_fit(state, trials)
        policy = self.policy
        turns = golden_sequence(trials.next_id + np.arange(min(n, policy.most_planned)))
        if self.settings.deterministic:
            steps = int(self._step_is_due(state, trials, turns[0]))
        else:
            steps = int((turns < policy.answer_share).sum())
        values = len(emulator.components.rest)
        misses_data = -emulator.predict(best[None])[0][0] > values + _MISFIT_SDS * np.sqrt(2 * values)
        share = policy.exploring_share_in_doubt if misses_data else policy.exploring_share
        share *= 0 if "exploration" in self.without else 2 if emulator.exact else 1
        rivals = min(int((turns > 1 - share).sum()), len(turns) - steps)
        chosen = np.tile(best, (steps, 1))
        usability = self.usability(state, trials)
        rng = trials.rng("plan")
        for choose, count in ((rival_fits, rivals), (most_informative, len(turns) - steps - rivals)):
            if count:
                taken = np.vstack([pending_points(trials), chosen])
                chosen = np.vstack([chosen, choose(emulator, best, taken, count, usability, trials.space, rng)])
        return state.planning(chosen, trials.next_id)

    def recommend(self, state: FitState, trials: TrialView) -> Recommendation | None:
        if not self.has_results(trials):
            return None
        state = self._ready(state, trials)
        reruns = trials.results_of(trials.reruns)
        if self._rests_on_result(trials):
            trial, value = self._best_result(state, trials)
            found = estimates.exactly(-value) if self.settings.deterministic else Estimate(-value)
            answer = Recommendation.of_estimate(trial, found, "observed")
        elif len(reruns) >= FEWEST_RERUNS:
            found = estimates.signed(chi_squared_of_reruns(self._residuals(state, trials, reruns.ids)), -1)
            answer = Recommendation.of_estimate(int(reruns.ids[0]), found, "confirmed")
        else:
            here = self._answer(state, trials)
            found = self._emulator(state, trials).estimates(here[None])[0]
            answer = Recommendation.of_estimate(int(reruns.ids[0]) if len(reruns) else here, found)
        return dataclasses.replace(answer, measures={f"sd of {name}": sd for name, sd in state.sds.items()})

    def completed(self, state: FitState, trials: TrialView, best: Best) -> BestFit:
        ready = self._ready(state, trials)
        data = self.goal.data

        def summarize() -> BestFit:
            emulator = self._emulator(ready, trials) if len(trials.results) > self.space.dim + 1 else None
            point = self._answer(ready, trials)
            rng = trials.stream("ranges", trials.changes)
            if self._rests_on_result(trials):
                trial = np.array([self._best_result(ready, trials)[0]])
                misfits = summary.misfits_of(self._residuals(ready, trials, trial)[0], data)
            else:
                misfits = summary.misfits_at(self._emulator(ready, trials), point, data)
            return summary.best_fit_of(best, emulator, point, misfits, data, ready.sds, trials.space, rng)

        found = self.cached("summary", (self._key(ready, trials), best), summarize)
        return replace(found, params=dict(found.params), ranges=dict(found.ranges), fitted=dict(found.fitted))

    def surrogate(self, state: FitState, trials: TrialView) -> Emulator | None:
        return self._emulator(self._ready(state, trials), trials) if self.has_results(trials) else None

    def surrogate_of(self, state: FitState, trials: TrialView, output: str) -> Surrogate:
        state = self._ready(state, trials)
        return summary.FittedOutput(self._emulator(state, trials), self.goal.data, output, state.sds.get(output, 1.0))

    def deltas(self, state: FitState, trials: TrialView) -> Deltas | None:
        if state.hyperparameters is None:
            return None
        here = self._answer(state, trials)[None]
        rng = trials.stream("deltas", trials.changes)
        improvement = self._emulator(state, trials).improvement_on(here, rng)
        return deltas_of(improvement, trials.space, here, rng, self.usability(state, trials).log_weight, DELTA_POINTS)

    def _rests_on_result(self, trials: TrialView) -> bool:
        return self.settings.deterministic or len(trials.results) <= self.space.dim + 1

    def _ready(self, state: FitState, trials: TrialView) -> FitState:
        """Before the first iteration, return the state that one would give."""
        if state.hyperparameters is not None:
            return state
        return self.cached("first state", trials.changes, lambda: self.iterated(state, trials))

    def _key(self, state: FitState, trials: TrialView) -> tuple[object, ...]:
        return *self.model_key(state, trials), state.hyperparameters, *state.sds.items()

    def _residuals(self, state: FitState, trials: TrialView, ids: Ints) -> Floats:
        return cast(Fit, self.goal).residuals(lambda name: trials.outputs(name, ids), state.sds)

    def _best_result(self, state: FitState, trials: TrialView) -> tuple[int, float]:
        """Return the trial with the least χ² of its own that meets the limits or comes nearest, and that χ²."""

        def find() -> tuple[int, float]:
            ids = trials.results.ids[trials.results.inside]
            values = squared_norms(self._residuals(state, trials, ids)) if state.sds else -trials.y
            excess = self.observations(state, trials).failures.excess(trials.u)
            rows = np.flatnonzero(excess == excess.min())
            rows = rows[nearest_to_feasible(trials.margins(ids[rows]))]
            row = rows[values[rows].argmin()]
            return int(ids[row]), float(values[row])

        return self.cached("best result", (trials.changes, state.log_axes, *state.sds.items()), find)

    def _answer(self, state: FitState, trials: TrialView) -> Floats:
        if self._rests_on_result(trials):
            return trials.points(np.array([self._best_result(state, trials)[0]]))[0]
        reruns = trials.results_of(trials.reruns)
        return reruns.u[0] if len(reruns) else self._best_fit(state, trials)

    def _components(self, state: FitState, trials: TrialView) -> Components:
        def create() -> Components:
            results = modelled(trials.results, np.array(state.answer))
            return Components.of(results, self._residuals(state, trials, results.ids))

        return self.cached("components", (trials.changes, state.log_axes, state.answer, *state.sds.items()), create)

    def _emulator(self, state: FitState, trials: TrialView) -> Emulator:
        def create() -> Emulator:
            assert state.hyperparameters is not None
            components = self._components(state, trials)
            topology = self.space.cube.topology
            return Emulator(state.hyperparameters, components, np.array(state.answer), topology)

        return self.cached("emulator", self._key(state, trials), create)

    def _best_fit(self, state: FitState, trials: TrialView) -> Floats:
        def find() -> Floats:
            emulator = self._emulator(state, trials)
            rng = trials.stream("best fit", trials.changes)
            return best_fit(emulator, np.array(state.answer), self.usability(state, trials), trials.space, rng)

        return self.cached("best fit", self._key(state, trials), find)

    def _step_is_due(self, state: FitState, trials: TrialView, turn: float) -> bool:
        """Return whether the emulator's best fit promises a gain, is not under way, and such promises have held."""
        emulator = self._emulator(state, trials)
        here = self._best_fit(state, trials)[None]
        trial, value = self._best_result(state, trials)
        promised = emulator.floor + squared_norms(emulator.scores(here)[0])[0]
        length = squared_norms(trials.points(np.array([trial])) - here)[0]
        is_taken = (squared_norms(trials.pending - here) <= length / 16).any()
        has_stalled = trials.next_id - len(trials.pending) - trial > self.space.dim + 3
        is_new = value - promised > _WORTH_A_STEP * value or (trials.margins(np.array([trial])) < 0).any()
        return bool(is_new and not is_taken and (turn < self.policy.answer_share or not has_stalled))
