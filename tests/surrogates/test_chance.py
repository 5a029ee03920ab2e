"""The model of a chance, what it makes of failures, and how far results are sorted out."""

import numpy as np
import pytest
from scipy.special import expit, logsumexp

from asktell.api import Results
from asktell.arrays import sentinels
from asktell.models.failures import FailureMap
from asktell.models.outliers import beyond_wall, screen
from asktell.surrogates.chance import ChanceModel, LogOdds, Shape, are_interleaved


def runs(u, y=None):
    ids = np.arange(len(u))
    return Results(ids, u, np.zeros(len(u)) if y is None else y, np.full(len(u), np.nan), ids, ids >= 0)


def failure_map(u, fails):
    return FailureMap(runs(u)[~fails], runs(u)[fails])


def test_the_posterior_and_its_evidence_are_those_of_importance_sampling():
    shape, sites = Shape(4.0, 1.0, 0.3), np.array([[0.1], [0.5], [0.9]])
    hits, counts = np.array([3.0, 1, 0]), np.array([4.0, 6, 20])
    draws = np.random.default_rng(0).multivariate_normal([shape.level] * 3, shape.covariance(sites, sites), 400_000)
    log_likelihood = (hits * np.log(expit(draws)) + (counts - hits) * np.log(expit(-draws))).sum(axis=1)
    weights = np.exp(log_likelihood - logsumexp(log_likelihood))
    found = LogOdds(shape, sites, hits, counts)
    assert found.log_evidence == pytest.approx(logsumexp(log_likelihood) - np.log(len(draws)), abs=0.05)
    assert found.at(sites)[0] == pytest.approx(weights @ draws, abs=0.06)
    assert found.chance(sites) == pytest.approx(weights @ expit(draws), rel=0.15)


def test_a_chance_is_constant_until_the_runs_show_otherwise():
    rng, ends = np.random.default_rng(1), np.array([[0.1, 0.5], [0.9, 0.5]])
    u, luck = rng.random((300, 2)), rng.random(300)
    flat, rising = (ChanceModel(u, luck < chance, np.arange(300)) for chance in (0.2, 0.6 * u[:, 0]))
    assert not flat.varies and flat.chance(ends) == pytest.approx(np.mean(luck < 0.2), abs=0.02)
    low, high = rising.interval(ends)
    assert rising.varies and (low < 0.6 * ends[:, 0]).all() and (0.6 * ends[:, 0] < high).all() and high[0] < low[1]


def test_runs_that_fail_together_on_a_seed_count_as_one():
    u, seeds = np.linspace(0, 1, 60)[:, None], np.arange(60) // 10
    assert ChanceModel(u, seeds == 5, np.arange(60)).varies and not ChanceModel(u, seeds == 5, seeds).varies


@pytest.mark.parametrize(
    "beyond",
    [
        lambda u: u.sum(axis=1) > 1.7,
        lambda u: np.square(u - 0.5).sum(axis=1) < 0.1,
        lambda u: u[:, :2].max(axis=1) > 0.8,
    ],
    ids=["plane", "pocket", "corner"],
)
def test_a_wall_is_told_from_chance_without_a_rerun(beyond):
    rng = np.random.default_rng(2)
    u = rng.random((120, 3))
    assert not are_interleaved(u, beyond(u)) and are_interleaved(u, rng.permutation(beyond(u)))


def test_the_chance_of_success_follows_the_nearest_trials():
    u = np.random.default_rng(0).random((200, 2))
    failures = failure_map(u, crashes := u.sum(axis=1) > 1.2)
    assert failures.chance(np.array([[0.2, 0.2], [0.9, 0.9]])).tolist() == [1, 0]
    assert failures.chance(u) == pytest.approx(1.0 - crashes)
    assert failures.failure_chance(u) == pytest.approx(1.0 * crashes, abs=0.02)
    assert np.isfinite(failures.log_weight(u)).all()
    assert not failure_map(u, np.zeros(200, bool)).log_weight(u).any()


def test_a_point_is_clear_of_failures_only_among_distinct_successes_that_are_much_nearer():
    point, angles = np.array([0.5, 0.5]), np.arange(8) * np.pi / 4
    ring = point + 0.01 * np.column_stack([np.cos(angles), np.sin(angles)])
    far, near = np.array([[0.5, 0.53]]), np.array([[0.5, 0.511]])

    def is_clear(succeeded, failed):
        return FailureMap(runs(succeeded), runs(failed)).is_clear(point)

    assert is_clear(ring, far) and is_clear(ring[:1], far[:0])
    assert not is_clear(ring, near) and not is_clear(ring[[0, 1] * 4], far)


def test_a_penalty_is_an_outlier_but_the_start_of_a_converged_search_is_not():
    ordinary = np.random.default_rng(6).normal(size=30)
    u = np.random.default_rng(6).random((90, 2))
    assert beyond_wall(np.r_[ordinary, -1e12, -3e12], u[:32]).tolist() == [False] * 30 + [True] * 2
    assert not beyond_wall(np.r_[-100 - ordinary, 1e-6 * ordinary, 2e-6 * ordinary], u).any()
    assert not beyond_wall(np.r_[-100 - ordinary[:5], 1e-6 * ordinary], np.r_[u[:5], 1e-3 * u[5:35]]).any()


@pytest.mark.parametrize("size", [1e9, -1e9, 30, -30])
def test_a_far_result_that_a_rerun_does_not_repeat_counts_in_the_mean(size):
    u, y = np.r_[np.linspace(0, 1, 39), 0.5][:, None], np.sin(np.arange(40.0))
    y[19] = size
    assert not screen(runs(u, y)[:-1]).events.proved
    found = screen(runs(u, y))
    assert not found.left_out.any() and np.ptp(found.smoothed().y) < 2
    assert found.smoothed().y.mean() == pytest.approx(y.mean(), rel=0.8)


def test_a_wall_and_an_event_in_one_study_are_told_apart():
    u, y = np.r_[np.linspace(0, 1, 39), 0.5][:, None], np.sin(np.arange(40.0))
    y[19], y[35:39] = -1e4, -1e12
    found = screen(runs(u, y))
    assert np.flatnonzero(found.left_out).tolist() == [35, 36, 37, 38]
    assert [event.size for event in found.events.kinds] == pytest.approx([-1e4], abs=2)


@pytest.mark.parametrize(
    ("huge", "are_codes"),
    [([1e20], True), ([float(np.float32(-1e30))], True), ([np.finfo(float).max], True), ([7.123456e41] * 2, True),
     ([7.123456e41], False), ([7.123456e41, 3.987654e37], False)],
)  # fmt: skip
def test_only_a_round_or_recurring_huge_result_is_a_code(huge, are_codes):
    y = np.r_[1.0, 2.0, huge]
    assert sentinels(y, np.arange(len(y), dtype=float)[:, None]).tolist() == [False] * 2 + [are_codes] * len(huge)


def test_the_lower_values_of_an_output_that_saturates_are_neither_events_nor_penalties():
    u = np.random.default_rng(3).random((25, 2))
    y = np.r_[np.ones(7), 0.99999, 1 - np.linspace(0.06, 0.8, 17) ** 2]
    found = screen(runs(u, y))
    assert not found.events and not found.left_out.any()
