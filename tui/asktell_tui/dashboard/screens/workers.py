"""The runs under way, and the end of the chosen one's log."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import ClassVar

from rich.cells import chop_cells
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType

from asktell.views.live import workers
from asktell.views.live.frame import Frame
from asktell.views.live.watcher import WatchedStudy
from asktell.views.live.workers import Work
from asktell.views.text import MISSING, duration, number, printable, recorded_value
from asktell_tui.dashboard.palette import palette_of
from asktell_tui.dashboard.screens.dialogs import trial_dialog
from asktell_tui.dashboard.screens.tab import TableTab
from asktell_tui.dashboard.widgets.panel import Panel
from asktell_tui.dashboard.widgets.table import Column, Table

_TICK = 1.0  # seconds
_TICKS_A_TABLE = 5  # the times change in every row, and drawing them all costs more than anything else here
_SUSPECT = 3  # times the usual, from which a run is marked


class Summary(Panel):
    texts: list[Text] | None = None

    def show(self, texts: list[Text]) -> None:
        if texts != self.texts:
            self.texts = texts
            self.redraw_often()

    def lines(self, width: int, height: int) -> list[Text]:
        return [line for text in self.texts or () for line in self.wrapped(text, width)]


class LogTail(Panel):
    shown: tuple[str, bytes | None, str] = ("", None, "")

    def show(self, title: str, tail: bytes | None, when_empty: str) -> None:
        if (title, tail, when_empty) != self.shown:
            if title != self.shown[0]:
                self.border_title = Text(title)
            self.shown = title, tail, when_empty
            self.redraw()

    def lines(self, width: int, height: int) -> list[Text]:
        _, tail, when_empty = self.shown
        parts: list[str] = []
        for line in reversed(workers.log_lines(tail or b"", max(height, 1))):
            if len(parts) < height:
                parts[:0] = chop_cells(line[-width * height :], max(width, 2)) or [""]
        return [Text(part) for part in parts[-height:]] or self.wrapped(Text(when_empty, self.palette.muted), width)


class Workers(TableTab):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "open", "Open", key_display="enter"),
        Binding("C", "app.cancel", "Cancel"),
    ]
    FOLLOWS_CLOCK = True
    study: WatchedStudy | None = None
    _ticks = 0

    def __init__(self, clock: Callable[[], float]) -> None:
        super().__init__()
        self._clock = clock

    def compose(self) -> ComposeResult:
        yield Summary()
        yield Table(has_tail=False)
        yield LogTail()

    def on_mount(self) -> None:
        self.set_interval(_TICK, self._tick)

    def show(self, study: WatchedStudy, frame: Frame) -> None:
        before = self.study
        self.study = study
        if before is None or before.work is not study.work:
            self._show_table()
        self._show_words()

    def put_away(self) -> None:
        self.study = None

    @property
    def selected_trial(self) -> int | None:
        return self.query_one(Table).selected

    def on_table_moved(self) -> None:
        self._show_words()

    def action_open(self) -> None:
        if (id := self.selected_trial) is not None and self.study is not None and self.study.frame is not None:
            self.app.push_screen(trial_dialog(self.study.frame, self.study.path, id))

    def _tick(self) -> None:
        self._ticks += 1
        if self._ticks % _TICKS_A_TABLE == 0 and self.selected_trial is not None:
            self._show_table()
        self._show_words()

    def _show_table(self) -> None:
        if (study := self.study) is not None and study.frame is not None and study.work is not None:
            table = self.query_one(Table)
            table.border_title, table.when_empty = "Runs under way", "None."
            table.show_rows(self._columns(study.frame, study.work), study.work.ids)

    def _show_words(self) -> None:
        if (study := self.study) is None or (work := study.work) is None:
            return
        activity = study.activity
        palette = palette_of(self.app)
        id = self.selected_trial
        is_over = activity.phase in ("done", "stalled", "stopped")
        left = f" {activity.phase.capitalize()}: {printable(activity.detail)}" if is_over else f" {activity.left}"
        left += "." * (activity.phase == "done")  # the others may end in a command
        holdups = [] if activity.phase == "done" else workers.holdups(work, self._clock())
        self.query_one(Summary).show([Text(work.summary + left), *(Text(it, palette.warning) for it in holdups)])
        if id is None:
            self.query_one(LogTail).show("Log", None, "What the chosen run prints will be shown here.")
        else:
            is_ours = work.standing(id) != "handed out"
            nothing = "It has printed nothing yet." if is_ours else "asktell does not run this trial, so it has no log."
            self.query_one(LogTail).show(f"Log of trial {id}", workers.log_tail(study.path, id, True), nothing)

    def _columns(self, frame: Frame, work: Work) -> list[Column]:
        state = frame.state
        now = self._clock()
        palette = palette_of(self.app)

        def seconds(id: int) -> float | None:
            is_timed = work.standing(id) in ("running", "handed out") and not math.isnan(work.since[id])
            return max(0.0, now - float(work.since[id])) if is_timed else None

        def so_far(id: int) -> str:
            return MISSING if (spent := seconds(id)) is None else duration(spent // 1)

        def against_usual(id: int) -> Text:
            if (spent := seconds(id)) is None or not work.usual:
                return Text(MISSING)
            ratio = spent / work.usual
            shown = f"{ratio:.1f} ×" if ratio < 10 else f"{number(ratio, 2)} ×"
            return Text(f"! {shown}", palette.warning) if ratio >= _SUSPECT else Text(shown)

        def parameter(column: int, name: str) -> Column:
            domain = state.space.recorded[name]
            return Column(printable(name), lambda id: recorded_value(domain, float(state.table.x[id, column])))

        return [
            Column("id", str),
            Column("so far", so_far),
            Column("of usual", against_usual),
            Column("place", work.place, False, widest=max(20, self.app.size.width // 4)),
            *(parameter(column, name) for column, name in enumerate(state.space.names)),
        ]
