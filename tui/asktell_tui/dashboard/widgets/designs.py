"""Which designs are still in? A bar for each one's runs, which stops growing when it drops out."""

from __future__ import annotations

import numpy as np
from rich.cells import cell_len
from rich.text import Text

from asktell.views.designs import Designs, Place
from asktell.views.text import digits_for, number
from asktell_tui.dashboard.widgets.panel import Panel, bar, fitted

_SYMBOLS: dict[Place, str] = {"leads": "◆", "in": "●", "out": "○", "failed": "✗"}
_LEAST_BAR = 4


class DesignList(Panel):
    BORDER_TITLE = "Designs"
    designs: Designs | None = None

    def show(self, designs: Designs | None) -> None:
        self.designs = designs
        if designs is not None:
            counts = {"in": designs.counts["in"] + 1, "out": designs.counts["out"], "failed": designs.counts["failed"]}
            self.border_subtitle = " · ".join(f"{count:,} {word}" for word, count in counts.items() if count)
        self.redraw()

    def lines(self, width: int, height: int) -> list[Text]:
        palette = self.palette
        if self.designs is None:
            return [Text("The designs will be listed here.", palette.muted)]
        shown = self.designs.shown[: max(height - 1, 1)]
        digits = digits_for(np.array([design.mean for design in shown]))
        most = max(design.runs for design in shown)
        header = ("", "design", "mean", "runs")
        rows = [(f"{_SYMBOLS[d.place]} {d.place}", d.name, number(d.mean, digits), f"{d.runs:,}") for d in shown]
        widths = [max(map(cell_len, column)) for column in zip(header, *rows, strict=True)]
        room = width - sum(widths) + widths[1] - 2 * len(widths)
        widths[1] = max(1, min(widths[1], room - _LEAST_BAR))
        styles = {"leads": palette.good, "in": palette.primary, "out": palette.muted, "failed": palette.bad}

        def cells(row: tuple[str, ...]) -> list[Text]:
            return [fitted(cell, size, right=at > 1) for at, (cell, size) in enumerate(zip(row, widths, strict=True))]

        lines = [Text("  ", palette.muted).join(cells(header))]
        for design, row in zip(shown, rows, strict=True):
            line = Text("  ").join(
                [*cells(row), bar(design.runs / max(most, 1), room - widths[1], styles[design.place], palette)]
            )
            line.stylize(styles[design.place], 0, widths[0] if design.place in ("leads", "in") else sum(widths) + 6)
            lines.append(line)
        return lines
