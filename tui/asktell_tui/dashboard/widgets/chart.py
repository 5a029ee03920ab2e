"""A plot with its axes, title and legend."""

from __future__ import annotations

import numpy as np
from rich.cells import cell_len
from rich.segment import Segment
from rich.style import Style
from rich.text import Text
from textual.strip import Strip

from asktell.estimates import digits_to_tell_apart
from asktell.views.plots.axes import Axis
from asktell.views.plots.plot import Heat, Plot
from asktell.views.text import number
from asktell_tui.dashboard.palette import HEAT, HEAT_LEVELS, Palette
from asktell_tui.dashboard.widgets.canvas import BAND, GLYPHS, SHADES, Canvas, mark_style
from asktell_tui.dashboard.widgets.panel import Panel, fitted, packed

_LONGEST_NAME = 12  # of a choice, as a tick


class Chart(Panel):
    """The legend lies in its lower border, but for a heat map, whose legend needs more room."""

    plot: Plot | None = None
    note = Text()
    _heading = Text()
    _remark = ""

    def show(self, plot: Plot, heading: Text | None = None, note: Text | None = None) -> None:
        """`note` is a line above the plot."""
        self.plot, self.note, self._heading = plot, note or Text(), heading or Text(plot.title)
        self._remark = ""
        self.on_resize()
        self.redraw()

    def show_note(self, note: str, title: str) -> None:
        self.plot, self.note, self._heading = None, Text(note), Text(title)
        self.remark("")
        self.border_subtitle = None
        self.redraw()

    def remark(self, text: str) -> None:
        """A few words after the title, if they fit whole."""
        self._remark = text
        if self._heading.cell_len + len(f" · {text}") > self.size.width - 4:
            text = ""
        quiet = self.palette.muted + Style(bold=False)
        self.border_title = Text.assemble(self._heading, (f" · {text}" if text else "", quiet))

    def on_resize(self) -> None:
        self.remark(self._remark)
        if self.plot is not None:
            keys = _legend(self.plot, self.palette) if self.plot.heat is None else []
            self.border_subtitle = next(iter(packed(keys, self.size.width - 4)), None)

    def lines(self, width: int, height: int) -> list[Text]:
        if self.plot is not None:
            return self.wrapped(self.note, width) if self.note else []
        lines = self.wrapped(Text(self.note.plain, self.palette.muted, justify="center"), width)
        return [Text()] * ((height - len(lines)) // 2) + lines

    def strips(self, width: int, height: int) -> list[Strip]:
        above = super().strips(width, height)
        plot = self.plot
        palette = self.palette
        if plot is None:
            return above
        below = packed(_legend(plot, palette), width) if plot.heat is not None else []
        height -= len(above) + len(below)
        if plot.heat is not None:
            above.append(self.strip(fitted(f"↑ {plot.y.label}", width, palette.muted)))
            height -= 1
        rows = height - 2
        ticks = {min(int(share * rows), rows - 1): label for share, label in _ticks(plot.y, min(rows // 3 + 1, 8))}
        margin = max(map(cell_len, ticks.values()), default=0)
        if rows < 2 or width - margin < 6:
            return above
        canvas = Canvas(plot, width - margin - 1, rows, palette)
        body = [
            Strip(
                [
                    Segment(fitted(ticks.get(row, ""), margin, right=True).plain, palette.muted),
                    Segment("┤" if row in ticks else "│", palette.line),
                    *canvas.row(row),
                ]
            )
            for row in reversed(range(rows))
        ]
        return [*above, *body, *map(self.strip, [*_x_axis(plot.x, margin, canvas.width, palette), *below])]


def _ticks(axis: Axis, most: int) -> list[tuple[float, str]]:
    """Each with its share of the axis."""
    ticks = axis.ticks(most)
    shares = axis.share(np.array([value for value, _ in ticks])).clip(0, 1).tolist()
    labels = [fitted(label, _LONGEST_NAME).plain.rstrip() if axis.names else label for _, label in ticks]
    return list(zip(shares, labels, strict=True))


def _x_axis(axis: Axis, margin: int, width: int, palette: Palette) -> list[Text]:
    """The rule, which ends in the axis's name, and the labels under it."""
    longest = max((cell_len(label) for _, label in _ticks(axis, 8)), default=1)
    rule = ["─"] * width
    labels = Text(style=palette.muted)
    for share, label in _ticks(axis, min(width // (longest + 2), 10)):
        column = min(int(share * width), width - 1)
        start = min(margin + 1 + column - cell_len(label) // 2, margin + 1 + width - cell_len(label))
        if start > labels.cell_len:
            rule[column] = "┬"
            labels.append(" " * (start - labels.cell_len) + label)
    name = f" {fitted(axis.label, width // 2).plain.rstrip()} →"
    line = " " * margin + "└" + "".join(rule[: width - cell_len(name)])
    return [Text.assemble((line, palette.line), (name, palette.muted)), labels]


def _legend(plot: Plot, palette: Palette) -> list[Text]:
    """Only what the plot holds, and last what needs it least."""
    keys: list[tuple[str, Style, str]] = []
    if len(plot.lines) == 1 and (line := plot.lines[0]).label:
        keys.append(("⠶", palette.primary, line.label))
        if line.low is not None and line.high is not None and (line.high > line.low).any():
            keys.append((BAND, palette.muted, "95 %") if palette.plain else ("█", palette.band_key, "95 %"))
    if plot.threshold is not None:
        keys.append(("╌╌", palette.warning, "threshold"))
    kinds = sorted((marks.kind for marks in plot.marks if len(marks.x)), key=lambda kind: kind == "result")
    keys += [(GLYPHS[kind], mark_style(kind, palette), kind) for kind in kinds]
    if plot.heat is not None and np.isnan(plot.heat.values).any():
        keys.append(("╱", palette.muted, "infeasible"))
    entries = [Text.assemble((glyph, style), (f" {label}", palette.muted)) for glyph, style, label in keys]
    return entries if plot.heat is None else [*_ramp(plot.heat, palette), *entries]


def _ramp(heat: Heat, palette: Palette) -> list[Text]:
    """From dark to bright, with the value at each end; in parts, so that long numbers wrap whole."""
    scale = heat.scale
    digits = digits_to_tell_apart(max(abs(scale.low), abs(scale.high)), scale.high - scale.low)
    low = "≤" * bool((heat.values < scale.low).any()) + number(scale.low, digits)
    high = "≥" * bool((heat.values > scale.high).any()) + number(scale.high, digits)
    dark, bright = (high, low) if heat.low_is_bright else (low, high)
    colours = [("█", Style(color=HEAT[level * (HEAT_LEVELS - 1) // 9])) for level in range(10)]
    ramp = [shade * 2 for shade in SHADES] if palette.plain else colours
    return [Text(dark, palette.muted), Text.assemble(*ramp), Text(f"{bright} {scale.label}".rstrip(), palette.muted)]
