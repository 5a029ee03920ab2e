"""Run an external program on Dask workers that share no folder with the study.

A program's inputs go to each worker once, also to those that join later. Results and logs come back.
"""

from __future__ import annotations

import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from asktell.errors import AskTellError, needs_extra
from asktell.runner.executors.dask import Cancel, Prepare, RunThere, Tasks, sending
from asktell.runner.executors.encryption import check_security, how_to_connect
from asktell.runner.executors.workers import Workers
from asktell.runner.external.dask.bundle import packed
from asktell.runner.external.program import Program
from asktell.study import Reader
from asktell.study.storage.owners import Owner, this_process

with needs_extra("dask"):
    import distributed

_CONNECT_SECONDS = 10
_LEAVE_SECONDS = 4.0  # longer than a worker takes to kill a program that ignores SIGTERM
_CLOSE_SECONDS = 1.0  # the scheduler also notices a connection that is merely dropped


@contextlib.contextmanager
def cluster_workers(address: str, program: Program, folder: Path, workers: int | None) -> Iterator[Workers]:
    """Set the program up on every worker, after ending what a killed runner of the same study left there."""
    name = _name_of(this_process())
    plugin, prepare, cancel = _for_workers(name, packed(program))
    client = _connect(address)

    @functools.cache  # once, or the scheduler logs an error
    def remove(name: str) -> None:
        _try_for(_LEAVE_SECONDS, lambda: client.unregister_worker_plugin(name))

    try:
        for runner in _dead_runners(folder):
            remove(_name_of(runner))
        with sending():
            client.register_plugin(plugin, name=name)
        with Tasks(client, prepare, cancel, folder) as tasks:
            yield tasks.workers(workers, lambda: remove(name))
    finally:
        remove(name)
        _try_for(_CLOSE_SECONDS, client.close)


def _try_for(seconds: float, clean_up: Callable[[], object]) -> None:
    """Clean up, but wait only so long, because one stuck worker holds up every call that goes to all of them."""

    def attempt() -> None:
        with contextlib.suppress(Exception):  # there is nothing left to clean up, or the scheduler is gone
            clean_up()

    thread = threading.Thread(target=attempt, daemon=True)
    thread.start()
    thread.join(seconds)


def _for_workers(name: str, bundle: bytes) -> tuple[Any, Prepare, Cancel]:
    """Define what runs on the workers. It is local to this function so that Dask sends it whole."""
    slots = f"asktell-slots-{os.urandom(8).hex()}"  # in a folder that others share, so not to be guessed

    class Plugin(distributed.WorkerPlugin):
        remote = error = None

        def __init__(self, bundle: bytes) -> None:
            self.bundle = bundle

        def setup(self, worker: Any) -> None:
            bundle = self.bundle
            self.bundle = b""
            try:
                from asktell.runner.external.dask.remote import RemoteProgram

                self.remote = RemoteProgram(slots, bundle, worker.local_directory)
            except Exception as error:
                self.error = error

        def teardown(self, worker: Any) -> None:
            if self.remote is not None:
                self.remote.close()

    def prepare(worker: Any) -> RunThere:
        if (plugin := worker.plugins.get(name)) is None:
            return lambda trial, send_tail: None
        if plugin.error is not None:
            raise plugin.error
        return plugin.remote.run

    def cancel(id: int, dask_worker: Any) -> None:
        dask_worker.plugins[name].remote.cancel(id)

    return Plugin(bundle), prepare, cancel


def _connect(address: str) -> Any:
    check_security(address)
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, RuntimeError) as error:
        cause = str(error).rstrip(".")
        raise AskTellError(f"Cannot reach a Dask scheduler at {address}: {cause}. {how_to_connect(address)}") from None


def _dead_runners(folder: Path) -> list[Owner]:
    reader = Reader(folder)
    reader.refresh()
    owners = set() if reader.contents is None else set(reader.contents.notes.owners.values())
    return [owner for owner in owners if not owner.is_alive()]


def _name_of(runner: Owner) -> str:
    return f"asktell-{runner.host}-{runner.pid}"
