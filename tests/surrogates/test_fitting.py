import numpy as np
import pytest
from gp_kit import covariance, free, results_of

from asktell.surrogates.gp import GaussianProcess, TrainingData, fit
from asktell.surrogates.gp.kernels import Constant
from asktell.surrogates.gp.noise import White
from asktell.surrogates.gp.standard import Hyperparameters, KernelValues, condition, fit_hyperparameters, local_noise


def drawn(count):
    rng = np.random.default_rng(3)
    u = rng.random((count, 2))
    k = covariance(u, "squared-exponential", (0.1, 0.5), 4.0) + 0.2**2 * np.eye(count)
    return u, 7 + np.linalg.cholesky(k) @ rng.standard_normal(count)


def test_a_fit_recovers_the_process_that_made_the_data():
    found = fit_hyperparameters(results_of(*drawn(200)))
    assert found.kernel.family == "squared-exponential"
    assert found.kernel.lengths == pytest.approx((0.1, 0.5), rel=0.25)
    assert found.scale * found.noise**0.5 == pytest.approx(0.2, rel=0.15)


def test_a_refit_finds_ripples_that_the_earlier_fit_took_for_noise():
    rng = np.random.default_rng(0)
    u = rng.random((300, 2))
    y = 10 * (np.sin(5 * np.pi * u) ** 6).sum(axis=1) + rng.standard_normal(300)
    earlier = Hyperparameters(KernelValues("squared-exponential", (0.9, 0.03)), 1.0, 6.0, 3.5)
    found = fit_hyperparameters(results_of(u, y), earlier=earlier)
    assert max(found.kernel.lengths) < 0.1
    assert found.scale * found.noise**0.5 < 1.5


@pytest.mark.parametrize(("factor", "offset"), [(1e-200, 0), (1e200, 0), (-1, 1e9)])
def test_a_fit_does_not_depend_on_the_units(factor, offset):
    u, y = drawn(40)
    plain, rescaled = fit_hyperparameters(results_of(u, y)), fit_hyperparameters(results_of(u, offset + factor * y))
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
    found = fit_hyperparameters(results_of(u, y, stderr))
    mean, sd = condition(found, results_of(u, y, stderr), varying=False).predict(np.array([[0.0], [0.5]]))
    assert np.isfinite([mean, sd]).all()
    if not stderr[0] > 0:
        assert y.min() - 1e-3 * np.abs(y).max() <= mean[1] <= y.max() + 1e-3 * np.abs(y).max()


def test_a_fit_that_fails_everywhere_keeps_its_start_within_the_bounds():
    process = GaussianProcess(Constant(free("variance", 1e99)), White(free("noise", 0.5)))
    found = fit(process, TrainingData.of(results_of([[0.1], [0.9]], [1.0, np.nan])), 40)
    assert (found.log_posterior, found.values) == (-np.inf, pytest.approx({"variance": np.exp(30), "noise": 0.5}))


@pytest.mark.parametrize("radius", [None, 0.03])
def test_unequal_noise_is_estimated_free_of_the_slope(radius):
    rng = np.random.default_rng(0)
    u = rng.random((600, 1))
    sd = 0.1 + 0.9 * u[:, 0]
    y = 100 * np.cos(3 * u[:, 0]) + sd * rng.standard_normal(600)
    found = Hyperparameters(KernelValues("squared-exponential", (0.5,)), 0.3 / 100**2, scale=100)
    ratios = 100 * np.sqrt(local_noise(condition(found, results_of(u, y), varying=False), radius)) / sd
    for part in (u > 0.2) & (u < 0.4), u > 0.8:
        assert np.median(ratios[part[:, 0]]) == pytest.approx(1, abs=0.2)
