"""Results of an earlier simulator are never mixed in silence with those of a later one."""

import json
import linecache
import os
import shutil
import textwrap
import time

import pytest
from cli_kit import cli, optimizer, states, stored, write_config

import asktell as at
from asktell.runner.external import edits
from asktell.study.config import read_config
from asktell.study.simulator import fingerprint
from asktell.study.simulator.old_results import adopt_stored
from asktell.study.study import ask_as

MODEL = """
    sys.path.append(here)
    from parts import helper
    DATA = os.path.join(here, "tables", "costs.csv")
    print(helper.cost(float(args[0])))
"""
FILES = {
    "parts/helper.py": "def cost(x):\n    return (x - 2) ** 2\n",
    "tables/costs.csv": "a,b\n1,2\n",
    "deck.tpl": "x = {x}\n",
    "net/roads.txt": "one\ntwo\n",
    "mesh": "0 1\n",
    "plot.py": "pass\n",
}
SIMULATOR = "templates = { deck = 'deck.tpl' }\ncopy = ['net']\nlink = ['mesh']\ntimeout = 60"


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode())


def change(path, old, new):
    text = path.read_bytes().decode()
    assert old in text
    write(path, text.replace(old, new))


@pytest.fixture
def project(tmp_path):
    """It has a study with a result, for which no program had to run."""
    here = tmp_path / "project"
    for name, text in FILES.items():
        write(here / name, text)
    study = read_config(write_config(here, MODEL, simulator=SIMULATOR)).create(here / "study", exist_ok=False)
    study.tell(ask_as(study, 1, None)[0], 1.0)
    return here


@pytest.mark.parametrize(
    ("file", "old", "new", "named"),
    [
        ("model.py", "print(", "print(5 + ", "model.py was edited"),
        ("parts/helper.py", "- 2", "- 7", "parts/helper.py was edited"),
        ("tables/costs.csv", "1,2", "1,3", "tables/costs.csv was edited"),
        ("deck.tpl", "x =", "y =", "deck.tpl was edited"),
        ("net/roads.txt", "two", "six", "net/roads.txt was edited"),
        ("mesh", "1", "2", "mesh was edited"),
        ("study.toml", '"{id}"', '"--fast"', "the command was"),
        ("study.toml", "link = ['mesh']", "", "mesh is no longer an input"),
        ("study.toml", "timeout = 60", "result = { pattern = 'a(.*)' }", "result was"),
    ],
)
def test_an_edit_is_named_and_nothing_changes(project, file, old, new, named):
    study, config = project / "study", project / "study.toml"
    change(project / file, old, new)
    change(config, "budget = 4", "budget = 9")
    before = stored(study)
    commands = [("run", study, "--config", config), ("update", study, "--config", config)]
    for command in commands + [("run", study)] * (file != "study.toml"):
        message = cli(*command, code=2).stderr
        assert named in message and "--old-results keep" in message and "--old-results retract" in message
    assert stored(study) == before


def test_what_cannot_change_a_result_is_no_edit(project):
    change(project / "study.toml", "timeout = 60", "timeout = 5\nretries = 2\nkeep = 'best'\nwait = 9")
    change(project / "parts/helper.py", "    return (x - 2)", '    """The cost."""\n    # A bowl.\n    return ((x-2))')
    change(project / "plot.py", "pass", "print()")
    write(project / "net/.DS_Store", "litter")
    for name in FILES:
        write(project / name, "\ufeff" + (project / name).read_text().replace("\n", "\r\n"))
    copy = shutil.copytree(project, project.with_name("copy"), copy_function=shutil.copy)
    for here in (project, copy):
        cli("update", here / "study", "--config", here / "study.toml")
        assert states(here / "study") == ["complete"]


def test_a_large_input_is_read_again_only_when_it_was_written_to(project, monkeypatch):
    monkeypatch.setattr(fingerprint, "_LARGE", 1)
    adopt_stored(study := at.Study.open(project / "study"), None)
    read, blocks = [], fingerprint._blocks
    monkeypatch.setattr(fingerprint, "_blocks", lambda path: read.append(path.name) or blocks(path))
    os.utime(project / "mesh", (5, 5))
    adopt_stored(study, None)
    adopt_stored(study, None)
    assert read == ["mesh"]


def test_a_study_without_a_fingerprint_goes_by_the_times_of_its_files(project):
    study = project / "study"
    lines = [json.loads(line) for line in stored(study).splitlines()]
    lines = [{key: value for key, value in line.items() if key not in ("files", "check")} for line in lines]
    write(study / "journal.jsonl", "".join(json.dumps(line) + "\n" for line in lines))
    os.utime(project / "model.py", (time.time() + 5,) * 2)
    assert "model.py was saved after the last result" in cli("run", study, code=2).stderr
    os.utime(project / "model.py", (5, 5))
    adopt_stored(at.Study.open(study), None)
    change(project / "mesh", "1", "2")
    assert "mesh was edited" in cli("run", study, code=2).stderr


def test_retracted_results_give_back_the_budget_and_kept_ones_stay(tmp_path):
    top, study = "noise = 0\nbudget = 3\nstart = { x = 2 }", tmp_path / "study"
    parameters = "x = { low = 0, high = 10 }"
    config = write_config(tmp_path, "print((float(args[0]) - 2) ** 2)", top=top, parameters=parameters, arguments="{x}")
    cli("run", study, "--config", config)
    change(tmp_path / "model.py", "(float(args[0]) - 2)", "5 + (float(args[0]) - 7)")
    for _ in range(2):  # the second time there is no change, and so nothing to retract
        cli("run", study, "--config", config, "--old-results", "retract")
        assert states(study) == ["retracted"] * 3 + ["complete"] * 3
    best = at.Study.open(study).best()
    assert best.mean == 5 + (best.params["x"] - 7) ** 2
    change(tmp_path / "model.py", "print", "import math; print")
    cli("update", study, "--old-results", "keep", "--budget", 4)
    cli("run", study)
    assert states(study) == ["retracted"] * 3 + ["complete"] * 4


def test_select_asks_about_the_search_and_about_its_own_results(project):
    study, options = project / "study", ("--tolerance", 1, "--budget", 2)
    cli("ask", study)
    cli("tell", study, "--id", 1, "--value", 2)
    cli("select", study, *options)
    change(project / "parts/helper.py", "- 2", "- 7")
    assert "update" in cli("select", study, *options, code=2).stderr
    adopt_stored(at.Study.open(study), "keep")
    assert "helper.py was edited" in cli("select", study, *options, code=2).stderr
    cli("select", study, *options, "--old-results", "retract")
    assert states(project / "study-select") == ["retracted"] * 2 + ["complete"] * 2


def test_an_edit_stops_a_run_but_the_simulators_own_files_do_not(tmp_path, monkeypatch):
    monkeypatch.setattr(edits, "_TIME_SHARE", 1)
    model = """
        open(here + "/calls.txt", "a").write(args[2])
        if args[2] == "1":
            open(here + "/rates.txt", "w").write("edited")
        print(1)
    """
    config, study = write_config(tmp_path, model, top="budget = 4"), tmp_path / "study"
    write(tmp_path / "calls.txt", "")
    write(tmp_path / "rates.txt", "first")
    assert "has stopped: rates.txt was edited." in cli("run", study, "--config", config, code=1).stderr
    assert states(study) == ["complete"] * 2
    assert "calls.txt" not in cli("run", study, code=2).stderr
    cli("run", study, "--old-results", "keep")
    write(tmp_path / "calls.txt", "")
    cli("run", study)
    assert states(study) == ["complete"] * 4


SCRIPT = """
    import functools
    SHIFT = 2
    WEIGHTS = {"a": 1}
    calls = 0

    class Bowl:
        depth = 1

        def at(self, x):
            return self.depth * WEIGHTS["a"] * (x - SHIFT) ** 2

    @functools.cache
    def cost(x):
        return Bowl().at(x)

    def simulate(params, seed):
        global calls
        calls += 1
        return cost(params["x"])

    def unused():
        return 1
"""


def simulate_of(path, old="", new=""):
    write(path, text := textwrap.dedent(SCRIPT).replace(old, new))
    linecache.clearcache()
    exec(compile(text, path, "exec"), namespace := {"__name__": "__main__"})
    return namespace["simulate"]


@pytest.mark.parametrize("in_study", [False, True])
@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("return cost", "return 5 + cost", "simulate"),
        ("at(x)", "at(-x)", "cost"),
        ("** 2", "** 4", "Bowl.at"),
        ("depth = 1", "depth = 2", "Bowl"),
        ("SHIFT = 2", "SHIFT = 7", "SHIFT"),
        ('"a": 1', '"a": 3', "WEIGHTS"),
    ],
)
def test_an_edit_of_a_function_or_of_what_it_uses_is_named(tmp_path, old, new, named, in_study):
    search = at.Study.create(tmp_path / "study", optimizer(budget=2)) if in_study else optimizer(budget=2)
    at.optimize(simulate_of(tmp_path / "script.py"), search)
    edited = simulate_of(tmp_path / "script.py", old, new)
    with pytest.raises(at.AskTellError, match=f'2 results: {named} was edited.\n.*old_results="keep"'):
        at.optimize(lambda params, seed: edited(params, seed), search)
    best = at.optimize(edited, search, old_results="retract")
    assert [trial.state for trial in search.trials] == ["retracted"] * 2 + ["complete"] * 2
    assert best.mean == edited(best.params, 0)


def test_comments_other_code_and_another_wrapper_are_no_edit(tmp_path):
    study, script = at.Study.create(tmp_path / "study", optimizer(budget=1)), tmp_path / "script.py"
    at.optimize(first := simulate_of(script), study)
    commented = simulate_of(script, "    global calls", '    """Run it."""\n\n    global calls  # for the log')
    other = simulate_of(script, "return 1", "return 2")
    for function in (first, commented, other, lambda params, seed: other(params, seed)):
        study.update(budget=study.settings.budget + 1)
        at.optimize(function, study)
    assert states(study.folder) == ["complete"] * 5


def test_a_baseline_and_the_confirming_runs_are_repeated_after_a_retraction(tmp_path):
    search = optimizer(budget=12, confirm=2, baseline={"x": 0.5, "y": 0.5})
    at.optimize(simulate_of(tmp_path / "script.py"), search)
    origins = [trial.origin for trial in search.trials]
    at.optimize(simulate_of(tmp_path / "script.py", "SHIFT = 2", "SHIFT = 7"), search, old_results="retract")
    assert [trial.origin for trial in search.trials if trial.state == "complete"] == origins
    assert at.from_json(search.to_json()).done
