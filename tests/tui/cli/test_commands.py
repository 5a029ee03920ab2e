import json
import subprocess
import sys
from pathlib import Path

import msgspec
import pytest
from cli_kit import ASKTELL, SQUARE, cli, optimizer, states, stored, strict_json, write_config

import asktell as at


@pytest.fixture
def study(tmp_path):
    cli("init", tmp_path / "study", "--config", write_config(tmp_path, top="budget = 3\nobjective = 'cost'"))
    return tmp_path / "study"


def test_a_loop_on_the_command_line_equals_one_in_python(study):
    twin = optimizer(budget=3, objective="cost")
    lines = map(strict_json, cli("ask", study, "-n", 5).stdout.splitlines())
    assert list(lines) == [{"id": t.id, "seed": t.seed, "params": t.params} for t in twin.ask(5)]
    assert "0, 1, 2" in cli("ask", study, code=4).stderr
    cli("tell", study, "--id", 0, "--value", "-1.5e-3", "--stderr", "1D-1", "--gradient", "-1,2")
    twin.tell(0, -1.5e-3, stderr=0.1, gradient=[-1, 2])
    cli("tell", study, "--id", 2, "--outputs", '{"cost": 2, "wait": 3}', "--gradient", '{"y": 1, "x": 0}')
    twin.tell(2, {"cost": 2, "wait": 3}, gradient=[0, 1])
    cli("tell", study, "--id", 1, "--failed", "no mesh")
    twin.fail(1, "no mesh")
    assert not cli("ask", study, code=3).stdout
    assert cli("snapshot", study, "-").stdout == twin.to_json()
    assert strict_json(cli("best", study, "--json").stdout) == strict_json(msgspec.json.encode(twin.best()))
    assert strict_json(cli("status", study, "--json").stdout) == msgspec.to_builtins(twin.status())
    assert "done: the budget is spent" in cli("status", study).stdout


def test_what_is_not_finite_is_a_failure_and_json_stays_strict(study):
    cli("ask", study, "-n", 3)
    for id, value in enumerate(["nan", "-inf", "fail"]):
        cli("tell", study, "--id", id, "--value", value)
    assert strict_json(cli("status", study, "--json").stdout)["failed"] == 3
    assert strict_json(cli("best", study, "--json").stdout) is None
    assert strict_json(cli("snapshot", study, "-").stdout)["trials"]["value"] == [None] * 3


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("tell --id 0 --value 1.5", 0, ""),
        ("tell --id 0 --value 2", 5, "retract"),
        ("tell --id 1 --value abc", 2, "must be a number"),
        ("tell --id 1 --outputs [1,2]", 2, "must be a number"),
        ('tell --id 1 --outputs {"wait":1}', 2, "lacks the output 'cost'"),
        ("tell --id 1 --outputs {cost:1}", 2, "not valid JSON"),
        ("tell --id 9 --value 1", 2, "no trial 9"),
        (f"tell --id {10**30} --value 1", 2, "whole number"),
        ("tell --id 1 --value 1 --stderr -1", 2, "stderr"),
        ("tell --id 1 --value 1 --gradient 1", 2, "2 slopes"),
        ("tell --id 1 --value 1 --failed x", 2, "exactly one"),
        ("tell --value 1", 2, "--id"),
        ("ask -n 0", 2, "-n"),
        ("retract --id 1", 2, "no result to retract"),
        ("release --id 9", 2, "no trial 9"),
        ("update", 2, "what to change"),
        ("update --budget 9 --stop delta9=1", 2, "no stop rule"),
        ("update --budget 2.5", 2, "whole number"),
        ("init --config study.toml", 2, "holds a study already"),
        ("run", 2, "[simulator]"),
        ("import absent.csv", 2, "absent.csv"),
        ("export study/journal.jsonl", 2, "destroy"),
        ("snapshot absent/state.json", 2, "Cannot write"),
        ("watch", 2, "terminal"),
    ],
)
def test_bad_input_gets_a_message_and_changes_nothing(study, monkeypatch, arguments, code, message):
    monkeypatch.chdir(study.parent)
    cli("ask", study, "-n", 2)
    cli("tell", study, "--id", 0, "--value", 1.5)
    before, (command, *options) = stored(study), arguments.split()
    result = cli(command, study, *options, code=code)
    assert message in result.stderr and not result.stdout and stored(study) == before


@pytest.mark.parametrize("command", ["run", "ask", "status", "best", "release", "export -", "report r.html"])
def test_a_missing_study_is_named_and_not_created(tmp_path, command):
    name, *rest = command.split()
    assert "no study at" in cli(name, tmp_path / "absent", *rest, code=2).stderr
    assert not (tmp_path / "absent").exists()


def test_a_snapshot_moves_a_study_with_its_pending_trials(study, tmp_path):
    cli("ask", study, "-n", 2)
    cli("snapshot", study, tmp_path / "state.json")
    cli("init", tmp_path / "moved", "--from", tmp_path / "state.json")
    assert at.Study.open(tmp_path / "moved").to_json() == at.Study.open(study).to_json()
    assert "2 pending" in cli("status", tmp_path / "state.json").stdout


@pytest.mark.parametrize(
    ("spoil", "message"),
    [(lambda text: text[:99], "damaged"), (lambda text: text.replace('"format":3', '"format":999'), "format 999")],
)
def test_a_damaged_snapshot_gets_one_line(tmp_path, spoil, message):
    (tmp_path / "s.json").write_text(spoil(optimizer().to_json()))
    for arguments in (["init", tmp_path / "study", "--from"], ["status"]):
        (line,) = cli(*arguments, tmp_path / "s.json", code=2).stderr.splitlines()
        assert message in line and "s.json" in line and not (tmp_path / "study").exists()


def test_update_retract_and_release(study, tmp_path):
    cli("ask", study, "-n", 3)
    cli("tell", study, "--id", 0, "--value", 0)
    cli("retract", study, "--id", 0)
    cli("release", study, "--id", 2)
    assert states(study) == ["retracted", "pending", "pending"] and json.loads(cli("ask", study).stdout)["id"] == 2
    cli("update", study, "--budget", "none", "--stop", "target=-1", "--stop", "patience=9")
    cli("update", study, "--stop", "patience=none")
    opened = at.Study.open(study)
    assert (opened.settings.budget, opened.settings.stop) == (None, at.Stop(target=-1))
    moved = SQUARE.replace("low = 0, high = 1", "low = 5, high = 6", 1)
    assert "objective" in cli("update", study, "--config", write_config(tmp_path, parameters=moved), code=2).stderr
    assert opened.space.parameters["x"] == at.Real(0, 1)
    cli("update", study, "--config", write_config(tmp_path, top="objective = 'cost'", parameters=moved))
    assert json.loads(cli("ask", study).stdout)["params"]["x"] >= 5


def test_text_from_a_simulator_cannot_drive_the_terminal(study):
    cli("ask", study)
    cli("tell", study, "--id", 0, "--failed", "\x1b[2J[red]")
    for command in ("status", "best"):
        assert "\\x1b[2J[red]" in cli(command, study).output


@pytest.mark.parametrize(("limit", "met"), [(0.5, True), (5, False)])
def test_requirements_are_carried_and_shown(tmp_path, limit, met):
    top = f"algorithm = 'auto'\nbudget = 16\nconfirm = 4\nobjective = 'cost'\nrequire = ['service >= {limit}']"
    model = """print('{"cost": %s, "service": %s}' % (args[0], float(args[1]) + 0.5))"""
    shown = cli("run", tmp_path / "study", "--config", write_config(tmp_path, model, top=top)).stdout
    for text in (shown, cli("status", tmp_path / "study").stdout):
        assert (
            f"service >= {limit}" in text and "every rerun gave this result" in text and ("nearest" not in text) == met
        )
    for command in ("best", "status"):
        fields = strict_json(cli(command, tmp_path / "study", "--json").stdout)
        assert fields["meets_requirements"] == (fields["feasibility"] > 0.9) == met


def test_a_suggested_command_works_outside_an_active_venv(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", [".venv/bin/asktell"])
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "Next: .venv/bin/asktell ask" in cli("init", tmp_path / "new", "--config", write_config(tmp_path)).stderr


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("command", ["ask", "status"])
def test_output_to_a_full_disk_gets_one_line_and_loses_no_trial(study, command, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    with Path("/dev/full").open("wb") as full:
        done = subprocess.run([*ASKTELL, command, study], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1) and "No space left" in done.stderr
    assert json.loads(cli("ask", study).stdout)["id"] == 0


def test_algorithms_are_listed():
    listed = [line.split()[0] for line in cli("algorithms").stdout.splitlines()[1:]]
    assert listed == list(at.algorithms.ALGORITHMS)


def test_without_a_terminal_the_demo_prints_plain_progress(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    result = cli("demo")
    assert "50/100 runs, best" in result.stderr and "reorder_point" in result.stdout and "\x1b" not in result.output


@pytest.mark.parametrize(("arguments", "absent"), [("--help", "numpy"), ("tell STUDY --id 0 --value 1", "rich")])
def test_quick_commands_import_little(study, arguments, absent):
    cli("ask", study)
    words = [str(study) if word == "STUDY" else word for word in arguments.split()]
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "asktell_tui", *words], capture_output=True, text=True
    )
    modules = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and not modules & {absent, "scipy", "textual", "asktell.algorithms"}
