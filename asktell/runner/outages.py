"""Tell an outage, in which every run fails, from a region in which the simulator crashes.

After an unlikely streak of failures a probe decides: a trial that worked is run again, outside the budget. If it
works, the outage may just have ended, so a second probe repeats one of the failures.
"""

from __future__ import annotations

import logging
import math
import time
from collections import Counter
from typing import NamedTuple

import numpy as np

from asktell.core.results.table import ADDED, COMPLETE, FAILED
from asktell.core.results.trials import Trial, trial_of
from asktell.core.state import OptimizerState
from asktell.errors import named_trials
from asktell.runner.results import Run, RunError
from asktell.study.runners import Trouble

logger = logging.getLogger("asktell")

# A streak is probed once it is this unlikely at the study's own rate of failures, which bounds the share of probes.
_UNLIKELY = 0.01
_UNLIKELY_AT_END = 0.1  # no later run will show whether the last streak was an outage
_SHORTEST, _LONGEST = 3, 20  # failures in a streak that is probed
_MOST_PROBES = 6  # that must all fail, where a simulator also fails by chance
_FIRST_PAUSE, _LONGEST_PAUSE = 1.0, 300.0  # seconds
_MOST_RETRIES = 3  # of one trial, which by then is the likely cause of the outages


def is_probe(trial: Trial) -> bool:
    return trial.state == "complete"


class _Failure(NamedTuple):
    trial: Trial
    start: int = 0  # 0 if an earlier runner started it
    end: int = 0


class Outages:
    """`wait` is how many seconds one is waited out, and `setting` is what the user calls that."""

    def __init__(self, state: OptimizerState, wait: float, setting: str, has_worked: bool = True) -> None:
        self._wait, self._setting = wait, setting
        self._good = _recent_successes(state) if has_worked else []  # the latest last
        self._recent_failures = {trial.id: _Failure(trial) for trial in _last_failures(state)}  # since the last success
        self._to_recheck: list[Trial] = []  # a streak that has ended, of which one is to be repeated
        self._to_retry: list[int] = []
        self._successes, self._failures = (
            state.table.count(COMPLETE),
            state.table.count(FAILED) - len(self._recent_failures),
        )
        self._has_succeeded = False  # since this runner began
        # Runs that end soon overtake the others, so a streak is counted in the order of their starts.
        self._clock = 0
        self._starts: dict[int, int] = {}  # of the runs under way, by id
        self._worked_at = 0  # the latest start of a run that succeeded
        self._cleared_at = 0  # when failures were last put down to an outage, which a run begun by then may have met
        self._probe_start: int | None = None  # while one is under way
        self._repeats_failure = self._was_probed = False
        self._failed_probes = self._false_alarms = 0
        self._retries: Counter[int] = Counter()
        self._down_since: float | None = None
        self._next_probe, self._reason = 0.0, ""
        self.trouble: Trouble | None = None

    @property
    def can_probe(self) -> bool:
        return bool(self._good)

    @property
    def is_down(self) -> bool:
        return self._down_since is not None

    @property
    def wants_more(self) -> bool:
        """A probe may take hours, so the other workers go on for a while."""
        return not self.is_down and not self._failed_probes and (not self._good or self._streak() < 2 * self._limit())

    def started(self, id: int) -> None:
        self._starts[id] = self._tick()

    def lost(self, id: int) -> None:
        self._starts.pop(id, None)

    def ended(self, trial: Trial, run: Run) -> None:
        start = self._starts.pop(trial.id, 0)
        if not run.succeeded:
            if 0 < start <= self._cleared_at:
                self._retry([trial])
            else:
                self._recent_failures[trial.id] = _Failure(trial, start, self._tick())
            return
        self._successes += 1
        if start:  # and not collected from an earlier runner
            self._good = [*self._good[1 - _MOST_PROBES :], trial]
            self._has_succeeded, self._false_alarms = True, 0
            if not self.is_down:
                self._works_since(start)

    def probe_due(self, is_end: bool) -> Trial | None:
        """The trial to run again now, if any. `is_end` says that nothing else is under way or can start."""
        if self._probe_start is not None or not self._good:
            return None
        self._repeats_failure = bool(self._to_recheck) and not self.is_down
        if self._repeats_failure:
            self._probe_start = self._tick()
            return self._to_recheck[-1]
        if self._down_since is not None:
            if time.monotonic() < self._next_probe:
                return None
        elif not self._failed_probes and self._streak() < self._limit(is_end):
            return None
        self._probe_start, self._was_probed = self._tick(), True
        return self._good[-1 - self._failed_probes % len(self._good)]

    def probed(self, run: Run | None) -> None:
        """None if the probe was lost."""
        start, self._probe_start = self._probe_start, None
        if run is None or start is None:
            return
        if self._repeats_failure:
            if run.succeeded:
                self._failures -= len(self._to_recheck)
                self._retry_all()
            self._to_recheck = []
        elif run.succeeded:
            if self.is_down:
                logger.warning("The simulator works again.")
            self._false_alarms, self._down_since = 0 if self.is_down else self._false_alarms + 1, None
            self._has_succeeded, self.trouble = True, None
            self._works_since(start)
        elif start > self._worked_at:
            self._failed_probes, self._reason = self._failed_probes + 1, str(run.outcomes.reason)
            if self.is_down or self._failed_probes >= min(self._limit(), _MOST_PROBES):
                self._pause()

    def take_retries(self, is_end: bool = False) -> list[int]:
        """The failed trials to offer again: those of an outage, or at the end those whose probe has not decided."""
        if self.is_down or (is_end and (self._was_probed or self._to_recheck)):
            self._retry_all()
        ids, self._to_retry = self._to_retry, []
        return ids

    def check_wait(self, pending: list[int]) -> None:
        """Call it when nothing is under way."""
        if self._next_probe == math.inf:
            waited = f" It was waited for {self._wait:,g} s." if self._wait else ""
            later = f"{named_trials(pending)} will be offered again" if pending else "nothing is lost"
            raise RunError(
                f"The simulator has stopped working: it fails even at a point where it worked before.{waited} "
                f"It said: {self._reason}\nNo budget is lost: {later}. Fix the cause and run again. "
                f"To wait out an outage, give its seconds as {self._setting}."
            )

    def _pause(self) -> None:
        now = time.monotonic()
        if self._down_since is None:
            self._down_since = now
        self.trouble = Trouble("outage", self.trouble.since if self.trouble else time.time(), self._reason)
        waited = now - self._down_since
        pause = min(max(_FIRST_PAUSE, waited), _LONGEST_PAUSE, self._wait - waited)
        self._next_probe = now + pause if pause > 0 else math.inf
        if pause > 0:
            logger.warning("The simulator is down. Trying again in %.3g s. It said: %s", pause, self._reason)
        elif self._starts:
            logger.warning("The simulator is down. Stopping once the runs under way have ended.")

    def _works_since(self, start: int) -> None:
        if start <= self._worked_at:
            return
        if self._failed_probes:
            self._retry_all()
        inherited = sum(not failure.start for failure in self._recent_failures.values())
        needs_recheck = self._to_recheck or self._was_probed or self._streak() + inherited >= self._limit()
        ended = [
            self._recent_failures.pop(id).trial
            for id, failure in list(self._recent_failures.items())
            if failure.end < start
        ]
        self._failures += len(ended)
        self._to_recheck += ended if needs_recheck else []
        self._worked_at, self._failed_probes, self._was_probed = start, 0, False

    def _retry_all(self) -> None:
        self._retry([*self._to_recheck, *(failure.trial for failure in self._recent_failures.values())])
        self._to_recheck, self._recent_failures, self._cleared_at = [], {}, self._clock

    def _retry(self, trials: list[Trial]) -> None:
        ids = [trial.id for trial in trials if self._retries[trial.id] < _MOST_RETRIES]
        self._retries.update(ids)
        self._to_retry += ids

    def _streak(self) -> int:
        """The most failures that started in a row since the last success, with no run between them going on."""
        failed = [
            (failure.start, True) for failure in self._recent_failures.values() if failure.start > self._worked_at
        ]
        longest = count = 0
        for _, has_failed in sorted(failed + [(start, False) for start in self._starts.values() if failed]):
            count = count + 1 if has_failed else 0
            longest = max(longest, count)
        return longest

    def _limit(self, is_end: bool = False) -> int:
        if is_end and not self._has_succeeded:
            return 1
        rate = (self._failures + 1) / (self._failures + self._successes + 2)
        length = math.ceil(math.log(_UNLIKELY_AT_END if is_end else _UNLIKELY) / math.log(rate))
        # A search may stay in a crash region for long, so each probe that works doubles the next streak.
        return min(max(length, 2 if is_end else _SHORTEST), _LONGEST) * 2**self._false_alarms

    def _tick(self) -> int:
        self._clock += 1
        return self._clock


def _last_failures(state: OptimizerState) -> list[Trial]:
    """Those that ended after the last success began. Their runner may have been stopped before it could probe."""
    table = state.table
    if not table.has_timings:
        return []
    worked_at = np.nanmax(table.started[table.state == COMPLETE], initial=0)
    is_late = (table.state == FAILED) & (table.started + table.seconds > worked_at)
    return [trial_of(state, id) for id in np.flatnonzero(is_late)[-_LONGEST:].tolist()]


def _recent_successes(state: OptimizerState) -> list[Trial]:
    """Those that a runner ran, if it is known which: a result told by hand may come from another simulator."""
    table = state.table
    good = (table.state == COMPLETE) & (table.origin != ADDED)
    if table.has_timings and (timed := good & (table.host >= 0)).any():
        good = timed
    return [trial_of(state, id) for id in np.flatnonzero(good)[-_MOST_PROBES:].tolist()]
