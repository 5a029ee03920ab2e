"""A write loses nothing without --force, and renews the study's own unedited output without it."""

import csv
import tempfile
from pathlib import Path

import pytest
import xlsxwriter
from cli_kit import cli, optimizer, stored, write_config
from typer.testing import CliRunner

import asktell as at
from asktell.core.recorder import state_of
from asktell.core.storage import snapshot
from asktell.core.storage.overwriting import write_page
from asktell.study import Reader
from asktell_tui.cli import app_for
from asktell_tui.cli.commands.import_export import write_front


def with_results(folder, shift=0.0):
    """Trials 0 and 1 are complete, 2 has failed and 3 is pending. Another shift is another study with the same seed."""
    study = at.Study.create(folder, optimizer())
    trials = study.ask(4)
    study.tell(trials[:2], [1.25 + shift, 2.5 + shift])
    study.fail(trials[2], "no licence")
    return study


@pytest.fixture
def study(tmp_path):
    return with_results(tmp_path / "study")


def command(*words):
    def write(folder, path, force=False):
        arguments = [words[0], str(folder), str(path), *words[1:], *["--force"] * force]
        result = CliRunner().invoke(app_for(arguments), arguments, catch_exceptions=False)
        if result.exit_code:
            assert result.exit_code == 2
            raise at.AskTellError(result.stderr)

    return write


def page(folder, path, force=False):
    """As `report`, without the seconds that its plots take."""
    state = Reader.open(folder).require_state()
    write_page(state, path, f"<p>{state.table.value.tolist()}</p>\n", force=force)


def front(folder, path, force=False):
    """As `front`, without its models."""
    state = Reader.open(folder).require_state()
    rows = [[1e22, value, "=a", None, True] for value in state.table.value[:2].tolist()]
    write_front(state, ["x", "cost", "kind", "inactive", "front knee"], rows, path, folder, force)


WRITERS = {
    "trials.csv": command("export"),
    "state.json": command("snapshot"),
    "saved.json": lambda folder, path, force=False: at.Study.open(folder).save(path, force=force),
    "report.html": page,
    "front.csv": front,
}


def refusal(write, study, path):
    before = path.read_bytes()
    with pytest.raises(at.AskTellError, match="--force") as caught:
        write(study.folder, path)
    assert path.read_bytes() == before
    return str(caught.value)


def test_a_study_that_is_saved_from_python_moves_another_snapshot_aside(study, tmp_path):
    path, other = tmp_path / "saved.json", with_results(tmp_path / "other", shift=1)
    for target in (write_config(tmp_path), other.folder / "journal.jsonl"):
        refusal(WRITERS["saved.json"], study, target)
    other.save(path)
    with pytest.warns(UserWarning, match="its result of trial 0"):
        study.save(path)
    assert (at.load(tmp_path / "saved.old1.json").trials, at.load(path).trials) == (other.trials, study.trials)


@pytest.mark.parametrize("name", [name for name in WRITERS if name != "saved.json"])
def test_a_users_file_an_edited_output_and_another_study_survive(study, tmp_path, name):
    write, path, other = WRITERS[name], tmp_path / name, with_results(tmp_path / "other", shift=1)
    for target in (write_config(tmp_path), other.folder / "journal.jsonl"):
        refusal(write, study, target)
    write(other.folder, path)
    refusal(write, study, path)
    write(study.folder, path, force=True)
    own = path.read_text()
    for edited in (own.replace("1.25", "1.52"), own + "ask Monday\n", "March\n" + own):
        path.write_text(edited)
        refusal(write, study, path)


@pytest.mark.parametrize(("name", "write"), [*WRITERS.items(), ("t.xlsx", command("export")), ("f.xlsx", front)])
def test_an_unedited_output_is_renewed_whatever_the_study_has_done_since(study, tmp_path, name, write):
    (path := tmp_path / name).touch()
    write(study.folder, path)
    before = path.read_bytes()
    study.retract(0)
    study.retry(2)
    study.tell([0, 2, 3], [7, 8, 9])
    study.update(space=at.Space({"x": at.Real(0, 2), "z": at.Integer(0, 3), "y": at.Real(0, 1)}), fill={"z": 1})
    study.ask(1)
    write(study.folder, path)
    assert path.read_bytes() != before


def test_a_sheet_is_kept_until_all_that_was_typed_into_it_is_told(study, tmp_path):
    study.ask(2)
    write, path = command("export", "--pending"), tmp_path / "todo.csv"
    write(study.folder, path)
    header, *rows = csv.reader(path.read_text().splitlines())
    for row, value in zip(rows, ["7,40", "failed: it burnt", ""], strict=True):
        row[3], row[-1] = f"{float(row[3]):.3f}".replace(".", ","), value
    typed = "\r\n".join(map(";".join, [header, *reversed(rows)]))
    path.write_text(typed)
    assert "tell --file" in refusal(write, study, path)
    cli("tell", study.folder, "--file", path)
    for edited in (typed + ";too dark", typed.replace("value", "value;who"), typed.replace("pending", "failed", 1)):
        path.write_text(edited)
        refusal(write, study, path)
    path.write_text(typed)
    write(study.folder, path)
    assert [line[:2] for line in path.read_text().splitlines()] == ["id", "5,"]


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda book, sheet: book.add_worksheet("mine").hide(), "the sheets 'Sheet1', 'mine'"),
        (lambda book, sheet: sheet.write_comment("B2", "check this"), "comments"),
        (lambda book, sheet: sheet.write_formula("B2", "=5/4", None, 1.25), "formulas"),
        (lambda book, sheet: sheet.write("B2", 1.25, book.add_format({"bg_color": "red"})), "coloured cells"),
    ],
)
def test_a_workbook_keeps_what_was_added_beside_its_values(study, tmp_path, add, message):
    with xlsxwriter.Workbook(path := tmp_path / "lab.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["id", "value"])
        sheet.write_row(1, 0, [0, 1.25])
        add(book, sheet)
    assert message in refusal(command("export"), study, path)


def test_force_never_replaces_the_study_itself(study):
    before = stored(study.folder)
    assert "destroy" in cli("export", study.folder, study.folder / "journal.jsonl", "--force", code=2).stderr
    assert stored(study.folder) == before


def test_a_loop_saves_without_parsing_and_a_rerun_cannot_lose_either_search(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    path, first, rerun = tmp_path / "state.json", optimizer(), optimizer()
    with monkeypatch.context() as patch:
        patch.delattr(snapshot, "loads")
        for value in range(3):
            first.tell(first.ask(1)[0], value)
            first.save(path)
    rerun.tell(rerun.ask(1)[0], 0)
    with pytest.warns(UserWarning, match="state.old1.json, because it holds 2 more trials"):
        rerun.save(path)
    assert (at.load(tmp_path / "state.old1.json").trials, at.load(path).trials) == (first.trials, rerun.trials)
    (notes := tmp_path / "notes.json").write_text("mine")
    with pytest.raises(at.AskTellError, match="no snapshot") as caught:
        rerun.save(notes)
    spare = Path(str(caught.value).rpartition(" is in ")[2].removesuffix("."))
    assert (notes.read_text(), at.load(spare).trials) == ("mine", rerun.trials)
    for value in (1, 2, 3):
        rerun.tell(rerun.ask(1)[0], value)
    rerun.save(path)
    first.save(path, force=True)
    assert snapshot.dumps(state_of(first)) == path.read_bytes()


def test_a_report_is_renewed_and_an_edited_one_is_kept(tmp_path):
    study, path = at.Study.create(tmp_path / "study", optimizer()), tmp_path / "report.html"
    write = command("report")
    write(study.folder, path)
    study.fail(study.ask(1), "no licence")
    write(study.folder, path)
    path.write_text(path.read_text(encoding="utf-8").replace("no licence", "ask IT"), encoding="utf-8")
    assert "edited" in refusal(write, study, path)
    write(study.folder, path, force=True)
    assert "no licence" in path.read_text(encoding="utf-8")
