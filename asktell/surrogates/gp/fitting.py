"""The most probable hyperparameters: the maximum of the likelihood times their hyperpriors."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from msgspec.structs import replace
from scipy.optimize import minimize

from asktell.arrays import Floats
from asktell.surrogates.gp.data import TrainingData
from asktell.surrogates.gp.likelihood import GaussianProcess, Likelihood, log_likelihood

LikelihoodOf = Callable[[GaussianProcess, TrainingData], Likelihood]

_DAMPING = 10.0  # with bounds, the first step of L-BFGS-B is as long as the gradient, and would else leap to a corner
_LARGE_BLOCK = 2**20  # numbers
_TOLERANCES = {"ftol": 1e-4, "gtol": 3e-3}  # far finer than the data can tell hyperparameters apart


@dataclass(frozen=True)
class Fit:
    process: GaussianProcess  # with the best mean, and its warp standardized
    values: dict[str, Any]  # of the hyperparameters that were estimated
    log_posterior: float  # up to a constant; -inf if it could be computed nowhere


class Objective:
    """The log posterior density as a function of the vector θ."""

    def __init__(self, process: GaussianProcess, data: TrainingData, likelihood: LikelihoodOf = log_likelihood) -> None:
        self.likelihood = likelihood
        self.process = process
        self.data = data
        self.free = list(process.hyperparameters().values())
        thetas = [found.theta for found in self.free]
        ends = np.cumsum([len(theta) for theta in thetas]).tolist()
        self.places = [
            slice(end - len(found.value), end) if isinstance(found.value, tuple) else end - 1
            for found, end in zip(self.free, ends, strict=True)
        ]
        self.bounds = np.empty((ends[-1], 2))
        for found, place in zip(self.free, self.places, strict=True):
            assert found.prior is not None
            self.bounds[place, 0], self.bounds[place, 1] = found.prior.low, found.prior.high
        self.start = np.clip(np.concatenate(thetas), *self.bounds.T)

    def values(self, theta: Floats) -> dict[str, Any]:
        plain, exponentials = tuple(theta.tolist()), tuple(np.exp(theta).tolist())
        pairs = zip(self.free, self.places, strict=True)
        return {found.name: (exponentials if found.log else plain)[place] for found, place in pairs}

    def __call__(self, theta: Floats) -> tuple[float, Floats, Any]:
        """Return its value, its gradient, and the best constant mean."""
        likelihood = self.likelihood(self.process.with_values(self.values(theta)), self.data)
        value = likelihood.value
        gradient = np.empty(len(theta))
        for found, place in zip(self.free, self.places, strict=True):
            assert found.prior is not None
            density, slope = found.prior.log_density(theta[place])
            value, gradient[place] = value + density, likelihood.gradient[found.name] + slope
        return value, gradient, likelihood.mean


def fit(process: GaussianProcess, data: TrainingData, steps: int, likelihood: LikelihoodOf = log_likelihood) -> Fit:
    """The highest point that L-BFGS-B meets in so many `steps` from the process's own values."""
    # Once glibc has freed a block this large, it keeps each step's n × n temporaries for the next step instead of
    # returning them to the system (mallopt(3), M_MMAP_THRESHOLD). The page faults would cost a fifth of a search.
    np.empty(_LARGE_BLOCK)
    objective = Objective(process, data, likelihood)
    best = -math.inf, objective.start, process.mean

    def descent(theta: Floats) -> tuple[float, Floats]:
        nonlocal best
        value, gradient, mean = objective(theta)
        if not (math.isfinite(value) and np.isfinite(gradient).all()):
            raise FloatingPointError
        if value > best[0]:
            best = value, theta.copy(), mean
        return -value / _DAMPING, -gradient / _DAMPING

    with contextlib.suppress(FloatingPointError):
        options = {"maxfun": steps, "maxiter": steps, **_TOLERANCES}
        minimize(descent, objective.start, jac=True, method="L-BFGS-B", bounds=objective.bounds, options=options)
    process = process.with_values(values := objective.values(best[1]))
    return Fit(replace(process, warp=process.warp.standardized(data), mean=best[2]), values, float(best[0]))
