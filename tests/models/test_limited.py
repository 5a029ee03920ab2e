import numpy as np
import pytest

import asktell as at
from asktell.goals.limits import feasibility
from asktell.optimizer import provisional_state


def test_the_interval_and_the_chance_of_a_limited_output_are_those_of_its_draws():
    space, rng = at.Space({"x": at.Real(0, 1)}), np.random.default_rng(0)
    optimizer = at.create("auto", space, direction="minimize", objective="cost", require=["1.5 <= wait <= 2"])
    for x in rng.random(25):
        optimizer.add({"x": x}, {"cost": x, "wait": np.exp(2 * x) * rng.lognormal(0, 0.3)})
    model = optimizer.algorithm.limit_models(*provisional_state(optimizer))["wait"]
    u = np.linspace(0.1, 0.5, 5)[:, None]
    for found, draws in zip(model.estimates(u), model.draw_jointly(u, rng, 100_000).T, strict=True):
        assert np.quantile(draws, [0.025, 0.975]) == pytest.approx([found.low, found.high], abs=0.05 * found.stderr)
        chance = feasibility(optimizer.settings.goal.limits, {"wait": found})
        assert np.mean((draws >= 1.5) & (draws <= 2)) == pytest.approx(chance, abs=0.005)
