"""Trials as Dask tasks, on workers that may leave, or be unable to run them.

What runs first on a worker is defined inside a function, and names nothing of asktell's. Dask sends such code whole,
so a worker that lacks asktell can say so.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
import logging
import os
import platform
import threading
from collections.abc import Callable, Container, Iterator
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

from asktell.core.results.trials import Trial
from asktell.core.settings import Settings
from asktell.errors import AskTellError, needs_extra
from asktell.plumbing import codec
from asktell.runner.executors.encryption import exposure_of, is_exposed
from asktell.runner.executors.roster import Roster
from asktell.runner.executors.task import Order, Task
from asktell.runner.executors.workers import Call, Workers, client_of, dask_workers
from asktell.runner.outages import is_probe
from asktell.runner.results import Lost, Run, RunError, failure
from asktell.study import layout
from asktell.supervisor.output import write_tail

with needs_extra("dask"):
    import distributed
    from distributed.protocol.serialize import deserialize, serialize

logger = logging.getLogger("asktell")

# On a worker:
RunThere = Callable[[bytes, Callable[[bytes], None]], Run | None]  # of an encoded order, and what sends a log's tail
Prepare = Callable[[Any], RunThere]  # of the worker
Cancel = Callable[[int, Any], None]  # of a trial's id, and the worker

_REVIEW = 1.0  # seconds between looks for tasks that are kept from workers which could take them
_MANY_STARTS = 3  # of one task
_MOST_STARTS = 12  # as many workers as a trial that kills them may use up
_UNFIT = "this worker cannot take asktell's job"


@contextlib.contextmanager
def function_workers(executor: Any, call: Call, workers: int | None) -> Iterator[Workers]:
    """Run a function on Dask. `executor` is a client, or what its `get_executor` gives."""
    try:
        # As `submit` would, but unpacked inside the task, where a missing module can be named.
        header, frames = serialize(functools.partial(_run_encoded, call), on_error="raise")
    except Exception as error:
        raise AskTellError(
            f"The function cannot be sent to Dask workers: {error}. Open files, locks and connections inside it."
        ) from error

    if is_exposed(address := client_of(executor).scheduler.address):
        logger.warning("%s", exposure_of(address))
    parts = [bytearray(frame) for frame in frames]
    with Tasks(executor, lambda worker: deserialize(header, parts)) as tasks:  # type: ignore[no-untyped-call]
        yield tasks.workers(workers)


def _run_encoded(call: Call, order: bytes, send_tail: object) -> Run:
    return call(*codec.decode(order, Order))


def _guarded(prepare: Prepare, topic: str) -> tuple[Callable[[Any], str | None], Callable[[int, bytes], Run | None]]:
    """Return two functions for a worker: one says why it cannot take the job, and the other runs a trial."""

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

    def asktell_trial(number: int, order: bytes) -> Run | None:
        worker = distributed.get_worker()
        try:
            run = prepare(worker)
        except Exception as error:
            # Not returned, because Dask does not retire a worker that holds a result which no other can take.
            raise LookupError(_UNFIT, worker.address, explained(worker, error)) from None
        worker.log_event(topic, [number, "start", worker.address, platform.node()])
        return run(order, lambda tail: worker.log_event(topic, [number, "tail", tail]))

    return problem_of, asktell_trial


class Tasks:
    """The trials on a cluster. `cancel` ends a run on its worker, and the folder `study` gets their latest output."""

    def __init__(self, executor: Any, prepare: Prepare, cancel: Cancel | None = None, study: Path | None = None):
        self._executor = executor
        self._client = client_of(executor)
        self._cancel = cancel
        self._study = study
        self._topic = f"asktell-{os.urandom(8).hex()}"
        self._problem_of, self._function = _guarded(prepare, self._topic)
        self._numbers = itertools.count()
        self._under_way = dict[int, _DaskTask]()  # a probe repeats a trial's id
        self._roster = Roster(self._client)
        self._closed = threading.Event()

    def __enter__(self) -> Tasks:
        with sending():
            answers = self._client.run(self._problem_of)
        problems = {address: problem for address, problem in answers.items() if problem is not None}
        if problems and len(problems) == len(answers):
            raise RunError(next(iter(problems.values())))
        if self._executor is self._client:  # `get_executor` may have been given its own choice of workers
            self._roster.exclude(problems)
        self._client.subscribe_topic(self._topic, self._hear)
        threading.Thread(target=self._keep_reviewing, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        for task in list(self._under_way.values()):
            task.drop()
        with contextlib.suppress(Exception):  # the scheduler is gone
            self._client.unsubscribe_topic(self._topic)

    def workers(self, limit: int | None, stop: Callable[[], None] = lambda: None) -> Workers:
        return dask_workers(self._client, self._roster, self.task, limit, stop)

    def task(self, trial: Trial, new_settings: Settings | None = None) -> Task:
        number = next(self._numbers)
        task = self._under_way[number] = _DaskTask(self, number, Order(trial, new_settings), self._roster.allowed())
        task.future.add_done_callback(lambda _: self._under_way.pop(number))
        return task

    def submit(self, number: int, order: Order, allowed: frozenset[str] | None) -> Any:
        restriction = {} if allowed is None else {"workers": sorted(allowed)}
        return self._executor.submit(self._function, number, codec.encode(order), pure=False, **restriction)

    def cancel(self, id: int, address: str) -> None:
        if self._cancel is not None:
            with contextlib.suppress(Exception):  # the worker is gone, and the run with it
                self._client.run(self._cancel, id, workers=[address])

    def _hear(self, event: tuple[float, list[Any]]) -> None:
        number, kind, *said = event[1]
        if (task := self._under_way.get(number)) is None:
            return
        if kind == "start":
            task.started(*said)
        elif self._study is not None and not is_probe(task.trial):
            write_tail(layout.run_folder(self._study, task.trial.id) / layout.TAIL, said[0])

    def run_of(self, task: Any) -> Run:
        try:
            run = task.result()
        except CancelledError as error:
            raise RunError("The Dask scheduler has stopped, or dropped its tasks. Start it, and run again.") from error
        except LookupError as error:
            if error.args[:1] != (_UNFIT,):
                raise
            _, address, problem = error.args
            self._roster.exclude({address: problem})
            raise Lost(had_started=False) from None
        if run is None:
            raise Lost
        self._roster.note_result()
        return run

    def _keep_reviewing(self) -> None:
        """Resubmit waiting tasks when new workers come, because Dask restricts a task to workers that it names."""
        while not self._closed.wait(_REVIEW):
            if restricted := [task for task in list(self._under_way.values()) if task.allowed is not None]:
                with contextlib.suppress(Exception):  # the scheduler is gone, which the loop reports
                    self._roster.refresh()
                    for task in restricted:
                        task.reconsider(self._roster.allowed(), self._roster.usable.keys())


class _DaskTask(Task):
    def __init__(self, tasks: Tasks, number: int, order: Order, allowed: frozenset[str] | None) -> None:
        super().__init__()
        self._tasks = tasks
        self._number = number
        self._order = order
        self.trial = order.trial
        self.allowed = allowed  # the addresses of the workers that may run it; None for any
        self._submitted: Any = None
        self._addresses: list[str] = []  # of the workers on which it has started

    def launch(self) -> None:
        if self.allowed is not None and not self.allowed:
            return  # Dask would take an empty list for any worker, so it waits here for `reconsider`
        self._submitted = self._tasks.submit(self._number, self._order, self.allowed)
        # Dask has one thread for all callbacks, and a result that went with its worker takes a whole run to fetch.
        self._submitted.add_done_callback(lambda _: threading.Thread(target=self._relay, daemon=True).start())
        if self.future.done():  # `reconsider` may have dropped it meanwhile
            self.drop()

    def reconsider(self, allowed: frozenset[str] | None, present: Container[str]) -> None:
        """Give it back to the loop if it is not running, and more workers are allowed now than it may use."""
        is_running = bool(self._addresses) and self._addresses[-1] in present
        if not is_running and self.allowed is not None and (allowed is None or allowed - self.allowed):
            self.drop()

    def started(self, address: str, host: str) -> None:
        """Count a start, and give up after too many. Dask silently restarts the task of each worker that leaves."""
        self._addresses.append(address)
        self._begin(f"{host}, port {address.rpartition(':')[2]}")
        if len(self._addresses) > _MOST_STARTS:
            self._cancel_on_worker()
            reason = f"its workers ended {_MOST_STARTS} times before it did; raise the wall time and --lifetime"
            self._end(Run(failure(reason), broke=True))
            self.drop()
        elif len(self._addresses) % _MANY_STARTS == 0:
            logger.warning(
                "Trial %d has started %d times, because its workers ended before it did. "
                "If a run takes longer than a worker lives, raise the wall time and --lifetime.",
                self.trial.id,
                len(self._addresses),
            )

    def withdraw(self) -> None:
        if self._start is None:
            self.abort()

    def abort(self) -> None:
        self._cancel_on_worker()
        self.drop()

    def _cancel_on_worker(self) -> None:
        if self._addresses and not self.future.done():  # in a thread, for a worker that is stuck may not answer
            threading.Thread(target=self._tasks.cancel, args=[self.trial.id, self._addresses[-1]], daemon=True).start()

    def drop(self) -> None:
        """Keep Dask from starting the task again. A run that is under way cannot be ended from here."""
        self._give_up()
        with contextlib.suppress(Exception):  # the scheduler is gone
            if isinstance(self._submitted, distributed.Future):
                self._submitted.release()  # type: ignore[no-untyped-call]  # unlike `cancel`, it awaits no answer
            elif self._submitted is not None:
                self._submitted.cancel()

    def _relay(self) -> None:
        try:
            self._end(self._tasks.run_of(self._submitted))
        except BaseException as error:
            self._end(error)
        # At once, or Dask would run it again when the worker that holds its result goes.
        if isinstance(self._submitted, distributed.Future):
            self._submitted.release()  # type: ignore[no-untyped-call]


@contextlib.contextmanager
def sending() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise RunError(f"The Dask workers cannot take the job: {error}. Give each this Python and Dask.") from error
