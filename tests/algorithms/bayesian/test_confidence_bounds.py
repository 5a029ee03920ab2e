"""gp-ucb-pe and gp-bucb against their formulas, computed by scikit-learn on a lattice."""

import numpy as np
import pytest
from contract_kit import bowl, create, each, exact, noisy, point, run
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF

import asktell as at
from asktell.algorithms.bayesian.batch_ucb import cumulative_regrets

BOTH = ["gp-ucb-pe", "gp-bucb"]
GRID = np.arange(200.0)[:, None]
X = np.array([[11.0], [38], [71], [104], [119], [160], [187]])
Y = np.array([-3.0, 0.4, -1.5, 2.5, 2.2, -4, 0.9])


def informed(name, **options):
    prior = {"length": 0.1, "sd": 1}
    space = at.Space({"x": at.Integer(0, 199)})
    optimizer = at.create(name, space, direction="maximize", noise=0.1, prior=prior, design=7, seed=0, **options)
    for (x,), y in zip(X, Y, strict=True):
        optimizer.add({"x": x}, y)
    return optimizer


def posterior(pending=()):
    """μ from the results, and σ with the `pending` rows of the grid counted in."""

    def fitted(x, y):
        return GaussianProcessRegressor(RBF(20.0), alpha=0.01, optimizer=None).fit(x, y)

    x = np.vstack([X, GRID[list(pending)]])
    return fitted(X, Y).predict(GRID), fitted(x, np.zeros(len(x))).predict(GRID, return_std=True)[1]


def root_beta(t):
    return np.sqrt(2 * (3 + np.log(1000 * t**2 * np.pi**2 / 6)))


@pytest.mark.parametrize(
    ("options", "upper", "lower", "reach"),
    [
        ({}, 1.8, 1.8, 3.6),
        ({"beta": "growing"}, root_beta(1), root_beta(1), 2 * root_beta(2)),
        ({"beta": "growing", "region": "relevant"}, root_beta(1), root_beta(1), root_beta(1)),
        ({"region_beta": 0.25}, 1.8, 0.5, 1.0),
    ],
)
def test_gp_ucb_pe_takes_one_upper_bound_and_then_explores_the_region(options, upper, lower, reach):
    mean, sd = posterior()
    region = mean + reach * sd >= (mean - lower * sd).max()
    expected = [(mean + upper * sd).argmax()]
    for _ in range(5):
        expected.append(np.where(region, posterior(expected)[1], 0).argmax())
    assert 1 < region.sum() < len(GRID)
    assert informed("gp-ucb-pe", **options).ask(6).x[:, 0].tolist() == expected


def test_gp_bucb_freezes_the_mean_and_shrinks_the_deviation():
    expected = []
    for _ in range(6):
        mean, sd = posterior(expected)
        expected.append((mean + root_beta(1) * sd).argmax())
    assert informed("gp-bucb", beta="growing").ask(6).x[:, 0].tolist() == expected


@each(BOTH)
def test_a_batch_is_the_same_when_asked_in_parts(name):
    whole, parts = (run(create(name), until=15) for _ in range(2))
    assert np.vstack([parts.ask(n).x for n in (1, 1, 3)]) == pytest.approx(whole.ask(5).x, abs=1e-4)


def test_a_large_noisy_batch_explores_distinct_points():
    assert len(np.unique(run(create("gp-ucb-pe", budget=100), until=25).ask(40).x, axis=0)) == 40


def test_after_every_result_is_in_the_next_point_is_an_upper_bound_again():
    optimizer = informed("gp-ucb-pe")
    for _ in range(3):
        mean, sd = optimizer.predict(GRID)
        (trial,) = optimizer.ask(1)
        assert trial.params["x"] == (mean + 1.8 * sd).argmax()
        optimizer.tell(trial, 1.0)


def test_cumulative_regrets_skip_runs_without_results():
    assert cumulative_regrets(np.array([3, 1, np.nan, 2, np.nan, np.nan, 5]), 2) == (8, 11)
    assert cumulative_regrets(np.zeros(0), 2) == (0, 0)


@each(BOTH)
def test_with_a_known_optimum_the_rows_report_both_regrets(name):
    optimizer = run(create(name, noise=0, design=10, optimum=-1), lambda batch: exact(batch) - 1)
    gaps = bowl(optimizer.trials.x[10:]).reshape(4, 5)
    expected = {"batch_regret": gaps.min(axis=1).sum(), "full_regret": gaps.sum()}
    assert optimizer.history[-1].measures == pytest.approx(expected, abs=1e-4)
    assert run(create(name), until=12).history[-1].measures == {}


@each(BOTH)
def test_late_trials_avoid_where_the_simulator_crashes(name):
    optimizer = create(name, budget=60)
    run(optimizer, lambda batch: np.where(batch.x.sum(axis=1) > 1.1, np.nan, noisy(batch)))
    assert np.mean([trial.state == "failed" for trial in optimizer.trials[30:]]) < 0.2
    assert bowl(point(optimizer.best())) < 0.01
