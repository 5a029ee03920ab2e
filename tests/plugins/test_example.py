"""examples/plugin, installed by pip; and a study whose plug-in is missing."""

import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from cli_kit import ASKTELL, PYTHON, cli, started, states, stored, strict_json, wait_for
from contract_kit import run
from pilot_kit import piloted, watching
from plugin_kit import Shrink, create

import asktell as at
from asktell.algorithms import registry

EXAMPLE = Path(__file__).parents[2] / "examples" / "plugin"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    pytest.importorskip("hatchling")
    folder = tmp_path_factory.mktemp("plugin")
    flags = ["--no-deps", "--no-build-isolation", "--no-index", "--no-cache-dir", "--disable-pip-version-check"]
    source = shutil.copytree(EXAMPLE, folder / "source")
    subprocess.run([sys.executable, "-m", "pip", "install", *flags, "--target", folder / "site", source], check=True)
    yield folder / "site"
    sys.modules.pop("asktell_shrink", None)


@pytest.fixture
def config(site, tmp_path, monkeypatch):
    """The example's study.toml, with the plug-in installed for this process and those that it starts."""
    monkeypatch.syspath_prepend(site)
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
    monkeypatch.chdir(tmp_path)
    shutil.copy(EXAMPLE / "model.py", tmp_path)
    text = (EXAMPLE / "study.toml").read_text().replace('"python"', repr(PYTHON)[1:-1].replace("\\\\", "\\"))
    (tmp_path / "study.toml").write_text(text)
    return tmp_path / "study.toml"


def test_its_own_tests_pass(config):
    tests = runpy.run_path(str(EXAMPLE / "test_shrink.py"))
    for check in at.testing.CHECKS:
        tests["test_the_contract"](check)
    tests["test_it_finds_the_bottom_of_a_bowl"]()


def test_a_killed_run_resumes_exactly(config):
    cli("run", "straight", "--config", config)
    model = Path("model.py").read_text()
    seed = at.Study.open("straight").trials[15].seed
    hang = f"open({str(Path('reached').absolute())!r}, 'w').close(); time.sleep(60)"
    Path("model.py").write_text(f"import sys, time\nif sys.argv[3] == '{seed}': {hang}\n{model}")
    with started(*ASKTELL, "run", "killed", "--config", config):
        wait_for(Path("reached").exists)
    assert states("killed") == ["complete"] * 15 + ["pending"]
    Path("model.py").write_text(model)
    cli("run", "killed", "--old-results", "keep")
    straight, killed = at.Study.open("straight"), at.Study.open("killed")
    assert [(t.params, t.seed, t.value) for t in killed.trials] == [
        (t.params, t.seed, t.value) for t in straight.trials
    ]
    assert (killed.best(), killed.options.rate) == (straight.best(), 0.92)
    assert killed.best().mean < 0.5


@piloted
async def test_it_runs_in_parallel_and_works_in_every_command(config):
    assert "shrink plug-in draws around the best result" in " ".join(cli("algorithms").stdout.split())
    cli("run", "bowl", "--config", config, "--workers", 3)
    assert states("bowl") == ["complete"] * 40
    assert "shrink" in cli("status", "bowl").stdout
    assert strict_json(cli("best", "bowl", "--json").stdout)["params"] == at.Study.open("bowl").best().params
    cli("update", "bowl", "--budget", 45)
    cli("ask", "bowl", "-n", 3)
    record_by_hand("bowl", 40)
    cli("report", "bowl", "page.html")
    assert "shrink" in Path("page.html").read_text(encoding="utf-8")
    cli("init", "copy", "--from", "state.json")
    assert at.Study.open("copy").options.rate == 0.92
    async with watching(Path("bowl"), size=(120, 40)) as viewer:
        assert "shrink" in viewer.text
        for key in "2341":
            assert "Error" not in await viewer.press(key)


def record_by_hand(study, pending):
    """The commands that need no algorithm, on a study with three pending trials from the given id on."""
    cli("tell", study, "--id", pending, "--value", 1.5)
    cli("tell", study, "--id", pending + 1, "--failed", "crashed")
    cli("release", study, "--id", pending + 2)
    cli("retry", study)
    cli("retract", study, "--id", 0)
    Path("old.csv").write_text("x,y,value\n0.5,0.5,9\n")
    cli("import", study, "old.csv")
    for command, file in [("export", "runs.xlsx"), ("export", "runs.csv"), ("snapshot", "state.json")]:
        cli(command, study, file)
    assert len(Path("runs.csv").read_text().splitlines()) == pending + 5


@pytest.fixture
def orphan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = run(at.Study.create("orphan", create(at.register(Shrink))), until=8)
    cli("ask", "orphan", "-n", 3)
    del registry._registered["shrink"]
    return study.folder


def test_without_the_plug_in_results_are_recorded_and_the_rest_is_refused(orphan):
    record_by_hand(orphan, 8)
    before = stored(orphan)
    for command in (["status"], ["best"], ["ask"], ["update", "--budget", 50], ["report", "page.html"]):
        error = " ".join(cli(command[0], orphan, *command[1:], code=2).stderr.split())
        assert "There is no algorithm 'shrink'" in error and "install its package" in error, command
    assert stored(orphan) == before


@piloted
async def test_without_the_plug_in_the_dashboard_shows_the_trials_and_says_why(orphan):
    at.Study.open(orphan).tell(8, 0.5)
    async with watching(orphan, size=(120, 40)) as viewer:
        screens = [await viewer.press(key) for key in "2341"]
    assert any("no algorithm 'shrink'" in screen for screen in screens), "\n".join(screens)
