"""Projection against independent solvers, and every kind of move on random sets."""

import itertools

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

import asktell as at


def relation(weights, sign, bound):
    return " + ".join(f"{weight}*p{i}" for i, weight in enumerate(weights)) + f" {sign} {float(bound)!r}"


@pytest.mark.parametrize("seed", range(12))
def test_projection_agrees_with_a_general_solver(seed):
    rng = np.random.default_rng(seed)
    dim, rows = 2 + seed % 5, 1 + seed % 3
    widths, a = 10.0 ** rng.integers(-1, 3, dim), rng.choice([-3, -1, 1, 2], (rows, dim))
    b, equal = a @ (widths * rng.uniform(0.2, 0.8, dim)), (np.arange(rows) == 0) & (seed % 2 == 0)
    texts = [relation(row, "==" if e else "<=", bound) for row, e, bound in zip(a, equal, b, strict=True)]
    region = at.Space({f"p{i}": at.Real(0, width) for i, width in enumerate(widths)}, texts).region
    sizes = np.abs(a) @ widths
    rules = [
        LinearConstraint(row * widths / size, bound / size if e else -np.inf, bound / size)
        for row, e, bound, size in zip(a, equal, b, sizes, strict=True)
    ]
    targets = rng.uniform(-0.5, 1.5, (6, dim))
    for target, found in zip(targets, region.project(targets), strict=True):
        solved = minimize(
            lambda u, target=target: (((u - target) ** 2).sum(), 2 * (u - target)),
            np.full(dim, 0.5),
            jac=True,
            method="SLSQP",
            bounds=[(0, 1)] * dim,
            constraints=rules,
            tol=1e-13,
        )
        assert found == pytest.approx(solved.x, abs=1e-5)


def test_projection_onto_a_simplex_agrees_with_the_sorting_rule():
    region = at.Space({f"p{i}": at.Real(0, 1) for i in range(40)}, [relation([1] * 40, "==", 1)]).region
    targets = np.random.default_rng(0).normal(0, 0.3, (500, 40))
    shift = ((-np.sort(-targets).cumsum(axis=1) - 1) / np.arange(1, 41)).max(axis=1, keepdims=True)
    assert np.abs(region.project(targets) - np.maximum(targets - shift, 0)).max() < 1e-13


def test_a_point_a_hair_outside_is_mended_and_one_inside_stays():
    region = at.Space({"x": at.Real(0, 1), "y": at.Real(0, 1)}, ["x + y <= 1"]).region
    outside, inside = region.project(np.array([[0.3, 0.7 + 1e-10], [0.3, 0.6]]))
    assert 1 - 1e-12 < outside.sum() <= 1
    assert inside.tolist() == [0.3, 0.6]


def test_a_log_parameter_is_projected_by_distance_on_its_own_scale():
    space = at.Space({"rate": at.Real(1e-4, 1, log=True), "x": at.Real(0, 1)}, ["rate + x <= 1"])
    (rate, x), *_ = space.cube.from_unit(space.region.project(space.cube.to_unit(np.array([[0.01, 1.0]]))))
    assert (rate, x) == (pytest.approx(0.01, rel=0.02), pytest.approx(1 - rate))


def test_projection_onto_a_lattice_is_about_as_near_as_its_nearest_point():
    space = at.Space({f"p{i}": at.Integer(0, 20) for i in range(3)}, [relation([3, 5, 7], "==", 100)])
    points = np.array([p for p in itertools.product(range(21), repeat=3) if np.dot(p, [3, 5, 7]) == 100])
    assert np.array_equal(space.cube.from_unit(space.region.lattice), points)
    targets = np.random.default_rng(0).random((8, 3))
    least = np.linalg.norm(targets[:, None] - space.region.lattice, axis=2).min(axis=1)
    found = space.region.project(targets)
    assert space.region.feasible(found).all()
    assert (np.linalg.norm(found - targets, axis=1) <= least + 2 / 21).all()


def test_directions_are_orthonormal_and_keep_the_equalities():
    parameters = {"a": at.Real(0, 1), "b": at.Real(0, 10), "c": at.Real(0, 100), "free": at.Real(0, 1)}
    directions = at.Space(parameters, ["a + b + c <= 5", "a + b + c >= 5"]).region.directions
    assert directions @ directions.T == pytest.approx(np.eye(3))
    assert directions @ [1, 10, 100, 0] == pytest.approx(0)


@pytest.mark.parametrize("seed", range(30))
def test_every_move_stays_in_a_random_mixed_set(seed):
    rng = np.random.default_rng(seed)
    kinds = [
        lambda size: at.Real(0, size),
        lambda size: at.Real(-size, 3 * size),
        lambda size: at.Real(size / 1000, size, log=True),
        lambda size: at.Integer(-3, int(size) + 1),
        lambda size: at.Real(0, 1, step=0.05),
        lambda size: at.Integer(1, 64, log=True),
    ]
    dim = int(rng.integers(2, 6))
    parameters = {f"p{i}": kinds[rng.integers(6)](10.0 ** rng.integers(-3, 4)) for i in range(dim)}
    witness = at.Space(parameters).cube.from_unit(rng.random(dim))
    a, signs = rng.choice([-4, -1, 1, 2, 3], (2, dim)), ["==" if seed % 2 else "<=", "<="]
    b = np.round(a @ witness, 12) + np.array([0, 0.01])
    space = at.Space(parameters, map(relation, a, signs, b))

    region = space.region
    u = region.draw(rng, 20)
    moved = [region.design(rng, 10), region.step(u, rng), region.near(u, 0.1, rng)]
    x = space.cube.from_unit(np.vstack([u, *moved, region.project(rng.uniform(-0.3, 1.3, (2, dim)))]))
    excess = (x @ a.T - b) / (np.abs(a) @ [p.high - p.low for p in parameters.values()])
    assert max(excess.max(), -excess[:, 0].min() if seed % 2 else 0) < 1e-11
    assert space.contains(x).all()
