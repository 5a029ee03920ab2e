"""The marginal likelihood of a Gaussian process with an unknown constant mean, and its maximization."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri
from scipy.optimize import minimize

from asktell.arrays import Floats
from asktell.models.cholesky import JITTERS

Objective = Callable[[Floats], tuple[float, Floats]]  # log parameters to a log density and its gradient


@dataclass(frozen=True)
class Likelihood:
    value: float  # at the best constant mean
    mean: float
    weights: Floats  # K⁻¹(z - mean)
    sensitivity: Floats  # S, such that d(value) = Σᵢⱼ Sᵢⱼ dKᵢⱼ for any change dK of the covariance


def likelihood(covariance: Floats, z: Floats) -> Likelihood:
    lower = cholesky(covariance)
    log_determinant = 2 * np.log(lower.diagonal()).sum()
    inverse = dpotri(lower, lower=1, overwrite_c=1)[0]
    inverse += np.tril(inverse, -1).T
    totals = inverse.sum(axis=0)
    mean = totals @ z / totals.sum()
    weights = inverse @ (z - mean)
    value = -0.5 * ((z - mean) @ weights + log_determinant + len(z) * np.log(2 * np.pi))
    return Likelihood(float(value), float(mean), weights, 0.5 * (np.outer(weights, weights) - inverse.T))


def cholesky(covariance: Floats) -> Floats:
    """The lower factor, with the least jitter that makes the matrix positive definite."""
    for jitter in JITTERS:
        matrix = np.array(covariance.T, order="F")
        np.einsum("ii->i", matrix)[:] *= 1 + jitter
        lower, failed = dpotrf(matrix, lower=1, overwrite_a=1)
        if not failed:
            return lower
    raise FloatingPointError("The covariance matrix is not finite.")


def climb(objective: Objective, starts: Iterable[Floats], bounds: Floats, steps: int) -> tuple[float, Floats]:
    """The highest point that L-BFGS-B meets from any start; the first start if the objective fails everywhere."""
    starts = [np.clip(start, *bounds.T) for start in starts]
    best = -np.inf, starts[0]

    def descent(theta: Floats) -> tuple[float, Floats]:
        nonlocal best
        value, gradient = objective(theta)
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            raise FloatingPointError
        if value > best[0]:
            best = value, theta.copy()
        # With bounds, the first step is as long as the gradient, and would else leap to a corner.
        return -value / 10, -gradient / 10

    for start in starts:
        try:
            options = {"maxfun": steps, "maxiter": steps, "ftol": 1e-4, "gtol": 3e-3}
            minimize(descent, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        except FloatingPointError:
            continue
    return best


def normal_prior(theta: Floats, centre: Floats | float, sd: Floats | float) -> tuple[float, Floats]:
    pull = (theta - centre) / sd
    return -0.5 * float(pull @ pull), -pull / sd


def lengths_prior(log_lengths: Floats, centre: float, sd: float, scatter: float) -> tuple[float, Floats]:
    """The log length scales lie about `scatter` from their mean, which lies about `sd` from `centre`."""
    mean = log_lengths.mean()
    value, gradient = normal_prior(log_lengths, mean, scatter)
    return value - 0.5 * ((mean - centre) / sd) ** 2, gradient - (mean - centre) / sd**2 / len(log_lengths)


def location_and_scale(y: Floats) -> tuple[float, float]:
    """The mean and standard deviation, without overflow, and with a usable scale for constant results."""
    if not (size := float(np.abs(y - y[0]).max())):
        return float(y[0]), float(abs(y[0])) * 1e-6 or 1.0
    ratios = (y - y[0]) / size
    return float(y[0] + size * ratios.mean()), float(size * ratios.std())
