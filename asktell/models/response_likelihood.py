"""The likelihood of a `ResponsePrior`, and its gradient.

θ = (log lengths, bends, the logs of the seven variances, of the two sharpnesses, and of the warp's softness).
With S the likelihood's sensitivity to the covariance K, each entry of the gradient is Σ S ∘ dK/dθ. Lengths and
bends act only through the features f, so the gradient is taken in f once and then chained.
"""

from __future__ import annotations

import numpy as np

from asktell.arrays import Floats
from asktell.models.kernels import correlation_and_slope
from asktell.models.likelihood import Likelihood, likelihood
from asktell.models.response_prior import (
    DRIFT_FAMILY,
    POWERS,
    ResponseKernel,
    ResponsePrior,
    noise_pattern,
    rows_in_cache,
)
from asktell.models.sites import Sites
from asktell.models.warps import OutputWarp, bend

POOLED, TREND, JOINT, ADDITIVE, OFFSET, DRIFT, WHITE, ADDITIVE_SHARPNESS, DRIFT_SHARPNESS, SOFTNESS = range(-10, 0)


def log_likelihood(prior: ResponsePrior, sites: Sites, unit: float) -> tuple[float, Floats, float]:
    """The log density of the results measured in `unit`, its gradient in θ, and the best constant mean."""
    kernel, v, dim = ResponseKernel(prior), prior.variances, sites.u.shape[1]
    features, pattern = kernel.features(sites.u), noise_pattern(sites, prior.warp)[0]
    f, basis, r2 = features.f, features.basis, kernel.distances(features, features)

    joint, joint_slope = correlation_and_slope(prior.family, r2.copy())
    white = v.white * pattern**2 / sites.count
    k = v.joint * joint + basis @ basis.T + np.diag(white)
    if v.additive:
        additive, additive_slopes = _additive_and_slopes(kernel, f)
        k += v.additive * additive
    if v.seeded:
        overlap = sites.overlap * np.outer(pattern, pattern)
        drift, drift_slope = correlation_and_slope(DRIFT_FAMILY, prior.drift_sharpness * r2)
        k += overlap * (v.offset + v.drift * drift)
    fit = likelihood(k, prior.warp(sites.y))

    s, gradient = fit.sensitivity, np.zeros(2 * dim - POOLED)
    gradient[JOINT], gradient[WHITE] = v.joint * np.vdot(s, joint), s.diagonal() @ white
    by_pattern = 2 * s.diagonal() * white  # in its log
    radial = v.joint * s * joint_slope  # -2 d/dr², of each pair
    if v.seeded:
        shared = s * overlap
        gradient[OFFSET], gradient[DRIFT] = v.offset * shared.sum(), v.drift * np.vdot(shared, drift)
        by_pattern += 2 * (shared * (v.offset + v.drift * drift)).sum(axis=1)
        shared *= v.drift * prior.drift_sharpness * drift_slope
        gradient[DRIFT_SHARPNESS] = -0.5 * np.vdot(shared, r2)
        radial += shared
    np.fill_diagonal(radial, 0)
    by_feature = 2 * (radial @ f - radial.sum(axis=1)[:, None] * f)
    by_length = -np.einsum("ij,ij->j", by_feature, f)
    for axis in prior.choices:
        by_length[axis] = radial[f[:, axis, None] != f[:, axis]].sum() / kernel.lengths[axis] ** 2
    if v.additive:
        gradient[ADDITIVE] = v.additive * np.vdot(s, additive)
        pulls = v.additive * prior.additive_sharpness**0.5 * (additive_slopes @ s[:, :, None])[:, :, 0]
        stretch = 2 * np.einsum("ij,ij->j", pulls, f)
        for axis in prior.choices:
            stretch[axis] = pulls[:, axis].sum() / kernel.lengths[axis]
        by_feature -= 2 * pulls
        by_length += stretch
        gradient[ADDITIVE_SHARPNESS] = -0.5 * stretch.sum()

    by_basis = 2 * s @ basis
    by_scale = 0.5 * np.einsum("ij,ij->j", by_basis, basis)
    gradient[TREND], gradient[POOLED] = by_scale[:-POWERS].sum(), by_scale[-POWERS:].sum()
    by_power = (
        v.trend**0.5 * by_basis[:, :-POWERS].reshape(-1, POWERS, dim) + v.pooled**0.5 * by_basis[:, -POWERS:, None]
    )
    bent, bent_slope = bend((sites.u - prior.low) / prior.width, np.array(prior.bends))
    by_bent = by_feature / kernel.lengths + 2 * by_power[:, 0] + 4 * (2 * bent - 1) * by_power[:, 2]
    bent_slope[:, prior.choices] = 0
    gradient[:dim], gradient[dim : 2 * dim] = by_length, np.einsum("ij,ij->j", by_bent, bent_slope)

    jacobian, gradient[SOFTNESS] = _warp_terms(prior.warp, sites, unit, fit, by_pattern)
    return fit.value + jacobian, gradient, fit.mean


def _additive_and_slopes(kernel: ResponseKernel, f: Floats) -> tuple[Floats, Floats]:
    """The sum of the axes' correlations (n, n), and minus the derivative of each in its gap (n, dim, n)."""
    total, slopes, rows = np.empty((len(f), len(f))), np.empty((len(f), f.shape[1], len(f))), rows_in_cache(f)
    for first in range(0, len(f), rows):
        part = slice(first, first + rows)
        gaps = kernel.gaps(f[part], f)
        k = kernel.along_axes(gaps)
        k.sum(axis=0, out=total[part])
        np.multiply(k, np.sign(gaps, out=gaps) if kernel.prior.rough else gaps, out=slopes[part].transpose(1, 0, 2))
    return total, slopes


def _warp_terms(
    warp: OutputWarp, sites: Sites, unit: float, fit: Likelihood, by_pattern: Floats
) -> tuple[float, float]:
    """The log Jacobian, and the derivative in log softness. The warp costs O(n), so a difference serves."""
    step, y = 1e-6, sites.y
    softer = OutputWarp(warp.knee, warp.softness * np.exp(step)).standardized(sites.brackets)
    jacobian, softer_jacobian = (float((each.log_slope(y) + np.log(unit)).sum()) for each in (warp, softer))
    through_noise = by_pattern @ np.log(noise_pattern(sites, softer)[0] / noise_pattern(sites, warp)[0])
    return jacobian, float(softer_jacobian - jacobian - fit.weights @ (softer(y) - warp(y)) + through_noise) / step
