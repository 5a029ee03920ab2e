"""The Gaussian process against scikit-learn's, and on degenerate data."""

import numpy as np
import pytest
from gp_kit import covariance, results_of
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern, WhiteKernel

from asktell.surrogates.gp import Posterior, TrainingData, log_likelihood
from asktell.surrogates.gp.cholesky import STRIP
from asktell.surrogates.gp.standard import Hyperparameters, KernelValues

LENGTHS = (0.2, 0.5, 1.3)
REFERENCES = {
    "squared-exponential": RBF(LENGTHS),
    "matern52": Matern(LENGTHS, nu=2.5),
    "matern32": Matern(LENGTHS, nu=1.5),
    "matern12": Matern(LENGTHS, nu=0.5),
}


def posterior(u, y, noise, earlier=None, family="matern52", at_once=False):
    """With a prior mean of 41 and a scale of 3. `noise` holds variances in units of that scale."""
    process = Hyperparameters(KernelValues(family, LENGTHS, 1.7), 0.01, shift=41, scale=3).process()
    return Posterior(process, TrainingData.of(results_of(u, y, 3 * np.sqrt(noise))), earlier, at_once)


def data(count):
    rng = np.random.default_rng(0)
    u = rng.random((count, 3))
    return u, 40 + 5 * np.sin(6 * u[:, 0]) + u[:, 1] + rng.normal(0, 0.5, count), rng.uniform(0.005, 0.1, count)


@pytest.mark.parametrize(("count", "at_once"), [(1, False), (30, False), (30, True), (2 * STRIP + 5, False)])
@pytest.mark.parametrize("family", REFERENCES)
def test_the_posterior_agrees_with_scikit_learn(family, count, at_once):
    (u, y, noise), places = data(count), np.random.default_rng(1).random((20, 3))
    ours = posterior(u, y, noise, family=family, at_once=at_once)
    theirs = GaussianProcessRegressor(ConstantKernel(9 * 1.7) * REFERENCES[family], alpha=9 * noise, optimizer=None)
    theirs.fit(u, y - 41)
    mean, covariance = theirs.predict(places, return_cov=True)
    expected = np.array([41 + mean, covariance.diagonal() ** 0.5])
    assert ours.mean(places) == pytest.approx(41 + mean, abs=1e-7)
    assert np.array(ours.predict(places)) == pytest.approx(expected, abs=1e-7)
    assert 9 * ours.covariance(ours.at(places), ours.at(places)) == pytest.approx(covariance, abs=1e-7)
    assert ours.fitted() == pytest.approx(41 + theirs.predict(u), abs=1e-7)
    assert (ours.predict_with_ceiling(places)[1] >= expected[1] - 1e-9).all()


@pytest.mark.parametrize("family", REFERENCES)
def test_the_likelihood_and_its_gradient_agree_with_scikit_learn(family):
    u, y, _ = data(40)
    process = Hyperparameters(KernelValues(family, LENGTHS, 1.7), 0.05).process()
    ours = log_likelihood(process, TrainingData.of(results_of(u, y)))
    theirs = GaussianProcessRegressor(ConstantKernel(1.7) * REFERENCES[family] + WhiteKernel(0.05), optimizer=None)

    def at_mean(mean):
        return theirs.fit(u, y - mean).log_marginal_likelihood(theirs.kernel.theta, eval_gradient=True)

    value, gradient = at_mean(ours.mean)
    assert ours.value == pytest.approx(value) and value > max(at_mean(ours.mean + step)[0] for step in (-0.01, 0.01))
    assert np.hstack([ours.gradient[name] for name in ("variance", "lengths", "noise")]) == pytest.approx(gradient)


@pytest.mark.parametrize("count", [20, STRIP + 9])
def test_leaving_one_out_needs_no_new_factor(count):
    u, y, noise = data(count)
    errors, variances = posterior(u, y, noise).leave_one_out()
    (mean,), (sd,) = posterior(u[1:], y[1:], noise[1:]).predict(u[:1])
    assert (3 * errors[0], 9 * variances[0]) == pytest.approx((y[0] - mean, sd**2 + 9 * noise[0]))


def test_choices_are_all_equally_far_apart():
    u = np.array([[0.1, 0.5], [0.5, 0.5], [0.9, 0.5], [0.9, 0.8]])
    k = covariance(u, "squared-exponential", (2.0, 0.3), 1.0, (0,))
    assert [k[0, 1], k[0, 2], k[1, 2], k[2, 3], k[0, 3]] == pytest.approx(np.exp([-1 / 8] * 3 + [-1 / 2, -5 / 8]))


def dense(posterior):
    rows = [np.hstack([strip.left, np.tril(strip.corner)]) for strip in posterior.factor.strips]
    return np.vstack([np.pad(part, ((0, 0), (0, len(posterior.data) - part.shape[1]))) for part in rows])


def test_a_grown_factor_equals_a_fresh_one_bit_for_bit():
    u, y, noise = data(3 * STRIP + 7)
    grown = None
    for count in (5, STRIP - 1, STRIP, STRIP + 1, 2 * STRIP + 50, len(u)):
        earlier, grown = grown, posterior(u[:count], y[:count], noise[:count], grown)
        assert np.array_equal(dense(grown), dense(posterior(u[:count], y[:count], noise[:count])))
    assert grown.factor.strips[1] is earlier.factor.strips[1]
    k = covariance(u, "matern52", LENGTHS, 1.7)
    assert dense(grown) == pytest.approx(np.linalg.cholesky(k + np.diag(noise)), abs=1e-9)


def test_a_factor_is_not_reused_past_a_change():
    u, y, noise = data(2 * STRIP + 9)
    earlier = posterior(u, y, noise)
    louder = np.where(np.arange(len(u)) == 3, 1.0, noise)
    withdrawn = [np.delete(column, STRIP + 2, axis=0) for column in (u, y, noise)]
    for problem, family in [((u, y, louder), "matern52"), (withdrawn, "matern52"), ((u, y, noise), "matern32")]:
        assert np.array_equal(dense(posterior(*problem, earlier, family)), dense(posterior(*problem, None, family)))


@pytest.mark.parametrize("family", REFERENCES)
@pytest.mark.parametrize("gap", [0, 1e-12, 1e-6])
def test_crowded_points_without_noise_are_interpolated(family, gap):
    u = 0.5 + gap * data(STRIP + 20)[0]
    process = Hyperparameters(KernelValues(family, LENGTHS), 0.0).process()
    crowded = Posterior(process, TrainingData.of(results_of(u, u.sum(axis=1))))
    (near, far), (sure, unsure) = crowded.predict(np.array([u[0], [0, 0, 0]]))
    assert (near, sure) == (pytest.approx(1.5, abs=1e-4), pytest.approx(0, abs=1e-3))
    assert np.isfinite(far) and 0.1 < unsure <= 1
