"""Where runs happen: in this thread, in threads of their own, or on an executor."""

from __future__ import annotations

import logging
import math
import os
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar

from asktell import limits
from asktell.core.trials import Trial
from asktell.errors import AskTellError
from asktell.runner.results import Run, RunError
from asktell.space.parameters import whole_number

P = ParamSpec("P")
T = TypeVar("T")

_DELIVERY = 0.5  # seconds from the end of a run until another has reached its worker, the ask aside
_GROWTH = 2.0  # the next refit has a quarter more results than the last, and its cost grows with their cube
_RECOUNT = 2.0  # seconds; a cluster grows and shrinks


@dataclass(frozen=True)
class Workers:
    start: Callable[[Trial], Future[Run]]
    size: Callable[[], int]  # how many runs go at once; any more that are started wait their turn
    limit: int | None = None  # if fewer are wanted
    stop: Callable[[], None] = lambda: None  # ends the runs under way, if that can be done

    def places(self, rate: float, ask_seconds: float) -> int:
        """How many trials to have started, when `rate` of them end each second and an ask has taken that long.

        Where runs end quickly, some trials wait in line, so that no worker idles while the next are chosen and
        sent. Where they end seldom none does, because a point that is chosen early is chosen on less evidence.
        """
        size = self.size()
        if self.limit is not None and self.limit < size:
            return self.limit
        return size + (min(2 * size, int(rate * (_GROWTH * ask_seconds + _DELIVERY))) if size >= 8 else 0)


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
        self._max_workers, self._turns = size, threading.Semaphore(size)

    def submit(self, fn: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        future: Future[T] = Future()

        def work() -> None:
            with self._turns:
                try:
                    if future.set_running_or_notify_cancel():
                        future.set_result(fn(*args, **kwargs))
                except BaseException as error:
                    future.set_exception(error)

        threading.Thread(target=work, daemon=True).start()
        return future


def is_dask_client(executor: object) -> bool:
    return "distributed" in sys.modules and isinstance(executor, sys.modules["distributed"].Client)


def checked_count(workers: int | None) -> int | None:
    count = None if workers is None else whole_number(workers, "workers", least=1)
    if count is not None and count > limits.WORKERS:
        raise AskTellError(f"workers is {count:,}; the limit is {limits.WORKERS:,}. Use fewer.")
    return count


def size_of(executor: Any, workers: int | None) -> Callable[[], int]:
    if is_dask_client(client := getattr(executor, "_client", executor)):
        return _threads_of(client)
    # `Executor` does not tell its size, but the standard pools, and those modelled on them, hold it here.
    # One of unknown size counts as larger than `workers`, so that no trial is sent to wait in line.
    size = getattr(executor, "_max_workers", None)
    return lambda: size or (limits.WORKERS + 1 if workers else os.cpu_count() or 1)


def _threads_of(client: Any) -> Callable[[], int]:
    counted, threads = -math.inf, -1

    def count() -> int:
        nonlocal counted, threads
        if time.monotonic() - counted >= _RECOUNT:
            try:
                now = sum(client.nthreads().values())
            except Exception as error:
                raise RunError(f"The Dask scheduler does not answer: {error}. Start it, and run again.") from error
            if threads and not now:
                logging.getLogger("asktell").warning("The Dask cluster has no workers. Waiting for one.")
            counted, threads = time.monotonic(), now
        return max(1, threads)  # a waiting task is what makes an adaptive cluster start workers

    return count
