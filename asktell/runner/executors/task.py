"""One run, from when it is handed to the workers until it ends."""

from __future__ import annotations

import contextlib
import time
from abc import ABC, abstractmethod
from concurrent.futures import Future, InvalidStateError
from typing import NamedTuple

from asktell.core.results.trials import Trial
from asktell.core.settings import Settings
from asktell.runner.results import Lost, Run
from asktell.study.runners import Start


class Order(NamedTuple):
    """What a worker in another place is sent for one run."""

    trial: Trial
    new_settings: Settings | None  # if the goal has changed since the workers were set up


class Task(ABC):
    """A run that is withdrawn or aborted ends as Lost, unless its result comes first."""

    def __init__(self) -> None:
        self.future: Future[Run] = Future()
        self._start: Start | None = None

    @property
    def start(self) -> Start | None:
        """When and where it started, or None while it waits for a worker. Any thread may read it."""
        return self._start

    @abstractmethod
    def launch(self) -> None: ...

    @abstractmethod
    def withdraw(self) -> None:
        """Take it back if it still waits for a worker."""

    @abstractmethod
    def abort(self) -> None:
        """End it, or where that cannot be done, stop waiting for it."""

    def _begin(self, place: str) -> None:
        self._start = Start(time.time(), place)

    def _end(self, outcome: Run | BaseException) -> None:
        """Set the outcome, unless it has one already."""
        with contextlib.suppress(InvalidStateError):
            if isinstance(outcome, BaseException):
                self.future.set_exception(outcome)
            else:
                self.future.set_result(outcome)

    def _give_up(self) -> None:
        self._end(Lost(had_started=False))  # so that it does not count against the trial
