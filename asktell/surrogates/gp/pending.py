"""What a Gaussian process will still not know once its pending runs are in. Their results are not needed for that."""

from __future__ import annotations

import numpy as np
from scipy.linalg import solve_triangular

from asktell.arrays import Floats
from asktell.surrogates.gp.posterior import Marginals, Posterior

_JITTER = 1e-10  # share of the prior variance; it keeps a repeated exact point from dividing by zero


class PendingDeviation:
    """σ⁽ᵏ⁾(x): the posterior standard deviation after k more runs, in the objective's units, under a linear warp.

    Each run adds a row to the Cholesky factor of the pending points' posterior covariance, and takes a square
    from the variance of the `candidates`: a rank-one update, at O(n + k) a candidate.
    """

    def __init__(self, posterior: Posterior, candidates: Floats) -> None:
        self._posterior = posterior
        self._candidates = posterior.at(candidates)
        self._noise = float(np.median(posterior.noise) + _JITTER * np.max(posterior.kernel.diagonal(posterior.inputs)))
        self._points = self._candidates[:0]
        self._lower = np.empty((0, 0))
        self._taken = np.empty((0, len(candidates)))  # the squares of a column are what the runs take from a variance
        self.at_candidates = self._sd(self._candidates, self._taken)

    def __call__(self, u: Floats) -> Floats:
        return self._sd(points := self._posterior.at(u), self._taken_from(points))

    def add(self, point: Floats) -> None:
        """Count one more run at `point`."""
        taken = self._taken_from(new := self._posterior.at(point[None]))[:, 0]
        pivot = np.sqrt(max(float(new.variance[0] - taken @ taken), 0) + self._noise)
        row = (self._posterior.covariance(new, self._candidates) - taken @ self._taken) / pivot
        self._lower = np.vstack([np.pad(self._lower, ((0, 0), (0, 1))), np.append(taken, pivot)])
        self._points, self._taken = self._points + new, np.vstack([self._taken, row])
        self.at_candidates = self._sd(self._candidates, self._taken)

    def _taken_from(self, points: Marginals) -> Floats:
        if not len(self._points):
            return np.empty((0, len(points)))
        covariance = self._posterior.covariance(self._points, points)
        return solve_triangular(self._lower, covariance, lower=True, check_finite=False)

    def _sd(self, points: Marginals, taken: Floats) -> Floats:
        variance = points.variance - np.einsum("ij,ij->j", taken, taken)
        return self._posterior.warp.scale * np.sqrt(np.maximum(variance, 0))
