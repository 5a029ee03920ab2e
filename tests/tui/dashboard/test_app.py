import re
import threading
from unittest import mock

import pytest
from picture_kit import CASES, bowl, save, small_run
from pilot_kit import modelled_as, piloted, watching
from textual import events
from textual.widgets import TabbedContent

import asktell as at
from asktell.algorithms.registry import ALGORITHMS
from asktell.views.plots.history import answer_digits
from asktell.views.text import answer_numbers
from asktell_tui.dashboard import Run, watch


@piloted
async def test_it_waits_for_a_snapshot_follows_it_and_outlives_damage(tmp_path):
    path = tmp_path / "state.json"
    optimizer = at.create("random", at.Space({"x": at.Real(0, 1)}), direction="minimize", budget=3, noise=0)
    async with watching(path) as viewer:
        assert "Waiting for a study or a snapshot" in await viewer.press("3", "1")
        for value in (-3.25, -7.125):
            optimizer.tell(optimizer.ask()[0], value)
            optimizer.save(path)
            await viewer.sees(f" {value} │")  # no iteration has seen this result yet
        path.write_text("{")
        await viewer.sees("UNREADABLE")
        assert "-7.125" in await viewer.settle()
        optimizer.tell(optimizer.ask()[0], 1.0)
        with pytest.warns(UserWarning, match="was moved to"):
            optimizer.save(path)
        await viewer.sees("DONE  the budget is spent")
        assert "damaged" not in await viewer.settle()


@piloted
async def test_every_algorithms_study_displays(tmp_path):
    optimizers = [small_run(name) for name in ALGORITHMS]
    paths = [at.Study.create(tmp_path / f"s{i}", optimizer).folder for i, optimizer in enumerate(optimizers)]
    async with watching(*paths) as viewer:
        for tab in "124":
            await viewer.press(tab)
            for optimizer in optimizers:
                screen, row = viewer.text, optimizer.history[-1]
                mean = answer_numbers(optimizer.best(), answer_digits(optimizer._state))[0]
                expected = {
                    "1": [mean, *(["Δ₄"] if row.deltas else row.measures)],
                    "2": [mean],
                    "4": ["★", "What matters most" if optimizer.has_surrogate else "Where it has sampled"],
                }[tab]
                assert all(text in screen for text in (f" {optimizer.name} ", *expected)), screen
                await viewer.press("n")


@piloted
async def test_the_model_is_computed_only_in_sight_and_keys_work_meanwhile(tmp_path):
    optimizer, asked, release = bowl(), threading.Event(), threading.Event()
    predict = type(optimizer).predict

    def slow(self, rows):
        asked.set()
        release.wait(60)
        return predict(self, rows)

    with modelled_as(optimizer), mock.patch.object(type(optimizer), "predict", slow):
        async with watching(save(optimizer, tmp_path / "s")) as viewer:
            await viewer.press("2", "3", "1")
            assert not asked.is_set()
            await viewer.pilot.press("4")
            await viewer.until(asked.is_set)
            await viewer.pilot.press("3")
            await viewer.sees("All 60 trials")
            release.set()
            await viewer.settle()
            asked.clear()
            save(bowl(count=70), tmp_path / "s")
            await viewer.sees("All 70 trials")
            await viewer.settle()
            assert not asked.is_set()


@piloted
async def test_keys_choose_the_slice_and_the_map(tmp_path):
    optimizer = bowl()
    with modelled_as(optimizer):
        async with watching(save(optimizer, tmp_path / "s")) as viewer:
            assert "Slice along reorder" in await viewer.press("shift+tab", "shift+tab")
            assert "Slice along policy" in await viewer.press("up")
            assert "│↑ rate" in await viewer.press("right")
            assert "Standard deviation" in await viewer.press("m")
            assert "Sampling density" in await viewer.press("m")


@piloted
async def test_a_model_that_fails_leaves_the_rest(tmp_path):
    async with watching(save(bowl(), tmp_path / "s")) as viewer:  # the table of algorithms has no bowl
        assert "could not be computed" in await viewer.press("4")
        assert "500.08" in await viewer.press("1")


@piloted
async def test_zoom_help_and_the_whole_answer(tmp_path):
    async with watching(save(CASES["fifty-parameters"](), tmp_path / "s")) as viewer:
        assert "off the scale" in viewer.text
        assert "whole range" in await viewer.press("z")
        assert "choose a tab" in await viewer.press("question_mark")
        assert "x50" in await viewer.press("escape", "b", "end")


@piloted
async def test_a_wide_table_scrolls_to_its_last_column_and_keeps_its_first(tmp_path):
    async with watching(save(CASES["fifty-parameters"](), tmp_path / "s")) as viewer:
        await viewer.pilot.click("#--content-tab-tab-3")
        assert "x50" not in await viewer.settle()
        table = viewer.app.focused
        while table.scroll_x < table.max_scroll_x:
            table.scroll_to(x=table.max_scroll_x, animate=False)
            await viewer.settle()
        assert re.search(r"▲ id ….* x50  seed", viewer.text)
        assert "x50" not in await viewer.press("left")


@piloted
@pytest.mark.parametrize(("keys", "shown"), [("41", "Overview"), ("3124", "Model"), ("43", "Trials")])
async def test_of_keys_that_come_at_once_the_last_chooses_the_tab(tmp_path, keys, shown):
    async with watching(save(small_run("random"), tmp_path / "s")) as viewer:
        for key in keys:
            viewer.app.post_message(events.Key(key, key))
        await viewer.settle()
        pane = viewer.app.query_one(TabbedContent).active_pane
        assert type(pane.children[0]).__name__ == shown
        assert pane in viewer.app.focused.ancestors


@piloted
async def test_no_window_is_too_small(tmp_path):
    optimizer = CASES["infeasible"]()
    with modelled_as(optimizer):
        async with watching(*[save(optimizer, tmp_path / "s")] * 2) as viewer:
            for size in ((41, 13), (6, 7)):
                await viewer.resize(*size)
                for tab in "12345":
                    await viewer.press(tab)
            assert "500.08" in await viewer.resize(80, 24)


@piloted
async def test_quitting_a_live_run_first_says_what_happens(tmp_path):
    run = Run(on_quit="The run goes on. Resume with: asktell run [s]", ended=lambda: None)
    async with watching(save(bowl(), tmp_path / "s"), run=run) as viewer:
        assert run.on_quit in await viewer.press("ctrl+c")
        assert run.on_quit not in await viewer.press("escape")
        await viewer.press("q")
        await viewer.pilot.press("q")
        assert viewer.app.return_code == 0


@piloted
async def test_a_run_that_failed_says_why(tmp_path):
    run = Run(on_quit="", ended=lambda: "There is no program [red]modle.")
    async with watching(save(bowl(), tmp_path / "s"), run=run) as viewer:
        assert "the run has stopped" in viewer.text
        assert "There is no program [red]modle." in viewer.text
        await viewer.pilot.press("q")
        assert viewer.app.return_code == 0


def test_without_a_terminal_it_names_the_alternative(tmp_path):
    with pytest.raises(at.AskTellError, match="asktell status"):
        watch([tmp_path])
