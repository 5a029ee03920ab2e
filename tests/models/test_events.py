"""Results that come and go with the seed count in full, and equal reruns do not prove that there are none."""

import math

import numpy as np
import pytest
from contract_kit import assert_same_state, bowl, create, in_batches, point

import asktell as at

DIKE = at.Space({"h": at.Real(0, 8)})


def dike(params, seed):
    rng = np.random.default_rng(seed)
    return 10 * params["h"] + 20_000 * (rng.exponential() > params["h"]) + rng.normal()


def true_cost(params):
    return 10 * params["h"] + 20_000 * math.exp(-params["h"])


def kinds(best):
    return {notice.kind for notice in best.notices}


@pytest.mark.parametrize(
    ("name", "settings"), [("auto", {}), ("auto", {"seed": 2, "confirm": 8}), ("gps-c", {}), ("gp-ucb-pe", {})]
)
def test_floods_count_in_the_cost_of_a_dike(name, settings):
    optimizer = create(name, DIKE, budget=45, **settings)
    best = at.optimize(dike, optimizer)
    assert best.params["h"] > 3 and best.low < true_cost(best.params) < best.high
    assert "rare-events" in kinds(best) and "left-out" not in kinds(best) and optimizer.status().regret is None


def test_a_search_among_events_resumes_exactly_and_predicts_their_mean():
    first = create("auto", DIKE, budget=25)
    at.optimize(dike, first)
    second = at.from_json(first.to_json())
    for optimizer in (first, second):
        optimizer.update(budget=32)
        at.optimize(dike, optimizer)
    assert_same_state(first, second)
    (mean,), (sd,) = first.predict([{"h": 0.5}])
    assert abs(mean - true_cost({"h": 0.5})) < 2 * sd < 15_000


def test_jackpots_count_too():
    def gamble(params, seed):
        rng = np.random.default_rng(seed)
        return params["h"] + 0.1 * rng.normal() - 1e4 * (rng.random() < 0.05 * params["h"])

    best = at.optimize(gamble, create("auto", DIKE, budget=60))
    assert best.params["h"] > 4 and best.low < best.params["h"] * (1 - 500) < best.high


def test_floods_count_in_a_limit_and_on_a_front():
    def simulate(params, seed):
        return {"cost": 10 * params["h"], "damage": dike(params, seed) - 10 * params["h"]}

    best = in_batches(simulate, create("auto", DIKE, budget=45, objective="cost", require=["damage <= 3000"]))
    damage = 20_000 * math.exp(-best.params["h"])
    assert damage < 3000 and best.meets_requirements and best.outputs["damage"].low < damage < 3000

    found = []
    for seed in range(1, 6):  # the intervals along one front miss together
        search = at.create("auto", DIKE, objectives={"cost": "minimize", "damage": "minimize"}, budget=40, seed=seed)
        in_batches(simulate, search)
        found += [(each.outputs["damage"], 20_000 * math.exp(-each.params["h"])) for each in search.front()]
    assert np.mean([estimate.low < truth < estimate.high for estimate, truth in found]) > 0.9


def test_a_penalty_that_a_rerun_finds_again_is_left_out():
    def simulate(params, seed):
        x = np.array(list(params.values()))
        return 1e9 * (1 + x[0]) if x[0] > 0.8 else float(bowl(x)) + 0.01 * np.random.default_rng(seed).normal()

    best = at.optimize(simulate, create("auto", budget=35))
    assert kinds(best) == {"left-out"} and bowl(point(best)) < 0.01 and best.high - best.low < 0.05


@pytest.mark.parametrize("in_objective", [True, False])
def test_a_loss_in_one_run_in_ten_is_not_taken_for_no_noise(in_objective):
    def simulate(params, seed):
        cost = float(bowl(np.array(list(params.values()))))
        lossy = cost + 20 * (np.random.default_rng(seed).random() < 0.1)
        return {"cost": lossy if in_objective else cost, "other": lossy}

    for seed in range(3):
        best = in_batches(simulate, create("auto", budget=50, seed=seed, objective="cost"))
        found = best if in_objective else best.outputs["other"]
        assert found.low < bowl(point(best)) + 2 < found.high


def test_a_search_that_sees_no_noise_keeps_a_width_and_uses_fresh_seeds():
    optimizer = create("auto", budget=30, objective="cost")
    best = at.optimize(lambda params, seed: {"cost": bowl(np.array([*params.values()])), "x": params["x"]}, optimizer)
    assert best.low < best.high and best.outputs["x"].low < best.outputs["x"].high
    assert len(set(optimizer.trials.seeds[12:])) == 18


def test_select_does_not_trust_a_design_for_having_met_no_flood_yet():
    designs = [{"h": h} for h in (0.5, 3, 7)]
    optimizer = at.create("select", DIKE, direction="minimize", designs=designs, tolerance=200, budget=150, seed=1)
    best = at.optimize(dike, optimizer)
    assert optimizer.status().stop_reason == "budget" and best.low < true_cost(best.params) < best.high


def test_an_added_flood_is_proved_by_one_rerun_that_differs_in_its_last_digit():
    optimizer = create("auto", space := at.Space({"h": at.Real(0.3, 7.1)}), budget=40)
    heights = np.round(np.arange(1, 7, 0.001), 3)[:, None]
    u = space.cube.to_unit(heights)
    h = float(heights[space.cube.to_unit(space.cube.from_unit(u)) != u][0])
    for each in np.linspace(0.3, 7.1, 20):
        optimizer.add({"h": each}, 10 * each)
    optimizer.add({"h": h}, 20_000)
    (rerun,) = optimizer.ask(1)
    optimizer.tell(rerun, 10 * h)
    assert rerun.params["h"] == pytest.approx(h) and "rare-events" in kinds(optimizer.best())


def test_an_exact_parabola_has_no_events():
    optimizer = create("auto", at.Space({"x": at.Real(-1, 1)}), budget=20, seed=27)
    assert not at.optimize(lambda params, seed: (params["x"] - 0.3) ** 2, optimizer).notices
