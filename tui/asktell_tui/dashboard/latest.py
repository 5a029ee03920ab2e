"""The newest trials, for an overview that has room for them."""

from __future__ import annotations

from rich.text import Text

from asktell.core.table import COMPLETE
from asktell.report.text import digits_for, number
from asktell_tui.dashboard.frame import Frame
from asktell_tui.dashboard.panel import Panel, fitted, spread
from asktell_tui.dashboard.trials import state_label


class Latest(Panel):
    BORDER_TITLE = "Latest trials"
    frame: Frame | None = None

    def show(self, frame: Frame) -> None:
        self.frame = frame
        self.redraw()

    def lines(self, width: int, height: int) -> list[Text]:
        if self.frame is None:
            return []
        state, table, lines = self.frame.state, self.frame.state.table, []
        digits, id_width = digits_for(table.value), len(str(len(table) - 1))
        for id in range(len(table))[::-1][:height]:
            label = fitted(str(id), id_width, right=True) + "  " + state_label(state, id, self.palette, explain=True)
            value = number(float(table.value[id]), digits) if table.state[id] == COMPLETE else ""
            lines.append(spread(label, Text(value), width))
        return lines or [Text("None yet.", self.palette.muted)]
