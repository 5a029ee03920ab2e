import numpy as np
import pytest
from scipy.special import logit, ndtr

import asktell as at
from asktell.optimizer import provisional_state


def test_the_interval_and_the_chance_of_a_limited_output_are_those_of_its_draws():
    space, rng = at.Space({"x": at.Real(0, 1)}), np.random.default_rng(0)
    optimizer = at.create("auto", space, direction="minimize", objective="cost", require=["1.5 <= wait <= 2"])
    for x in rng.random(25):
        optimizer.add({"x": x}, {"cost": x, "wait": np.exp(2 * x) * rng.lognormal(0, 0.3)})
    model = optimizer.algorithm.limit_models(*provisional_state(optimizer))["wait"]
    u = np.linspace(0.1, 0.5, 5)[:, None]
    at_least, at_most = (model.chance(limit, u) for limit in optimizer.settings.goal.limits)
    every = model.draw_jointly(u, rng, 100_000)
    assert np.mean(every >= 1.5, axis=0) == pytest.approx(at_least, abs=0.005)
    assert np.mean(every <= 2, axis=0) == pytest.approx(at_most, abs=0.005)
    for found, draws in zip(model.estimates(u), every.T, strict=True):
        assert np.quantile(draws, [0.025, 0.975]) == pytest.approx([found.low, found.high], abs=0.05 * found.stderr)


def test_the_chance_that_a_yield_is_met_follows_its_log_odds():
    """A law that is normal in the yield itself would understate it, so near to 1."""
    optimizer = at.create(
        "auto", at.Space({"x": at.Real(0, 1)}), direction="minimize", objective="cost", require=["passed >= 0.9"]
    )
    for x in np.linspace(0, 1, 40):
        optimizer.add({"x": x}, {"cost": x, "passed": x > 0.15 and not 0.19 < x < 0.22})
    best = optimizer.best()
    found = best.outputs["passed"]
    assert found.low < 0.9 < found.mean
    mean, low, level = logit([found.mean, found.low, 0.9])
    assert best.feasibility == pytest.approx(ndtr(1.96 * (mean - level) / (mean - low)), abs=0.002)


def call_centre(*further):
    """A wait is nearly 0 with enough agents, and by chance no result lies between those waits and the others."""
    space = at.Space({"agents": at.Integer(4, 18), "lines": at.Integer(0, 15)})
    optimizer = at.create("auto", space, direction="minimize", objective="cost", require=["wait <= 0.5"], seed=1)
    agents = [9, 17, 6, 12, 15, 7, 17, 8, 5, 10, 10, 18, 10, 10, 18, 10]
    lines = [15, 8, 0, 11, 3, 9, 15, 3, 9, 0, 13, 15, 13, 13, 7, 14]
    waits = [0.67, 0.006, 0, 0.146, 0.016, 1.1, 0.0035, 0.565, 2.37, 0, 0.39, 0.002, 0.517, 0.416, 0.0026, 0.375]
    for count, room, wait in [*zip(agents, lines, waits, strict=True), *further]:
        optimizer.add({"agents": count, "lines": room}, {"cost": 200 * count, "wait": wait})
    return optimizer


def test_the_slope_beside_a_plateau_is_not_taken_for_events():
    best = call_centre().best()
    assert best.feasibility > 0.97 and best.params["agents"] <= 10


def test_while_far_results_are_in_doubt_the_answer_is_where_the_limit_most_probably_holds():
    """With most points on the plateau, the longer waits may be events until reruns settle that."""
    best = call_centre((16, 12, 0.005)).best()
    assert best.outputs["wait"].high > 0.3
    assert best.outputs["wait"].mean < 0.1
    assert best.feasibility > 0.75
