"""The Gaussian process of the residuals' components, and the χ² that it implies.

A simulator's series may be wild over the whole space, and must be known finely near the best fit. So the kernel is a
smooth term, plus a rougher one that grows with the squared distance from the best fit, as the remainder of a Taylor
series does. Far runs then guide the search, and do not bend the model where it matters.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import msgspec
import numpy as np

from asktell.api import State
from asktell.arrays import Floats, Rng, squared_norms
from asktell.estimates import Z95, Estimate
from asktell.models.series.residuals import Components
from asktell.space.cube import Topology
from asktell.surrogates.gp import GaussianProcess, Hyperparameter, fit
from asktell.surrogates.gp.components import ComponentPosterior, component_likelihood
from asktell.surrogates.gp.hyperparameters import Hierarchical, Normal
from asktell.surrogates.gp.kernels import Kernel, Linear, Remainder
from asktell.surrogates.gp.noise import LogLinear, White
from asktell.surrogates.gp.stationary import LengthScales, of_family
from asktell.surrogates.gp.warps import InputWarp

_BEYOND_SLOPES = 2  # components that are strong, beside one for each parameter
_STEPS = 10  # of L-BFGS-B
_DRAWS = 128
_WIDER = 1.25  # on the error of χ², which takes the components for independent and their variances for known
_CAUTION = 0.3  # of the variance. All of it would give the expected χ², but keeps steps shorter than they need be
# The share of the likelihood's log variance that counts against a point. With none, as in history matching, no place
# that is unknown would be ruled out. With all, ranges would end where the runs do.
_LOG_VARIANCE_SHARE = 1 / 3


class Hyperparameters(State, frozen=True):
    lengths: tuple[float, ...]
    input_warp: tuple[float, ...]
    noise_slopes: tuple[float, ...]
    linear: float = 1.0  # variances, where that of the smooth term is 1
    remainder: float = 1.0
    sharpness: float = 4.0  # of the remainder

    @classmethod
    def usual(cls, dim: int) -> Hyperparameters:
        return cls(lengths=(_usual_length(dim),) * dim, input_warp=(0.0,) * dim, noise_slopes=(0.0,) * dim)

    def process(self, centre: Floats, topology: Topology, exact: bool) -> GaussianProcess:
        dim = len(centre)
        most = tuple(0.0 if axis in topology.without_ends else 4.0 for axis in range(dim))
        least = tuple(-bound for bound in most)
        priors = {
            "lengths": Hierarchical(math.log(_usual_length(dim)), 0.7, low=-4.0, high=4.0, scatter=0.5),
            "input_warp": Normal(0.0, 0.3, low=least, high=most),
            "noise_slopes": Normal(0.0, 0.5, low=least, high=most),
            "linear": Normal(0.0, 2.0, low=-8.0, high=8.0),
            "remainder": Normal(0.0, 2.0, low=-12.0, high=8.0),
            "sharpness": Normal(math.log(4), 1.0, low=-2.0, high=6.0),
        }

        def named(name: str, log: bool = True) -> Hyperparameter:
            return Hyperparameter(name, getattr(self, name), priors[name], log)

        metric = LengthScales(named("lengths"), topology)
        rough = named("remainder") * of_family("matern52", metric, named("sharpness"))
        smooth = of_family("squared-exponential", metric) + named("linear") * Linear(topology)
        warp = named("input_warp", log=False)
        kernel = InputWarp(smooth, warp) + InputWarp(rough, warp) * Remainder(tuple(centre.tolist()), topology)
        noise: Kernel = White(Hyperparameter("white", 1.0))
        return GaussianProcess(kernel, noise if exact else noise * LogLinear(named("noise_slopes", log=False)))


def fitted(start: Hyperparameters, components: Components, centre: Floats, topology: Topology) -> Hyperparameters:
    """Return the hyperparameters that fit the strong components."""
    data = replace(components.data, y=components.data.y[:, : len(centre) + _BEYOND_SLOPES])
    found = fit(start.process(centre, topology, components.exact), data, _STEPS, component_likelihood)
    return msgspec.structs.replace(start, **found.values)


class Emulator:
    """The posterior of the components. As a `Model`, it describes minus the χ² of the mean outputs."""

    def __init__(
        self, hyperparameters: Hyperparameters, components: Components, centre: Floats, topology: Topology
    ) -> None:
        self.components = components
        self.dim = len(centre)
        self.exact = components.exact
        self.strong = min(self.dim + _BEYOND_SLOPES, len(components.basis))  # how many of the components
        self.posterior = ComponentPosterior(hyperparameters.process(centre, topology, self.exact), components.data)
        self.floor = components.floor

    def scores(self, u: Floats) -> tuple[Floats, Floats]:
        """Return the means and variances (..., components) of the scores at the points (..., dim)."""
        mean, variance = self.posterior.predict(u.reshape(-1, self.dim))
        shape = (*u.shape[:-1], len(self.components.basis))
        return mean.reshape(shape), variance.reshape(shape)

    def residuals(self, u: Floats) -> tuple[Floats, Floats]:
        """Return the means and variances (points, values) of the residuals."""
        mean, variance = self.scores(u)
        basis = self.components.basis
        return self.components.rest + mean @ basis, variance @ basis**2 + self.components.rest_variance

    def noise(self, u: Floats) -> Floats:
        """Return by how much the runs' noise inflates each squared score. A fit cancels it in the first few."""
        return self.posterior.passed_on(u) * (np.arange(len(self.components.basis)) >= self.dim) * (not self.exact)

    def cautious(self, u: Floats) -> Floats:
        """Residuals whose squares add up to χ² above its floor, and a charge for the emulator's doubt."""
        mean, variance = self.scores(u)
        return np.concatenate([mean, np.sqrt(_CAUTION * variance.sum(axis=-1, keepdims=True))], axis=-1)

    def implausible(self, u: Floats) -> Floats:
        """Residuals whose squares add up to about -2 log likelihood, where the emulator's errors add to the data's."""
        mean, variance = self.scores(u)
        return np.concatenate(
            [mean / np.sqrt(1 + variance), np.sqrt(_LOG_VARIANCE_SHARE * np.log1p(variance).sum(-1, keepdims=True))],
            -1,
        )

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        mean, variance = self.scores(u)
        value = np.maximum(self.floor + squared_norms(mean) - self.noise(u).sum(axis=1), 0)
        spread = np.hypot.reduce(np.sqrt(variance) * np.sqrt(4 * mean**2 + 2 * variance), axis=1)
        of_rest = 2 * np.sqrt(self.components.rest_variance * max(self.floor, 0))
        return -value - variance[:, : self.dim].sum(axis=1), _WIDER * np.hypot(spread, of_rest)

    def estimates(self, u: Floats) -> list[Estimate]:
        moments = np.column_stack(self.predict(u)).tolist()
        return [Estimate(mean, sd, mean - Z95 * sd, min(mean + Z95 * sd, 0.0)) for mean, sd in moments]

    def draw_jointly(self, u: Floats, rng: Rng, count: int) -> Floats:
        """Only the strong components are drawn, since the weak ones are about the same at all good points."""
        variances, axes = np.linalg.eigh(self.posterior.covariances(u, self.strong))
        errors = rng.standard_normal((self.strong, count, len(u))) @ (axes * np.sqrt(variances.clip(min=0))[:, None]).mT
        draws = -np.square(self.scores(u)[0].T[: self.strong, None] + errors).sum(axis=0)
        return draws - draws.mean(axis=0) + self.predict(u)[0]

    def improvement_on(self, best: Floats, rng: Rng) -> Callable[[Floats], tuple[Floats, Floats]]:
        """The log chance that points have a lower χ² than the point `best`, and the expected improvement.

        χ² is not normal, so these are means over draws of the scores (Astudillo and Frazier, 2019, "Bayesian
        optimization of composite functions").
        """
        errors = rng.standard_normal((len(self.components.basis), _DRAWS))
        level = squared_norms(self.cautious(best))[0]

        def improvement(u: Floats) -> tuple[Floats, Floats]:
            mean, variance = self.scores(u)
            gains = (
                (level - squared_norms(mean))[:, None] - 2 * (mean * np.sqrt(variance)) @ errors - variance @ errors**2
            )
            return np.log((gains > 0).mean(axis=1) + 1e-300), gains.clip(min=0).mean(axis=1)

        return improvement


def _usual_length(dim: int) -> float:
    """Long, for the remainder takes up what the smooth term cannot follow."""
    return math.sqrt(dim)
