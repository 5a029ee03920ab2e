"""Trials as Dask tasks, on workers that may leave, or be unable to run them.

What runs first on a worker is defined inside a function, and names nothing of asktell's. Dask sends such code whole,
so a worker that lacks asktell can say so.
"""

from __future__ import annotations

import contextlib
import functools
import logging
import os
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, InvalidStateError
from typing import Any

from asktell.core import codec
from asktell.core.trials import Trial
from asktell.errors import AskTellError, needs_extra
from asktell.runner.executors.workers import Workers, client_of, workers_of
from asktell.runner.results import Lost, Run, RunError

with needs_extra("dask"):
    import distributed
    from distributed.protocol.serialize import deserialize, serialize

logger = logging.getLogger("asktell")

Prepare = Callable[[Any], Callable[[bytes], Run | None]]  # on a worker: what runs an encoded trial there

_MOST_UNFIT = 8  # workers in a row; an adaptive cluster would replace each with its like for ever
_MANY_STARTS = 3  # of one task
_UNFIT = "this worker cannot take asktell's job"


@contextlib.contextmanager
def function_workers(executor: Any, call: Callable[[Trial], Run], workers: int | None) -> Iterator[Workers]:
    """`executor` is a Dask client, or what its `get_executor` gives."""
    try:
        # As `submit` would, but unpacked inside the task, where a missing module can be named.
        header, frames = serialize(functools.partial(_run_encoded, call), on_error="raise")
    except Exception as error:
        raise AskTellError(
            f"The function cannot be sent to Dask workers: {error}. Open files, locks and connections inside it."
        ) from error

    parts = [bytearray(frame) for frame in frames]
    with Tasks(executor, lambda worker: deserialize(header, parts)) as tasks:  # type: ignore[no-untyped-call]
        yield workers_of(executor, tasks.start, workers)


def _run_encoded(call: Callable[[Trial], Run], trial: bytes) -> Run:
    return call(codec.decode(trial, Trial))


def _guarded(prepare: Prepare, topic: str) -> tuple[Callable[[Any], str | None], Callable[[int, bytes], Run | None]]:
    """What tells a worker's problem, and the task."""

    def explained(worker: Any, error: Exception) -> str:
        problem = f"The Dask worker {worker.address} cannot take the job: {str(error).rstrip('.')}."
        if isinstance(error, ImportError):
            problem += f" Install {(error.name or 'asktell').partition('.')[0]} there, in the same version as here."
        return problem

    def problem_of(dask_worker: Any) -> str | None:
        try:
            prepare(dask_worker)
        except Exception as error:
            return explained(dask_worker, error)
        return None

    def asktell_trial(id: int, trial: bytes) -> Run | None:
        worker = distributed.get_worker()
        try:
            run = prepare(worker)
        except Exception as error:
            # Not returned, because Dask does not retire a worker that holds a result which no other can take.
            raise LookupError(_UNFIT, worker.address, explained(worker, error)) from None
        worker.log_event(topic, id)
        return run(trial)

    return problem_of, asktell_trial


class Tasks:
    def __init__(self, executor: Any, prepare: Prepare) -> None:
        self._executor, self._client = executor, client_of(executor)
        self._topic, self._starts = f"asktell-{os.urandom(8).hex()}", _Starts()
        self._problem_of, self._task = _guarded(prepare, self._topic)
        self._unfit: set[str] = set()  # since a run last ended
        self._retired: set[str] = set()
        self._lock = threading.Lock()

    def __enter__(self) -> Tasks:
        with sending():
            problems = self._client.run(self._problem_of)
        if problems and all(problems.values()):
            raise RunError(next(iter(problems.values())))
        self._client.subscribe_topic(self._topic, self._starts.note)
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(Exception):  # the scheduler is gone
            self._client.unsubscribe_topic(self._topic)

    def start(self, trial: Trial) -> Future[Run]:
        future: Future[Run] = Future()
        self._starts.forget(trial.id)
        task = self._executor.submit(self._task, trial.id, codec.encode(trial), pure=False)

        def relay() -> None:
            with contextlib.suppress(InvalidStateError):  # it was cancelled
                try:
                    future.set_result(self._run_of(task))
                except BaseException as error:
                    future.set_exception(error)
            # At once, or Dask would run it again when the worker that holds its result goes.
            if isinstance(task, distributed.Future):
                task.release()  # type: ignore[no-untyped-call]

        future.add_done_callback(lambda future: future.cancelled() and task.cancel())
        # Dask has one thread for all callbacks, and a result that went with its worker takes a whole run to fetch.
        task.add_done_callback(lambda _: threading.Thread(target=relay, daemon=True).start())
        return future

    def _run_of(self, task: Any) -> Run:
        try:
            run = task.result()
        except CancelledError as error:
            raise RunError("The Dask scheduler has stopped, or dropped its tasks. Start it, and run again.") from error
        except LookupError as error:
            if error.args[:1] != (_UNFIT,):
                raise
            self._retire(*error.args[1:])
            raise Lost(had_started=False) from None
        if run is None:
            raise Lost
        self._unfit.clear()
        return run

    def _retire(self, address: str, problem: str) -> None:
        with self._lock:
            if address not in self._retired:
                self._unfit.add(address)
                if len(self._unfit) >= _MOST_UNFIT:
                    raise RunError(problem)
                self._retired.add(address)
                logger.warning("%s It is retired, and the run goes on.", problem)
            self._client.retire_workers([address], close_workers=True)


class _Starts:
    """Dask moves the task of a worker that leaves in good order to another, without a word and without end."""

    def __init__(self) -> None:
        self._counts: Counter[int] = Counter()

    def forget(self, id: int) -> None:
        self._counts.pop(id, None)

    def note(self, event: tuple[float, int]) -> None:
        self._counts[id := event[1]] += 1
        if self._counts[id] % _MANY_STARTS == 0:
            logger.warning(
                "Trial %d has started %d times, because its workers ended before it did. "
                "If a run takes longer than a worker lives, raise the wall time and --lifetime.",
                id,
                self._counts[id],
            )


@contextlib.contextmanager
def sending() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise RunError(f"The Dask workers cannot take the job: {error}. Give each this Python and Dask.") from error
