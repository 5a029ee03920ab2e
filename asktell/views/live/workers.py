"""What the workers are doing: the trials that are out, where and since when, and why no other starts."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.core.results.table import COMPLETE, PENDING
from asktell.core.state import OptimizerState
from asktell.plumbing.files import decode
from asktell.study import layout
from asktell.study.runners import Runner, Runners, Start, Trouble
from asktell.study.storage.contents import Contents
from asktell.study.storage.owners import Owner
from asktell.supervisor.output import LIVE_BYTES
from asktell.views.text import counted, duration, printable, printable_lines

Standing = Literal["running", "in line", "handed out", "lost"]

_WORDS: dict[Standing, str] = {
    "running": "running",
    "in line": "waiting for a worker",
    "handed out": "handed out",
    "lost": "lost",
}


@dataclass(frozen=True)
class Circumstances:
    """All that bears on the workers and is not in the journal."""

    runners: tuple[Runner, ...] = ()
    dead: frozenset[Owner] = frozenset()  # of the processes that have trials
    is_paused: bool = False
    was_stopped: bool = False

    @classmethod
    def read(cls, study: Path, contents: Contents, runners: Runners) -> Circumstances:
        dead = frozenset(owner for owner in set(contents.notes.owners.values()) if not owner.is_alive())
        alive = tuple(runners.alive())
        return cls(alive, dead, layout.is_paused(study), not alive and runners.was_stopped())

    @property
    def is_stopping(self) -> bool:
        return bool(self.runners) and all(runner.is_stopping for runner in self.runners)

    @property
    def trouble(self) -> Trouble | None:
        return next(filter(None, (runner.status.trouble for runner in self.runners)), None)


class Work:
    """The trials that are out: those that run, the oldest first, and then the others."""

    def __init__(self, contents: Contents, circumstances: Circumstances) -> None:
        table = contents.state.table
        statuses = [runner.status for runner in circumstances.runners]
        is_out = (table.state == PENDING) & ~table.queued
        self.circumstances = circumstances
        self._owners = dict(contents.notes.owners)
        self._runners = {status.owner for status in statuses}
        self._starts: dict[int, Start] = {
            id: start
            for status in statuses
            for id, start in status.starts.items()
            if 0 <= id < len(table) and is_out[id]
        }
        running = np.array(sorted(self._starts, key=lambda id: (self._starts[id].time, id)), np.int64)
        self.since: Floats = contents.times[:, 0].copy()  # by id
        self.since[running] = [self._starts[id].time for id in running.tolist()]
        is_out[running] = False
        self.ids: Ints = np.concatenate([running, np.flatnonzero(is_out)])
        self.usual = usual_seconds(contents.state, contents.times)
        self.is_attended = bool(statuses or set(self._owners.values()) - circumstances.dead)
        self.summary = self._summary()

    def standing(self, id: int) -> Standing:
        if id in self._starts:
            return "running"
        owner = self._owners.get(id)
        return "lost" if owner in self.circumstances.dead else "in line" if owner in self._runners else "handed out"

    def place(self, id: int) -> str:
        owner = self._owners.get(id)
        match self.standing(id):
            case "running":
                return printable(self._starts[id].place)
            case "in line":
                return "waits for a worker"
            case "lost":
                return "its process is gone"
        return "handed out" if owner is None else f"{printable(owner.host)}, process {owner.pid}"

    def _summary(self) -> str:
        counts = Counter[Standing](map(self.standing, self._owners.keys() | self._starts.keys()))
        counts["handed out"] += len(self.ids) - counts.total()
        words = ", ".join(f"{counts[standing]:,} {word}" for standing, word in _WORDS.items() if counts[standing])
        usual = "" if self.usual is None else f" A run usually takes {duration(self.usual)}."
        return f"{words or 'No run is under way'}.{usual}"


def durations(state: OptimizerState, times: Floats) -> Floats:
    """Return how long each run took. Where no runner timed it, that is from its ask to its result, with any wait."""
    table = state.table
    between = times[:, 1] - times[:, 0]
    return np.where(np.isnan(table.seconds), between, table.seconds) if table.has_timings else between


def usual_seconds(state: OptimizerState, times: Floats) -> float | None:
    """The median of the runs with a result. A failed one may have ended at once."""
    seconds = durations(state, times)[state.table.state == COMPLETE]
    return float(np.median(known)) if len(known := seconds[seconds >= 0]) else None


def holdups(work: Work, now: float) -> list[str]:
    """Why no run starts, in sentences."""
    circumstances = work.circumstances
    sentences: list[str] = []
    finishing = f"{counted(len(work.ids), 'run')} under way will finish, and no other" if len(work.ids) else "no run"
    if circumstances.is_stopping:
        sentences.append(f"Stopping: {finishing} starts.")
    elif circumstances.is_paused:
        sentences.append(f"Paused: {finishing} starts until the study is resumed.")
    if (trouble := circumstances.trouble) is not None:
        since = duration(max(0.0, now - trouble.since))
        detail = _in_one_line(trouble.detail)
        sentences.append(
            f"Outage: for {since} the simulator has failed even where it worked before. It is tried again now and "
            f"then, at no cost in budget. It said: {detail}"
            if trouble.kind == "outage"
            else f"Waiting for workers: the cluster at {detail} has had none for {since}. Look at the batch queue."
        )
    elif any(runner.status.probe for runner in circumstances.runners):
        sentences.append("Several runs failed in a row, so one is being repeated, to tell whether it is an outage.")
    return sentences


def _in_one_line(reason: str) -> str:
    """A program's reason ends with its last words, which say more than its exit code."""
    first, *rest = reason.strip().split("\n")
    return printable(": ".join(line.strip()[:150] for line in [first, *rest[-1:]]))


def log_tail(study: Path, id: int, is_running: bool) -> bytes | None:
    return layout.end_of_log(layout.run_folder(study, id), LIVE_BYTES, is_running)


def log_lines(tail: bytes, most: int) -> list[str]:
    """The last lines, none of which can drive a terminal."""
    text = tail.decode(errors="replace") if len(tail) >= LIVE_BYTES else decode(tail)  # a cut can split a character
    lines = printable_lines("\n".join(text.rstrip().split("\n")[-most:])).split("\n")[-most:]
    return lines if any(lines) else []
