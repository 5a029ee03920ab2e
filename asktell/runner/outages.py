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
_PROBE_BELOW_CHANCE = 0.01
_PROBE_BELOW_CHANCE_AT_END = 0.1  # no later run will show whether the last streak was an outage
_SHORTEST_STREAK = 3  # failures in a streak that is probed
_LONGEST_STREAK = 20
_MOST_PROBES = 6  # that must all fail, where a simulator also fails by chance
_FIRST_PAUSE = 1.0  # seconds between probes during an outage
_LONGEST_PAUSE = 300.0
_MOST_RETRIES = 3  # of one trial, which by then is the likely cause of the outages


def is_probe(trial: Trial) -> bool:
    return trial.state == "complete"


class _Failure(NamedTuple):
    trial: Trial
    start: int = 0  # 0 if an earlier runner started it
    end: int = 0


class Outages:
    """Detects outages. `wait` is the seconds for which one is waited out, and `setting` is its name in messages."""

    def __init__(self, state: OptimizerState, wait: float, setting: str, has_worked: bool = True) -> None:
        self._wait = wait
        self._setting = setting
        self._good = _recent_successes(state) if has_worked else []  # the latest last
        self._recent_failures = {trial.id: _Failure(trial) for trial in _last_failures(state)}  # since the last success
        self._to_recheck: list[Trial] = []  # a streak that has ended, of which one is to be repeated
        self._to_retry: list[int] = []
        self._successes = state.table.count(COMPLETE)
        self._failures = state.table.count(FAILED) - len(self._recent_failures)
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
        self._next_probe = 0.0
        self._reason = ""
        self.trouble: Trouble | None = None

    @property
    def can_probe(self) -> bool:
        return bool(self._good)

    @property
    def is_down(self) -> bool:
        return self._down_since is not None

    @property
    def wants_more(self) -> bool:
        """Whether to start new trials. A probe may take hours, so the other workers go on for a while."""
        return (
            not self.is_down
            and not self._failed_probes
            and (not self._good or self._streak() < 2 * self._streak_to_probe())
        )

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
            self._has_succeeded = True
            self._false_alarms = 0
            if not self.is_down:
                self._works_since(start)

    def probe_due(self, is_end: bool) -> Trial | None:
        """Return the trial to run as a probe now, if any. `is_end` says that nothing else runs or can start."""
        if self._probe_start is not None or not self._good:
            return None
        self._repeats_failure = bool(self._to_recheck) and not self.is_down
        if self._repeats_failure:
            self._probe_start = self._tick()
            return self._to_recheck[-1]
        if self._down_since is not None:
            if time.monotonic() < self._next_probe:
                return None
        elif not self._failed_probes and self._streak() < self._streak_to_probe(is_end):
            return None
        self._probe_start = self._tick()
        self._was_probed = True
        return self._good[-1 - self._failed_probes % len(self._good)]

    def probed(self, run: Run | None) -> None:
        """Take in the outcome of a probe, which is None if it was lost."""
        start = self._probe_start
        self._probe_start = None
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
            self._false_alarms = 0 if self.is_down else self._false_alarms + 1
            self._down_since = None
            self._has_succeeded = True
            self.trouble = None
            self._works_since(start)
        elif start > self._worked_at:
            self._failed_probes = self._failed_probes + 1
            self._reason = str(run.outcomes.reason)
            if self.is_down or self._failed_probes >= min(self._streak_to_probe(), _MOST_PROBES):
                self._pause()

    def take_retries(self, is_end: bool = False) -> list[int]:
        """Return the failed trials to offer again: those of an outage, and at the end those still in doubt."""
        if self.is_down or (is_end and (self._was_probed or self._to_recheck)):
            self._retry_all()
        ids = self._to_retry
        self._to_retry = []
        return ids

    def check_wait(self, pending: list[int]) -> None:
        """Raise RunError if the time to wait has run out. Call it when nothing is under way."""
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
        needs_recheck = self._to_recheck or self._was_probed or self._streak() + inherited >= self._streak_to_probe()
        ended = [
            self._recent_failures.pop(id).trial
            for id, failure in list(self._recent_failures.items())
            if failure.end < start
        ]
        self._failures += len(ended)
        self._to_recheck += ended if needs_recheck else []
        self._worked_at = start
        self._failed_probes = 0
        self._was_probed = False

    def _retry_all(self) -> None:
        self._retry([*self._to_recheck, *(failure.trial for failure in self._recent_failures.values())])
        self._to_recheck = []
        self._recent_failures = {}
        self._cleared_at = self._clock

    def _retry(self, trials: list[Trial]) -> None:
        ids = [trial.id for trial in trials if self._retries[trial.id] < _MOST_RETRIES]
        self._retries.update(ids)
        self._to_retry += ids

    def _streak(self) -> int:
        """Count the most failures that started in a row since the last success, with no unfinished run between."""
        failed = [
            (failure.start, True) for failure in self._recent_failures.values() if failure.start > self._worked_at
        ]
        longest = count = 0
        for _, has_failed in sorted(failed + [(start, False) for start in self._starts.values() if failed]):
            count = count + 1 if has_failed else 0
            longest = max(longest, count)
        return longest

    def _streak_to_probe(self, is_end: bool = False) -> int:
        if is_end and not self._has_succeeded:
            return 1
        rate = (self._failures + 1) / (self._failures + self._successes + 2)
        length = math.ceil(math.log(_PROBE_BELOW_CHANCE_AT_END if is_end else _PROBE_BELOW_CHANCE) / math.log(rate))
        # A search may stay in a crash region for long, so each probe that works doubles the next streak.
        return min(max(length, 2 if is_end else _SHORTEST_STREAK), _LONGEST_STREAK) * 2**self._false_alarms

    def _tick(self) -> int:
        self._clock += 1
        return self._clock


def _last_failures(state: OptimizerState) -> list[Trial]:
    """List the failures that ended after the last success began. Their runner may have stopped before a probe."""
    table = state.table
    if not table.has_timings:
        return []
    worked_at = np.nanmax(table.started[table.state == COMPLETE], initial=0)
    is_late = (table.state == FAILED) & (table.started + table.seconds > worked_at)
    return [trial_of(state, id) for id in np.flatnonzero(is_late)[-_LONGEST_STREAK:].tolist()]


def _recent_successes(state: OptimizerState) -> list[Trial]:
    """List the latest successes, preferring a runner's own: a result told by hand may be from another simulator."""
    table = state.table
    good = (table.state == COMPLETE) & (table.origin != ADDED)
    if table.has_timings and (timed := good & (table.host >= 0)).any():
        good = timed
    return [trial_of(state, id) for id in np.flatnonzero(good)[-_MOST_PROBES:].tolist()]
