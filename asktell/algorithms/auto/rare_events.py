"""Rare large results, such as a stock-out or a breakdown, which may be most of the mean that the user asked for.

A normal likelihood would rather explain each as a narrow pit in the landscape, and the search would sit between the
pits. Only a rerun on another seed tells the two apart: a pit is there again, and a rare event is not.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from asktell.surrogates.gp import TrainingData

_NEIGHBOURS = 6
_FEWEST, _MOST = 20, 1500  # points
_RARE = 30.0  # median residuals. Less is common in a skewed cost, which the link serves better
_LEAST_SHIFT = 0.3  # of the mean, in median residuals. A long study meets a far result in any skewed cost


class RareEvents(NamedTuple):
    size: float = 0.0  # of the largest that a rerun has proved, in the objective's units
    suspect: int | None = None  # the row of a single result that may be one


def rare_events(data: TrainingData) -> RareEvents:
    """Among the better half of the points, each judged by the median of its neighbours, so without any model."""
    if len(data) < _FEWEST:
        return RareEvents()
    rows = np.union1d(np.arange(len(data))[-_MOST:], np.flatnonzero(data.count > 1)[-_MOST:])
    distances, near = KDTree(data.u[rows]).query(data.u[rows], _NEIGHBOURS + 1)
    around = np.median(data.top[rows][near[:, 1:]], axis=1)
    good = around >= np.quantile(around, 0.3)
    # A lone point's neighbours say little about it.
    good &= distances[:, 1] <= 2 * np.median(distances[good, _NEIGHBOURS])
    rows, around = rows[good], around[good]
    residuals, once = data.y[rows] - around, data.count[rows] == 1
    deviations = np.abs(data.top[rows] - around)
    typical = float(np.median(deviations))
    if not (limit := _RARE * typical):
        return RareEvents()
    # The shortfall of the results at a point from the best of them, as if it were all in one.
    falls = np.minimum((data.top - data.y)[rows] * data.count[rows], data.scatter[rows] * np.sqrt(data.count[rows]))
    if (residuals * once).max() > 0.5 * max(falls.max(), -residuals.min()):  # both tails are heavy, and cancel
        return RareEvents()
    losses = np.where(once, -residuals, falls)
    if losses[losses > limit].sum() < _LEAST_SHIFT * typical * data.count[rows].sum():
        return RareEvents()
    if (proved := (falls > limit) & (deviations < falls / 2)).any():
        return RareEvents(float(falls[proved].max()))
    worst = int((residuals * once).argmin())
    return RareEvents(suspect=int(rows[worst]) if once[worst] and residuals[worst] < -limit else None)
