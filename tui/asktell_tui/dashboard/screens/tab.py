"""What the app asks of the content of a tab."""

from __future__ import annotations

from textual.app import ComposeResult
from textual.containers import Container
from textual.widget import Widget

from asktell.space import Params
from asktell.views.live.frame import Frame
from asktell.views.live.watcher import WatchedStudy
from asktell_tui.dashboard.widgets.table import Table


class TabBody(Container, can_focus=True):
    """Only the tab in sight is shown anything, so the others cost nothing."""

    FOLLOWS_CLOCK = False  # whether it changes when only a state or a time has

    @property
    def selected_trial(self) -> int | None:
        return None

    @property
    def selected_point(self) -> tuple[Params, str] | None:
        """One that is no trial, and what to call it."""
        return None

    def show(self, study: WatchedStudy, frame: Frame) -> None:
        raise NotImplementedError

    def put_away(self) -> None:
        """Another tab has come into sight."""

    def take_keys(self) -> None:
        _focus(self)


class TableTab(TabBody, can_focus=False):
    def compose(self) -> ComposeResult:
        yield Table()

    def take_keys(self) -> None:
        _focus(self.query_one(Table))


def _focus(widget: Widget) -> None:
    if widget.screen.focused is not widget:  # or it would be drawn again
        widget.focus()
