"""What the tests of studies, the runner and the command line share."""

import json
import multiprocessing
import subprocess
import sys
import textwrap
import time
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest
from typer.testing import CliRunner

import asktell as at
from asktell_tui.cli import app_for

WINDOWS = sys.platform == "win32"
ASKTELL = [sys.executable, "-m", "asktell_tui"]
# It starts in a few milliseconds, as one process: a Windows virtual environment's python.exe only starts another.
PYTHON = [sys._base_executable if WINDOWS else sys.executable, "-I", "-S"]
PROCESSES = multiprocessing.get_context("spawn" if WINDOWS else "fork")
SQUARE = "x = { low = 0, high = 1 }\ny = { low = 0, high = 1 }"


def not_on_windows(reason):
    return pytest.mark.skipif(WINDOWS, reason=reason)


def cli(*arguments, code=0):
    """Run a command in this process, and check its exit code."""
    words = [str(argument) for argument in arguments]
    result = CliRunner().invoke(app_for(words), words, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def strict_json(text):
    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    return json.loads(text, parse_constant=refuse)


def optimizer(name="random", space=None, **keywords):
    space = space or at.Space({"x": at.Real(0, 1), "y": at.Real(0, 1)})
    return at.create(name, space, **{"direction": "minimize", "seed": 1, **keywords})


def write_config(folder, model=None, *, top="budget = 4", parameters=SQUARE, simulator="", arguments="{x} {y} {id}"):
    """A study.toml for `random`. `model` is the code of its simulator, which finds its arguments in `args`."""
    folder.mkdir(parents=True, exist_ok=True)
    text = f'direction = "minimize"\nseed = 1\n{top}\n[parameters]\n{parameters}\n'
    if "algorithm" not in top:
        text = 'algorithm = "random"\n' + text
    if model is not None:
        prelude = "import os, sys, time\nargs, here = sys.argv[1:], os.path.dirname(sys.argv[0])\n"
        (folder / "model.py").write_text(prelude + textwrap.dedent(model), encoding="utf-8")
        text += f"[simulator]\ncommand = {json.dumps([*PYTHON, '{here}/model.py', *arguments.split()])}\n{simulator}\n"
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return folder / "study.toml"


def states(folder):
    return [trial.state for trial in at.Study.open(folder).trials]


def stored(folder):
    return (Path(folder) / "journal.jsonl").read_bytes()


def format_of(folder):
    return strict_json(stored(folder).splitlines()[0])["format"]


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return found


def is_running(pid):
    try:
        return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@contextmanager
def started(*command, **keywords):
    """A real process, which is killed at the end if it still runs."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([str(word) for word in command], **pipes | keywords) as process:
        try:
            yield process
        finally:
            process.kill()
