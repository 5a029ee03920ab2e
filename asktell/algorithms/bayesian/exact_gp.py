"""What the algorithms built on one exact Gaussian process share: the start-up design, fitting, x* and the Δ."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import Literal, TypeVar

import numpy as np
from msgspec import field
from msgspec.structs import replace

from asktell import limits
from asktell.acquisition import estimate_deltas, maximize
from asktell.api import (
    RETRACTED,
    Algorithm,
    Count,
    Deltas,
    Options,
    Positive,
    Proposal,
    Recommendation,
    Results,
    State,
    TrialView,
)
from asktell.arrays import Floats
from asktell.errors import AskTellError
from asktell.models.failures import FailureMap
from asktell.models.screening import check_known_noise, safe_height, screened
from asktell.space import Space
from asktell.surrogates.gp import Posterior
from asktell.surrogates.gp.standard import REFIT_GROWTH, Hyperparameters, KernelValues, condition, fit_hyperparameters
from asktell.surrogates.gp.stationary import Family

_GRID_POINTS = 10_000
_RADIUS_DECAY = 0.009  # hₙ = h₀ (n + 1)^-0.009, as in the code of gps-c's authors


class KnownPrior(Options, frozen=True):
    """A prior that is given, not fitted. `length` is a share of each range; the others are in the objective's units."""

    length: Positive
    sd: Positive
    mean: float = 0.0


class ExactGPOptions(Options, frozen=True):
    design: Count | None = None  # start-up points; by default 10 a parameter, or 50 under varying noise
    kernel: Family | None = None  # by default the likelier of squared-exponential and matern52
    fit: Literal["repeatedly", "once"] = "repeatedly"  # whenever the results have grown by 30 %, or after the design
    prior: KnownPrior | None = None  # needs a known noise
    maximizer: Literal["local", "grid", "sampled"] = "local"  # how x* is found
    noise_radius: Positive | None = None  # h₀ as a share of the ranges; by default the 24 nearest results


class ExactGPState(State, frozen=True):
    hyperparameters: Hyperparameters | None = field(default=None, name="prior")  # None until the first iteration
    fitted: int = 0  # results at the last fit
    withdrawn: int = 0  # results retracted or replaced by then
    changes: int = 0  # at the last iteration
    queue: tuple[tuple[float, ...], ...] = ()  # points chosen but not yet asked
    designed: bool = False


@dataclass(frozen=True)
class Fitted:
    """The model of every result told so far, and its maximizer."""

    posterior: Posterior
    failures: FailureMap
    point: Floats  # x*
    trial: int | None  # if x* is a trial's point
    level: float  # c = μₙ(x*)
    sd: float


ExactGPOptionsT = TypeVar("ExactGPOptionsT", bound=ExactGPOptions)


class ExactGP(Algorithm[ExactGPOptionsT, ExactGPState]):
    State = ExactGPState
    has_surrogate = True
    avoids_repeats = True

    @property
    @abstractmethod
    def _batch(self) -> int:
        """Results from one iteration to the next."""

    @abstractmethod
    def _choose(self, trials: TrialView, fitted: Fitted, n: int) -> Floats:
        """Choose at least `n` points. Those that are not asked now are queued until the next iteration."""

    def check(self) -> None:
        self._check_size(self.settings.budget or 0)
        if self.options.prior is not None:
            check_known_noise(self.settings.noise)
        if self.options.maximizer == "grid" and self.space.dim > 4:
            raise AskTellError(f"A grid is too coarse for {self.space.dim} parameters. Use maximizer='local'.")

    def is_valid(self, state: ExactGPState, trials: TrialView) -> bool:
        lengths = [] if state.hyperparameters is None else [state.hyperparameters.kernel.lengths]
        return all(len(axes) == self.space.dim for axes in (*lengths, *state.queue))

    def learn(self, state: ExactGPState, trials: TrialView) -> ExactGPState | None:
        count = len(trials.results)
        if state.hyperparameters is None:
            designed = state.designed and not state.queue
            due = count >= max(2, self._design_size // 2 if designed else self._design_size)
        else:
            due = count > 0 and (trials.changes - state.changes >= self._batch or trials.withdrawn != state.withdrawn)
        return replace(self._refitted(state, trials), changes=trials.changes, queue=(), designed=True) if due else None

    def propose(self, state: ExactGPState, trials: TrialView, n: int | None) -> Proposal[ExactGPState]:
        queue = np.array(state.queue).reshape(-1, self.space.dim)
        n = n or min(len(queue) or self._batch, self._batch)
        self._check_size(len(trials.results) + len(trials.pending) + min(n, trials.remaining or n))
        if not len(queue):
            fitted = None if state.hyperparameters is None else self._fitted(state, trials)
            queue = self._start_up(state, trials, n) if fitted is None else self._choose(trials, fitted, n)
        return Proposal(queue[:n], replace(state, queue=tuple(map(tuple, queue[n:].tolist())), designed=True))

    def recommend(self, state: ExactGPState, trials: TrialView) -> Recommendation | None:
        if len(trials.results) < 3 or (fitted := self._fitted(state, trials)) is None:
            return None
        return Recommendation(fitted.point if fitted.trial is None else fitted.trial, fitted.level, fitted.sd)

    def surrogate(self, state: ExactGPState, trials: TrialView) -> Posterior | None:
        return None if (fitted := self._fitted(state, trials)) is None else fitted.posterior

    def deltas(self, state: ExactGPState, trials: TrialView) -> Deltas | None:
        if (fitted := self._fitted(state, trials)) is None:
            return None
        rng = trials.stream("deltas", trials.changes)
        here = fitted.point[None]
        return estimate_deltas(fitted.posterior, fitted.level, self.space, here, rng, fitted.failures.log_weight)

    def _fitted(self, state: ExactGPState, trials: TrialView) -> Fitted | None:
        if not len(trials.results):
            return None
        return self.cached("fitted", (state.hyperparameters, trials.changes), lambda: self._fit(state, trials))

    @property
    def _design_size(self) -> int:
        usual = (50 if self.settings.noise == "varying" else 10) * self.space.dim
        return self.options.design or max(2, min(usual, (self.settings.budget or 10**9) // 3, 500))

    def _start_up(self, state: ExactGPState, trials: TrialView, n: int) -> Floats:
        """A Latin hypercube, less the trials that exist; after it, even draws until there is a model."""
        rng = trials.rng("design")
        missing = 0 if state.designed else self._design_size - trials.next_id + trials.count(RETRACTED)
        return self.space.region.design(rng, max(missing, n))

    def _check_size(self, results: int) -> None:
        if results > limits.EXACT_GP_RESULTS:
            raise AskTellError(
                f"{self.name} keeps an exact Gaussian process, which would outgrow memory at {results:,} results; "
                f"its limit is {limits.EXACT_GP_RESULTS:,}. Use auto, which has none."
            )

    def _refitted(self, state: ExactGPState, trials: TrialView) -> ExactGPState:
        seen = screened(self, trials)
        count = len(trials.results)
        options = self.options
        self._check_size(count)
        results = seen.results
        outgrown = state.hyperparameters is not None and seen.outgrows(state.hyperparameters)
        grown = options.fit == "repeatedly" and (count >= REFIT_GROWTH * state.fitted or outgrown)
        if state.hyperparameters is not None and not grown and trials.withdrawn == state.withdrawn:
            return state
        topology = self.space.cube.topology
        if (known := options.prior) is not None:
            kernel = KernelValues(
                options.kernel or "squared-exponential", (known.length,) * self.space.dim, 1.0, *topology
            )
            hyperparameters = Hyperparameters(kernel, 1.0, self.settings.sign * known.mean, known.sd)
        else:
            families: tuple[Family, ...] = (options.kernel,) if options.kernel else ("squared-exponential", "matern52")
            earlier = state.hyperparameters if trials.withdrawn == state.withdrawn and not outgrown else None
            hyperparameters = fit_hyperparameters(results, families, topology.choices, earlier, topology.periodic)
        return replace(state, hyperparameters=hyperparameters, fitted=count, withdrawn=trials.withdrawn)

    def _fit(self, state: ExactGPState, trials: TrialView) -> Fitted:
        results, failures = screened(self, trials).results, screened(self, trials).failures
        self._check_size(len(results))
        hyperparameters = state.hyperparameters or self._refitted(state, trials).hyperparameters
        assert hyperparameters is not None
        radius = self.options.noise_radius and self.options.noise_radius * (len(results) + 1) ** -_RADIUS_DECAY
        latest = self.cached("latest posteriors", None, dict[str, Posterior])
        posterior = condition(hyperparameters, results, self.settings.noise == "varying", latest, radius)
        point, trial = self._maximizer(trials, posterior, failures, results)
        (level,), (sd,) = posterior.predict(point[None])
        return Fitted(posterior, failures, point, trial, float(level), float(sd))

    def _maximizer(
        self, trials: TrialView, posterior: Posterior, failures: FailureMap, results: Results
    ) -> tuple[Floats, int | None]:
        """x* = argmax μₙ, away from where runs fail. Beside a wall it is a point that has succeeded."""
        space = self.space
        rng = trials.stream("maximizer", trials.changes)
        how = self.options.maximizer
        inside = np.flatnonzero(results.inside)
        best = inside[np.argsort(-posterior.fitted()[inside], kind="stable")[:1]]
        if how == "sampled" and len(best):
            return results.u[best[0]], int(results.ids[best[0]])
        height = partial(safe_height, posterior, failures)
        spread = _grid(space) if how == "grid" else space.region.draw(rng, 128)
        candidates = np.vstack([results.u[best], spread])
        point = candidates[height(candidates).argmax()] if how == "grid" else maximize(height, candidates, space, rng)
        if len(inside) and not failures.is_clear(point):
            row = inside[height(results.u[inside]).argmax()]
            return results.u[row], int(results.ids[row])
        is_sampled = len(best) and (point == candidates[0]).all()
        return point, int(results.ids[best[0]]) if is_sampled else None


def _grid(space: Space) -> Floats:
    side = math.floor(_GRID_POINTS ** (1 / space.dim))
    u = space.cube.snap(np.indices((side + 1,) * space.dim).reshape(space.dim, -1).T / side)
    feasible = u[space.region.feasible(u)]
    return feasible if len(feasible) >= side else space.region.draw(np.random.default_rng(0), _GRID_POINTS)
