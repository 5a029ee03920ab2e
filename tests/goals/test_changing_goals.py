"""A trial records outputs and knows no goal, so any goal can follow any other."""

import itertools

import msgspec
import numpy as np
import pytest

import asktell as at

SPACE = at.Space({"x": at.Real(0, 1), "y": at.Real(0, 1)})
TIMES = np.arange(6)


def outputs(params, seed=0, noise=0.0):
    x, y = params["x"], params["y"]
    errors = noise * np.random.default_rng(seed).standard_normal(4)
    return {
        "cost": (x - 0.2) ** 2 + (y - 0.5) ** 2 + errors[0],
        "risk": (x - 0.8) ** 2 + (y - 0.5) ** 2 + errors[1],
        "width": x + errors[2],
        "curve": (y * np.exp(-x * TIMES) + errors[3]).tolist(),
    }


# Each with the x of its answer. All have y = 0.5.
GOALS = {
    "cost": ({"objective": "cost", "direction": "minimize", "require": None}, 0.2),
    "risk": ({"objective": "risk", "direction": "minimize", "require": None}, 0.8),
    "limited": ({"objective": "cost", "direction": "minimize", "require": ["width >= 0.6"]}, 0.6),
    "front": ({"objectives": {"cost": "minimize", "risk": "minimize"}, "require": None}, 0.5),
    "fit": ({"fit": {"curve": at.Observed(outputs({"x": 0.35, "y": 0.5})["curve"], sd=0.01)}, "require": None}, 0.35),
}


def search(goal, **settings):
    return at.create("auto", settings.pop("space", SPACE), **{"noise": 0, "seed": 1, **GOALS[goal][0], **settings})


def run(optimizer, simulate=outputs):
    while not optimizer.done:
        for trial in optimizer.ask(2):
            optimizer.tell(trial, simulate(trial.params, trial.seed))
    return optimizer


def noisy(params, seed):
    return outputs(params, seed, 0.01)


@pytest.mark.parametrize(("old", "new"), list(itertools.pairwise([*GOALS, "limited", "fit", "cost", "front", "risk"])))
def test_a_new_goal_keeps_every_result_and_is_reached_from_them(old, new, tmp_path):
    study = run(at.Study.create(tmp_path, search(old, budget=10)))
    told, rows = [trial.outputs for trial in study.trials], study.history[:-1]
    study.update(budget=24, **GOALS[new][0])
    assert [trial.outputs for trial in study.trials] == told and study.history[: len(rows)] == rows

    fresh = search(new)
    for trial in study.trials:
        fresh.add(trial.params, trial.outputs)
    assert [trial.value for trial in study.trials] == [trial.value for trial in fresh.trials]
    assert study.best().params == fresh.best().params

    resumed = run(at.from_json(study.to_json()))
    assert run(study).to_json() == resumed.to_json() == at.Study.open(tmp_path).to_json()
    assert list(study.best().params.values()) == pytest.approx([GOALS[new][1], 0.5], abs=0.06)


@pytest.mark.parametrize("name", ["sa", "spsa", "sawgp", "gass", "ce"])
def test_an_algorithm_that_follows_a_path_answers_a_new_goal_with_its_best_result(name):
    optimizer = run(at.create(name, SPACE, objective="cost", direction="minimize", budget=120, seed=1), noisy)
    optimizer.update(objective="risk")
    best_trial = min(optimizer.trials, key=lambda trial: trial.value)
    assert optimizer.best().params == pytest.approx(best_trial.params)


def test_a_direction_alone_turns_the_search_round():
    optimizer = run(at.create("random", SPACE, direction="minimize", noise=0, budget=9, seed=1), lambda p, _: p["x"])
    optimizer.update(direction="maximize")
    assert optimizer.best().mean == optimizer.trials.x[:, 0].max()


def test_naming_the_objective_names_the_plain_results_too():
    optimizer = at.create("auto", SPACE, direction="minimize", noise=0.1)
    optimizer.add({"x": 0.1, "y": 0.1}, 3.0, stderr=0.5)
    optimizer.update(objective="cost")
    assert (optimizer.trials[0].outputs, optimizer.trials[0].stderr) == ({"cost": 3.0}, 0.5)
    assert optimizer.settings.noise == 0.1
    with pytest.raises(at.AskTellError, match="Name the one to optimize"):
        optimizer.update(objective=None)


def test_what_was_said_of_one_output_is_not_applied_to_another():
    optimizer = search("cost", noise=0.3, stop=at.Stop(target=0.1))
    optimizer.add({"x": 0.1, "y": 0.1}, {"cost": 1.0, "risk": 2.0}, stderr=0.5, gradient=[1, 2])
    with pytest.raises(at.AskTellError, match="rule target was set for the old goal"):
        optimizer.update(objective="risk")
    optimizer.update(objective="risk", stop=None)
    optimizer = at.from_json(optimizer.to_json())
    trial = optimizer.trials[0]
    assert (trial.value, trial.stderr, trial.gradient, optimizer.settings.noise) == (2.0, None, None, "constant")
    optimizer.update(objective="cost")
    assert (optimizer.trials[0].stderr, optimizer.trials[0].gradient) == (0.5, {"x": 1, "y": 2})


def test_a_result_that_lacks_an_output_informs_the_others_and_is_no_failure():
    optimizer = search("cost", budget=30)
    for x, y in np.random.default_rng(0).random((25, 2)):
        optimizer.add({"x": x, "y": y}, {"cost": outputs({"x": x, "y": y})["cost"]})
    optimizer.update(require=["width >= 0.6"], budget=4)
    assert optimizer.best() is None and optimizer.status().failed == 0

    best = run(optimizer).best()
    assert "width" in optimizer.trials[int(np.flatnonzero(optimizer.trials.x[:, 0] == best.params["x"])[0])].outputs
    assert [notice.kind for notice in best.notices] == ["not-measured"]
    # Four runs could not give this model of the cost.
    points = [{"x": x, "y": y} for x, y in np.random.default_rng(1).random((20, 2))]
    assert optimizer.predict(points)[0] == pytest.approx([outputs(point)["cost"] for point in points], abs=0.01)


def test_only_a_trial_from_before_the_change_may_lack_an_output():
    optimizer = search("cost")
    optimizer.add({"x": 0.1, "y": 0.1}, {"cost": 1.0, "risk": 2.0})
    (earlier,) = optimizer.ask(1)
    optimizer.update(objective="risk")
    (later,) = optimizer.ask(1)
    with pytest.raises(at.AskTellError, match="could be any of 'cost', 'risk'"):
        optimizer.tell(earlier, 5.0)
    with pytest.raises(at.AskTellError, match="lacks the output 'risk'"):
        optimizer.tell(later, {"cost": 5.0})
    optimizer.tell(earlier, {"cost": 5.0})
    assert (optimizer.trials[1].state, optimizer.trials[1].value, optimizer.best().mean) == ("complete", None, 2.0)
    optimizer.retract(earlier)
    assert repr(optimizer) == "<auto to minimize: 2 trials asked>"


@pytest.mark.parametrize("result", [{"other": 1.0}, {"cost": 1.0, "rissk": 2.0}])
def test_an_added_result_that_looks_like_a_slip_is_refused(result):
    with pytest.raises(at.AskTellError, match="lacks the output"):
        search("front").add({"x": 0.1, "y": 0.1}, result)


def test_a_series_is_never_matched_to_other_keys():
    optimizer = at.create("auto", SPACE, fit={"curve": at.Observed([1, 2], sd=1, keys=[0, 1])}, noise=0)
    optimizer.add({"x": 0.1, "y": 0.1}, [1, 4])
    with pytest.raises(at.AskTellError, match="other keys"):
        optimizer.update(fit={"curve": at.Observed([1, 2], sd=1, keys=[0, 5])})
    optimizer.update(fit={"curve": at.Observed([1, 3], sd=1, keys=[0, 1])})
    assert optimizer.best().mean == 1
    optimizer.update(fit={"curve": at.Observed([1, 3, 5], sd=1, keys=[0, 1, 2])})
    assert optimizer.best() is None and optimizer.trials[0].outputs == {"curve": [1, 4]}


def test_a_goal_that_the_algorithm_cannot_take_changes_nothing():
    optimizer = at.create("gps-c", SPACE, direction="minimize", objective="cost")
    before = optimizer.to_json()
    with pytest.raises(at.AskTellError, match="Use auto"):
        optimizer.update(**GOALS["front"][0])
    assert optimizer.to_json() == before


@pytest.mark.parametrize("goal", ["limited", "front", "fit"])
def test_the_baseline_goes_with_every_goal(goal):
    today = {"x": 0.9, "y": 0.9}
    best = run(search(goal, noise="constant", budget=36, confirm=6, baseline=today), noisy).best()
    assert best.baseline.params == today
    for name in ("cost", "risk", "width"):
        found = best.baseline.outputs[name]
        assert found.mean == pytest.approx(outputs(today)[name], abs=0.02) and found.low < found.mean < found.high

    def score(name, params):
        if name != "χ²":
            return outputs(params)[name]
        return np.square(np.subtract(outputs(params)["curve"], GOALS["fit"][0]["fit"]["curve"].data) / 0.01).sum()

    assert list(best.baseline.improvements) == {"limited": ["cost"], "front": ["cost", "risk"], "fit": ["χ²"]}[goal]
    for name, gain in best.baseline.improvements.items():
        assert gain.mean == pytest.approx(score(name, today) - score(name, best.params), abs=2 * (gain.high - gain.low))
    assert (best.improvement is None) == (goal == "front")


@pytest.mark.parametrize("goal", ["front", "fit"])
def test_a_typed_answer_keeps_its_fields_when_it_is_copied_or_converted(goal):
    best = run(search(goal, budget=10)).best()
    moved = msgspec.structs.replace(best, mean=0.0)
    assert moved.ranges == best.ranges and moved.fitted == best.fitted and bool(best.ranges) == (goal == "fit")
    assert list(moved.outputs) == ["cost", "risk"] * (goal == "front")
    assert msgspec.json.decode(msgspec.json.encode(best))["mean"] == best.mean


@pytest.mark.parametrize("goal", ["front", "fit"])
def test_a_range_of_decades_gets_a_log_scale_under_every_goal(goal):
    def simulate(params, seed):  # all that matters lies in the lowest thousandth of the range
        return outputs({"x": np.log10(params["x"]) / 3, "y": params["y"]})

    space = at.Space({"x": at.Real(1, 1e6), "y": at.Real(0, 1)})
    optimizer = run(search(goal, space=space, budget=40), simulate)
    best = optimizer.best()
    assert "log-scale" in [notice.kind for notice in best.notices]
    assert np.log10(best.params["x"]) / 3 == pytest.approx(GOALS[goal][1], abs=0.06)
    assert optimizer.predict([best.params])[0] == pytest.approx(best.mean, abs=0.05)


@pytest.mark.parametrize("goal", ["front", "fit"])
def test_an_added_parameter_is_tried_at_once_under_every_goal(goal):
    optimizer = search(goal, space=at.Space({"x": at.Real(0, 1)}), budget=10)
    run(optimizer, lambda params, _: outputs({**params, "y": 0.9}))
    optimizer.update(space=SPACE, fill={"y": 0.9}, budget=26)
    first = optimizer.ask(3)
    assert len(set(first.x[:, 0])) == 1 and len({0.9, *first.x[:, 1]}) == 4
    optimizer.release()
    assert run(optimizer).best().params["y"] == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize(("goal", "part"), [("front", "foothills"), ("front", "polling"), ("fit", "trend")])
def test_a_part_that_a_goal_does_not_have_is_refused(goal, part):
    with pytest.raises(at.AskTellError, match=f"no part '{part}'"):
        search(goal, without=[part])


@pytest.mark.parametrize("limit", ["width >= 0.6", "cost >= 0.2", "0.55 <= width <= 0.7", "width + risk >= 0.68"])
def test_the_feasibility_of_every_point_follows_from_the_intervals_beside_it(limit):
    optimizer = run(search("cost", require=[limit], noise="constant", budget=30), noisy)
    ranking = optimizer.ranking(5)
    assert ranking[0].meets_requirements and ranking[0].feasibility == optimizer.history[-1].feasibility
    assert 0.9 < sum(point.chance for point in ranking + optimizer.ranking(100)[5:]) <= 1 + 1e-9
    if limit.count(" ") == 2:
        name, _, level = limit.split()
        for point in ranking:
            assert (point.feasibility >= 0.975) == (point.outputs[name].low >= float(level))
