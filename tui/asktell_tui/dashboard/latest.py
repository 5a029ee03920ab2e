"""The newest trials, for an overview that has room for them."""

from __future__ import annotations

from rich.text import Text

from asktell.core.ledger import COMPLETE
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
        state, ledger, lines = self.frame.state, self.frame.state.ledger, []
        digits, id_width = digits_for(ledger.value), len(str(len(ledger) - 1))
        for id in range(len(ledger))[::-1][:height]:
            label = fitted(str(id), id_width, right=True) + "  " + state_label(state, id, self.palette, explain=True)
            value = number(float(ledger.value[id]), digits) if ledger.state[id] == COMPLETE else ""
            lines.append(spread(label, Text(value), width))
        return lines or [Text("None yet.", self.palette.muted)]
