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

_PACKED = np.dtype("<f8")
_SHOWS_BOUNDS = 6  # results; fewer may well have one sign by chance
LEAST_SENTINEL = 1e20  # Fortran codes commonly use 1e20, 1e30 or the largest float
_SENTINEL_GAP = 1e-12  # all other results are at most this share of one
_FILLERS = (3.4028235e38, 1.7976931348623157e308, 9.96921e36)  # the largest floats, and NetCDF's missing value


def read_only(array: A) -> A:
    view = array.view()
    view.flags.writeable = False
    return view


def packed(values: Floats) -> bytes:
    """Return the bytes in which a series is kept. JSON holds them as base64, which is far faster than numerals."""
    return np.where(np.isfinite(values), values, np.nan).astype(_PACKED).tobytes()


def unpacked(data: bytes) -> Floats:
    return np.frombuffer(data, _PACKED)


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


def same_rows(rows: Floats, x: Floats) -> Bools:
    """Which of the rows equal `x`. NaN, which stands for an inactive parameter, equals itself here."""
    return np.asarray(((rows == x) | (np.isnan(rows) & np.isnan(x))).all(axis=-1))


def thinned(rows: Ints, most: int) -> Ints:
    """At most so many of the rows, at even intervals."""
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).round().astype(int)]


def squared_norms(rows: Floats) -> Floats:
    return np.einsum("ij,ij->i", rows, rows)


def location_and_scale(y: Floats) -> tuple[float, float]:
    """The mean and standard deviation, without overflow, and with a usable scale for constant results."""
    offsets = y - y[0]
    if not (size := float(np.abs(offsets).max())):
        return float(y[0]), float(abs(y[0])) * 1e-6 or 1.0
    ratios = offsets / size
    mean = float(ratios.sum()) / len(y)  # `mean` and `std` take four times as long, and a fit calls this often
    return float(y[0]) + size * mean, size * math.sqrt(np.square(ratios - mean).sum() / len(y))


def natural_bounds(values: Floats, runs: int) -> tuple[float, float]:
    """What a mean cannot pass, as far as the values of so many runs show: 0 if they have one sign, and 1 for shares."""
    if runs < _SHOWS_BOUNDS:
        return -math.inf, math.inf
    low, high = float(values.min()), float(values.max())
    if low >= 0:
        return 0.0, 1.0 if high <= 1 else math.inf
    return (-1.0 if low >= -1 else -math.inf, 0.0) if high <= 0 else (-math.inf, math.inf)


def sentinels(y: Floats, points: Floats) -> Bools:
    """The results that are no measurement but a code, such as -3e303, at these points.

    A code is huge, far from all other results, and either a number that a programmer would pick or the same at several
    points. What an honest run computes is neither, however large.
    """
    huge = np.abs(y) >= LEAST_SENTINEL
    if not huge.any() or len(values := np.unique(y[huge])) > 2 or len(others := np.unique(y[~huge])) < 2:
        return np.zeros(len(y), bool)
    codes = [value for value in values.tolist() if _is_round(value) or len(distinct_rows(points[y == value])[0]) > 1]
    return np.isin(y, codes) & (np.abs(y) * _SENTINEL_GAP > np.abs(others).max())


def _is_round(value: float) -> bool:
    """Whether it has three digits or is a usual filler, to within the rounding of a 32-bit float."""
    return any(math.isclose(abs(value), code, rel_tol=2e-7) for code in (abs(float(f"{value:.2e}")), *_FILLERS))
