"""The list of the studies in a folder, from which one is opened."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.message import Message
from textual.widgets import Footer, Static

from asktell.views.live.frame import Frame
from asktell.views.live.listing import Entry, entry_of, is_study, studies_in
from asktell.views.live.watcher import WatchedStudy, Watcher
from asktell.views.text import printable
from asktell_tui.dashboard.palette import palette_of
from asktell_tui.dashboard.themed import ThemedApp
from asktell_tui.dashboard.widgets.banner import phase_label
from asktell_tui.dashboard.widgets.table import Column, Table

_POLL_SECONDS = 1.0
_SHOWN_EVERY = 0.3  # seconds, while many studies are being read
_ROOM_FOR_GOALS = 110  # columns of the terminal


class StudyFolder(ThemedApp[Path]):
    """It ends with the study that was chosen, or with the folder once that has become a study itself."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "open", "Open", key_display="enter"),
        Binding("t", "switch_theme", "Theme"),
        Binding("q,ctrl+c", "quit", "Quit"),
    ]

    @dataclass
    class Listed(Message):
        entries: list[Entry]

    def __init__(self, folder: Path, last: Path | None = None, clock: Callable[[], float] = time.time) -> None:
        super().__init__()
        self._folder, self._clock = folder, clock
        self._watchers: dict[Path, Watcher] = {}
        self._seen: dict[Path, WatchedStudy] = {}
        self._answered: dict[Path, Frame] = {}
        self._posted_at = 0.0
        self._keys: dict[Path, int] = {}  # of the rows, which keep them as studies come and go
        self._last = last
        self.entries: list[Entry] | None = None

    def compose(self) -> ComposeResult:
        yield Table(has_tail=False)
        yield Static(id="chosen")
        yield Footer(compact=True)

    def on_mount(self) -> None:
        self.query_one(Table).focus()
        self._show()
        self.follow(self._look, _POLL_SECONDS)

    def on_study_folder_listed(self, listed: Listed) -> None:
        if is_study(self._folder):
            self.exit(self._folder)
        elif listed.entries != self.entries:
            self.entries = listed.entries
            self._show()

    def on_table_moved(self) -> None:
        self._describe()

    def on_resize(self) -> None:
        self.call_after_refresh(self._show)

    def action_open(self) -> None:
        if (entry := self._chosen) is not None:
            self.exit(entry.path)

    def action_switch_theme(self) -> None:
        super().action_switch_theme()
        self._show()

    @property
    def _chosen(self) -> Entry | None:
        return self.entries[self.query_one(Table).cursor] if self.entries else None

    def _look(self) -> None:
        """First the states, which are quick, and then the answers to results that no iteration has seen."""
        self._watchers = {path: self._watchers.get(path) or Watcher(path) for path in studies_in(self._folder)}
        self._seen = {path: self._seen.get(path) or it.before_polling() for path, it in self._watchers.items()}
        for path, watcher in self._watchers.items():
            self._seen[path] = watcher.poll(self._clock())
            self._post(is_last=False)
        for path, study in self._seen.items():
            if (
                (frame := study.frame) is not None
                and frame.has_unseen_results
                and self._answered.get(path) is not frame
            ):
                self._post(is_last=not self._answered)
                self._answered[path] = frame
                with contextlib.suppress(Exception):  # its last iteration's answer stands, and opening it says why
                    if not self._gone.is_set() and (row := frame.provisional_row()) is not None:
                        frame.add_provisional(row)
        self._post(is_last=True)

    def _post(self, is_last: bool) -> None:
        if is_last or time.monotonic() - self._posted_at > _SHOWN_EVERY + _POLL_SECONDS * bool(self._answered):
            self._posted_at = time.monotonic()
            self.post_message(self.Listed([entry_of(study, self._folder) for study in self._seen.values()]))

    def _show(self) -> None:
        table = self.query_one(Table)
        palette = palette_of(self)
        rows = {self._keys.setdefault(entry.path, len(self._keys)): entry for entry in self.entries or ()}
        columns = [
            Column("study", lambda key: rows[key].name, False, widest=max(16, self.size.width // 4)),
            Column("state", lambda key: phase_label(rows[key].phase, palette), False),
            Column("runs", lambda key: rows[key].runs),
            *[Column("goal", lambda key: rows[key].goal, False, widest=36)] * (self.size.width >= _ROOM_FOR_GOALS),
            Column("best mean", lambda key: Text(rows[key].answer, "bold")),
            Column("95 % interval", lambda key: rows[key].interval, False, widest=36),
        ]
        table.border_title = Text(f"Studies in {printable(self._folder.resolve().name or self._folder)}")
        table.when_empty = "" if self.entries is None else "None yet. One that is created here will be listed."
        table.show_rows(columns, np.array(list(rows), np.int64))
        if self._last in self._keys:
            table.action_move(list(rows).index(self._keys[self._last]) - table.cursor)
            self._last = None
        self._describe()

    def _describe(self) -> None:
        lines = []
        if (entry := self._chosen) is not None:
            at = f" · best at {entry.point}" if entry.point else ""
            lines = [Text.assemble((entry.name, "bold"), f": {entry.detail}"), Text(entry.goal + at)]
        self.query_one("#chosen", Static).update(Text("\n").join(lines))
