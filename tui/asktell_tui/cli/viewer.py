"""The dashboard beside a run. It is a process of its own, so that nothing that happens to it touches the run."""

from __future__ import annotations

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from asktell_tui.cli.common import say
from asktell_tui.typed import typed

if TYPE_CHECKING:
    from asktell.study import Study

# Leave the alternate screen, show the cursor, and switch off reports of the mouse, focus, pastes and keys.
_RESET = "\x1b[<u\x1b[?1049l\x1b[?25h\x1b[?7h" + "".join(
    f"\x1b[?{mode}l" for mode in (1000, 1003, 1004, 1006, 1015, 2004)
)


def has_terminal() -> bool:
    return all(stream is not None and stream.isatty() for stream in (sys.stdin, sys.stdout, sys.stderr))


class Viewer:
    """After a run that ends well it stays until the user quits; otherwise it closes, to show what happened."""

    def __init__(self, study: Study, folder: Path, resume: str) -> None:
        self._study = study
        self._folder = folder
        self._resume = resume
        self._process: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        self._modes = _terminal_modes()
        self._scratch = tempfile.TemporaryDirectory(prefix="asktell-")
        self._ended = Path(self._scratch.name, "ended")
        notice = (
            "The run goes on, with a progress bar.\n"
            f"Ctrl-C then stops it and keeps every result. Resume with:\n{self._resume}"
        )
        arguments = map(str, (self._folder, self._ended, notice, os.getpid()))
        self._process = subprocess.Popen([sys.executable, "-P", "-m", __name__, *arguments])
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        with self._scratch, contextlib.suppress(KeyboardInterrupt):
            try:
                if self._process is not None and error_type is None:
                    self._ended.touch()
                    self._process.wait()
            finally:
                self._close()

    @property
    def has_screen(self) -> bool:
        return self._process is not None

    def is_open(self) -> bool:
        if self._process is not None and self._process.poll() is not None:
            self._close()
            if not self._study.done:
                say(f"The run goes on; Ctrl-C stops it. To watch again: {typed('watch', self._folder)}")
        return self._process is not None

    def _close(self) -> None:
        if (process := self._process) is None:
            return
        self._process = None
        process.terminate()
        try:
            process.wait(5)
        except subprocess.TimeoutExpired:
            process.kill()
        if process.wait() != 0:  # it had no chance to put the terminal back
            with contextlib.suppress(Exception):  # nor is there one, if the window was closed
                print(_RESET, file=sys.stderr, flush=True)
                _terminal_modes(self._modes)


def _terminal_modes(modes: Any = None) -> Any:
    """Return the terminal's settings, after restoring any that are given."""
    if sys.platform == "win32":
        return None
    import termios

    if modes is not None:
        termios.tcsetattr(sys.stdin, termios.TCSAFLUSH, modes)
    return termios.tcgetattr(sys.stdin)


def _show(folder: str, ended: str, notice: str, pid: str) -> None:
    import psutil

    from asktell.supervisor.trees import lives
    from asktell_tui.dashboard import Run, watch

    def how_it_ended() -> str | None:
        if not lives(runner):  # it was killed, and the shell wants its terminal back
            signal.raise_signal(signal.SIGTERM)
        return "" if Path(ended).exists() else None

    runner = psutil.Process(int(pid))  # on Windows not the parent, which is the virtual environment's launcher
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    watch([folder], run=Run(notice, how_it_ended))


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt):
        _show(*sys.argv[1:])
