"""Three ways to a gradient, each as the points to run and the estimate from their results.

Central differences are Kiefer and Wolfowitz's (1952, doi:10.1214/aoms/1177729392), simultaneous perturbation is
Spall's (1992, doi:10.1109/9.119632), and a told gradient Robbins and Monro's (1951, doi:10.1214/aoms/1177729586).

`offsets` (k, dim) holds cₙeᵢ for each direction eᵢ that the equalities leave free. Points are projected into the
feasible set before they are run, so an estimate divides by the distances that really lie between them.
"""

from __future__ import annotations

from typing import Literal

import numpy as np

from asktell.arrays import Floats, Rng
from asktell.space.regions.region import Region

Gradient = Literal["central", "simultaneous", "told"]


def pairs(gradient: Gradient, point: Floats, offsets: Floats, replications: int, rng: Rng) -> Floats:
    """X + d and X - d, in turn: d is each offset (Kiefer and Wolfowitz), or their sum with random signs (Spall)."""
    if gradient == "central":
        moves = np.tile(offsets, (replications, 1))
    else:
        moves = rng.choice([-1.0, 1.0], (replications, len(offsets))) @ offsets
    return point + np.stack([moves, -moves], axis=1).reshape(-1, len(point))


def central_slope(spans: Floats, rises: Floats, region: Region) -> Floats:
    """(Y(X + cₙeᵢ) - Y(X - cₙeᵢ)) / 2cₙ for each i. Constraints can skew the spans, so this is a least-squares fit."""
    if region.constrained.any():
        return np.linalg.lstsq(spans @ region.directions.T, rises, rcond=1e-3)[0] @ region.directions
    squares = (spans**2).sum(axis=0)
    return np.divide(rises @ spans, squares, out=np.zeros(region.dim), where=squares > 0)


def simultaneous_slope(spans: Floats, rises: Floats, region: Region) -> Floats:
    """(Y(X + cₙΔ) - Y(X - cₙΔ)) / 2cₙΔᵢ for each i, averaged over the pairs.

    A constraint can shrink one coordinate of a span to nothing, so under constraints the mean square stands for each.
    """
    squares = spans**2
    if region.constrained.any():
        squares = squares.sum(axis=1, keepdims=True) / len(region.directions)
    return rises @ np.divide(spans, squares, out=np.zeros(spans.shape), where=squares > 0) / max(len(rises), 1)
