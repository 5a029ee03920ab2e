"""The iterations of a fit to data, and which kind of run comes next."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from msgspec import field
from msgspec.structs import replace

from asktell.acquisition.deltas import deltas_of
from asktell.algorithms.auto.algorithm import AutoOptions
from asktell.algorithms.auto.limits import Limit, flags_of
from asktell.algorithms.auto.state import Point
from asktell.algorithms.auto.strategies.fit import errors, summary
from asktell.algorithms.auto.strategies.fit.best_fit import Usability, best_fit
from asktell.algorithms.auto.strategies.fit.errors import Misfit
from asktell.algorithms.auto.strategies.fit.planning import Planner, design_size, start_design
from asktell.algorithms.auto.strategies.optimum.planning import away_from_failures, safety_probe
from asktell.algorithms.auto.surrogate import AutoSurrogate
from asktell.api import Z95, Deltas, Proposal, Recommendation, State, TrialView
from asktell.arrays import Floats, squared_norms
from asktell.errors import AskTellError
from asktell.goals import Calibration, FitSummary
from asktell.models.failures import FailureMap
from asktell.models.outliers import screen
from asktell.models.output.refitting import Fitting, first_iteration_is_due, iteration_is_due, refitted
from asktell.models.output.training import Training, gather
from asktell.models.series.emulator import Emulator, Hyperparameters, fitted
from asktell.models.series.residuals import Components, modelled, parts, residuals_of

if TYPE_CHECKING:
    from asktell.core.observed import Observed

_REFIT_GROWTH = 1.1  # of the results. A few steps from the last hyperparameters then suffice
_STEPWISE = 20  # results for each parameter, up to which each one without noise makes an iteration
_FEWEST_RERUNS = 3
_DELTA_POINTS = 256


class CalibrationState(State, frozen=True):
    hyperparameters: Hyperparameters | None = None  # None until the first iteration
    centre: Point = ()  # the best fit that the last iteration started from
    sds: dict[str, float] = field(default_factory=dict)  # of the outputs for which none was given
    requirements: Fitting | None = None
    changes: int = 0  # at the last iteration
    withdrawn: int = 0
    changes_at_fit: int = 0


class AutoCalibration(Calibration[AutoOptions, CalibrationState]):
    """The default, for a fit to data."""

    name = "auto"
    Options = AutoOptions
    State = CalibrationState
    has_surrogate = True
    avoids_repeats = True
    takes_require = True

    def check(self) -> None:
        if self.options.without:
            raise AskTellError("A fit to data has none of the parts that without names. Leave it out.")

    def is_valid(self, state: CalibrationState, trials: TrialView) -> bool:
        if (found := state.hyperparameters) is None:
            return True
        dim, limits = self.space.dim, len(self.settings.requirements)
        return (
            all(len(row) == dim for row in (state.centre, found.lengths, found.input_warp, found.noise_slopes))
            and state.sds.keys() == errors.first_sds(self._fit).keys()
            and (state.requirements.has_shape(dim, limits) if state.requirements else not limits)
        )

    def learn(self, state: CalibrationState, trials: TrialView) -> CalibrationState | None:
        if not len(trials.y):
            return None
        if state.hyperparameters is None:
            is_due = first_iteration_is_due(trials, design_size(self.space, self.settings))
        else:
            # Each Gauss-Newton step builds on the one before.
            is_step = self._exact and state.changes < trials.changes < _STEPWISE * self.space.dim
            is_due = is_step or iteration_is_due(trials, state.changes, state.withdrawn)
        return self._iterated(state, trials) if is_due else None

    def propose(self, state: CalibrationState, trials: TrialView, n: int | None) -> Proposal[CalibrationState]:
        n, first = n or 1, trials.next_id
        if first < design_size(self.space, self.settings):
            return Proposal(start_design(trials, self.settings)[first : first + n], state)
        if state.hyperparameters is None or not len(trials.y) or not np.ptp(trials.results.y):
            return Proposal(away_from_failures(trials, n, trials.rng("plan")), state)
        emulator, usability = self._emulator(state, trials), self._usability(state, trials)
        if (point := safety_probe(usability.failures, np.array(state.centre), trials)) is not None:
            return Proposal(point[None], state)
        incumbent = self._best_result(state, trials) if self._exact else None
        return Proposal(Planner(trials, emulator, usability, self._best_fit(state, trials), incumbent).points(n), state)

    def recommend(self, state: CalibrationState, trials: TrialView) -> Recommendation | None:
        if not len(trials.y):
            return None
        state = self._ready(state, trials)
        measures = {f"sd of {name}": sd for name, sd in state.sds.items()}
        return dataclasses.replace(self._recommended(state, trials), measures=measures)

    def summary(self, state: CalibrationState, trials: TrialView) -> FitSummary:
        def compute() -> FitSummary:
            emulator = self._emulator(state, trials) if len(trials.results) > self.space.dim + 1 else None
            best, misfits = self._answer(state, trials), self._misfits(state, trials)
            rng = trials.stream("ranges", trials.changes)
            return summary.summary_of(emulator, best, misfits, self._fit, state.sds, self.space, rng)

        state = self._ready(state, trials)
        return self.cached("summary", (trials.changes, state), compute)

    def surrogate(self, state: CalibrationState, trials: TrialView) -> Emulator | None:
        return self._emulator(self._ready(state, trials), trials) if len(trials.y) else None

    def predict_output(self, state: CalibrationState, trials: TrialView, name: str, u: Floats) -> tuple[Floats, Floats]:
        state, part, observed = self._ready(state, trials), parts(self._fit)[name], self._fit[name]
        (mean, variance), sd = self._emulator(state, trials).residuals(u), state.sds.get(name, 1.0)
        return (
            summary.in_users_units(mean[:, part], observed, sd),
            summary.in_users_units(np.sqrt(variance[:, part]), observed, sd, offset=False),
        )

    def margin_models(self, state: CalibrationState, trials: TrialView) -> list[Limit]:
        requirements = self._usability(self._ready(state, trials), trials).requirements
        return [] if requirements is None else requirements.limits

    def deltas(self, state: CalibrationState, trials: TrialView) -> Deltas | None:
        if state.hyperparameters is None or not len(trials.y):
            return None
        emulator, here = self._emulator(state, trials), self._answer(state, trials)[None]
        rng, usability = trials.stream("deltas", trials.changes), self._usability(state, trials)
        return deltas_of(emulator.improvement_on(here, rng), self.space, here, rng, usability.log_chance, _DELTA_POINTS)

    @property
    def _fit(self) -> Mapping[str, Observed]:
        return self.settings.fit or {}

    @property
    def _exact(self) -> bool:
        return self.settings.deterministic

    def _rests_on_result(self, trials: TrialView) -> bool:
        return self._exact or len(trials.results) <= self.space.dim + 1

    def _ready(self, state: CalibrationState, trials: TrialView) -> CalibrationState:
        """For a look before the first iteration, the state that one would give."""
        if state.hyperparameters is not None:
            return state
        return self.cached("first state", trials.changes, lambda: self._iterated(state, trials))

    def _iterated(self, state: CalibrationState, trials: TrialView) -> CalibrationState:
        topology, is_first = self.space.cube.topology, state.hyperparameters is None
        if is_first:
            state = replace(state, sds=errors.first_sds(self._fit))
        if is_first or self._exact:
            trial = np.array([self._best_result(state, trials)[0]])
            centre = trials.points(trial)[0]
            misfits = summary.misfits_of(residuals_of(trials, self._fit, state.sds, trial)[0], self._fit)
        else:
            centre = self._best_fit(state, trials)
            misfits = summary.misfits_at(self._emulator(state, trials), centre, self._fit)
        sds = errors.estimated_sds(self._fit, state.sds, misfits, self.space.dim)
        is_stale = trials.changes >= _REFIT_GROWTH * state.changes_at_fit or trials.withdrawn != state.withdrawn
        state = replace(
            state, centre=tuple(centre.tolist()), sds=sds, changes=trials.changes, withdrawn=trials.withdrawn
        )
        if self.settings.require:
            limits = refitted(state.requirements, self._margins(trials), trials, centre, frozenset({"zoom", "seeds"}))
            state = replace(state, requirements=limits)
        if is_first or is_stale:
            start = state.hyperparameters or Hyperparameters.usual(self.space.dim)
            found = fitted(start, self._components(state, trials), centre, topology)
            state = replace(state, hyperparameters=found, changes_at_fit=trials.changes)
        return state

    def _recommended(self, state: CalibrationState, trials: TrialView) -> Recommendation:
        reruns = trials.results_of(trials.reruns)
        if self._rests_on_result(trials):
            trial, value = self._best_result(state, trials)
            is_met = float((trials.margins(np.array([trial])) >= 0).all()) if self.settings.require else None
            return Recommendation(trial, -value, 0.0 if self._exact else None, "observed", feasibility=is_met)
        here, limits = self._answer(state, trials)[None], self._usability(state, trials).requirements
        chance = None if limits is None else float(np.exp(limits.log_feasibility(here)[0]))
        point = int(reruns.ids[0]) if len(reruns) else here[0]
        if len(reruns) >= _FEWEST_RERUNS:
            found = summary.chi_squared_of_reruns(residuals_of(trials, self._fit, state.sds, reruns.ids))
            interval = -(found.high or 0.0), -(found.low or 0.0)
            return Recommendation(point, -found.mean, found.stderr, "confirmed", feasibility=chance, interval=interval)
        (mean,), (sd,) = self._emulator(state, trials).predict(here)
        return Recommendation(point, mean, sd, feasibility=chance, interval=(mean - Z95 * sd, min(mean + Z95 * sd, 0)))

    def _best_result(self, state: CalibrationState, trials: TrialView) -> tuple[int, float]:
        """The trial with the least χ² of its own, of those that meet the requirements or come nearest; and that χ²."""

        def compute() -> tuple[int, float]:
            ids = trials.results.ids[trials.results.inside]
            values = squared_norms(residuals_of(trials, self._fit, state.sds, ids)) if state.sds else -trials.y
            margins = trials.margins(ids)
            lacking = (np.maximum(-margins, 0) / np.where((spread := np.ptp(margins, axis=0)) > 0, spread, 1)).sum(
                axis=1
            )
            row = np.lexsort((values, lacking, self._failures(trials).excess(trials.u)))[0]
            return int(ids[row]), float(values[row])

        return self.cached("best result", (trials.changes, *state.sds.items()), compute)

    def _answer(self, state: CalibrationState, trials: TrialView) -> Floats:
        if self._rests_on_result(trials):
            return trials.points(np.array([self._best_result(state, trials)[0]]))[0]
        reruns = trials.results_of(trials.reruns)
        return reruns.u[0] if len(reruns) else self._best_fit(state, trials)

    def _misfits(self, state: CalibrationState, trials: TrialView) -> dict[str, Misfit]:
        if not self._rests_on_result(trials):
            return summary.misfits_at(self._emulator(state, trials), self._answer(state, trials), self._fit)
        trial = np.array([self._best_result(state, trials)[0]])
        return summary.misfits_of(residuals_of(trials, self._fit, state.sds, trial)[0], self._fit)

    def _components(self, state: CalibrationState, trials: TrialView) -> Components:
        def compute() -> Components:
            results = modelled(trials.results, np.array(state.centre))
            return Components.of(results, residuals_of(trials, self._fit, state.sds, results.ids))

        return self.cached("components", (trials.changes, state.centre, *state.sds.items()), compute)

    def _emulator(self, state: CalibrationState, trials: TrialView) -> Emulator:
        def compute() -> Emulator:
            assert state.hyperparameters is not None
            centre, topology = np.array(state.centre), self.space.cube.topology
            return Emulator(state.hyperparameters, self._components(state, trials), centre, topology)

        return self.cached("emulator", (trials.changes, state), compute)

    def _margins(self, trials: TrialView) -> Training:
        def compute() -> Training:
            screening, flags = screen(trials.results, self._exact), flags_of(trials, self.settings)
            return gather(screening, trials.margins(trials.results.ids), trials.failed_runs, flags=flags)

        return self.cached("margins", trials.changes, compute)

    def _failures(self, trials: TrialView) -> FailureMap:
        return self.cached("failures", trials.changes, lambda: FailureMap(trials.results, trials.failed_runs))

    def _usability(self, state: CalibrationState, trials: TrialView) -> Usability:
        def compute() -> Usability:
            failures = self._failures(trials)
            if state.requirements is None:
                return Usability(failures, None)
            fits, centre = state.requirements.fits, np.array(state.centre)
            return Usability(failures, AutoSurrogate(self._margins(trials), fits, centre, self.space, None, False))

        return self.cached("usability", (trials.changes, state), compute)

    def _best_fit(self, state: CalibrationState, trials: TrialView) -> Floats:
        def compute() -> Floats:
            emulator, rng = self._emulator(state, trials), trials.stream("best fit", trials.changes)
            return best_fit(emulator, np.array(state.centre), self._usability(state, trials), self.space, rng)

        return self.cached("best fit", (trials.changes, state), compute)
