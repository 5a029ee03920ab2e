"""The Gaussian process against scikit-learn's, and on degenerate data."""

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern

from asktell.surrogates.gp.cholesky import STRIP, factorize
from asktell.surrogates.gp.posterior import GaussianProcess, Prior
from asktell.surrogates.gp.kernels import Kernel

LENGTHS = (0.2, 0.5, 1.3)
REFERENCES = {
    "squared-exponential": RBF(LENGTHS),
    "matern52": Matern(LENGTHS, nu=2.5),
    "matern32": Matern(LENGTHS, nu=1.5),
    "matern12": Matern(LENGTHS, nu=0.5),
}
KERNEL = Kernel("matern52", LENGTHS, 1.7)


def data(count):
    rng = np.random.default_rng(0)
    u = rng.random((count, 3))
    return u, 40 + 5 * np.sin(6 * u[:, 0]) + u[:, 1] + rng.normal(0, 0.5, count), rng.uniform(0.005, 0.1, count)


@pytest.mark.parametrize("count", [1, 30, 2 * STRIP + 5])
@pytest.mark.parametrize("family", REFERENCES)
def test_mean_variance_and_likelihood_agree_with_scikit_learn(family, count):
    (u, y, noise), places = data(count), np.random.default_rng(1).random((20, 3))
    ours = GaussianProcess(Prior(Kernel(family, LENGTHS, 1.7), 0.01, shift=41, scale=3), u, y, noise)
    theirs = GaussianProcessRegressor(ConstantKernel(9 * 1.7) * REFERENCES[family], alpha=9 * noise, optimizer=None)
    theirs.fit(u, y - 41)
    mean, covariance = theirs.predict(places, return_cov=True)
    assert ours.mean(places) == pytest.approx(41 + mean, abs=1e-7)
    assert np.array(ours.predict(places)) == pytest.approx(
        np.array([41 + mean, covariance.diagonal() ** 0.5]), abs=1e-7
    )
    assert 9 * ours.covariance(places, places) == pytest.approx(covariance, abs=1e-7)
    assert ours.fitted() == pytest.approx(41 + theirs.predict(u), abs=1e-7)
    assert ours.log_likelihood() == pytest.approx(theirs.log_marginal_likelihood(), rel=1e-7)
    assert (ours.sd_ceiling(places) >= ours.predict(places)[1] - 1e-12).all()


def test_choices_are_all_equally_far_apart():
    u = np.array([[0.1, 0.5], [0.5, 0.5], [0.9, 0.5], [0.9, 0.8]])
    k = Kernel("squared-exponential", (2.0, 0.3), choices=(0,))(u, u)
    assert [k[0, 1], k[0, 2], k[1, 2], k[2, 3], k[0, 3]] == pytest.approx(np.exp([-1 / 8] * 3 + [-1 / 2, -5 / 8]))


def dense(factor):
    width = len(factor.u)
    rows = [np.hstack([strip.left, np.tril(strip.corner)]) for strip in factor.strips]
    return np.vstack([np.pad(part, ((0, 0), (0, width - part.shape[1]))) for part in rows])


def test_a_grown_factor_equals_a_fresh_one_bit_for_bit():
    u, _, noise = data(3 * STRIP + 7)
    grown = None
    for count in (5, STRIP - 1, STRIP, STRIP + 1, 2 * STRIP + 50, len(u)):
        earlier, grown = grown, factorize(KERNEL, u[:count], noise[:count], grown)
        assert np.array_equal(dense(grown), dense(factorize(KERNEL, u[:count], noise[:count])))
    assert grown.strips[1] is earlier.strips[1]
    assert dense(grown) == pytest.approx(np.linalg.cholesky(KERNEL(u, u) + np.diag(noise)), abs=1e-9)


def test_a_factor_is_not_reused_past_a_change():
    u, _, noise = data(2 * STRIP + 9)
    earlier = factorize(KERNEL, u, noise)
    louder = np.where(np.arange(len(u)) == 3, 1.0, noise)
    withdrawn = (np.delete(column, STRIP + 2, axis=0) for column in (u, noise))
    for problem in [(KERNEL, u, louder), (KERNEL, *withdrawn), (Kernel("matern32", LENGTHS), u, noise)]:
        assert np.array_equal(dense(factorize(*problem, earlier)), dense(factorize(*problem)))


@pytest.mark.parametrize("family", REFERENCES)
@pytest.mark.parametrize("gap", [0, 1e-12, 1e-6])
def test_crowded_points_without_noise_are_interpolated(family, gap):
    u = 0.5 + gap * data(STRIP + 20)[0]
    process = GaussianProcess(Prior(Kernel(family, LENGTHS), 0.0), u, u.sum(axis=1))
    (near, far), (sure, unsure) = process.predict(np.array([u[0], [0, 0, 0]]))
    assert (near, sure) == (pytest.approx(1.5, abs=1e-4), pytest.approx(0, abs=1e-3))
    assert np.isfinite(far) and 0.1 < unsure <= 1
