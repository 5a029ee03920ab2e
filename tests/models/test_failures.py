"""The answer lies where runs nearly always succeed, and says how often they fail there."""

import numpy as np
import pytest
from contract_kit import assert_same_state, create

import asktell as at

LINE = at.Space({"x": at.Real(0, 1)})


def told(optimizer, outputs, chance, n=3):
    """Run it to its end, on a simulator that fails with the `chance` at x."""
    while not optimizer.done:
        for trial in optimizer.ask(n):
            rng, x = np.random.default_rng(trial.seed), trial.params["x"]
            if rng.random() < chance(x):
                optimizer.fail(trial, "diverged")
            else:
                optimizer.tell(trial, outputs(x, 0.0 if optimizer.settings.noise == 0 else 0.02 * rng.normal()))
    return optimizer


def falling(x, noise):
    return 1 - x + noise


@pytest.mark.parametrize(("name", "noise"), [("auto", "constant"), ("auto", 0), ("gps-c", "constant"), ("random", 0)])
def test_the_answer_keeps_away_from_where_runs_often_fail(name, noise):
    best = told(create(name, LINE, budget=70, noise=noise), falling, lambda x: 0.6 * x, n=1).best()
    assert 0.6 * best.params["x"] < 0.25 and best.failure_chance == pytest.approx(0.6 * best.params["x"], abs=0.12)
    assert "a run fails with chance" in repr(best)


def test_failures_that_are_as_likely_everywhere_do_not_move_the_answer():
    optimizer = told(create("auto", LINE, budget=35), falling, lambda x: 0.2)
    twin = at.from_json(optimizer.to_json())
    for each in (optimizer, twin):
        each.update(budget=45)
        told(each, falling, lambda x: 0.2)
    assert_same_state(optimizer, twin)
    assert optimizer.best().params["x"] > 0.97 and optimizer.best().failure_chance == pytest.approx(0.2, abs=0.12)


@pytest.mark.parametrize("name", ["auto", "gps-c", "gp-bucb"])
def test_the_answer_may_stand_at_a_wall(name):
    best = told(create(name, LINE, budget=35), falling, lambda x: x > 0.7, n=1).best()
    assert 0.67 < best.params["x"] <= 0.7 and best.failure_chance < 0.1


def test_without_failures_the_chance_is_0_and_a_row_of_the_history_has_none():
    optimizer = told(create("random", LINE, budget=5), falling, lambda x: 0)
    assert optimizer.best().failure_chance == 0 and optimizer.history[-1].failure_chance is None


@pytest.mark.parametrize("noise", ["constant", 0])
def test_each_point_of_a_front_seldom_fails(noise):
    search = at.create("auto", LINE, objectives={"a": "minimize", "b": "minimize"}, budget=70, seed=1, noise=noise)
    front = told(search, lambda x, noise: {"a": 1 - x + noise, "b": x + noise}, lambda x: 0.6 * x).front()
    assert all(0.6 * each.params["x"] < 0.25 and 0 < each.failure_chance < 0.25 for each in front)


def test_a_fit_keeps_away_from_where_runs_often_fail():
    search = at.create("auto", LINE, fit={"y": at.Observed(1.0, sd=0.1)}, budget=70, seed=1)
    best = told(search, lambda x, noise: {"y": x + noise}, lambda x: 0.6 * x).best()
    assert 0.6 * best.params["x"] < 0.25 and best.failure_chance < 0.25


@pytest.mark.parametrize(("chance", "answer"), [(lambda x: 0.6 * x, 0), (lambda x: 0.3, 1)])
def test_select_gives_up_the_designs_that_fail_more_often_than_others(chance, answer):
    search = at.create("select", LINE, direction="minimize", designs=[{"x": 0}, {"x": 1}], tolerance=0.1, seed=1)
    best = told(search, falling, chance).best()
    failed = [trial.state == "failed" for trial in search.trials if trial.params == best.params]
    assert best.params["x"] == answer and best.failure_chance == np.mean(failed)
