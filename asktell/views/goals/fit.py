"""A fit to data as plots and tables: the data under the fitted mean, the residuals, and the parameters' ranges."""

from __future__ import annotations

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.core.settings import Settings
from asktell.estimates import digits_to_tell_apart
from asktell.goals.answer import Best
from asktell.goals.fit import Fitted
from asktell.goals.observed import Observed
from asktell.space import Choice, Space
from asktell.views.plots import axes
from asktell.views.plots.axes import Axis
from asktell.views.plots.history import thinned
from asktell.views.plots.plot import Line, Marks, Plot
from asktell.views.text import counted, number, printable

_MOST_BARS = 60  # error bars; more would hide the line
_USUAL_RESIDUAL = 2.5  # the axis reaches so far at least, so that small residuals look small


def allowed(best: Best, name: str, space: Space) -> str:
    """One entry of `Best.ranges`; nothing for an inactive parameter."""
    parameter, values = space.recorded[name], best.ranges.get(name, ())
    if isinstance(parameter, Choice) or not values:
        return ", ".join(map(printable, values))
    if parameter.has_indices:
        return " to ".join(dict.fromkeys(map(printable, values)))
    low, high = np.array(values, float).tolist()
    digits = 15 if parameter.levels else digits_to_tell_apart(max(abs(low), abs(high)), high - low)
    return number(low, digits) if low == high else f"{number(low, digits)} to {number(high, digits)}"


def data_summary(best: Best, settings: Settings) -> str:
    """How much was fitted, which a χ² is read against, and any error that was estimated."""
    fit = settings.goal.data
    parts = [counted(sum(int(observed.known.sum()) for observed in fit.values()), "value")]
    for name, found in best.fitted.items():
        if fit[name].sd is None:
            parts.append(f"sd of {printable(name)} estimated as {number(float(found.sd[0]))}")
    return "; ".join(parts)


def fit_plots(best: Best, settings: Settings) -> list[tuple[Plot, Plot]]:
    """For each series its fit and its residuals. Outputs that are single numbers share a pair."""
    fit, pairs = settings.goal.data, []
    for name, found in best.fitted.items():
        if fit[name].is_series:
            pairs.append(_pair(printable(name), found, *_positions(fit[name])))
    if singles := {name: found for name, found in best.fitted.items() if not fit[name].is_series}:
        # Their units differ, so each is shown from its own datum, in units of its sd.
        lines = [
            [(it.mean - it.observed) / it.sd, (it.low - it.observed) / it.sd, (it.high - it.observed) / it.sd]
            for it in singles.values()
        ]
        count, names = len(singles), tuple(map(printable, singles))
        together = Fitted.of(np.zeros(count), np.ones(count), *np.array(lines)[:, :, 0].T)
        axis = Axis(-0.5, count - 0.5, "output", names=names)
        pairs.append(_pair("sds from the data", together, axis, np.arange(count, dtype=float), joined=False))
    return pairs


def _positions(observed: Observed) -> tuple[Axis, Floats]:
    count, keys, label = len(observed.data), observed.keys, printable(observed.key_name or "key")
    if keys is not None and all(isinstance(key, float) for key in keys):
        return axes.around(x := np.array(keys), label), x
    if keys is not None:
        return Axis(-0.5, count - 0.5, label, names=tuple(map(printable, keys))), np.arange(count, dtype=float)
    return Axis(0.5, count + 0.5, "position", whole=True), np.arange(1.0, count + 1)


def _pair(name: str, found: Fitted, axis: Axis, x: Floats, joined: bool = True) -> tuple[Plot, Plot]:
    rows: Ints = np.flatnonzero(~np.isnan(found.observed))
    rows = rows[np.argsort(x[rows], kind="stable")][thinned(len(rows))]
    x, observed, residuals = x[rows], found.observed[rows], found.residuals[rows]
    at, lines = x, np.array([found.mean[rows], found.low[rows], found.high[rows]])
    if not joined:
        at, lines = np.add.outer(x, [-0.3, 0.3, 0.5]).ravel(), np.repeat(lines, 3, axis=1)
        lines[:, 2::3] = np.nan  # a gap after each
    errors = np.full((2, len(rows), 2), np.nan)
    errors[:, :, 1] = found.sd[rows] if len(rows) <= _MOST_BARS else np.nan
    y = axes.around(np.concatenate([observed - errors[0, :, 1], observed + errors[0, :, 1], observed, *lines]), name)
    fit = Plot(
        f"Fit of {name}" if joined else "Fit",
        axis,
        y,
        (Line(at, lines[0], "fitted mean", *lines[1:]),),
        (Marks("data", x, observed, errors),),
    )
    reach = max(_USUAL_RESIDUAL, float(np.abs(residuals).max()))
    zero = Line(np.array([axis.low, axis.high]), np.zeros(2))
    around_zero = axes.around(np.array([-reach, reach]), "(data − mean) / sd")
    return fit, Plot("Residuals, in sds", axis, around_zero, (zero,), (Marks("data", x, residuals),))
