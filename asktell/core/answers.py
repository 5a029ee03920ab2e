"""Answers that come straight from results, without a model."""

from __future__ import annotations

import dataclasses

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.core.method import Estimate
from asktell.core.progress import Basis


def best_exact(ids: Ints, y: Floats, margins: Floats) -> Estimate:
    """Without noise: the best result that meets the requirements, or else the nearest to meeting them."""
    row = _best_row(y, margins)
    feasibility = float((margins[row] >= 0).all()) if margins.size else None
    return Estimate(int(ids[row]), float(y[row]), 0.0, "observed", feasibility=feasibility)


def best_observed(ids: Ints, x: Floats, y: Floats, margins: Floats) -> Estimate:
    """As `best_exact`, of each point's mean result. It was picked for its luck, so no interval would be honest."""
    _, first, point = np.unique(x, axis=0, return_index=True, return_inverse=True)
    point = point.ravel()
    counts = np.bincount(point)
    means = np.column_stack([np.bincount(point, column) / counts for column in (y, *margins.T)])
    row = _best_row(means[:, 0], means[:, 1:])
    met = (margins[point == row] >= 0).all(axis=1)
    feasibility = float(met.sum() + 1) / (len(met) + 2) if margins.size else None  # Laplace's rule of succession
    return Estimate(int(ids[first[row]]), float(means[row, 0]), None, "observed", feasibility=feasibility)


def _best_row(y: Floats, margins: Floats) -> int:
    spread = np.ptp(margins, axis=0)
    shortfall = (np.maximum(-margins, 0) / np.where(spread > 0, spread, np.inf)).sum(axis=1)
    return int(np.where(shortfall == shortfall.min(), y, -np.inf).argmax())


def sample_mean(point: Floats | int, y: Floats, basis: Basis) -> Estimate:
    """The mean of independent results, with Student's interval if there are two or more."""
    from scipy.special import stdtrit

    if len(y) < 2:
        return Estimate(point, float(y[0]), None, basis)
    size = float(np.ptp(y)) or 1.0  # squares of huge or tiny values would leave the range of a float
    stderr = size * float(np.std((y - y[0]) / size, ddof=1) / np.sqrt(len(y)))
    return Estimate(point, float(y[0] + np.mean(y - y[0])), stderr, basis, quantile=float(stdtrit(len(y) - 1, 0.975)))


def confirmed(ids: Ints, y: Floats, margins: Floats) -> Estimate:
    """The answer from its reruns alone, which no selection has biased."""
    from scipy.special import stdtr

    chance = 1.0
    for column in margins.T:
        margin = sample_mean(0, column, "confirmed")
        chance *= float(stdtr(len(y) - 1, margin.mean / margin.stderr)) if margin.stderr else float(margin.mean >= 0)
    return dataclasses.replace(sample_mean(int(ids[0]), y, "confirmed"), feasibility=chance if margins.size else None)
