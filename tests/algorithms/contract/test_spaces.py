"""Every algorithm on catalogues, conditions, periods and nonlinear limits."""

import math

import numpy as np
import pytest
from contract_kit import EXACT_GP, GRADIENT, LATTICE, POPULATION, SEARCHES, assert_same_state, axis, create, each, run

import asktell as at

BORES = [10, 12, 16, 25, 40, 50, 80]
SMOOTH = [*GRADIENT, "gass", "gass-avg", "gass-2t", "ce"]


def simulator(cost, sd):
    return lambda batch: [cost(**trial.params) + sd * np.random.default_rng(trial.id).normal() for trial in batch]


def answer(name, space, cost, sd=0.01, **settings):
    if name in POPULATION:
        settings = {"budget": 600} | settings
    return run(create(name, space, noise="constant" if sd else 0, **settings), simulator(cost, sd)).best().params


def bearing(angle, x):
    return 1 - math.cos(math.radians(angle - 355)) + (x - 0.5) ** 2


def policy(kind, x, rate=None, size=None):
    return (x - 0.3) ** 2 + {"off": 0.6, "timed": 4 * ((rate or 0) - 0.8) ** 2, "batch": 0.3 + (size or 0) / 40}[kind]


def policies(name):
    rate = at.Real(0, 1, step=axis(name).step, when="kind == 'timed'")
    size = at.Ordinal([1, 2, 8], when="kind == 'batch'")
    return at.Space({"kind": at.Choice(["off", "timed", "batch"]), "x": axis(name), "rate": rate, "size": size})


@each()
def test_no_run_breaches_a_curved_limit_and_the_answer_lies_near_it(name):
    def cost(x, y):
        assert x * y <= 0.16
        assert math.sqrt(x**2 + y**2) >= 0.2
        return (x - 0.7) ** 2 + (y - 0.7) ** 2 + (x - y) ** 2

    space = at.Space({"x": axis(name), "y": axis(name)}, ["x * y <= 0.16", "sqrt(x**2 + y**2) >= 0.2"])
    assert cost(**answer(name, space, cost)) < 0.18 + (0.1 if name == "random" else 0.04)


@each([name for name in SEARCHES if name not in ("gass-avg", "random")])
def test_a_search_crosses_the_ends_of_a_period(name):
    space = at.Space({"angle": at.Real(0, 360, step=5 if name in LATTICE else None, periodic=True), "x": axis(name)})
    assert bearing(**answer(name, space, bearing, start={"angle": 60, "x": 0.5})) < 0.03


@each([name for name in SEARCHES if name not in (*SMOOTH, "gps", "random")])
def test_a_search_finds_the_best_branch_and_its_own_setting(name):
    found = answer(name, policies(name), policy, **({"budget": 45} if name in EXACT_GP else {}))
    assert (found.keys(), policy(**found) < 0.1) == ({"kind", "x", "rate"}, True)


@each(["gass", "ce", "gps"])
def test_a_condition_on_a_number_suits_an_algorithm_that_takes_no_choice(name):
    def cost(x, extra=None):
        assert (extra is None) == (x < 0.5)
        return 0.3 + x if extra is None else (x - 0.8) ** 2 + (extra - 0.2) ** 2

    space = at.Space({"x": axis(name), "extra": at.Real(0, 1, step=axis(name).step, when="x >= 0.5")})
    assert cost(**answer(name, space, cost)) < 0.03


@each([name for name in SEARCHES if name not in SMOOTH])
def test_a_search_picks_from_a_catalogue(name):
    space = at.Space({"bore": at.Ordinal(BORES), "grade": at.Ordinal(["a", "b", "c"])}, ["bore**2 <= 2000"])
    found = answer(name, space, lambda bore, grade: abs(bore - 50) / 40 + (grade != "b") / 2)
    assert found == {"bore": 40, "grade": "b"}


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        *((name, {"y": at.Real(0, 1, when="x < 0.5")}) for name in GRADIENT),
        *((name, {"y": at.Ordinal([1, 2])}) for name in ("sa", "gass")),
        ("gass-avg", {"y": at.Real(0, 1, periodic=True)}),
    ],
)
def test_an_algorithm_whose_mathematics_forbids_a_space_names_one_that_takes_it(name, parameters):
    with pytest.raises(at.AskTellError, match="auto"):
        create(name, at.Space({"x": at.Real(0, 1)} | parameters))


@each(["auto", "gps-c"])
def test_a_model_knows_that_the_ends_meet(name):
    optimizer = create(name, at.Space({"angle": at.Real(0, 360, periodic=True)}), noise=0)
    for angle in range(5, 240, 20):
        optimizer.add({"angle": angle}, math.sin(math.radians(angle)))
    mean, sd = optimizer.predict([{"angle": 359.999}, {"angle": 0}, {"angle": 350}])
    assert (mean[0], sd[0]) == pytest.approx((mean[1], sd[1]), abs=1e-3)
    assert mean[2] == pytest.approx(math.sin(math.radians(350)), abs=0.05)


@each(["auto", "gps-c"])
def test_a_model_uses_a_catalogues_distances(name):
    optimizer = create(name, at.Space({"bore": at.Ordinal([1, 2, 3, 4, 49, 50, 75, 100])}), noise=0)
    for bore in (1, 2, 3, 50, 75, 100):
        optimizer.add({"bore": bore}, float(bore))
    assert optimizer.predict([{"bore": 4}, {"bore": 49}])[0] == pytest.approx([4, 49], abs=1)


def test_without_noise_auto_ends_on_the_corner_of_two_curved_limits():
    space = at.Space({name: at.Real(0.1, 3) for name in "xyz"}, ["x*y*z >= 1", "x**2 + y**2 <= 1"])
    found = answer("auto", space, lambda x, y, z: x + y + z, sd=0, budget=50)
    assert sum(found.values()) == pytest.approx(2 + math.sqrt(2), rel=1e-6)


def test_without_noise_auto_finishes_within_a_branch_and_across_the_ends():
    assert policy(**answer("auto", policies("auto"), policy, sd=0, budget=70)) < 1e-6
    space = at.Space({"angle": at.Real(0, 360, periodic=True), "x": at.Real(0, 1)})
    assert bearing(**answer("auto", space, bearing, sd=0, budget=40)) < 1e-6


EVERYTHING = at.Space(
    {**policies("auto").parameters, "angle": at.Real(0, 360, periodic=True)}, ["rate * x <= 0.2", "size * x <= 2"]
)


def outputs(angle, **params):
    assert params.get("rate", 0) * params["x"] <= 0.2
    assert params.get("size", 0) * params["x"] <= 2
    return {"cost": policy(**params), "turn": bearing(angle, params["x"]), "sine": math.sin(math.radians(angle))}


@pytest.mark.parametrize(
    ("name", "goal"),
    [
        ("auto", {"direction": "minimize", "objective": "cost", "require": ["turn <= 1"]}),
        ("auto", {"direction": "minimize", "objective": "cost", "noise": 0}),
        ("auto", {"objectives": {"cost": "minimize", "turn": "minimize"}, "confirm": 4}),
        ("auto", {"fit": {name: at.Observed(0, sd=0.05) for name in ("cost", "turn", "sine")}}),
        ("gp-ucb-pe", {"direction": "minimize", "objective": "cost"}),
    ],
)
def test_resuming_equals_not_stopping_in_a_space_with_everything(name, goal):
    straight, resumed = (at.create(name, EVERYTHING, budget=21, seed=1, **goal) for _ in range(2))
    while not straight.done:
        for optimizer in (straight, resumed):
            batch = optimizer.ask(4)
            optimizer.tell(batch, [outputs(**trial.params) for trial in batch])
        resumed = at.from_json(resumed.to_json())
    assert_same_state(straight, resumed)
    assert outputs(**resumed.best().params)


def test_select_compares_the_distinct_designs_of_a_conditional_catalogue():
    space = at.Space({"on": at.Choice([False, True]), "bore": at.Ordinal(BORES, when="on")}, ["bore**2 <= 300"])
    optimizer = at.create("select", space, direction="minimize", tolerance=0.5, seed=1)
    assert run(optimizer, simulator(lambda on, bore=30: bore, 0.1)).best().params == {"on": True, "bore": 10}
    assert len(at.from_json(optimizer.to_json()).ranking()) == 4
