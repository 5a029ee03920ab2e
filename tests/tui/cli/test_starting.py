"""`new` and `check`."""

import re
import statistics
from pathlib import Path

import pytest
from cli_kit import cli, states, write_config

from asktell.plumbing.files import remove_folder
from asktell.study.config import read_config

SEEDED = "import random; print(random.Random(int(args[2])).gauss(float(args[0]), 2))"


def checked(folder, model, *options, code=0, arguments="{x} {y} {seed}", **config):
    result = cli("check", write_config(folder, model, arguments=arguments, **config), *options, code=code)
    assert sorted(path.name for path in folder.iterdir()) == ["model.py", "study.toml"]
    return result.output


def test_a_new_study_checks_and_runs_as_it_is(tmp_path, monkeypatch):
    cli("new", folder := tmp_path / "my shop")
    monkeypatch.chdir(folder)
    assert "obeyed: the same seed" in cli("check").stdout
    cli("init", "results", "--config", "study.toml")
    cli("update", "results", "--budget", 12)
    cli("run", "results")
    assert states("results") == ["complete"] * 12


def test_every_line_that_new_suggests_is_valid(tmp_path):
    cli("new", tmp_path)
    (tmp_path / "model.in.template").write_text("{speed}")
    lines = (path := tmp_path / "study.toml").read_text(encoding="utf-8").splitlines()
    suggested = [at for at, line in enumerate(lines) if re.match(r"# \w+ = ", line)]
    plain = read_config(path)
    for at in suggested:
        path.write_text("\n".join([*lines[:at], lines[at][2:], *lines[at + 1 :]]), encoding="utf-8")
        assert read_config(path) != plain
    assert len(suggested) == 10


def test_new_overwrites_nothing(tmp_path):
    (tmp_path / "model.py").write_text("mine")
    assert "model.py" in cli("new", tmp_path, code=2).stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_check_reports_what_it_read_and_the_noise(tmp_path):
    text = checked(tmp_path, SEEDED, "--at", "x=0.25")
    values = [float(value) for value in re.findall(r"read \w+ = (\S+)", text)]
    assert "x = 0.25, y = 0.5" in text.replace("x=", "x = ").replace("y=", "y = ")
    assert len(values) == 5 and values[0] == values[1] and len(set(values)) == 4
    assert float(re.search(r"deviation (\S+)", text)[1]) == pytest.approx(statistics.stdev(values[1:]), rel=0.05)
    assert "for the budget of 4" in text and "obeyed: the same seed" in text


@pytest.mark.parametrize(
    ("model", "config", "words"),
    [
        ("import random; print(random.random())", {}, "NOT obeyed"),
        ("import random; print(random.random())", {"arguments": "{x} {y}"}, "Pass it {seed}"),
        ("print(args[0])", {}, "it ignores {seed}"),
        ("print(args[0])", {"top": "noise = 0"}, "make no difference, as noise = 0 says"),
        (SEEDED, {"top": "noise = 0"}, "Remove that line"),
    ],
)
def test_check_says_what_the_seeds_do(tmp_path, model, config, words):
    assert words in checked(tmp_path, model, "--runs", 3, **config)


def test_check_does_not_advise_exactness_while_any_output_is_noisy(tmp_path):
    model = """print('{"wages": 7, "service": %d}' % int(args[2]))"""
    said = checked(tmp_path, model, "--runs", 3, top="objective = 'wages'")
    assert "noise = 0" not in said and "service: standard deviation" in said and "differ in service" in said


def test_a_failed_check_says_why_and_keeps_the_log(tmp_path):
    text = checked(tmp_path, "sys.exit('no licence')", code=1)
    log = Path(re.search(r"Its log is (.*)\.", text)[1])
    assert "no licence" in text and "no licence" in log.read_text()
    remove_folder(log.parents[1])


def test_check_names_what_is_missing(tmp_path):
    assert "asktell new" in cli("check", tmp_path, code=2).stderr
    assert "no simulator" in cli("check", write_config(tmp_path), code=2).stderr
    assert "'z'" in checked(tmp_path, SEEDED, "--at", "z=1", code=2)
