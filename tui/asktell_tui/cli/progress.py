"""The progress of `asktell run`, and its notices."""

from __future__ import annotations

import logging
from typing import Self

from asktell.study import Study
from asktell.study.study import reading
from asktell.views.live.progress import Bar, Lines, Meter, TerminalBar, finished, on_terminal
from asktell_tui.cli.common import say
from asktell_tui.cli.viewer import Viewer


class Display(logging.Handler):
    """It keeps both off the screen while a viewer has that."""

    def __init__(self, study: Study, viewer: Viewer | None) -> None:
        super().__init__()
        self._study, self._viewer = study, viewer
        self._notices: list[str] = []
        with reading(study) as contents:
            self._meter = Meter(contents.state)
        self._last = self._meter.first
        self._bar: Bar = TerminalBar(owns_terminal=True) if on_terminal() else Lines(self._last)

    def __enter__(self) -> Self:
        logging.getLogger("asktell").addHandler(self)
        self.update()
        return self

    def __exit__(self, *_: object) -> None:
        logging.getLogger("asktell").removeHandler(self)
        self._bar.close()

    def emit(self, record: logging.LogRecord) -> None:
        """At once if it can be, since the run may be waiting for the very thing that the notice names."""
        if self._viewer is not None and self._viewer.has_screen:
            self._notices.append(record.getMessage())
        else:
            say(record.getMessage())

    def update(self) -> bool:
        """Returns whether results have come since the last call."""
        with reading(self._study) as contents:
            before = self._last
            self._last = finished(contents.state)
            now = self._meter.read(contents.state, self._study.paused)
        if self._viewer is None or not self._viewer.is_open():
            while self._notices:
                say(self._notices.pop(0))
            self._bar.show(now)
        return self._last > before
