"""Tables with incomplete results, and tables that outlive the goal under which they were written."""

import itertools

import pytest
from cli_kit import cli, states, stored

import asktell as at

LINE = at.Space({"x": at.Real(0, 9)})
GOALS = {
    "cost": {"objective": "cost", "direction": "minimize"},
    "wait": {"objective": "wait", "direction": "maximize"},
    "mass": {"objective": "mass", "direction": "minimize"},
    "front": {"objectives": {"wait": "minimize", "mass": "minimize"}},
    "fit": {"fit": {"level": at.Observed([1, 2, 3], sd=1)}},
    "keyed": {"fit": {"level": at.Observed([2, 2, 2], sd=1, keys=[5, 6, 7], key_name="day")}},
    "shorter": {"fit": {"level": at.Observed([1, 2], sd=1)}},
}


def new_study(folder, goal, **settings):
    return at.Study.create(folder, at.create("auto", LINE, **GOALS.get(goal, {}), **{"seed": 1} | settings))


def read(study, text, *options, command=("import",), code=0):
    path = study.folder.parent / "table.csv"
    path.write_text(text)
    return cli(command[0], study.folder, *command[1:], path, *options, code=code).stderr


def told(study, text, *options, code=0):
    return read(study, text, *options, command=("tell", "--file"), code=code)


def exported(study, *options):
    return cli("export", study.folder, "-", *options).stdout


def outputs(study):
    return [trial.outputs for trial in study.trials]


def test_rows_that_lack_an_objective_are_results_and_no_failures(tmp_path):
    study = new_study(tmp_path / "s", "front")
    said = read(study, "x,wait,mass,other\n1,1.0,2.0,\n2,3,,\n3,,4,\n4,,,5\n5,failed,,\n")
    assert "3 results and 1 failure" in said and "2 incomplete results" in said and "without a result: line 5" in said
    assert "1 incomplete result" in read(study, "x,mass\n6,7\n", "--rows", "new")
    assert outputs(study) == [{"wait": 1, "mass": 2}, {"wait": 3}, {"mass": 4}, {}, {"mass": 7}]
    assert study.status().failed == 1 and [point.params for point in study.front()] == [{"x": 1}]


@pytest.mark.parametrize(
    ("goal", "settings", "text", "message"),
    [
        ("front", {}, "x,wait,mas\n1,1,2\n", "the header lacks 'mass'"),
        ("front", {}, "x,cost\n1,1\n", "the header lacks"),
        ("cost", {"require": ["wait <= 1"]}, "x,price,wait\n1,1,2\n", "--column"),
        ("fit", {}, "x,level[1],level[2]\n1,1,2\n", "the header lacks 'level[3]'"),
        ("fit", {}, "x,level[1],level[2],level[3]\n1,1,,2\n", "no number under 'level[2]'"),
        ("cost", {}, "x,trial objective,value\n1,cost,1\n2,wait,1\n", "under the objectives 'cost', 'wait'"),
        ("cost", {}, "x,trial objective,value,path[]\n1,cost,1,[oops]\n", "must be a list of numbers"),
    ],
)
def test_what_looks_like_a_mistake_is_refused(tmp_path, goal, settings, text, message):
    study = new_study(tmp_path / "s", goal, **settings)
    assert message in read(study, text, code=2)
    assert not study.trials


@pytest.mark.parametrize(
    ("old", "new", "suffix"),
    [(*pair, "csv") for pair in itertools.product(["cost", "fit", "keyed"], GOALS) if pair[0] != pair[1]]
    + [("cost", "fit", "xlsx"), ("fit", "wait", "xlsx")],
)
def test_after_a_change_an_export_holds_everything_and_an_earlier_one_nothing_more(tmp_path, old, new, suffix):
    study = new_study(tmp_path / "s", old)
    details = {"stderr": 0.25, "gradient": [1.5]} if old == "cost" else {}
    study.add({"x": 1}, {"cost": 10.5, "wait": 20.5, "level": [1.25, 2.25, 3.25]}, **details)
    study.add({"x": 2}, {"cost": 11.5, "level": [4.25, 5.25, 6.25]})
    study.retract(study.add({"x": 3}, {"cost": 12.5, "level": [7.25, 8.25, 9.25]}))
    study.fail(study.ask(1), "crashed")
    table = tmp_path / f"trials.{suffix}"
    cli("export", study.folder, table)
    study.update(**GOALS[new])
    before = stored(study.folder)
    cli("import", study.folder, table, code=2 if old == "keyed" and "fit" in GOALS[new] else 0)
    cli("export", study.folder, table)  # over the earlier one
    assert "Imported 0 results." in cli("import", study.folder, table).stderr
    assert stored(study.folder) == before

    twin = new_study(tmp_path / "twin", new, seed=2)
    for _ in range(2):
        cli("import", twin.folder, table)
    assert outputs(twin) == outputs(study) and states(twin.folder) == states(study.folder)
    for each in (study, twin):
        each.update(**GOALS[old])
    assert [(t.value, t.stderr, t.gradient) for t in twin.trials] == [
        (t.value, t.stderr, t.gradient) for t in study.trials
    ]


def test_an_earlier_export_with_a_number_typed_in_is_still_kept(tmp_path):
    study = new_study(tmp_path / "s", "cost")
    study.tell(study.ask(2)[0], {"cost": 1, "wait": 2})
    (tmp_path / "t.csv").write_text(exported(study).replace("cost,,", "cost,7,"))
    study.update(objective="wait")
    assert "has '7' under 'value'" in cli("export", study.folder, tmp_path / "t.csv", code=2).stderr


def test_the_value_of_an_export_stays_its_own_objective_in_another_study(tmp_path):
    study = new_study(tmp_path / "s", "cost")
    study.add({"x": 1}, {"cost": 1, "wait": 2})
    other, renamed = new_study(tmp_path / "other", "wait"), new_study(tmp_path / "renamed", "mass")
    read(other, exported(study))
    assert outputs(other) == [{"cost": 1, "wait": 2}]
    assert "holds 'cost'" in read(renamed, exported(study), code=2)
    read(renamed, exported(study), "--column", "value")
    assert outputs(renamed) == [{"mass": 1, "wait": 2}]


def test_the_chi_squared_of_an_export_is_no_objective(tmp_path):
    study = new_study(tmp_path / "s", "keyed")
    study.add({"x": 1}, {"level": [1, 2, 4], "wait": 2})
    other = new_study(tmp_path / "other", "wait")
    read(other, exported(study))
    assert outputs(other) == [{"level": [1, 2, 4], "wait": 2}]
    assert "holds 'chi-squared'" in read(new_study(tmp_path / "third", "cost"), exported(study), code=2)


def test_a_value_beside_the_objectives_own_column_is_not_taken_for_it(tmp_path):
    study = new_study(tmp_path / "s", "wait")
    assert "Ignored the columns 'value'" in read(study, "x,value,wait\n1,10.5,2\n")
    assert outputs(study) == [{"wait": 2}]


def test_a_form_from_before_the_change_is_told_as_what_it_asked_for(tmp_path):
    study = new_study(tmp_path / "s", "cost")
    study.ask(2)
    header, first, second = exported(study, "--pending").splitlines()
    study.update(objective="wait")
    assert "1 incomplete result" in told(study, f"{header}\n{first}7\n{second}failed\n")
    assert outputs(study) == [{"cost": 7}, {}] and states(study.folder) == ["complete", "failed"]


def test_an_unlabelled_value_for_a_trial_from_before_the_change_is_refused(tmp_path):
    study = new_study(tmp_path / "s", None, direction="minimize")
    study.tell(study.ask(2)[0], 5)
    earlier = exported(study)
    study.update(objective="cost")
    study.update(objective="wait")
    assert "Imported 0 results." in read(study, earlier)
    assert "may be that of the old objective" in told(study, "id,value\n1,7\n", code=2)
    told(study, "id,wait\n1,7\n")
    assert outputs(study) == [{"cost": 5}, {"wait": 7}]


def test_a_trial_of_todays_goal_is_told_only_with_every_needed_output(tmp_path):
    study = new_study(tmp_path / "s", "cost", require=["wait <= 1"])
    study.ask(1)
    assert "lacks the output 'wait'" in told(study, "id,value,wait\n0,7,\n", code=2)
    assert "without a result: line 2" in told(study, "id,value,wait\n0,,1\n")
    assert states(study.folder) == ["pending"]


def test_an_output_that_is_measured_later_completes_its_result(tmp_path):
    study = new_study(tmp_path / "s", "cost", noise=0)
    study.tell(study.ask(1)[0], {"cost": 1})
    study.update(require=["wait <= 3"])
    filled = exported(study).replace("cost,1.0,", "cost,1.0,2.5")
    assert "Told 1 result." in told(study, filled)
    assert "Told 0 results." in told(study, filled)
    assert outputs(study) == [{"cost": 1, "wait": 2.5}] and study.best().mean == 1


def test_a_column_that_is_added_to_an_imported_table_is_a_correction(tmp_path):
    study = new_study(tmp_path / "s", "front")
    read(study, "x,wait\n1,2\n")
    assert "--rows corrected" in read(study, "x,wait,mass\n1,2,3\n", code=2)
