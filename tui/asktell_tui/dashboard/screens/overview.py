"""The first tab: the answer, how it has converged, and whether to stop."""

from __future__ import annotations

from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical

from asktell.core.results.table import COMPLETE
from asktell.space import Params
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
from asktell_tui.dashboard.widgets.gallery import GalleryCharts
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
        Binding("up", "turn_axes(-1)", "Axes", key_display="↑ ↓"),
        Binding("down", "turn_axes(1)", show=False),
        Binding("left", "turn_output(-1)", "Output", key_display="← →"),
        Binding("right", "turn_output(1)", show=False),
        Binding("c", "convergence", "Trend"),
    ]
    frame: Frame | None = None
    whole_range = False
    shows_convergence = False  # in place of the goal's own plots

    def __init__(self, background: Background) -> None:
        super().__init__()
        self._background = background
        self._offered = dict.fromkeys(("walk", "turn_axes", "turn_output", "convergence"), False)

    def compose(self) -> ComposeResult:
        with Horizontal(id="progress"):
            with Vertical():
                yield Answer()
                yield Latest()
            yield Chart(id="convergence")
            yield DesignList()
            yield GalleryCharts()
        yield Stopping()
        with Horizontal(id="trends"):
            yield from (Chart() for _ in range(_TREND_CHARTS))

    def show(self, study: WatchedStudy, frame: Frame) -> None:
        charts = self.query_one(GalleryCharts)
        if self.frame is not None and not frame.asks_the_same_as(self.frame):
            charts.start_over()
        self.frame = frame
        charts.gallery = frame.findings.gallery if frame.findings else None
        self._offer_keys(frame, charts)
        self._draw()

    @property
    def selected_point(self) -> tuple[Params, str] | None:
        selection = self.query_one(GalleryCharts).selection
        return None if selection is None else (selection.point.params, selection.name)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return self._offered.get(action, True)

    def action_walk(self, step: int) -> None:
        self.query_one(GalleryCharts).walk(step)
        self._draw()

    def action_turn_axes(self, step: int) -> None:
        self.query_one(GalleryCharts).turn(step)
        self._draw()

    action_turn_output = action_turn_axes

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
            self.app.push_screen(AnswerDialog(self.frame, self._background, self.query_one(GalleryCharts).selection))

    def _offer_keys(self, frame: Frame, charts: GalleryCharts) -> None:
        """Left and right walk along a gallery's points if it has any, and otherwise turn its pages."""
        has_points = charts.selection is not None
        has_pages = charts.gallery is not None and charts.gallery.page_count > 1
        offered = {
            "walk": has_points,
            "turn_axes": has_pages and has_points,
            "turn_output": has_pages and not has_points,
            "convergence": charts.gallery is not None and frame.view.convergence_note is not None,
        }
        if offered != self._offered:
            self._offered = offered
            self.refresh_bindings()

    def _draw(self) -> None:
        frame = self.frame
        if frame is None:
            return
        charts = self.query_one(GalleryCharts)
        chart = self.query_one("#convergence", Chart)
        gallery_title = None if self.shows_convergence and self._offered["convergence"] else frame.view.gallery_title
        selects = frame.state.settings.algorithm == "select"
        self.query_one(Answer).show(frame, charts.selection)
        self.set_class(gallery_title is not None, "with-gallery")
        self.set_class(selects, "with-designs")
        if selects:
            self.query_one(DesignList).show(frame.findings.designs if frame.findings else None)
        elif gallery_title is not None:
            charts.show(gallery_title, self.whole_range)
        elif COMPLETE not in frame.state.status:
            chart.show_note("Results will be plotted here.", "Convergence")
        else:
            plot = history.convergence(frame.state, frame.outline, self.whole_range)
            chart.show(plot)
            chart.remark("whole range" if self.whole_range else f"{ABOVE}{BELOW} off the scale" * bool(plot.off_scale))
        trends = history.trends(frame.state, frame.outline)
        roomy = all(size >= least for size, least in zip(self.size, _ROOM_FOR_CHARTS, strict=True))
        self.set_class(roomy and len(frame.state.space.names) <= self.size.height // 4, "with-latest")
        self.query_one(Latest).show(frame)
        charted = trends[:_TREND_CHARTS] if roomy and gallery_title is None else []
        listed = trends[len(charted) :]
        if gallery_title is not None and not roomy:  # a gallery needs the room
            listed = [trend for trend in trends[:-1] if trend.plot.threshold is not None] + trends[-1:]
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
