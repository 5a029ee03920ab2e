import math
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from gp_kit import covariance
from scipy import stats
from scipy.optimize import minimize, rosen

import asktell as at
from asktell import problems

STANDARD = ["griewank", "levy", "pinter", "powell", "rastrigin", "rosenbrock", "trigonometric", "weighted_sphere"]
ALL = [name for name in problems.__all__ if name != "Problem"]


def draws(problem, n):
    return problem.space.cube.from_unit(problem.space.region.draw(np.random.default_rng(0), n))


@pytest.mark.parametrize("name", [name for name in ALL if name != "sum_rate"])
def test_a_multistart_search_finds_nothing_better_than_the_optimum(name):
    problem = getattr(problems, name)(*[5] * (name in STANDARD))
    sign, cube = (1 if problem.direction == "minimize" else -1), problem.space.cube
    assert problem.gap(problem.solution) == pytest.approx(0, abs=1e-12)
    x = draws(problem, 2000)
    for start in [problem.space.row(problem.solution), *x[np.argsort(sign * problem.mean(x))[:2]]]:
        found = minimize(
            lambda row: sign * problem.mean(row[None])[0],
            start,
            bounds=list(zip(cube.low, cube.high, strict=True)),
            options={"maxfun": 10 if name == "mackey_glass" else 200},
        )
        assert found.fun >= sign * problem.optimum - 1e-9


@pytest.mark.parametrize(
    ("problem", "published"),
    [
        (problems.branin(), 0.397887),
        (problems.peaks(), 20),
        (problems.shekel(), -10.1532),
        (problems.sawgp_simple(3), 10),
        (problems.sawgp_schwefel(), 0),
    ],
)
def test_optima_are_the_published_ones(problem, published):
    assert problem.optimum == pytest.approx(published, abs=1e-4)


def test_the_second_peak_is_the_published_one():
    assert problems.peaks(w=80).value({"x1": 70, "x2": 90}) == pytest.approx(19.17, abs=0.005)
    assert problems.peaks(w=50).value({"x1": 70, "x2": 90}) == pytest.approx(18.01, abs=0.005)
    assert problems.peaks(discrete=True).space.cube.levels.tolist() == [10_000, 10_000]


def test_values_match_the_formulas():
    x = np.array([[0.3, -1.2, 2.0, 0.7]])
    a, b, c, d = x[0]
    assert problems.rosenbrock(4).mean(x) == pytest.approx(rosen(x[0]))
    assert problems.scaled_rosenbrock(4).mean(x) == pytest.approx(1e-4 * rosen(x[0]))
    assert problems.sawgp_rosenbrock(4).mean(x) == pytest.approx(-rosen(x[0, ::-1]))
    powell = (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4
    assert problems.powell(4).mean(x) == pytest.approx(powell)
    cosines = math.prod(math.cos(value / math.sqrt(i)) for i, value in enumerate(x[0], 1))
    assert problems.griewank(4).mean(x) == pytest.approx(1 + (a * a + b * b + c * c + d * d) / 4000 - cosines)
    assert problems.trigonometric(4).mean(x) == pytest.approx(-problems.sawgp_trigonometric(4).mean(x))


@pytest.mark.parametrize("name", STANDARD)
def test_a_shift_moves_the_function_and_a_lattice_holds_its_optimum(name):
    make, shift = getattr(problems, name), np.array([1.3, -2.1, 0.4, 3.0])
    x = draws(make(4), 5) / 10
    assert make(4, shift=shift).mean(x + shift) == pytest.approx(make(4).mean(x))
    lattice = make(4, shift=shift, discrete=True)
    assert lattice.space.cube.levels.tolist() == [41] * 4
    assert lattice.gap(lattice.solution) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("name", ALL)
def test_one_call_equals_its_row_of_a_batch(name):
    problem = getattr(problems, name)()
    x, seeds = draws(problem, 3), np.array([5, 6, 2**31 - 1])
    alone = [problem(problem.space.params(row), int(seed)) for row, seed in zip(x, seeds, strict=True)]
    assert problem.sample(x, seeds) == pytest.approx(alone, rel=1e-12)


def test_noise_is_normal_and_independent_between_seeds_and_between_points():
    problem, seeds = problems.peaks(noise="varying"), np.arange(1, 20_001)
    top, beside = np.full((len(seeds), 2), 90.0), np.tile([90.0, 90.5], (len(seeds), 1))
    z = (problem.sample(top, seeds) - 20) / math.sqrt(20 / 4)
    assert stats.kstest(z, "norm").pvalue > 0.01
    assert abs(np.corrcoef(z[1:], z[:-1])[0, 1]) < 0.03
    assert abs(np.corrcoef(z, problem.sample(beside, seeds))[0, 1]) < 0.03


@pytest.mark.parametrize("family", ["squared-exponential", "matern52", "matern12"])
def test_draws_have_the_mean_and_covariance_of_their_process(family):
    x = np.zeros((4, 6))  # so many dimensions that no optimum is searched for
    x[:, 0] = [0, 0.1, 0.2, 0.5]
    values = np.array([problems.process_draw(s, dim=6, kernel=family, length=0.2).mean(x) for s in range(300)])
    assert values.mean(axis=0) == pytest.approx(1, abs=0.35)
    assert values.var(axis=0) == pytest.approx(4, rel=0.25)
    expected = covariance(x, family, (0.2,) * 6, 4.0)[0, 1:]
    assert np.square(values[:, 1:] - values[:, :1]).mean(axis=0) == pytest.approx(2 * (4 - expected), rel=0.25)


def test_the_sum_rate_is_the_formula_of_the_slides():
    problem = problems.sum_rate(3, 4)
    network, p = problem.mean, draws(problem, 1).reshape(3, 4)
    total = 0
    for q, k in np.ndindex(3, 4):
        interference = sum(network.cross[r, q, k] * p[r, k] for r in range(3) if r != q)
        total += math.log(1 + network.direct[q, k] * p[q, k] / (network.background + interference))
    assert problem.mean(p.reshape(1, -1)) == pytest.approx(total)
    assert (p.sum(axis=1) <= 1).all()


def test_problems_run_in_another_process():
    chosen = [problems.peaks(noise="varying"), problems.griewank(3, shift=1), problems.process_draw(length=0.5)]
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        for problem in chosen:
            assert pool.submit(problem, problem.solution, 7).result() == problem(problem.solution, 7)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: problems.branin(noise=-1), "0 or more"),
        (lambda: problems.griewank(3, shift=[1, 2]), "one number or 3"),
        (lambda: problems.griewank(3, shift=60), "beyond ±50"),
        (lambda: problems.powell(3), "4 or more"),
        (lambda: problems.process_draw(kernel="rbf"), "squared-exponential"),
        (lambda: problems.sum_rate(1, 1).gap({"p1_1": 0.5}), "not known"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(at.AskTellError, match=message):
        call()
