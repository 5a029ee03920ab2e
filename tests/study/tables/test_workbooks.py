import io
import zipfile
from pathlib import Path

import pytest
import xlsxwriter
from cli_kit import cli, optimizer, states
from python_calamine import CalamineWorkbook

import asktell as at
from asktell import limits
from asktell.study.importing import import_table

# One workbook as LibreOffice 7.4 saves it: notes on the first sheet; on the second a title, formulas, dates, a
# percentage and a division by zero.
SAVED = Path(__file__).with_name("workbooks")
SPACE = at.Space({"x": at.Real(0, 5000), "rule": at.Choice(["fifo", "café"])})
HEADER = ["x", "rule", "cost"]


@pytest.fixture
def study(tmp_path):
    return at.Study.create(tmp_path / "study", optimizer(space=SPACE, objective="cost"))


@pytest.fixture
def book(tmp_path):
    def write(hidden=(), far=None, **sheets):
        with xlsxwriter.Workbook(tmp_path / "book.xlsx") as workbook:
            for name, rows in sheets.items():
                sheet = workbook.add_worksheet(name)
                for number, row in enumerate(rows):
                    sheet.write_row(number, 0, row)
                if name in hidden:
                    sheet.hide()
            if far:
                sheet.write(far, 1)
        return tmp_path / "book.xlsx"

    return write


def edited(source, target, part, old, new):
    with zipfile.ZipFile(source) as read, zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as written:
        assert old in read.read(part)
        for name in read.namelist():
            written.writestr(name, read.read(name).replace(old, new) if name == part else read.read(name))
    return target


def refusal(study, path, *options):
    message = cli("import", study.folder, path, *options, code=2).stderr
    assert not study.trials
    return message


def cells(path):
    with CalamineWorkbook.from_path(path) as workbook:
        return {name: workbook.get_sheet_by_name(name).to_python() for name in workbook.sheet_names}


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
def test_the_table_is_found_in_a_saved_workbook(study, suffix):
    summary = import_table(study, SAVED / f"runs.{suffix}")
    assert [(trial.params, trial.outputs) for trial in study.trials] == [
        ({"x": 1.234, "rule": "fifo"}, {"cost": 2.468, "service": 0.94}),
        ({"x": 2, "rule": "café"}, {"cost": 4}),
        ({"x": 3, "rule": "fifo"}, {"cost": 6, "service": 0.5}),
    ]
    assert (summary.lines["blank"], summary.ignored) == ([7], ["day"])
    assert summary.missing == ({} if suffix == "xls" else {"service": {5: "#DIV/0!"}})


def test_only_text_has_a_decimal_mark(study, book):
    path = book(runs=[[], [None, *HEADER], [None, 1.234, "fifo", "0,5"], [None, "1.234", " FIFO", "1,234"]])
    import_table(study, path, decimal="comma")
    assert [(trial.params["x"], trial.value) for trial in study.trials] == [(1.234, 0.5), (1234, 1.234)]


def test_a_sheet_is_chosen_by_name_or_number_where_several_fit(study, book):
    path = book(hidden=["old"], **{name: [HEADER, [1, "fifo", len(name)]] for name in ("March", "June", "old")})
    assert "sheets 'March', 'June' each hold" in refusal(study, path)
    assert "Did you mean 'March'?" in refusal(study, path, "--sheet", "Marsh")
    cli("import", study.folder, path, "--sheet", "june")
    import_table(study, path, sheet=3)
    assert [trial.value for trial in study.trials] == [4, 3]


def test_a_formula_that_was_never_computed_is_not_zero(study, book, tmp_path):
    path = book(runs=[HEADER, [1, "fifo", "=A2*2"]])
    empty = edited(path, tmp_path / "empty.xlsx", "xl/worksheets/sheet1.xml", b"</f><v>0</v>", b"</f><v />")
    for file in (path, empty):
        assert "sheet 'runs': line 2: '=A2*2' under 'cost' is a formula without a result" in refusal(study, file)
    import_table(study, edited(path, tmp_path / "saved.xlsx", "xl/workbook.xml", b' fullCalcOnLoad="1"', b""))
    assert study.trials[0].value == 0


@pytest.mark.parametrize("suffix", ["xlsx", "xls"])
def test_a_workbook_that_was_cut_short_is_refused(study, tmp_path, suffix):
    (path := tmp_path / f"cut.{suffix}").write_bytes((SAVED / f"runs.{suffix}").read_bytes()[:2000])
    assert "cannot be read as a workbook" in refusal(study, path)


def test_a_workbook_that_unpacks_to_too_much_is_refused(study, book, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 2**20)
    path = edited(book(runs=[HEADER]), tmp_path / "big.xlsx", "xl/sharedStrings.xml", b"cost", b" " * 2**21)
    assert "more than the limit of 1 MiB" in refusal(study, path)


def test_a_cell_far_away_is_refused_unless_its_sheet_is_left_alone(study, book, monkeypatch):
    monkeypatch.setattr(limits, "WORKBOOK_CELLS", 1000)
    for far in ("Z99", "XFD1048576"):
        path = book(far=far, runs=[HEADER, [1, "fifo", 2]], other=[[1]])
        assert "more than the limit of 1,000 cells" in refusal(study, path)
    assert import_table(study, path, sheet="runs").lines["stored"] == [2]


@pytest.mark.parametrize(("columns", "limit"), [(50, "128 MiB of memory"), (16_000, "10,000,000 cells")])
def test_huge_repeats_are_refused(study, tmp_path, monkeypatch, columns, limit):
    monkeypatch.setattr(limits, "WORKBOOK_MEMORY", 2**27)
    cell = f'<table:table-cell table:number-columns-repeated="{columns}" office:value-type="float" office:value="1"/>'
    rows = f'<table:table-row table:number-rows-repeated="1000000">{cell}</table:table-row></table:table>'
    path = edited(SAVED / "runs.ods", tmp_path / "big.ods", "content.xml", b"</table:table>", rows.encode())
    assert f"limit of {limit}" in refusal(study, path)


def test_an_exported_workbook_holds_text_as_text_and_imports_unchanged(tmp_path):
    labels = ["=1+1", "{=A1}", "'a", "a", " a", "1", "007", "true", "null", "", "a\r\nb", "\x1b[0m", "<r>&</r>"]
    choices = [*labels, "http://example.org", 1, True, None, -2.5]
    space = at.Space({"x": at.Real(0, 1), "=rule": at.Choice(choices)})
    first, second = (at.Study.create(tmp_path / name, optimizer(space=space, objective="cost")) for name in "ab")
    for choice in choices:
        first.add({"x": 0.1 + 0.2, "=rule": choice}, {"cost": 1 / 7, "wait": -1e-300}, stderr=0.5)
    first.fail(first.ask(1)[0], "=cmd")
    cli("export", first.folder, path := tmp_path / "trials.XLSX")
    assert b"<f" not in zipfile.ZipFile(io.BytesIO(path.read_bytes())).read("xl/worksheets/sheet1.xml")
    assert [row[4] for row in cells(path)["trials"][: len(labels) + 1]] == ["=rule", *labels]
    import_table(second, path)
    assert cli("export", second.folder, "-").stdout_bytes == cli("export", first.folder, "-").stdout_bytes
    assert len(import_table(first, path).lines["known"]) == len(choices) + 1


def test_pending_trials_are_filled_in_and_told_back(study, book, tmp_path):
    study.ask(3)
    cli("export", study.folder, path := tmp_path / "todo.xlsx", "--pending", "--sheet", "to do")
    header, *rows = cells(path)["to do"]
    filled = [header, *([*row[:-1], value] for row, value in zip(rows, [1.234, "", "failed"], strict=True))]
    cli("tell", study.folder, "--file", book(blank=[header, *rows], filled=filled), "--sheet", "filled")
    assert (states(study.folder), study.trials[0].value) == (["complete", "pending", "failed"], 1.234)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("book.xlsx", ["--sheet", "new"], "book.xlsx was left as it is"),
        ("new.xlsx", ["--sheet", "a/b"], "cannot be named 'a/b'"),
        ("new.csv", ["--sheet", "new"], "CSV has no sheets"),
        ("new.ods", [], "does not write them"),
    ],
)
def test_a_refused_export_writes_nothing(study, book, tmp_path, name, options, message):
    path = book(mine=[["notes"]])
    assert message in cli("export", study.folder, tmp_path / name, *options, code=2).stderr
    assert cells(path) == {"mine": [["notes"]]} and not list(tmp_path.glob("new*"))
