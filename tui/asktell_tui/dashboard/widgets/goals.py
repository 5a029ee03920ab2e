"""What takes the place of the convergence plot when the goal is a trade-off, or a fit to data."""

from __future__ import annotations

import numpy as np
from rich.text import Text
from textual.app import ComposeResult
from textual.containers import Container

from asktell.goals.front import FrontPoint
from asktell.views.goals.front import Front
from asktell.views.plots.plot import Plot
from asktell_tui.dashboard.widgets.chart import Chart


class FrontChart(Chart):
    """One point is selected: the knee, until a key picks another, and then the nearest to that as the front moves."""

    front: Front | None = None
    _pair = 0
    _picked: np.ndarray | None = None  # the means of the point that a key picked

    @property
    def selected(self) -> tuple[FrontPoint, str] | None:
        """The point, and its place on the front."""
        if (front := self.front) is None:
            return None
        point = front.points[row := self._row(front)]
        return point, f"Point {row + 1} of {len(front.points)}{', the knee' * point.knee}"

    def show_front(self, front: Front | None, whole_range: bool) -> None:
        self.front = front
        if front is None:
            self.show_note("The front will be plotted here.", "Front")
            return
        across, up = front.pairs[self._pair % len(front.pairs)]
        plot = front.plot(across, up, self._row(front), whole_range)
        self.show(plot, Text(f"Front: ↑ {plot.y.label}"))
        self.remark("whole range" if whole_range else "")

    def walk(self, step: int) -> None:
        """To the next point along the horizontal axis; with no step, back to the knee."""
        if (front := self.front) is None or not step:
            self._picked = None
            return
        means = front.numbers[0]
        order = np.argsort(means[:, front.pairs[self._pair % len(front.pairs)][0]], kind="stable").tolist()
        self._picked = means[order[min(max(order.index(self._row(front)) + step, 0), len(order) - 1)]]

    def turn(self, step: int) -> None:
        """To another pair of objectives."""
        self._pair += step

    def _row(self, front: Front) -> int:
        means = front.numbers[0]
        if self._picked is None or len(self._picked) != means.shape[1]:
            return front.knee
        widths = np.ptp(means, axis=0)
        return int(np.abs((means - self._picked) / np.where(widths > 0, widths, np.inf)).sum(axis=1).argmin())


class FitCharts(Container):
    """One output at a time: its data under the fitted mean, and below that the residuals."""

    output = 0

    def compose(self) -> ComposeResult:
        yield Chart(id="fitted")
        yield Chart(id="residuals")

    def show(self, pairs: list[tuple[Plot, Plot]]) -> None:
        fitted, residuals = self.query(Chart)
        if not pairs:
            fitted.show_note("The fit will be plotted here.", "Fit")
            residuals.show_note("", "Residuals")
            return
        place = self.output % len(pairs)
        fitted.show(pairs[place][0])
        fitted.remark(f"{place + 1} of {len(pairs)}" if len(pairs) > 1 else "")
        residuals.show(pairs[place][1])
