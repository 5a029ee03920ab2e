"""How far a run has come: a bar on a terminal, and otherwise a plain line now and then."""

from __future__ import annotations

import contextlib
import logging
import sys
import time
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn
from rich.table import Column

from asktell.core.state import OptimizerState
from asktell.core.table import COMPLETE, FAILED, PENDING
from asktell.study import Study
from asktell.study.study import reading
from asktell.views.text import answer_numbers, duration, number
from asktell_tui.cli.common import say
from asktell_tui.cli.viewer import Viewer

_LINES = 10  # of plain progress over a whole budget
_QUIET_SECONDS = 60  # and at least this often while results come


class Display(logging.Handler):
    """It also shows the runner's notices, and keeps them and itself off the screen while a viewer has that."""

    def __init__(self, study: Study, viewer: Viewer | None) -> None:
        super().__init__()
        self._study, self._viewer = study, viewer
        self._notices: list[str] = []
        self._bar = _bar() if sys.stderr.isatty() else None
        with reading(study) as contents:
            self._first = self._last = self._printed = _finished(contents.state)
        self._started = self._printed_at = time.monotonic()

    def __enter__(self) -> Self:
        logging.getLogger("asktell").addHandler(self)
        self.update()
        return self

    def __exit__(self, *_: object) -> None:
        logging.getLogger("asktell").removeHandler(self)
        if self._bar is not None and self._bar.live.is_started:
            with contextlib.suppress(OSError):  # the terminal was closed
                self._bar.stop()

    def emit(self, record: logging.LogRecord) -> None:
        """At once if it can be, since the run may be waiting for the very thing that the notice names."""
        if self._viewer is not None and self._viewer.has_screen:
            self._notices.append(record.getMessage())
        else:
            say(record.getMessage())

    def update(self) -> bool:
        """Returns whether results have come since the last call."""
        with reading(self._study) as contents:
            state = contents.state
            before, self._last = self._last, _finished(state)
            if self._viewer is None or not self._viewer.is_open():
                while self._notices:
                    say(self._notices.pop(0))
                self._show(state)
        return self._last > before

    def _show(self, state: OptimizerState) -> None:
        budget, now = state.settings.budget, time.monotonic()
        if self._bar is not None:
            self._bar.update(self._bar.task_ids[0], description=self._line(state), completed=self._last, total=budget)
            with contextlib.suppress(OSError):
                self._bar.start()
        elif (new := self._last - self._printed) and (
            new * _LINES >= (budget or float("inf")) or now - self._printed_at >= _QUIET_SECONDS or self._last == budget
        ):
            self._printed, self._printed_at = self._last, now
            say(self._line(state))

    def _line(self, state: OptimizerState) -> str:
        budget = state.settings.budget
        parts = [f"{self._last:,} runs" if budget is None else f"{self._last:,}/{budget:,} runs"]
        if failed := state.table.count(FAILED):
            parts.append(f"{failed:,} failed")
        if self._last != budget and (best := _best_so_far(state)) is not None:  # at the end the answer follows
            parts.append(f"best {best}")
        if left := self._seconds_left(state):
            parts.append(f"{duration(left)} left")
        return ", ".join(parts)

    def _seconds_left(self, state: OptimizerState) -> float | None:
        budget, limit, bounds = state.settings.budget, state.settings.stop.seconds, []
        if budget is not None and self._last > self._first:
            bounds.append((budget - self._last) * (time.monotonic() - self._started) / (self._last - self._first))
        if limit is not None:
            bounds.append(limit - state.seconds_at(time.time()))
        return max(0.0, min(bounds)) if bounds else None


def _bar() -> Progress:
    text = TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True))
    bar = Progress(SpinnerColumn(), BarColumn(20), text, console=Console(stderr=True), refresh_per_second=4)
    bar.add_task("", total=None)
    return bar


def _finished(state: OptimizerState) -> int:
    return state.asked - state.table.count(PENDING)


def _best_so_far(state: OptimizerState) -> str | None:
    """From the last iteration, because a newer answer would take time from the search."""
    if not state.settings.has_steady_scale:
        return None
    if state.history:
        row = state.history[-1]
        mean, interval = answer_numbers(row)
        return (
            mean + ("" if interval is None else f" ({interval})") + ("" if row.meets_requirements else " (infeasible)")
        )
    values, sign = state.table.value[state.table.state == COMPLETE], state.settings.sign
    return (
        f"{number(sign * float((sign * values).max()), 4)} (one run)"
        if len(values) and not state.settings.require
        else None
    )
