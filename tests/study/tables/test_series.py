"""A fit's data and a simulator's series: rows that are not what they seem, and exports under other keys."""

import tracemalloc

import numpy as np
import pytest
import xlsxwriter
from cli_kit import cli, stored

import asktell as at
from asktell.runner.external.series import read_series
from asktell.study.simulator.description import SeriesSource
from asktell.study.tables.series import read_columns

KEYS = {
    "dates": ["2024-01-01", "2024-01-02", "2024-01-03"],
    "local dates": ["01.02.2024", "02.02.2024", "03.02.2024"],
    "names": ["well A", "well B", "well C"],
    "numbers after a word": ["pre", "1", "2"],
}


def table(keys, values):
    return "key,y\n" + "".join(f"{key},{value}\n" for key, value in zip(keys, values, strict=True))


@pytest.mark.parametrize("keys", KEYS)
@pytest.mark.parametrize("first", ["<0.5", "BLQ", "12.5*", "(n.d.)"])
def test_a_first_value_that_is_no_plain_number_is_not_dropped_as_a_unit(keys, first):
    data = table(KEYS[keys], [first, 2, 3]).encode()
    for column, key in (("y", "key"), ("y", None), (2, 1)):
        with pytest.raises(at.AskTellError, match=r"line 2: .* is no number"):
            read_columns(data, "data", [column], key)


@pytest.mark.parametrize(
    ("keys", "units"),
    [("dates", "yyyy-mm-dd,cases"), ("names", ",cases"), ("names", "unit,cases"), ("names", "name,mg/L")],
)
def test_units_and_a_footer_are_no_data(keys, units):
    text = (
        table(KEYS[keys], [1, 2, 3]).replace("\n", f"\n{units}\n", 1) + "\nSource: lab book 7\nChecked again in 2024,\n"
    )
    found = read_columns(text.encode(), "data", ["y"], "key")
    assert (found.keys, found.numbers) == (KEYS[keys], [[1, 2, 3]])


@pytest.mark.parametrize("keys", ["dates", "names"])
def test_a_key_without_a_value_is_a_gap_at_either_end(keys):
    found = read_columns(table(KEYS[keys], ["", 2, ""]).encode(), "data", ["y"], "key")
    assert found.keys == KEYS[keys]
    np.testing.assert_array_equal(found.numbers, [[np.nan, 2, np.nan]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("key,y\nA,1\nB,2\nSource: lab book,7\n", "line 4: 'Source: lab book' looks like a remark"),
        ("key,y\nA,lost\nB,2\n", "line 2: 'lost' under 'y' is no number"),
        ("key,y,note\n1,12,5\n2,13,5\n", 'line 2: The row is ambiguous: 12,5 .* decimal = "point"'),
    ],
)
def test_data_with_two_readings_are_refused(text, message):
    with pytest.raises(at.AskTellError, match=message):
        read_columns(text.encode(), "data", ["y"], "key")


def test_far_too_many_rows_are_refused_before_they_are_parsed(tmp_path):
    data = b"t,y\n" + b"1,2.5\n" * 500_000
    tracemalloc.start()
    with pytest.raises(at.AskTellError, match="more rows than the limit of 100 values"):
        read_columns(data, "data", ["y"], "t", most_values=100)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(data) / 10
    commented = b"t y\n" + b"# a step\n\n# done\n1 2.5\n" * 100
    assert len(read_columns(commented, "data", ["y"], "t", most_values=100).keys) == 100
    with xlsxwriter.Workbook(tmp_path / "long.xlsx") as book:
        book.add_worksheet().write_column(0, 0, ["y", *range(300)])
    with pytest.raises(at.AskTellError, match="more rows than the limit of 100 values"):
        read_columns((tmp_path / "long.xlsx").read_bytes(), "data", ["y"], None, most_values=100)


def interpolated(rows):
    source = SeriesSource(key="t", interpolate=True)
    text = "t y\n" + rows.replace(", ", "\n")
    return read_series(text.encode(), "y", source, at.Observed([0, 0], keys=[0.5, 2.5])).tolist()


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0 0, 1 1, 3 3, 0 5, 1 6, 3 8", "Two rows have the key 0.0"),
        ("0 0, 0 5, 1 1, 1 6, 3 3, 3 8", "Two rows have the key 0.0"),
        ("0 0, 1 1, 3 3, 0.2 5, 1.4 6, 2.9 8", "turn back from 3 to 0.2"),
    ],
)
def test_two_series_in_one_table_are_not_blended(rows, message):
    with pytest.raises(at.AskTellError, match=message):
        interpolated(rows)


@pytest.mark.parametrize("rows", ["3 3, 1 1, 0 0", "0 0, 1 1, 2 2, 1 1, 2 2, 3 3", "0 0, 1 1, 1.5 9, 1.5 0, 2 2, 3 3"])
def test_one_series_may_run_backwards_restart_or_jump_between_the_data(rows):
    assert interpolated(rows) == [0.5, 2.5]


def fit_study(folder, keys, values=None):
    observed = at.Observed(values or keys, sd=1, keys=keys, key_name="t")
    return at.Study.create(folder, at.create("auto", at.Space({"k": at.Real(0, 9)}), fit={"y": observed}, seed=1))


@pytest.fixture
def export(tmp_path):
    fit_study(tmp_path / "old", [1, 2, 2, 3, 4], [1, 2, 2, 3, None]).add({"k": 1}, {"y": [10, 20, 21, 30, None]})
    cli("export", tmp_path / "old", tmp_path / "runs.csv")
    return tmp_path / "runs.csv"


def test_an_export_is_matched_to_new_data_by_key(tmp_path, export):
    assert "y[t=1],y[t=2],y[t=2 #2],y[t=3]" in export.read_text()
    study = fit_study(tmp_path / "new", [3, 2])
    cli("import", study.folder, export)
    assert study.trials[0].outputs == {"y": [30, 20]}


@pytest.mark.parametrize(("keys", "message"), [([3, 5], "lacks 'y[t=5]'"), ([3, 4], "no number under 'y[t=4]'")])
def test_an_export_that_lacks_a_key_is_refused(tmp_path, export, keys, message):
    study = fit_study(tmp_path / "new", keys)
    before = stored(study.folder)
    assert message in cli("import", study.folder, export, code=2).stderr
    assert stored(study.folder) == before


def test_columns_without_keys_go_by_position_unless_their_misfit_shows_other_data(tmp_path):
    old = tmp_path / "old.csv"
    old.write_text("k,value,y[1],y[2]\n1,0.25,1.5,2\n")
    turned = fit_study(tmp_path / "turned", [2, 1])
    assert "may belong to another key" in cli("import", turned.folder, old, code=2).stderr
    same = fit_study(tmp_path / "same", [1, 2])
    cli("import", same.folder, old)
    old.write_text("k,y[1],y[2]\n1,2,1.5\n")
    cli("import", turned.folder, old)
    assert [study.trials[0].outputs["y"] for study in (same, turned)] == [[1.5, 2], [2, 1.5]]
