"""The table of progress rows."""

from __future__ import annotations

import numpy as np
from rich.text import Text

from asktell.views.live.frame import Frame
from asktell.views.live.watcher import WatchedStudy
from asktell.views.plots.history import answer_digits
from asktell.views.text import MISSING, answer_numbers, chance, number, printable, value_in
from asktell.views.wording import DELTA_NAMES
from asktell_tui.dashboard.palette import Palette, palette_of
from asktell_tui.dashboard.screens.tab import TableTab
from asktell_tui.dashboard.widgets.table import Column, Table


class Iterations(TableTab):
    def show(self, study: WatchedStudy, frame: Frame) -> None:
        table = self.query_one(Table)
        history = frame.history
        note = " · ~ is provisional" if history and history[-1].provisional else ""
        since = " since the goal changed" if frame.state.search.first_row_of_goal else ""
        table.border_title = Text(f"The answer after each iteration{since}{note}")
        table.when_empty = "No iteration yet: the algorithm is waiting for enough results."
        table.show_rows(_columns(frame, palette_of(self.app)), np.arange(len(history)))


def _columns(frame: Frame, palette: Palette) -> list[Column]:
    rows = frame.history
    state = frame.state
    digits = answer_digits(frame.state)

    def margin(index: int) -> str:
        row = rows[index]
        return MISSING if row.high is None else number(row.high - row.mean, 2)

    def delta(k: int) -> Column:
        title = f"{'gain' if k % 2 else 'chance'} {DELTA_NAMES[k]}"
        return Column(title, lambda i: number(deltas[k], 2) if (deltas := rows[i].deltas) else MISSING)

    def measure(name: str) -> Column:
        return Column(printable(name), lambda i: number(rows[i].measures.get(name)))

    def parameter(name: str) -> Column:
        def cell(index: int) -> Text:
            params = rows[index].params
            return Text(value_in(params, name, state.space), "" if name in params else palette.muted)

        return Column(printable(name), cell)

    def feasible(index: int) -> str:
        return f"{chance(rows[index].feasibility or 0.0)} {'✓' if rows[index].meets_requirements else '✗'}"

    return [
        Column("#", lambda i: f"{'~' * rows[i].provisional}{rows[i].iteration}"),
        Column("runs", lambda i: str(rows[i].runs)),
        Column("mean μₙ(x*)", lambda i: answer_numbers(rows[i], digits)[0]),
        *([Column("± 95 %", margin)] if any(row.stderr for row in frame.outline) else []),
        *([Column("feasible", feasible)] if state.settings.require else []),
        *(map(delta, range(4)) if any(row.deltas for row in frame.outline) else []),
        *map(measure, dict.fromkeys(name for row in frame.outline for name in row.measures)),
        *map(parameter, state.space.names),
    ]
