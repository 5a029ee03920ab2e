"""A Gaussian process prior with the structure that a simulator's output tends to have.

Each axis is bent, and divided by its length scale, to give features f. A warped result at f on seed s is

    z = pooled + trend + joint(f) + Σⱼ additive(fⱼ)   +   offset(s) + drift(f, s) + white.

The first four terms are the true mean. `trend` is a parabola along each axis, plain and bent, and `pooled` is
one such shape that all axes share, as ten stock levels or green times may. `offset` and `drift` are what runs
on one seed have in common. A fit drives the variance of whatever term the results do not need toward zero.
"""

from __future__ import annotations

from dataclasses import dataclass

import msgspec
import numpy as np

from asktell.arrays import Floats
from asktell.models.kernels import Family, correlation, squared_distances
from asktell.models.sites import Sites
from asktell.models.warps import OutputWarp, bend

DRIFT_FAMILY: Family = "matern32"
POWERS = 4  # bent, plain, bent squared, plain squared


class Variances(msgspec.Struct, frozen=True):
    pooled: float
    trend: float  # of each axis
    joint: float
    additive: float  # of each axis
    offset: float
    drift: float
    white: float

    @property
    def seeded(self) -> bool:
        return self.offset + self.drift > 0

    @property
    def noise(self) -> float:
        return self.offset + self.drift + self.white


class ResponsePrior(msgspec.Struct, frozen=True):
    family: Family  # of the joint term
    rough: bool  # whether the additive term is exp(-r), for steps and kinks, or exp(-r²/2)
    low: tuple[float, ...]  # the box that the bends act on
    width: tuple[float, ...]
    bends: tuple[float, ...]
    lengths: tuple[float, ...]  # as shares of the box
    choices: tuple[int, ...]
    variances: Variances
    additive_sharpness: float  # multiplies r²
    drift_sharpness: float
    warp: OutputWarp
    mean: float = 0.0


@dataclass(frozen=True)
class Features:
    f: Floats  # (n, dim)
    basis: Floats  # (n, POWERS · (dim + 1)): the trend's and the pooled term's covariance is its inner product


class ResponseKernel:
    """A prior's covariances."""

    def __init__(self, prior: ResponsePrior) -> None:
        self.prior = prior
        self._low, self._width, self._bends = np.array(prior.low), np.array(prior.width), np.array(prior.bends)
        self.lengths = np.array(prior.lengths)
        self._units = np.ones(len(self.lengths))  # features are scaled already, but a choice's only tell equal or not
        self._units[list(prior.choices)] = self.lengths[list(prior.choices)]

    def features(self, u: Floats) -> Features:
        plain, variances = (u - self._low) / self._width, self.prior.variances
        bent = bend(plain, self._bends)[0]
        powers = np.empty((len(u), POWERS, u.shape[1]))
        powers[:, 0], powers[:, 1] = 2 * bent - 1, 2 * plain - 1
        powers[:, 2:] = powers[:, :2] ** 2
        if self.prior.choices:
            powers[:, :, self.prior.choices] = 0
        each, shared = powers.reshape(len(u), POWERS * u.shape[1]), powers.sum(axis=2)
        return Features(bent / self.lengths, np.hstack([variances.trend**0.5 * each, variances.pooled**0.5 * shared]))

    def signal(self, a: Features, b: Features) -> Floats:
        """The covariance of the true mean."""
        variances = self.prior.variances
        k = correlation(self.prior.family, self.distances(a, b))
        k *= variances.joint
        k += a.basis @ b.basis.T
        if variances.additive:
            k += variances.additive * self._additive(a, b)
        return k

    def signal_variance(self, a: Features) -> Floats:
        variances = self.prior.variances
        return variances.joint + variances.additive * a.f.shape[1] + np.einsum("ij,ij->i", a.basis, a.basis)

    def same_seed(self, a: Features, b: Features) -> Floats:
        """What two results share besides, if their seeds are equal."""
        drift = correlation(DRIFT_FAMILY, self.prior.drift_sharpness * self.distances(a, b))
        return self.prior.variances.offset + self.prior.variances.drift * drift

    def distances(self, a: Features, b: Features) -> Floats:
        return squared_distances(a.f, b.f, self._units, self.prior.choices)

    def gaps(self, a: Floats, b: Floats) -> Floats:
        """(dim, len(a), len(b)): the signed differences of features f, in the additive term's length scales."""
        scale = self.prior.additive_sharpness**0.5
        gaps = np.ascontiguousarray(scale * a.T)[:, :, None] - np.ascontiguousarray(scale * b.T)[:, None, :]
        for axis in self.prior.choices:
            gaps[axis] = (gaps[axis] != 0) * (scale / self.lengths[axis])
        return gaps

    def along_axes(self, gaps: Floats, out: Floats | None = None) -> Floats:
        """The additive term's correlation at each gap. Its floor keeps exp fast."""
        k = np.abs(gaps, out=out) if self.prior.rough else np.square(gaps, out=out)
        k *= -1.0 if self.prior.rough else -0.5
        return np.exp(np.maximum(k, -200, out=k), out=k)

    def _additive(self, a: Features, b: Features) -> Floats:
        total, rows = np.empty((len(a.f), len(b.f))), rows_in_cache(b.f)
        for first in range(0, len(a.f), rows):
            gaps = self.gaps(a.f[first : first + rows], b.f)
            self.along_axes(gaps, out=gaps).sum(axis=0, out=total[first : first + rows])
        return total


def rows_in_cache(f: Floats) -> int:
    """How many points' gaps to `f` fit the processor's cache. Working in such parts is twice as fast."""
    return max(1, 40_000 // max(f.size, 1))


def noise_pattern(sites: Sites, warp: OutputWarp) -> tuple[Floats, float | None]:
    """Each site's noise as a multiple of the typical one's, and the log of that variance in z if it is known."""
    told = sites.noise > 0
    if not told.any():
        return np.ones(len(sites)), None
    log_sd = np.log(sites.noise[told]) + warp.log_slope(sites.y[told])
    pattern = np.where(sites.noise == 0, 1e-3, 1.0)
    pattern[told] = np.exp(np.clip(log_sd - np.median(log_sd), -7, 14))
    return pattern, 2 * float(np.median(log_sd))
