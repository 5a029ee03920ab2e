"""What a user does first, through the installed asktell.exe. .ci/windows runs this with the Windows Python."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import asktell as at

EXAMPLES = Path(__file__).parents[1] / "examples"
SCRIPTS = Path(sys.executable).parent
ASKTELL = SCRIPTS / "asktell.exe"
PATIENCE = 600  # seconds; it only turns a hang into a failure

CONFIG = """
algorithm = "random"
direction = "minimize"
budget = 12
seed = 1
parameters.x = { low = 0, high = 1 }
simulator.command = ["python", "{here}/model.py", "{id}", "{x}"]
"""
# From the fifth run on it prints a wrong number and then waits, so the kill always finds unfinished runs.
MODEL = """
import pathlib, sys, time
here, id, x = pathlib.Path(__file__).parent, int(sys.argv[1]), float(sys.argv[2])
while id >= 4 and (here / "hold").exists():
    print(-1, flush=True)
    (here / f"held {id}").touch()
    time.sleep(0.1)
print(2 * x)
"""


def asktell(*arguments: str | Path) -> None:
    subprocess.run([ASKTELL, *arguments], check=True, timeout=PATIENCE)


def wait_for(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.1)


def check_complete(folder: Path) -> None:
    study = at.Study.open(folder)
    states = [trial.state for trial in study.trials]
    assert states == ["complete"] * (study.settings.budget or 0), states


def demo(folder: Path) -> None:
    os.environ["TMPDIR"] = str(folder)  # where it leaves its study
    asktell("demo")
    (journal,) = folder.rglob("journal.jsonl")
    check_complete(journal.parent)


def starter(folder: Path) -> None:
    asktell("new", shop := folder / "my shop")
    asktell("check", shop)
    asktell("run", shop / "results", "--config", shop / "study.toml", "--workers", "2")
    check_complete(shop / "results")


def example(folder: Path) -> None:
    """Its command is a bare `python`, and only the virtual environment's has SimPy."""
    shutil.copytree(EXAMPLES / "call_centre", folder / "call centre")
    asktell("run", folder / "calls", "--config", folder / "call centre" / "study.toml", "--workers", "2")
    check_complete(folder / "calls")


def kill_and_resume(folder: Path) -> None:
    for name, text in {"study.toml": CONFIG, "model.py": MODEL, "hold": ""}.items():
        (folder / name).write_text(text, encoding="utf-8")
    study = folder / "study"
    with subprocess.Popen([ASKTELL, "run", study, "--config", folder / "study.toml", "--workers", "2"]) as runner:
        try:
            wait_for(lambda: runner.poll() is not None or len(list(folder.glob("held *"))) == 2)
            assert runner.poll() is None, "the runner ended before it was killed"
        finally:
            runner.kill()
    assert at.Study.open(study).status().complete < 12
    (folder / "hold").unlink()
    asktell("run", study, "--workers", "2")
    check_complete(study)
    assert all(trial.value == 2 * float(trial.params["x"]) for trial in at.Study.open(study).trials)


CHECKS = {"demo": demo, "starter": starter, "example": example, "resume": kill_and_resume}

if __name__ == "__main__":
    os.environ["PATH"] = f"{SCRIPTS}{os.pathsep}{os.environ['PATH']}"  # as Scripts\activate does
    with tempfile.TemporaryDirectory() as scratch:
        CHECKS[sys.argv[1]](Path(scratch))
