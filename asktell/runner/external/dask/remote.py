"""A Dask worker's side of a run: the unpacked program, and the slots that the workers of one machine share."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import itertools
import os
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

from filelock import FileLock, Timeout
from msgspec.structs import replace

from asktell.plumbing import codec
from asktell.plumbing.files import remove_folder, writing
from asktell.runner.executors.task import Order
from asktell.runner.external.dask.bundle import unpacked
from asktell.runner.external.processes import Cancellation, Processes
from asktell.runner.external.program import Place
from asktell.runner.results import Run
from asktell.study import layout
from asktell.supervisor.messages import Ended, Job
from asktell.supervisor.trees import end_marked

# Small and seldom, because the scheduler relays and keeps those of every run.
_TAIL_BYTES = 2**12
_TAIL_SECONDS = 3.0


class RemoteProgram:
    def __init__(self, slots: str, bundle: bytes, scratch: str) -> None:
        self._slots = Path(tempfile.gettempdir(), slots)
        self._processes = Processes()
        self._folder = Path(tempfile.mkdtemp(prefix="asktell-", dir=scratch)).absolute()
        self._program = unpacked(bundle, self._folder / "inputs")
        self._cancellations: dict[int, Cancellation] = {}  # of the runs under way, by trial

    def run(self, order: bytes, send_tail: Callable[[bytes], None]) -> Run:
        trial, new_settings = codec.decode(order, Order)
        program = self._program.with_settings(new_settings)
        folder = Path(tempfile.mkdtemp(dir=self._folder), str(trial.id))
        cancellation = self._cancellations[trial.id] = Cancellation()
        ended = threading.Event()
        threading.Thread(target=_send_tails, args=[folder, send_tail, ended], daemon=True).start()
        try:
            run = program.run(trial, Place(folder, functools.partial(self._start, cancellation)))
            return dataclasses.replace(run, log=(folder / layout.LOG).read_bytes())
        finally:
            ended.set()
            if self._cancellations.get(trial.id) is cancellation:
                del self._cancellations[trial.id]
            with contextlib.suppress(OSError):
                remove_folder(folder.parent)

    def cancel(self, id: int) -> None:
        if (cancellation := self._cancellations.get(id)) is not None:
            self._processes.cancel(cancellation)

    def close(self) -> None:
        self._processes.stop()
        for note in self._slots.glob("*.marker"):
            with contextlib.suppress(OSError), FileLock(note.with_suffix(".lock"), blocking=False):
                _end_noted(note)
        with contextlib.suppress(OSError):
            remove_folder(self._folder)

    def _start(self, cancellation: Cancellation, job: Job) -> Ended:
        """Run the job in a free slot, after ending any run that a killed worker has left there."""
        with self._slot() as slot:
            note = self._slots / f"{slot}.marker"
            _end_noted(note)
            with writing(note):
                note.write_bytes(os.fsencode(job.marker))
            try:
                return self._processes.run(replace(job, slot=slot), cancellation)
            finally:
                note.unlink(missing_ok=True)

    @contextlib.contextmanager
    def _slot(self) -> Iterator[int]:
        """Hold the lowest slot that is free on this machine. Its lock is freed if the worker dies."""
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


def _send_tails(folder: Path, send: Callable[[bytes], None], ended: threading.Event) -> None:
    sent = b""
    while not ended.wait(_TAIL_SECONDS):
        if (tail := layout.end_of_log(folder, _TAIL_BYTES, is_running=True)) and tail != sent:
            send(tail)
            sent = tail


def _end_noted(note: Path) -> None:
    """End the run whose marker is in this file. The caller must hold the slot's lock."""
    with contextlib.suppress(FileNotFoundError):
        end_marked([os.fsdecode(note.read_bytes())])
        note.unlink()
