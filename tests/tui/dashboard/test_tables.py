import re

import numpy as np
import pytest
from picture_kit import HOSTILE, HOSTILE_AS_TEXT, hostile, save
from pilot_kit import modelled_as, piloted, watching
from textual.events import MouseScrollUp

import asktell as at
from asktell.core.events import Outcomes, Timing, Told
from asktell.study import layout
from asktell.study.study import transaction


@pytest.fixture
def study(tmp_path):
    """Trial i has the value 7i mod 40, but every tenth fails."""
    optimizer = at.create("random", at.Space({"x": at.Real(0, 1)}), direction="maximize", seed=1, objective="profit")
    for id in range(40):
        (trial,) = optimizer.ask(1)
        if id % 10 == 9:
            optimizer.fail(trial, "out of memory")
        else:
            optimizer.tell(trial, {"profit": 7 * id % 40, "service": 0.625})
    return at.Study.create(tmp_path / "study", optimizer)


def first_column(screen):
    return [int(id) for id in re.findall(r"^│ +~?(\d+) ", screen, re.MULTILINE)]


@pytest.mark.parametrize(("tab", "last"), [("2", 40), ("3", 39)], ids=["iterations", "trials"])
@piloted
async def test_a_table_follows_the_tail_until_the_user_moves(tab, last, study):
    async with watching(study.folder) as viewer:
        assert first_column(await viewer.press(tab))[-1] == last
        study.tell(study.ask(1)[0], 0.5)
        await viewer.until(lambda: first_column(viewer.text)[-1] == last + 1)
        paused = await viewer.press("pageup", "pageup")
        study.tell(study.ask(1)[0], 0.5)
        await viewer.sees("42 runs")
        assert first_column(await viewer.settle()) == first_column(paused)
        assert "end follows again" in paused
        assert first_column(await viewer.press("end"))[-1] == last + 2
        viewer.app.focused.post_message(MouseScrollUp(viewer.app.focused, 5, 5, 0, 0, 0, False, False, False))
        await viewer.sees("end follows again")


@piloted
async def test_trials_sort_and_filter(study):
    best_first = sorted((id for id in range(40) if id % 10 != 9), key=lambda id: -(7 * id % 40))
    async with watching(study.folder) as viewer:
        assert first_column(await viewer.press("3", "s"))[:10] == best_first[:10]
        assert "▼ profit" in viewer.text
        assert first_column(await viewer.press("r"))[:10] == best_first[::-1][:10]
        assert "36 complete of 40" in await viewer.press("f")
        assert first_column(await viewer.press("f")) == [9, 19, 29, 39]
        assert "failed: out of memory" in viewer.text
        await viewer.pilot.click("Trials Table", offset=(3, 1))
        assert "▲ id" in await viewer.settle()
        assert "No trial is pending" in await viewer.press("f", "enter")


@piloted
async def test_enter_shows_a_trial_and_the_end_of_its_log(study):
    folder = layout.run_folder(study.folder, 39)
    folder.mkdir(parents=True)
    (folder / layout.LOG).write_bytes(b"chatter\n" * 100_000 + HOSTILE.encode() + b"\n\xff last words\n")
    async with watching(study.folder, size=(100, 70)) as viewer:
        failed, trial = await viewer.press("3", "enter"), study.trials[39]
        for fact in ("Trial 39", trial.seed, "0.257296 ", "Why it failed", HOSTILE_AS_TEXT, "last words"):
            assert str(fact) in failed
        assert re.search(r"│ service +0.625", await viewer.press("escape", "up", "enter"))


@piloted
async def test_a_trial_tells_of_its_run_until_it_is_retried(study):
    (trial,) = study.ask(1)
    with transaction(study) as contents:
        contents.state.commit(
            Told(
                np.array([40]),
                Outcomes(np.array([True])),
                Timing(1_700_049_600, 90, HOSTILE),
            )
        )
    async with watching(study.folder) as viewer:
        sheet = await viewer.press("3", "enter")
        assert re.search(r"started +2023-11-1[56] .*\n│ took +90 s", sheet) and HOSTILE_AS_TEXT in sheet
        await viewer.press("escape")
        study.retry(trial)
        await viewer.sees("○ pending")
        sheet = await viewer.press("enter")
        assert "pending, to be offered again" in sheet and not re.search("│ (started|took|host) ", sheet)
        await viewer.press("escape")
        study.update(space=at.Space({"x": at.Real(2, 3)}))
        study.tell(study.ask(1)[0], 1)
        await viewer.sees("− retracted")
        sheet = await viewer.press("up", "enter")
        assert "no longer fitted" in sheet and "│ took " not in sheet


@piloted
async def test_a_kept_point_is_marked(study):
    study.add({"x": -1e9}, 99, outside="keep")
    async with watching(study.folder) as viewer:
        assert "✓ outside" in await viewer.press("3")
        assert "outside the space: never the answer" in await viewer.press("enter")
        assert "Results along x" in await viewer.press("escape", "4")


@piloted
async def test_users_text_stays_text_everywhere(tmp_path):
    optimizer = hostile()
    with modelled_as(optimizer):
        async with watching(save(optimizer, tmp_path / "[red]s"), tmp_path / "[b]t", size=(200, 48)) as viewer:
            assert viewer.text.count("[red]s") == 2
            for keys in (["1"], ["b"], ["escape", "2"], ["3"], ["enter"], ["escape", "4"], ["down"]):
                screen = await viewer.press(*keys)
                assert screen.count(HOSTILE_AS_TEXT) >= 2, screen
                assert "\x1b" not in screen
