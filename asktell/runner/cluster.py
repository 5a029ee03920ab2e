"""Run an external program on Dask workers that share no folder with the study.

The inputs go to each worker once, also to those that join later. Results and logs come back.
"""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Callable, Iterator
from concurrent.futures import Future, InvalidStateError
from pathlib import Path
from typing import Any

from asktell.core import codec
from asktell.core.trials import Trial
from asktell.errors import AskTellError, needs_extra
from asktell.runner.parcel import packed
from asktell.runner.program import Program
from asktell.runner.results import Lost, Run, RunError
from asktell.runner.workers import Workers, workers_of
from asktell.study import Reader
from asktell.study.owners import Owner, this_process

with needs_extra("dask"):
    import distributed

_CONNECT_SECONDS = 10
_MOST_UNFIT = 8  # workers in a row; an adaptive cluster would replace each with its like for ever


@contextlib.contextmanager
def cluster_workers(address: str, program: Program, folder: Path, workers: int | None) -> Iterator[Workers]:
    """Set the program up on every worker, after ending what a killed runner of the same study left there."""
    name = _name_of(this_process())
    plugin, run_trial = _for_workers(name, packed(program))
    client = _connect(address)

    def remove(name: str) -> None:
        with contextlib.suppress(Exception):  # it is gone already, or the scheduler is
            client.unregister_worker_plugin(name)

    with client:
        for runner in _dead_runners(folder):
            remove(_name_of(runner))
        try:
            try:
                client.register_plugin(plugin, name=name)
                problems = client.run(lambda dask_worker: getattr(dask_worker.plugins.get(name), "problem", None))
            except Exception as error:
                raise RunError(
                    f"The Dask workers cannot take the job: {error}. Give each this Python and Dask."
                ) from error
            if problems and all(problems.values()):
                raise RunError(next(iter(problems.values())))
            yield workers_of(client, _Tasks(client, run_trial).start, workers, lambda: remove(name))
        finally:
            remove(name)


def _for_workers(name: str, parcel: bytes) -> tuple[Any, Callable[[bytes], Any]]:
    """A plugin and a task. Dask sends what is defined in a function whole, so a worker without asktell can say so."""

    class Plugin(distributed.WorkerPlugin):
        outpost = problem = None

        def __init__(self, parcel: bytes) -> None:
            self.parcel = parcel

        def setup(self, worker: Any) -> None:
            parcel, self.parcel = self.parcel, b""
            try:
                from asktell.runner.outpost import Outpost

                self.outpost = Outpost(name, parcel, worker.local_directory)
            except Exception as error:
                fix = ". Install this asktell there." if isinstance(error, ImportError) else ""
                self.problem = f"The Dask worker {worker.address} cannot take the job: {error}{fix}"

        def teardown(self, worker: Any) -> None:
            if self.outpost is not None:
                self.outpost.close()

    def asktell_trial(trial: bytes) -> Any:
        worker = distributed.get_worker()
        if (plugin := worker.plugins.get(name)) is None:
            return None
        return (worker.address, plugin.problem) if plugin.outpost is None else plugin.outpost.run(trial)  # type: ignore[attr-defined]

    return Plugin(parcel), asktell_trial


class _Tasks:
    def __init__(self, client: Any, run_trial: Callable[[bytes], Any]) -> None:
        self._client, self._run_trial = client, run_trial
        self._unfit: set[str] = set()  # since a run last ended

    def start(self, trial: Trial) -> Future[Run]:
        future: Future[Run] = Future()
        task = self._client.submit(self._run_trial, codec.encode(trial), pure=False)

        def relay(task: Any) -> None:
            with contextlib.suppress(InvalidStateError):  # it was cancelled
                try:
                    future.set_result(self._run_of(task.result()))
                except BaseException as error:
                    future.set_exception(error)

        future.add_done_callback(lambda future: future.cancelled() and task.cancel())
        task.add_done_callback(relay)
        return future

    def _run_of(self, answer: Run | tuple[str, str] | None) -> Run:
        if isinstance(answer, Run):
            self._unfit.clear()
            return answer
        if answer is None:
            raise Lost
        address, problem = answer
        if address not in self._unfit:
            self._unfit.add(address)
            if len(self._unfit) >= _MOST_UNFIT:
                raise RunError(problem)
            logging.getLogger("asktell").warning("%s It is retired, and the run goes on.", problem)
            self._client.retire_workers([address], close_workers=True)
        raise Lost(had_started=False)


def _connect(address: str) -> Any:
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, RuntimeError) as error:
        raise AskTellError(
            f"Cannot reach a Dask scheduler at {address}: {error}. Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None


def _dead_runners(folder: Path) -> list[Owner]:
    reader = Reader(folder)
    reader.refresh()
    owners = set() if reader.contents is None else set(reader.contents.notes.owners.values())
    return [owner for owner in owners if not owner.is_alive()]


def _name_of(runner: Owner) -> str:
    return f"asktell-{runner.host}-{runner.pid}"
