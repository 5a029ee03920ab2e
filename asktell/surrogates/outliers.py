"""Outliers so far from all other results that no smooth model could hold both: penalties, overflows and glitches."""

from __future__ import annotations

import numpy as np

from asktell.arrays import Bools, Floats, distinct_rows

_GAP = 100.0  # times the range of the ordinary results
_FEWEST_ORDINARY = 5
_EARLY = 24  # the first results, which are spread over the whole space


def penalties(y: Floats, ordinary: float = np.inf) -> Bools:
    """The results beyond a wide gap on the bad side. The search treats their places as it treats failures.

    The `ordinary` results reach down at least so far.
    """
    outliers = _beyond_gap(-y)
    if outliers.any() and ordinary < y.max():
        outliers &= (ordinary - y) / _GAP > y.max() - ordinary
    # A converged search leaves a tight cluster of good results, beside which all the early ones would be outliers.
    return (
        outliers
        if (~outliers[:_EARLY]).sum() >= max(_FEWEST_ORDINARY, 0.25 * len(y[:_EARLY]))
        else np.zeros(len(y), bool)
    )


def refuted(u: Floats, y: Floats) -> Bools:
    """The outliers on the good side that a rerun of their point did not bear out."""
    outliers = _beyond_gap(y)
    if not outliers.any() or outliers.mean() > 0.2:
        return np.zeros(len(y), bool)
    point = distinct_rows(u)[1]
    return outliers & np.isin(point, point[~outliers])


def _beyond_gap(y: Floats) -> Bools:
    ordered = np.sort(y)
    spans, gaps = ordered[:-1] - ordered[:1], np.diff(ordered)
    wide = np.flatnonzero((gaps / _GAP > spans) & (spans > 0))
    wide = wide[wide + 1 >= max(_FEWEST_ORDINARY, 0.25 * len(y))]
    return y > ordered[wide[0]] if len(wide) else np.zeros(len(y), bool)
