"""The supervisor's main loop: jobs come on standard input, and replies go to standard output.

A job's marker alone cancels that run. An empty line, or a signal, stops every run. The end of the input without one
means that the runner was killed.
"""

from __future__ import annotations

import contextlib
import os
import platform
import signal
import sys
import threading
from pathlib import Path
from typing import BinaryIO

from asktell.errors import AskTellError
from asktell.supervisor.child import Child
from asktell.supervisor.messages import ORPHAN, Ended, Job, Orphan, Reply, decoded, encoded
from asktell.supervisor.signals import INTERRUPTING, Delays


class Supervisor:
    def __init__(self, replies: BinaryIO) -> None:
        self._replies = replies
        self._delays = Delays()
        self._stopped = threading.Event()
        self._changed = threading.Condition()
        self._running: set[Child] = set()
        # By slot. The runner may be killed between hearing a result and storing it.
        self._latest: dict[int, tuple[Child, Ended]] = {}
        self._is_orphaned = self._catches_signals = False

    def serve(self, jobs: BinaryIO) -> None:
        while (line := jobs.readline()).endswith(b"\n"):
            if line == b"\n":
                self.stop()
                return
            if line.startswith(b'"'):
                self._cancel(decoded(line, str))
            else:
                self._start(decoded(line, Job))
        self._outlive_runner()

    def stop(self) -> None:
        self._stopped.set()
        with self._changed:
            for child in self._running:
                child.stop()
            self._changed.wait_for(lambda: not self._running)

    def _cancel(self, marker: str) -> None:
        with self._changed:
            for child in self._running:
                if child.job.marker == marker:
                    child.cancel()

    def _start(self, job: Job) -> None:
        with self._changed:
            if not self._stopped.is_set():
                child = Child(job, self._catches_signals)
                self._running.add(child)
                threading.Thread(target=self._attend, args=[child]).start()

    def _attend(self, child: Child) -> None:
        ended = error = None
        try:
            ended = child.run()
            self._catches_signals |= child.may_be_signalled and ended.problem is None
            was_ended = child.is_cancelled and ended.problem is not None
            if was_ended or self._stopped.wait(self._delays.after(ended.seconds, child.may_be_signalled)):
                ended = None
        except Exception as cause:
            error = str(cause) if isinstance(cause, AskTellError) else f"Cannot run in {child.job.folder}: {cause}."
        with self._changed:
            if ended is not None and ended.problem is None:
                self._latest[child.job.slot] = child, ended
            if self._is_orphaned:
                _write_orphan_file(child, ended, is_last=True)
            else:
                with contextlib.suppress(OSError):
                    self._replies.write(encoded(Reply(child.job.marker, ended, error)))
                    self._replies.flush()
            self._running.remove(child)
            self._changed.notify_all()

    def _outlive_runner(self) -> None:
        with self._changed:
            self._is_orphaned = True
            for child, ended in [*self._latest.values(), *((child, None) for child in self._running)]:
                if not _write_orphan_file(child, ended, is_last=False):
                    child.stop()
            self._changed.wait_for(lambda: not self._running)


def _write_orphan_file(child: Child, ended: Ended | None, is_last: bool) -> bool:
    """Tell the next runner that the run goes on, or how it ended. False if that cannot be done.

    A runner that gives up on the run deletes the file first, so the last write never makes a new one.
    """
    job = child.job
    if job.key is None:
        return False
    path = Path(job.folder, ORPHAN + job.marker.split()[1])
    try:
        if is_last and (ended is None or ended.problem is not None):  # it may have failed as its runner did
            path.unlink()
        else:
            with path.open("r+b" if is_last else "wb") as file:
                file.write(encoded(Orphan(job.key, os.getpid(), platform.node(), child.started, ended)))
    except OSError:
        return False
    return True


def main() -> None:
    # On Windows a pending read of the standard input blocks whatever else looks at that handle.
    jobs = os.fdopen(os.dup(0), "rb")
    supervisor = Supervisor(sys.stdout.buffer)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def stop_and_exit() -> None:
        supervisor.stop()
        os._exit(0)

    for number in INTERRUPTING:
        signal.signal(number, lambda *_: threading.Thread(target=stop_and_exit).start())
    supervisor.serve(jobs)
    os._exit(0)  # without flushing to a runner that is gone
