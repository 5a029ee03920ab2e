"""Fit a Gaussian process's prior by the likelihood, held back by weak priors while results are few.

θ = (log ℓ₁ … log ℓ_d, log variance, log noise variance), for standardized results.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from asktell.arrays import Floats
from asktell.models.gp import Prior
from asktell.models.kernels import Family, Kernel, axis_gaps, correlation_and_slope
from asktell.models.likelihood import Likelihood, climb, lengths_prior, likelihood, location_and_scale, normal_prior

MOST_FITTED = 256  # results; more sharpen the estimates little, at a cubic cost


def fit_prior(
    u: Floats,
    y: Floats,
    stderr: Floats,
    families: Sequence[Family] = ("squared-exponential", "matern52"),
    choices: tuple[int, ...] = (),
    earlier: Prior | None = None,
) -> Prior:
    """The most probable prior over the `families`. `stderr` is each result's known noise, NaN where unknown."""
    if len(y) > MOST_FITTED:
        rows = np.linspace(0, len(y) - 1, MOST_FITTED).round().astype(int)
        u, y, stderr = u[rows], y[rows], stderr[rows]
    shift, scale = location_and_scale(np.concatenate([y, y[:1] + np.nan_to_num(stderr).min()]))
    z, known, gaps = (y - shift) / scale, (np.minimum(stderr, 1e6 * scale) / scale) ** 2, axis_gaps(u, choices)
    dim = u.shape[1]
    usual = np.log(0.25 * np.sqrt(dim))

    def posterior(theta: Floats, family: Family) -> tuple[float, Floats]:
        fit, gradient = log_likelihood(theta, family, gaps, z, known)
        lengths = lengths_prior(theta[:dim], usual, 1.0, 0.7)
        variances = normal_prior(theta[dim:], np.array([0.0, -3.0]), np.array([2.0, 3.0]))
        return fit.value + lengths[0] + variances[0], gradient + np.concatenate([lengths[1], variances[1]])

    # A smooth reading and a wiggly one explain few results about equally, and lie in different basins.
    # So does one that takes an axis's ripples for noise; the earlier fit's shortest length leads out of it.
    short = min(usual - 1.8, np.inf if earlier is None else np.log(min(earlier.kernel.lengths)))
    smooth, wiggly = np.r_[np.full(dim, usual), 0, -2], np.r_[np.full(dim, short), 0, -3]
    starts = [smooth, wiggly]
    if earlier is not None:
        variances = np.log([earlier.kernel.variance, earlier.noise]) + 2 * (np.log(earlier.scale) - np.log(scale))
        starts = [np.r_[np.log(earlier.kernel.lengths), variances], *(starts if len(y) < MOST_FITTED else [wiggly])]
    bounds = np.array([(-6.0, 4.0)] * dim + [(-7.0, 12.0), (-20.0, 2.0)])
    fits = []
    for family in families:
        value, theta = climb(lambda theta, family=family: posterior(theta, family), starts, bounds, 40)  # type: ignore[misc]
        fits.append((value, theta, family))
        starts = [theta]
    _, theta, family = max(fits, key=lambda fit: fit[0])
    mean = log_likelihood(theta, family, gaps, z, known)[0].mean
    kernel = Kernel(family, tuple(np.exp(theta[:dim]).tolist()), float(np.exp(theta[dim])), choices)
    return Prior(kernel, float(np.exp(theta[-1])), shift + scale * mean, scale)


def log_likelihood(theta: Floats, family: Family, gaps: Floats, z: Floats, known: Floats) -> tuple[Likelihood, Floats]:
    """The likelihood and its gradient in θ. `known` is each result's noise variance, NaN where θ sets it."""
    sharpness, (variance, noise) = np.exp(-2 * theta[:-2]), np.exp(theta[-2:])
    correlation, slope = correlation_and_slope(family, np.tensordot(sharpness, gaps, 1))
    unknown = np.isnan(known)
    fit = likelihood(variance * correlation + np.diag(np.where(unknown, noise, known)), z)
    by_length = variance * sharpness * np.tensordot(gaps, fit.sensitivity * slope, 2)
    by_variance = variance * np.vdot(fit.sensitivity, correlation)
    return fit, np.r_[by_length, by_variance, noise * fit.sensitivity.diagonal()[unknown].sum()]
