"""The base of the widgets that draw themselves to fit, and helpers for laying out their lines.

Text reaches the screen only as rich's `Text`, which is never read as markup.
"""

from __future__ import annotations

from collections.abc import Iterable

from rich.style import Style
from rich.text import Text
from textual.geometry import Size
from textual.strip import Strip
from textual.widget import Widget

from asktell_tui.dashboard.palette import Palette, palette_of


class Panel(Widget):
    """It draws when it is next seen, and again only for new content, a new size or another theme."""

    ALLOW_SELECT = False
    _drawn: tuple[object, list[Strip]] = (None, [])

    def lines(self, width: int, height: int) -> list[Text]:
        raise NotImplementedError

    def strips(self, width: int, height: int) -> list[Strip]:
        return [self.strip(line) for line in self.lines(width, height)]

    def redraw(self, layout: bool = False) -> None:
        """`layout` is for a panel whose height is that of its lines."""
        self._drawn = (None, [])
        self.refresh(layout=layout)

    def redraw_often(self) -> None:
        """For lines that change every second, and seldom in number: laying out the screen costs more than they do."""
        self.redraw(layout=not self.size.width or len(self.lines(self.size.width, 0)) != self.size.height)

    def get_content_height(self, container: Size, viewport: Size, width: int) -> int:
        return len(self.lines(max(width, 1), viewport.height))

    def render_line(self, y: int) -> Strip:
        width, height = self.size
        if self._drawn[0] != (key := (width, height, self.app.theme)):
            self._drawn = key, self.strips(max(width, 1), height)
        strips = self._drawn[1]
        line = strips[y] if y < len(strips) else Strip([])
        return line.adjust_cell_length(width, Style()).apply_style(self.rich_style)

    @property
    def palette(self) -> Palette:
        return palette_of(self.app)

    def strip(self, line: Text) -> Strip:
        return strip_of(line, self)

    def wrapped(self, text: Text, width: int) -> list[Text]:
        return list(text.wrap(self.app.console, width))


def strip_of(line: Text, widget: Widget) -> Strip:
    """Rendering leaves out a line's own style, unless it is a span of another line."""
    return Strip(Text.assemble(line).render(widget.app.console))


def fitted(text: str | Text, width: int, style: Style | str = "", right: bool = False) -> Text:
    """Exactly so many cells wide: padded, or cut with an ellipsis."""
    line = Text.assemble(text, style=style)
    line.truncate(max(width, 1), overflow="ellipsis")
    line.align("right" if right else "left", max(width, 0))
    return line


def spread(left: Text, right: Text, width: int) -> Text:
    """One at each end of a line; the left one gives way."""
    return Text.assemble(fitted(left, width - right.cell_len - 1), " ", right)


def packed(entries: Iterable[Text], width: int) -> list[Text]:
    """Return lines, each with as many entries as fit whole."""
    lines: list[Text] = []
    for entry in entries:
        if lines and lines[-1].cell_len + 2 + entry.cell_len <= width:
            lines[-1] = Text.assemble(lines[-1], "  ", entry)
        else:
            lines.append(entry)
    return lines


def bar(share: float, width: int, style: Style, palette: Palette) -> Text:
    filled = round(min(max(share, 0), 1) * width)
    return Text.assemble(("━" * filled, style), ("─" * (width - filled), palette.line))
