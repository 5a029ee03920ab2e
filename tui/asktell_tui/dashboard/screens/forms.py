"""The dialogs of steering: the menu, a question to confirm, and a form to fill in."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

from rich.cells import cell_len
from rich.table import Table
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical, VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Input, Static

from asktell.errors import AskTellError
from asktell.views.text import printable, printable_lines
from asktell_tui.dashboard.screens.dialogs import Dialog

_WIDEST_LABEL = 24


@dataclass(frozen=True)
class Way:
    """A way to steer."""

    key: str
    name: str
    meaning: str
    command: str


WAYS = (
    Way("p", "pause", "pause, or go on", "pause, resume"),
    Way("S", "stop", "stop after the runs under way", "stop"),
    Way("a", "budget", "add runs to the budget", "update --add-budget N"),
    Way("e", "enqueue", "enqueue a point, or a variation", "enqueue --like ID NAME=VALUE"),
    Way("R", "retry", "retry the chosen failure, or all", "retry"),
    Way("X", "retract", "retract the chosen trial's result", "retract --id ID"),
    Way("C", "cancel", "cancel the chosen run", "cancel --id ID"),
)


class Menu(Dialog):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("x", "dismiss"),
        *(Binding(way.key, f"choose('{way.name}')") for way in WAYS),
    ]
    KEYS = "press a key · esc closes"

    def __init__(self, study: str, choose: Callable[[str], None]) -> None:
        grid = Table.grid(padding=(0, 2))
        grid.add_row("", "", Text("or the command", "dim"))
        for way in WAYS:
            grid.add_row(Text(way.key, "bold"), Text(way.meaning), Text(f"asktell {way.command}", "dim"))
        super().__init__(f"Steer {printable(study)}", grid, Text("\nThese keys also work without this menu.", "dim"))
        self._choose = choose

    def action_choose(self, name: str) -> None:
        self.dismiss()
        self._choose(name)


class Question(Dialog):
    """Only y agrees, so that no key that was meant for a table can."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("y", "agree"), Binding("n", "dismiss")]
    KEYS = "y does it · esc leaves it"

    def __init__(self, question: str, consequence: str, act: Callable[[], None]) -> None:
        super().__init__(question, Text(printable_lines(consequence)))
        self._act = act

    def action_agree(self) -> None:
        self.dismiss()
        self._act()


@dataclass(frozen=True)
class Field:
    label: str
    text: str
    hint: str = ""


class Form(ModalScreen[None]):
    """`submit` gets the fields' texts. If it raises AskTellError, the form stays open and says why."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("escape", "dismiss"),
        Binding("down", "app.focus_next"),
        Binding("up", "app.focus_previous"),
        Binding("ctrl+c", "app.quit", priority=True),
    ]
    AUTO_FOCUS = "Input"

    def __init__(self, title: str, note: str, fields: Sequence[Field], submit: Callable[[list[str]], None]) -> None:
        super().__init__()
        self._heading = title
        self._note = note
        self._fields = fields
        self._submit = submit

    def compose(self) -> ComposeResult:
        width = min(_WIDEST_LABEL, max(cell_len(printable(field.label)) for field in self._fields)) + 2
        with Vertical() as page:
            page.border_title = Text(self._heading)
            page.border_subtitle = "↑ ↓ move · " * (len(self._fields) > 1) + "enter does it · esc leaves it"
            yield Static(Text(printable_lines(self._note)), id="note")
            with VerticalScroll(can_focus=False):
                for field in self._fields:
                    with Horizontal():
                        label = Static(Text(printable(field.label)), classes="label")
                        label.styles.width = width
                        yield label
                        yield Input(field.text, compact=True)
                        yield Static(Text(printable(field.hint)), classes="hint")
            yield Static(id="refusal")

    def on_input_submitted(self) -> None:
        try:
            self._submit([field.value.strip() for field in self.query(Input)])
        except AskTellError as error:
            self.query_one("#refusal", Static).update(Text(printable(error)))
        else:
            self.dismiss()
