"""Names for the kinds of array, whose dtypes the JSON codec reads, and a few array functions that all layers use."""

import math
from typing import Any, TypeAlias, TypeVar

import numpy as np

Floats = np.ndarray[Any, np.dtype[np.float64]]
Ints = np.ndarray[Any, np.dtype[np.int64]]
Bools = np.ndarray[Any, np.dtype[np.bool_]]
Codes = np.ndarray[Any, np.dtype[np.int8]]
Rng: TypeAlias = "np.random.Generator"  # in quotes, so that `asktell tell` need not import it

A = TypeVar("A", bound=np.ndarray)


def read_only(array: A) -> A:
    view = array.view()
    view.flags.writeable = False
    return view


def distinct_rows(points: Floats, in_order: bool = True) -> tuple[Ints, Ints]:
    """Group replicates: the first row of each distinct point, and for every row the number of its point.

    The points come in the order of their first rows, or else in one that does not depend on which came first.
    """
    keys = np.ascontiguousarray(points).view(np.dtype((np.void, 8 * points.shape[1]))).ravel()
    _, first, point = np.unique(keys, return_index=True, return_inverse=True)
    if not in_order:
        return first, point
    order = np.argsort(first)
    return first[order], np.argsort(order)[point]


def thinned(rows: Ints, most: int) -> Ints:
    """At most so many of the rows, at even intervals."""
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).round().astype(int)]


def location_and_scale(y: Floats) -> tuple[float, float]:
    """The mean and standard deviation, without overflow, and with a usable scale for constant results."""
    offsets = y - y[0]
    if not (size := float(np.abs(offsets).max())):
        return float(y[0]), float(abs(y[0])) * 1e-6 or 1.0
    ratios = offsets / size
    mean = float(ratios.sum()) / len(y)  # `mean` and `std` take four times as long, and a fit calls this often
    return float(y[0]) + size * mean, size * math.sqrt(np.square(ratios - mean).sum() / len(y))
