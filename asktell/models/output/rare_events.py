"""Rare large results, such as a stock-out or a breakdown, which may be most of the mean that the user asked for.

A normal likelihood would rather explain each as a narrow pit in the landscape, and the search would sit between the
pits. Only a rerun on another seed tells the two apart: a pit is there again, and a rare event is not.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from asktell.arrays import Floats
from asktell.estimates import rate_interval
from asktell.surrogates.gp import TrainingData

_NEIGHBOURS = 6
_FEWEST = 20  # points, below which neighbours say too little
_MOST = 1500  # the latest, which bounds the cost
_RARE = 30.0  # median residuals. Less is common in a skewed cost, which the link serves better
_LEAST_SHIFT = 0.3  # of the mean, in median residuals. A long study meets a far result in any skewed cost
_BEYOND_NOISE = 8.0  # standard deviations of the modelled noise, from which a rerun's fall is an event


class RareEvents(NamedTuple):
    size: float = 0.0  # of the largest that a rerun has proved, in the objective's units
    suspect: int | None = None  # the row of a single result that may be one


def rare_events(data: TrainingData) -> RareEvents:
    """Look for rare events among the better points. Each is judged by the median of its neighbours, not by a model."""
    if len(data) < _FEWEST:
        return RareEvents()
    rows = np.union1d(np.arange(len(data))[-_MOST:], np.flatnonzero(data.count > 1)[-_MOST:])
    distances, near = KDTree(data.u[rows]).query(data.u[rows], _NEIGHBOURS + 1)
    around = np.median(data.top[rows][near[:, 1:]], axis=1)
    good = around >= np.quantile(around, 0.3)
    # A lone point's neighbours say little about it.
    good &= distances[:, 1] <= 2 * np.median(distances[good, _NEIGHBOURS])
    rows = rows[good]
    around = around[good]
    residuals = data.y[rows] - around
    once = data.count[rows] == 1
    deviations = np.abs(data.top[rows] - around)
    typical = float(np.median(deviations))
    if not (limit := _RARE * typical):
        return RareEvents()
    falls = _falls(data)[rows]
    if (residuals * once).max() > 0.5 * max(falls.max(), -residuals.min()):  # both tails are heavy, and cancel
        return RareEvents()
    losses = np.where(once, -residuals, falls)
    if losses[losses > limit].sum() < _LEAST_SHIFT * typical * data.count[rows].sum():
        return RareEvents()
    if (proved := (falls > limit) & (deviations < falls / 2)).any():
        return RareEvents(float(falls[proved].max()))
    worst = int((residuals * once).argmin())
    return RareEvents(suspect=int(rows[worst]) if once[worst] and residuals[worst] < -limit else None)


def undercounted_loss(data: TrainingData, noise: float, proved: float) -> float:
    """How much rare events may lower the mean beyond what the runs have shown, at 95 %.

    A few events on a few seeds say little of their chance, and a model takes their share for the truth. `noise` is the
    model's at the answer, and `proved` the size of an event that it was fitted for.
    """
    # Poor points may just be noisier, unless some reruns are equal. The first points are spread over the space.
    is_good = data.top >= np.median(data.top[: 2 * data.u.shape[1] + 3])
    falls = _falls(data) * (is_good | data.tied.any())
    size = max(proved, float(falls.max()) if falls.max() > _BEYOND_NOISE * noise else 0.0)
    if not size:
        return 0.0
    assert data.seeds is not None
    seeds = len(np.unique(data.seeds.indices))
    events = max(int((falls > size / 2).sum()), 1)
    counted = events / data.count.sum() if proved else 0.0
    return size * (rate_interval(events, max(seeds - events, 0))[1] - counted)


def _falls(data: TrainingData) -> Floats:
    """The shortfall of the results at each point from the best of them, as if it were all in one."""
    return np.minimum((data.top - data.y) * data.count, data.scatter * np.sqrt(data.count))
