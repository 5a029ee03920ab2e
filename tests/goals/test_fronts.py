"""Several objectives, from Python."""

import copy
import json

import moocore
import numpy as np
import pytest
from goal_kit import GOALS, SQUARE, driven, is_dominated, means, noisy_trade, trade, trading

import asktell as at


def exactly(params, seed):
    return trade(params)


def true_means(front):
    return np.array([[(found := trade(point.params))["cost"], -found["service"]] for point in front])


def missed(front):
    x = np.linspace(0, 1, 2000) ** 2
    whole = moocore.hypervolume(np.column_stack([x, -np.sqrt(x)]), ref=[1.1, 0.1])
    return 1 - moocore.hypervolume(true_means(front), ref=[1.1, 0.1]) / whole


@pytest.fixture(scope="module")
def searched():
    return driven(trading(budget=40), noisy_trade, workers=2)


def test_the_front_of_the_means_is_near_the_true_one_and_its_intervals_hold(searched):
    front = searched.front()
    assert len(front) > 30 and not is_dominated(means(front)).any() and missed(front) < 0.05
    assert means(front)[:, 0].tolist() == sorted(means(front)[:, 0])
    held = [p.outputs[name].low <= trade(p.params)[name] <= p.outputs[name].high for p in front for name in GOALS]
    assert np.mean(held) > 0.8 and {point.basis for point in front} == {"model"}


def test_the_best_is_the_knee_of_the_front(searched):
    best, (knee,) = searched.best(), [point for point in searched.front() if point.knee]
    assert (best.params, best.outputs) == (knee.params, knee.outputs) and best.mean == best.outputs["cost"].mean
    assert best.params == searched.history[-1].params and 0.15 < best.params["x"] < 0.6  # the truth is 0.35
    assert "service: Estimate(" in repr(best) and repr(knee).endswith("knee)")
    assert copy.deepcopy(knee).outputs == knee.outputs


def test_each_objective_is_predicted_in_its_own_sign(searched):
    point = {"x": 0.5, "y": 0.3}
    for name in GOALS:
        assert searched.predict([point], output=name)[0][0] == pytest.approx(trade(point)[name], abs=0.06)


def test_without_noise_the_front_is_the_undominated_results():
    optimizer = driven(trading(noise=0), exactly)
    y = true_means(optimizer.trials)
    assert sorted(means(optimizer.front()).tolist()) == sorted(y[~is_dominated(y)].tolist())
    assert missed(optimizer.front()) < 0.06 and optimizer.best().outputs["service"].stderr == 0


def test_it_resumes_exactly_and_looking_changes_nothing():
    whole, broken = driven(trading(budget=16, confirm=4), noisy_trade, 2), trading(budget=16, confirm=4)
    for until in (2, 8, 12, 14, 16):
        driven(broken, noisy_trade, 2, until).front(), broken.best(), broken.status()
        broken = broken if until == 8 else at.from_json(broken.to_json())
    assert broken.to_json() == whole.to_json() and json.loads(whole.to_json())["format"] == 3
    assert at.from_json(json.dumps(json.loads(whole.to_json()), sort_keys=True)).best() == whole.best()


def test_confirm_reruns_the_knee_and_the_ends_on_unused_seeds():
    optimizer = driven(trading(budget=36, confirm=12), noisy_trade, workers=5)
    reruns, front = [t for t in optimizer.trials if t.origin == "confirming"], optimizer.front()
    places = sorted({trial.params["x"] for trial in reruns})
    assert len(reruns) == 12 and len(places) == 3 and places[0] < 0.1 and places[2] > 0.9
    assert len({trial.seed for trial in reruns} - {trial.seed for trial in optimizer.trials[:24]}) == 12
    confirmed = [point for point in front if point.basis == "confirmed"]
    assert len(confirmed) == 3 and optimizer.best().basis == "confirmed" and not is_dominated(means(front)).any()
    for point in confirmed:
        own = [trial.outputs["service"] for trial in reruns if trial.params == point.params]
        assert point.outputs["service"].mean == pytest.approx(np.mean(own))


def test_a_point_that_its_reruns_refute_leaves_the_front():
    optimizer = driven(trading(budget=32, confirm=12), noisy_trade, workers=4, until=20)
    knee = optimizer.best().params
    driven(optimizer, lambda p, seed: noisy_trade(p, seed) | ({"service": 1e-3 * (seed % 7)} if p == knee else {}), 12)
    assert optimizer.best().params != knee and knee not in [point.params for point in optimizer.front()]


@pytest.mark.parametrize("noise", [0, "constant"])
def test_require_cuts_the_front(noise):
    def simulate(params, seed):
        return (noisy_trade(params, seed) if noise else trade(params)) | {"heat": 10 * params["x"]}

    front = driven(trading(require=["heat <= 5"], noise=noise), simulate, workers=2).front()
    assert 0.4 < max(point.params["x"] for point in front) <= 0.505
    assert all(point.meets_requirements for point in front)
    assert front[-1].outputs["heat"].mean == pytest.approx(10 * front[-1].params["x"], abs=0.1)


@pytest.mark.parametrize("noise", [0, "constant"])
def test_where_no_point_meets_the_requirements_the_nearest_says_so(noise):
    optimizer = driven(trading(require=["service >= 2"], budget=12, noise=noise), noisy_trade, workers=3)
    (nearest,) = optimizer.front()
    assert not nearest.meets_requirements and nearest.params == optimizer.best().params


def test_six_objectives_in_a_mixed_space_with_a_constraint_failures_and_many_workers():
    kinds = {"n": at.Integer(1, 9), "kind": at.Choice(["a", "b"]), "rate": at.Real(0.01, 1, log=True)}
    space = at.Space({"x": at.Real(0, 1), "y": at.Real(0, 1), **kinds}, ["x + y <= 1.2"])
    goals = {f"f{k}": "maximize" if k % 2 else "minimize" for k in range(6)}

    def simulate(p, seed):
        rng = np.random.default_rng(seed)
        base = [p["x"], p["x"] * p["y"], p["n"], p["n"] * p["rate"], p["rate"] + (p["kind"] == "a"), p["y"]]
        return np.nan if p["n"] == 9 else dict(zip(goals, base + 0.02 * rng.normal(size=6), strict=True))

    optimizer = driven(trading(space, objectives=goals, budget=32), simulate, workers=16)
    front = optimizer.front()
    assert len({tuple(row) for row in optimizer.trials.x}) >= 28 and not is_dominated(means(front, goals)).any()
    assert len(front) > 20 and all(point.params["x"] + point.params["y"] <= 1.2 + 1e-9 for point in front)


def test_an_objective_without_noise_has_its_exact_values_beside_a_noisy_one():
    def simulate(params, seed):
        return {"cost": 200.0 * params["n"], "service": params["n"] ** 0.5 + np.random.default_rng(seed).normal() / 50}

    front = driven(trading(at.Space({"n": at.Integer(1, 12), "y": at.Real(0, 1)})), simulate, workers=4).front()
    assert [point.mean for point in front] == [200.0 * n for n in range(1, 13)]
    assert all(0 < point.high - point.mean < 200 for point in front)  # only noise=0 rules a rare event out


def test_many_ties_at_the_best_of_an_objective_do_not_shrink_the_front():
    """A blocking rate is 0 over much of a space. The other results were then taken for penalties."""

    def simulate(params, seed):
        return {"cost": params["x"] + params["y"], "service": -max(1e-17 * params["y"], 0.4 - params["x"])}

    optimizer = trading(noise=0, budget=14)
    for y in np.linspace(0, 1, 30):
        optimizer.add(point := {"x": 0.5 + y / 2, "y": y}, simulate(point, 0))
    places = [point.params["x"] for point in driven(optimizer, simulate).front()]
    assert min(places) < 0.05 and sum(0.05 < x < 0.35 for x in places) >= 4


@pytest.mark.parametrize("scale", [1e-150, 1e150, 0])
def test_the_units_of_an_objective_do_not_matter(scale):
    def simulate(params, seed):
        return (found := noisy_trade(params, seed)) | {"service": scale * found["service"]}

    front = driven(trading(budget=16), simulate, workers=4).front()
    assert missed(front) < 0.2 if scale else front[0].params["x"] < 0.1


def test_a_delta_rule_stops_once_little_hypervolume_is_left_to_gain():
    optimizer = driven(trading(noise=0, budget=80, stop=at.Stop(delta4=2e-3)), exactly)
    assert optimizer.status().stop_reason == "delta4" and missed(optimizer.front()) < 0.1
    assert optimizer.status().regret is None


def test_the_first_results_and_failures_already_give_a_front():
    optimizer = trading()
    assert optimizer.front() == [] and optimizer.best() is None
    first, second, third = optimizer.ask(3)
    optimizer.tell([first, second], [{"cost": 1, "service": 2}, {"cost": 2, "service": 3}])
    optimizer.tell(third, {"cost": 0, "service": np.nan})
    assert means(optimizer.front()).tolist() == [[1, -2], [2, -3]] and optimizer.best().low is None
    assert "'service' was not a finite number" in optimizer.trials[2].reason


def test_new_bounds_leave_the_front_inside_them():
    optimizer = driven(trading(budget=12), noisy_trade, workers=4)
    optimizer.update(budget=16, space=at.Space({"x": at.Real(0, 0.5), "y": at.Real(0, 1)}))
    assert max(point.params["x"] for point in driven(optimizer, noisy_trade, workers=4).front()) <= 0.5


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"direction": "minimize"}, "objectives says what to seek, and takes the place of direction"),
        ({"objective": "cost"}, "takes the place of objective"),
        ({"fit": {"a": at.Observed(1)}}, "takes the place of fit"),
        ({"objectives": {"cost": "minimize"}}, "from 2 to 6 outputs, not 1. For one, give objective"),
        ({"objectives": dict.fromkeys("abcdefg", "minimize")}, "not 7. Move some into require"),
        ({"objectives": ["cost", "service"]}, "must give each output a direction"),
        ({"objectives": {"cost": "min", "b": "maximize"}}, "'cost' cannot be to 'min'"),
        ({"stop": at.Stop(target=1)}, "stop rule target cannot go with objectives"),
        ({"stop": at.Stop(patience=3)}, "stop rule patience cannot go"),
        ({"stop": at.Stop(regret=1)}, "stop rule regret cannot go"),
    ],
)
def test_what_cannot_go_with_objectives_is_refused_by_name(settings, message):
    with pytest.raises(at.AskTellError, match=message):
        trading(**settings)


def test_other_algorithms_and_calls_refuse_and_name_what_would_work():
    optimizer = trading()
    (trial,) = optimizer.ask(1)
    for call, message in (
        (lambda: at.create("gps-c", SQUARE, objectives=GOALS), "cannot take objectives. Use auto"),
        (at.create("auto", SQUARE, direction="minimize").front, "Give objectives, or use ranking"),
        (optimizer.ranking, "Use front"),
        (lambda: optimizer.update(stop=at.Stop(target=1)), "target cannot go"),
        (lambda: optimizer.tell(trial, 1.5), "must be a dict of the outputs 'cost', 'service'"),
        (lambda: optimizer.tell(trial, {"cost": 1}), "lacks the output 'service'"),
        (lambda: optimizer.tell(trial, {"cost": 1, "service": 1}, stderr=1), "With objectives, leave them out"),
    ):
        with pytest.raises(at.AskTellError, match=message):
            call()
    assert optimizer.trials[0].state == "pending"
