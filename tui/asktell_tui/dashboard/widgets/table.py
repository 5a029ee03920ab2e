"""A live table. Only the cells up to the edge of the view are ever formatted, so its size costs nothing."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from rich.segment import Segment
from rich.style import Style
from rich.text import Text
from textual import events
from textual.binding import Binding, BindingType
from textual.geometry import Size
from textual.message import Message
from textual.scroll_view import ScrollView
from textual.strip import Strip

from asktell.arrays import Ints
from asktell_tui.dashboard.palette import palette_of
from asktell_tui.dashboard.widgets.panel import fitted, strip_of

_GAP = 2


@dataclass(frozen=True)
class Column:
    title: str
    cell: Callable[[int], str | Text]  # of a row's key
    right: bool = True
    widest: int = 24


class Table(ScrollView, can_focus=True):
    """The cursor follows the last row until the user moves away from it, and then keeps to its own row."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("up,k", "move(-1)", show=False),
        Binding("down,j", "move(1)", show=False),
        Binding("pageup", "page(-1)", show=False),
        Binding("pagedown", "page(1)", show=False),
        Binding("home,g", "first", show=False),
        Binding("end,G", "last", show=False),
        Binding("left,h", "sideways(-1)", show=False),
        Binding("right,l", "sideways(1)", show=False),
    ]
    ALLOW_SELECT = False

    @dataclass
    class TitleClicked(Message):
        column: int

    class Moved(Message):
        """The user has moved the cursor."""

    def __init__(self, has_tail: bool = True) -> None:
        super().__init__()
        self.columns: Sequence[Column] = ()
        self.keys: Ints = np.arange(0)
        self.cursor = 0
        self.following = self.has_tail = has_tail
        self.when_empty = ""
        self._widths: list[int] = []
        self._cells: dict[int, list[Text]] = {}
        self._reach = 0  # how many columns begin before the right edge, and one more

    @property
    def selected(self) -> int | None:
        return int(self.keys[self.cursor]) if len(self.keys) else None

    def show_rows(self, columns: Sequence[Column], keys: Ints) -> None:
        if [column.title for column in columns] != [column.title for column in self.columns]:
            self._widths = [min(Text(column.title).cell_len, column.widest) for column in columns]
        same = np.flatnonzero(keys == self.selected)
        self.columns = columns
        self.keys = keys
        self._cells = {}
        self.cursor = max(0, len(keys) - 1 if self.following else int(same[0]) if len(same) else 0)
        self._lay_out()

    def start_over(self, has_tail: bool) -> None:
        self.has_tail = has_tail
        self.action_move(len(self.keys) if has_tail else -len(self.keys))

    def action_move(self, rows: int) -> None:
        self.cursor = max(0, min(self.cursor + rows, len(self.keys) - 1))
        self.following = self.has_tail and self.cursor >= len(self.keys) - 1
        top = min(self.cursor, max(self.scroll_offset.y, self.cursor - self._rows_in_view + 1))
        self.scroll_to(y=top, animate=False, immediate=True)
        self._lay_out()
        self.post_message(self.Moved())

    def action_page(self, pages: int) -> None:
        self.action_move(pages * self._rows_in_view)

    def action_first(self) -> None:
        self.action_move(-len(self.keys))

    def action_last(self) -> None:
        self.action_move(len(self.keys))

    def action_sideways(self, direction: int) -> None:
        self.scroll_relative(x=direction * self.size.width // 3, animate=False)

    def on_click(self, event: events.Click) -> None:
        if (offset := event.get_content_offset(self)) is None:
            return
        if offset.y:
            self.action_move(self.scroll_offset.y + offset.y - 1 - self.cursor)
        elif self.columns:
            self.post_message(self.TitleClicked(self._column_at(offset.x) if offset.x > self._widths[0] else 0))

    def on_resize(self) -> None:
        self._lay_out()

    def notify_style_update(self) -> None:
        super().notify_style_update()
        self._cells = {}

    def watch_scroll_x(self, old_value: float, new_value: float) -> None:
        super().watch_scroll_x(old_value, new_value)
        self.call_later(self._lay_out)

    def watch_scroll_y(self, old_value: float, new_value: float) -> None:
        """The wheel and the scrollbar take the cursor along."""
        super().watch_scroll_y(old_value, new_value)
        if new_value < min(old_value, self.max_scroll_y):
            self.following = False
        if not self.following:
            top = round(new_value)
            self.cursor = max(0, min(max(self.cursor, top), top + self._rows_in_view - 1, len(self.keys) - 1))
        self.call_later(self._lay_out)

    def render_line(self, y: int) -> Strip:
        palette = palette_of(self.app)
        row = self.scroll_offset.y + y - 1
        style = Style()
        if y == 0:
            line = self._line([Text(column.title) for column in self.columns[: self._reach]])
            style = palette.muted + Style(bold=True)
        elif row < len(self.keys):
            line = self._line(self._row(row))
            style = palette.cursor if row == self.cursor else style
        else:
            line = Text(f" {self.when_empty}" if y == 2 and not len(self.keys) else "", palette.muted)
        strip = strip_of(line, self)
        if self.columns and row < len(self.keys):
            strip = self._in_view(strip)
        return strip.adjust_cell_length(self.size.width, Style()).apply_style(self.rich_style + style)

    def _in_view(self, line: Strip) -> Strip:
        """The first column stays put. An ellipsis marks a cut, lest part of a number be read for the whole."""
        pinned = 1 + self._widths[0] + 1
        left = self.scroll_offset.x
        width = self.scrollable_content_region.width
        cut = Strip([Segment("…", palette_of(self.app).muted)])
        if left:
            line = Strip.join([line.crop(0, pinned), cut, line.crop(pinned + left + 1)])
        return Strip.join([line.crop(0, width - 1), cut]) if line.cell_length > width else line

    @property
    def _rows_in_view(self) -> int:
        return max(1, self.scrollable_content_region.height - 1)

    def _column_at(self, x: int) -> int:
        ends = np.cumsum(np.array(self._widths[:-1]) + _GAP)
        return int((ends <= self.scroll_offset.x + x).sum())

    def _row(self, row: int) -> list[Text]:
        cells = self._cells.setdefault(row, [])
        key = int(self.keys[row])
        cells += [Text.assemble(column.cell(key)) for column in self.columns[len(cells) : self._reach]]
        return cells

    def _line(self, cells: Sequence[Text]) -> Text:
        parts = zip(cells, self._widths, self.columns, strict=False)
        return Text(" ") + Text(" " * _GAP).join(fitted(cell, width, right=c.right) for cell, width, c in parts)

    def _keep_to_tail(self) -> None:
        if self.following:
            self.scroll_to(y=self.max_scroll_y, animate=False, immediate=True)

    def _lay_out(self) -> None:
        """Columns widen for the rows in view, and never narrow, so that they hold still."""
        count = len(self.keys)
        view = self._rows_in_view
        top = max(0, count - view) if self.following else self.scroll_offset.y
        self._reach = self._column_at(self.size.width) + 2
        self._cells = {row: self._row(row) for row in range(top, min(top + view, count))}
        for cells in self._cells.values():
            for index, cell in enumerate(cells):
                self._widths[index] = max(self._widths[index], min(cell.cell_len, self.columns[index].widest))
        self.virtual_size = Size(sum(self._widths) + _GAP * len(self._widths) - 1, count + 1)
        self.call_after_refresh(self._keep_to_tail)
        held = "end follows again" if self.has_tail else None
        self.border_subtitle = "following" if self.following else held
        self.refresh()
