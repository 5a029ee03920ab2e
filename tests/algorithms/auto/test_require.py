"""Limits on the means of other outputs."""

import numpy as np
import pytest
from contract_kit import create, in_batches

import asktell as at


def service(params):
    return 1 - np.exp(-4 * params["x"]) / 2 - np.exp(-4 * params["y"]) / 2  # 0.9 is cheapest at x = y = 0.576


def simulate(params, seed):
    """As so often, the cost is known exactly, and only the service is noisy."""
    return {"cost": params["x"] + params["y"], "service": service(params) + np.random.default_rng(seed).normal(0, 0.01)}


def limited(*require, **settings):
    return create("auto", objective="cost", require=require, **{"budget": 40} | settings)


def test_nine_answers_in_ten_are_feasible_and_all_nearly_the_cheapest():
    bests = [in_batches(simulate, limited("service >= 0.9", seed=seed)) for seed in range(10)]
    worst, *others = sorted(service(best.params) for best in bests)
    assert min(others) >= 0.9 and worst > 0.898  # within one standard error of 25 runs
    assert all(best.mean < 1.25 and 0.9 < best.feasibility < 1 and best.meets_requirements for best in bests)


def test_the_deltas_ignore_cheaper_points_that_break_the_limit():
    optimizer = limited("service >= 0.9")
    in_batches(simulate, optimizer)
    assert optimizer.status().deltas[0] < 0.05  # two thirds of the square are cheaper


def test_an_impossible_limit_gives_the_nearest_point_and_says_so():
    best = in_batches(simulate, limited("service >= 1.2"))
    assert service(best.params) > 0.96 and best.feasibility < 0.05 and not best.meets_requirements
    assert "no point probably meets" in repr(best)


def test_two_limits_hold_without_noise():
    def exact(params, seed):
        return {"cost": params["x"] + params["y"], "service": service(params), "width": params["x"]}

    best = at.optimize(exact, limited("service >= 0.9", "width <= 0.5", noise=0))
    assert best.feasibility == 1 and list(best.params.values()) == pytest.approx([0.5, 0.685], abs=0.02)


def test_a_limited_search_resumes_exactly_and_shares_no_seed():
    first = limited("0.9 <= service <= 0.99", budget=16)
    at.optimize(simulate, first)
    second = at.from_json(first.to_json())
    for optimizer in (first, second):
        optimizer.update(budget=22)
        at.optimize(simulate, optimizer)
    assert [trial.params for trial in first.trials] == [trial.params for trial in second.trials]
    assert len({trial.seed for trial in first.trials}) == 22


def passes(params, seed):
    return {"cost": params["x"] + params["y"], "ok": float(np.random.default_rng(seed).random() < service(params))}


@pytest.mark.parametrize(("level", "confirm"), [(0.95, 0), (0.7, 0), (0.95, 10)])
def test_the_chance_that_a_yield_is_met_agrees_with_its_interval(level, confirm):
    best = in_batches(passes, limited(f"ok >= {level}", budget=50, confirm=confirm))
    found = best.outputs["ok"]
    assert (best.feasibility > 0.5) == (found.mean > level) and (best.feasibility > 0.975) == (found.low > level)
    assert found.low < service(best.params) < found.high
    assert best.meets_requirements == (level == 0.7)


def test_a_streak_of_passes_does_not_prove_a_yield():
    best = at.optimize(lambda params, seed: {"cost": params["x"], "ok": 1.0}, limited("ok >= 0.99", budget=12))
    assert not best.meets_requirements and best.outputs["ok"].low < 0.9


def test_the_ranking_counts_a_design_as_best_only_if_it_meets_the_limit():
    optimizer = limited("service >= 0.9", stop=at.Stop(regret=10))
    at.optimize(simulate, optimizer)
    ranking = optimizer.ranking(100)
    assert len(ranking) > 1 and all(
        each.meets_requirements and each.chance < each.feasibility + 1e-3 for each in ranking
    )
    status = optimizer.status()
    assert (status.stop_reason, status.regret, status.why_no_regret) == ("budget", None, "under limits on outputs")
    assert "no-regret-bound" in {notice.kind for notice in ranking[0].notices}


def test_equal_reruns_of_an_exact_cost_do_not_advise_noise_0():
    (notice,) = at.optimize(simulate, limited("service >= 0.9", budget=20, confirm=4)).notices
    assert notice.kind == "equal-reruns" and "noise=0" not in notice.text and "'service'" in notice.text


def test_a_confirmed_point_of_a_front_has_a_chance_that_agrees_with_its_limited_output():
    goals = {"cost": "minimize", "width": "maximize"}
    search = create("auto", direction=None, objectives=goals, require=["service >= 0.9"], budget=30, confirm=6)
    at.optimize(lambda params, seed: simulate(params, seed) | {"width": params["x"]}, search)
    confirmed = [each for each in search.front() if each.basis == "confirmed"]
    assert confirmed
    for each in confirmed:
        assert (each.feasibility > 0.975) == (each.outputs["service"].low > 0.9)
        assert each.outputs["service"].mean == pytest.approx(search.predict([each.params], "service")[0][0])
