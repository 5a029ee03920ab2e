"""The models of GPS against Propositions 1 and 2, and against the formulas of stochastic kriging."""

import numpy as np
import pytest
from gp_kit import results_of
from scipy.spatial.distance import cdist

import asktell as at
from asktell.algorithms.bayesian.sample_means import sample_means
from asktell.surrogates import inverse_distance
from asktell.surrogates.gp import Hyperparameter
from asktell.surrogates.gp.stationary import LengthScales, PoweredExponential
from asktell.surrogates.inverse_distance import InverseDistance

SIGMA, ROOT = 4.0, PoweredExponential(LengthScales(Hyperparameter("lengths", (1.0,))), exponent=0.5)


def gamma(a, b):
    return np.exp(-np.sqrt(cdist(a, b)))


@pytest.fixture
def visited():
    rng = np.random.default_rng(0)
    return rng.uniform(0, 5, (12, 2)), rng.normal(10, 3, 12), rng.uniform(0.5, 2, 12)


def test_proposition_1_holds_by_monte_carlo(visited):
    x, means, stderr = visited
    rng, paths = np.random.default_rng(1), 200_000
    new = rng.uniform(0, 5, (5, 2))
    both = np.vstack([x, new])
    m = rng.multivariate_normal(np.zeros(len(both)), SIGMA**2 * gamma(both, both), paths)
    weights = cdist(x, new) ** -4 / (cdist(x, new) ** -4).sum(axis=0)
    y = m[:, 12:] + (means - m[:, :12]) @ weights + rng.normal(0, stderr, (paths, 12)) @ weights
    mean, sd = InverseDistance(x, means, stderr, SIGMA, ROOT, 4).predict(new)
    assert mean == pytest.approx(y.mean(axis=0), abs=0.04)
    assert sd == pytest.approx(y.std(axis=0), rel=0.007)


def test_at_a_visited_point_the_model_is_the_sample_mean_and_its_error(visited):
    x, means, stderr = visited
    mean, sd = InverseDistance(x, means, stderr, SIGMA, ROOT, 4).predict(x)
    assert mean == pytest.approx(means)
    assert sd == pytest.approx(stderr)


@pytest.mark.parametrize("count", [12, 700])
def test_proposition_2_bounds_the_variance_from_below(count):
    rng = np.random.default_rng(2)
    x, new = rng.uniform(0, 20, (count, 2)), rng.uniform(0, 20, (500, 2))
    model = InverseDistance(x, rng.normal(size=count), np.zeros(count), SIGMA, ROOT, 4)
    assert (model.predict(new)[1] >= SIGMA * (1 - gamma(new, x).max(axis=1))).all()
    assert not model.predict(x)[1].any()


@pytest.mark.parametrize(("dim", "power"), [(2, 4), (8, 4), (8, 16)])
def test_lumping_the_light_weights_changes_the_deviation_little(monkeypatch, dim, power):
    rng = np.random.default_rng(3)
    crowd = 90 + 2 * rng.standard_normal((700, dim))
    x = np.vstack([rng.uniform(0, 100, (500, dim)), crowd])
    new = np.vstack([rng.uniform(0, 100, (150, dim)), 90 + 5 * rng.standard_normal((150, dim))])
    model = InverseDistance(x, rng.normal(size=len(x)), np.full(len(x), 0.5), SIGMA, ROOT, power)
    mean, sd = model.predict(new)
    monkeypatch.setattr(inverse_distance, "MOST_EXACT", len(x))
    exact_mean, exact_sd = model.predict(new)
    assert np.array_equal(mean, exact_mean)
    assert 0 < np.abs(sd / exact_sd - 1).max() < 0.04


def test_kriging_follows_its_formulas(visited):
    (x, means, stderr), new = visited, np.random.default_rng(4).uniform(0, 5, (20, 2)).round(2)
    x, axis = x.round(2), at.Real(0, 5, step=0.01)
    options = {"model": "kriging", "sigma": SIGMA, "length": 1, "prior_mean": 0}
    optimizer = at.create("gps", at.Space({"a": axis, "b": axis}), direction="maximize", **options)
    for row, value, error in zip(x, means, stderr, strict=True):
        optimizer.add({"a": row[0], "b": row[1]}, value, stderr=error)
    weights = gamma(new, x) @ np.linalg.inv(gamma(x, x) + np.diag(stderr**2) / SIGMA**2)
    mean, sd = optimizer.predict(new)
    assert mean == pytest.approx(weights @ means)
    assert sd**2 == pytest.approx(SIGMA**2 * (1 - (weights * gamma(new, x)).sum(axis=1)))


def test_the_cheap_deviation_is_never_too_low(visited):
    model = InverseDistance(*visited, SIGMA, ROOT, 4)
    new = np.vstack([visited[0], np.random.default_rng(5).uniform(-1, 6, (500, 2))])
    assert (model.predict_with_ceiling(new)[1] >= model.predict(new)[1] - 1e-9).all()


@pytest.mark.parametrize("factor", [1, 1e-200, 1e200])
def test_replications_give_sample_means_and_variances(factor):
    u, y = np.array([[0.0], [0], [0], [1], [1], [2]]), factor * np.array([1.0, 2, 6, 5, 5, 9])
    unknown, pooled_variance = np.full(6, np.nan), 14 / 3

    def errors(stderr, pooled):
        visits = sample_means(results_of(u, y, stderr), pooled)
        order = visits.data.trial.argsort()
        assert visits.data.y[order] / factor == pytest.approx([3, 5, 9])
        return (visits.stderr[order] / factor) ** 2

    assert errors(unknown, True) == pytest.approx(pooled_variance / np.array([3, 2, 1]))
    assert errors(unknown, False) == pytest.approx([7 / 3, 0.1 * pooled_variance / 2, pooled_variance])
    assert errors(np.full(6, 2.0 * factor), True) == pytest.approx([4 / 3, 2, 4])
