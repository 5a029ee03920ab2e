"""Reading a study as it grows."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from asktell.errors import AskTellError
from asktell.plumbing.files import StrPath
from asktell.study import Reader
from asktell.study.runners import Runners
from asktell.study.storage.contents import Contents
from asktell.views.live.activity import OPENING, WINDOW, Activity, Pace, activity_of, pace_of_arrivals, pace_of_trials
from asktell.views.live.frame import Frame
from asktell.views.live.workers import Circumstances, Work


@dataclass(frozen=True)
class WatchedStudy:
    """A study as it was at the last poll."""

    path: Path
    activity: Activity
    frame: Frame | None = None  # None until the study exists
    work: Work | None = None

    @property
    def name(self) -> str:
        return self.path.name or self.path.resolve().name or str(self.path)


class Watcher:
    """For one thread, which is not the interface's."""

    def __init__(self, path: StrPath) -> None:
        self._reader = Reader(path)
        self._frame: Frame | None = None
        self._runners = Runners(self._reader.path)
        self._work: Work | None = None
        self._pace: Pace | None = None
        self._saves: deque[tuple[float, int]] = deque(maxlen=WINDOW)  # a snapshot has no times but its own

    def before_polling(self) -> WatchedStudy:
        return WatchedStudy(self._reader.path, OPENING)

    def poll(self, now: float, run_has_ended: bool = False) -> WatchedStudy:
        """A study that cannot be read keeps its last frame."""
        path = self._reader.path
        try:
            changed = self._reader.refresh()
        except AskTellError as error:
            return WatchedStudy(path, Activity("unreadable", str(error)), self._frame, self._work)
        if (contents := self._reader.contents) is None:
            return WatchedStudy(path, Activity("waiting", "for the study to be created"))
        if changed:
            self._frame = Frame(contents.state, contents.times)
            self._pace = (
                self._pace_of_saves(contents, self._frame) if path.is_file() else pace_of_trials(contents.times)
            )
        circumstances = Circumstances.read(path, contents, self._runners)
        if changed or self._work is None or circumstances != self._work.circumstances:
            self._work = Work(contents, circumstances)
        activity = activity_of(contents, self._work, path, self._pace, now)
        if run_has_ended and activity.phase not in ("done", "stopped") and not circumstances.runners:
            activity = Activity("stalled", "the run has stopped")
        return WatchedStudy(path, activity, self._frame, self._work)

    def _pace_of_saves(self, contents: Contents, frame: Frame) -> Pace | None:
        if self._saves and frame.finished < self._saves[-1][1]:  # the loop has started afresh
            self._saves.clear()
        self._saves.append((contents.notes.changed, frame.finished))
        moments, counts = np.array(self._saves).T
        return pace_of_arrivals(moments, counts)
