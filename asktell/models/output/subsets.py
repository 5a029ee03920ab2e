"""Which points a model sees. Their number is bounded, which bounds the cost of an iteration."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from asktell.arrays import Floats, Ints, squared_norms, thinned
from asktell.models.output.hyperparameters import Hyperparameters
from asktell.space.cube import FLAT
from asktell.surrogates.gp import TrainingData
from asktell.surrogates.gp.stationary import squared_distances

MOST_MODELLED = 320  # points, in a posterior
MOST_FITTED = 160  # in a fit of its hyperparameters, which factors the matrix many times


@dataclass(frozen=True)
class PointsByDistance:
    """The points in the order of their distance from a centre."""

    data: TrainingData
    order: Ints

    def nearest(self, count: int) -> Ints:
        return np.sort(self.order[:count])

    def modelled_rows(self, most: int = MOST_MODELLED) -> Ints:
        """The nearest points, the latest, among which is any local optimum being climbed, and a spread of the rest."""
        latest = np.arange(len(self.data))[-most // 6 :]
        return _spread_out(self.data, most, np.union1d(self.order[: most // 2], latest))


def points_by_distance(data: TrainingData, centre: Floats, fitted: Hyperparameters | None) -> PointsByDistance:
    """An axis that matters little to the model counts for less, within limits."""
    lengths = np.ones(len(centre)) if fitted is None else np.array(fitted.lengths) * fitted.width
    lengths = np.clip(lengths / np.exp(np.log(lengths).mean()), 0.3, 3)
    distances = np.sqrt(
        squared_distances(data.u, centre[None], lengths, FLAT if fitted is None else fitted.topology)[:, 0]
    )
    return PointsByDistance(data, np.argsort(distances, kind="stable"))


def _spread_out(data: TrainingData, most: int, kept: Ints) -> Ints:
    """The rows `kept`, and others up to `most` in all that cover the space, favouring the well replicated."""
    if len(data) <= most:
        return np.arange(len(data))
    pool = np.union1d(thinned(np.arange(len(data)), 5 * most), kept)
    u = data.u[pool]
    weight = data.count[pool]
    norms = squared_norms(u)
    chosen = np.searchsorted(pool, kept).tolist()
    gap = weight * (norms[:, None] - 2 * u @ u[chosen].T + norms[chosen]).min(axis=1)
    gap[chosen] = -np.inf
    while len(chosen) < most:
        chosen.append(row := int(gap.argmax()))
        np.minimum(gap, weight * (norms - 2 * (u @ u[row]) + norms[row]), out=gap)
        gap[row] = -np.inf
    return np.sort(pool[chosen])
