"""Tables of spaces with catalogues, conditions and periods, and of spaces that have changed."""

import csv
import io

import pytest
from cli_kit import cli, optimizer, stored

import asktell as at

TIMED = "kind == 'timed'"
SPACE = at.Space(
    {
        "bore": at.Ordinal([2.5, 40, 80]),
        "grade": at.Ordinal(["low", "high"]),
        "kind": at.Choice(["manual", "timed"]),
        "cycle": at.Integer(30, 120, when=TIMED),
        "rule": at.Choice([None, "", "fifo"], when=TIMED),
        "angle": at.Real(0, 360, periodic=True, when="cycle > 60"),
    }
)
HEADER = "bore,grade,kind,cycle,rule,angle,value\n"
MANUAL = {"bore": 40, "grade": "low", "kind": "manual"}


@pytest.fixture
def study(tmp_path):
    return at.Study.create(tmp_path / "study", optimizer(space=SPACE))


def imported(study, text, *options, code=0):
    (path := study.folder.parent / "old.csv").write_text(text)
    return cli("import", study.folder, path, *options, code=code).stderr


def exported(study):
    return list(csv.DictReader(io.StringIO(cli("export", study.folder, "-").stdout)))


def results(study):
    return [(trial.params, trial.value) for trial in study.trials]


def run(study, count):
    for trial in study.ask(count):
        study.tell(trial, float(trial.id))


@pytest.mark.parametrize("name", ["trials.csv", "trials.xlsx"])
def test_an_export_imports_unchanged_and_only_once(study, tmp_path, name):
    run(study, 30)
    assert {trial.params.get("rule", "inactive") for trial in study.trials} == {None, "", "fifo", "inactive"}
    cli("export", study.folder, tmp_path / name)
    other = at.Study.create(tmp_path / "other", optimizer(space=SPACE, seed=2))
    cli("import", other.folder, tmp_path / name)
    assert results(other) == results(study)
    for each in (study, other):
        assert "Passed over 30 rows" in cli("import", each.folder, tmp_path / name).stderr


def test_only_an_inactive_parameter_is_an_empty_cell(study):
    run(study, 30)
    for row, trial in zip(exported(study), study.trials, strict=True):
        assert {name for name in SPACE.names if row[name]} == set(trial.params)
        assert row["bore"] in ("2.5", "40", "80") and row["rule"] in ("", "null", '""', "fifo")


@pytest.mark.parametrize("cells", [",,", "NA,NA,NA", "-,n/a,#N/A", "90,fifo,10", "5,off,nan"])
def test_what_stands_under_an_inactive_parameter_is_ignored(study, cells):
    for _ in range(2):
        imported(study, f"{HEADER}40.0,Low,manual,{cells},1\n")
    assert results(study) == [(MANUAL, 1.0)]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("40,low,timed,,fifo,,1", "'cycle' is blank, though its condition \"kind == 'timed'\" holds"),
        ("40,low,timed,90,fifo,NA,1", "'angle' is blank, though its condition 'cycle > 60' holds"),
        ("40,low,timed,40,NA,,1", "'rule' is blank"),
        ("40,low,timed,40,lifo,,1", "must be one of None, '', 'fifo', not 'lifo'"),
        ("40,low,timed,often,fifo,,1", "'often' under 'cycle' must be a number"),
        ("45,low,manual,,,,1", "--outside keep"),
        ("40%,low,manual,,,,1", "may be 0.4 or 40"),
        ("40,1,manual,,,,1", "must be one of 'low', 'high'"),
    ],
)
def test_a_bad_cell_of_an_active_parameter_is_named_by_its_line(study, row, message):
    before, said = stored(study.folder), imported(study, f"{HEADER}40,low,manual,,,,1\n{row}\n", code=2)
    assert "line 3: " in said and message in said and stored(study.folder) == before


def test_a_fixed_conditional_parameter_is_checked_only_where_it_is_active(tmp_path):
    space = at.Space({"kind": SPACE.parameters["kind"], "rule": at.Choice(["fifo"], when=TIMED)})
    study = at.Study.create(tmp_path / "study", optimizer(space=space))
    assert "not 'lifo'" in imported(study, "kind,rule,value\ntimed,lifo,1\n", code=2)
    assert "Imported 2" in imported(study, "kind,rule,value\nmanual,lifo,1\ntimed,fifo,2\n")


def test_a_column_may_be_missing_until_a_row_needs_it(study):
    text = "bore,grade,kind,value\n40,low,manual,1\n"
    assert "line 3: The table has no column for 'cycle', 'rule'" in imported(study, text + "40,low,timed,2\n", code=2)
    assert "lacks 'kind'" in imported(study, "bore,grade,value\n40,low,1\n", code=2)
    assert "1 failure with a blank parameter" in imported(study, text + "40,low,timed,failed\n")
    assert results(study) == [(MANUAL, 1.0)]


def test_a_size_off_the_catalogue_can_be_kept_and_an_angle_is_wrapped(study):
    imported(study, f"{HEADER}45,low,timed,90,fifo,-10,1\n", "--outside", "keep")
    assert (study.trials[0].params["bore"], study.trials[0].params["angle"], study.best()) == (45, 350, None)
    assert exported(study)[0]["bore"] == "45.0"


def test_a_form_is_told_back_with_an_angle_rounded_up_to_a_full_turn(study, tmp_path):
    study.enqueue(MANUAL | {"kind": "timed", "cycle": 90, "rule": None, "angle": 359.9})
    study.enqueue(MANUAL)
    study.ask(2)
    (form := tmp_path / "form.csv").write_text("id,bore,cycle,angle,value\n0,40,90,0,1\n1,80,,,2\n")
    assert "Trial 1 has bore = 40, not 80" in cli("tell", study.folder, "--file", form, code=2).stderr
    form.write_text("id,bore,cycle,angle,value\n0,40,90,0,1\n1,40,,,2\n")
    assert "Told 2 results" in cli("tell", study.folder, "--file", form).stderr


def test_a_decimal_comma_cannot_push_a_result_under_an_inactive_parameter(study):
    text = "grade,kind,bore,value,cycle\nlow,manual,40,7\nlow,manual,40,7,5\n"
    assert "line 3: The row is ambiguous" in imported(study, text, code=2)


def test_optuna_leaves_conditional_columns_blank(study):
    imported(
        study,
        "number,value,params_angle,params_bore,params_cycle,params_grade,params_kind,params_rule,state\n"
        "0,1.0,,40.0,,low,manual,,COMPLETE\n1,2.0,,40.0,45.0,low,timed,fifo,COMPLETE\n2,,,40.0,,low,timed,,FAIL\n",
    )
    assert results(study) == [(MANUAL, 1.0), (MANUAL | {"kind": "timed", "cycle": 45, "rule": "fifo"}, 2.0)]


@pytest.mark.parametrize("name", ["trials.csv", "trials.xlsx"])
def test_an_export_after_an_update_names_former_choices_and_is_known_again(tmp_path, name):
    space = at.Space({"x": at.Real(0, 1), "rule": at.Choice(["fifo", "lifo", "café"])})
    study = at.Study.create(tmp_path / "study", optimizer(space=space))
    for trial in study.ask(9):
        study.tell(trial, 1.0, gradient=[2.0, 0.0])
    rules = [trial.params["rule"] for trial in study.trials]
    study.update(space=at.Space({"b": at.Real(0, 1), "rule": at.Choice(["lifo"]), "x": at.Real(1, 1)}), fill={"b": 0.9})
    assert [row["rule"] for row in exported(study)] == rules and len(set(rules)) == 3
    cli("export", study.folder, tmp_path / name)
    assert "Passed over 9 rows" in cli("import", study.folder, tmp_path / name).stderr
