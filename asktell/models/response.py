"""The posterior of a `ResponsePrior` given sites. All is in warped units z, but for `predict`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dtrtri

from asktell.arrays import Floats, Ints
from asktell.models.likelihood import cholesky
from asktell.models.response_prior import Features, ResponseKernel, ResponsePrior, noise_pattern
from asktell.models.sites import Sites

_LEVEL_VARIANCE = 1.0  # of the constant mean
_OUTLIER = 3.0  # standard deviations
_NEIGHBOURS = 16  # whose residuals give a site's noise
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
_WEIGHTS /= _WEIGHTS.sum()


@dataclass(frozen=True)
class Points(Features):
    """The posterior of the true mean at some points, in a form that gives their covariances cheaply."""

    u: Floats
    mean: Floats
    variance: Floats
    explained: Floats  # (points, sites): (L⁻¹k)ᵀ

    def __len__(self) -> int:
        return len(self.u)

    def __getitem__(self, rows: Ints | slice) -> Points:
        return Points(*(column[rows] for column in vars(self).values()))

    def __add__(self, other: Points) -> Points:
        return Points(*(np.concatenate(pair) for pair in zip(vars(self).values(), vars(other).values(), strict=True)))


class Response:
    """With `varying`, each site's noise is rescaled by how large the residuals around it are."""

    def __init__(self, prior: ResponsePrior, sites: Sites, varying: bool = False) -> None:
        self.prior, self.sites, self.kernel = prior, sites, ResponseKernel(prior)
        self._features = features = self.kernel.features(sites.u)
        self._signal = self.kernel.signal(features, features) + _LEVEL_VARIANCE
        self._noise = np.diag(prior.variances.white / sites.count)
        if prior.variances.seeded:
            self._noise += sites.overlap * self.kernel.same_seed(features, features)
        self._pattern = noise_pattern(sites, prior.warp)[0]
        self._condition(0.0)
        # For each site, the error and the variance of predicting its result from all the others.
        self._left_out = 1 / np.einsum("ij,ij->i", self._whiten, self._whiten)
        self.errors = self._whiten @ self._whitened * self._left_out
        self._mostly_noise = prior.variances.white * self._pattern**2 / sites.count > 0.3 * self._left_out
        if len(sites) > _NEIGHBOURS:
            if varying:
                self._pattern = self._pattern * np.where(np.isnan(sites.noise), self._local_scale(), 1)
            if (doubt := self._doubt_of_outliers()).any() or varying:
                self._condition(doubt)

    def at(self, u: Floats) -> Points:
        features = self.kernel.features(u)
        return self._points(u, features, self.kernel.signal(features, self._features) + _LEVEL_VARIANCE)

    @cached_property
    def at_sites(self) -> Points:
        return self._points(self.sites.u, self._features, self._signal)

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        """The mean and standard deviation in the output's units."""
        parts = (self.at(u[first : first + 1024]) for first in range(0, len(u), 1024))
        z, variance = np.hstack([(part.mean, part.variance) for part in parts])
        mean, slope = self._unwarped(z)
        return mean, np.sqrt(variance) * slope

    @cached_property
    def zero(self) -> float:
        """The z at which the mean result is 0. Newton's method cannot overshoot, as the mean is concave in z."""
        z = self.prior.warp(np.zeros(1))
        for _ in range(8):
            mean, slope = self._unwarped(z)
            z = z - mean / slope
        return float(z[0])

    def covariance(self, a: Points, b: Points) -> Floats:
        return self.kernel.signal(a, b) + _LEVEL_VARIANCE - a.explained @ b.explained.T

    def variance_of_change(self, points: Points, base: Points) -> Floats:
        """Of the difference between the true means at each of the points and at the one point `base`."""
        return np.maximum(points.variance + base.variance - 2 * self.covariance(points, base)[:, 0], 0)

    def run_covariances(self, points: Points, seeds: Ints) -> tuple[Floats, Floats]:
        """Cov(true mean, new result) and Cov(new result, new result), less the white noise.

        A new result is the mean of one run on each of `seeds`.
        """
        truth = self.covariance(points, points)
        if not self.prior.variances.seeded:
            return truth, truth.copy()
        shared = self.sites.overlap_with(seeds) * self._pattern
        rows = np.flatnonzero(shared)
        seeded = self.kernel.same_seed(points, self.at_sites[rows]) * shared[rows] @ self._whiten[rows]
        cross = points.explained @ seeded.T
        own = self.kernel.same_seed(points, points) / len(seeds) - seeded @ seeded.T
        return truth - cross, truth - cross - cross.T + own

    def surprises(self) -> Floats:
        """Each site's left-out error, in standard deviations."""
        return self.errors / np.sqrt(self._left_out)

    def flukes(self) -> Ints:
        """The few single results that look most like the tail of the noise."""
        sites, surprises = self.sites, np.abs(self.surprises())
        suspects = np.flatnonzero(self._mostly_noise & (sites.count == 1) & (surprises > _OUTLIER))
        return suspects[np.argsort(-surprises[suspects], kind="stable")[: 1 + len(sites) // 20]]

    def scores(self) -> Floats:
        """Each site's left-out log density in the output's units, with Student's tails, so that models compare."""
        density = -0.5 * np.log(self._left_out) - 3.5 * np.log1p(self.surprises() ** 2 / 5)
        return density + self.prior.warp.log_slope(self.sites.y)

    def _unwarped(self, z: Floats) -> tuple[Floats, Floats]:
        """The mean result, and its slope in z. Unwarping z alone, without its noise, would give the median."""
        warp = self.prior.warp
        y = warp.inverse(z[:, None] + self.prior.variances.noise**0.5 * _NODES)
        middle = y[:, len(_NODES) // 2]  # taken out first, so that a constant stays exact
        return middle + (y - middle[:, None]) @ _WEIGHTS, np.exp(-warp.log_slope(y)) @ _WEIGHTS

    def _condition(self, doubt: Floats | float) -> None:
        covariance = self._signal + self._noise * np.outer(self._pattern, self._pattern)
        np.einsum("ii->i", covariance)[:] += doubt
        self._whiten = dtrtri(cholesky(covariance), lower=1, overwrite_c=1)[0].T  # L⁻ᵀ
        self._whitened = (self.prior.warp(self.sites.y) - self.prior.mean) @ self._whiten

    def _points(self, u: Floats, features: Features, covariance: Floats) -> Points:
        explained, own = covariance @ self._whiten, self.kernel.signal_variance(features) + _LEVEL_VARIANCE
        variance = np.maximum(own - np.einsum("ij,ij->i", explained, explained), 1e-15 * own)
        return Points(features.f, features.basis, u, self.prior.mean + explained @ self._whitened, variance, explained)

    def _doubt_of_outliers(self) -> Floats:
        """Extra variance for results far from their neighbours'. A good one may be a narrow peak until it is rerun."""
        suspect = self._mostly_noise & ((self.errors < 0) | (self.sites.count > 1))
        return 4 * np.maximum((self.errors / _OUTLIER) ** 2 - self._left_out, 0) * suspect

    def _local_scale(self) -> Floats:
        distances = self.kernel.distances(self._features, self._features)
        near = np.argpartition(distances, _NEIGHBOURS, axis=1)[:, :_NEIGHBOURS]
        counted = self._mostly_noise[near]
        squares = np.minimum(self.surprises() ** 2, 25)[near] * counted
        return np.sqrt((squares.sum(axis=1) + 4) / (counted.sum(axis=1) + 4))  # as if four more were typical
