"""What quitting does to a run that is still going."""

from __future__ import annotations

from typing import ClassVar

from rich.text import Text
from textual.binding import Binding, BindingType

from asktell.report.text import printable_lines
from asktell_tui.dashboard.sheets import Sheet


class Leaving(Sheet):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("q,enter", "app.quit", "Quit")]
    KEYS = "q quits · esc stays"

    def __init__(self, notice: str) -> None:
        super().__init__("Quit the dashboard?", Text(printable_lines(notice)))
