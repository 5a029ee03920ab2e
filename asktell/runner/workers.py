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

_RECOUNT = 2.0  # seconds; a cluster grows and shrinks


@dataclass(frozen=True)
class Workers:
    count: Callable[[], int]
    start: Callable[[Trial, int], Future[Run]]  # takes the trial and the number of its slot
    stop: Callable[[], None] = lambda: None  # ends the runs under way, if that can be done


class Inline(Executor):
    """Runs in the caller's thread, where a debugger and Ctrl-C reach the function."""

    def submit(self, fn: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        future: Future[T] = Future()
        future.set_result(fn(*args, **kwargs))
        return future


class Threads(Executor):
    """A thread for each run. Unlike a pool's, one that hangs does not keep an interrupted process from exiting."""

    def submit(self, fn: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        future: Future[T] = Future()

        def work() -> None:
            try:
                future.set_result(fn(*args, **kwargs))
            except BaseException as error:
                future.set_exception(error)

        future.set_running_or_notify_cancel()
        threading.Thread(target=work, daemon=True).start()
        return future


def is_dask_client(executor: object) -> bool:
    return "distributed" in sys.modules and isinstance(executor, sys.modules["distributed"].Client)


def counter(workers: int | None, executor: Any = None) -> Callable[[], int]:
    """How many runs to keep going: as many as were asked for, or else as the executor can take."""
    if workers is not None:
        if (count := whole_number(workers, "workers", least=1)) > limits.WORKERS:
            raise AskTellError(f"workers is {count:,}; the limit is {limits.WORKERS:,}. Use fewer.")
        return lambda: count
    if is_dask_client(client := getattr(executor, "_client", executor)):
        return _threads_of(client)
    # `Executor` does not tell its size, but the standard pools, and those modelled on them, hold it here.
    size = 1 if executor is None else getattr(executor, "_max_workers", None) or os.cpu_count() or 1
    return lambda: size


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
