"""The runner's side of its supervisor, which starts the programs."""

from __future__ import annotations

import contextlib
import os
import subprocess
import sys
import threading
from concurrent.futures import Future
from pathlib import Path

from asktell.errors import AskTellError
from asktell.plumbing.files import decode
from asktell.runner.results import Lost, RunError
from asktell.supervisor.messages import Ended, Job, Reply, decoded, encoded
from asktell.supervisor.trees import end_marked

_SUPERVISOR = "import sys; sys.path[:] = sys.argv[1:]; from asktell.supervisor.server import main; main()"


class Cancellation:
    """Stands for all the attempts of one trial, so that `Processes.cancel` can end whichever is running."""

    is_requested = False
    marker: str | None = None


class Processes:
    """The programs that are running, so that another thread can stop them all."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._connection: _Connection | None = None
        self.is_stopped = False

    def run(self, job: Job, cancellation: Cancellation) -> Ended:
        with self._lock:
            if self.is_stopped or cancellation.is_requested:
                raise Lost
            cancellation.marker = job.marker
            if self._connection is None or (future := self._connection.submit(job)) is None:
                self._connection = _Connection()
                future = self._connection.submit(job)
        reply = Reply(job.marker) if future is None else future.result()
        if reply.error is not None:
            raise AskTellError(reply.error)
        if reply.ended is None:
            raise Lost
        return reply.ended

    def cancel(self, cancellation: Cancellation) -> None:
        """End the program of one trial. Its `run` raises Lost once its processes are gone."""
        with self._lock:
            cancellation.is_requested = True
            if self._connection is not None and cancellation.marker is not None:
                self._connection.cancel(cancellation.marker)

    def stop(self) -> None:
        """End every program, and wait until they are gone. Their runs, and any later ones, raise Lost."""
        with self._lock:
            self.is_stopped = True
            if self._connection is not None:
                self._connection.close()


class _Connection:
    def __init__(self) -> None:
        # Away from the terminal or console, so that Ctrl-C reaches only the runner, which ends runs in good order.
        flags = 0
        if sys.platform == "win32":
            flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
        self._process = subprocess.Popen(
            [sys.executable, "-c", _SUPERVISOR, *map(os.path.abspath, sys.path)],
            cwd=Path(sys.executable).anchor,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,
            creationflags=flags,
        )
        self._awaited: dict[str, Future[Reply]] = {}
        self._is_open = True
        self._lock = threading.Lock()
        self._watcher = threading.Thread(target=self._end_runs_it_leaves, daemon=True)
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._watcher.start()
        self._listener.start()

    def submit(self, job: Job) -> Future[Reply] | None:
        """Send the job to the supervisor. Return None if the supervisor is gone."""
        with self._lock:
            if not self._is_open:
                return None
            future = self._awaited[job.marker] = Future()
        self._send(encoded(job))
        return future

    def cancel(self, marker: str) -> None:
        self._send(encoded(marker))

    def close(self) -> None:
        self._send(b"\n")
        self._listener.join()

    def _send(self, line: bytes) -> None:
        assert self._process.stdin is not None
        with contextlib.suppress(OSError, ValueError):  # the listener finds that it is gone
            self._process.stdin.write(line)
            self._process.stdin.flush()

    def _end_runs_it_leaves(self) -> None:
        """End the runs of a supervisor that was killed. On Windows they would keep its pipes open."""
        self._process.wait()
        with self._lock:
            self._is_open = False
            markers = set(self._awaited)
        if markers:
            end_marked(markers)

    def _listen(self) -> None:
        assert self._process.stdout is not None and self._process.stderr is not None
        said = ""
        with contextlib.suppress(OSError), self._process:
            for line in self._process.stdout:
                # A line that was cut short, or that a site hook printed, is no reply.
                with contextlib.suppress(ValueError):
                    reply = decoded(line, Reply)
                    self._awaited.pop(reply.marker).set_result(reply)
            said = decode(self._process.stderr.read()).strip().rpartition("\n")[2]
        self._watcher.join()
        for marker, future in self._awaited.items():
            if self._process.returncode == 1 and said:
                future.set_exception(RunError(f"The process that starts the runs failed: {said}. Reinstall asktell."))
            else:
                future.set_result(Reply(marker))
