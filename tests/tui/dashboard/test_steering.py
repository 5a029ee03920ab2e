"""The workers view, the steering keys and the list of studies."""

import pytest
from cli_kit import is_running, optimizer, states, stored
from pilot_kit import piloted, showing, watching
from steering_kit import held

import asktell as at
from asktell_tui.dashboard.folder import StudyFolder


@piloted
async def test_a_run_is_watched_cancelled_paused_and_stopped(tmp_path):
    with held(tmp_path) as run:
        stuck = run.pid(0)
        async with watching(run.study, size=(100, 30)) as viewer:
            await viewer.press("w")
            await viewer.sees("2 running.")
            await viewer.sees("step 1 of trial")
            await viewer.sees(r"\x1b]0;title\x07\x1b[2J[red]markup[/]")
            if "Log of trial 0" not in viewer.text:  # the two started together
                await viewer.press("down")
            assert "Cancel trial 0?" in await viewer.press("C")
            await viewer.press("enter", "escape")
            assert is_running(stuck)
            await viewer.press("C", "y")
            await viewer.until(lambda: not is_running(stuck) and run.is_running(1, 2))
            await viewer.press("p")
            await viewer.sees("Paused: 2 runs under way will finish")
            run.finish(1)
            await viewer.sees("A run usually takes")
            await viewer.press("p")
            await viewer.until(lambda: run.is_running(2, 3))
            await viewer.press("S", "y")
            await viewer.sees("Stopping: 2 runs under way will finish")
            run.finish("all")
            await viewer.sees("STOPPED")
        assert run.exit_code() == 0
    assert states(run.study) == ["failed", "complete", "complete", "complete"]


@pytest.fixture
def study(tmp_path):
    study = at.Study.create(tmp_path / "study", optimizer(budget=4, noise=0))
    study.tell(study.ask(3), [3.0, 1.0, 2.0])
    study.fail(study.ask(1), "no licence")
    return study


@piloted
async def test_the_budget_grows_and_a_variation_is_enqueued(study):
    async with watching(study.folder) as viewer:
        await viewer.press("e")
        await viewer.sees("Add to it first")
        assert "whole number from 1 up" in await viewer.press("a", "-", "2", "enter")
        await viewer.press("backspace", "backspace", "5", "enter")
        await viewer.sees("4/9 runs")
        assert "Enqueue a variation of the best point" in await viewer.press("e")
        assert "Enqueue a variation" in await viewer.press("7", "enter")  # outside the space, so it stays open
        await viewer.press("backspace", ".", "5", "enter")
        await viewer.sees("Enqueued 1 run")
    assert study.ask(1)[0].params == study.trials[1].params | {"x": 0.5}


@piloted
async def test_a_retry_and_a_retraction_ask_first(study):
    async with watching(study.folder) as viewer:
        before = stored(study.folder)
        assert "Retry 1 failed trial?" in await viewer.press("R")
        assert "Retract trial 2?" in await viewer.press("n", "3", "up", "x", "X")
        assert stored(study.folder) == before
        await viewer.press("y")
        await viewer.sees("Retracted trial 2")
        await viewer.press("R", "y")
        await viewer.sees("Offering trial 3 again")
    assert states(study.folder) == ["complete", "complete", "retracted", "pending"]


@pytest.mark.parametrize("kind", ["snapshot", "folder is read-only", "--read-only"])
@piloted
async def test_what_is_read_only_is_not_steered(study, tmp_path, kind):
    study.save(snapshot := tmp_path / "saved.json")
    if kind.startswith("folder"):
        (study.folder / "journal.jsonl").chmod(0o444)
    before = stored(study.folder), snapshot.read_bytes()
    async with watching(snapshot if kind == "snapshot" else study.folder, read_only=kind == "--read-only") as viewer:
        assert "Steer" not in viewer.text
        assert kind in await viewer.press("3", "p", "R", "y", "X", "y")
    assert (stored(study.folder), snapshot.read_bytes()) == before and not study.paused


@piloted
async def test_a_folder_lists_its_studies_and_opens_one(study, tmp_path):
    at.Study.create(tmp_path / "2031/[b]new", optimizer(budget=5)).pause()
    (tmp_path / "broken").mkdir()
    (tmp_path / "broken/journal.jsonl").write_text("{}\n{}\n")
    async with showing(app := StudyFolder(tmp_path)) as viewer:
        await viewer.sees("4/4")
        rows = [line.strip("│ ▸").split() for line in viewer.text.splitlines()[2:5]]
        assert [(row[0], row[2]) for row in rows] == [
            ("2031/[b]new", "PAUSED"),
            ("broken", "UNREADABLE"),
            ("study", "DONE"),
        ]
        assert rows[2][3:5] == ["4/4", "1"]
        await viewer.pilot.press("end", "enter")
    assert app.return_value == study.folder
