"""Which points each model sees, and the fitting of their hyperparameters.

One stationary process cannot hold both a whole landscape and the fine shape of its peak. So a local one is fitted to
the points nearest the incumbent, and used while it predicts those clearly better. Their box is a trust region, as in
TuRBO (Eriksson et al., NeurIPS 2019), but sized by leave-one-out prediction. Each model sees a bounded number of
points, which bounds the cost of an iteration.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from asktell.api import State
from asktell.arrays import Floats, Ints, squared_norms, thinned
from asktell.models.output.fitting import fit_hyperparameters
from asktell.models.output.hyperparameters import Hyperparameters
from asktell.models.output.posterior import LinkedPosterior
from asktell.models.output.training import Training
from asktell.space.cube import FLAT, Topology
from asktell.surrogates.gp import TrainingData
from asktell.surrogates.gp.stationary import squared_distances

MOST_MODELLED = 320  # points, in a posterior
MOST_FITTED = 160  # in a fit of its hyperparameters, which factors the matrix many times

# Gains in left-out log density. The local model was fitted to the points that judge it, which flatters it.
_TO_GO_LOCAL = 10.0
_TO_STAY_LOCAL = 8.0
_TO_SHRINK = 2.0


class Fits(State, frozen=True):
    whole: Hyperparameters  # of the global model
    local: Hyperparameters | None = None
    radius: float = 0.0  # of the local model's trust region


@dataclass(frozen=True)
class PointsByDistance:
    """The points in the order of their distance from a centre."""

    data: TrainingData
    order: Ints
    distances: Floats  # rising

    @property
    def fewest(self) -> int:
        return min(16 + 3 * self.data.u.shape[1], MOST_FITTED)

    def nearest(self, count: int) -> Ints:
        return np.sort(self.order[:count])

    def count_within(self, radius: float) -> int:
        return int(np.clip(np.searchsorted(self.distances, radius, "right"), self.fewest, MOST_MODELLED))

    def whole_rows(self, most: int = MOST_MODELLED) -> Ints:
        """The nearest points, the latest, among which is any local optimum being climbed, and a spread of the rest."""
        latest = np.arange(len(self.data))[-most // 6 :]
        return _spread_out(self.data, most, np.union1d(self.order[: most // 2], latest))


def points_by_distance(data: TrainingData, centre: Floats, whole: Hyperparameters | None) -> PointsByDistance:
    """An axis that matters little to the global model counts for less, within limits."""
    lengths = np.ones(len(centre)) if whole is None else np.array(whole.lengths) * whole.width
    lengths = np.clip(lengths / np.exp(np.log(lengths).mean()), 0.3, 3)
    distances = np.sqrt(
        squared_distances(data.u, centre[None], lengths, FLAT if whole is None else whole.topology)[:, 0]
    )
    order = np.argsort(distances, kind="stable")
    return PointsByDistance(data, order, distances[order])


def refit(
    training: Training,
    earlier: Fits | None,
    centre: Floats,
    topology: Topology,
    without: frozenset[str],
    turn: int,
) -> Fits:
    """New hyperparameters, from the `earlier` ones. `turn` counts the fits, so that each tries other things."""
    data = training.data
    before = None if earlier is None else earlier.whole.at_level(training.level)
    rows = thinned(points_by_distance(data, centre, before).whole_rows(), MOST_FITTED)
    afresh = earlier is None or len(data) < 60 or turn % 3 == 0
    output, runs = training.output, training.finished
    if before is not None:  # an event stays proved when its point leaves the better half
        output = replace(output, rare_event=max(output.rare_event, before.output.rare_event))
    rows = _without_outliers(rows, data, before, runs)
    whole = fit_hyperparameters(
        data[rows], topology, without, before, output=output, afresh=afresh, of_interest=training.of_interest
    )
    around = points_by_distance(data, centre, whole)
    found = Fits(whole)
    if "zoom" in without or output.outcomes or output.rare_event or len(data) < 1.4 * around.fewest:
        return found

    if earlier is None or earlier.local is None:
        start = whole
        needed = _TO_GO_LOCAL
        sizes = np.array([0.7, 0.4]) * len(data)
    else:
        start = earlier.local.at_level(training.level)
        needed = _TO_STAY_LOCAL
        sizes = np.array([1.5, 0.7] if turn % 2 else [1.0, 0.5]) * around.count_within(earlier.radius)
    counts = np.unique(np.clip(sizes, around.fewest, min(0.85 * len(data), MOST_MODELLED)).astype(int))
    judges = around.order[: int(np.clip(0.6 * counts[0], 10, MOST_MODELLED // 2))]

    def score(hyperparameters: Hyperparameters, rows: Ints) -> float:
        return float(LinkedPosterior(hyperparameters, data[rows]).scores()[np.searchsorted(rows, judges)].sum())

    needed += score(whole, around.whole_rows())
    for count in reversed(counts.tolist()):
        rows = around.nearest(count)
        fitted = _without_outliers(thinned(rows, MOST_FITTED), data, start, runs)
        local = fit_hyperparameters(data[fitted], topology, without, start, output=output, local=True, afresh=False)
        if (reached := score(local, rows)) > needed:
            found = Fits(whole, local, float(around.distances[count - 1]))
            needed = reached + _TO_SHRINK
    return found


def _without_outliers(rows: Ints, data: TrainingData, hyperparameters: Hyperparameters | None, runs: int) -> Ints:
    """A normal likelihood would explain a heavy tail's few results as needles, and the answer would sit on one."""
    return (
        rows
        if hyperparameters is None
        else np.delete(rows, LinkedPosterior(hyperparameters, data[rows], runs).outliers())
    )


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
