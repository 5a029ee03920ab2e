"""A table that is imported or told a second time, after it or the study has changed."""

import pytest
from cli_kit import cli, optimizer, states, stored

import asktell as at
from asktell.study.storage import store

FIRST = "x,cost,wait\n1,10,4\n2,125,5\n3,failed,\n"


@pytest.fixture
def study(tmp_path):
    return at.Study.create(tmp_path / "study", optimizer(space=at.Space({"x": at.Real(0, 9)}), objective="cost"))


def imported(study, text, *options, name="old.csv", code=0):
    (study.folder.parent / name).write_text(text)
    return cli("import", study.folder, study.folder.parent / name, *options, code=code).stderr


def results(study):
    return [(trial.params["x"], *trial.outputs.values()) for trial in study.trials if trial.state == "complete"]


@pytest.mark.parametrize("name", ["old.csv", "copy.csv"])
@pytest.mark.parametrize("row", ["2,12.5,5", "2,125,6", "2.5,125,5"])
def test_a_corrected_row_replaces_its_result_on_request_and_is_never_kept_twice(study, name, row):
    imported(study, FIRST)
    before, corrected = stored(study.folder), FIRST.replace("2,125,5", row)
    assert "line 3: It may be a correction of trial 1" in imported(study, corrected, name=name, code=2)
    assert stored(study.folder) == before
    assert "Retracted trial 1" in imported(study, corrected, "--rows", "corrected", name=name)
    assert "Imported 0 results" in imported(study, corrected, name=name)
    assert results(study) == [(1, 10, 4), tuple(map(float, row.split(",")))]


def test_a_file_in_which_every_row_has_changed_is_known_by_its_path(study):
    imported(study, "x,cost\n1,10\n")
    assert "--rows new" in imported(study, "x,cost\n1,11\n", code=2)
    imported(study, "x,cost\n1,10\n1,11\n", "--rows", "new")
    assert results(study) == [(1, 10), (1, 10), (1, 11)]


def test_further_runs_at_the_same_points_need_no_option(study):
    imported(study, FIRST)
    imported(study, FIRST + "2,126,5\n")
    imported(study, "x,cost,wait\n1,10,3\n2,127,5\n", name="tuesday.csv")
    assert results(study) == [(1, 10, 4), (2, 125, 5), (2, 126, 5), (1, 10, 3), (2, 127, 5)]


def test_an_imported_result_that_was_since_told_anew_does_not_come_back(study, monkeypatch):
    monkeypatch.setattr(store, "_LINES_BEFORE_INDEX", 1)
    imported(study, FIRST)
    study.retract(1)
    study.tell([1, 2], [{"cost": 12.5}, {"cost": 7}])
    assert (study.folder / "index.bin").exists()
    assert "Imported 0 results." in imported(study, FIRST)
    assert results(study) == [(1, 10, 4), (2, 12.5), (3, 7)]


def test_an_exported_failure_does_not_undo_a_retry(study):
    study.fail(study.ask(1), "no licence")
    export = cli("export", study.folder, "-").stdout
    study.retry()
    imported(study, export)
    assert states(study.folder) == ["pending"]
    study.tell(0, {"cost": 1})
    imported(study, export)
    assert states(study.folder) == ["complete"]


def test_an_output_that_was_changed_in_an_export_is_not_passed_over(study):
    study.tell(study.ask(1)[0], {"cost": 1, "wait": 77})
    export = cli("export", study.folder, "-").stdout.replace(",77.0", ",7.7")
    assert "retract it" in imported(study, export, code=5)
    study.retract(0)
    imported(study, export)
    assert study.trials[0].outputs == {"cost": 1, "wait": 7.7}


@pytest.mark.parametrize(("objective", "note"), [(None, "note"), (None, "who"), ("cost", "Bemerkung"), ("cost", "")])
def test_a_decimal_comma_in_every_row_is_not_taken_for_a_separator(tmp_path, objective, note):
    study = at.Study.create(tmp_path / "study", optimizer(space=at.Space({"x": at.Real(0, 9)}), objective=objective))
    text = f"x,value,{note}\n2,12,5\n3,13,25\n"
    assert "line 2: The row is ambiguous: 12,5" in imported(study, text, code=2)
    imported(study, text, "--decimal", "point")
    imported(study, "x,value,batch\n4,14,1\n", name="batch.csv")
    assert [trial.value for trial in study.trials] == [12, 13, 14]


def test_a_point_on_a_log_scale_must_match_on_that_scale(tmp_path):
    study = at.Study.create(tmp_path / "study", optimizer(space=at.Space({"rate": at.Real(1e-6, 1, log=True)})))
    study.enqueue({"rate": 1.234e-5})
    study.ask(1)
    for rate, code in (("1e-3", 2), ("0.00", 2), ("1.2e-5", 0)):
        (tmp_path / "todo.csv").write_text(f"id,rate,value\n0,{rate},7\n")
        cli("tell", study.folder, "--file", tmp_path / "todo.csv", code=code)
    assert study.trials[0].value == 7
