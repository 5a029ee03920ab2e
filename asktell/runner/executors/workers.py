"""Where runs happen: in this thread, in threads of their own, or on an executor."""

from __future__ import annotations

import contextlib
import logging
import math
import os
import platform
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar

from asktell import limits
from asktell.core.results.trials import Trial
from asktell.core.settings import Settings
from asktell.errors import AskTellError
from asktell.runner.executors.roster import Roster
from asktell.runner.executors.task import Task
from asktell.runner.results import Run, RunError
from asktell.space.parameters import whole_number
from asktell.study.runners import Start, Trouble

P = ParamSpec("P")
T = TypeVar("T")

# Both take a trial, and the settings if the goal has changed since the workers were set up.
Call = Callable[[Trial, Settings | None], Run]
MakeTask = Callable[[Trial, Settings | None], Task]

_DELIVERY_SECONDS = 0.5  # seconds from the end of a run until another has reached its worker, the ask aside
_ASK_TIME_GROWTH = 2.0  # the next refit has a quarter more results than the last, and its cost grows with their cube
_LEAST_WORKERS_FOR_LINE = 8  # with fewer, a trial in line is a large share of all that are pending
_RECOUNT = 2.0  # seconds; a cluster grows and shrinks
_SETTLING = 30.0  # seconds; until then, or until a run has ended, a cluster has no durations to adapt by
_REMINDER_SECONDS = 600.0  # seconds between notices that a cluster has no workers


@dataclass(frozen=True)
class Workers:
    task: MakeTask
    size: Callable[[], int]  # how many runs go at once; any more that are started wait their turn
    limit: int | None = None  # if fewer are wanted
    stop: Callable[[], None] = lambda: None  # ends the runs under way, if that can be done
    may_grow: bool = False  # a trial that waits in line may then start at any moment
    trouble: Callable[[], Trouble | None] = lambda: None

    def capacity(self, rate: float, ask_seconds: float) -> int:
        """Return how many trials to keep started, if `rate` of them end each second and an ask takes `ask_seconds`.

        Where runs end quickly, some trials wait in line, so that no worker idles while the next are chosen and sent.
        Where they end seldom, none waits, because a point that is chosen early is chosen on less evidence.
        """
        size = self.size()
        capacity = size
        if size >= _LEAST_WORKERS_FOR_LINE:
            capacity += min(2 * size, int(rate * (_ASK_TIME_GROWTH * ask_seconds + _DELIVERY_SECONDS)))
        if self.limit is not None and (self.may_grow or self.limit < size):
            return min(capacity, self.limit)
        return capacity


class Inline(Executor):
    """Runs in the caller's thread, where a debugger and Ctrl-C reach the function."""

    _max_workers = 1

    def submit(self, fn: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        future: Future[T] = Future()
        future.set_result(fn(*args, **kwargs))
        return future


class Threads(Executor):
    """A thread for each run. Unlike a pool's, one that hangs does not keep an interrupted process from exiting."""

    def __init__(self, size: int) -> None:
        self._max_workers = size
        self._turns = threading.Semaphore(size)
        self._running: set[Future[Any]] = set()

    def submit(self, fn: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        future: Future[T] = Future()

        def work() -> None:
            self._turns.acquire()
            self._running.add(future)
            try:
                if future.set_running_or_notify_cancel():
                    future.set_result(fn(*args, **kwargs))
            except BaseException as error:
                future.set_exception(error)
            finally:
                self.vacate(future)

        threading.Thread(target=work, daemon=True).start()
        return future

    def vacate(self, future: Future[Any]) -> None:
        """Let another run take its place, whether or not it has ended."""
        with contextlib.suppress(KeyError):
            self._running.remove(future)
            self._turns.release()


class PoolTask(Task):
    """A call on an executor, which can take back one that waits, but cannot end one that runs."""

    def __init__(self, pool: Executor, call: Call, trial: Trial, new_settings: Settings | None) -> None:
        super().__init__()
        self._pool = pool
        self._call = call
        self._trial = trial
        self._new_settings = new_settings
        self._submitted: Future[Run] | None = None
        self._is_withdrawn = False

    @property
    def start(self) -> Start | None:
        """When the call was first seen to run, because an executor does not say when it starts."""
        is_running = isinstance(self._pool, Inline) if self._submitted is None else self._submitted.running()
        if self._start is None and is_running:
            is_here = isinstance(self._pool, Inline | Threads | ThreadPoolExecutor | ProcessPoolExecutor)
            self._begin(platform.node() if is_here else type(self._pool).__name__)
        return self._start

    def launch(self) -> None:
        self._submitted = self._pool.submit(self._call, self._trial, self._new_settings)
        self._submitted.add_done_callback(self._relay)

    def withdraw(self) -> None:
        self._is_withdrawn = True
        if self._submitted is not None:
            with contextlib.suppress(Exception):  # its executor is broken
                self._submitted.cancel()

    def abort(self) -> None:
        self.withdraw()
        self._give_up()
        if isinstance(self._pool, Threads) and self._submitted is not None:
            self._pool.vacate(self._submitted)

    def _relay(self, submitted: Future[Run]) -> None:
        if self._is_withdrawn and submitted.cancelled():
            self._give_up()
            return
        try:
            self._end(submitted.result())
        except BaseException as error:
            self._end(error)


def client_of(executor: object) -> Any:
    """Return the Dask client that the executor is or wraps, or None."""
    client = getattr(executor, "_client", executor)
    distributed = sys.modules.get("distributed")
    return client if distributed is not None and isinstance(client, distributed.Client) else None


def checked_count(workers: int | None) -> int | None:
    count = None if workers is None else whole_number(workers, "workers", least=1)
    if count is not None and count > limits.WORKERS:
        raise AskTellError(f"workers is {count:,}; the limit is {limits.WORKERS:,}. Use fewer.")
    return count


def workers_of(executor: Any, task: MakeTask, limit: int | None) -> Workers:
    # `Executor` does not tell its size, but the standard pools, and those modelled on them, hold it here.
    # One of unknown size counts as larger than `limit`, so that no trial is sent to wait in line.
    size = getattr(executor, "_max_workers", None)
    return Workers(task, lambda: size or (limits.WORKERS + 1 if limit else os.cpu_count() or 1), limit)


def dask_workers(client: Any, roster: Roster, task: MakeTask, limit: int | None, stop: Callable[[], None]) -> Workers:
    size = _DaskSize(client, roster, limit)
    return Workers(lambda *order: size.watching(task(*order)), size, limit, stop, True, lambda: size.trouble)


class _DaskSize:
    """How many tasks to keep on a Dask cluster. An adaptive one starts workers only for tasks that wait."""

    def __init__(self, client: Any, roster: Roster, limit: int | None) -> None:
        self._client = client
        self._roster = roster
        self._limit = limit
        self._grows_from = time.monotonic() + _SETTLING
        self._counted = -math.inf
        self._next_notice = 0.0
        self._threads = 0
        self._may_adapt = False
        self.trouble: Trouble | None = None

    def __call__(self) -> int:
        now = time.monotonic()
        if now - self._counted >= _RECOUNT:
            self._count(now)
        if self._may_adapt and self._limit is not None:
            return max(self._threads, self._limit)
        return max(1, self._threads + (self._may_adapt and now >= self._grows_from))

    def watching(self, task: Task) -> Task:
        task.future.add_done_callback(lambda _: setattr(self, "_grows_from", 0.0))
        return task

    def _count(self, now: float) -> None:
        try:
            self._roster.refresh()
            self._threads = sum(self._roster.usable.values())
            self._counted = now
            # The scheduler does not know whether a cluster adapts, only whether a manager such as SLURMCluster runs it.
            self._may_adapt = self._may_adapt or bool(self._client.get_metadata("cluster-manager-info", None))
        except Exception as error:
            raise RunError(f"The Dask scheduler does not answer: {error}. Start it, and run again.") from error
        if self._threads:
            self._next_notice = 0.0
            self.trouble = None
        elif now >= self._next_notice:
            self.trouble = self.trouble or Trouble("no workers", time.time(), self._client.scheduler.address)
            self._next_notice = now + _REMINDER_SECONDS
            logging.getLogger("asktell").warning(
                "The Dask cluster at %s has no workers%s. Waiting for one: start it, or look at the batch queue. "
                "Jobs that reach their wall time are replaced only under cluster.adapt().",
                self._client.scheduler.address,
                " that can take the job" if self._roster.has_unfit else "",
            )
