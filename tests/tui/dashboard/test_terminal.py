"""The dashboard and the progress bar, in a real terminal, beside a real run."""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time

import pytest

import asktell as at

pytestmark = pytest.mark.skipif(shutil.which("tmux") is None, reason="needs tmux")

# It halts before trials 20 and 30 until it is given a line, so that a test can look at it in mid-run.
LOOP = """
import random, sys
import asktell as at

space = at.Space({"stock": at.Real(0, 10), "price": at.Real(1, 2)})
study = at.Study.create(sys.argv[1], at.create("gps-c", space, direction="minimize", budget=40, seed=1))
while not study.done:
    (trial,) = study.ask(1)
    if trial.id in (20, 30):
        sys.stdin.readline()
    study.tell(trial, random.Random(trial.seed).gauss((trial.params["stock"] - 3) ** 2 + trial.params["price"], 0.1))
"""

# Its runs outlast the bar's least interval between redraws, and the third waits for a line.
WITH_BAR = """
import time
import asktell as at

values = [3.0, 2.0, 1.0, 4.0]

def simulate(params, seed):
    time.sleep(0.3)
    if len(values) == 2:
        input()
    return values.pop(0)

at.optimize(simulate, at.create("random", at.Space({"x": at.Real(0, 1)}), direction="minimize", budget=4, noise=0))
input("the next line")
"""


class Tmux:
    def __init__(self, socket):
        self.command = ["tmux", "-u", "-f", os.devnull, "-S", socket]

    def __call__(self, *arguments):
        return subprocess.run([*self.command, *arguments], check=True, capture_output=True, encoding="utf-8").stdout

    def watch(self, path, *launcher):
        self.start(*launcher, sys.executable, "-m", "asktell_tui", "watch", path)

    def start(self, *command):
        self("new-session", "-d", "-x", "80", "-y", "24", *command, ";", "set-option", "remain-on-exit", "on")

    def sees(self, text):
        deadline = time.monotonic() + 60
        while text not in (screen := self("capture-pane", "-p")):
            assert time.monotonic() < deadline, screen
            time.sleep(0.1)


@pytest.fixture
def tmux():
    with tempfile.TemporaryDirectory() as folder:  # pytest's own is too long for the path of a socket
        yield (tmux := Tmux(f"{folder}/socket"))
        tmux("kill-server")


def test_a_run_is_unchanged_by_a_viewer_that_is_opened_resized_and_killed(tmux, tmp_path):
    tmux.watch(tmp_path / "watched", "env", "COLUMNS=80", "LINES=24")
    tmux.sees("Waiting for a study")
    with subprocess.Popen([sys.executable, "-c", LOOP, tmp_path / "watched"], stdin=subprocess.PIPE, bufsize=0) as run:
        tmux.sees("20/40 runs")
        tmux.sees("RUNNING  1 pending")
        tmux.sees("Δ₄")
        tmux("send-keys", "4")
        tmux.sees("What matters most")
        run.stdin.write(b"\n")
        tmux("resize-window", "-x", "160", "-y", "48")
        tmux("send-keys", "1")
        tmux.sees("Latest trials")
        tmux.sees("30/40 runs")
        run.stdin.close()
        os.kill(int(tmux("display-message", "-p", "#{pane_pid}")), signal.SIGKILL)
    subprocess.run([sys.executable, "-c", LOOP, tmp_path / "alone"], stdin=subprocess.DEVNULL, check=True)
    assert run.returncode == 0
    assert at.Study.open(tmp_path / "watched").to_json() == at.Study.open(tmp_path / "alone").to_json()


def test_a_read_only_folder_is_shown_without_colour_and_left_alone(tmux, tmp_path):
    study = at.Study.create(
        tmp_path, at.create("random", at.Space({"x": at.Real(0, 1)}), direction="minimize", budget=1)
    )
    study.tell(study.ask()[0], 12.5)
    for path in [*tmp_path.iterdir(), tmp_path]:
        path.chmod(0o555)

    def contents():  # root may write anyway, so look for traces
        return {path: path.stat().st_mtime_ns for path in [tmp_path, *tmp_path.iterdir()]}

    before = contents()
    tmux.watch(tmp_path, "sh", "-c", 'NO_COLOR=1 "$@"; echo "exit code $?"; read line', "sh")
    tmux.sees("12.5")
    styles = re.findall(r"\x1b\[([\d;]*)m", tmux("capture-pane", "-p", "-e"))
    assert set(";".join(styles).split(";")) <= {"0", "1", "2", "7", "39", "49"}  # bold, dim, reverse, no colour
    tmux("send-keys", "q")
    tmux.sees("exit code 0")
    assert contents() == before
    tmp_path.chmod(0o755)


def test_optimize_draws_a_bar_and_leaves_the_cursor_visible(tmux):
    tmux.start(sys.executable, "-c", WITH_BAR)
    tmux.sees("2/4 runs, best")
    tmux("send-keys", "Enter")
    tmux.sees("the next line")
    *_, bar, after = tmux("capture-pane", "-p").strip().splitlines()
    assert "━" in bar and "4/4 runs, took" in bar and after == "the next line"
    assert tmux("display-message", "-p", "#{cursor_flag}").strip() == "1"
