"""Retried trials, released trials under new bounds or a new budget, small seeds, and points outside the space."""

import numpy as np
import pytest

import asktell as at
from asktell.core.points.streams import trial_seeds

SPACE = at.Space({"x": at.Real(0, 1), "y": at.Real(0, 1)})
SOME = ["auto", "random", "spsa", "gass", "gp-ucb-pe"]


def make(name="random", **settings):
    return at.create(name, SPACE, **{"direction": "minimize", "budget": 16, "seed": 1} | settings)


def bowl(params):
    return (params["x"] - 0.3) ** 2 + (params["y"] - 0.6) ** 2


def finish(optimizer):
    offered = []
    while not optimizer.done:
        for trial in optimizer.ask():
            optimizer.tell(trial, bowl(trial.params))
            offered.append(trial)
    return offered


@pytest.mark.parametrize("name", SOME)
def test_failed_trials_are_offered_again_as_they_were_at_no_cost(name):
    optimizer, failed = make(name), []
    while not optimizer.done:
        for trial in optimizer.ask():
            if trial.id in (2, 3, 9):
                optimizer.fail(trial, "the disk is full")
                failed.append(trial)
            else:
                optimizer.tell(trial, bowl(trial.params))
    optimizer.retry()
    resumed = at.from_json(optimizer.to_json())
    assert finish(optimizer) == finish(resumed) == failed
    assert optimizer.to_json() == resumed.to_json()
    assert [(trial.state, trial.reason) for trial in optimizer.trials] == [("complete", None)] * 16


def test_only_failed_trials_in_the_space_are_retried():
    optimizer = make()
    good, bad, other = optimizer.ask(3)
    optimizer.tell(good, 1.0)
    optimizer.fail([bad, other])
    with pytest.raises(at.AskTellError, match="Trial 0 is complete, and only a failed"):
        optimizer.retry([good, bad])
    optimizer.retry(bad)
    optimizer.retry(bad)
    assert [trial.state for trial in optimizer.trials] == ["complete", "pending", "failed"]
    optimizer.update(space=at.Space({"x": at.Real(2, 3), "y": at.Real(0, 1)}))
    with pytest.raises(at.AskTellError, match="Trial 2 lies outside"):
        optimizer.retry(other)
    optimizer.retry()
    assert optimizer.trials[2].state == "failed"


@pytest.mark.parametrize("name", SOME)
@pytest.mark.parametrize("release_first", [True, False])
def test_released_trials_obey_narrower_bounds_and_cost_no_budget(name, release_first):
    optimizer = make(name)
    first = optimizer.ask(8)
    steps = [optimizer.release, lambda: optimizer.update(space=at.Space({"x": at.Real(0, 0.2), "y": at.Real(0, 1)}))]
    for step in steps if release_first else reversed(steps):
        step()
    offered = finish(optimizer)
    assert len(offered) == 16 and all(trial.params["x"] <= 0.2 for trial in offered)
    assert {t.id for t in first if t.params["x"] <= 0.2} <= {trial.id for trial in offered}
    assert at.from_json(optimizer.to_json()).done


@pytest.mark.parametrize(("confirm", "origins"), [(0, ["asked"] * 5), (2, ["asked"] * 3 + ["confirming"] * 2)])
def test_released_trials_obey_a_lower_budget(confirm, origins):
    optimizer = make(confirm=confirm)
    optimizer.release(optimizer.ask(8))
    optimizer.update(budget=5)
    assert [trial.origin for trial in finish(optimizer)] == origins
    optimizer.update(budget=12)
    assert len(finish(optimizer)) == 7


@pytest.mark.parametrize("largest", [1, 2, 5, 1000, 32767, 32768, 32769])
def test_small_seeds_do_not_repeat_before_all_are_used(largest):
    seeds = trial_seeds(7, np.arange(2 * largest), largest)
    assert sorted(seeds[:largest]) == list(range(1, largest + 1)) == sorted(seeds[largest:])
    if largest > 1000:
        assert abs(np.corrcoef(seeds[:-1], seeds[1:])[0, 1]) < 0.03


@pytest.mark.parametrize("name", SOME)
def test_no_seed_is_larger_than_max_seed(name):
    optimizer = make(name, max_seed=99, confirm=2)
    optimizer.add({"x": 0.5, "y": 0.5}, 1.0)
    resumed = at.from_json(optimizer.to_json())
    assert finish(optimizer) == finish(resumed)
    assert 1 <= optimizer.trials.seeds.min() <= optimizer.trials.seeds.max() <= 99


def test_a_max_seed_that_limits_nothing_changes_nothing():
    assert make(max_seed=2**64).to_json() == make(max_seed=None).to_json() == make().to_json()
    assert make(max_seed=2**64).settings.max_seed is None


def test_an_added_seed_obeys_max_seed():
    run = make(max_seed=99)
    point = run.ask(1)[0].params
    assert run.add(point, 1.0, seed=99).seed == 99
    with pytest.raises(at.AskTellError, match="from 1 to 99, unlike 100"):
        run.add(point, 1.0, seed=100)


@pytest.mark.parametrize("wrong", [0, -5, 1.5, "big", True])
def test_a_wrong_max_seed_is_named(wrong):
    with pytest.raises(at.AskTellError, match="max_seed"):
        make(max_seed=wrong)


@pytest.mark.parametrize("name", ["auto", "gps-c", "random"])
@pytest.mark.parametrize("noise", ["constant", 0])
def test_a_point_kept_outside_is_never_the_answer(name, noise):
    space = at.Space({"x": at.Real(0, 1), "n": at.Integer(0, 10, step=2)})
    optimizer = at.create(name, space, direction="minimize", budget=8, seed=1, noise=noise)
    with pytest.raises(at.AskTellError, match='outside="keep"'):
        optimizer.add({"x": 1.1, "n": 2}, -5.0)
    optimizer.add({"x": 0.5, "n": 2}, 1.0, outside="keep")
    for params in ({"x": 1.1, "n": 2}, {"x": 0.5, "n": 3}):
        assert optimizer.add(params, -5.0, outside="keep").params == params
    for each in (optimizer, at.from_json(optimizer.to_json())):
        space.row(each.best().params)
        at.optimize(lambda params, seed: params["x"], each)
        assert each.best().params["x"] <= 1 and each.best().params["n"] % 2 == 0


def test_a_point_kept_outside_informs_the_model():
    optimizer = at.create("auto", at.Space({"x": at.Real(0, 1)}), direction="minimize", seed=1, noise=0.01)
    for x in (0.0, 0.2, 0.4, 0.6):
        optimizer.add({"x": x}, 0.0 + 0.1 * x)
    before = optimizer.predict([{"x": 1.0}])[0][0]
    optimizer.add({"x": 1.02}, 0.6, outside="keep")
    assert optimizer.predict([{"x": 1.0}])[0][0] > before + 0.2
