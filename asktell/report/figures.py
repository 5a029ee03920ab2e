"""The dashboard's plots as matplotlib figures."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING

from asktell.core.recorder import state_of
from asktell.errors import AskTellError
from asktell.report.drawing import draw_grid, draw_importance, need_matplotlib
from asktell.report.source import Source, optimizer_of
from asktell.views.goals import view_of
from asktell.views.goals.fit import FitGallery
from asktell.views.goals.front import FrontGallery
from asktell.views.plots import history
from asktell.views.plots.landscape import Landscape, Layer
from asktell.views.plots.plot import Grid

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_SLICES = 12


def plot_convergence(source: Source, *, whole_range: bool = False, figure: Figure | None = None) -> Figure:
    """μₙ(x*) with its band, over the raw results. A fit that estimates an sd has only the results.

    Args:
        source: an optimizer, a study, or the path of a study folder or a snapshot.
        whole_range: also show the results that lie far from the answer.
        figure: what is drawn on and returned; by default a new one of pyplot's.

    Raises:
        AskTellError: `source` cannot be read.
    """
    optimizer = optimizer_of(source)
    plot = history.convergence(state_of(optimizer), history.outline(history.rows_of_goal(optimizer)), whole_range)
    return draw_grid(_or_new(figure), Grid([plot], columns=1, row_height=4.2))


def plot_deltas(source: Source, *, figure: Figure | None = None) -> Figure:
    """Δ₁ to Δ₄ against their thresholds; for an algorithm without a surrogate, its own measures.

    Args:
        source: an optimizer, a study, or the path of a study folder or a snapshot.
        figure: what is drawn on and returned; by default a new one of pyplot's.

    Raises:
        AskTellError: `source` cannot be read, or has neither.
    """
    optimizer = optimizer_of(source)
    trends = history.trends(state_of(optimizer), history.outline(history.rows_of_goal(optimizer)))
    if not trends:
        raise AskTellError(f"{optimizer.name} has reported no Δ and no measure of its own. Use plot_convergence.")
    plots = [dataclasses.replace(trend.plot, title=trend.reading) for trend in trends]
    return draw_grid(_or_new(figure), Grid(plots, columns=2, row_height=2.6))


def plot_slices(source: Source, names: Sequence[str] | None = None, *, figure: Figure | None = None) -> Figure:
    """The model along some parameters, through x*.

    Args:
        source: an optimizer, a study, or the path of a study folder or a snapshot.
        names: of the parameters; by default the twelve that matter most, of those that are active at x*.
        figure: what is drawn on and returned; by default a new one of pyplot's.

    Raises:
        AskTellError: `source` cannot be read or has no answer, or a name is not that of a parameter that varies
            and is active at x*.
    """
    landscape = _landscape(source)
    names = [names] if isinstance(names, str) else names or landscape.ranked_names()[:MOST_SLICES]
    if not names:
        raise AskTellError("No parameter varies at the answer, so there is nothing to slice. Use plot_convergence.")
    plots = [dataclasses.replace(landscape.slice(name), title="") for name in names]
    return draw_grid(_or_new(figure), Grid(plots, columns=2 if len(plots) == 4 else 3, row_height=2.7))


def plot_map(source: Source, x: str, y: str, *, layer: Layer = "mean", figure: Figure | None = None) -> Figure:
    """The model over two parameters, through x*, with the sampled points.

    Args:
        source: an optimizer, a study, or the path of a study folder or a snapshot.
        x, y: the names of two different parameters that vary, and are active at x*.
        layer: the model's "mean" or "sd", or the sampling "density".
        figure: what is drawn on and returned; by default a new one of pyplot's.

    Raises:
        AskTellError: `source` cannot be read or has no answer, or `x`, `y` or `layer` is none of those.
    """
    plot = _landscape(source).map(x, y, layer)
    return draw_grid(_or_new(figure), Grid([plot], columns=1, row_height=5.2))


def plot_importance(source: Source, *, figure: Figure | None = None) -> Figure:
    """Which parameters matter most to the model.

    Args:
        source: an optimizer, a study, or the path of a study folder or a snapshot.
        figure: what is drawn on and returned; by default a new one of pyplot's.

    Raises:
        AskTellError: `source` cannot be read, or has no answer or no surrogate whose mean varies.
    """
    if not (importance := _landscape(source).importance):
        raise AskTellError("Importance needs a surrogate whose mean varies, and this study has none. Use plot_slices.")
    return draw_importance(_or_new(figure), importance)


def plot_front(source: Source, *, figure: Figure | None = None) -> Figure:
    """The Pareto front over the single results, for each pair of objectives. Some points have their 95 % intervals.

    Today's design is marked, if the study has a `baseline`.

    Args:
        source: an optimizer, a study, or the path of a study folder or a snapshot.
        figure: what is drawn on and returned; by default a new one of pyplot's.

    Raises:
        AskTellError: `source` cannot be read, or has no answer or only one objective.
    """
    found = _landscape(source)
    gallery = FrontGallery(state_of(found.optimizer), found.optimizer.front(), found.best.baseline)
    return draw_grid(_or_new(figure), gallery.grid())


def plot_fit(source: Source, *, figure: Figure | None = None) -> Figure:
    """The data, each with its sd, under the fitted mean and its 95 % band; and beside that the residuals.

    Args:
        source: an optimizer, a study, or the path of a study folder or a snapshot.
        figure: what is drawn on and returned; by default a new one of pyplot's.

    Raises:
        AskTellError: `source` cannot be read, or has no answer or no data.
    """
    found = _landscape(source)
    gallery = FitGallery(found.best, found.optimizer.settings.goal.data)
    if not gallery.page_count:
        raise AskTellError("This study fits no data. Give it fit, or use plot_convergence.")
    return draw_grid(_or_new(figure), gallery.grid())


def _landscape(source: Source) -> Landscape:
    optimizer = optimizer_of(source)
    best = optimizer.best()
    if best is None:
        why = view_of(optimizer.settings).why_no_answer(state_of(optimizer))
        raise AskTellError(f"There is nothing to plot. {why} Tell a result first.")
    return Landscape(optimizer, best)


def _or_new(figure: Figure | None) -> Figure:
    need_matplotlib()
    if figure is not None:
        return figure
    from matplotlib import pyplot

    if "inline" in pyplot.get_backend():
        from asktell.report.inline import InlineFigure

        return pyplot.figure(FigureClass=InlineFigure)
    return pyplot.figure()
