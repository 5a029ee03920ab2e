"""Catalogues, conditions, periods and nonlinear limits, as words and as plots."""

import numpy as np
import pytest
from picture_kit import PIPES, bowl, pipes

import asktell as at
from asktell.views.plots.axes import parameter_axis
from asktell.views.plots.landscape import Landscape
from asktell.views.text import design, parameter_range


@pytest.fixture(scope="module")
def view():
    return Landscape(optimizer := pipes(), optimizer.best())


def test_a_range_gives_the_order_the_period_and_the_condition():
    assert [parameter_range(PIPES[name]) for name in ("bore", "grade", "angle")] == [
        "25, 40, 50, 80, 200",
        "low < mid < high",
        "0 to 360, periodic; when control == 'manual'",
    ]


def test_a_design_leaves_out_what_is_inactive_and_keeps_the_name_of_what_is_left():
    space = at.Space({name: PIPES[name] for name in ("control", "cycle")})
    assert design({"control": "manual"}, space) == "control = manual"


def test_a_catalogue_has_its_true_spacing_and_ticks_that_do_not_crowd(view):
    axis, (line,) = parameter_axis("bore", PIPES["bore"]), view.slice("bore").lines
    assert [label for _, label in axis.ticks(30)] == ["25", "40", "50", "80", "200"]
    assert [label for _, label in axis.ticks(5)] == ["25", "80", "200"]
    assert (line.x[::3] + line.x[1::3]) / 2 == pytest.approx([25, 40, 50, 80, 200]) and (np.diff(line.x) > -1e-9).all()
    assert np.isnan(line.y[::3]).tolist() == [False, False, False, False, True]  # 200 times the wall is too much


def test_a_map_is_blank_past_a_nonlinear_limit():
    optimizer = bowl({"a": at.Real(0, 1), "b": at.Real(0, 1)}, constraints=["a**2 + b**2 <= 1"])
    heat = Landscape(optimizer, optimizer.best()).map("a", "b", "mean").heat
    assert np.isfinite(heat.values).mean() == pytest.approx(np.pi / 4, abs=0.01)


def test_what_is_inactive_at_the_answer_has_an_importance_but_no_slice(view):
    assert view.inactive_names() == ["cycle"] and "cycle" not in view.ranked_names() and view.importance["cycle"] > 0
    with pytest.raises(at.AskTellError, match=r"'cycle' is inactive at the answer.*Plot one of 'bore'"):
        view.slice("cycle")
    assert all(np.isfinite([marks.x, marks.y]).all() for marks in view.map("control", "angle", "mean").marks)


def test_a_slice_that_makes_a_parameter_active_gives_it_its_value_in_its_best_run(view):
    timed = [trial for trial in view.optimizer.trials if "cycle" in trial.params and trial.state == "complete"]
    timed = [trial for trial in timed if trial.params["bore"] * trial.params["wall"] <= 500]
    cycle = min(timed, key=lambda trial: trial.value).params["cycle"]
    mean, _ = view.optimizer.predict([view.best.params | {"control": "[b]timed", "cycle": cycle}])
    assert view.slice("control").lines[0].y[3] == pytest.approx(mean[0])
