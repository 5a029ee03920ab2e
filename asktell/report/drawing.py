"""Plots drawn by matplotlib, which is imported only when a figure is made."""

from __future__ import annotations

import importlib
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from asktell.errors import needs_extra
from asktell.views.plots.axes import Axis
from asktell.views.plots.plot import Grid, Heat, MarkKind, Marks, Plot
from asktell.views.text import number, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BLUE, GREY, ORANGE, RED, GREEN, INK = "#1f6fd0", "#8a94a3", "#d97a00", "#cc3333", "#17703a", "#39414d"

_WIDTH = 9.6  # inches
_MOST_BARS = 20
_MOST_VECTOR_MARKS = 500  # more are drawn as pixels, which keeps a file small
_MARKS: dict[MarkKind, dict[str, Any]] = {
    "result": {"marker": "o", "markersize": 3, "color": GREY, "markeredgewidth": 0, "alpha": 0.75},
    "misses limits": {"marker": "o", "markersize": 4, "color": ORANGE, "fillstyle": "none", "markeredgewidth": 0.7},
    "failed": {"marker": "x", "markersize": 4.5, "color": RED},
    "x*": {"marker": "*", "markersize": 13, "color": ORANGE, "markeredgecolor": "white", "zorder": 5},
    "front": {"marker": "o", "markersize": 4, "color": BLUE, "markeredgewidth": 0, "zorder": 4},
    "rerun": {"marker": "D", "markersize": 6, "color": GREEN, "markeredgecolor": "white", "zorder": 4.5},
    "knee": {"marker": "*", "markersize": 15, "color": ORANGE, "markeredgecolor": "white", "zorder": 5},
    "baseline": {"marker": "s", "markersize": 7, "color": INK, "markeredgecolor": "white", "zorder": 4.5},
    "data": {"marker": "o", "markersize": 4, "color": INK, "markeredgewidth": 0},
}


def need_matplotlib() -> None:
    with needs_extra("plot"):
        importlib.import_module("matplotlib")


def draw_grid(figure: Figure, grid: Grid) -> Figure:
    columns = min(grid.columns, len(grid.plots))
    rows = math.ceil(len(grid.plots) / columns)
    figure.set_size_inches(_WIDTH, rows * grid.row_height)
    figure.set_layout_engine("constrained", hspace=0.08, wspace=0.05)
    for index, plot in enumerate(grid.plots, 1):
        _draw(figure.add_subplot(rows, columns, index), plot, _WIDTH / columns)
    legend = {
        label: handle for ax in figure.axes for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    if legend:
        figure.legend(legend.values(), legend, loc="outside lower center", ncols=len(legend), frameon=False, fontsize=9)
    return figure


def draw_importance(figure: Figure, importance: Mapping[str, float]) -> Figure:
    names = list(importance)[:_MOST_BARS]
    figure.set_size_inches(_WIDTH, 0.7 + 0.28 * len(names))
    figure.set_layout_engine("constrained")
    ax = figure.add_subplot()
    shares = [importance[name] for name in names]
    ax.bar_label(ax.barh(range(len(names)), shares, color=BLUE), [f"{100 * s:.0f} %" for s in shares], padding=4)
    ax.set_yticks(range(len(names)), [_short(printable(name), 40) for name in names], parse_math=False)
    ax.set_title("Share of the variation in the model's mean", loc="left", fontsize=10)
    ax.set_xticks([])
    ax.invert_yaxis()
    ax.spines[["top", "right", "bottom"]].set_visible(False)
    return figure


def _draw(ax: Axes, plot: Plot, width: float) -> None:
    """Names are never parsed as mathematics, so that a $ in one stays a $."""
    ax.set_title(_short(plot.title, int(11 * width)), loc="left", fontsize=10, pad=9, parse_math=False)
    ax.set_xlabel(_short(plot.x.label, int(10 * width)), color=INK, fontsize=9, parse_math=False)
    ax.set_ylabel(_short(plot.y.label, 28), color=INK, fontsize=9, parse_math=False)
    ax.set(xscale="log" if plot.x.log else "linear", yscale="log" if plot.y.log else "linear")
    ax.set(xlim=(plot.x.low, plot.x.high), ylim=(plot.y.low, plot.y.high), autoscale_on=False)
    longest = max((min(len(label), 16) for _, label in plot.x.ticks(8)), default=1)
    ax.set_xticks(*_ticks(plot.x, min(10, int(9 * width / (longest + 2)))), parse_math=False)
    ax.set_yticks(*_ticks(plot.y, 6), parse_math=False)
    ax.minorticks_off()
    ax.tick_params(colors=INK, labelsize=9)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    if plot.heat is None:
        ax.grid(axis="y", color="#e9ecf0")
        ax.set_axisbelow(True)
    else:
        _draw_heat(ax, plot, plot.heat)
    for line in plot.lines:
        marker = "o" if len(line.x) == 1 else None
        ax.plot(line.x, line.y, color=BLUE, linewidth=1.8, marker=marker, label=line.label or None, zorder=4)
        if line.low is not None and line.high is not None and (line.high > line.low).any():
            ax.fill_between(line.x, line.low, line.high, color=BLUE, alpha=0.17, linewidth=0, label="95 % interval")
    for marks in plot.marks:
        _draw_marks(ax, plot, marks)
    if plot.threshold is not None and plot.threshold >= plot.y.low:
        ax.axhline(plot.threshold, color=ORANGE, linestyle="--", linewidth=1.2, label="threshold")
        ax.annotate(number(plot.threshold, 6), (0, plot.threshold), (4, 3), textcoords="offset points", fontsize=8)


def _draw_marks(ax: Axes, plot: Plot, marks: Marks) -> None:
    style: dict[str, Any] = _MARKS[marks.kind] | {"linestyle": "none", "clip_on": False, "in_layout": False}
    if plot.heat is not None and marks.kind == "result":
        style |= {"color": "white", "markeredgecolor": INK, "markeredgewidth": 0.4, "alpha": 1}
    style["rasterized"] = len(marks.x) > _MOST_VECTOR_MARKS
    if marks.kind == "data" and style["rasterized"]:
        style |= {"markersize": 1.5, "alpha": 0.6}
    if marks.errors is not None and np.isfinite(marks.errors).any():
        across, up = np.abs(marks.errors).transpose(2, 0, 1)
        ax.errorbar(marks.x, marks.y, up, across, fmt="none", ecolor=style["color"], elinewidth=0.8, alpha=0.55)
    beside = (marks.x < plot.x.low) | (marks.x > plot.x.high)
    above, below = marks.y > plot.y.high, marks.y < plot.y.low
    if (inside := ~(beside | above | below)).any():
        ax.plot(marks.x[inside], marks.y[inside], label=marks.kind, **style)
    for beyond, edge, marker in ((above, plot.y.high, "^"), (below, plot.y.low, "v")):
        if len(x := marks.x[beyond & ~beside]):
            style |= {"marker": marker, "markersize": 5}
            ax.plot(x, np.full(len(x), edge), label="off the scale", **style)


def _draw_heat(ax: Axes, plot: Plot, heat: Heat) -> None:
    rows, columns = heat.values.shape
    x, y = (
        (np.geomspace if axis.log else np.linspace)(axis.low, axis.high, cells + 1)
        for axis, cells in ((plot.x, columns), (plot.y, rows))
    )
    colours = "viridis_r" if heat.low_is_bright else "viridis"
    # Shares, not values: matplotlib's own scaling loses a small variation around a large mean.
    mesh = ax.pcolormesh(x, y, heat.scale.share(heat.values), cmap=colours, vmin=0, vmax=1, rasterized=True)
    bar = ax.figure.colorbar(mesh, ax=ax, label=heat.scale.label)
    values, labels = _ticks(heat.scale, 6)
    bar.set_ticks(heat.scale.share(np.array(values)).tolist(), labels=labels, fontsize=9)


def _ticks(axis: Axis, most: int) -> tuple[list[float], list[str]]:
    ticks = axis.ticks(most)
    return [value for value, _ in ticks], [_short(label, 16) if axis.names else label for _, label in ticks]


def _short(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"
