"""Several studies on one plot, over a table that is also its legend."""

from __future__ import annotations

import string
from collections.abc import Sequence
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container

from asktell.views.live.watcher import WatchedStudy
from asktell.views.plots import history
from asktell.views.text import MISSING, answer_numbers, chance, printable
from asktell_tui.dashboard.widgets.banner import phase_label
from asktell_tui.dashboard.widgets.chart import Chart
from asktell_tui.dashboard.widgets.panel import Panel, fitted

_HEADER = ("", "study", "algorithm", "state", "runs", "best mean", "95 %")
_NUMBERS = range(4, 6)


def _tag(index: int) -> str:
    return string.ascii_letters.swapcase()[index % len(string.ascii_letters)]


class StudyList(Panel):
    studies: Sequence[WatchedStudy] = ()
    current = 0

    def show(self, studies: Sequence[WatchedStudy], current: int) -> None:
        self.studies, self.current = studies, current
        self.border_subtitle = "the other tabs show ›"
        self.redraw(layout=True)

    def lines(self, width: int, height: int) -> list[Text]:
        header = [Text(title, self.palette.muted) for title in _HEADER]
        rows = [header, *(self._row(index, study) for index, study in enumerate(self.studies))]
        widths = [max(cell.cell_len for cell in column) for column in zip(*rows, strict=True)]
        widths[1] = max(8, min(widths[1], width - sum(widths) + widths[1] - 2 * len(widths) + 2))
        lines = [
            Text("  ").join(fitted(cell, widths[i], right=i in _NUMBERS) for i, cell in enumerate(row)) for row in rows
        ]
        top = max(0, self.current + 2 - height)
        return [fitted(line, width) for line in (lines[0], *lines[1 + top :])]

    def _row(self, index: int, study: WatchedStudy) -> list[Text]:
        palette = self.palette
        frame = study.frame
        names = [other.name for other in self.studies]
        name = study.name if names.count(study.name) == 1 else study.path
        tag = Text.assemble("›" if index == self.current else " ", (_tag(index), palette.of_series(index)))
        algorithm = runs = mean = interval = MISSING
        if frame is not None:
            settings = frame.state.settings
            runs = f"{frame.finished:,}"
            algorithm = f"{printable(settings.algorithm)}, {frame.view.short_aim}"
            if (best := frame.best) is not None:
                mean, span = answer_numbers(best, history.answer_digits(frame.state))
                interval = span or MISSING
                if not best.meets_requirements:
                    interval = f"✗ feasible {chance(best.feasibility or 0.0)}"
        phase = phase_label(study.activity.phase, palette)
        return [tag, Text(printable(name)), Text(algorithm), phase, Text(runs), Text(mean, "bold"), Text(interval)]


class Compare(Container, can_focus=True):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("z", "zoom", "Zoom")]
    whole_range = False

    def compose(self) -> ComposeResult:
        yield Chart()
        yield StudyList()

    def show(self, studies: Sequence[WatchedStudy], current: int) -> None:
        self.query_one(StudyList).show(studies, current)
        self._draw()

    def action_zoom(self) -> None:
        self.whole_range = not self.whole_range
        self._draw()

    def _draw(self) -> None:
        chart = self.query_one(Chart)
        studies = self.query_one(StudyList).studies
        histories = [(_tag(index), s.frame.outline if s.frame else []) for index, s in enumerate(studies)]
        plot = history.comparison(histories, self.whole_range)
        if any(rows for _, rows in histories):
            chart.show(plot)
        else:
            chart.show_note("No study has an answer yet.", plot.title)
        chart.remark("whole range" if self.whole_range else "")
