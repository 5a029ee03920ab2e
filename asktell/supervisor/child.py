"""Run one program to its end, without a shell, and leave nothing of it behind."""

from __future__ import annotations

import math
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import IO

from asktell import limits
from asktell.errors import AskTellError
from asktell.supervisor.messages import Ended, Job
from asktell.supervisor.output import LineSearch, LiveTail, Log, Tail
from asktell.supervisor.signals import catches_sigterm, died_of_signal
from asktell.supervisor.trees import MARKER, Tree

_STDERR_BYTES = 2_000
_FIRST_CHECK_SECONDS = 0.004  # seconds; a program sets its signal handlers early, so the looks at them grow rarer


class Child:
    def __init__(self, job: Job, may_be_signalled: bool) -> None:
        self.job = job
        self.started = time.time()
        self.may_be_signalled = may_be_signalled  # a signal may have ended it, whatever its exit code says
        self.is_cancelled = False
        self._wake = threading.Event()

    def stop(self) -> None:
        self._wake.set()

    def cancel(self) -> None:
        self.is_cancelled = True
        self.stop()

    def run(self) -> Ended:
        job = self.job
        began = time.monotonic()
        streams = [(Tail(size), LineSearch(job.fail_if)) for size in (limits.RESULT_BYTES, _STDERR_BYTES)]
        with Path(job.log).open("ab", buffering=0) as file:
            log = Log(file, LiveTail(Path(job.tail)))
            tree = Tree(job.marker)
            log.write(job.heading)
            process = _start(job)
            tree.adopt(process.pid)
            pipes = (process.stdout, process.stderr)
            pumps = [_thread(self._pump, process, pipe, log, *to) for pipe, to in zip(pipes, streams, strict=True)]
            _thread(self._await_exit, process)
            in_time = self._wait(process, began)
            code = process.returncode
            seconds = time.monotonic() - began
            tree.end()
            for pump in pumps:
                pump.join(5)  # a process that escaped may hold the pipe open
            if self.is_cancelled and code is None:
                log.write(b"\n[asktell] Cancelled.\n")
            log.close()
        self.may_be_signalled |= code is not None and died_of_signal(code)
        (stdout, in_stdout), (stderr, in_stderr) = streams
        if max(stdout.total, stderr.total) > job.most_printed:
            problem: str | None = f"it printed more than the limit of {job.most_printed / 2**20:,.0f} MiB"
        elif not in_time:
            problem = f"it timed out after {job.timeout:g} s"
        else:
            problem = None if code in job.exit_codes else _problem_of(code)
        matched = in_stdout.found() or in_stderr.found()
        return Ended(problem, matched, bytes(stdout), bytes(stderr), self.started, seconds)

    def _wait(self, process: subprocess.Popen[bytes], began: float) -> bool:
        """Wait until the program ends or is stopped. Return False if its time ran out."""
        while (left := (self.job.timeout or math.inf) - (age := time.monotonic() - began)) > 0:
            if self._wake.wait(min(left, max(_FIRST_CHECK_SECONDS, age / 4))):
                return True
            self._note_signal_handler(process)
        return False

    def _note_signal_handler(self, process: subprocess.Popen[bytes]) -> None:
        if not self.may_be_signalled and catches_sigterm(process.pid):
            self.may_be_signalled = True

    def _pump(
        self, process: subprocess.Popen[bytes], pipe: IO[bytes], log: Log, tail: Tail, search: LineSearch
    ) -> None:
        with pipe:
            while data := pipe.read(2**16):
                if not tail.total:
                    self._note_signal_handler(process)
                for sink in (tail, log, search):
                    sink.write(data)
                if tail.total > self.job.most_printed:
                    self._wake.set()

    def _await_exit(self, process: subprocess.Popen[bytes]) -> None:
        process.wait()
        self._wake.set()


def _start(job: Job) -> subprocess.Popen[bytes]:
    """Start the program in a session of its own, by which its descendants are found."""
    try:
        return subprocess.Popen(
            job.command,
            cwd=job.folder,
            env={**os.environ, **job.env, "ASKTELL_WORKER": str(job.slot), "PWD": job.folder, MARKER: job.marker},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
        )
    except UnicodeError as error:
        raise AskTellError(f"This locale cannot spell the command: {error}. Use one such as LC_ALL=C.UTF-8.") from None
    except (OSError, ValueError) as error:
        program = job.command if isinstance(job.command, str) else job.command[0]
        script = "its interpreter before it" if sys.platform == "win32" else "a #! line and Unix line ends"
        raise AskTellError(
            f"Cannot start '{program[:500]}': {getattr(error, 'strerror', None) or error}. "
            f"Check that it is installed and can be run; a script needs {script}."
        ) from None


def _thread(function: Callable[..., None], *arguments: object) -> threading.Thread:
    thread = threading.Thread(target=function, args=arguments, daemon=True)
    thread.start()
    return thread


def _problem_of(code: int | None) -> str:
    if code is None:
        return "it was stopped"
    if code < 0:
        return f"it was killed by signal {-code} ({signal.strsignal(-code)})"
    return f"it exited with code {code}" if code < 2**16 else f"it exited with code {code:#x}"  # as Windows writes them
