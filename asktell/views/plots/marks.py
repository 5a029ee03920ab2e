"""Single runs as the marks of a plot."""

from __future__ import annotations

import numpy as np

from asktell.arrays import Bools, Floats, Ints
from asktell.core.state import OptimizerState
from asktell.views.plots.plot import Marks

_MOST_MARKS = 4000


def thinned(count: int, most: int = _MOST_MARKS) -> Ints:
    """Return evenly spread positions, the first and the last among them. More would add nothing to a picture."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def shown_ids(state: OptimizerState, code: int) -> Ints:
    """Return the trials to plot of those in one state. A result that lacks an output which the goal needs is none."""
    ids = np.flatnonzero(state.status == code)
    return ids[thinned(len(ids))]


def result_marks(state: OptimizerState, ids: Ints, x: Floats, y: Floats) -> tuple[Marks, Marks]:
    """Return the results that met the limits of `require` in their own run, and those that did not."""
    met = meets_limits(state, ids)
    return Marks("result", x[met], y[met]), Marks("misses limits", x[~met], y[~met])


def meets_limits(state: OptimizerState, ids: Ints) -> Bools:
    return np.asarray((state.margins(ids) >= 0).all(axis=1))
