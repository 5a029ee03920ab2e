"""What a posterior will still not know once the runs under way are in. Their results are not needed for that."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from asktell.api import TrialView
from asktell.arrays import Floats, Ints, distinct_rows

JITTER = 1e-12  # of the prior variance, as a least noise, so that an exact point can be counted twice
_MOST_COUNTED = 96  # points. Each costs as much as choosing one run


def pending_points(trials: TrialView) -> Floats:
    """Return the latest distinct points whose results are awaited."""
    pending = trials.pending
    return pending[distinct_rows(pending)[0]][-_MOST_COUNTED:]


class PendingRuns:
    """The covariance that some runs will explain, among a fixed list of jointly normal variables.

    Each run adds a column to a Cholesky factor. Any leading axes hold independent models side by side.

    Args:
        covariance_with: gives the covariances (..., variables) of all variables with the one in a row.
        noise: the variance (..., variables) that a run adds to each variable. It must be above 0.
    """

    def __init__(self, covariance_with: Callable[[int], Floats], noise: Floats) -> None:
        self._covariance_with = covariance_with
        self._noise = noise
        self._factor = np.empty((*noise.shape, 0))

    def count_as_run(self, row: int) -> None:
        covariance = self._covariance_with(row) - (self._factor @ self._factor[..., row, :, None])[..., 0]
        sd = np.sqrt(np.abs(covariance[..., row]) + self._noise[..., row])
        self._factor = np.concatenate([self._factor, (covariance / sd[..., None])[..., None]], axis=-1)

    @property
    def explained_variance(self) -> Floats:
        return np.asarray(np.square(self._factor).sum(axis=-1))

    def explained_covariance(self, rows: Ints | slice, columns: Ints | slice) -> Floats:
        return self._factor[..., rows, :] @ self._factor[..., columns, :].mT
