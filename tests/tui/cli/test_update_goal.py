"""`asktell update`, where it changes the goal."""

import shlex

import pytest
from cli_kit import SQUARE, cli, optimizer, stored

import asktell as at


@pytest.fixture
def study(tmp_path):
    study = at.Study.create(tmp_path / "s", optimizer("auto", objective="cost", require=["wait <= 3"]))
    study.tell(study.ask(2)[0], {"cost": 1, "wait": 2})
    return study


def update(study, words, code=0):
    return cli("update", study.folder, *shlex.split(words), code=code).stderr


@pytest.mark.parametrize(
    ("words", "settings"),
    [
        ("--direction maximize", {"direction": "maximize", "objective": "cost", "require": ("wait <= 3",)}),
        ("--objective wait --require none", {"direction": "minimize", "objective": "wait", "require": ()}),
        ("--require 'wait <= 2' --require 'cost >= 0'", {"require": ("wait <= 2", "cost >= 0")}),
        (
            "--objectives cost=minimize --objectives wait=maximize --budget 9",
            {"objectives": {"cost": "minimize", "wait": "maximize"}, "budget": 9},
        ),
    ],
)
def test_flags_change_what_they_name(study, words, settings):
    assert update(study, words) == ""
    assert {name: getattr(study.settings, name) for name in settings} == settings


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--objectives cost", "NAME=minimize"),
        ("--objectives cost=minimize,wait=minimize", "once for each"),
        ("--objectives cost=least --objectives wait=minimize", "least"),
        ("--objectives cost=minimize --objectives wait=minimize --direction maximize", "only one"),
        ("--require 'wait is low' --budget 5", "wait is low"),
        ("--objective wait --budget -1", "budget"),
    ],
)
def test_a_bad_goal_changes_nothing(study, words, message):
    before = stored(study.folder)
    assert message in update(study, words, code=2)
    assert stored(study.folder) == before


def test_a_target_of_the_old_objective_must_be_set_anew_or_dropped(study):
    update(study, "--stop target=0.5")
    assert "target was set for the old goal" in update(study, "--objective wait --stop seconds=9", code=2)
    update(study, "--objective wait --stop target=0.25")
    assert (study.settings.objective, study.settings.stop) == ("wait", at.Stop(target=0.25))


@pytest.mark.parametrize(
    "goal",
    [
        'direction = "maximize"\nobjective = "wait"\nnoise = 0',
        'objectives = { wait = "maximize", cost = "minimize" }\nrequire = ["cost <= 9"]',
        "fit = { wait = { values = 2.5, sd = 0.1 } }",
    ],
)
def test_a_config_replaces_the_whole_goal(study, tmp_path, goal):
    config = tmp_path / "study.toml"
    config.write_text(f"{goal}\nseed = 1\n[parameters]\n{SQUARE}\n")
    cli("update", study.folder, "--config", config)
    cli("init", tmp_path / "fresh", "--config", config)
    assert study.settings == at.Study.open(tmp_path / "fresh").settings
    assert study.trials[0].outputs == {"cost": 1, "wait": 2}


def test_a_script_with_another_goal_is_refused_and_names_update(study):
    with pytest.raises(at.AskTellError, match=r"objective is 'cost' there, but 'wait' here.*its goal with update"):
        at.Study.create(study.folder, optimizer("auto", objective="wait"), exist_ok=True)


def test_tell_takes_an_incomplete_result_only_for_a_trial_of_the_old_goal(study):
    assert "Kept 1 result without an output" in update(study, "--objective mass")
    assert "Tell a dict" in cli("tell", study.folder, "--id", 1, "--value", 3, code=2).stderr
    cli("tell", study.folder, "--id", 1, "--outputs", '{"cost": 3, "path": [1, 2]}')
    cli("ask", study.folder)
    assert "lacks the output" in cli("tell", study.folder, "--id", 2, "--outputs", '{"cost": 3}', code=2).stderr
    assert study.trials[1].outputs == {"cost": 3, "path": [1, 2]}
