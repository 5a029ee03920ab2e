"""GPS-C against a direct calculation with scikit-learn's process, and its options."""

import numpy as np
import pytest
from contract_kit import bowl, create, noise, point, run
from scipy import stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel

import asktell as at

LINE = at.Space({"x": at.Real(0, 10)})
GRID = np.linspace(0, 10, 4001)
PRIOR = {"length": 0.08, "sd": 2.0, "mean": 1.0}
BARE = {"widen": 1, "sd_floor": 1e-6}


def informed(count, **options):
    """An optimizer that has been given results, and the mean and standard deviation that they imply on GRID."""
    x = np.random.default_rng(0).uniform(0, 10, count)
    y = 1 + 2 * np.sin(1.5 * x) + 0.05 * x
    optimizer = create("gps-c", LINE, direction="maximize", budget=None, noise=0.5, prior=PRIOR, **options)
    for place, value in zip(x, y, strict=True):
        optimizer.add({"x": place}, value)
    reference = GaussianProcessRegressor(ConstantKernel(4) * RBF(0.8), alpha=0.25, optimizer=None)
    mean, sd = reference.fit(x[:, None], y - 1).predict(GRID[:, None], return_std=True)
    return optimizer, 1 + mean, sd


def assert_drawn_in_proportion(optimizer, density):
    cumulative = np.r_[0, np.cumsum(density[1:] + density[:-1])]
    x = optimizer.ask(1500).x[:, 0]
    assert stats.kstest(x, lambda x: np.interp(x, GRID, cumulative / cumulative[-1])).pvalue > 0.001


@pytest.mark.parametrize("sampler", ["ars", "mccs", "auto"])
@pytest.mark.parametrize("count", [14, 150])
def test_draws_follow_the_chance_of_beating_the_best_mean(sampler, count):
    optimizer, mean, sd = informed(count, sampler=sampler, chain_steps=60, **BARE)
    assert_drawn_in_proportion(optimizer, stats.norm.sf(mean.max(), mean, sd))


@pytest.mark.parametrize("sampler", ["ars", "mccs"])
def test_the_clip_and_the_floor_shape_the_draws(sampler):
    optimizer, mean, sd = informed(14, sampler=sampler, chain_steps=30, clip=(1.5, 10), sd_floor=0.9, widen=1)
    assert_drawn_in_proportion(optimizer, stats.norm.sf(mean.max(), np.maximum(mean, 1.5), np.maximum(sd, 0.9)))


@pytest.mark.parametrize("count", [14, 150])
def test_by_default_the_deviation_is_widened_and_at_least_the_noise(count):
    optimizer, mean, sd = informed(count)
    assert_drawn_in_proportion(optimizer, stats.norm.sf(mean.max(), mean, np.maximum(1.5 * sd, 0.5)))


def test_loud_noise_elsewhere_does_not_scatter_the_draws():
    optimizer = create("gps-c", LINE, direction="maximize", budget=None, prior=PRIOR, noise=1)
    for x in np.linspace(0, 10, 200):
        optimizer.add({"x": x}, 6 * np.exp(-((x - 2) ** 2)), stderr=0.01 if x < 4 else 1)
    assert np.abs(optimizer.ask(50).x - 2).max() < 0.15


def test_the_revised_algorithm_clips_at_the_best_sampled_point():
    optimizer, mean, sd = informed(14, sampler="ars", maximizer="sampled", **BARE)
    at_samples = np.interp(optimizer.trials.x[:, 0], GRID, mean)
    assert optimizer.best().params == optimizer.trials[at_samples.argmax()].params
    assert_drawn_in_proportion(optimizer, stats.norm.sf(at_samples.max(), np.minimum(mean, at_samples.max()), sd))


@pytest.mark.parametrize("maximizer", ["local", "grid"])
def test_the_answer_is_the_maximum_of_the_mean_with_its_interval(maximizer):
    optimizer, mean, sd = informed(14, maximizer=maximizer)
    best, peak = optimizer.best(), mean.argmax()
    assert (best.params["x"], best.basis) == (pytest.approx(GRID[peak], abs=0.005), "model")
    assert (best.low, best.high) == pytest.approx(stats.norm.interval(0.95, mean[peak], sd[peak]), abs=0.005)


def test_the_reported_deltas_match_quadrature():
    optimizer, mean, sd = informed(14)
    z = (mean - mean.max()) / sd
    p = stats.norm.cdf(z)
    e = sd * (z * p + stats.norm.pdf(z))
    assert optimizer.status().deltas == pytest.approx([p.mean(), e.mean(), p @ p / p.sum(), p @ e / p.sum()], rel=0.25)


def test_the_design_is_a_latin_hypercube_and_then_each_batch_is_an_iteration():
    optimizer = run(create("gps-c", design=12, batch=4, budget=24))
    assert np.array_equal(np.sort((12 * optimizer.trials.x[:12]).astype(int), axis=0).T, [np.arange(12)] * 2)
    assert [row.runs for row in optimizer.history] == [12, 16, 20, 24]


@pytest.mark.parametrize(("fit", "priors"), [("once", 1), ("repeatedly", 3)])
def test_the_prior_is_fitted_once_or_as_the_results_grow(fit, priors):
    optimizer, seen = create("gps-c", fit=fit, kernel="matern32", design=10, budget=40), set()
    for until in (20, 30, 40):
        seen.add(run(optimizer, until=until)._stored_state().hyperparameters)
    assert (len(seen), {prior.kernel.family for prior in seen}) == (priors, {"matern32"})


def test_a_result_with_a_large_stderr_hardly_counts():
    optimizer = run(create("gps-c"))
    optimizer.add({"x": 0.9, "y": 0.1}, -5.0, stderr=100)
    assert bowl(point(optimizer.best())) < 0.01


@pytest.mark.parametrize("radius", [None, 0.05])
def test_under_varying_noise_the_model_is_surer_where_it_is_quiet(radius):
    optimizer = create("gps-c", LINE, noise="varying", noise_radius=radius)
    x = np.linspace(0, 10, 200)
    for place, value in zip(x, np.sin(x) + np.where(x < 5, 0.05, 1) * noise(range(200)), strict=True):
        optimizer.add({"x": place}, value)
    quiet, loud = optimizer.predict([{"x": 2}, {"x": 8}])[1]
    assert quiet < loud / 2.5


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"prior": PRIOR}, "noise's standard deviation"),
        ({"budget": 10**5}, "Use auto"),
        ({"maximizer": "grid", "space": at.Space(dict.fromkeys("abcde", at.Real(0, 1)))}, "too coarse"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, message):
    with pytest.raises(at.AskTellError, match=message):
        create("gps-c", **settings)
