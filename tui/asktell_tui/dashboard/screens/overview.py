"""The first tab: the answer, how it has converged, and whether to stop."""

from __future__ import annotations

from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical

from asktell.core.results.table import COMPLETE
from asktell.space import Params
from asktell.views.goals.fit import fit_plots
from asktell.views.live.frame import Frame
from asktell.views.live.watcher import WatchedStudy
from asktell.views.plots import history
from asktell.views.text import number
from asktell_tui.dashboard.background import Background
from asktell_tui.dashboard.screens.dialogs import AnswerDialog
from asktell_tui.dashboard.screens.tab import TabBody
from asktell_tui.dashboard.widgets.answer import Answer
from asktell_tui.dashboard.widgets.canvas import ABOVE, BELOW
from asktell_tui.dashboard.widgets.chart import Chart
from asktell_tui.dashboard.widgets.designs import DesignList
from asktell_tui.dashboard.widgets.goals import FitCharts, FrontChart
from asktell_tui.dashboard.widgets.latest import Latest
from asktell_tui.dashboard.widgets.stopping import Stopping, against_threshold

_TREND_CHARTS = 4
_TITLE_MARGIN = 6
_ROOM_FOR_CHARTS = 120, 32  # in a smaller view each trend gets a line instead


class Overview(TabBody):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("b", "best", "Best"),
        Binding("z", "zoom", "Zoom"),
        Binding("left", "walk(-1)", "Walk", key_display="← →"),
        Binding("right", "walk(1)", show=False),
        Binding("home", "walk(0)", show=False),
        Binding("up", "turn_pair(-1)", "Axes", key_display="↑ ↓"),
        Binding("down", "turn_pair(1)", show=False),
        Binding("left", "turn_output(-1)", "Output", key_display="← →"),
        Binding("right", "turn_output(1)", show=False),
        Binding("c", "convergence", "Trend"),
    ]
    frame: Frame | None = None
    whole_range = False
    shows_convergence = False  # in place of a fit

    def __init__(self, background: Background) -> None:
        super().__init__()
        self._background = background

    def compose(self) -> ComposeResult:
        with Horizontal(id="progress"):
            with Vertical():
                yield Answer()
                yield Latest()
            yield Chart(id="convergence")
            yield DesignList()
            yield FrontChart()
            yield FitCharts()
        yield Stopping()
        with Horizontal(id="trends"):
            yield from (Chart() for _ in range(_TREND_CHARTS))

    def show(self, study: WatchedStudy, frame: Frame) -> None:
        before, self.frame = self.frame, frame
        if before is None or before.state.settings is not frame.state.settings:
            self.refresh_bindings()
        self._draw()

    @property
    def selected_point(self) -> tuple[Params, str] | None:
        on_front = self.query_one(FrontChart).selected
        return None if on_front is None else (on_front[0].params, "this point of the front")

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        """The arrow keys serve only a front or a fit."""
        settings = self.frame.state.settings if self.frame else None
        objectives, fitted = (len(settings.objectives or ()), len(settings.fit or ())) if settings else (0, 0)
        needs = {
            "walk": objectives > 1,
            "turn_pair": objectives > 2,
            "turn_output": fitted > 1,
            "convergence": fitted > 0 and settings is not None and settings.goal.has_steady_scale,
        }
        return needs.get(action, True)

    def action_walk(self, step: int) -> None:
        self.query_one(FrontChart).walk(step)
        self._draw()

    def action_turn_pair(self, step: int) -> None:
        self.query_one(FrontChart).turn(step)
        self._draw()

    def action_turn_output(self, step: int) -> None:
        self.query_one(FitCharts).output += step
        self._draw()

    def action_convergence(self) -> None:
        self.shows_convergence = not self.shows_convergence
        self._draw()

    def on_resize(self) -> None:
        self._draw()

    def action_zoom(self) -> None:
        self.whole_range = not self.whole_range
        self._draw()

    def action_best(self) -> None:
        if self.frame is not None:
            self.app.push_screen(AnswerDialog(self.frame, self._background, self.query_one(FrontChart).selected))

    def _draw(self) -> None:
        if (frame := self.frame) is None:
            return
        settings, findings, front = frame.state.settings, frame.findings, self.query_one(FrontChart)
        front.show_front(findings.front if findings else None, self.whole_range)
        self.query_one(Answer).show(frame, front.selected)
        self.set_class(bool(settings.objectives), "with-front")
        self.set_class(
            shows_fit := bool(settings.fit) and not (self.shows_convergence and settings.goal.has_steady_scale),
            "with-fit",
        )
        chart = self.query_one("#convergence", Chart)
        self.set_class(selects := settings.algorithm == "select", "with-designs")
        if selects:
            self.query_one(DesignList).show(frame.findings.designs if frame.findings else None)
        elif shows_fit:
            self.query_one(FitCharts).show(fit_plots(findings.fit, settings) if findings and findings.fit else [])
        elif not frame.state.table.count(COMPLETE):
            chart.show_note("Results will be plotted here.", "Convergence")
        else:
            chart.show(plot := history.convergence(frame.state, frame.outline, self.whole_range))
            chart.remark("whole range" if self.whole_range else f"{ABOVE}{BELOW} off the scale" * bool(plot.off_scale))
        trends = history.trends(frame.state, frame.outline)
        roomy = all(size >= least for size, least in zip(self.size, _ROOM_FOR_CHARTS, strict=True))
        self.set_class(roomy and len(frame.state.space.names) <= self.size.height // 4, "with-latest")
        self.query_one(Latest).show(frame)
        charted = trends[:_TREND_CHARTS] if roomy else []
        listed = trends[len(charted) :]
        if shows_fit or settings.objectives:  # their plots need the room
            charted, listed = (
                [],
                trends if roomy else [t for t in trends[:-1] if t.plot.threshold is not None] + trends[-1:],
            )
        shown = {trend.name for trend in (*charted, *listed)}
        self.query_one(Stopping).show(frame, listed, [trend for trend in trends if trend.name not in shown])
        self._chart_trends(charted)

    def _chart_trends(self, trends: list[history.Trend]) -> None:
        row = self.query_one("#trends")
        row.display = bool(trends)
        for index, chart in enumerate(row.query(Chart)):
            chart.display = index < len(trends)
            if chart.display:
                trend = trends[index]
                figure = Text.assemble(
                    f"{trend.name} = {number(trend.latest)} ", against_threshold(trend, chart.palette)
                )
                figure.rstrip()
                # A title has one line, and a note as many as it needs.
                if trend.meaning and len(trend.meaning) + _TITLE_MARGIN <= self.size.width // len(trends):
                    chart.show(trend.plot, Text(trend.meaning), figure)
                else:
                    chart.show(trend.plot, figure, Text(trend.meaning, chart.palette.muted))
