import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.stats import multivariate_normal

from asktell.surrogates.gp.fitting import fit_prior, log_likelihood
from asktell.surrogates.gp.posterior import GaussianProcess, Prior
from asktell.surrogates.gp.kernels import Kernel, axis_gaps
from asktell.surrogates.gp.likelihood import climb, lengths_prior
from asktell.surrogates.gp.noise import local_noise

FAMILIES = ["squared-exponential", "matern52", "matern32", "matern12"]


def slopes(function, theta):
    return [(function(theta + step) - function(theta - step)) / 2e-5 for step in 1e-5 * np.eye(len(theta))]


def unknown(count):
    return np.full(count, np.nan)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_likelihood_is_a_normal_density_and_its_gradient_matches_finite_differences(family):
    """With a choice, a repeated point, and noise that is known for some results only."""
    rng = np.random.default_rng(0)
    u, z = np.column_stack([rng.random((25, 2)), rng.integers(3, size=25) / 3]), rng.normal(2, 1, 25)
    u[1] = u[0]
    known, theta = np.where(np.arange(25) % 3, np.nan, 0.3), np.log([0.3, 0.8, 1.5, 1.4, 0.1])

    def fit(theta):
        return log_likelihood(theta, family, axis_gaps(u, (2,)), z, known)

    covariance = Kernel(family, (0.3, 0.8, 1.5), 1.4, (2,))(u, u) + np.diag(np.nan_to_num(known, nan=0.1))
    best = minimize_scalar(lambda mean: -multivariate_normal(np.full(25, mean), covariance).logpdf(z))
    found, gradient = fit(theta)
    assert (found.value, found.mean) == pytest.approx((-best.fun, best.x), rel=1e-6)
    assert gradient == pytest.approx(slopes(lambda theta: fit(theta)[0].value, theta), rel=1e-5, abs=1e-7)


def test_the_gradient_of_the_prior_matches_finite_differences():
    theta = np.array([-2.0, 0.3, 1.0])
    expected = slopes(lambda theta: lengths_prior(theta, -1, 1.2, 0.7)[0], theta)
    assert lengths_prior(theta, -1, 1.2, 0.7)[1] == pytest.approx(expected)


def drawn(count):
    rng = np.random.default_rng(3)
    u = rng.random((count, 2))
    covariance = Kernel("squared-exponential", (0.1, 0.5), 4.0)(u, u) + 0.2**2 * np.eye(count)
    return u, 7 + np.linalg.cholesky(covariance) @ rng.standard_normal(count)


def test_a_fit_recovers_the_process_that_made_the_data():
    prior = fit_prior(*drawn(200), unknown(200))
    assert prior.kernel.family == "squared-exponential"
    assert prior.kernel.lengths == pytest.approx((0.1, 0.5), rel=0.25)
    assert prior.scale * prior.noise**0.5 == pytest.approx(0.2, rel=0.15)


def test_a_refit_finds_ripples_that_the_earlier_fit_took_for_noise():
    rng = np.random.default_rng(0)
    u = rng.random((300, 2))
    y = 10 * (np.sin(5 * np.pi * u) ** 6).sum(axis=1) + rng.standard_normal(300)
    earlier = Prior(Kernel("squared-exponential", (0.9, 0.03)), 1.0, 6.0, 3.5)
    prior = fit_prior(u, y, unknown(300), earlier=earlier)
    assert max(prior.kernel.lengths) < 0.1
    assert prior.scale * prior.noise**0.5 < 1.5


@pytest.mark.parametrize(("factor", "offset"), [(1e-200, 0), (1e200, 0), (-1, 1e9)])
def test_a_fit_does_not_depend_on_the_units(factor, offset):
    u, y = drawn(40)
    plain, rescaled = fit_prior(u, y, unknown(40)), fit_prior(u, offset + factor * y, unknown(40))
    assert rescaled.kernel.lengths == pytest.approx(plain.kernel.lengths, rel=1e-3)
    assert (rescaled.noise, rescaled.scale / abs(factor)) == pytest.approx((plain.noise, plain.scale), rel=1e-3)


@pytest.mark.parametrize("stderr", [np.nan, 0, 1e200])
@pytest.mark.parametrize(
    ("u", "y"),
    [
        ([[0.5]], [3.0]),
        ([[0.1], [0.5], [0.9]], [0.0] * 3),
        ([[0.1], [0.5], [0.9]], [-1e300] * 3),
        ([[0.5]] * 4, [1.0, 2.0, 3.0, 4.0]),
        ([[0.1], [0.5], [0.9]], [0.0, 1e-300, 1e300]),
    ],
)
def test_degenerate_data_give_a_usable_process(u, y, stderr):
    u, y, stderr = np.array(u), np.array(y), np.full(len(y), stderr)
    prior = fit_prior(u, y, stderr)
    mean, sd = GaussianProcess(prior, u, y, prior.noise_of(stderr)).predict(np.array([[0.0], [0.5]]))
    assert np.isfinite([mean, sd]).all()
    if not stderr[0] > 0:
        assert y.min() - 1e-3 * np.abs(y).max() <= mean[1] <= y.max() + 1e-3 * np.abs(y).max()


def test_a_climb_falls_back_to_the_next_start_and_then_to_the_first():
    def broken_below_zero(theta):
        return (np.nan if theta[0] < 0 else -((theta[0] - 1) ** 2)), -2 * (theta - 1)

    bounds = np.array([[-5.0, 5.0]])
    assert climb(broken_below_zero, [np.array([-1.0]), np.array([3.0])], bounds, 40)[1] == pytest.approx([1], abs=0.05)
    assert climb(broken_below_zero, [np.array([-9.0])], bounds, 40)[1] == [-5]


@pytest.mark.parametrize("radius", [None, 0.03])
def test_unequal_noise_is_estimated_free_of_the_slope(radius):
    rng = np.random.default_rng(0)
    u = rng.random((600, 1))
    sd = 0.1 + 0.9 * u[:, 0]
    y = 100 * np.cos(3 * u[:, 0]) + sd * rng.standard_normal(600)
    prior = Prior(Kernel("squared-exponential", (0.5,)), 0.3 / 100**2, scale=100)
    ratios = 100 * np.sqrt(local_noise(GaussianProcess(prior, u, y), radius)) / sd
    for part in (u > 0.2) & (u < 0.4), u > 0.8:
        assert np.median(ratios[part[:, 0]]) == pytest.approx(1, abs=0.2)
