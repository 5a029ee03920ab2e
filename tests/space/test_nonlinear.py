import math
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy import stats

import asktell as at

UNIT = at.Real(0, 1)
TEN = {f"x{i}": UNIT for i in range(10)}
SQUARES = " + ".join(f"({name} - 0.5)**2" for name in TEN)
RADIUS = (1e-6 * math.factorial(5) / math.pi**5) ** 0.1  # of a ball that fills a millionth of the cube


def drawn(space, n=1000):
    return at.create("random", space, direction="minimize", seed=1).ask(n).x


def is_uniform(shares):
    return stats.kstest(shares, "uniform").pvalue > 0.001


def test_draws_from_a_millionth_of_the_cube_are_even():
    x = (drawn(at.Space(TEN, [f"{SQUARES} <= {RADIUS**2}"])) - 0.5) / RADIUS
    assert np.linalg.norm(x, axis=1).max() <= 1
    assert is_uniform(np.linalg.norm(x, axis=1) ** 10)
    for along in (x[:, 0], x.sum(axis=1) / math.sqrt(10)):
        assert is_uniform(stats.beta.cdf((along + 1) / 2, 5.5, 5.5))


def test_separate_pieces_get_their_shares_of_the_draws():
    pieces = "min((x - 0.2)**2 + (y - 0.2)**2, ((x - 0.8)**2 + (y - 0.7)**2) / 3) <= 1e-7"
    assert (drawn(at.Space({"x": UNIT, "y": UNIT}, [pieces]))[:, 0] > 0.5).mean() == pytest.approx(0.75, abs=0.04)


def test_draws_from_a_thin_band_are_even_along_it_and_across():
    a, b = drawn(at.Space({"a": at.Real(1, 16), "b": at.Real(1, 16)}, ["31.999 <= a*b <= 32.001"])).T
    assert np.abs(a * b - 32).max() <= 0.001
    assert is_uniform(np.log(a / 2) / np.log(8))
    assert is_uniform((a * b - 31.999) / 0.002)


def test_a_tiny_set_is_found_though_the_constraint_is_undefined_all_around_it():
    x = drawn(at.Space({"x": UNIT, "y": UNIT}, ["sqrt(1e-8 - (x - 0.3)**2 - (y - 0.6)**2) >= 0"]))
    assert is_uniform(np.square(x - [0.3, 0.6]).sum(axis=1) / 1e-8)


def test_a_lattice_holds_just_the_points_that_pass_pythons_own_check():
    space = at.Space({"a": at.Integer(-2, 9), "b": at.Real(0, 1, step=0.1)}, ["a * b <= 2.1", "log(a) / b >= 0"])
    expected = {(a, b / 10) for a in range(1, 10) for b in range(1, 11) if a * (b / 10) <= 2.1}
    assert set(map(tuple, space.cube.from_unit(space.region.lattice))) == expected
    assert set(map(tuple, drawn(space))) == expected


def test_a_linear_constraint_on_a_catalogue_allows_for_rounding():
    space = at.Space({"a": at.Ordinal([0.1, 0.7]), "b": at.Ordinal([0.2, 0.5, 0.6])}, ["a + b == 0.3"])
    assert set(map(tuple, drawn(space, 5))) == {(0.1, 0.2)}


CASES = {
    "outside a circle": (
        {"x": at.Real(-4, 4), "y": at.Real(-4, 4), "free": UNIT},
        ["sqrt(x**2 + y**2) >= 3", "x <= 2*y"],
        lambda x, y, free: math.sqrt(x**2 + y**2) >= 3 and x <= 2 * y,
    ),
    "steps and logs": (
        {"a": at.Real(0, 20, step=0.1), "n": at.Integer(1, 1000, log=True), "r": at.Real(1e-3, 1, log=True)},
        ["30 <= a * n <= 32", "r * n <= 1"],
        lambda a, n, r: 30 <= a * n <= 32 and r * n <= 1,
    ),
    "a mixture": (
        {"a": UNIT, "b": UNIT, "c": UNIT},
        ["a + b + c == 1", "a * b >= 0.24"],
        lambda a, b, c: abs(a + b + c - 1) < 1e-12 and a * b >= 0.24,
    ),
    "whole parts": (
        {name: at.Integer(0, 100) for name in "abc"},
        ["a + b + c == 100", "a * b >= 2400"],
        lambda a, b, c: a + b + c == 100 and a * b >= 2400,
    ),
    "a catalogue in an equality": (
        {"d": at.Ordinal([25, 40, 80]), "x": at.Real(0, 70)},
        ["d + x == 100"],
        lambda d, x: d in (40, 80) and abs(d + x - 100) < 1e-10,
    ),
    "an arc": ({"angle": at.Real(0, 360, periodic=True)}, ["angle >= 300"], lambda angle: 300 <= angle < 360),
    "a branch": (
        {"k": at.Choice(["a", "b"]), "x": at.Real(0, 1, when="k == 'a'"), "y": UNIT},
        ["x * y >= 0.5"],
        lambda k, y, x=None: x * y >= 0.5 if k == "a" else x is None,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_every_kind_of_move_gives_feasible_points(case):
    parameters, constraints, holds = CASES[case]
    space, rng = at.Space(parameters, constraints), np.random.default_rng(0)
    region, u = space.region, space.region.design(rng, 60)
    moves = [region.step(u, rng), region.near(u, 0.01, rng), region.near(u, 0.5, rng)]
    for points in (u, *moves, region.project(rng.uniform(-0.5, 1.5, u.shape))):
        assert all(holds(**space.params(x)) for x in space.cube.from_unit(points))
        assert region.feasible(points).all()
    assert all((moved != u).any() for moved in moves[::2])


def test_projection_onto_a_disc_is_the_nearest_point():
    space = at.Space({"x": at.Real(-2, 2), "y": at.Real(-2, 2)}, ["x**2 + y**2 <= 1"])
    x = np.array([[1.5, 1.0], [-0.3, 1.9], [0.1, 0.2]])
    found = space.cube.from_unit(space.region.project(space.cube.to_unit(x)))
    assert found == pytest.approx(x / np.maximum(np.linalg.norm(x, axis=1, keepdims=True), 1), abs=1e-6)


def test_steps_keep_a_uniform_law():
    space, rng = at.Space({"x": UNIT, "y": UNIT}, ["y <= x**2"]), np.random.default_rng(0)
    u = space.region.draw(rng, 2000)
    for _ in range(15):
        u = space.region.step(u, rng)
    assert is_uniform(u[:, 0] ** 3)


@pytest.mark.parametrize(
    ("constraints", "named"),
    [
        (["a**2 <= 99", "a*b >= 50", "exp(c) <= 9", "a + b <= 10"], "'a*b >= 50', 'a + b <= 10'."),
        (["b*c <= 50", "log(-a) <= 1"], "'log(-a) <= 1'."),
        (["a*b <= 3", "fixed**2 <= 1"], "'fixed**2 <= 1'."),
    ],
)
def test_constraints_that_clash_are_named_and_no_others(constraints, named):
    with pytest.raises(at.AskTellError) as caught:
        at.Space({name: at.Real(0, 10) for name in "abc"} | {"fixed": at.Real(2, 2)}, constraints)
    assert f"No point was found within the bounds that obeys {named} Loosen" in str(caught.value)


def test_a_given_point_in_breach_or_undefined_is_refused_or_kept_aside():
    space = at.Space({"a": at.Real(-1, 9), "b": at.Real(0, 9)}, ["sqrt(a) * b <= 4"])
    optimizer = at.create("random", space, direction="minimize")
    for params in ({"a": 9, "b": 2}, {"a": -1, "b": 0}):
        with pytest.raises(at.AskTellError, match="breaks the constraint"):
            optimizer.add(params, 0.0)
        optimizer.add(params, 0.0, outside="keep")
    optimizer.add({"a": 4, "b": 2}, 5.0)
    assert optimizer.best().params == {"a": 4, "b": 2}


def perimeter(params, seed):
    return params["a"] + params["b"]


def test_a_thin_space_is_searched_on_a_pool_of_processes():
    space = at.Space({"a": at.Real(1, 16), "b": at.Real(1, 16)}, ["31.999 <= a*b <= 32.001"])
    optimizer = at.create("auto", space, direction="minimize", budget=24, noise=0, seed=1)
    with ProcessPoolExecutor(2) as pool:
        assert at.optimize(perimeter, optimizer, executor=pool, workers=2).mean < 2 * math.sqrt(32) + 0.1
    assert all(31.999 <= a * b <= 32.001 for a, b in optimizer.trials.x)
