"""Fronts and fits on the dashboard and in the report."""

import re

import numpy as np
import pytest
from goal_kit import DATA, SD, TIMES, decay, driven, fitting, noisy_decay, noisy_trade, trade, trading
from matplotlib.figure import Figure
from pilot_kit import piloted, watching

import asktell as at
from asktell.report import plot_convergence, plot_fit, plot_front, plot_slices, write_report
from asktell.views.text import parameter_value

HOSTILE = "[red]<b>$x$"


@pytest.fixture(scope="module")
def three(tmp_path_factory):
    goals = {"cost": "minimize", "service": "maximize", HOSTILE: "minimize"}
    optimizer = trading(objectives=goals, noise=0, budget=12)
    driven(optimizer, lambda params, seed: trade(params) | {HOSTILE: params["y"]}, workers=3)
    optimizer.save(path := tmp_path_factory.mktemp("front") / "three.json")
    return path


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    data = {"level": at.Observed(DATA, SD, TIMES, "hours"), HOSTILE: at.Observed(9, sd=0.1)}
    optimizer = driven(fitting(fit=data, budget=16), lambda p, seed: noisy_decay(p, seed) | {HOSTILE: p["height"]}, 4)
    optimizer.save(path := tmp_path_factory.mktemp("fit") / "fitted.json")
    return path


@piloted
async def test_the_arrow_keys_walk_along_the_front_and_show_each_points_parameters(three):
    optimizer = at.load(three)
    front = optimizer.front()
    knee = next(row for row, point in enumerate(front) if point.knee)
    async with watching(three) as viewer:
        assert f"Point {knee + 1} of {len(front)}, the knee" in viewer.text and "cost (min) →" in viewer.text
        text = await viewer.press("right")
        x = parameter_value(optimizer.space.parameters["x"], front[knee + 1].params["x"])
        assert f"Point {knee + 2} of" in text and re.search(rf"│ x .* {x} │", text) and "◉" in text
        assert f"Front: ↑ {HOSTILE}" in await viewer.press("down")
        assert re.search(rf"│ x +{front[knee + 1].params['x']:.6g} ", await viewer.press("b"))
        assert "the knee" in await viewer.press("escape", "home")
        assert "Slice along" in await viewer.press("4")


@piloted
async def test_the_overview_shows_the_data_the_fit_the_residuals_and_the_ranges(fitted):
    async with watching(fitted, size=(100, 30)) as viewer:
        for part in ("Fit of level · 1 of 2", "hours →", "Residuals", "what the data allow", "it misses the data"):
            assert part in viewer.text
        assert "2 of 2" in await viewer.press("right")
        assert "Residuals" not in await viewer.press("c")
        assert "Even the best fit misses" in await viewer.press("b")
        assert re.search(r"level +\d\.\d+, ", await viewer.press("escape", "3", "enter"))


@pytest.mark.parametrize(("sd", "name"), [(SD, "χ²"), (None, "χ² at sd 1")])
@piloted
async def test_single_runs_are_shown_beside_the_answer_only_on_its_scale(sd, name, tmp_path):
    optimizer = fitting(at.Space({"rate": at.Real(0.1, 2)}), fit={"level": at.Observed(DATA, sd)}, noise=0, budget=8)
    driven(optimizer, lambda params, seed: {"level": decay(params | {"height": 6})}).save(tmp_path / "fit.json")
    async with watching(tmp_path / "fit.json") as viewer:
        assert re.search(f"id +{name} +state", await viewer.press("3"))
    (history,) = plot_convergence(optimizer, figure=Figure()).axes
    (section,) = plot_slices(optimizer, figure=Figure()).axes
    drawn = {line.get_label() for line in history.lines}, {line.get_label() for line in section.lines}
    assert history.get_ylabel() == name and "result" in drawn[0]
    assert ("best mean μₙ(x*)" in drawn[0]) == ("result" in drawn[1]) == (sd is not None)


def test_the_figure_of_a_front_has_its_points_and_their_intervals():
    optimizer = driven(trading(budget=12), noisy_trade, workers=4)
    (axes,) = plot_front(optimizer, figure=Figure()).axes
    (line,) = [line for line in axes.lines if line.get_label() == "front"]
    assert line.get_ydata().tolist() == [point.outputs["service"].mean for point in optimizer.front()]
    assert axes.get_xlabel() == "cost (min)" and axes.containers[0].has_xerr
    with pytest.raises(at.AskTellError, match="fits no data"):
        plot_fit(optimizer, figure=Figure())


def test_the_figure_of_a_fit_has_the_data_the_band_and_the_residuals(fitted):
    best, (fit, residuals, *_) = at.load(fitted).best(), plot_fit(fitted, figure=Figure()).axes
    lines = {line.get_label(): line.get_xydata() for line in fit.lines}
    assert lines["data"].tolist() == np.column_stack([TIMES, DATA]).tolist() and fit.collections
    assert lines["fitted mean"][:, 1] == pytest.approx(decay(best.params), abs=0.3)
    assert residuals.lines[-1].get_ydata() == pytest.approx((DATA - lines["fitted mean"][:, 1]) / SD)


def test_the_reports_show_the_front_and_the_fit_with_names_as_text(three, fitted, tmp_path):
    for source, parts in ((three, ["<h2>Front</h2>", "at the knee"]), (fitted, ["The data allow", "misses the data"])):
        write_report(source, tmp_path / "report.html", force=True)
        page = (tmp_path / "report.html").read_text()
        assert all(part in page for part in parts) and "<b>$x$" not in page and "&lt;b&gt;$x$" in page
