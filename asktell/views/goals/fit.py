"""How a fit is shown: its χ², the parameters' ranges, the data under the fitted mean, and the residuals."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.errors import listed
from asktell.estimates import digits_to_tell_apart
from asktell.goals.answer import Best, Notice
from asktell.goals.fit import Fitted
from asktell.goals.observed import Observed
from asktell.optimizer import Optimizer
from asktell.space import Choice, Parameter, Space
from asktell.views.goals.base import GoalView, Mean, Ranges
from asktell.views.goals.gallery import Gallery, Page
from asktell.views.plots import axes
from asktell.views.plots.axes import Axis
from asktell.views.plots.marks import thinned
from asktell.views.plots.plot import Grid, Line, Marks, Plot
from asktell.views.text import Row, answer_numbers, counted, number, printable

_MOST_IN_A_FIGURE = 12  # pairs of plots
_MOST_BARS = 60  # error bars; more would hide the line
_USUAL_RESIDUAL = 2.5  # the axis reaches so far at least, so that small residuals look small


class FitView(GoalView):
    gallery_title = "Fit"
    has_log_results = True  # a fit spreads its runs on purpose

    @property
    def aim(self) -> str:
        return f"fit {printable(listed(self.goal.data, most=4))}"

    @property
    def value_name(self) -> str:
        return self.mean_name if self.goal.values_match_answers else "χ² at sd 1"

    def stated_settings(self) -> dict[str, Any]:
        return super().stated_settings() | {"fit": {name: repr(observed) for name, observed in self.goal.data.items()}}

    def means(self, best: Best, digits: int) -> list[Mean]:
        caption = f"χ² of the mean outputs ({self._data_summary(best)})"
        return [Mean("misfit χ²", caption, *answer_numbers(best, digits))]

    def summary_rows(self, best: Best, digits: int) -> list[Row]:
        return [*super().summary_rows(best, digits), ("data", self._data_summary(best))]

    def facts(self, best: Best, digits: int) -> dict[str, str | None]:
        mean, interval = answer_numbers(best, digits)
        return {"misfit χ²": mean, "95 % interval": interval, "data": self._data_summary(best)}

    def ranges(self, best: Best, space: Space) -> Ranges | None:
        allowed = {name: _allowed(space.recorded[name], values) for name, values in best.ranges.items()}
        return Ranges("best fit", "the data allow", allowed) if allowed else None

    def alarm(self, notices: Sequence[Notice]) -> str | None:
        return "it misses the data" if any(notice.kind == "misfit" for notice in notices) else None

    def json_fields(self, best: Best) -> dict[str, Any]:
        fitted = {name: _fitted_fields(found) for name, found in best.fitted.items()}
        return {"ranges": best.ranges, "confounded": best.confounded, "fitted": fitted}

    def gallery(self, optimizer: Optimizer[Any, Any], best: Best | None) -> Gallery | None:
        return None if best is None else FitGallery(best, self.goal.data)

    @property
    def convergence_note(self) -> str | None:
        note = super().convergence_note
        return note and f"{note} The χ² of one run includes its noise, and so tends to lie above the line."

    def _data_summary(self, best: Best) -> str:
        """Say how much was fitted, which a χ² is read against, and give any error that was estimated."""
        data = self.goal.data
        parts = [counted(sum(int(observed.known.sum()) for observed in data.values()), "value")]
        for name, found in best.fitted.items():
            if data[name].sd is None:
                parts.append(f"sd of {printable(name)} estimated as {number(float(found.sd[0]))}")
        return "; ".join(parts)


class FitGallery(Gallery):
    """Each series has a page, with its fit above its residuals. Outputs that are single numbers share one."""

    description = "The data and the fit"

    def __init__(self, best: Best, data: Mapping[str, Observed]) -> None:
        self._pairs = [
            _pair(printable(name), found, *_positions(data[name]))
            for name, found in best.fitted.items()
            if data[name].is_series
        ]
        self._series_count = len(self._pairs)
        singles = {name: found for name, found in best.fitted.items() if not data[name].is_series}
        if singles:
            self._pairs.append(_pair_of_singles(singles))

    @property
    def page_count(self) -> int:
        return len(self._pairs)

    def page(self, index: int, picked: Best | None, whole_range: bool) -> Page:
        fit, residuals = self._pairs[index]
        return Page(fit, fit.title, f"{index + 1} of {self.page_count}" if self.page_count > 1 else "", residuals)

    def grid(self) -> Grid:
        return Grid([plot for pair in self._pairs[:_MOST_IN_A_FIGURE] for plot in pair], columns=2, row_height=3.4)

    def summary(self) -> str:
        text = (
            "The line is the simulator's mean output at the best fit, and its band spans the fits that the data allow. "
            "If the model is right, the residuals show no pattern, and 19 in 20 lie between −2 and 2."
        )
        if self._series_count > _MOST_IN_A_FIGURE:
            text += f" Shown are the first {_MOST_IN_A_FIGURE} series."
        return text


def _allowed(parameter: Parameter, values: tuple[Any, ...]) -> str:
    """Write one entry of `Best.ranges`."""
    if isinstance(parameter, Choice) or not values:
        return ", ".join(map(printable, values))
    if parameter.has_indices:
        return " to ".join(dict.fromkeys(map(printable, values)))
    low, high = np.array(values, float).tolist()
    digits = 15 if parameter.levels else digits_to_tell_apart(max(abs(low), abs(high)), high - low)
    return number(low, digits) if low == high else f"{number(low, digits)} to {number(high, digits)}"


def _fitted_fields(found: Fitted) -> dict[str, list[float | None]]:
    columns = {name: getattr(found, name) for name in ("observed", "sd", "mean", "low", "high", "residuals")}
    return {name: [None if math.isnan(x) else x for x in column.tolist()] for name, column in columns.items()}


def _pair_of_singles(singles: Mapping[str, Fitted]) -> tuple[Plot, Plot]:
    """Their units differ, so each is shown from its own datum, in units of its sd."""
    lines = [(np.concatenate([it.mean, it.low, it.high]) - it.observed) / it.sd for it in singles.values()]
    count = len(singles)
    together = Fitted.of(np.zeros(count), np.ones(count), *np.array(lines).T)
    axis = Axis(-0.5, count - 0.5, "output", names=tuple(map(printable, singles)))
    return _pair("sds from the data", together, axis, np.arange(count, dtype=float), joined=False)


def _positions(observed: Observed) -> tuple[Axis, Floats]:
    count = len(observed.data)
    keys = observed.keys
    label = printable(observed.key_name or "key")
    if keys is not None and all(isinstance(key, float) for key in keys):
        return axes.around(np.array(keys), label), np.array(keys)
    if keys is not None:
        return Axis(-0.5, count - 0.5, label, names=tuple(map(printable, keys))), np.arange(count, dtype=float)
    return Axis(0.5, count + 0.5, "position", whole=True), np.arange(1.0, count + 1)


def _pair(name: str, found: Fitted, axis: Axis, x: Floats, joined: bool = True) -> tuple[Plot, Plot]:
    rows: Ints = np.flatnonzero(~np.isnan(found.observed))
    rows = rows[np.argsort(x[rows], kind="stable")][thinned(len(rows))]
    x = x[rows]
    observed = found.observed[rows]
    residuals = found.residuals[rows]
    at = x
    lines = np.array([found.mean[rows], found.low[rows], found.high[rows]])
    if not joined:
        at = np.add.outer(x, [-0.3, 0.3, 0.5]).ravel()
        lines = np.repeat(lines, 3, axis=1)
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
