"""The dashboard's plots as matplotlib figures.

Each function takes an optimizer, a study, or the path of a study folder or a snapshot. It draws on `figure`, or
else on a new figure of pyplot's, and returns that.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING

from asktell.core.recorder import state_of
from asktell.errors import AskTellError
from asktell.report.drawing import draw_grid, draw_importance, need_matplotlib
from asktell.report.source import Source, optimizer_of
from asktell.views import history
from asktell.views.landscape import Landscape, Layer
from asktell.views.text import number
from asktell.views.wording import why_no_answer

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_SLICES = 12


def plot_convergence(source: Source, *, whole_range: bool = False, figure: Figure | None = None) -> Figure:
    """μₙ(x*) with its band, over the raw results. Results far from the answer fall off unless `whole_range`."""
    optimizer = optimizer_of(source)
    plot = history.convergence(state_of(optimizer), history.outline(optimizer.history), whole_range)
    return draw_grid(_or_new(figure), [plot], columns=1, height=4.2)


def plot_deltas(source: Source, *, figure: Figure | None = None) -> Figure:
    """Δ₁ to Δ₄ against their thresholds; for a method without a surrogate, its own measures."""
    optimizer = optimizer_of(source)
    if not (trends := history.trends(state_of(optimizer), history.outline(optimizer.history))):
        raise AskTellError(f"{optimizer.name} has reported no Δ and no measure of its own. Use plot_convergence.")
    plots = [
        dataclasses.replace(trend.plot, title=f"{trend.name} = {number(trend.latest)}: {trend.meaning}".rstrip(": "))
        for trend in trends
    ]
    return draw_grid(_or_new(figure), plots, columns=2, height=2.6)


def plot_slices(source: Source, names: Sequence[str] | None = None, *, figure: Figure | None = None) -> Figure:
    """The model along each named parameter, through x*; by default the twelve that matter most."""
    landscape = _landscape(source)
    names = [names] if isinstance(names, str) else names or landscape.ranked_names()[:MOST_SLICES]
    plots = [dataclasses.replace(landscape.slice(name), title="") for name in names]
    return draw_grid(_or_new(figure), plots, columns=2 if len(plots) == 4 else 3, height=2.7)


def plot_map(source: Source, x: str, y: str, *, layer: Layer = "mean", figure: Figure | None = None) -> Figure:
    """The model's "mean", "sd" or sampling "density" over two parameters, through x*, with the sampled points."""
    plot = _landscape(source).map(x, y, layer)
    return draw_grid(_or_new(figure), [plot], columns=1, height=5.2)


def plot_importance(source: Source, *, figure: Figure | None = None) -> Figure:
    """Which parameters matter most to the model."""
    if not (importance := _landscape(source).importance):
        raise AskTellError("Importance needs a surrogate whose mean varies, and this study has none. Use plot_slices.")
    return draw_importance(_or_new(figure), importance)


def _landscape(source: Source) -> Landscape:
    optimizer = optimizer_of(source)
    if (best := optimizer.best()) is None:
        raise AskTellError(f"There is nothing to plot. {why_no_answer(state_of(optimizer))} Tell a result first.")
    return Landscape(optimizer, best)


def _or_new(figure: Figure | None) -> Figure:
    need_matplotlib()
    if figure is not None:
        return figure
    from matplotlib import pyplot

    return pyplot.figure()
