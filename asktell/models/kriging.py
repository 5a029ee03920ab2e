"""Stochastic kriging (Ankenman, Nelson and Staum, 2010): the exact model that `inverse_distance` stands in for.

λ(x)ᵀ = γ(x)ᵀ (Γ + Σ/σ²)⁻¹,    ĝ(x) = μ + λ(x)ᵀ (Ḡ - μ),    MSE(x) = σ² (1 - λ(x)ᵀ γ(x))
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.spatial.distance import cdist

from asktell.arrays import Floats
from asktell.models.likelihood import cholesky
from asktell.models.visits import Correlation

_NUMBERS_AT_ONCE = 2**21  # of the correlations, which bounds the memory of a prediction


class Kriging:
    """`x` holds the points (m, dim) in the units of distance; the other numbers are in the objective's."""

    def __init__(
        self, x: Floats, mean: Floats, stderr: Floats, sigma: float, correlation: Correlation, prior_mean: float
    ) -> None:
        self._x, self._sigma, self._correlation, self._prior_mean = x, sigma, correlation, prior_mean
        self._noise = (stderr / sigma) ** 2
        self._lower = cholesky(correlation(cdist(x, x, "sqeuclidean")) + np.diag(self._noise))
        self._weights = cho_solve((self._lower, True), mean - prior_mean, check_finite=False)

    def predict(self, x: Floats, exact: bool = True) -> tuple[Floats, Floats]:
        """The mean and standard deviation; unless `exact`, the latter is what the most telling point alone leaves."""
        size = max(1, _NUMBERS_AT_ONCE // len(self._x))
        mean, explained = np.empty((2, len(x)))
        for rows in (slice(first, first + size) for first in range(0, len(x), size)):
            toward = self._correlation(cdist(x[rows], self._x, "sqeuclidean"))
            mean[rows] = toward @ self._weights
            if exact:
                parts = solve_triangular(self._lower, toward.T, lower=True, check_finite=False)
                explained[rows] = (parts**2).sum(axis=0)
            else:
                explained[rows] = (toward**2 / (1 + self._noise)).max(axis=1)
        return self._prior_mean + mean, self._sigma * np.sqrt(np.maximum(1 - explained, 0))
