"""What the dashboard and the list of studies share: the themes, and a thread that follows the disk."""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, TypeVar

from textual.app import App
from textual.message import Message

from asktell_tui.dashboard.background import REST
from asktell_tui.dashboard.palette import DARK, LIGHT

T = TypeVar("T")


class ThemedApp(App[T]):
    TITLE = "asktell"
    CSS_PATH = "dashboard.tcss"
    ENABLE_COMMAND_PALETTE = False
    AUTO_FOCUS: ClassVar[str | None] = None

    @dataclass
    class Broke(Message):
        error: Exception

    def __init__(self) -> None:
        super().__init__(ansi_color=True if "NO_COLOR" in os.environ else None)  # or Textual would send greys
        self.register_theme(DARK)
        self.register_theme(LIGHT)
        self.theme = (LIGHT if _terminal_is_light() or not self.current_theme.dark else DARK).name
        self.animation_level = "none"
        self._gone, self._look_now = threading.Event(), threading.Event()

    def follow(self, look: Callable[[], None], seconds: float) -> None:
        """Call `look` this often on a thread of its own, or less often if it is slow."""

        def keep_looking() -> None:
            try:
                while not self._gone.is_set():
                    started = time.thread_time()
                    look()
                    if self._look_now.wait(max(seconds, REST * (time.thread_time() - started))):
                        self._look_now.clear()
            except Exception as error:  # unheard, it would leave a frozen screen that says RUNNING
                self.post_message(self.Broke(error))

        threading.Thread(target=keep_looking, name="asktell watcher", daemon=True).start()

    def on_unmount(self) -> None:
        self._gone.set()

    def on_themed_app_broke(self, broke: Broke) -> None:
        raise broke.error

    def action_switch_theme(self) -> None:
        self.theme = (LIGHT if self.current_theme.dark else DARK).name


def _terminal_is_light() -> bool:
    """Some terminals say so in COLORFGBG, which ends in the number of the background's colour."""
    return os.environ.get("COLORFGBG", "").rpartition(";")[2] in ("7", "15")
