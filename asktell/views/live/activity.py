"""Is it still running, how fast, and for how much longer?"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import msgspec
import numpy as np

from asktell.arrays import Floats
from asktell.core.recorder import Recorder
from asktell.core.results.table import COMPLETE, PENDING
from asktell.core.schedule import stop_reason
from asktell.core.state import OptimizerState
from asktell.core.stopping import Stop
from asktell.plumbing.quoting import quoted
from asktell.study.storage.contents import Contents
from asktell.views.live.workers import Work
from asktell.views.text import counted, duration, number
from asktell.views.wording import STOP_REASONS

Phase = Literal["running", "waiting", "paused", "stopped", "stalled", "done", "unreadable"]

WINDOW = 200  # arrivals of results that the pace is measured over

_LIVELY = 10.0  # seconds after a change in which a study counts as running, though no process is known
_LEAST_STALL = 60.0
_STALL_FACTOR = 3  # times the longest recent wait


@dataclass(frozen=True)
class Activity:
    phase: Phase
    detail: str = ""
    speed: str = ""  # the rate and the time left
    left: str = ""  # the time left, as a sentence


OPENING = Activity("waiting", "opening")


@dataclass(frozen=True)
class Pace:
    rate: float  # results a second
    longest_wait: float


def pace_of_arrivals(moments: Floats, counts: Floats, longest_run: float | None = None) -> Pace | None:
    """Return the pace from the count of results at some moments. A gap that no run explains is left out as a pause."""
    gaps, news = np.diff(moments[-WINDOW:]), np.diff(counts[-WINDOW:])
    if longest_run is not None:
        active = gaps <= _LEAST_STALL + _STALL_FACTOR * longest_run
        gaps = gaps[active]
        news = news[active]
    if gaps.sum() <= 0 or news.sum() <= 0:
        return None
    return Pace(float(news.sum() / gaps.sum()), max(float(gaps.max()), longest_run or 0.0))


def pace_of_trials(times: Floats) -> Pace | None:
    """Return the pace from when each trial was offered and when its result came."""
    offered, told = times[~np.isnan(times).any(axis=1)].T
    if not len(told):
        return None
    moments, counts = np.unique(told, return_counts=True)
    recent = told >= moments[-WINDOW:][0]
    longest_run = float((told - offered)[recent].max())
    return pace_of_arrivals(np.append(offered.min(), moments), np.append(0.0, counts.cumsum()), longest_run)


def activity_of(contents: Contents, work: Work, path: Path, pace: Pace | None, now: float) -> Activity:
    state, notes = contents.state, contents.notes
    pending = state.table.count(PENDING)
    quiet = max(0.0, now - notes.changed)
    if Recorder(state).done:
        took = f"took {duration(notes.changed - notes.created)}" if notes.changed > notes.created else ""
        return Activity("done", STOP_REASONS[stop_reason(state) or "budget"], took)
    attended = work.is_attended or (notes.asker is not None and notes.asker.is_alive())
    resume = f"resume with asktell run {quoted(str(path))}" if notes.configured else "resume with its script"
    if work.circumstances.was_stopped and not len(work.ids) and notes.asker is not None:
        return Activity("stopped", resume)
    if not attended and (notes.asker is not None or work.circumstances.dead):
        return Activity("paused" if work.circumstances.is_paused else "stalled", f"its process is gone; {resume}")
    if (held := _held(state, work, pace, now)) is not None:
        return held
    usual = 0.0 if pace is None else _STALL_FACTOR * pace.longest_wait
    # Runs that failed at once say nothing of how long one takes.
    is_due = (pending > 0 or path.is_file()) and state.table.count(COMPLETE) > 0
    if pace is not None and is_due and quiet > max(_LEAST_STALL, usual):
        return Activity("stalled", f"silent for {duration(quiet)}; the longest wait was {duration(pace.longest_wait)}")
    if attended:
        running = pending > 0 or quiet <= max(_LEAST_STALL, usual)
    else:
        running = len(state.table) > pending and quiet <= max(_LIVELY, usual if path.is_file() else 0.0)
    since = [f"last change {duration(quiet)} ago"] if quiet > _LIVELY else []
    if running:
        busy = [f"{pending:,} pending"] if pending or quiet <= _LIVELY else ["choosing what to run"] * attended
        return Activity("running", ", ".join(busy + since), *_speed(state, pace, now))
    awaited = counted(pending, "result") if pending else "the next ask" if len(state.table) else "the first ask"
    return Activity("waiting", ", ".join([f"for {awaited}", *since]), *(_speed(state, pace, now) if pending else ()))


def _held(state: OptimizerState, work: Work, pace: Pace | None, now: float) -> Activity | None:
    """If something keeps new runs from starting."""
    circumstances = work.circumstances
    left = _time_left(state, pace, None)
    later = "" if left is None else f"Once it goes on, it has {'at most' if left[1] else 'about'} {left[0]} left."
    if circumstances.is_stopping:
        return Activity("running", f"stopping after {counted(len(work.ids), 'run')}")
    if circumstances.is_paused:
        detail = f"{counted(len(work.ids), 'run')} still to finish" if len(work.ids) else "until it is resumed"
        return Activity("paused", detail, left=later)
    if (trouble := circumstances.trouble) is not None:
        awaited = "the simulator, which is down" if trouble.kind == "outage" else "workers"
        return Activity("waiting", f"for {awaited} ({duration(max(0.0, now - trouble.since) // 1)})", left=later)
    return None


def _speed(state: OptimizerState, pace: Pace | None, now: float) -> tuple[str, str]:
    """An activity's `speed` and `left`."""
    if pace is None:
        return "", "The time left is known once results have been seen to arrive."
    units = [("s", 1), ("min", 60), ("h", 3600), ("day", 86400)]
    unit, seconds = next((pair for pair in units if pace.rate * pair[1] >= 1), units[-1])
    rate = f"{number(pace.rate * seconds, 2)} runs/{unit}"
    if (found := _time_left(state, pace, now)) is None:
        return rate, "The study has no budget and no time limit."
    left, may_stop_sooner = found
    sentence = f"The study has {'at most' if may_stop_sooner else 'about'} {left} left."
    return f"{rate} · {'≤ ' * may_stop_sooner}{left} left", sentence


def _time_left(state: OptimizerState, pace: Pace | None, now: float | None) -> tuple[str, bool] | None:
    """Return the time left, and whether a rule may end the study sooner. `now` is None while its clock stands."""
    budget = state.settings.budget
    stop = state.settings.stop
    limits: list[float] = []
    if stop.seconds is not None:
        limits.append(stop.seconds - (state.search.seconds if now is None else state.seconds_at(now)))
    if budget is not None and pace is not None:
        limits.append((budget - state.asked + state.table.count(PENDING)) / pace.rate)
    may_stop_sooner = msgspec.structs.replace(stop, seconds=None) != Stop() or state.settings.algorithm == "select"
    return (duration(max(0.0, min(limits))), may_stop_sooner) if limits else None
