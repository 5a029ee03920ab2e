"""A Dask worker's side of a run: the unpacked program, and the slots that the workers of one machine share."""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout
from msgspec.structs import replace

from asktell.core import codec
from asktell.core.trials import Trial
from asktell.files import remove_folder, writing
from asktell.runner.external.bundle import unpacked
from asktell.runner.external.processes import Processes
from asktell.runner.external.program import Place
from asktell.runner.results import Run
from asktell.study import layout
from asktell.supervisor.messages import Ended, Job
from asktell.supervisor.trees import end_marked


class RemoteProgram:
    def __init__(self, slots: str, bundle: bytes, scratch: str) -> None:
        self._slots, self._processes = Path(tempfile.gettempdir(), slots), Processes()
        self._folder = Path(tempfile.mkdtemp(prefix="asktell-", dir=scratch)).absolute()
        self._program = unpacked(bundle, self._folder / "inputs")

    def run(self, encoded_trial: bytes) -> Run:
        trial = codec.decode(encoded_trial, Trial)
        folder = Path(tempfile.mkdtemp(dir=self._folder), str(trial.id))
        try:
            run = self._program.run(trial, Place(folder, self._start))
            return dataclasses.replace(run, log=(folder / layout.LOG).read_bytes())
        finally:
            with contextlib.suppress(OSError):
                remove_folder(folder.parent)

    def close(self) -> None:
        self._processes.stop()
        for note in self._slots.glob("*.marker"):
            with contextlib.suppress(OSError), FileLock(note.with_suffix(".lock"), blocking=False):
                _end_noted(note)
        with contextlib.suppress(OSError):
            remove_folder(self._folder)

    def _start(self, job: Job) -> Ended:
        """A killed worker frees its slot at once, whereas its run may take a moment to end, or have no supervisor."""
        with self._slot() as slot:
            _end_noted(note := self._slots / f"{slot}.marker")
            with writing(note):
                note.write_bytes(os.fsencode(job.marker))
            try:
                return self._processes.run(replace(job, slot=slot))
            finally:
                note.unlink(missing_ok=True)

    @contextlib.contextmanager
    def _slot(self) -> Iterator[int]:
        """The lowest number that is free on this machine. A lock shares it among workers, and outlives none of them."""
        self._slots.mkdir(mode=0o700, exist_ok=True)
        for slot in itertools.count():
            lock = FileLock(self._slots / f"{slot}.lock")
            with contextlib.suppress(Timeout):
                lock.acquire(blocking=False)
                break
        try:
            yield slot
        finally:
            lock.release()


def _end_noted(note: Path) -> None:
    """Call it with the slot's lock."""
    with contextlib.suppress(FileNotFoundError):
        end_marked([os.fsdecode(note.read_bytes())])
        note.unlink()
