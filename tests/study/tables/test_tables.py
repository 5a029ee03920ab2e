import csv
import io
import math
import random
import sys
import tempfile
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from cli_kit import cli, optimizer, states, stored
from hypothesis import given, settings
from hypothesis import strategies as st

import asktell as at
from asktell.core.events import Timing, Told
from asktell.core.results.outcomes import one_outcome
from asktell.study.importing import import_table
from asktell.study.study import transaction
from asktell_tui.cli.commands import import_export

SPACE = at.Space({"größe": at.Real(0, 5000), "n": at.Integer(1, 9), "rule": at.Choice(["fifo", "café"])})
PLAIN = "größe,n,rule,value\n0.25,3,fifo,-1.5\n1234.5,9,café,2e-3\n"
EXPECTED = [({"größe": 0.25, "n": 3, "rule": "fifo"}, -1.5), ({"größe": 1234.5, "n": 9, "rule": "café"}, 0.002)]
GERMAN = PLAIN.replace(",", ";").replace(".", ",")


@pytest.fixture
def study(tmp_path):
    return at.Study.create(tmp_path / "study", optimizer(space=SPACE))


def imported(study, data, *options, code=0):
    path = study.folder.parent / "old.csv"
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return cli("import", study.folder, path, *options, code=code).stderr


def exported(study, *options):
    return cli("export", study.folder, "-", *options).stdout_bytes


def results(study):
    return [(trial.params, trial.value) for trial in study.trials]


@pytest.mark.parametrize(
    "data",
    [
        *(PLAIN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        *(PLAIN.replace("\n", end) for end in ("\r\n", "\r", ",\n", "\n\n,,,\n")),
        *(PLAIN.replace(",", separator) for separator in ("\t", ";", ", ", " , ", "|")),
        *(mark + PLAIN.replace(",", "   ") for mark in ("", "%", "# ", "  ")),
        "# " + PLAIN,
        "Each value by größe and n and rule\n#" + PLAIN.replace(",", " \t").replace("\n", " \r\n# a remark\r\n"),
        'Run  obj.function  größe  n  rule\n0  -1.5E+00  0.25  3  fifo\n1  2.0E-03  1234.5  9  "café"\n',
        "%eval_id interface größe n rule obj_fn\n1 NO_ID 0.25 3 fifo -1.5\n"
        "%eval_id interface größe n rule obj_fn\n2 NO_ID 1234.5 9 café 0.002\n",
        "#,größe,n,rule,value\n1,0.25,3,fifo,-150%\n2,1234.5,9,café,0.2 %\n",
        GERMAN,
        GERMAN.replace("1234,5", "1.234,5"),
        "sep=;\n" + GERMAN,
        'Runs of "May, by n\n\n' + PLAIN,
        PLAIN.upper().replace("GRÖSSE", "Größe"),
        PLAIN + "größe,n,rule,value\n",
        'value,note,rule,n,größe\n-1.5,"a,\nb",fifo,3.0,"0,25"\n0.002,,café,9,"1,234.5"',
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(study, data):
    imported(study, data)
    assert results(study) == EXPECTED


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (PLAIN + "abc,3,fifo,1\n", "line 4: 'abc' under 'größe' must be a number"),
        (PLAIN + "\n1,30,fifo,1\n", "line 5: The parameter 'n' is 30, outside its bounds"),
        (PLAIN + "1,3,lilo,1\n", "line 4: The parameter 'rule' must be one of"),
        (PLAIN + "1,,fifo,1\n", "line 4: The parameter 'n' is blank"),
        (PLAIN + "1,3,fifo,1,5\n", "line 4: it has 5 cells"),
        (PLAIN + "1,3,fifo,#DIV/0!\n", "line 4: '#DIV/0!'"),
        (PLAIN + '1,3,"fifo,1\n1,3,fifo,1\n', "line 4: its quotes"),
        (PLAIN + '"1,234",3,fifo,1\n', "line 4: '1,234' may be 1.234 or 1234"),
        (GERMAN + "1.234;3;fifo;1\n", "line 4: '1.234' may be 1.234 or 1234"),
        (PLAIN.replace("value", "N"), "line 1: the columns 'n' and 'N'"),
        (PLAIN.replace("value", "cost"), "--column"),
        (PLAIN.replace("rule", "policy"), "line 1: the header lacks 'rule'"),
        (PLAIN.replace(",", " ") + "1 fifo 2\n", "line 4: it has 3 cells"),
        (PLAIN + "#REF!,3,fifo,1\n", "line 4: '#REF!' under 'größe'"),
        (PLAIN + "50%,3,fifo,1\n", "line 4: '50%' under 'größe' may be 0.5 or 50"),
        (PLAIN + "1,3,fifo,94%\n", "line 2: '-1.5' under 'value' stands among percentages"),
        ("1,2,3\n", "is a header"),
        ("", "is a header"),
        (b"PK\x03\x04", "Save its sheet as CSV"),
    ],
)
def test_a_bad_or_ambiguous_table_is_refused_whole(study, data, message):
    before = stored(study.folder)
    assert message in imported(study, data, code=2)
    assert stored(study.folder) == before


def test_a_refused_import_leaves_the_open_study_as_it_was(study, tmp_path):
    (tmp_path / "bad.csv").write_text(PLAIN + "abc,3,fifo,1\n", encoding="utf-8")
    with pytest.raises(at.AskTellError):
        import_table(study, tmp_path / "bad.csv")
    assert not study.trials


def test_options_settle_what_a_table_leaves_open(study):
    imported(study, "größe;n;rule;cost\n1.234;3;fifo;1,234\n", "--decimal", "comma", "--column", "cost")
    assert results(study) == [({"größe": 1234, "n": 3, "rule": "fifo"}, 1.234)]


def test_a_hundred_old_results_import_once(study):
    rng = random.Random(1)
    rows = [f"{rng.random()},fifo,{rng.uniform(0, 9)},{rng.randint(1, 9)}" for _ in range(97)]
    rows += [",fifo,1,1", rows[0], "7," + rows[0].partition(",")[2]]
    text = "\ufeffvalue,rule,größe,n\n" + "\n".join(rows)
    assert "1 row without a result: line 99" in imported(study, text)
    assert states(study.folder) == ["complete"] * 99
    before = stored(study.folder)
    assert "Imported 0 results" in imported(study, text)
    assert stored(study.folder) == before
    assert "Imported 1 result." in imported(study, f"{text}\n{rows[0]}")


@pytest.mark.filterwarnings("ignore:.*experimental")
@pytest.mark.parametrize("metric", [None, "cost"])
def test_what_optuna_exports_imports(study, metric):
    optuna = pytest.importorskip("optuna")
    pytest.importorskip("pandas")

    def objective(trial):
        trial.suggest_int("n", 1, 9), trial.suggest_categorical("rule", ["fifo", "café"])
        size = trial.suggest_float("größe", 0, 5000)
        if trial.number == 1:
            trial.report(0.0, 1)
            raise optuna.TrialPruned
        return math.nan if trial.number == 2 else size

    theirs = optuna.create_study(sampler=optuna.samplers.RandomSampler(1))
    if metric:
        theirs.set_metric_names([metric])
    theirs.optimize(objective, 5)
    theirs.ask()
    assert "Ignored" not in imported(study, theirs.trials_dataframe().to_csv())
    assert results(study) == [(theirs.trials[id].params, theirs.trials[id].value) for id in (0, 2, 3, 4)]


def test_a_choice_that_looks_like_a_number_is_no_sign_of_a_decimal_comma(tmp_path):
    study = at.Study.create(tmp_path / "study", optimizer(space=at.Space({"gears": at.Choice(["1,2", "1,3"])})))
    imported(study, 'gears,value\n"1,2",1.234\n')
    assert results(study) == [({"gears": "1,2"}, 1.234)]


def test_a_near_point_of_another_study_with_the_same_seed_is_a_new_result(study):
    for size in (100, 101):
        imported(study, f"id,seed,größe,n,rule,value\n0,77,{size},3,fifo,{size}\n")
    assert [trial.value for trial in study.trials] == [100, 101]


def test_other_columns_of_numbers_become_outputs(tmp_path):
    study = at.Study.create(tmp_path / "study", optimizer(objective="cost"))
    assert "Ignored the columns 'who'" in imported(study, "x,y,Cost,wait,who\n0,1,5,2.5,me\n")
    assert study.trials[0].outputs == {"cost": 5, "wait": 2.5}


def test_a_label_that_starts_like_a_comment_is_a_row(tmp_path):
    study = at.Study.create(tmp_path / "study", optimizer(space=at.Space({"colour": at.Choice(["#f00", "#0f0"])})))
    imported(study, "# colour value\n#f00 1\n# a remark\n#0f0 2\n")
    assert results(study) == [({"colour": "#f00"}, 1), ({"colour": "#0f0"}, 2)]


@pytest.fixture
def costs(tmp_path):
    return at.Study.create(tmp_path / "study", optimizer(space=at.Space({"x": at.Real(0, 9)}), objective="cost"))


@pytest.mark.parametrize(
    "text",
    [
        "x,cost,note\n1,10.5,\n2,12,5\n",
        "x,cost,note\n1,10,slow\n2,12,5\n3,13,5\n",
        "x,cost,note\n1,10\n2,12,5\n3,13,5\n",
        "x,cost,wait,note\n1,10.5,0.5,\n2,12,5,0.25\n",
        "x,cost,who,note\n1,10.5,me,\n2,12,5,me\n",
        "x,cost,note\n1,10.5,\n2,5,12.5\n",
        "x,cost,note\n1,10.5,\n2.5,1,234.5\n",
    ],
)
def test_a_comma_inside_a_number_is_not_taken_for_a_separator(costs, text):
    assert "line 3: The row is ambiguous" in imported(costs, text, code=2)
    assert not costs.trials
    imported(costs, text, "--decimal", "point")
    assert costs.trials[1].value == float(text.splitlines()[2].split(",")[1])


@pytest.mark.parametrize(
    "text",
    [
        "x,cost,wait\n1,10,4\n2,12,5\n3,13,\n",
        "x,cost,wait\n1.5,10.5,4\n2,12,5\n3,13,\n4,14,\n",
        "x,cost,wait\n1,10,#DIV/0!\n2,12,5\n",
        "x,cost,wait\n1,,\n2,12,5\n3,failed,\n",
        "x;cost;wait\n1;10;\n2;12;5\n",
    ],
)
def test_whole_numbers_in_a_column_of_numbers_are_not_ambiguous(costs, text):
    imported(costs, text)
    assert {"cost": 12, "wait": 5} in [trial.outputs for trial in costs.trials]


def test_two_numbers_are_not_ambiguous_if_joining_them_would_break_the_row(study):
    imported(study, "größe,n,rule,value,stderr\n1,3,fifo,1.5,\n2,4,fifo,2.5,0.5\n")
    assert [(trial.params["größe"], trial.stderr) for trial in study.trials] == [(1, None), (2, 0.5)]


@pytest.mark.parametrize(
    ("text", "outputs"),
    [
        ("x,cost,duration,number waiting,run\n1,2.5,3,4,5\n", {"duration": 3, "number waiting": 4, "run": 5}),
        ("number,value,duration,params_x,system_attrs_rung\n0,2.5,3,1,4\n", {}),
        ("%eval_id interface x obj_fn\n1 NO_ID 1 2.5\n", {}),
        ("Run obj.function x\n1 2.5 1\n", {}),
    ],
)
def test_only_another_tools_bookkeeping_is_dropped_in_silence(costs, text, outputs):
    assert "Ignored" not in imported(costs, text)
    assert costs.trials[0].outputs == {"cost": 2.5, **outputs}


def test_an_imported_trial_has_no_seed_past_max_seed(tmp_path):
    study, text = at.Study.create(tmp_path / "study", optimizer(max_seed=99)), "x,y,seed,value\n0,0,99,1\n1,1,100,2\n"
    imported(study, text)
    assert study.trials[0].seed == 99 and study.trials[1].seed <= 99
    assert "Imported 0 results" in imported(study, text)


def test_an_imported_failure_that_was_retried_does_not_come_back(costs):
    text = "x,cost\n1,failed\n"
    imported(costs, text)
    costs.retry()
    imported(costs, text)
    with transaction(costs) as contents:
        contents.state.commit(
            Told(np.array([0]), one_outcome(costs.space, costs.settings.goal, 2), Timing(1.7e9, 1, "node"))
        )
    imported(costs, text)
    assert states(costs.folder) == ["complete"]


def test_an_infinite_parameter_is_named_as_it_was_written(costs):
    assert "line 2: '-Inf' under 'x' must be a finite number" in imported(costs, "x,cost\n-Inf,1\n", code=2)


def test_an_output_keeps_its_percentages_and_loses_only_its_bad_cells(costs):
    text = "x;cost;service\n1;5;94%\n2;6;#DIV/0!\n3;7;1,1 %\n4;8;see log\n"
    assert "Took '#DIV/0!', 'see log' under 'service' as missing: line 3, 5." in imported(costs, text)
    assert [trial.outputs.get("service") for trial in costs.trials] == [0.94, None, 0.011, None]
    assert "Imported 0 results" in imported(costs, text)


def test_a_row_with_an_error_in_a_required_output_has_no_result(tmp_path):
    study = at.Study.create(tmp_path / "study", optimizer("auto", objective="cost", require=["service >= 0.9"]))
    assert "without a result: line 3" in imported(study, "x,y,cost,service\n0,0,5,94%\n1,1,6,#WERT!\n")
    assert [trial.outputs for trial in study.trials] == [{"cost": 5, "service": 0.94}]


def test_a_failed_row_that_lacks_a_parameter_is_passed_over(study):
    text = "number,value,params_größe,params_n,params_rule,state\n0,1.5,2.5,3.0,fifo,COMPLETE\n1,,2.5,,,FAIL\n"
    assert "1 failure with a blank parameter: line 3" in imported(study, text)
    assert states(study.folder) == ["complete"]


def test_points_outside_the_space_are_kept_on_request_and_exported_as_they_are(study, tmp_path):
    text = "größe,n,rule,value\n5000.000000000001,3,fifo,5\n6000,3,fifo,1\n10,2.5,fifo,2\n"
    refusal = imported(study, text, code=2)
    assert "line 2" not in refusal and refusal.count("--outside keep") == 2
    imported(study, text, "--outside", "keep")
    reopened = at.Study.open(study.folder)
    assert [(t.params["größe"], t.params["n"]) for t in reopened.trials] == [(5000, 3), (6000, 3), (10, 2.5)]
    assert reopened.best().params == {"größe": 5000, "n": 3, "rule": "fifo"}
    assert "Imported 0 results" in imported(study, text, "--outside", "keep")
    other = at.Study.create(tmp_path / "other", optimizer(space=SPACE))
    imported(other, exported(study), "--outside", "keep")
    assert results(other) == results(study)


@pytest.mark.parametrize(("output", "label"), [("wait", "seconds"), ("seconds", "trial seconds")])
def test_timings_are_exported_and_never_become_outputs(costs, tmp_path, output, label):
    costs.tell(costs.ask(2)[0], {"cost": 1, output: 7})
    assert b"started" not in exported(costs)
    with transaction(costs) as contents:
        outcomes = one_outcome(costs.space, costs.settings.goal, {"cost": 2, output: 8})
        contents.state.commit(Told(np.array([1]), outcomes, Timing(1_700_000_000.5, 12.25, "17")))
    by_hand, timed = csv.DictReader(exported(costs).decode().splitlines())
    assert [by_hand["started"], by_hand[label], by_hand["host"]] == ["", "", ""]
    assert datetime.fromisoformat(timed["started"]) == datetime.fromtimestamp(1_700_000_000.5, UTC)
    assert [timed[label], timed["host"]] == ["12.25", "17"]
    other = at.Study.create(tmp_path / "other", optimizer(space=costs.space, objective="cost"))
    assert "Ignored" not in imported(other, exported(costs))
    assert [trial.outputs for trial in other.trials] == [{"cost": 1, output: 7}, {"cost": 2, output: 8}]


def test_a_column_of_seconds_alone_is_an_output(costs):
    imported(costs, "x,value,seconds\n1,2,3.5\n")
    assert costs.trials[0].outputs == {"cost": 2, "seconds": 3.5}


@pytest.mark.parametrize("command", [import_export.export, import_export.snapshot])
def test_a_terminal_gets_no_escape_sequence_but_a_pipe_gets_the_exact_label(tmp_path, monkeypatch, command):
    label = "\x1b]0;title\x07\x9b2J"
    study = at.Study.create(tmp_path / "study", optimizer(space=at.Space({"rule": at.Choice([label, "b"])})))
    study.add({"rule": label}, 1.0)
    assert label.encode() in exported(study)
    terminal = SimpleNamespace(isatty=lambda: True, buffer=io.BytesIO())
    monkeypatch.setattr(sys, "stdout", terminal)
    command(study.folder, Path("-"))
    shown = terminal.buffer.getvalue().decode()
    assert "]0;title" in shown and shown.replace("\n", "").isprintable()


NASTY = ["=1+1", "+A1", "-x", "@SUM(1)", "\t=1", " =1", "a;=1", "'", "'=1", "1", "true", "", "a\r\nb", 'a"b', "NA"]
TEXTS = st.sampled_from(NASTY) | st.text(st.characters(codec="utf-8"), max_size=5)
FINITE = st.floats(allow_nan=False, allow_infinity=False)


@settings(max_examples=25)
@given(
    st.sampled_from(["=cmd", "stderr", "Value", "a,b", "X", "wait", " x", "größe", "number"]),
    st.lists(TEXTS, min_size=1, max_size=4, unique=True),
    st.lists(st.tuples(FINITE, TEXTS, st.sampled_from(["complete", "failed", "retracted"])), min_size=1, max_size=8),
)
def test_an_export_holds_no_formula_and_imports_unchanged(name, choices, outcomes):
    space = at.Space({"x": at.Real(-1, 1), name: at.Choice([*choices, 1, True, None, -2.5])})
    with tempfile.TemporaryDirectory() as folder:
        first, second = (at.Study.create(Path(folder, n), optimizer(space=space, objective="cost")) for n in "ab")
        for trial, (number, reason, state) in zip(first.ask(len(outcomes)), outcomes, strict=True):
            if state == "failed":
                first.fail(trial, reason)
            else:
                first.tell(trial, {"cost": number, "wait": -number}, stderr=abs(number), gradient=[number, 0])
            if state == "retracted":
                first.retract(trial)
        data = exported(first)
        for separator in ",;\t":
            for row in csv.reader(io.StringIO(data.decode("utf-8-sig"), newline=""), delimiter=separator):
                assert not [cell for cell in row if cell.lstrip()[:1] in ("=", "+", "@") or cell.startswith("-x")]
        imported(second, data)
        assert exported(second) == data
        assert [(t.params, t.reason) for t in second.trials] == [(t.params, t.reason) for t in first.trials]
        for study in (first, second):
            assert "Imported 0 results." in imported(study, data)


def test_pending_trials_are_filled_in_and_told_back(study, tmp_path):
    cli("ask", study.folder, "-n", 4)
    header, *rows = csv.reader(exported(study, "--pending").decode("utf-8-sig").splitlines())
    assert header == ["id", "seed", "state", "größe", "n", "rule", "value"]
    for row, value in zip(rows, ["1,5", "", "failed: it broke", "-2"], strict=True):
        row[3], row[-1] = f"{float(row[3]):.1f}".replace(".", ","), value
    sheet = tmp_path / "filled.csv"
    sheet.write_bytes("\r\n".join(map(";".join, [header, *reversed(rows)])).encode("cp1252"))
    assert "Told 2 results and 1 failure" in cli("tell", study.folder, "--file", sheet).stderr
    assert [trial.value for trial in study.trials] == [1.5, None, None, -2]
    assert states(study.folder) == ["complete", "pending", "failed", "complete"]
    assert "Told 0 results." in cli("tell", study.folder, "--file", sheet).stderr


@pytest.mark.parametrize(
    ("text", "code", "message"),
    [
        ("id,value\n1,5\n0,2\n", 5, "line 3: Trial 0 already has"),
        ("id,value\n1,5\n1,6\n", 5, "line 3"),
        ("id,value\n1,5\n9,2\n", 2, "line 3: There is no trial 9"),
        ("id,value\n,5\n", 2, "line 2: The id"),
        ("id,seed,value\n1,5,5\n", 2, "has the seed"),
        ("id,größe,value\n1,-99,5\n", 2, "rows are in order"),
        (PLAIN, 2, "lacks 'id'"),
    ],
)
def test_a_table_that_does_not_fit_the_trials_tells_nothing(study, tmp_path, text, code, message):
    study.tell(study.ask(2)[0], 1.0)
    before = stored(study.folder)
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    assert message in cli("tell", study.folder, "--file", tmp_path / "t.csv", code=code).stderr
    assert stored(study.folder) == before
