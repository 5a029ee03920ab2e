"""Draws against the exact distributions."""

import itertools
import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats
from scipy.sparse.csgraph import connected_components

import asktell as at
from asktell.space.regions.polytope import Polytope

UNIT = at.Real(0, 1)
LOG = at.Real(1e-4, 1, log=True)
DRAWS = 2000


def weights(count, parameter=UNIT):
    return {f"w{i}": parameter for i in range(count)}


def total(indices):
    return " + ".join(f"w{i}" for i in indices)


def draws(parameters, constraints=(), count=DRAWS):
    space = at.Space(parameters, constraints)
    x = space.cube.from_unit(space.region.draw(np.random.default_rng(1), count))
    assert space.contains(x).all()
    return x


def assert_follows(values, distribution):
    assert stats.kstest(values, distribution.cdf).pvalue > 0.001


def assert_has_chances(x, points, chances=None):
    counts = (x[:, None] == np.array(points, float)).all(axis=2).sum(axis=0)
    assert counts.sum() == len(x)
    assert stats.chisquare(counts, None if chances is None else len(x) * chances / chances.sum()).pvalue > 0.001


def test_a_box_is_even_on_each_scale():
    x = draws({"a": at.Real(-3, 5), "b": LOG, "n": at.Integer(0, 4), "c": at.Choice(["a", "b", "c"])})
    assert_follows(x[:, 0], stats.uniform(-3, 8))
    assert_follows(x[:, 1], stats.loguniform(1e-4, 1))
    assert_has_chances(x[:, 2:], list(itertools.product(range(5), range(3))))


@pytest.mark.parametrize("count", [3, 12, 200])
def test_weights_that_sum_to_one_are_dirichlet(count):
    x = draws(weights(count), [f"{total(range(count))} == 1"])
    assert np.abs(x.sum(axis=1) - 1).max() < 1e-14
    assert_follows(x[:, 0], stats.beta(1, count - 1))
    assert_follows(x[:, -2:].sum(axis=1), stats.beta(2, count - 2))


@pytest.mark.parametrize("high", [1, 1e9])
def test_a_solid_simplex_is_even_however_loose_the_bounds(high):
    assert_follows(draws(weights(12, at.Real(0, high)), [f"{total(range(12))} <= 1"]).sum(axis=1), stats.beta(12, 1))


def test_a_simplex_that_other_constraints_cut_is_even():
    x = draws(weights(100), ["w0 <= w1", f"{total(range(100))} == 1"])
    assert_follows(2 * x[:, 0], stats.beta(1, 99))


def test_a_corner_at_the_upper_bounds_is_even():
    x = draws(weights(6), [f"{total(range(5))} - 2*w5 >= 4.5"])
    assert_follows(2 * (5 - x[:, :5].sum(axis=1) + 2 * x[:, 5]), stats.beta(6, 1))


@pytest.mark.parametrize("count", [2, 10])
def test_ordered_parameters_are_order_statistics(count):
    x = draws(weights(count), [" <= ".join(weights(count))])
    for rank in (1, count // 2, count):
        assert_follows(x[:, rank - 1], stats.beta(rank, count + 1 - rank))


def test_ordered_log_parameters_stay_even_in_their_logarithms():
    x = draws(weights(6, LOG), [" <= ".join(weights(6))])
    for rank in (1, 3, 6):
        assert_follows(1 + np.log10(x[:, rank - 1]) / 4, stats.beta(rank, 7 - rank))


def test_unlinked_groups_are_drawn_apart():
    x = draws(weights(4) | {"a": LOG, "b": LOG, "free": UNIT}, [f"{total(range(4))} == 1", "a <= b"])
    assert_follows(x[:, 0], stats.beta(1, 3))
    assert_follows(1 + np.log10(x[:, 4]) / 4, stats.beta(1, 2))
    assert_follows(x[:, 6], stats.uniform())


@pytest.mark.parametrize("constraints", [["-1e-6 <= w0 - w1 <= 1e-6"], ["w0 <= w1", "w1 <= w0"], ["w0 == w1"]])
def test_a_thin_set_is_even_along_its_length(constraints):
    assert_follows(draws(weights(2), constraints)[:, 0], stats.uniform())


def test_a_single_point_is_drawn():
    assert draws(weights(2), ["w0 + w1 >= 2"], 3).tolist() == [[1, 1]] * 3


def solutions(sizes, bound):
    points = np.indices([bound // size + 1 for size in sizes]).reshape(len(sizes), -1).T
    return points[points @ sizes == bound]


@pytest.mark.parametrize(("sizes", "bound"), [((1, 1, 1, 1), 8), ((11, 13, 17, 19), 200), ((12, 31, 47, 5, 9), 120)])
def test_the_solutions_of_a_knapsack_are_equally_likely(sizes, bound):
    form = " + ".join(f"{size}*w{i}" for i, size in enumerate(sizes))
    assert_has_chances(draws(weights(len(sizes), at.Integer(0, 100)), [f"{form} == {bound}"]), solutions(sizes, bound))


def test_assignments_are_equally_likely():
    cells = np.arange(16).reshape(4, 4)
    x = draws(weights(16, at.Integer(0, 1)), [f"{total(line)} == 1" for line in (*cells, *cells.T)])
    assert_has_chances(x, [np.eye(4)[list(order)].ravel() for order in itertools.permutations(range(4))])


def test_a_thin_lattice_of_decimal_steps_is_even():
    x = draws(weights(2, at.Real(0, 15, step=0.1)), ["-0.1 <= 2*w0 - 3*w1 <= 0.1"])
    assert_has_chances(x, [(a / 10, b / 10) for a in range(151) for b in range(151) if abs(2 * a - 3 * b) <= 1])


def test_log_integers_keep_their_weights_under_an_equality():
    points = np.array([(a, 100 - 9 * a) for a in range(1, 12)])
    chances = np.log((points + 0.5) / (points - 0.5)).prod(axis=1)
    assert_has_chances(draws(weights(2, at.Integer(1, 1000, log=True)), ["9*w0 + w1 == 100"]), points, chances)


def test_a_lattice_too_large_to_count_is_walked_evenly():
    x = draws(weights(10, at.Integer(0, 10**5)), [f"{total(range(10))} == 100000"])
    assert_follows(x[:, 3] / 10**5, stats.beta(1, 9))


@pytest.mark.parametrize(
    ("reals", "constraint", "volumes"),
    [
        (2, "2*n + w0 + w1 == 10", 10.0 - 2 * np.arange(5)),
        (5, f"n + {total(range(5))} <= 10", (10.0 - np.arange(5)) ** 5),
        (1, "9.99 <= 2*n + w0 <= 10", np.ones(5)),
    ],
)
def test_in_a_mixed_set_each_integer_weighs_as_its_slice(reals, constraint, volumes):
    x = draws({"n": at.Integer(0, 4)} | weights(reals, at.Real(0, 10)), [constraint])
    assert_has_chances(x[:, :1], np.arange(5)[:, None], volumes)


def chain_ends(space, start, steps):
    rng, u = np.random.default_rng(0), np.tile(space.cube.to_unit(np.array(start, float)), (DRAWS, 1))
    for _ in range(steps):
        u = space.region.step(u, rng)
    return space.cube.from_unit(u)


def test_steps_lead_to_the_even_distribution():
    x = chain_ends(at.Space({"a": LOG, "b": LOG, "c": UNIT}, ["a <= b"]), [1e-4, 1, 0], 60)
    assert_follows(1 + np.log10(x[:, 0]) / 4, stats.beta(1, 2))
    assert_follows(x[:, 2], stats.uniform())


def test_steps_reach_every_island_of_a_lattice():
    points = solutions((11, 13, 17, 19), 200)
    space = at.Space(weights(4, at.Integer(0, 100)), ["11*w0 + 13*w1 + 17*w2 + 19*w3 == 200"])
    assert_has_chances(chain_ends(space, points[0], 40), points)


def test_a_design_has_one_point_in_each_stratum():
    u = at.Space(weights(3)).region.design(np.random.default_rng(0), 20)
    assert np.array_equal(np.sort((20 * u).astype(int), axis=0).T, [np.arange(20)] * 3)


def test_a_design_is_as_uniform_as_scipys_latin_hypercube():
    region, rng = at.Space(weights(3)).region, np.random.default_rng(0)
    ours = [stats.qmc.discrepancy(region.design(rng, 20)) for _ in range(300)]
    theirs = [stats.qmc.discrepancy(stats.qmc.LatinHypercube(3, rng=rng).random(20)) for _ in range(300)]
    assert stats.ks_2samp(ours, theirs).pvalue > 0.001


@pytest.mark.parametrize("seed", range(20))
def test_the_blocks_of_a_polytope_are_scipys_connected_components(seed):
    a = (np.random.default_rng(seed).random((6, 12)) < 0.2).astype(int)
    polytope = Polytope([(row, 1, False) for row in a.tolist()], np.ones(12), np.zeros(12, bool), np.zeros(12))
    count, labels = connected_components(a.T @ a)
    expected = [np.flatnonzero(labels == label).tolist() for label in range(count)]
    assert [block.tolist() for block in polytope.blocks] == sorted(expected)


def test_a_weight_that_rounds_to_zero_leaves_its_parameter_free():
    space = at.Space({"x": at.Real(0, 1), "n": at.Integer(0, 5)}, ["1e300*x + 1e-300*n == 1"])
    x = at.create("random", space, direction="minimize", seed=1).ask(100).x
    assert x[:, 0].max() < 1e-9 and set(x[:, 1]) == set(range(6))


def test_the_integer_solver_leaves_stdout_to_the_caller():
    """On this space the HiGHS of SciPy 1.17 prints a debugging line."""
    script = """
import asktell as at
print("before", flush=True)
n, a, b = at.Integer(-3, 1000), at.Real(1e-5, 0.01, log=True), at.Real(10, 1e4, log=True)
limits = ["m + n + a + b <= 2148.13181607447", "b <= 1010.13067750567", "2*m + 4*a + 4*b >= 5936.52726429788"]
at.create("random", at.Space({"m": n, "n": n, "a": a, "b": b}, limits), direction="minimize", seed=1).ask()
print("after")
"""
    buffered = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    assert subprocess.check_output([sys.executable, "-c", script], env=buffered).split() == [b"before", b"after"]
