"""GPS-C: Gaussian process based random search for continuous optimization via simulation.

Wang, Hong, Jiang and Shen (2025), Operations Research 73(1), doi:10.1287/opre.2021.0303. Each iteration draws r
points from

    fₙ(x) ∝ P{Z(x) > c},    Z(x) ~ N(μₙ(x), kₙ(x, x)),    c = μₙ(x*),

runs each once, and updates the process. Steps 0 and 2, the design and the update, are in `exact_gp`.
For these draws alone, μₙ is clipped, and the standard deviation is widened and floored.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from asktell.acquisition import Sampler, log_probability_of_improvement, sample
from asktell.algorithms.bayesian.exact_gp import ExactGP, ExactGPOptions, Fitted
from asktell.api import Count, Positive, TrialView
from asktell.arrays import Floats, Ints

_PATIENCE = 60  # below an acceptance rate (2Δ₁) of one in this many, a chain is cheaper
_NEAREST = 9  # results whose noise stands for that at x*


class GPSCOptions(ExactGPOptions, frozen=True):
    # A fit describes the typical place, and makes a peak higher than any seen look too unlikely to search for.
    widen: Positive = 1.5
    batch: Count = 10  # r
    sampler: Sampler = "auto"
    chain_steps: Count = 100  # T
    clip: tuple[float, float] | None = None  # M_lo and M_hi; by default the results' range, widened by itself
    sd_floor: Positive | None = None  # τ; by default the noise at x*


@dataclass(frozen=True)
class SamplingDensity:
    """log 2P{Z(x) > c}. The clip and the floor keep it bounded below, which the proof of convergence needs."""

    fitted: Fitted
    low: float
    high: float  # at most c, which makes ARS exact even where x* is not the true maximizer
    widen: float
    sd_floor: float

    def __call__(self, u: Floats, needed: Floats) -> Floats:
        posterior = self.fitted.posterior
        mean, ceiling = posterior.predict_with_ceiling(u)
        mean, weight = np.clip(mean, self.low, self.high), np.log(2) + self.fitted.failures.log_weight(u)

        def at(rows: Ints, sd: Floats) -> Floats:
            sd = np.maximum(self.widen * sd, self.sd_floor)
            return weight[rows] + log_probability_of_improvement(mean[rows], sd, self.high)

        # The chance grows with the standard deviation, so its ceiling rejects most points without the O(n²) solve.
        density = at(np.arange(len(u)), ceiling)
        if len(hopeful := np.flatnonzero(density >= needed)):
            density[hopeful] = at(hopeful, posterior.predict(u[hopeful])[1])
        return density


class GPSC(ExactGP[GPSCOptions]):
    """Random search that draws each point in proportion to its chance of beating the best so far."""

    name = "gps-c"
    Options = GPSCOptions

    @property
    def _batch(self) -> int:
        return self.options.batch

    def _choose(self, trials: TrialView, fitted: Fitted, n: int) -> Floats:
        options, region, rng = self.options, self.space.region, trials.rng("sampling")
        n, density, steps = max(n, options.batch), self._density(fitted), options.chain_steps
        return sample(density, region, rng, n, options.sampler, patience=_PATIENCE, start=fitted.point, steps=steps)

    def _density(self, fitted: Fitted) -> SamplingDensity:
        posterior, options = fitted.posterior, self.options
        low, high = posterior.data.y.min() - np.ptp(posterior.data.y), fitted.level
        if options.clip is not None:
            low, top = sorted(self.settings.sign * bound for bound in options.clip)
            high = min(high, top)
        return SamplingDensity(fitted, min(low, high), high, options.widen, options.sd_floor or _usual_floor(fitted))


def _usual_floor(fitted: Fitted) -> float:
    """Runs that huddle on a peak tell its height. Those about one noise down its sides tell where it is."""
    posterior = fitted.posterior
    nearest = np.argsort(((posterior.data.u - fitted.point) ** 2).sum(axis=1), kind="stable")[:_NEAREST]
    return posterior.warp.scale * max(float(np.sqrt(np.median(posterior.noise[nearest]))), 1e-6)
