"""How far a run has come: a bar on a terminal or in a notebook, and otherwise a plain line now and then."""

from __future__ import annotations

import contextlib
import html
import math
import sys
import time
from dataclasses import dataclass
from typing import Any, Protocol

from asktell.core.results.table import FAILED, PENDING
from asktell.core.state import OptimizerState
from asktell.views.text import counted, duration

_LINES = 10  # of plain progress over a whole budget
_QUIET_SECONDS = 60  # and at least this often while results come


@dataclass(frozen=True)
class Reading:
    finished: int
    budget: int | None
    text: str


class Meter:
    """It reads the progress of a search, at the pace of the runs since it was made."""

    def __init__(self, state: OptimizerState) -> None:
        self.first = finished(state)
        self._seconds = 0.0
        self._read_at = time.monotonic()

    def read(self, state: OptimizerState, is_paused: bool = False, is_over: bool = False) -> Reading:
        from asktell.views.goals import view_of  # `optimize` starts faster without it, where it shows no progress

        now = time.monotonic()
        count = finished(state)
        budget = state.settings.budget
        if not is_paused:
            self._seconds += now - self._read_at
        self._read_at = now
        parts = [counted(count, "run") if budget is None else f"{count:,}/{budget:,} runs"]
        if failed := state.table.count(FAILED):
            parts.append(f"{failed:,} failed")
        if is_over:  # the answer follows
            parts.append(f"took {duration(self._seconds)}")
        elif count != budget:
            best = view_of(state.settings).best_so_far(state)
            if best is not None:
                parts.append(f"best {best}")
            if is_paused:
                parts.append("paused")
            elif left := self._seconds_left(state, count):
                parts.append(f"{duration(left)} left")
        return Reading(count, budget, ", ".join(parts))

    def _seconds_left(self, state: OptimizerState, count: int) -> float | None:
        budget = state.settings.budget
        limit = state.settings.stop.seconds
        bounds = []
        if budget is not None and count > self.first:
            bounds.append((budget - count) * self._seconds / (count - self.first))
        if limit is not None:
            bounds.append(limit - state.seconds_at(time.time()))
        return max(0.0, min(bounds)) if bounds else None


class Bar(Protocol):
    def show(self, reading: Reading) -> None: ...

    def close(self) -> None: ...


class TerminalBar:
    """With `owns_terminal` it spins, and stays below what is printed. Otherwise it leaves a debugger alone."""

    def __init__(self, owns_terminal: bool) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn
        from rich.table import Column

        self._owns_terminal = owns_terminal
        self._bar = Progress(
            *[SpinnerColumn()] * owns_terminal,
            BarColumn(20),
            TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True)),
            console=Console(stderr=True),
            auto_refresh=owns_terminal,
            refresh_per_second=4,
            redirect_stdout=owns_terminal,
            redirect_stderr=owns_terminal,
        )
        self._task = self._bar.add_task("", total=None)

    def show(self, reading: Reading) -> None:
        self._bar.update(self._task, description=reading.text, completed=reading.finished, total=reading.budget)
        with contextlib.suppress(OSError):  # the terminal was closed
            self._bar.start()
            if not self._owns_terminal:
                self._bar.refresh()
                self._bar.console.show_cursor()

    def close(self) -> None:
        if self._bar.live.is_started:
            with contextlib.suppress(OSError):
                self._bar.stop()


class NotebookBar:
    """Plain HTML, which needs no widgets and stays in a saved notebook."""

    def __init__(self) -> None:
        self._output: Any = None

    def show(self, reading: Reading) -> None:
        extent = f' value="{reading.finished}" max="{reading.budget}"' if reading.budget else ""
        bar = "" if reading.budget is None else f'<progress{extent} style="vertical-align: middle"></progress> '
        shown = {"text/plain": reading.text, "text/html": f"<div>{bar}{html.escape(reading.text)}</div>"}
        if self._output is None:
            self._output = sys.modules["IPython.display"].display(shown, raw=True, display_id=True)
        else:
            self._output.update(shown, raw=True)

    def close(self) -> None:
        """The last reading stays."""


class Lines:
    """Plain lines of progress, as a log file needs them."""

    def __init__(self, first: int) -> None:
        self._printed = first
        self._printed_at = time.monotonic()

    def show(self, reading: Reading) -> None:
        new = reading.finished - self._printed
        now = time.monotonic()
        is_due = new * _LINES >= (reading.budget or math.inf) or now - self._printed_at >= _QUIET_SECONDS
        if new and (is_due or reading.finished == reading.budget):
            self._printed = reading.finished
            self._printed_at = now
            with contextlib.suppress(OSError):
                print(reading.text, file=sys.stderr, flush=True)

    def close(self) -> None:
        """Every line is whole."""


def in_notebook() -> bool:
    """Return whether this is a Jupyter kernel, whatever its front end."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and "IPython.display" in sys.modules and hasattr(ipython.get_ipython(), "kernel")


def on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def finished(state: OptimizerState) -> int:
    return state.asked - state.table.count(PENDING)
