"""Run one program to its end, without a shell, and leave nothing of it behind."""

from __future__ import annotations

import contextlib
import os
import signal
import subprocess
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from asktell import limits
from asktell.errors import AskTellError, brief
from asktell.files import cause_of, in_units
from asktell.runner.logs import Log, Tail
from asktell.runner.results import Lost
from asktell.runner.trees import MARKER, Tree

_STDERR_BYTES = 2_000


@dataclass(frozen=True)
class Ended:
    problem: str | None  # None if it exited with 0
    stdout: bytes  # the end of each
    stderr: bytes


class Processes:
    """The programs that are running, so that another thread can stop them all."""

    def __init__(self) -> None:
        self._stopped = False
        self._wakers: set[threading.Event] = set()
        self._changed = threading.Condition()

    def stop(self) -> None:
        """Returns once every process is gone. Their runs, and any later ones, raise Lost."""
        with self._changed:
            self._stopped = True
            for wake in self._wakers:
                wake.set()
            self._changed.wait_for(lambda: not self._wakers)

    def run(
        self, command: Sequence[str], folder: Path, env: Mapping[str, str], timeout: float | None, log: Log
    ) -> Ended:
        stdout, stderr = Tail(limits.RESULT_BYTES), Tail(_STDERR_BYTES)
        with self._registered() as wake:
            tree = Tree(folder)
            process = _start(command, folder, {**os.environ, **env, "PWD": str(folder), MARKER: tree.marker})
            tree.adopt(process.pid)
            pumps = [
                _thread(_pump, process.stdout, stdout, log, wake),
                _thread(_pump, process.stderr, stderr, log, wake),
            ]
            _thread(_await_exit, process, wake)
            in_time = wake.wait(timeout)
            code = process.returncode
            tree.end()
        for pump in pumps:
            pump.join(5)  # a process that escaped may hold the pipe open
        if self._stopped and code != 0:
            raise Lost
        if max(stdout.total, stderr.total) > limits.PRINTED_BYTES:
            problem: str | None = f"it printed more than the limit of {in_units(limits.PRINTED_BYTES)}"
        else:
            problem = _problem_of(code) if in_time else f"it timed out after {timeout:g} s"
        return Ended(problem, bytes(stdout), bytes(stderr))

    @contextlib.contextmanager
    def _registered(self) -> Iterator[threading.Event]:
        wake = threading.Event()
        with self._changed:
            if self._stopped:
                raise Lost
            self._wakers.add(wake)
        try:
            yield wake
        finally:
            with self._changed:
                self._wakers.remove(wake)
                self._changed.notify_all()


def _start(command: Sequence[str], folder: Path, env: Mapping[str, str]) -> subprocess.Popen[bytes]:
    """In a session of its own, so that Ctrl-C reaches only the runner, which then ends runs in good order."""
    try:
        return subprocess.Popen(
            command,
            cwd=folder,
            env=env,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
        )
    except UnicodeError as error:
        raise AskTellError(f"This locale cannot spell the command: {error}. Use one such as LC_ALL=C.UTF-8.") from None
    except (OSError, ValueError) as error:
        raise AskTellError(
            f"Cannot start {brief(command[0])}: {cause_of(error)}. Check that it is installed and can be run; "
            "a script needs a #! line and Unix line ends."
        ) from None


def _thread(function: Callable[..., None], *arguments: object) -> threading.Thread:
    thread = threading.Thread(target=function, args=arguments, daemon=True)
    thread.start()
    return thread


def _pump(pipe: IO[bytes], tail: Tail, log: Log, wake: threading.Event) -> None:
    with pipe:
        while data := pipe.read(2**16):
            tail.write(data)
            log.write(data)
            if tail.total > limits.PRINTED_BYTES:
                wake.set()


def _await_exit(process: subprocess.Popen[bytes], wake: threading.Event) -> None:
    process.wait()
    wake.set()


def _problem_of(code: int) -> str | None:
    if code < 0:
        return f"it was killed by signal {-code} ({signal.strsignal(-code)})"
    return f"it exited with code {code}" if code else None
