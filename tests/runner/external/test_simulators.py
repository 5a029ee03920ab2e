"""What a simulator is given, and how its success is judged."""

import json
import os
import platform
import shutil
import sys
import time

import pytest
import yaml
from cli_kit import PYTHON, WINDOWS, cli, optimizer, states, stored, write_config

import asktell as at
from asktell.runner.external.templates import fill
from asktell.supervisor.output import LineSearch

on_windows = pytest.mark.skipif(not WINDOWS, reason="it tests Windows' own ways")


@pytest.fixture
def study(tmp_path):
    return tmp_path / "study"


def trials_of(study):
    return at.Study.open(study).trials


def test_exit_codes_say_what_is_a_success(tmp_path, study):
    config = write_config(tmp_path, "print(1); sys.exit(int(args[2]))", simulator="exit_codes = [0, 1, 3]")
    cli("run", study, "--config", config)
    assert states(study) == ["complete", "complete", "failed", "complete"]


@pytest.mark.parametrize(
    ("stream", "rule"),
    [
        ("sys.stdout", "'not converge|diverged'"),
        ("sys.stderr", "'(?i)^STEP .* converge$'"),
        ("open('solver.log', 'w', encoding='utf-16')", "{ file = 'solver.log', pattern = 'not converge' }"),
    ],
)
def test_fail_if_fails_a_run_with_the_line_as_its_reason(tmp_path, study, stream, rule):
    model = f"""
        if args[2] == "1":
            print("start\\nstep 7 did not converge\\n" + "more\\n" * 5000, file={stream}, flush=True)
        print(1)
    """
    cli("run", study, "--config", write_config(tmp_path, model, top="budget = 3", simulator=f"fail_if = {rule}"))
    assert [trial.reason for trial in trials_of(study)] == [None, "step 7 did not converge", None]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
@pytest.mark.parametrize("size", [1, 7, 1000])
def test_a_line_is_found_however_the_stream_is_cut(encoding, size):
    search, data = LineSearch("é diverged$"), "ok\r\nthe café diverged\r\nend".encode(encoding)
    for start in range(0, len(data), size):
        search.write(data[start : start + size])
    assert search.found() == "the café diverged"


@pytest.mark.parametrize(
    ("text", "filled"),
    [
        ("{x:9.4f}|{n:6d}|{x:10.3E}|{n:<5.1f}|{n:03d}|{x: .1f}", "   1.2346|    12| 1.235E+00|12.0 |012| 1.2"),
        ("{x: 1} {x:1} {x:9.4} {y:9.4f} {x: f} {x:}", "{x: 1} {x:1} {x:9.4} {y:9.4f} {x: f} {x:}"),
        ("{a:b} {a:b:.0f}", "2.5 2"),
    ],
)
def test_number_formats(text, filled):
    assert fill(text, {"x": 1.23456, "n": 12, "a:b": 2.5}) == filled


@pytest.mark.parametrize("value", [1e-05, -1e-300, 1e16, 1.5e22, 5e-324, 0.1, 100.0])
def test_every_reader_takes_a_number_for_itself(value):
    text = fill("{x}", {"x": value})
    assert yaml.safe_load(text) == json.loads(text) == float(text) == value


def test_a_fixed_column_deck_with_small_seeds(tmp_path, study):
    model = "card = open('deck').read(); assert len(card) == 16 and int(card[10:]) <= 32767; print(card[:10])"
    config = write_config(
        tmp_path, model, top="budget = 4\nmax_seed = 32767", simulator="templates = { deck = 'deck.tpl' }"
    )
    (tmp_path / "deck.tpl").write_text("{x:10.7f}{seed:6d}")
    cli("run", study, "--config", config)
    assert [trial.value for trial in trials_of(study)] == trials_of(study).x[:, 0].tolist()


@pytest.mark.parametrize(
    ("arguments", "simulator", "message"),
    [
        ("{seed:6d}", "", "max_seed = 999999"),
        ("{x:4.3f}", "", "{x:4.3f} has 4 columns, and 0.000 needs 5"),
        ("{x:7g}", "", "has 7 columns"),
        ("{x:6d}", "", "takes a whole number"),
        ("{id:6.2d}", "", "no number format"),
        ("", "exit_codes = []", "exit_codes must be a list of whole numbers"),
        ("", "exit_codes = 1", "exit_codes must be a list of whole numbers"),
        ("", "wait = -1", "wait must be a number of seconds"),
        ("", "wait = nan", "wait must be a number of seconds"),
        ("", "fail_if = '('", "fail_if is no regular expression"),
        ("", "fail_if = 'diverged|'", "matches an empty line"),
        ("", "fail_if = { file = 'log' }", "fail_if must be a pattern"),
        ("", "fail_if = { file = '../log', pattern = 'a' }", "inside the run's own folder"),
        ("", "fail_if = { patern = 'a' }", "Did you mean 'pattern'"),
        ("", "link = ['mesh']", "mesh to link"),
        ("", f"link = ['{'m' * 300}']", "mmm to link"),
        ("", "encoding = 'idna'", "no encoding 'idna'"),
        ("", "link = ['model.py']\nresult = { file = 'model.py' }", "Put it in copy, not link"),
        ("", 'copy = ["C:\\models"]', "single quotes"),
        ("", 'copy = ["C:\\temp\\new"]', "single quotes"),
        ("", 'fail_if = "\\bNaN"', "single quotes"),
    ],
)
def test_a_bad_setting_is_refused_before_anything_runs(tmp_path, study, arguments, simulator, message):
    config = write_config(tmp_path, "print(1)", arguments=arguments, simulator=simulator)
    assert message in cli("run", study, "--config", config, code=2).stderr and not study.exists()


def test_linked_inputs_are_not_copied_and_nothing_is_written_beside_them(tmp_path, study):
    model = """
        assert os.path.samefile("case/mesh", here + "/case/mesh")
        open("case/out", "w")
        print(open("case/x").read())
    """
    simulator = "link = ['case']\ntemplates = { 'case/x' = 'case/x' }\nkeep = 'best'"
    config = write_config(tmp_path, model, simulator=simulator)
    (tmp_path / "case").mkdir()
    (tmp_path / "case" / "mesh").write_text("large")
    (tmp_path / "case" / "x").write_text("{x}")
    cli("run", study, "--config", config)
    assert [trial.value for trial in trials_of(study)] == trials_of(study).x[:, 0].tolist()
    assert {path.name: path.read_text() for path in (tmp_path / "case").iterdir()} == {"mesh": "large", "x": "{x}"}


def test_read_only_copies_do_not_block_the_removal_of_their_folder(tmp_path, study):
    config = write_config(tmp_path, "print(args[0])", simulator="copy = ['data']\nkeep = 'best'")
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "net").touch()
    (tmp_path / "data" / "net").chmod(0o444)
    cli("run", study, "--config", config)
    assert len(list((study / "runs").iterdir())) == 1


def test_here_makes_valid_json(tmp_path, study):
    model = "import json; print(int(os.path.samefile(json.load(open('in.json'))['folder'], here)))"
    config = write_config(tmp_path, model, top="budget = 1", simulator="templates = { 'in.json' = 'in.tpl' }")
    (tmp_path / "in.tpl").write_text('{"folder": "{here}"}')
    cli("run", study, "--config", config)
    assert trials_of(study)[0].value == 1


@pytest.mark.parametrize("transfer", [shutil.copytree, shutil.move])
@pytest.mark.parametrize("is_older", [False, True])
def test_a_copied_or_moved_project_runs_its_own_model(tmp_path, transfer, is_older):
    old, new = tmp_path / "old", tmp_path / "new"
    cli("run", old / "studies" / "a", "--config", write_config(old, "print(1)", top="budget = 1"))
    if is_older:  # which did not store the way to its config
        lines = [json.loads(line) for line in stored(old / "studies" / "a").splitlines()]
        lines = [{key: value for key, value in line.items() if key not in ("config", "check")} for line in lines]
        (old / "studies" / "a" / "journal.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    transfer(old, new)
    (new / "model.py").write_text("print(2)")
    cli("update", new / "studies" / "a", "--budget", 2)
    assert "moved or copied" in cli("run", new / "studies" / "a", "--old-results", "keep").stderr
    assert [trial.value for trial in trials_of(new / "studies" / "a")] == [1, 2]


def test_a_study_that_was_moved_alone_keeps_its_model(tmp_path):
    cli("init", tmp_path / "old" / "a", "--config", write_config(tmp_path / "old", "print(1)"))
    shutil.move(tmp_path / "old" / "a", tmp_path / "a")
    cli("run", tmp_path / "a")
    assert states(tmp_path / "a") == ["complete"] * 4


def test_each_run_has_its_start_its_length_and_its_host(tmp_path, study):
    before = time.time()
    cli("run", study, "--config", write_config(tmp_path, "time.sleep(0.1); print(1 / int(args[2]))", top="budget = 2"))
    in_memory = optimizer(budget=2)
    at.optimize(lambda params, seed: time.sleep(0.1) or 1.0, in_memory)
    for first, second in (trials_of(study), in_memory.trials):
        assert first.host == second.host == platform.node() and min(first.seconds, second.seconds) > 0.08
        assert before < first.started < first.started + 0.08 < second.started < time.time()
    told = at.Study.open(study)
    told.retract(1)
    told.tell(1, 5.0)
    assert (told.trials[1].started, told.trials[1].seconds, told.trials[1].host) == (None, None, None)
    assert at.from_json(in_memory.to_json()).trials == in_memory.trials


def test_text_and_lists_in_a_functions_result_are_left_out():
    run = optimizer(budget=2, objective="cost")
    at.optimize(lambda params, seed: {"cost": 3.1, "solver": "gmres", "profile": [1, 2], "n": 4, 5: 6, "no": None}, run)
    assert [trial.outputs for trial in run.trials] == [{"cost": 3.1, "n": 4}] * 2


def test_a_bare_python_is_the_one_on_the_path(tmp_path, study, monkeypatch):
    config = write_config(tmp_path, f"print(int(os.path.samefile(sys.prefix, {sys.prefix!r})))", top="budget = 1")
    config.write_text(config.read_text().replace(json.dumps(PYTHON)[1:-1], '"python"'))
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"])  # noqa: PTH120
    cli("run", study, "--config", config)
    assert trials_of(study)[0].value == 1


@on_windows
def test_a_batch_file_gets_each_value_as_text(tmp_path, study):
    here, choices = tmp_path / "my models", ["plain", "a b", "x & echo 5 > hacked", "a,b=c"]
    model = f"print({choices}.index(args[0]))"
    config = write_config(here, model, top="noise = 0", parameters=f"c = {{ choices = {json.dumps(choices)} }}")
    (here / "model.bat").write_text(f'@"{PYTHON[0]}" -I -S "%~dp0model.py" %1\n')
    config.write_text(config.read_text().partition("command =")[0] + "command = ['{here}/model.bat', '{c}']")
    cli("run", study, "--config", config)
    assert {trial.params["c"]: trial.value for trial in trials_of(study)} == {c: i for i, c in enumerate(choices)}
    assert not list(study.glob("runs/*/hacked"))
