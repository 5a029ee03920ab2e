"""What a Gaussian process will still not know once its pending runs are in. Their results are not needed for that."""

from __future__ import annotations

import numpy as np
from scipy.linalg import solve_triangular

from asktell.arrays import Floats
from asktell.models.gp import GaussianProcess

_JITTER = 1e-10  # share of the prior variance; it keeps a repeated exact point from dividing by zero


class PendingDeviation:
    """σ⁽ᵏ⁾(x): the posterior standard deviation after k more runs, in the objective's units.

    Each run adds a row to the Cholesky factor of the pending points' posterior covariance, and takes a square
    from the variance of the `candidates`: a rank-one update, at O(n + k) a candidate.
    """

    def __init__(self, process: GaussianProcess, candidates: Floats) -> None:
        self._process, self._kernel, self._candidates = process, process.prior.kernel, candidates
        self._noise = float(np.median(process.noise)) + _JITTER * self._kernel.variance
        self._points, self._lower = np.empty((0, candidates.shape[1])), np.empty((0, 0))
        self._point_parts = np.empty((len(process.u), 0))
        self._candidate_parts = self._parts(candidates)
        self.at_candidates = self._sd(self._candidate_parts)

    def __call__(self, u: Floats) -> Floats:
        return self._sd(self._parts(u))

    def add(self, point: Floats) -> None:
        """Count one more run at `point`."""
        parts, n = self._parts(point[None])[:, 0], len(self._process.u)
        pivot = np.sqrt(max(self._kernel.variance - float(parts @ parts), 0) + self._noise)
        row = (self._kernel(point[None], self._candidates) - parts @ self._candidate_parts) / pivot
        self._candidate_parts = np.vstack([self._candidate_parts, row])
        self._lower = np.vstack([np.pad(self._lower, ((0, 0), (0, 1))), np.append(parts[n:], pivot)])
        self._points = np.vstack([self._points, point])
        self._point_parts = np.column_stack([self._point_parts, parts[:n]])
        self.at_candidates = self._sd(self._candidate_parts)

    def _parts(self, u: Floats) -> Floats:
        """(n + k, len(u)): the squares of a column sum to the variance that results and pending runs explain."""
        known = self._process.factor.forward(self._kernel(self._process.u, u))
        if not len(self._points):
            return known
        covariance = self._kernel(self._points, u) - self._point_parts.T @ known
        return np.vstack([known, solve_triangular(self._lower, covariance, lower=True, check_finite=False)])

    def _sd(self, parts: Floats) -> Floats:
        variance = self._kernel.variance - np.einsum("ij,ij->j", parts, parts)
        return self._process.prior.scale * np.sqrt(np.maximum(variance, 0))
