"""The runs' residuals, in units of the data's errors, reduced to their principal components.

n points span at most n - 1 directions, so however long the series, nothing is lost.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from asktell.api import Results
from asktell.arrays import Floats, Ints, distinct_rows, squared_norms, thinned
from asktell.goals.observed import Observed
from asktell.surrogates.gp import TrainingData

MOST_MODELLED = 160  # points
_FARTHEST = 10.0  # times a typical run's distance from the data. A run that blew up is drawn in to there
_LONG = 0.5  # √(points / values), up to which the weakest component shows the white noise
_LEAST_SIGNAL = 0.25
_ROUNDING = 1e-14  # of the largest squared singular value


def parts(fit: Mapping[str, Observed]) -> dict[str, slice]:
    """Where each output lies among the residuals."""
    ends = np.cumsum([0, *(observed.known.sum() for observed in fit.values())]).tolist()
    return {name: slice(start, end) for name, (start, end) in zip(fit, itertools.pairwise(ends), strict=True)}


def modelled(results: Results, centre: Floats) -> Results:
    """The results at the points nearest to `centre`, at the latest ones, and at a spread of the rest."""
    first, point = distinct_rows(results.u)
    if len(first) <= MOST_MODELLED:
        return results
    order = np.argsort(squared_norms(results.u[first] - centre), kind="stable")
    kept = np.union1d(order[: MOST_MODELLED // 2], np.arange(len(first))[-MOST_MODELLED // 8 :])
    others = thinned(order[~np.isin(order, kept)], MOST_MODELLED - len(kept))
    return results[np.isin(point, np.union1d(kept, others))]


@dataclass(frozen=True)
class Components:
    """A residual is `rest` + scores @ `basis`, and its χ² is `floor` plus the squares of its scores."""

    data: TrainingData  # with the scores (points, components) of the mean results
    basis: Floats  # (components, values), the strongest first
    rest: Floats  # what no parameter has changed
    floor: float
    rest_variance: float  # of each value of `rest`, from the runs' noise

    @property
    def exact(self) -> bool:
        return bool((self.data.stderr == 0).all())

    @classmethod
    def of(cls, results: Results, residuals: Floats) -> Components:
        if len(results) == 1:  # a contrast takes two
            results = results[np.zeros(2, np.int64)]
            residuals = residuals[[0, 0]]
        _, point = rows = _groups(results.u)
        data = TrainingData.grouped(replace(results, y=np.zeros(len(results))), rows)
        sizes = np.sqrt(squared_norms(residuals))
        farthest = _FARTHEST * max(np.median(sizes), np.median(sizes[: 2 * results.u.shape[1] + 3])) or np.inf
        shares = 1 / data.count[point] / np.maximum(sizes / farthest, 1)
        centred = csr_array((shares, (point, np.arange(len(results))))) @ residuals
        centred -= (average := data.count @ centred / len(results))
        strengths, basis = _principal_directions(centred * np.sqrt(data.count)[:, None])
        white, signal = _white_noise(strengths, data, len(average))
        basis = basis[: len(signal)]
        root = np.sqrt(signal)
        # A direction holds noise too. That lengthens it, but adds nothing to its product with the average.
        offsets, basis = basis @ average / root, basis / root[:, None]
        scores = signal * (centred @ basis.T) + offsets
        rest = average - offsets @ basis
        if white:
            floor, variance = average @ average - offsets @ offsets - white / len(results), white / len(average)
        else:  # the components show their own noise, and the directions beyond them have about as much as the weak ones
            beyond = (len(average) - len(basis)) * (len(basis) == len(data) - 1 > 2 * data.u.shape[1])
            variance = 0.0 if (data.stderr == 0).all() else np.median(strengths) * beyond / len(average) ** 2
            floor = rest @ rest - variance * len(average) / len(results)
        return cls(replace(data, y=scores), basis, rest, float(floor), float(variance) / len(results))


def _white_noise(strengths: Floats, data: TrainingData, length: int) -> tuple[float, Floats]:
    """The squared length of a run's white noise, and for each component that stands out from it the share of signal.

    In a series that is much longer than there are points, such noise adds about the same to every squared singular
    value, within the edges of the Marchenko-Pastur law. Left in, it would pull the fit toward the middle of the runs.
    """
    dim = data.u.shape[1]
    spread = np.sqrt(len(data) / length)
    if (data.stderr == 0).all() or spread > _LONG or len(strengths) < max(len(data) - 1, dim + 3):
        return 0.0, np.ones(len(strengths))
    white = float(strengths[-1] / (1 - spread) ** 2)
    kept = strengths[: max(dim, int((strengths > white * (1 + spread) ** 2).sum()))]
    return white, np.maximum(1 - white / kept, _LEAST_SIGNAL)


def _groups(u: Floats) -> tuple[Ints, Ints]:
    """Group the runs by point, in several groups a point if there is room, so that their scatter shows the noise."""
    first, point = distinct_rows(u)
    order = np.argsort(point, kind="stable")
    rank = (np.arange(len(u)) - np.searchsorted(point[order], point[order]))[np.argsort(order)]
    return distinct_rows(np.column_stack([u, rank % max(MOST_MODELLED // len(first), 1)]))


def _principal_directions(centred: Floats) -> tuple[Floats, Floats]:
    """The squared singular values, falling, and their orthonormal directions.

    They come from the smaller matrix of inner products, so that the cost is linear in the length of the series.
    """
    is_short = centred.shape[1] <= len(centred)
    strengths, vectors = np.linalg.eigh(centred.T @ centred if is_short else centred @ centred.T)
    if not (kept := np.flatnonzero(strengths > _ROUNDING * strengths[-1])[::-1]).size:
        return np.ones(1), np.eye(1, centred.shape[1])
    if is_short:
        return strengths[kept], vectors[:, kept].T
    basis = (vectors[:, kept] / np.sqrt(strengths[kept])).T @ centred
    # Rounding leaves the weakest directions a little askew.
    return strengths[kept], np.linalg.inv(np.linalg.cholesky(basis @ basis.T)) @ basis
