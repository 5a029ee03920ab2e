"""A Gaussian process prior, and its marginal likelihood."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg.blas import dgemm
from scipy.linalg.lapack import dpotri

from asktell.surrogates.gp.cholesky import cholesky
from asktell.surrogates.gp.data import TrainingData
from asktell.surrogates.gp.hyperparameters import Gradient, Term
from asktell.surrogates.gp.kernels import Kernel, Matrix
from asktell.surrogates.gp.noise import LOG_SLOPE, level_likelihood
from asktell.surrogates.gp.warps import OutputWarp

_STEP = 1e-6  # in θ. An output warp costs O(n), so a difference serves for its derivatives


class GaussianProcess(Term, frozen=True):
    """warp(y) = mean + f(u) + e, where f has the covariance `kernel` and e has `noise`."""

    kernel: Kernel
    noise: Kernel
    warp: OutputWarp = OutputWarp()
    mean: Any = 0.0  # one for each output
    level: Kernel | None = None  # its diagonal is one run's noise variance, for replicates to inform it


@dataclass(frozen=True)
class Likelihood:
    value: float  # the log density of the results, at the best constant mean
    mean: Any
    gradient: Gradient
    by_inputs: Matrix  # the derivative in the points


def log_likelihood(process: GaussianProcess, data: TrainingData, differentiate: bool = True) -> Likelihood:
    """Several outputs are independent draws from the one process, and share its factorization."""
    warp = process.warp.standardized(data)
    z, log_slope = warp.of(data)
    inputs = data.inputs(log_slope)
    k, pullback = (process.kernel + process.noise).differentiate(inputs)

    lower = cholesky(k)[0]
    log_determinant = 2 * float(np.log(lower.diagonal()).sum())
    inverse = dpotri(lower, lower=1, overwrite_c=1)[0]
    inverse = np.add(inverse, inverse.T, order="C")
    inverse.flat[:: len(z) + 1] /= 2
    totals = inverse.sum(axis=0)
    outputs = z.size // len(z)
    mean = totals @ z / totals.sum()
    weights = inverse @ (z - mean)
    value = -0.5 * (float(np.vdot(z - mean, weights)) + outputs * log_determinant + z.size * math.log(2 * math.pi))
    value += float(np.add(log_slope, math.log(warp.unit)).sum())

    gradient: Gradient = defaultdict(float)
    if process.level is not None:
        variance, to_level = process.level.differentiate(inputs)
        variance = variance.diagonal() if (varies := np.ndim(variance) > 0) else variance
        support, slopes = level_likelihood(variance, inputs, log_slope)
        to_level(np.diag(slopes / variance) if varies else slopes.sum() / variance, gradient)
        value, gradient[LOG_SLOPE] = value + support, -2 * slopes
    by_inputs = 0.0
    if differentiate:
        columns = weights.reshape(len(z), outputs)
        sensitivity = dgemm(0.5, columns, columns, -0.5 * outputs, inverse.T, trans_b=1, overwrite_c=1).T
        by_inputs = pullback(sensitivity, gradient)  # S = (w wᵀ - K⁻¹)/2
        values = {name: found.value for name, found in warp.hyperparameters().items()}
        for name, found in warp.hyperparameters().items():
            moved = found.value * math.exp(_STEP) if found.log else found.value + _STEP
            moved_z, moved_slope = warp.with_values(values | {name: moved}).standardized(data).of(data)
            through_slope = ((1 + gradient[LOG_SLOPE]) * np.subtract(moved_slope, log_slope)).sum()
            gradient[name] += float(through_slope - np.vdot(weights, moved_z - z)) / _STEP
    return Likelihood(value, mean, gradient, by_inputs)
