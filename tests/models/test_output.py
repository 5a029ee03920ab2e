"""The model behind auto, against direct calculations."""

import numpy as np
import pytest
from gp_kit import results_of
from msgspec.structs import replace
from scipy.optimize import minimize
from scipy.special import expit
from scipy.stats import bernoulli, multivariate_normal, norm

from asktell.acquisition.improvement import expected_improvement
from asktell.models.output.fitting import Starts, fit_hyperparameters
from asktell.models.output.hyperparameters import Hyperparameters, Variances, WarpValues
from asktell.models.output.posterior import LinkedPosterior
from asktell.models.output.subsets import _spread_out
from asktell.models.output.training import OutputKind
from asktell.space.cube import Topology
from asktell.surrogates.gp import Hyperparameter, Inputs, TrainingData, log_likelihood
from asktell.surrogates.gp.fitting import Objective
from asktell.surrogates.gp.warps import InputWarp


def data_of(u, y, seeds=None, stderr=np.nan):
    return TrainingData.grouped(results_of(u, y, stderr, seeds))


PRIOR = Hyperparameters(
    family="squared-exponential",
    rough=False,
    low=(0.0, 0.0),
    width=(1.0, 1.0),
    input_warp=(0.7, -0.3),
    lengths=(0.4, 0.7),
    choices=(),
    variances=Variances(pooled=0.05, trend=0.1, joint=0.8, additive=0.2, offset=0.1, drift=0.06, white=0.03),
    additive_sharpness=2.0,
    drift_sharpness=1.5,
    output_warp=WarpValues(knee=0.0, softness=2.0, shift=0.1, scale=0.5),
    mean=0.2,
)
WARP = PRIOR.output_warp.warp()


def true_covariance(a, b):
    """The prior's formula for the true mean, written out for one pair of points, with the unknown level."""
    v = PRIOR.variances
    bent_a, bent_b = (x / (x + np.exp(-np.array(PRIOR.input_warp)) * (1 - x)) for x in (a, b))
    squares = ((bent_a - bent_b) / PRIOR.lengths) ** 2
    powers = [[(2 * t - 1) ** k for t in pair for k in (1, 2)] for pair in ((bent_a, a), (bent_b, b))]
    trend = sum(v.trend * p @ q + v.pooled * p.sum() * q.sum() for p, q in zip(*powers, strict=True))
    return 1 + trend + v.joint * np.exp(-squares.sum() / 2) + v.additive * np.exp(-squares).sum(), squares.sum()


def run_covariance(u, seeds):
    """Of single runs at the points `u`, less their white noise; a seed of 0 stands for the true mean."""
    k = np.empty((len(u), len(u)))
    for i, j in np.ndindex(k.shape):
        k[i, j], squared = true_covariance(u[i], u[j])
        r = np.sqrt(3 * PRIOR.drift_sharpness * squared)
        k[i, j] += (seeds[i] == seeds[j] != 0) * (0.1 + 0.06 * (1 + r) * np.exp(-r))
    return k


def test_the_posterior_is_that_of_the_joint_normal_of_runs_and_true_means():
    """The results lie where the link is linear."""
    rng = np.random.default_rng(0)
    u, new, y, seeds = rng.random((12, 2)), rng.random((3, 2)), 5 + rng.normal(size=12), [1, 1, 1, 2, 2, 3] * 2
    k = run_covariance(np.vstack([u, new, new]), [*seeds, 0, 0, 0, 2, 2, 2])
    gain = np.linalg.solve(k[:12, :12] + 0.03 * np.eye(12), k[:12, 12:]).T
    mean, covariance = 0.2 + gain @ (WARP(y) - 0.2), k[12:, 12:] - gain @ k[:12, 12:]

    model = LinkedPosterior(PRIOR, data_of(u, y, seeds))
    points = model.at(new)
    cross, runs = model.run_covariances(points, np.array([2]))
    assert points.mean == pytest.approx(mean[:3]) and points.variance == pytest.approx(covariance.diagonal()[:3])
    assert cross == pytest.approx(covariance[:3, 3:]) and runs == pytest.approx(covariance[3:, 3:])


def test_the_likelihood_is_the_density_of_the_results():
    rng = np.random.default_rng(1)
    u, y, seeds = rng.random((10, 2)), rng.normal(size=10), [1, 2] * 5
    data = data_of(u, y, seeds)
    found, warp = log_likelihood(PRIOR.process(data), data), WARP.standardized(data)
    normal = multivariate_normal(np.full(10, found.mean), run_covariance(u, seeds) - 1 + 0.03 * np.eye(10))
    slopes = (warp(y + 1e-6) - warp(y - 1e-6)) / 2e-6
    assert found.value == pytest.approx(normal.logpdf(warp(y)) + np.log(slopes).sum())


@pytest.mark.parametrize("stderr", [np.nan, 0.3])
@pytest.mark.parametrize(("family", "rough", "choices"), [("matern52", False, ()), ("squared-exponential", True, (2,))])
def test_the_gradient_matches_finite_differences(family, rough, choices, stderr):
    rng = np.random.default_rng(2)
    u = rng.random((24, 3))
    u[:, choices], u[-3:] = np.round(u[:, choices]), u[:3]
    data = data_of(u, np.sin(5 * u).sum(axis=1) + 0.2 * rng.normal(size=24), 1 + np.arange(24) // 5, stderr)
    starts = Starts(data, Topology(choices), frozenset(), OutputKind(all_told=stderr > 0))
    start = replace(starts.fresh(), family=family, rough=rough)
    objective = Objective(start.process(data, starts.priors, starts.unit), data)
    theta = np.clip(objective.start + 0.3 * rng.normal(size=16), *objective.bounds.T)
    differences = [(objective(theta + step)[0] - objective(theta - step)[0]) / 2e-5 for step in 1e-5 * np.eye(16)]
    assert objective(theta)[1] == pytest.approx(differences, rel=1e-3, abs=2e-3)


def test_a_prediction_is_the_mean_of_skewed_results_and_not_their_median():
    """Where the link is a logarithm, and so would give the median if it were applied to the results."""
    rng = np.random.default_rng(3)
    variances = Variances(pooled=0, trend=0, joint=1e-6, additive=0, offset=0, drift=0, white=1.0)
    prior, y = replace(PRIOR, output_warp=WarpValues(0.0, 0.01), variances=variances), -rng.lognormal(0, 0.8, 200)
    (mean,), _ = LinkedPosterior(prior, data_of(rng.random((200, 2)), y)).predict(np.full((1, 2), 0.5))
    assert mean == pytest.approx(y.mean(), rel=0.04) and mean < 1.2 * np.median(y)


def test_the_model_of_a_rate_is_at_the_mode_of_the_binomial_posterior():
    rng = np.random.default_rng(7)
    u, prior = rng.random((15, 2)), replace(PRIOR, output=OutputKind(outcomes=(0.0, 1.0)))
    y, k = 1.0 * (rng.random(15) < u[:, 0]), run_covariance(u, [0] * 15)

    def cost(z):
        return 0.5 * (z - 0.2) @ np.linalg.solve(k, z - 0.2) - bernoulli.logpmf(y, expit(2 * z)).sum()

    assert LinkedPosterior(prior, data_of(u, y)).means == pytest.approx(
        expit(2 * minimize(cost, np.zeros(15)).x), abs=0.01
    )


@pytest.mark.parametrize("uses_seeds", [True, False])
def test_a_fit_sees_whether_the_simulator_uses_its_seeds(uses_seeds):
    rng = np.random.default_rng(4)
    u, seeds = rng.random((60, 2)), 1 + np.arange(60) // 6
    noise = rng.normal(size=61)[seeds if uses_seeds else np.arange(60)]
    prior = fit_hyperparameters(data_of(u, 4 * u[:, 0] + 0.5 * noise, seeds), Topology())
    assert prior.variances.seeded == uses_seeds
    assert (prior.variances.white < 0.05 * prior.variances.noise) == uses_seeds


def test_the_additive_term_is_the_same_when_worked_out_in_parts():
    u = np.random.default_rng(5).random((300, 2))
    k = PRIOR.process(data_of(u, u[:, 0])).kernel(Inputs(u), Inputs(u))
    assert k[[0, 299], [150, 299]] + 1 == pytest.approx(
        [true_covariance(*u[[0, 150]])[0], true_covariance(*u[[299, 299]])[0]]
    )


def test_results_at_one_point_become_one_row():
    data = data_of([[0.5], [0.1], [0.5], [0.1], [0.9]], [1, 7, 3, 7, 2], [11, 11, 12, 13, 12])
    assert (data.y.tolist(), data.top.tolist(), data.tied.tolist()) == ([2, 7, 2], [3, 7, 2], [False, True, False])
    assert data.scatter == pytest.approx([np.std([1, 3], ddof=1), 0, 0])
    assert data.overlap.tolist() == [[0.5, 0.25, 0.5], [0.25, 0.5, 0], [0.5, 0, 1]]


def test_thinning_keeps_the_lonely_points():
    u = np.r_[np.linspace(0, 0.01, 20), 0.5, 1.0][:, None]
    assert _spread_out(data_of(u, u[:, 0]), 4, np.array([3, 4])).tolist() == [3, 4, 20, 21]


def test_the_output_warp_inverts_and_the_input_warp_straightens_a_queue():
    y, t = np.array([-1e6, -3, 0, 5]), np.linspace(0, 1, 9)
    warped = InputWarp(None, Hyperparameter("warp", (np.log(11),))).inputs(Inputs(t[:, None]))
    assert WARP.inverse(WARP(y)) == pytest.approx(y)
    assert np.diff(np.diff(1 / (t + 0.1)) / np.diff(warped.x[:, 0])) == pytest.approx(0, abs=1e-9)


def test_the_expected_improvement_of_a_very_bad_mean_is_that_of_its_skewed_posterior():
    rng = np.random.default_rng(0)
    u, new, level = rng.random((8, 2)), rng.random((5, 2)), 0.5
    model = LinkedPosterior(PRIOR, data_of(u, 2 - 30 * u[:, 0] ** 2))
    at, quantiles = model.at(new), norm.ppf((np.arange(400_000) + 0.5) / 400_000)
    means = WARP.inverse(at.mean[:, None] + np.sqrt(at.variance)[:, None] * quantiles)
    expected = np.maximum(means - level, 0).mean(axis=1)
    assert expected_improvement(*model.predict_above(new, level), level) == pytest.approx(expected, abs=1e-5)
    assert expected_improvement(*model.predict(new), level) != pytest.approx(expected, abs=1e-3)
