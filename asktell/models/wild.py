"""Results so far from all the others that no smooth model could hold both: penalties, overflows and glitches."""

from __future__ import annotations

import numpy as np

from asktell.arrays import Bools, Floats
from asktell.models.sites import site_of_each

_CHASM = 100.0  # times the range of the ordinary results
_FEWEST_ORDINARY = 5
_EARLY = 24  # the first results, which are spread over the whole space


def wildly_bad(y: Floats) -> Bools:
    """The results beyond a chasm on the bad side. The search treats their places as it treats failures."""
    wild = _beyond_chasm(-y)
    # A converged search leaves a tight cluster of good results, beside which all the early ones would look wild.
    return wild if (~wild[:_EARLY]).sum() >= max(_FEWEST_ORDINARY, 0.25 * len(y[:_EARLY])) else np.zeros(len(y), bool)


def refuted(u: Floats, y: Floats) -> Bools:
    """The wildly good results that a rerun of their point did not bear out."""
    wild = _beyond_chasm(y)
    if not wild.any() or wild.mean() > 0.2:
        return np.zeros(len(y), bool)
    site = site_of_each(u)[1]
    return wild & np.isin(site, site[~wild])


def _beyond_chasm(y: Floats) -> Bools:
    ordered = np.sort(y)
    spans, gaps = ordered[:-1] - ordered[:1], np.diff(ordered)
    chasms = np.flatnonzero((gaps / _CHASM > spans) & (spans > 0))
    chasms = chasms[chasms + 1 >= max(_FEWEST_ORDINARY, 0.25 * len(y))]
    return y > ordered[chasms[0]] if len(chasms) else np.zeros(len(y), bool)
