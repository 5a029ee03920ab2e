"""Run an external program on Dask workers that share no folder with the study.

The inputs go to each worker once, also to those that join later. Results and logs come back.
"""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from asktell import limits
from asktell.core.trials import Trial
from asktell.errors import AskTellError, needs_extra
from asktell.files import in_units, read_bytes
from asktell.runner.processes import Processes
from asktell.runner.program import Program, studies_among
from asktell.runner.results import Lost, Run, RunError
from asktell.runner.workers import Workers, size_of
from asktell.study import Reader, layout
from asktell.study.owners import Owner, this_process

with needs_extra("dask"):
    from distributed import Client, WorkerPlugin, get_worker

_CONNECT_SECONDS = 10
_HERE_PATH = re.compile(r"\{here\}[/\\]([^\n\"'<>{}]+)")


@contextlib.contextmanager
def cluster_workers(address: str, program: Program, folder: Path, workers: int | None) -> Iterator[Workers]:
    """Set the program up on every worker, after ending what a killed runner of the same study left there."""
    outpost, name = Outpost(program), _name_of(this_process())
    client = _connect(address)

    def remove(name: str) -> None:
        with contextlib.suppress(Exception):  # it is gone already, or the scheduler is
            client.unregister_worker_plugin(name)

    def start(trial: Trial) -> Future[Run]:
        return client.submit(_run_on_worker, name, trial, pure=False)

    with client:
        for runner in _dead_runners(folder):
            remove(_name_of(runner))
        try:
            try:
                client.register_plugin(outpost, name=name)
            except Exception as error:
                raise RunError(
                    f"The Dask workers cannot take the job: {error}. Install this asktell on each."
                ) from error
            yield Workers(start, size_of(client, workers), workers, lambda: remove(name))
        finally:
            remove(name)


def _connect(address: str) -> Any:
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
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


class Outpost(WorkerPlugin):
    """A program with its input files, and on a worker the runs of it."""

    def __init__(self, program: Program) -> None:
        paths = sorted({file for path in (*program.copies.values(), *_named_paths(program)) for file in _files(path)})
        if (size := sum(path.stat().st_size for path in paths)) > limits.TRAVELLING_BYTES:
            raise AskTellError(
                f"The inputs take {in_units(size)}; the limit for Dask is {in_units(limits.TRAVELLING_BYTES)}. "
                "Put the large files on each worker, and give their paths without {here}."
            )
        self.program = program
        self.files = {path: (read_bytes(path), path.stat().st_mode) for path in paths}

    def setup(self, worker: Any) -> None:
        self.processes = Processes()
        self.folder = Path(tempfile.mkdtemp(prefix="asktell-", dir=worker.local_directory))
        if not self._shares_here():
            self._unpack()
        self.files = {}

    def teardown(self, worker: Any) -> None:
        self.processes.stop()
        shutil.rmtree(self.folder, ignore_errors=True)

    def run(self, trial: Trial, slot: int) -> Run:
        folder = Path(tempfile.mkdtemp(dir=self.folder), str(trial.id))
        try:
            run = self.program.run(trial, slot, folder, self.processes)
            return dataclasses.replace(run, log=(folder / layout.LOG).read_bytes())
        finally:
            shutil.rmtree(folder.parent, ignore_errors=True)

    def _shares_here(self) -> bool:
        """Whether the worker sees the same files, and so also those beside them that the program may import."""
        try:
            return self.program.here.is_dir() and all(
                path.read_bytes() == data for path, (data, _) in self.files.items()
            )
        except OSError:
            return False

    def _unpack(self) -> None:
        def mirrored(path: Path) -> Path:
            return self.folder / "inputs" / path.relative_to(path.anchor)

        here, copies = self.program.here, self.program.copies
        for folder in (here, *(path.parent if path in self.files else path for path in copies.values())):
            mirrored(folder).mkdir(parents=True, exist_ok=True)
        for path, (data, mode) in self.files.items():
            mirrored(path).parent.mkdir(parents=True, exist_ok=True)
            mirrored(path).write_bytes(data)
            mirrored(path).chmod(mode)
        copies = {name: mirrored(path) for name, path in copies.items()}
        self.program = dataclasses.replace(self.program, here=mirrored(here), copies=copies)


def _run_on_worker(name: str, trial: Trial) -> Run:
    if not isinstance(outpost := get_worker().plugins.get(name), Outpost):
        raise Lost
    with _slot(name) as slot:
        return outpost.run(trial, slot)


@contextlib.contextmanager
def _slot(runner: str) -> Iterator[int]:
    """The lowest number that is free on this machine. A lock shares it among workers, and outlives none of them."""
    for slot in itertools.count():
        lock = FileLock(Path(tempfile.gettempdir(), runner, f"{slot}.lock"))
        with contextlib.suppress(Timeout):
            lock.acquire(blocking=False)
            break
    try:
        yield slot
    finally:
        lock.release()


def _name_of(runner: Owner) -> str:
    return f"asktell-{runner.host}-{runner.pid}"


def _named_paths(program: Program) -> Iterator[Path]:
    """What the command and the templates name as {here}/PATH. A path may hold spaces, so the longest that exists."""
    first = program.simulator.command[0]
    relative = [first] if Path(first).name != first and not Path(first).is_absolute() else []
    for text in relative + _HERE_PATH.findall("\n".join(program.texts())):
        ends = [match.start() for match in re.finditer(r"[\s,;:)]|$", text[:1000])]
        paths = (os.path.normpath(program.here / text[:end]) for end in reversed(ends) if end)
        if found := next(filter(os.path.exists, paths), None):
            yield Path(found)


def _files(path: Path) -> Iterator[Path]:
    if not path.is_dir():
        yield path
    for folder, folders, names in os.walk(path, followlinks=True):
        folders[:] = set(folders) - set(studies_among(folder, folders))
        yield from filter(Path.is_file, (Path(folder, name) for name in names))
