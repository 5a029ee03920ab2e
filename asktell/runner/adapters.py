"""The loop's view of what it asks and tells: an optimizer in memory, or a study that others may share."""

from __future__ import annotations

import contextlib
import logging
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from asktell.core.recorder import Recorder, record, state_of
from asktell.core.results.table import FAILED
from asktell.core.results.trials import Batch, Trial
from asktell.core.state import OptimizerState
from asktell.errors import AskTellError, ConflictError, PendingError, named_trials
from asktell.optimizer import Optimizer
from asktell.runner.goal_changes import named_outcomes
from asktell.runner.results import Run
from asktell.runner.spool import ResultSpool
from asktell.runner.status import published
from asktell.study import Study, layout
from asktell.study.runners import RunnerStatus, stop_file
from asktell.study.storage.owners import this_process
from asktell.study.study import Interruptible, announce_pause, ask_as, reading, stop_clock, transaction

logger = logging.getLogger("asktell")

# Nothing shows whether another thread works on a pending trial or idles, so it gets ample time for one run.
_LEAST_PATIENCE = 10.0  # seconds
_PATIENCE_IN_RUNS = 3  # times the study's longest run


@dataclass(frozen=True)
class Steering:
    """What others have asked of a runner."""

    is_paused: bool = False
    must_stop: bool = False
    cancelled: Sequence[int] = ()  # since it last looked


def state_in(target: Optimizer[Any, Any] | Study) -> OptimizerState:
    if isinstance(target, Study):
        with reading(target) as contents:
            return contents.state
    return state_of(target)


class Adapter:
    def __init__(self, optimizer: Optimizer[Any, Any]) -> None:
        self.target: Optimizer[Any, Any] | Study = optimizer
        self._recorder: Recorder = optimizer

    @property
    def state(self) -> OptimizerState:
        return state_in(self.target)

    @contextlib.contextmanager
    def running(self, describe: Callable[[], RunnerStatus]) -> Iterator[None]:
        """Surround the loop. Any thread may call `describe`."""
        self.target.release()
        yield

    def steering(self) -> Steering:
        return Steering()

    def rest(self) -> None:
        """Note that nothing runs, and that nothing will until someone else acts."""

    def ask(self, n: int, interruptible: Interruptible) -> Batch:
        with interruptible():
            return self.target.ask(n)

    def trial(self, id: int) -> Trial:
        return self.target.trials[id]

    def spool(self, id: int, run: Run) -> None:
        """Save a result as soon as its run has ended, before it is told. Any thread may call this."""

    def spooled(self, id: int) -> Run | None:
        """Return the result that an earlier runner saved but had no time to tell, if there is one."""
        return None

    def discard(self, ids: Iterable[int]) -> None:
        """Forget what is spooled."""

    def tell(self, results: Mapping[int, Run], again: Sequence[int]) -> None:
        """Record the results. The trials in `again` failed in an outage, and are offered again."""
        _record(self._recorder, results, again)

    def can_wait(self) -> bool:
        """Tell whether the search may yet go on, when it offers nothing and none of our runs is under way."""
        self.target.release()
        return bool(self.target.pending)

    def how_to_resume(self) -> str:
        return "The optimizer has every finished result. Save it, or pass it to optimize again."


class StudyAdapter(Adapter):
    def __init__(self, study: Study) -> None:
        self.target = self._study = study
        with reading(study) as contents:
            self._spool = ResultSpool(study.folder, contents.notes.created)
            self._cancels = len(contents.notes.cancels)
        self._stop_file: Path | None = None
        self._was_paused = False
        self._other_threads = [t for t in threading.enumerate() if not t.daemon and t is not threading.current_thread()]
        self._announced: set[object] = set()
        self._awaited: list[int] = []  # the pending trials of this process, and since when they have been the same
        self._awaited_since = time.monotonic()

    @contextlib.contextmanager
    def running(self, describe: Callable[[], RunnerStatus]) -> Iterator[None]:
        """Publish the runner's status. A study's own ask offers lost trials first, so nothing is released here."""
        with published(self._study.folder, describe) as path:
            self._stop_file = stop_file(path)
            yield

    def steering(self) -> Steering:
        with reading(self._study) as contents:
            cancelled = contents.notes.cancels[self._cancels :]
            self._cancels = len(contents.notes.cancels)
            is_paused = self._study.paused and not Recorder(contents.state).done
        if is_paused and not self._was_paused:
            announce_pause(self._study)
        self._was_paused = is_paused
        must_stop = self._stop_file is not None and os.path.exists(self._stop_file)  # noqa: PTH110 (it never raises)
        return Steering(is_paused, must_stop, cancelled)

    def rest(self) -> None:
        stop_clock(self._study)

    def ask(self, n: int, interruptible: Interruptible) -> Batch:
        return ask_as(self._study, n, this_process(), interruptible)

    def spool(self, id: int, run: Run) -> None:
        if run.succeeded:
            self._spool.write(id, run)
        if run.log:
            with contextlib.suppress(AskTellError):  # the result matters more
                layout.append_log(layout.run_folder(self._study.folder, id), run.log)

    def spooled(self, id: int) -> Run | None:
        return self._spool.read(id)

    def discard(self, ids: Iterable[int]) -> None:
        for id in ids:
            self._spool.discard(id)

    def tell(self, results: Mapping[int, Run], again: Sequence[int]) -> None:
        with transaction(self._study) as contents:
            _record(Recorder(contents.state), results, again)
        self.discard(results)

    def can_wait(self) -> bool:
        if self._study.paused:  # only now, so that the ask was empty
            return True
        # The threads are looked at first, because one may tell its result and then end.
        is_alone = not any(thread.is_alive() for thread in self._other_threads)
        with reading(self._study) as contents:
            owners = dict(contents.notes.owners)
            ownerless = contents.ownerless()
        own = [id for id, owner in owners.items() if owner == this_process()]
        if own and (is_alone or self._has_waited_enough_for(own)):
            self._study.release(own)  # the caller asked for them earlier, and would wait for itself
        elif new := set(owners.values()) - self._announced:
            self._announced |= new
            processes = ", ".join(f"process {owner.pid} on {owner.host}" for owner in new)
            logger.warning("Waiting for %s of %s. Release any that is lost.", named_trials(owners), processes)
        elif ownerless and not owners:
            raise PendingError(
                f"What was asked for elsewhere has no result yet, and was not run: {named_trials(ownerless)}. "
                "Tell each result, or release them and run again.",
                ownerless,
            )
        return True

    def _has_waited_enough_for(self, ids: list[int]) -> bool:
        if ids != self._awaited:
            self._awaited = ids
            self._awaited_since = time.monotonic()
        with reading(self._study) as contents:
            table = contents.state.table
            longest_run = np.nanmax(table.seconds, initial=0) if table.has_timings else 0
        return time.monotonic() - self._awaited_since >= max(_LEAST_PATIENCE, _PATIENCE_IN_RUNS * longest_run)

    def how_to_resume(self) -> str:
        return f"Every finished result is saved in {self._study.folder}. Run the same code again to resume."


def _record(recorder: Recorder, results: Mapping[int, Run], again: Sequence[int]) -> None:
    state = state_of(recorder)
    if again:
        table = state.table
        recorder.release(again)
        recorder.retry([id for id in again if table.state[id] == FAILED and table.inside[id]])
    for id, run in results.items():
        try:
            record(state, np.array([id]), named_outcomes(run, state), run.timing)
        except ConflictError:
            logger.warning("Trial %d was told another result while it ran, and keeps that one.", id)
