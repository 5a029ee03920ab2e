"""GPS: Gaussian process-based search for discrete optimization via simulation.

Sun, Hong and Hu (2014), Operations Research 62(6), doi:10.1287/opre.2014.1315. Iteration k draws ℓ points of the
lattice from

    fₖ(x) ∝ P{Y(x) > c},    c = the best sample mean,

and runs each of them, and the incumbent, mₖ times. Y is the model of `surrogates.inverse_distance`, or
stochastic kriging (Ankenman, Nelson and Staum, 2010, doi:10.1287/opre.1090.0754).
"""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta
from msgspec.structs import replace
from scipy.special import stdtrit

from asktell import limits
from asktell.acquisition import ImprovementDensity, Sampler, estimate_deltas, sample
from asktell.algorithms.bayesian.sample_means import SampleMeans, sample_means
from asktell.api import (
    Algorithm,
    Count,
    Deltas,
    Options,
    Positive,
    Proposal,
    Recommendation,
    State,
    Surrogate,
    TrialView,
)
from asktell.arrays import Floats, location_and_scale
from asktell.errors import AskTellError, warn
from asktell.models.failures import FailureMap
from asktell.models.screening import screened
from asktell.surrogates.gp import GaussianProcess, Hyperparameter, Posterior
from asktell.surrogates.gp.noise import White
from asktell.surrogates.gp.stationary import LengthScales, PoweredExponential
from asktell.surrogates.gp.warps import OutputWarp
from asktell.surrogates.inverse_distance import InverseDistance

_LENGTH = 0.01  # of each range, as in the paper's example
_FEWEST = 5  # points that show a spread; until then draws are even
_LAST_SHARE = 0.05  # of the sample means, whose spread is σ at the end of a budget


class GPSOptions(Options, frozen=True):
    batch: Annotated[int, Meta(ge=1, le=1000)] = 5  # ℓ
    replications: Annotated[int, Meta(ge=1, le=1000)] = 2  # m₁
    growth: Annotated[float, Meta(ge=0, le=1)] = 0.15  # mₖ = ⌊m₁ kᵍʳᵒʷᵗʰ⌋
    resimulate: bool = True  # the incumbent, in every iteration
    model: Literal["inverse-distance", "kriging"] = "inverse-distance"
    sigma: Positive | None = None  # σ, in the objective's units; by default the spread of the sample means
    power: Positive | None = None  # b; by default 4, or twice the dimension if that is more
    length: Positive | None = None  # of the correlation; if given, distances are in the parameters' own units
    exponent: Annotated[float, Meta(gt=0, le=2)] = 0.5  # of the correlation
    prior_mean: float | None = None  # for kriging; by default the mean of the sample means
    sampler: Sampler = "auto"
    chain_steps: Count = 100  # T


class GPSState(State, frozen=True):
    iteration: int = 0  # k
    changes: int = 0  # results seen by it
    points: tuple[tuple[float, ...], ...] = ()  # being asked, each `replications` times
    replications: Count = 1
    first: int = 0  # the id from which they are asked


@dataclass(frozen=True)
class Model:
    """Y on the unit cube, and the level c to beat."""

    process: InverseDistance | Posterior
    sigma: float
    incumbent: Floats
    level: float
    failures: FailureMap


class GPS(Algorithm[GPSOptions, GPSState]):
    """Random search of a lattice, which draws each point in proportion to its chance of beating the best so far."""

    name = "gps"
    Options = GPSOptions
    State = GPSState
    has_surrogate = True
    avoids_repeats = True

    def check(self) -> None:
        cube = self.space.cube
        if (unfit := ~cube.is_discrete | cube.is_choice).any():
            name = self.space.names[cube.free[unfit.argmax()]]
            raise AskTellError(
                f"gps searches integers and stepped numbers or ordinals, and {name!r} is neither. Use gps-c or auto."
            )
        if self.options.exponent > 1 and self.options.model == "inverse-distance":
            warn("An exponent above 1 breaks the condition under which gps is proved to converge. Use at most 1.")

    def is_valid(self, state: GPSState, trials: TrialView) -> bool:
        return all(len(point) == self.space.dim for point in state.points) and 0 <= state.first <= trials.next_id

    def learn(self, state: GPSState, trials: TrialView) -> GPSState | None:
        if len(self._unasked(state, trials)) or trials.changes == state.changes:
            return None
        return GPSState(iteration=state.iteration + 1, changes=trials.changes)

    def propose(self, state: GPSState, trials: TrialView, n: int | None) -> Proposal[GPSState]:
        if not len(self._unasked(state, trials)):
            state = self._planned(state, trials)
        return Proposal(self._unasked(state, trials)[:n], state)

    def recommend(self, state: GPSState, trials: TrialView) -> Recommendation | None:
        """The best sample mean is often a lucky one. This is the point whose interval has the highest lower end.

        The intervals hold at all visited points at once, and so at whichever is picked.
        """
        if (model := self._model(trials)) is None:
            return None
        means = self._means(trials)
        if not len(rows := np.flatnonzero(means.data.inside & (means.freedom > 0))):
            return None
        freedoms, kind = np.unique(means.freedom[rows], return_inverse=True)
        quantiles = stdtrit(np.minimum(freedoms, 1e9), 1 - 0.025 / len(rows))[kind]
        best = (means.data.y[rows] - quantiles * means.stderr[rows]).argmax()
        row = rows[best]
        measures = {"sigma": model.sigma, "visited": len(means.data), "replications": means.data.count[row]}
        trial = int(means.data.trial[row])
        mean = means.data.y[row]
        return Recommendation(trial, mean, means.stderr[row], "observed", quantiles[best], measures=measures)

    def surrogate(self, state: GPSState, trials: TrialView) -> Surrogate | None:
        return None if (model := self._model(trials)) is None else model.process

    def deltas(self, state: GPSState, trials: TrialView) -> Deltas | None:
        if (model := self._model(trials)) is None:
            return None
        rng = trials.stream("deltas", trials.changes)
        here = model.incumbent[None]
        return estimate_deltas(model.process, model.level, self.space, here, rng, model.failures.log_weight)

    def _unasked(self, state: GPSState, trials: TrialView) -> Floats:
        asked = len(trials.asked_since(state.first))
        return np.repeat(np.reshape(state.points, (-1, self.space.dim)), state.replications, axis=0)[asked:]

    def _planned(self, state: GPSState, trials: TrialView) -> GPSState:
        """Steps 0 to 2: the points of an iteration, and how often to run each."""
        options = self.options
        model = self._model(trials)
        noisy = not self.settings.deterministic
        if model is None or len(self._means(trials).data) < _FEWEST:
            points = self.space.region.draw(trials.rng("sampling"), options.batch)
        else:
            points = self._sample(trials, model)
        if model is not None and noisy and options.resimulate:
            points = np.vstack([model.incumbent, points])
        replications = math.floor(options.replications * max(state.iteration, 1) ** options.growth) if noisy else 1
        rows = tuple(map(tuple, points.tolist()))
        return replace(state, points=rows, replications=replications, first=trials.next_id)

    def _sample(self, trials: TrialView, model: Model) -> Floats:
        """ARS, while it takes fewer proposals than a chain takes steps; then MCCS from the incumbent."""
        options = self.options
        region = self.space.region
        rng = trials.rng("sampling")
        density = ImprovementDensity(model.process, model.level, model.failures.log_weight)
        n, steps = options.batch, options.chain_steps
        return sample(density, region, rng, n, options.sampler, patience=steps, start=model.incumbent, steps=steps)

    def _means(self, trials: TrialView) -> SampleMeans:
        results = screened(self, trials).results
        pooled = self.settings.noise != "varying"
        return self.cached("sample means", trials.changes, lambda: sample_means(results, pooled))

    def _model(self, trials: TrialView) -> Model | None:
        has_result = screened(self, trials).results.inside.any()
        return self.cached("model", trials.changes, lambda: self._build(trials) if has_result else None)

    def _sigma(self, trials: TrialView, means: SampleMeans) -> float:
        """The spread of the sample means; in the second half of a budget, of ever fewer of the best.

        A large σ explores and a small one exploits, and what is found in the last runs could not be refined.
        """
        spent = min(len(trials.results) / (self.settings.budget or math.inf), 1)
        count = max(_FEWEST, round(len(means.data) * _LAST_SHARE ** max(0, 2 * spent - 1)))
        best = np.sort(means.data.y)[-count:]
        return max(location_and_scale(best if np.ptp(best) else means.data.y)[1], float(np.median(means.stderr)))

    def _build(self, trials: TrialView) -> Model:
        options = self.options
        means = self._means(trials)
        cube = self.space.cube
        data = means.data
        sigma = options.sigma or self._sigma(trials, means)
        lengths = options.length / cube.levels / cube.step if options.length else [_LENGTH] * self.space.dim
        metric = LengthScales(Hyperparameter("lengths", tuple(lengths)), cube.topology)
        kernel = PoweredExponential(metric, exponent=options.exponent)
        if options.model == "inverse-distance":
            power = options.power or max(4, 2 * self.space.dim)
            process: InverseDistance | Posterior = InverseDistance(data.u, data.y, means.stderr, sigma, kernel, power)
        elif len(data) <= limits.EXACT_GP_RESULTS:
            mean = data.y.mean() if options.prior_mean is None else self.settings.sign * options.prior_mean
            prior = GaussianProcess(kernel, White(Hyperparameter("noise", 0.0), told=True), OutputWarp(mean, sigma))
            process = Posterior(prior, dataclasses.replace(data, stderr=means.stderr * np.sqrt(data.count)))
        else:
            raise AskTellError(
                f"Kriging would outgrow memory beyond {limits.EXACT_GP_RESULTS:,} points. "
                "Add the results to a new study with the default model, which has no limit."
            )
        failures = screened(self, trials).failures
        best = np.lexsort((-data.y, failures.excess(data.u), ~data.inside))[0]
        return Model(process, sigma, data.u[best], float(data.y[best]), failures)
