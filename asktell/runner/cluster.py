"""Run an external program, or a Python function, on Dask workers that share no folder with the study.

A program's inputs go to each worker once, also to those that join later. Results and logs come back.
"""

from __future__ import annotations

import contextlib
import functools
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from asktell.core import codec
from asktell.core.trials import Trial
from asktell.errors import AskTellError, needs_extra
from asktell.runner.parcel import packed
from asktell.runner.program import Program
from asktell.runner.results import Run
from asktell.runner.tasks import Prepare, Tasks, sending
from asktell.runner.workers import Workers, workers_of
from asktell.study import Reader
from asktell.study.owners import Owner, this_process

with needs_extra("dask"):
    import distributed
    from distributed.protocol.serialize import deserialize, serialize

_CONNECT_SECONDS = 10


@contextlib.contextmanager
def cluster_workers(address: str, program: Program, folder: Path, workers: int | None) -> Iterator[Workers]:
    """Set the program up on every worker, after ending what a killed runner of the same study left there."""
    name = _name_of(this_process())
    plugin, prepare = _for_workers(name, packed(program))
    client = _connect(address)

    @functools.cache  # once, or the scheduler logs an error
    def remove(name: str) -> None:
        with contextlib.suppress(Exception):  # it is gone already, or the scheduler is
            client.unregister_worker_plugin(name)

    with client:
        for runner in _dead_runners(folder):
            remove(_name_of(runner))
        try:
            with sending():
                client.register_plugin(plugin, name=name)
            with Tasks(client, prepare) as tasks:
                yield workers_of(client, tasks.start, workers, lambda: remove(name))
        finally:
            remove(name)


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


def _for_workers(name: str, parcel: bytes) -> tuple[Any, Prepare]:
    """Defined here, so that Dask sends them whole: see `tasks`."""
    slots = f"asktell-slots-{os.urandom(8).hex()}"  # in a folder that others share, so not to be guessed

    class Plugin(distributed.WorkerPlugin):
        outpost = error = None

        def __init__(self, parcel: bytes) -> None:
            self.parcel = parcel

        def setup(self, worker: Any) -> None:
            parcel, self.parcel = self.parcel, b""
            try:
                from asktell.runner.outpost import Outpost

                self.outpost = Outpost(slots, parcel, worker.local_directory)
            except Exception as error:
                self.error = error

        def teardown(self, worker: Any) -> None:
            if self.outpost is not None:
                self.outpost.close()

    def prepare(worker: Any) -> Callable[[bytes], Run | None]:
        if (plugin := worker.plugins.get(name)) is None:
            return lambda trial: None
        if plugin.error is not None:
            raise plugin.error
        return plugin.outpost.run

    return Plugin(parcel), prepare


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
