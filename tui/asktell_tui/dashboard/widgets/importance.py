"""The parameters that vary, the most important first, with a mark at those that are plotted."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

from rich.cells import cell_len
from rich.text import Text

from asktell.views.text import INACTIVE, printable
from asktell_tui.dashboard.widgets.panel import Panel, bar, fitted


class Importance(Panel):
    BORDER_TITLE = "Parameters"
    names: Sequence[str] = ()
    inactive: Collection[str] = ()  # the last of the names
    shares: Mapping[str, float] = {}
    chosen: Sequence[str] = ()  # across, and perhaps up

    def show(
        self, names: Sequence[str], shares: Mapping[str, float], chosen: Sequence[str], inactive: Sequence[str] = ()
    ) -> None:
        self.names, self.shares, self.chosen, self.inactive = [*names, *inactive], shares, chosen, set(inactive)
        self.border_title = "What matters most" if shares else "Parameters"
        self.border_subtitle = f"{names.index(chosen[0]) + 1} of {len(names)}" if chosen else None
        self.redraw(layout=True)

    def lines(self, width: int, height: int) -> list[Text]:
        if not self.names:
            return [Text()]
        palette = self.palette
        marks = dict(zip(self.chosen, "→↑", strict=False))
        top = max(0, min(self.names.index(self.chosen[0]) - height // 2, len(self.names) - height))
        size = min(max(cell_len(printable(name)) for name in self.names), width // 2)
        size = size if self.shares or self.inactive else width - 2
        lines = []
        for name in self.names[top : top + height]:
            line = Text.assemble((f"{marks.get(name, ' ')} ", palette.warning), fitted(printable(name), size))
            share = self.shares.get(name)
            room = width - size - 9
            if name in self.inactive:
                line = Text.assemble(line, " ", INACTIVE if share is None else fitted(INACTIVE, room))
            elif share is not None:
                line = Text.assemble(line, " ", bar(share, room, palette.primary, palette))
            line.append("" if share is None else f"{100 * share:4.0f} %")
            line.style = palette.cursor if name == self.chosen[0] else palette.muted if name in self.inactive else ""
            lines.append(line)
        return lines
