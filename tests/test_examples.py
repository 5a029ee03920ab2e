"""Every example, run as its own text says, in an empty folder."""

import importlib.util
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from cli_kit import cli

import asktell as at

EXAMPLES = Path(__file__).parents[1] / "examples"
PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


@pytest.fixture
def run(tmp_path):
    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, env=os.environ | {"PATH": PATH}, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


@pytest.fixture
def asktell(tmp_path, monkeypatch):
    """Run a command in this process, which spares its imports. The simulators are still processes of their own."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", PATH)
    return lambda *arguments: cli(*arguments).stdout


def shortened(example, budget, tmp_path, name="study.toml"):
    folder = shutil.copytree(EXAMPLES / example, tmp_path / example)
    text = re.sub(r"budget = \d+", f"budget = {budget}", (folder / name).read_text())
    (folder / name).write_text(text)
    return folder / name


def test_ask_tell(run):
    assert float(re.search(r"mean ([\d.]+)", run("python", EXAMPLES / "ask_tell.py"))[1]) > 750


def test_resume_snapshot(run):
    assert "Saved 20 trials" in run("python", EXAMPLES / "resume_snapshot.py")
    assert "Best(" in run("python", EXAMPLES / "resume_snapshot.py")


def test_watch_loop(run, tmp_path):
    assert "Best(" in run("python", EXAMPLES / "watch_loop.py", "0")
    assert at.Study.open(tmp_path / "peaks").status().complete == 80


@pytest.mark.skipif(not shutil.which("jq"), reason="needs jq")
def test_shell_loop(run, tmp_path):
    assert "best value" in run("bash", shortened("shell_loop", 3, tmp_path).with_name("loop.sh"))
    trials = at.Study.open(tmp_path / "bowl").trials
    assert len(trials) == 3 and all(abs(trial.value - (trial.params["x"] - 2) ** 2) <= 0.51 for trial in trials)


@pytest.mark.skipif(not importlib.util.find_spec("simpy"), reason="needs simpy")
def test_call_centre(asktell, tmp_path):
    assert "confirmed" in asktell("run", "calls", "--config", shortened("call_centre", 20, tmp_path))
    assert 9 <= at.Study.open(tmp_path / "calls").best().params["agents"] <= 17


@pytest.mark.skipif(not importlib.util.find_spec("simpy"), reason="needs simpy")
def test_call_centre_trade_off(asktell, tmp_path):
    asktell("run", "staffing", "--config", shortened("call_centre", 28, tmp_path, "trade-off.toml"))
    assert "knee" in asktell("front", "staffing")
    front = at.Study.open(tmp_path / "staffing").front()
    served = [point.outputs["served"].mean for point in front]
    assert len(front) >= 6 and served == sorted(served) and served[0] < 0.7 and served[-1] > 0.95
    assert all(point.mean == 200 * point.params["agents"] for point in front)


def test_pipeline(asktell, tmp_path):
    assert "best cost" in asktell("run", "water", "--config", shortened("pipeline", 6, tmp_path))
    trials = at.Study.open(tmp_path / "water").trials
    assert {(trial.state, trial.params["pumping"], "start" in trial.params) for trial in trials} == {
        ("complete", "on demand", False),
        ("complete", "timed", True),
    }
    assert all(trial.params["head"] * trial.params["bore"] / trial.params["wall"] <= 4000.001 for trial in trials)


def test_epidemic(asktell, tmp_path):
    assert "sd of in_bed estimated" in asktell("run", "flu", "--config", shortened("epidemic", 30, tmp_path))
    best = at.Study.open(tmp_path / "flu").best()
    assert best.ranges["contacts"][0] < 1.7 < best.ranges["contacts"][1] and best.fitted["in_bed"].sd[0] < 35


@pytest.mark.skipif(not importlib.util.find_spec("simpy"), reason="needs simpy")
def test_clinic(asktell, tmp_path):
    config = shutil.copytree(EXAMPLES / "clinic", tmp_path / "example") / "study.toml"
    config.write_text("budget = 24\n" + config.read_text())
    assert "today's design" in asktell("run", "clinic", "--config", config, "--workers", "2").lower()
    assert "triage nurse" in asktell("ranking", "clinic")

    # The rest of it runs in this process, which is quicker.
    simulate, study = runpy.run_path(config.with_name("model.py"))["simulate"], at.Study.open(tmp_path / "clinic")
    study.update(budget=None)
    while not study.done:
        for trial in study.ask():
            study.tell(trial, simulate(trial.params["layout"], trial.seed))
    best = study.best()
    assert best.params == {"layout": "fourth doctor"} and best.improvement.low > 0
    assert best.outputs["wages"].mean == 3040


@pytest.mark.skipif(not shutil.which("sumo", path=PATH), reason="needs SUMO: pip install eclipse-sumo")
def test_traffic(asktell, run, tmp_path):
    asktell("run", "signals", "--config", shortened("traffic", 6, tmp_path), "--workers", "2")
    assert at.Study.open(tmp_path / "signals").status().complete == 6
    delays = re.findall(
        r"(?:before|after): ([\d.]+)", run("python", EXAMPLES / "traffic" / "compare.py", "signals", "2")
    )
    assert len(delays) == 2 and all(10 < float(delay) < 500 for delay in delays)
