"""The parameters that vary, the most important first, with a mark at those that are plotted."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from rich.cells import cell_len
from rich.text import Text

from asktell.views.text import printable
from asktell_tui.dashboard.widgets.panel import Panel, bar, fitted


class Importance(Panel):
    BORDER_TITLE = "Parameters"
    names: Sequence[str] = ()
    shares: Mapping[str, float] = {}
    chosen: Sequence[str] = ()  # across, and perhaps up

    def show(self, names: Sequence[str], shares: Mapping[str, float], chosen: Sequence[str]) -> None:
        self.names, self.shares, self.chosen = names, shares, chosen
        self.border_title = "What matters most" if shares else "Parameters"
        self.border_subtitle = f"{names.index(chosen[0]) + 1} of {len(names)}" if chosen else None
        self.redraw(layout=True)

    def lines(self, width: int, height: int) -> list[Text]:
        if not self.names:
            return [Text()]
        palette, marks = self.palette, dict(zip(self.chosen, "→↑", strict=False))
        top = max(0, min(self.names.index(self.chosen[0]) - height // 2, len(self.names) - height))
        size = min(max(cell_len(printable(name)) for name in self.names), width // 2) if self.shares else width - 2
        lines = []
        for name in self.names[top : top + height]:
            line = Text.assemble((f"{marks.get(name, ' ')} ", palette.warning), fitted(printable(name), size))
            if (share := self.shares.get(name)) is not None:
                line = Text.assemble(
                    line, " ", bar(share, width - size - 9, palette.primary, palette), f"{100 * share:4.0f} %"
                )
            line.style = palette.cursor if name == self.chosen[0] else ""
            lines.append(line)
        return lines
