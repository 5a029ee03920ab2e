"""The newest trials, for an overview that has room for them."""

from __future__ import annotations

import numpy as np
from rich.text import Text

from asktell.core.results.table import COMPLETE, FAILED, ORIGINS, PENDING, STATES
from asktell.core.state import OptimizerState
from asktell.views.live.frame import Frame
from asktell.views.plots.marks import meets_limits
from asktell.views.text import digits_for, number, printable
from asktell.views.wording import lacking_outputs
from asktell_tui.dashboard.palette import Palette
from asktell_tui.dashboard.widgets.panel import Panel, fitted, spread

_SYMBOLS = {"pending": "○", "complete": "✓", "failed": "✗", "retracted": "−"}


class Latest(Panel):
    BORDER_TITLE = "Latest trials"
    frame: Frame | None = None

    def show(self, frame: Frame) -> None:
        self.frame = frame
        self.redraw()

    def lines(self, width: int, height: int) -> list[Text]:
        if self.frame is None:
            return []
        state = self.frame.state
        table = self.frame.state.table
        lines = []
        digits = digits_for(table.value)
        id_width = len(str(len(table) - 1))
        for id in range(len(table))[::-1][:height]:
            label = fitted(str(id), id_width, right=True) + "  " + state_label(state, id, self.palette, explain=True)
            value = number(float(table.value[id]), digits) if table.state[id] == COMPLETE else ""
            lines.append(spread(label, Text(value), width))
        return lines or [Text("None yet.", self.palette.muted)]


def state_label(state: OptimizerState, id: int, palette: Palette, explain: bool) -> Text:
    """`explain` adds why a trial failed."""
    table = state.table
    code = int(table.state[id])
    origin = ORIGINS[table.origin[id]]
    if code == COMPLETE and table.incomplete[id]:
        return Text(f"✓ without {lacking_outputs(state, np.array([id]))}", palette.muted)
    if code == COMPLETE and state.at_baseline(np.array([id]))[0] and origin != "asked":
        return Text("✓ baseline", palette.muted)
    if code == COMPLETE and not table.inside[id]:
        return Text("✓ outside", palette.muted)
    if code == COMPLETE and not meets_limits(state, np.array([id]))[0]:
        return Text("∘ misses limits", palette.warning)
    word = origin if code == COMPLETE and origin != "asked" else STATES[code]
    reason = f": {printable(table.reasons.get(id, '')[:100])}" if explain and code == FAILED else ""
    style = {FAILED: palette.bad, PENDING: palette.warning}.get(code, palette.muted)
    return Text(f"{_SYMBOLS[STATES[code]]} {word}{reason}", style)
