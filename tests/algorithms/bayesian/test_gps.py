"""GPS: its sampling distribution, its iterations and its Δ."""

import numpy as np
import pytest
from contract_kit import noise, run
from scipy.spatial.distance import cdist
from scipy.stats import chisquare, norm

import asktell as at

TRIANGLE = at.Space({"x": at.Integer(0, 5), "y": at.Integer(0, 5)}, ["x + y <= 6"])
POINTS = np.array([(x, y) for x in range(6) for y in range(6) if x + y <= 6], float)
VISITED = np.array([[0, 0], [4, 1], [2, 2], [1, 5], [5, 0], [0, 3]], float)
RESULTS = np.array([[1, 2, 1.5], [4, 5, 6], [3, 3.5, 5], [0, 1, 3], [2, 4, 4.5], [1, 3, 2]])


def informed(**options):
    """With the journal's model, and three results at each of six points."""
    settings = {"sigma": 4, "power": 4, "length": 1, "noise": "varying", "seed": 0} | options
    optimizer = at.GPS(TRIANGLE, direction="maximize", **settings)
    for (x, y), values in zip(VISITED, RESULTS, strict=True):
        for value in values:
            optimizer.add({"x": x, "y": y}, value)
    return optimizer


def proposition_1():
    distances = cdist(POINTS, VISITED)
    weights = np.maximum(distances, 1e-20) ** -4
    weights /= weights.sum(axis=1, keepdims=True)
    between, toward = np.exp(-np.sqrt(cdist(VISITED, VISITED))), np.exp(-np.sqrt(distances))
    spatial = 1 - 2 * (weights * toward).sum(axis=1) + np.diag(weights @ between @ weights.T)
    return weights @ RESULTS.mean(axis=1), np.sqrt(16 * spatial + weights**2 @ RESULTS.var(axis=1, ddof=1) / 3)


def test_predictions_follow_proposition_1_in_the_problems_units():
    assert np.array(informed().predict(POINTS)) == pytest.approx(np.array(proposition_1()))


def test_on_a_small_lattice_the_deltas_are_their_exact_sums():
    mean, sd = proposition_1()
    z = (mean - 5) / sd
    p, e = norm.cdf(z), sd * (z * norm.cdf(z) + norm.pdf(z))
    assert informed().status().deltas == pytest.approx((p.mean(), e.mean(), p @ p / p.sum(), p @ e / p.sum()))


@pytest.mark.parametrize("sampler", ["ars", "mccs"])
@pytest.mark.parametrize("model", ["inverse-distance", "kriging"])
def test_draws_follow_the_chance_of_beating_the_best_sample_mean(sampler, model):
    optimizer = informed(sampler=sampler, model=model, replications=1, resimulate=False, batch=1000, chain_steps=40)
    mean, sd = optimizer.predict(POINTS)
    counts = np.bincount(cdist(optimizer.ask().x, POINTS).argmin(axis=1), minlength=len(POINTS))
    p = norm.cdf((np.minimum(mean, 5) - 5) / sd)
    common = p > 0.01
    assert counts[~common].sum() < 10
    assert chisquare(counts[common], p[common] / p[common].sum() * counts[common].sum()).pvalue > 0.001


def test_an_iteration_reruns_the_incumbent_and_replications_grow():
    optimizer = informed(replications=3, growth=1, batch=2)
    for k in (1, 2, 3):
        trials = optimizer.trials
        points, which = np.unique(trials.x, axis=0, return_inverse=True)
        means = np.bincount(which, [trial.value for trial in trials]) / np.bincount(which)
        batch = optimizer.ask()
        x = batch.x.reshape(3, 3 * k, 2)
        assert (x == x[:, :1]).all()
        assert (x[0] == points[means.argmax()]).all()
        optimizer.tell(batch, batch.x[:, 0] + noise(batch.seeds))


def test_the_journals_version_runs_only_new_draws():
    optimizer = informed(replications=10, growth=0, resimulate=False)
    for _ in range(3):
        batch = optimizer.ask()
        assert len(batch) == 50
        optimizer.tell(batch, noise(batch.seeds))


def test_the_answer_prefers_a_well_replicated_point_to_a_lucky_one():
    optimizer = at.GPS(TRIANGLE, direction="maximize", noise=1)
    for _ in range(50):
        optimizer.add({"x": 1, "y": 1}, 4)
    optimizer.add({"x": 3, "y": 3}, 5)
    best = optimizer.best()
    assert (best.params, best.mean, best.stderr) == ({"x": 1, "y": 1}, 4, pytest.approx(50**-0.5))
    assert best.high - best.mean == pytest.approx(norm.isf(0.025 / 2) * best.stderr)


def test_a_huge_constrained_lattice_is_searched_without_being_listed():
    space = at.Space({name: at.Integer(0, 9999) for name in "abcd"}, ["a + b + c + d == 20000", "a <= b"])
    target = np.array([2000, 7000, 8000, 3000])

    def distance(x):
        return np.linalg.norm(x - target, axis=-1)

    optimizer = run(at.GPS(space, direction="minimize", noise=0, budget=120, seed=0), lambda batch: distance(batch.x))
    x = optimizer.trials.x
    assert (x.sum(axis=1) == 20000).all() and (x[:, 0] <= x[:, 1]).all()
    assert optimizer.best().mean < 500


def test_late_trials_avoid_where_the_simulator_crashes():
    space = at.Space({"x": at.Real(0, 1, step=0.01), "y": at.Real(0, 1, step=0.01)})

    def simulate(batch):
        value = ((batch.x - [0.5, 0.6]) ** 2).sum(axis=1) + 0.01 * noise(batch.seeds)
        return np.where(batch.x.sum(axis=1) > 1.2, np.nan, value)

    optimizer = run(at.GPS(space, direction="minimize", budget=300, seed=0), simulate)
    assert np.mean([trial.state == "failed" for trial in optimizer.trials[150:]]) < 0.15


@pytest.mark.parametrize("parameter", [at.Real(0, 1), at.Choice(["a", "b"])])
def test_a_parameter_off_the_lattice_is_refused(parameter):
    with pytest.raises(at.AskTellError, match=r"'odd' is neither.*gps-c"):
        at.GPS(at.Space({"n": at.Integer(0, 9), "odd": parameter}), direction="minimize")
