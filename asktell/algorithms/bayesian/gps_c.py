"""GPS-C: Gaussian process based random search for continuous optimization via simulation.

Wang, Hong, Jiang and Shen (2025), Operations Research 73(1), doi:10.1287/opre.2021.0303. Each iteration draws r
points from

    fₙ(x) ∝ P{Z(x) > c},    Z(x) ~ N(μₙ(x), kₙ(x, x)),    c = μₙ(x*),

runs each once, and updates the process. Steps 0 and 2, the design and the update, are in `exact_gp`.
For these draws alone, μₙ is clipped, and the standard deviation is widened and floored.
"""

from __future__ import annotations

import numpy as np

from asktell.acquisition import ImprovementDensity, Sampler, sample
from asktell.algorithms.bayesian.exact_gp import ExactGP, ExactGPOptions, Fitted
from asktell.api import Count, Positive, TrialView
from asktell.arrays import Floats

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


class GPSC(ExactGP[GPSCOptions]):
    """Random search that draws each point in proportion to its chance of beating the best so far."""

    name = "gps-c"
    Options = GPSCOptions

    @property
    def _batch(self) -> int:
        return self.options.batch

    def _choose(self, trials: TrialView, fitted: Fitted, n: int) -> Floats:
        options = self.options
        region = self.space.region
        rng = trials.rng("sampling")
        n = max(n, options.batch)
        density = self._density(fitted)
        steps = options.chain_steps
        return sample(density, region, rng, n, options.sampler, patience=_PATIENCE, start=fitted.point, steps=steps)

    def _density(self, fitted: Fitted) -> ImprovementDensity:
        posterior = fitted.posterior
        options = self.options
        low, high = posterior.data.y.min() - np.ptp(posterior.data.y), fitted.level
        if options.clip is not None:
            low, top = sorted(self.settings.sign * bound for bound in options.clip)
            high = min(high, top)
        floor = options.sd_floor or _usual_floor(fitted)
        return ImprovementDensity(posterior, high, fitted.failures.log_weight, min(low, high), options.widen, floor)


def _usual_floor(fitted: Fitted) -> float:
    """Runs that huddle on a peak tell its height. Those about one noise down its sides tell where it is."""
    posterior = fitted.posterior
    nearest = np.argsort(((posterior.data.u - fitted.point) ** 2).sum(axis=1), kind="stable")[:_NEAREST]
    return posterior.warp.scale * max(float(np.sqrt(np.median(posterior.noise[nearest]))), 1e-6)
