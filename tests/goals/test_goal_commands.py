"""Several objectives and fits, through study.toml, tables and the commands."""

import csv
import json
import textwrap

import numpy as np
import pytest
import xlsxwriter
from cli_kit import PYTHON, cli, strict_json
from goal_kit import DATA, driven, fitting, noisy_decay, noisy_trade, trading

import asktell as at
from asktell.study.config import read_config
from asktell.study.tables.series import read_columns

LINE = "[parameters]\nslope = { low = 0, high = 5 }\n"


def config(folder, fit='file = "data.csv"\nkey = "t"\nsd = 0.1', model=None, simulator="", top="budget = 5\nnoise = 0"):
    (folder / "data.csv").write_text("t,y\n1,2\n2,4\n3,\n4,8\n")
    text = f"{top}\n{LINE}" + (f"[fit.y]\n{fit}\n" if fit else "")
    if model is not None:
        (folder / "model.py").write_text("import sys\nslope = float(sys.argv[1])\n" + textwrap.dedent(model))
        text += f"[simulator]\ncommand = {json.dumps([*PYTHON, '{here}/model.py', '{slope}'])}\n{simulator}\n"
    (folder / "study.toml").write_text(text)
    return folder / "study.toml"


@pytest.fixture(scope="module")
def traded(tmp_path_factory):
    space = at.Space({"x": at.Real(0, 1), "y": at.Real(0, 1), "=kind": at.Choice(["=1+1"])})
    driven(trading(space, budget=16), noisy_trade, workers=4).save(path := tmp_path_factory.mktemp("front") / "s.json")
    return path


@pytest.mark.parametrize(
    ("text", "labels", "key"),
    [
        ("day,cases\n1,1.5\n2,NA\n3,30\n", ["cases"], "day"),
        ("\ufeffDaily cases\r\n\r\nDay;Cases (per day)\r\nd;1/d\r\n1;1,5\r\n2;#N/A\r\n3;30\r\n", ["cases"], "day"),
        ("# day   cases\n  1   1.5D+00\n  2   NaN\n# restart\n  3   3.0E+01\n", ["cases"], "day"),
        ("cases\n1,5\nNA\n30\n", ["cases"], None),
        ("solver 2.1\n1 1.5\n2 nan\n3 30\n", [2], 1),
        ("day,cases\n1,1.5\n2,\n3,30\n", [2], 1),
        ("1, 1.5\n2, NA\n3, 30\n", [2], None),
        ("1,5\nNA\n30\n", [1], None),
    ],
)
def test_a_series_is_read_as_people_and_programs_write_it(text, labels, key):
    found = read_columns(text.encode(), "data", labels, key)
    np.testing.assert_array_equal(found.numbers, [[1.5, np.nan, 30]])
    assert found.keys == (None if key is None else [1, 2, 3])


@pytest.mark.parametrize(
    ("text", "key", "message"),
    [
        ("day,count\n1,2\n", "day", "line 1: there is no column 'cases'; the header has 'day', 'count'"),
        ("a,b\n1,2\n", None, "is a header that names 'cases'"),
        ("day,cases\n1,2\n2,many\n", None, "line 3: 'many' under 'cases' is no number"),
        ("day,cases\n1,2\n2,3\nTotal,5\n", None, "line 4: 'Total' looks like a summary"),
        ("cases\n1\n2\n\n4\n", None, "line 4: it is empty, which may mean a gap"),
        ("day,cases\n1,2\n,3\n3,4\n", "day", "line 3: it has no key"),
        ("day\tcases\n1\t1,234\n", None, 'with decimal = "point" or "comma"'),
        ("cases,cases\n1,2\n", None, "2 columns are headed 'cases'"),
        ("day,cases\n", None, "no row under the header"),
    ],
)
def test_a_table_with_two_readings_or_none_is_refused_at_its_line(text, key, message):
    with pytest.raises(at.AskTellError, match=f"^data: .*{message}"):
        read_columns(text.encode(), "data", ["cases"], key)


def test_a_gap_in_the_first_row_does_not_shift_a_series():
    for text, label in ((b"1,NA\n2,3\n", 2), (b"date,y\n2024-01-01,\n2024-01-02,3\n", "y")):
        np.testing.assert_array_equal(read_columns(text, "data", [label], None).numbers, [[np.nan, 3]])


def test_data_come_from_a_workbook_with_dates_and_a_column_of_errors(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "data.xlsx") as book:
        book.add_worksheet("notes").write(0, 0, "measured in 2024")
        sheet, date = book.add_worksheet("data"), book.add_format({"num_format": "yyyy-mm-dd"})
        sheet.write_row(2, 0, ["Date", "Y", "error"])
        for row in (3, 4):
            sheet.write(row, 0, 45289 + row, date)
            sheet.write_row(row, 1, [row * 1.5, 0.25])
    path = config(tmp_path, 'file = "data.xlsx"\nkey = "date"\nsd = "error"')
    expected = at.Observed([4.5, 6], [0.25, 0.25], ["2024-01-01", "2024-01-02"], "date")
    assert read_config(path).optimizer.settings.fit == {"y": expected}


@pytest.mark.parametrize(
    ("model", "simulator"),
    [
        ("print('t y'); [print(t / 2, slope * t / 2) for t in range(10, 0, -1)]", 'series.y = { key = "t" }'),
        ("open('o', 'w').write(f'0 0\\n5 {5 * slope}')", "series.y = { file='o', column=2, key=1, interpolate=true }"),
        (
            "open('o', 'w').write('y\\n' + '\\n'.join(str(slope * t) for t in (1, 2, 3, 4)))",
            "series.y = { file = 'o' }",
        ),
        ('print(\'{"y": %s, "name": "a"}\' % [slope * t for t in (1, 2, 3, 4)])', ""),
    ],
)
def test_a_programs_series_is_matched_by_key_or_by_position(tmp_path, model, simulator):
    cli("run", tmp_path / "s", "--config", config(tmp_path, model=model, simulator=simulator))
    best = strict_json(cli("best", tmp_path / "s", "--json").stdout)
    assert best["params"]["slope"] == pytest.approx(2, abs=0.01)
    assert best["fitted"]["y"]["observed"] == [2, 4, None, 8] and best["ranges"]["slope"][0] < 2


@pytest.mark.parametrize(
    ("model", "simulator", "message"),
    [
        ("print('y\\n1\\n2')", "series.y = {}", "'y' has 2 values, but its data have 4"),
        ("print('t,y\\n1,1\\n2,1')", "series.y = { key = 't' }", "no row for 't' = 4.0: its 2 rows match 2 of the 3"),
        ("print('t,y\\n1,1\\n1,2')", "series.y = { key = 't' }", "Two rows have the key 1.0"),
        ("print('done')", "series.y = { file = 'out.csv' }", "it wrote no 'out.csv'"),
    ],
)
def test_a_program_whose_series_never_fits_is_stopped_with_the_cause(tmp_path, model, simulator, message):
    path = config(tmp_path, model=model, simulator=simulator, top="budget = 1")
    assert message in cli("run", tmp_path / "s", "--config", path, code=1).stderr


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"simulator": "series.z = {}"}, "series names the output 'z', for which there are no data"),
        ({"simulator": "series.y = { key = 't' }", "fit": "values = [1, 2]"}, "matched by key, but its data have none"),
        ({"simulator": "result = { pattern = 'y=(.*)' }"}, "result.pattern finds single numbers"),
        ({"simulator": "series.y = { colum = 2 }"}, "Did you mean 'column'"),
        ({"simulator": "series.y = { column = 0 }"}, "series must be a table for each output"),
        ({"fit": "file = 'data.csv'\ncolumn = 'z'\nkey = 't'"}, "there is no column 'z'"),
        ({"fit": "file = 'data.csv'\nsd = [1, 2]"}, "There are 4 values, but sd has 2"),
        ({"fit": "file = 'absent.csv'"}, "absent.csv"),
        ({"fit": "file = 'data.csv'\nsd = true"}, "sd must be a number, a list, or the heading"),
        ({"fit": "sd = 1"}, "Give either file"),
        ({"top": "direction = 'minimize'"}, "takes the place of direction"),
        ({"top": "direction = 'minimize'\nobjectives = { a = 'minimize', b = 'minimize' }", "fit": ""}, "only one"),
    ],
)
def test_data_that_do_not_match_the_outputs_are_refused_before_any_run(tmp_path, keywords, message):
    assert message in cli("run", tmp_path / "s", "--config", config(tmp_path, model="", **keywords), code=2).stderr
    assert not (tmp_path / "s").exists()


def test_a_trade_off_runs_from_a_config_and_keeps_the_folders_of_its_front(tmp_path):
    top = "objectives = { a = 'minimize', b = 'maximize' }\nbudget = 7\nnoise = 0\nstart = { slope = 5 }"
    model = 'print(\'{"a": %r, "b": %r}\' % (slope, -abs(slope - 2)))'
    done = cli("run", tmp_path / "s", "--config", config(tmp_path, "", model, "keep = 'best'", top))
    front = at.Study.open(tmp_path / "s").front()
    assert "knee" in done.stdout and "asktell front" in done.stderr
    assert 1 < len(front) == len(list((tmp_path / "s" / "runs").iterdir())) < 7


def test_front_prints_a_spread_and_exports_all(traded, tmp_path):
    front, printed = at.load(traded).front(), cli("front", traded).stdout.splitlines()
    assert f"has {len(front)} points" in printed[0] and len(printed) == 17 and "knee" in "".join(printed)
    listed = strict_json(cli("front", traded, "--json").stdout)
    assert [entry["outputs"]["service"]["low"] for entry in listed] == [p.outputs["service"].low for p in front]
    cli("front", traded, tmp_path / "front.csv")
    rows = list(csv.DictReader((tmp_path / "front.csv").read_text().splitlines()))
    assert [float(row["cost high"]) for row in rows] == [point.high for point in front] and rows[0]["'=kind"] == "'=1+1"
    cli("front", traded, tmp_path / "front.xlsx", "-n", 4)
    assert len(read_columns((tmp_path / "front.xlsx").read_bytes(), "f", ["service"], None).numbers[0]) == 4


def test_the_other_commands_speak_of_the_front(traded, tmp_path):
    status = cli("status", traded).stdout
    assert "minimize cost and maximize service" in status and "hypervolume" in status and "can I stop" not in status
    assert "Use front" in cli("ranking", traded, code=2).stderr
    cli("init", tmp_path / "s", "--from", traded)
    assert "Give it confirm" in cli("select", tmp_path / "s", "--tolerance", 1, code=2).stderr
    assert "patience cannot go" in cli("update", tmp_path / "s", "--stop", "patience=3", code=2).stderr


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize(("create", "simulate"), [(fitting, noisy_decay), (trading, noisy_trade)])
def test_an_export_is_imported_whole(tmp_path, create, simulate, suffix):
    old = driven(at.Study.create(tmp_path / "old", create()), simulate, until=3)
    old.fail(old.ask(1), "crashed")
    new, table = at.Study.create(tmp_path / "new", create(seed=2)), tmp_path / f"trials.{suffix}"
    cli("export", old.folder, table)
    assert "3 results and 1 failure" in cli("import", new.folder, table).stderr
    assert [(t.params, t.value, t.outputs) for t in new.trials] == [(t.params, t.value, t.outputs) for t in old.trials]
    assert "4 rows that the study has already" in cli("tell", old.folder, "--file", table).stderr


def test_a_series_is_told_by_hand(tmp_path):
    study = at.Study.create(tmp_path / "s", fitting())
    cli("ask", study.folder, "-n", 2)
    cli("tell", study.folder, "--id", 0, "--outputs", json.dumps({"level": DATA.tolist()}))
    header, row = cli("export", study.folder, "-", "--pending").stdout.splitlines()
    (tmp_path / "form.csv").write_text(f"{header}\n{row.rstrip(',')},,{','.join(['1.5'] * 12)}\n")
    cli("tell", study.folder, "--file", tmp_path / "form.csv")
    assert header.endswith("level[12]") and [t.outputs["level"] for t in study.trials] == [DATA.tolist(), [1.5] * 12]
    assert "12 values" in cli("best", study.folder).stdout
