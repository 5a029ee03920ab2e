"""SAwGP: stochastic approximation with Gaussian process regression.

Yan, Shen and Jiang (2021), "Stochastic approximation with Gaussian process regression", Winter Simulation Conference.

    Step 1     η iterations of `sa`, each with a run at Xₙ too
    Step 2.1   Sₘ, the posterior mean given all m results
    Step 2.2   Xₙ = X*ₘ = argmax Sₘ
    Step 2.3   one run drawn evenly from the ball B(X*ₘ, δ), which SAwGP-simple leaves out
"""

from __future__ import annotations

import math
from functools import partial
from typing import ClassVar

import numpy as np
from msgspec import field
from msgspec.structs import replace

from asktell import limits
from asktell.acquisition import estimate_deltas, maximize
from asktell.algorithms.approximation.sa import Approximation, SAOptions, SAState
from asktell.api import Count, Deltas, Options, Positive, Recommendation, Results, TrialView
from asktell.arrays import Floats, location_and_scale, thinned
from asktell.errors import AskTellError
from asktell.models.screening import check_known_noise, safe_height, screened
from asktell.surrogates.gp import Posterior
from asktell.surrogates.gp.standard import REFIT_GROWTH, Hyperparameters, KernelValues, condition, fit_hyperparameters

_RESTART_GROWTH, _RESTART_RUNS = 1.1, 16  # without a period, a restart waits for both
_RADIUS = 0.1  # of each range
_FEWEST_FOR_NOISE = 20  # results; a fit to fewer, so close together, often takes the noise for signal
_FEW = 256  # results; a process over more is too dear to be updated in every iteration


class SquaredExponential(Options, frozen=True):
    """The prior mean μ and the covariance τ² exp(-Σ αᵢ(xᵢ - yᵢ)²), in the problem's own units."""

    alpha: Positive | tuple[Positive, ...]  # one for all free parameters, or one for each
    sd: Positive  # τ
    mean: float = 0.0


class SAwGPOptions(SAOptions, frozen=True):
    period: Count | None = None  # η; by default whenever the results have grown by 16 and by a tenth
    prior: SquaredExponential | None = None  # needs a known noise; by default it is fitted
    radius: Positive | None = None  # δ, in the parameters' own units; by default a tenth of each range


class SAwGPState(SAState, frozen=True):
    hyperparameters: Hyperparameters | None = field(default=None, name="prior")
    fitted: int = 0  # results at the last fit
    withdrawn: int = 0  # results retracted or replaced by then
    restarts: int = 0  # r - 1
    modelled: int = 0  # m at the last restart
    is_restart: bool = False  # Xₙ is X*ₘ
    deltas: Deltas | None = None  # at the last restart


class SAwGP(Approximation[SAwGPOptions, SAwGPState]):
    """Stochastic approximation that restarts, now and then, from the peak of a model of all its results."""

    name = "sawgp"
    Options = SAwGPOptions
    State = SAwGPState
    has_surrogate = True
    samples_the_ball: ClassVar[bool] = True

    def check(self) -> None:
        super().check()
        if (prior := self.options.prior) is None:
            return
        check_known_noise(self.settings.noise)
        if isinstance(prior.alpha, tuple) and len(prior.alpha) != self.space.dim:
            raise AskTellError(
                f"The prior's alpha needs {self.space.dim} numbers, one for each free parameter, or one."
            )

    def is_valid(self, state: SAwGPState, trials: TrialView) -> bool:
        fits = state.hyperparameters is None or len(state.hyperparameters.kernel.lengths) == self.space.dim
        return fits and super().is_valid(state, trials)

    def learn(self, state: SAwGPState, trials: TrialView) -> SAwGPState | None:
        if (stepped := super().learn(state, trials)) is None:
            return None
        if not (count := len(trials.results)):
            return replace(stepped, is_restart=False)
        stepped = self._refitted(replace(stepped, is_restart=False), trials)
        if (period := self.options.period) is not None:
            is_due = state.n % period == 0
        else:
            is_due = count >= max(state.modelled + _RESTART_RUNS, _RESTART_GROWTH * state.modelled)
        return self._restarted(stepped, trials) if is_due else stepped

    def _leading(self, state: SAwGPState, trials: TrialView) -> Floats:
        """Xₙ, and after a restart X′."""
        at_point = super()._leading(state, trials) if self.options.gradient == "told" else state.point[None]
        if state.is_restart and self.samples_the_ball:
            return np.vstack([at_point, self._from_ball(state, trials)])
        return at_point

    def recommend(self, state: SAwGPState, trials: TrialView) -> Recommendation | None:
        """Xₙ, with its mean by a process over the results nearest to it."""
        results = screened(self, trials).results
        if len(results) < 3 or not len(trials.asked_since(0)):
            return None
        if len(results) <= _FEW:
            posterior = self.surrogate(state, trials)
        else:
            offsets = self._offsets_from(state.point, results.u)
            nearest = np.argpartition((offsets**2).sum(axis=1), _FEW)[:_FEW]
            posterior = condition(
                self._hyperparameters(state, trials), results[np.sort(nearest)], self.settings.noise == "varying"
            )
        (mean,), (sd,) = posterior.predict(state.point[None])
        if len(results) < _FEWEST_FOR_NOISE and np.isnan(results.stderr).any():
            sd = max(sd, location_and_scale(results.y)[1])  # all of their spread may be noise
        return Recommendation(state.point, mean, sd, measures=self._measures(state) | {"restarts": state.restarts})

    def surrogate(self, state: SAwGPState, trials: TrialView) -> Posterior:
        """Sₘ. The last one lends its factor, which saves time and changes no bit."""
        found = self._hyperparameters(state, trials)
        results = screened(self, trials).results
        latest = self.cached("latest posteriors", None, dict[str, Posterior])

        def compute() -> Posterior:
            rows = thinned(np.arange(len(results)), limits.EXACT_GP_RESULTS)
            return condition(found, results[rows], self.settings.noise == "varying", latest)

        return self.cached("process", (found, trials.changes), compute)

    def deltas(self, state: SAwGPState, trials: TrialView) -> Deltas | None:
        if not len(trials.results):
            return None
        if state.deltas is not None and len(trials.results) > _FEW and trials.withdrawn == state.withdrawn:
            return state.deltas
        return self._peak_and_deltas(state, trials)[1]

    def _restarted(self, state: SAwGPState, trials: TrialView) -> SAwGPState:
        """Steps 2.1 and 2.2."""
        peak, deltas = self._peak_and_deltas(state, trials)
        # Without a period it gives up the iterate only for a clear gain: the steps may know more than the process.
        if self.options.period is None and not _is_clearly_higher(self.surrogate(state, trials), peak, state.point):
            peak = state.point
        restarts = state.restarts + 1
        modelled = len(trials.results)
        return replace(state, point=peak, is_restart=True, deltas=deltas, restarts=restarts, modelled=modelled)

    def _peak_and_deltas(self, state: SAwGPState, trials: TrialView) -> tuple[Floats, Deltas]:
        """X*ₘ, away from where runs fail, and the Δ over its mean."""
        posterior = self.surrogate(state, trials)
        space = self.space
        rng = trials.stream("maximizer", trials.changes)
        found = self._hyperparameters(state, trials)

        def compute() -> tuple[Floats, Deltas]:
            failures = screened(self, trials).failures
            height = partial(safe_height, posterior, failures)
            # The mean ripples between noisy results, so its peak may lie beside any of the best few, or beside
            # one with a large weight, where it overshoots.
            best, heavy = (np.argsort(-key, kind="stable") for key in (posterior.fitted(), posterior.weights))
            reach = min(0.1, *found.kernel.lengths)
            best = np.union1d(best[:16], heavy[:4])
            centres = space.region.project(posterior.data.u[best])
            beside = space.region.near(np.repeat(centres, 16, axis=0), reach, rng)
            peak = maximize(height, np.vstack([centres, beside, space.region.draw(rng, 128)]), space, rng, reach)
            level = float(posterior.mean(peak[None])[0])
            return peak, estimate_deltas(posterior, level, space, peak[None], rng, failures.log_weight)

        return self.cached("peak", (found, trials.changes), compute)

    def _from_ball(self, state: SAwGPState, trials: TrialView) -> Floats:
        """Step 2.3. In a corner of many dimensions hardly any of the ball is feasible, and a draw is projected."""
        region = self.space.region
        rng = trials.stream("ball", state.first)
        radius = self.options.radius
        axes = _RADIUS * region.directions if radius is None else self._in_cube(radius, state.point)
        normals = rng.standard_normal((64, len(axes) + 2))  # a sphere's shadow, two dimensions down, is an even ball
        u = state.point + (normals / np.linalg.norm(normals, axis=1, keepdims=True))[:, 2:] @ axes
        return region.project(u[[region.feasible(u).argmax()]])

    def _hyperparameters(self, state: SAwGPState, trials: TrialView) -> Hyperparameters:
        found = self._refitted(state, trials).hyperparameters
        assert found is not None
        return found

    def _refitted(self, state: SAwGPState, trials: TrialView) -> SAwGPState:
        """With new hyperparameters, if the results have grown by 30 % or one was withdrawn."""
        results, withdrawn = trials.results, trials.withdrawn
        earlier = state.hyperparameters if withdrawn == state.withdrawn else None
        if earlier is not None and self.options.prior is None and screened(self, trials).outgrows(earlier):
            earlier = None
        if earlier is not None and len(results) < REFIT_GROWTH * state.fitted:
            return state
        ordinary = screened(self, trials).results
        found = self.cached("fit", (earlier, trials.changes), lambda: self._fit(ordinary, earlier))
        deltas = state.deltas if withdrawn == state.withdrawn else None
        return replace(state, hyperparameters=found, fitted=len(results), withdrawn=withdrawn, deltas=deltas)

    def _fit(self, results: Results, earlier: Hyperparameters | None) -> Hyperparameters:
        if (known := self.options.prior) is None:
            return fit_hyperparameters(
                results, ("squared-exponential",), (), earlier, self.space.cube.topology.periodic
            )
        lengths = 1 / (math.sqrt(2) * np.sqrt(known.alpha) * self._units(np.full(self.space.dim, 0.5)))
        kernel = KernelValues("squared-exponential", tuple(lengths.tolist()), 1.0, *self.space.cube.topology)
        return Hyperparameters(kernel, 1.0, self.settings.sign * known.mean, known.sd)


class SAwGPSimple(SAwGP):
    """SAwGP without the random run after each restart, which only its proof of convergence needs."""

    name = "sawgp-simple"
    samples_the_ball = False


def _is_clearly_higher(posterior: Posterior, one: Floats, other: Floats) -> bool:
    """Return whether `one` leads by a standard deviation of the difference."""
    high, low = posterior.at(one[None]), posterior.at(other[None])
    return bool(high.mean[0] - low.mean[0] > math.sqrt(posterior.variance_of_change(high, low)[0]))
