"""Plots of how a search has gone: the answer over the raw results, the Δ, and an algorithm's own measures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from asktell.arrays import Floats
from asktell.core.progress import Progress
from asktell.core.recorder import state_of
from asktell.core.results.table import COMPLETE, FAILED
from asktell.core.state import OptimizerState
from asktell.optimizer import Optimizer
from asktell.views.goals import view_of
from asktell.views.plots import axes
from asktell.views.plots.marks import result_marks, shown_ids, thinned
from asktell.views.plots.plot import Line, Marks, Plot
from asktell.views.text import digits_for, number, printable
from asktell.views.wording import DELTA_NAMES, MEASURES

_MOST_ROWS = 400
_LEAST_LATER = 20  # results that set the scale of a plot


@dataclass(frozen=True)
class Trend:
    """A sign of convergence: one of the Δ, or one of the algorithm's own measures."""

    name: str
    meaning: str
    latest: float
    plot: Plot

    @property
    def reading(self) -> str:
        return f"{self.meaning}, {self.name} = {number(self.latest)}".removeprefix(", ")

    @property
    def is_met(self) -> bool:
        return self.plot.threshold is not None and self.latest <= self.plot.threshold


def rows_of_goal(optimizer: Optimizer[Any, Any]) -> list[Progress]:
    """Return the history without the rows of earlier goals, which answer another question."""
    return optimizer.history[state_of(optimizer).search.first_row_of_goal :]


def outline(history: Sequence[Progress]) -> list[Progress]:
    """Return enough rows of a history to draw it. Where a retry set the count of runs back, the later rows stand."""
    rows: list[Progress] = []
    for index in reversed(thinned(len(history), _MOST_ROWS).tolist()):
        row = history[index]
        if not rows or row.runs <= rows[-1].runs:
            rows.append(row)
    return rows[::-1]


def answer_digits(state: OptimizerState) -> int:
    """Return the digits of an answer that has no standard error to round it by."""
    return max(6, digits_for(state.table.value))


def answer_line(rows: Sequence[Progress], label: str = "best mean μₙ(x*)") -> Line:
    runs, mean, low, high = np.array([(r.runs, r.mean, r.low, r.high) for r in rows], float).reshape(-1, 4).T
    return Line(runs, mean, label, low, high)


def convergence(state: OptimizerState, rows: Sequence[Progress], whole_range: bool = False) -> Plot:
    table = state.table
    view = view_of(state.settings)
    name = view.value_name
    if name != view.mean_name:  # two different quantities cannot share an axis
        rows = ()
    line = answer_line(rows)
    ids = shown_ids(state, COMPLETE)
    failed = shown_ids(state, FAILED)
    values = table.value[ids]
    if view.has_log_results:
        y = replace(axes.log_around(np.concatenate([values, line.y])), label=name)
    elif whole_range or not len(values):
        y = axes.around(np.concatenate([table.value[state.status == COMPLETE], line.y]), name)
    else:
        y = axes.around(_values_to_hold(values, rows), name)
    marks = (
        *result_marks(state, ids, ids.astype(float) + 1, values),
        Marks("failed", failed.astype(float) + 1, np.full(len(failed), y.low)),
    )
    return Plot("Convergence", axes.runs_axis(len(table)), y, (line,) if rows else (), marks)


def _values_to_hold(results: Floats, rows: Sequence[Progress]) -> Floats:
    """Return what the axis should hold: most of the later results, the answer's interval, and most of its path."""
    later = results[-max(_LEAST_LATER, len(results) // 2) :]
    if not rows:
        return axes.near(later, float(np.quantile(later, 0.5, method="lower")))
    last = rows[-1]
    path = answer_line(rows).y
    interval = np.array([last.mean, last.low, last.high], float)
    plausible = axes.near(np.concatenate([results, interval]), last.mean)
    path = np.append(path[len(path) // 20 :], interval)
    on_scale = (path >= plausible.min()) & (path <= plausible.max())
    return np.concatenate([axes.near(later, last.mean), path[on_scale], interval[:1]])


def comparison(histories: Sequence[tuple[str, Sequence[Progress]]], whole_range: bool = False) -> Plot:
    """Plot the answers of several studies. The axis holds the later part of each."""
    lines = tuple(replace(answer_line(rows, label), low=None, high=None) for label, rows in histories)
    shown = [np.zeros(0)]
    for line in lines:
        if len(line.y):
            shown += [line.y] if whole_range else [line.y[line.x >= line.x[-1] / 2], axes.near(line.y, line.y[-1])]
    runs = max((line.x[-1] for line in lines if len(line.x)), default=0)
    return Plot("Best mean of each study, μₙ(x*)", axes.runs_axis(runs), axes.around(np.concatenate(shown)), lines)


def trends(state: OptimizerState, rows: Sequence[Progress]) -> list[Trend]:
    """Return the four Δ where there is a surrogate, and else the algorithm's own measures."""
    runs = np.array([row.runs for row in rows], float)
    x = axes.runs_axis(len(state.table))

    def trend(name: str, meaning: str, values: Floats, threshold: float | None = None) -> Trend:
        y = axes.around(values) if (values < 0).any() else axes.log_around(values, keep=threshold)
        plot = Plot(name, x, y, (Line(runs, np.maximum(values, y.low)),), threshold=threshold)
        return Trend(name, meaning, float(values[~np.isnan(values)][-1]), plot)

    if any(row.deltas for row in rows):
        deltas = np.array([row.deltas or (np.nan,) * 4 for row in rows]).T
        return list(
            map(trend, DELTA_NAMES, view_of(state.settings).delta_meanings, deltas, state.settings.stop.thresholds)
        )
    names = dict.fromkeys(name for row in rows for name in row.measures)
    return [
        trend(printable(name), MEASURES.get(name, ""), np.array([row.measures.get(name, np.nan) for row in rows]))
        for name in names
    ]
