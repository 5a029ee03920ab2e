"""The mean at a point that was never run, from results on all sides of it."""

from __future__ import annotations

import math

import numpy as np

from asktell.arrays import Floats, location_and_scale

_FEWEST = 8  # results that give an error
_MOST_TERMS = 27  # a quadratic in six dimensions


def mean_at_centre(offsets: Floats, y: Floats) -> tuple[float, float | None]:
    """The estimate from results at `offsets` (n, dim), and its error if they can show one.

    Near a peak, results fall off with the square of their distance, so their average is too low. A regression
    measures that bias, but noisily, and only as well as a quadratic fits: it is taken off as far as it stands out,
    and still counts as error in full.
    """
    mean, scale = location_and_scale(y)
    if len(y) < _FEWEST:
        return mean, None
    z = (y - mean) / scale
    terms = _terms(offsets / (np.abs(offsets).max() or 1))
    usual = terms.mean(axis=0)
    inverse = np.linalg.pinv(terms - usual, rtol=1e-9)
    weights = usual @ inverse  # of each result in the bias
    if np.abs(weights @ (terms - usual) - usual).max() > 1e-6:  # the results say nothing of the centre
        return mean, None
    noise = float(((z - (terms - usual) @ (inverse @ z)) ** 2).sum()) / (len(y) - terms.shape[1] - 1)
    bias = float(weights @ z)
    doubt = noise * float(weights @ weights)
    taken = bias - doubt / bias if bias**2 > doubt else 0.0
    return mean - scale * taken, scale * math.sqrt(bias**2 + doubt + noise / len(y))


def _terms(offsets: Floats) -> Floats:
    """Return the terms of a full quadratic if the results can bear them, and else the squared distance alone."""
    count, dim = offsets.shape
    if dim * (dim + 3) // 2 > min(count // 3, _MOST_TERMS):
        return (offsets**2).sum(axis=1, keepdims=True)
    first, second = np.triu_indices(dim)
    return np.hstack([offsets, offsets[:, first] * offsets[:, second]])
