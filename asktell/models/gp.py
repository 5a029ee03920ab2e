"""Exact Gaussian process regression.

u: points in the unit cube (n, dim).   y: results, in the objective's units.   z = (y - shift) / scale.
The kernel and all noise variances are in units of z, so no square of y is ever taken and its size is harmless.
"""

from __future__ import annotations

import msgspec
import numpy as np

from asktell.arrays import Floats
from asktell.models.cholesky import STRIP, Factor, factorize
from asktell.models.kernels import Kernel

_NUMBERS_AT_ONCE = 2**21  # of the cross-covariance matrix, which bounds the memory of a prediction
_LARGEST_Z = 1e100  # a result this far outside the fitted scale must not overflow before the next fit


class Prior(msgspec.Struct, frozen=True):
    """What a fit estimates. `shift` is the prior mean μ₀."""

    kernel: Kernel
    noise: float
    shift: float = 0.0
    scale: float = 1.0

    def standardize(self, y: Floats) -> Floats:
        limit = _LARGEST_Z * self.scale
        return np.clip(y - self.shift, -limit, limit) / self.scale

    def noise_of(self, stderr: Floats) -> Floats:
        """Each result's noise variance: the square of a told standard error, or else the common one."""
        return np.where(np.isnan(stderr), self.noise, (np.minimum(stderr, _LARGEST_Z * self.scale) / self.scale) ** 2)


class GaussianProcess:
    """The posterior given results. `earlier` lends the part of its factor that still holds."""

    def __init__(
        self, prior: Prior, u: Floats, y: Floats, noise: Floats | None = None, earlier: GaussianProcess | None = None
    ) -> None:
        self.prior, self.u, self.y = prior, u, y
        self.noise = np.full(len(u), prior.noise) if noise is None else noise
        self.factor: Factor = factorize(prior.kernel, u, self.noise, None if earlier is None else earlier.factor)
        self.weights = self.factor.solve(prior.standardize(y)[:, None])[:, 0]

    def mean(self, u: Floats) -> Floats:
        """μₙ(u), at O(n) a point."""
        z = [self.prior.kernel(part, self.u) @ self.weights for part in self._parts(u)]
        return self.prior.shift + self.prior.scale * np.concatenate(z)

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        """μₙ(u) and √kₙ(u, u), at O(n²) a point."""
        z, sd = [], []
        for part in self._parts(u):
            k = self.prior.kernel(self.u, part)
            z.append(self.weights @ k)
            sd.append(self._sd(k))
        return self.prior.shift + self.prior.scale * np.concatenate(z), np.concatenate(sd)

    def sd_ceiling(self, u: Floats) -> Floats:
        """A cheap upper bound on √kₙ(u, u): what the first results alone leave, and those are spread evenly."""
        return self._sd(self.prior.kernel(self.u[:STRIP], u))

    def covariance(self, a: Floats, b: Floats) -> Floats:
        """kₙ(a, b), in units of z: times scale² in the objective's."""
        kernel, forward = self.prior.kernel, self.factor.forward
        return kernel(a, b) - forward(kernel(self.u, a)).T @ forward(kernel(self.u, b))

    def fitted(self) -> Floats:
        """μₙ at the results' own points, at O(1) each."""
        diagonal = self.noise + self.factor.jitter * self.prior.kernel.variance
        return self.prior.shift + self.prior.scale * (self.prior.standardize(self.y) - diagonal * self.weights)

    def log_likelihood(self) -> float:
        """Of y, in the objective's units."""
        fit = self.prior.standardize(self.y) @ self.weights + self.factor.log_determinant()
        return float(-0.5 * fit - len(self.y) * (0.5 * np.log(2 * np.pi) + np.log(self.prior.scale)))

    def _sd(self, k: Floats) -> Floats:
        v = self.factor.forward(k)
        return self.prior.scale * np.sqrt(np.maximum(self.prior.kernel.variance - np.einsum("ij,ij->j", v, v), 0))

    def _parts(self, u: Floats) -> list[Floats]:
        size = max(1, _NUMBERS_AT_ONCE // len(self.u))
        return [u[first : first + size] for first in range(0, max(len(u), 1), size)]
