"""The table of trials, which sorts and filters."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from rich.text import Text
from textual.binding import Binding, BindingType

from asktell.arrays import Floats
from asktell.core.results.table import COMPLETE, STATES
from asktell.views.live.frame import Frame
from asktell.views.live.watcher import WatchedStudy
from asktell.views.live.workers import durations
from asktell.views.text import MISSING, digits_for, duration, number, printable, recorded_value
from asktell_tui.dashboard.palette import palette_of
from asktell_tui.dashboard.screens.dialogs import trial_dialog
from asktell_tui.dashboard.screens.tab import TableTab
from asktell_tui.dashboard.widgets.latest import state_label
from asktell_tui.dashboard.widgets.table import Column, Table

_FILTERS = (None, "complete", "failed", "pending", "retracted")
_ROOM_FOR_REASONS = 140  # columns of the terminal

Sortable = tuple[Column, np.ndarray[Any, Any]]  # with the number that orders each trial in it


class Trials(TableTab):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "open", "Open", key_display="enter"),
        Binding("s", "sort_next", "Sort", key_display="s r"),
        Binding("r", "reverse", show=False),
        Binding("f", "filter", "Filter"),
    ]
    study: WatchedStudy | None = None
    sorted_by = 0
    reverse = False
    filter = 0

    def show(self, study: WatchedStudy, frame: Frame) -> None:
        self.study, widget, table = study, self.query_one(Table), frame.state.table
        columns, orders = map(list, zip(*self._columns(frame), strict=True))
        self.sorted_by %= len(columns)
        wanted = _FILTERS[self.filter]
        ids = np.arange(len(table)) if wanted is None else table.ids(STATES.index(wanted))
        keys = orders[self.sorted_by][ids] * (-1.0 if self.reverse else 1.0)
        column = columns[self.sorted_by]
        descending = self.reverse != (self.sorted_by == 1 and frame.state.settings.sign > 0)
        columns[self.sorted_by] = dataclasses.replace(column, title=f"{'▼' if descending else '▲'} {column.title}")
        counts = f"All {len(table):,} trials" if wanted is None else f"{len(ids):,} {wanted} of {len(table):,} trials"
        widget.border_title = Text(counts if len(table) > 1 or wanted else "Trials")
        widget.when_empty = f"No trial is {wanted}." if wanted else "No trial has been asked yet."
        widget.show_rows(columns, ids[np.argsort(keys, kind="stable")])  # NaN sorts last either way

    @property
    def selected_trial(self) -> int | None:
        return self.query_one(Table).selected

    def action_sort_next(self) -> None:
        self._sort(self.sorted_by + 1, reverse=False)

    def action_reverse(self) -> None:
        self._sort(self.sorted_by, not self.reverse)

    def on_table_title_clicked(self, event: Table.TitleClicked) -> None:
        self._sort(event.column, event.column == self.sorted_by and not self.reverse)

    def action_filter(self) -> None:
        self.filter = (self.filter + 1) % len(_FILTERS)
        self._sort(self.sorted_by, self.reverse)

    def action_open(self) -> None:
        id = self.selected_trial
        if id is not None and self.study is not None and self.study.frame is not None:
            self.app.push_screen(trial_dialog(self.study.frame, self.study.path, id))

    def _sort(self, column: int, reverse: bool) -> None:
        """Only the order of the ids has a tail to follow; any other starts from its top."""
        self.sorted_by, self.reverse = column, reverse
        if self.study is not None and self.study.frame is not None:
            self.show(self.study, self.study.frame)
        self.query_one(Table).start_over(has_tail=self.sorted_by == 0 and not reverse)

    def _columns(self, frame: Frame) -> list[Sortable]:
        state = frame.state
        table = frame.state.table
        palette = palette_of(self.app)
        explain = _FILTERS[self.filter] == "failed" or self.app.size.width >= _ROOM_FOR_REASONS

        def numbers(title: str, values: Floats, show: Callable[[float, int], str | Text] = number) -> Sortable:
            digits = functools.cache(lambda: digits_for(values))  # most columns of a wide table are never seen
            return Column(printable(title), lambda id: show(float(values[id]), digits())), values

        def parameter(column: int, name: str) -> Sortable:
            domain = state.space.recorded[name]

            def show(x: float, digits: int) -> str | Text:
                return Text(recorded_value(domain, x, digits), palette.muted if math.isnan(x) else "")

            return numbers(name, table.x[:, column], show)

        value, _ = numbers(frame.view.value_name, table.value)
        seconds = durations(state, frame.times)
        took = Column("took", lambda id: duration(seconds[id]) if seconds[id] >= 0 else MISSING), seconds
        return [
            (Column("id", str), np.arange(len(table))),
            (value, np.where(table.state == COMPLETE, -state.settings.sign * table.value, np.nan)),
            (Column("state", lambda id: state_label(state, id, palette, explain), False, widest=44), table.state),
            *([took] if (seconds >= 0).any() else []),
            *(numbers(name, table.outputs[name]) for name in state.other_outputs),
            *(parameter(column, name) for column, name in enumerate(state.space.names)),
            (Column("seed", lambda id: str(table.seed[id])), table.seed),
        ]
