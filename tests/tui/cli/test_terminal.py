"""`asktell run` on a real pseudo-terminal."""

import contextlib
import os
import pty
import termios
import threading

import psutil
import pytest
from cli_kit import ASKTELL, is_running, started, states, wait_for, write_config

GATED = """
    while args[2] == "2" and not os.path.exists(here + "/go"):
        time.sleep(0.02)
    print(args[0])
"""


class Terminal:
    def __init__(self):
        self.keyboard, self.device = pty.openpty()
        termios.tcsetwinsize(self.device, (30, 120))
        self._shown = bytearray()
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self):
        with contextlib.suppress(OSError):
            while data := os.read(self.keyboard, 2**16):
                self._shown += data
        os.close(self.keyboard)

    def await_text(self, text):
        wait_for(lambda: text.encode() in self._shown)

    def echoes(self):
        return bool(termios.tcgetattr(self.device)[3] & termios.ECHO)


@pytest.fixture
def watched(tmp_path):
    terminal = Terminal()
    streams = dict.fromkeys(["stdin", "stdout", "stderr"], terminal.device)
    command = [*ASKTELL, "run", "study", "--config", write_config(tmp_path, GATED), "--watch"]
    with started(*command, cwd=tmp_path, env=os.environ | {"TERM": "xterm-256color"}, **streams) as runner:
        terminal.await_text("2/4")
        (viewer,) = (child for child in psutil.Process(runner.pid).children() if "-P" in child.cmdline())
        yield terminal, runner, viewer
        (tmp_path / "go").touch()
    os.close(terminal.device)


@pytest.mark.parametrize("how", ["quit", "kill"])
def test_the_run_goes_on_without_its_viewer(watched, tmp_path, how):
    terminal, runner, viewer = watched
    if how == "quit":
        os.write(terminal.keyboard, b"q")
        terminal.await_text("asktell run study")
        os.write(terminal.keyboard, b"q")
    else:
        viewer.kill()
    terminal.await_text("To watch again: asktell watch study")
    terminal.await_text("2/4 runs, best")
    (tmp_path / "go").touch()
    assert runner.wait(60) == 0 and states(tmp_path / "study") == ["complete"] * 4 and terminal.echoes()


def test_the_viewer_gives_the_terminal_back_when_the_run_is_killed(watched):
    terminal, runner, viewer = watched
    runner.kill()
    wait_for(lambda: not is_running(viewer.pid))
    assert terminal.echoes()
