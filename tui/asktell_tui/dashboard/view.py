"""What the app asks of the content of a tab."""

from __future__ import annotations

from textual.containers import Container

from asktell_tui.dashboard.follower import Sighting
from asktell_tui.dashboard.frame import Frame


class View(Container, can_focus=True):
    """Only the view in sight is shown anything, so the others cost nothing."""

    def show(self, sighting: Sighting, frame: Frame) -> None:
        raise NotImplementedError

    def put_away(self) -> None:
        """Another tab has come into sight."""

    def take_keys(self) -> None:
        self.focus()
