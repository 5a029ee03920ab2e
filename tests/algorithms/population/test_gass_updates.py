"""Each update rule against the paper's formula, worked out in plain natural parameters."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats
from scipy.special import digamma, polygamma

import asktell as at

N, RHO, ALPHA = 400, 0.25, 0.2
CUBE = at.Space({"x": at.Real(0, 1), "y": at.Real(0, 1)})
SIMPLEX = at.Space({"x": at.Real(0, 1), "y": at.Real(0, 1)}, ["x + y <= 1"])
LATTICE = at.Space({"x": at.Integer(0, 3), "y": at.Integer(0, 2)})


class Independent:
    """A family as the papers write it: T, θ, and the mean and variance of T."""

    space = CUBE

    def t(self, x):
        return np.hstack([x, x**2])

    def theta(self, member):
        return np.r_[member.mu / member.sigma**2, -0.5 / member.sigma**2]

    def marginal(self, mu, sigma):
        return stats.norm(mu, sigma)

    def moments(self, member):
        marginals = [self.marginal(*pair) for pair in zip(member.mu, member.sigma, strict=True)]
        m1, m2, m3, m4 = (np.array([marginal.moment(order) for marginal in marginals]) for order in (1, 2, 3, 4))
        across = np.diag(m3 - m1 * m2)
        return np.r_[m1, m2], np.block([[np.diag(m2 - m1**2), across], [across, np.diag(m4 - m2**2)]])


class Truncated(Independent):
    def marginal(self, mu, sigma):
        return stats.truncnorm(-mu / sigma, (1 - mu) / sigma, mu, sigma)


class Full:
    space = CUBE

    def t(self, x):
        return np.column_stack([x, x**2, x[:, 0] * x[:, 1]])

    def theta(self, member):
        precision = np.linalg.inv(self.covariance(member))
        return np.r_[precision @ member.mu, -0.5 * np.diag(precision), -precision[0, 1]]

    def covariance(self, member):
        return member.axes @ np.diag(member.sigma**2) @ member.axes.T

    def moments(self, member):
        nodes, weights = np.polynomial.hermite_e.hermegauss(3)  # exact up to the fifth power
        z, mass = np.array(list(itertools.product(nodes, nodes))), np.outer(weights, weights).ravel()
        t = self.t(member.mu + z @ np.linalg.cholesky(self.covariance(member)).T)
        return np.average(t, axis=0, weights=mass), np.cov(t.T, aweights=mass, ddof=0)


class Dirichlet:
    space = SIMPLEX

    def t(self, x):
        return np.log(np.column_stack([x, 1 - x.sum(axis=1)]))

    def theta(self, member):
        return member.a - 1

    def moments(self, member):
        a = member.a
        return digamma(a) - digamma(a.sum()), np.diag(polygamma(1, a)) - polygamma(1, a.sum())


FAMILIES = {"independent": Independent(), "truncated": Truncated(), "full": Full(), "dirichlet": Dirichlet()}
each_family = pytest.mark.parametrize("family", FAMILIES)
each_fisher = pytest.mark.parametrize("fisher", ["exact", "sample"])


def objective(x):
    return -((x[:, 0] - 0.2) ** 2) - 2 * (x[:, 1] - x[:, 0] - 0.3) ** 2


def elite(h):
    return (h >= np.sort(h)[-round(RHO * len(h))]).astype(float)


def iterations(name, space, count=3, simulate=objective, **options):
    """For k = 1, 2, …: the record before the update, the population's points and values, and the record after it."""
    usual = {"noise": 0, "population": N, "elite": RHO, "step": ALPHA, "step_decay": 0.6, "step_offset": 2}
    optimizer = at.create(name, space, direction="maximize", seed=1, **usual | options)
    batch = optimizer.ask()
    for k in range(1, count + 1):
        before, x, h = optimizer._stored_state(), batch.x, simulate(batch.x)
        optimizer.tell(batch, h)
        batch = optimizer.ask()
        yield k, before, x, h, optimizer._stored_state()


def members(name, family, **options):
    for k, before, x, h, after in iterations(name, FAMILIES[family].space, family=family, **options):
        yield k, before.theta.parts[0], x, h, after.theta.parts[0]


def alpha(k):
    return ALPHA * (3 / (k + 2)) ** 0.6


def newton(reference, member, x, shape, fisher):
    mean, variance = reference.moments(member)
    variance = variance if fisher == "exact" else np.cov(reference.t(x).T)
    return np.linalg.solve(variance, shape @ reference.t(x) / shape.sum() - mean)


@each_family
@each_fisher
def test_gass_takes_the_newton_step(family, fisher):
    reference = FAMILIES[family]
    for k, before, x, h, after in members("gass", family, fisher=fisher, ridge=1e-12):
        step = alpha(k) * newton(reference, before, x, elite(h), fisher)
        assert reference.theta(after) == pytest.approx(reference.theta(before) + step, rel=1e-6)


def test_the_ridge_is_added_to_the_variance_of_the_standardized_statistics():
    for k, before, x, h, after in members("gass", "independent", fisher="sample", ridge=0.3):
        z = (x - before.mu) / before.sigma
        t = np.hstack([z, (z**2 - 1) / math.sqrt(2)])
        step = alpha(k) * np.linalg.solve(np.cov(t.T) + 0.3 * np.eye(4), elite(h) @ t / elite(h).sum())
        q = 1 - math.sqrt(2) * step[2:]
        assert after.sigma**2 == pytest.approx(before.sigma**2 / q)
        assert after.mu == pytest.approx(before.mu + before.sigma * step[:2] / q)


@pytest.mark.parametrize("worst", [None, -5.0])
def test_the_sigmoid_shape_is_the_papers(worst):
    reference = FAMILIES["independent"]
    for k, before, x, h, after in members("gass", "independent", shape="sigmoid", sharpness=20, worst=worst):
        shape = (h - (worst or h.min())) / (1 + np.exp(-20 * (h - h[elite(h) > 0].min())))
        step = alpha(k) * newton(reference, before, x, shape, "exact")
        assert reference.theta(after) == pytest.approx(reference.theta(before) + step)


def test_a_variance_at_most_doubles():
    outward = {"simulate": lambda x: np.abs(x - 0.5).sum(axis=1), "spread": 0.01, "step": 3}
    _, before, _, _, after = next(members("gass", "independent", **outward))
    assert after.sigma**2 == pytest.approx(2 * before.sigma**2)


def test_populations_and_replications_grow_and_the_update_ranks_means():
    reference, rng = FAMILIES["truncated"], np.random.default_rng(0)
    growth = {"population": 40, "population_growth": 1, "replications": 2, "replication_growth": 0.5}
    noisy = {"noise": 0.1, "centre_runs": 0, "simulate": lambda x: objective(x) + rng.normal(0, 0.1, len(x))}
    for k, before, x, h, after in members("gass", "truncated", **growth, **noisy):
        runs = math.ceil(2 * math.sqrt(k))
        assert (len(x), len(np.unique(x, axis=0))) == (40 * k * runs, 40 * k)
        step = alpha(k) * newton(reference, before, x[::runs], elite(h.reshape(-1, runs).mean(axis=1)), "exact")
        assert reference.theta(after) == pytest.approx(reference.theta(before) + step, rel=1e-6)


@each_family
def test_gass_avg_feeds_back_the_average(family):
    reference, thetas = FAMILIES[family], []
    for k, before, x, h, after in members("gass-avg", family, feedback=0.5, count=4):
        thetas.append(theta := reference.theta(before))
        step = newton(reference, before, x, elite(h), "exact") + 0.5 * (np.mean(thetas, axis=0) - theta)
        assert reference.theta(after) == pytest.approx(theta + alpha(k) * step, rel=1e-6)


@each_family
@each_fisher
def test_gass_2t_steps_on_running_averages(family, fisher):
    reference, averages = FAMILIES[family], [0, 0, 0, 0]
    options = {"fisher": fisher, "ridge": 1e-12, "fast_step": 0.5, "fast_decay": 0.55}
    for k, before, x, h, after in members("gass-2t", family, shape="sigmoid", sharpness=50, **options):
        t, fast = reference.t(x), 1 if k == 1 else 0.5 * (3 / (k + 2)) ** 0.55
        shape = (h - h.min()) / (1 + np.exp(-50 * (h - h[elite(h) > 0].min())))
        news = [shape.mean(), shape @ t / N, t.mean(axis=0), t.T @ t / N]
        averages = s, st, first, second = [old + fast * (new - old) for old, new in zip(averages, news, strict=True)]
        mean, variance = reference.moments(before)
        step = np.linalg.solve(variance if fisher == "exact" else second - np.outer(first, first), st / s - mean)
        assert reference.theta(after) == pytest.approx(reference.theta(before) + alpha(k) * step, rel=1e-6)


@each_family
def test_ce_moves_the_mean_parameters_toward_the_elite(family):
    reference = FAMILIES[family]
    for k, before, x, h, after in members("ce", family):
        mean, target = reference.moments(before)[0], reference.t(x[elite(h) > 0]).mean(axis=0)
        assert reference.moments(after)[0] == pytest.approx(mean + alpha(k) * (target - mean), abs=1e-5)


@each_fisher
def test_discrete_gass_takes_the_newton_step(fisher):
    options = {"noise": 1.0, "centre_runs": 0, "fisher": fisher, "ridge": 0.01}
    for k, before, x, h, after in iterations("discrete-gass", LATTICE, **options):
        p, t = np.exp(before.theta.log_p), np.hstack([x[:, :1] == range(4), x[:, 1:] == range(3)]).astype(float)
        threshold = h[elite(h) > 0].min()
        shape = (h > threshold) + (h == threshold) * (RHO * N - (h > threshold).sum()) / (h == threshold).sum()
        same_axis = np.equal.outer(*[[0, 0, 0, 0, 1, 1, 1]] * 2)
        variance = np.diag(p) - np.outer(p, p) * same_axis if fisher == "exact" else np.cov(t.T)
        chances = p * np.exp(alpha(k) * np.linalg.solve(variance + 0.01 * np.eye(7), shape @ t / shape.sum() - p))
        assert np.exp(after.theta.log_p) == pytest.approx(chances / (same_axis @ chances))


def test_annealing_gass_takes_the_newton_step_on_the_chains_values():
    space = at.Space({"x": at.Real(0, 1, step=1e-4), "y": at.Real(0, 1, step=1e-4)})
    _, before, _, h, after = next(iterations("annealing-gass", space, ridge=0.1))
    assert before.theta == 0
    assert after.theta == pytest.approx(ALPHA * (h[elite(h) > 0].mean() - h.mean()) / (1.1 * h.var(ddof=1)))


def test_the_chains_follow_the_boltzmann_distribution_as_it_cools():
    space = at.Space({"x": at.Real(0, 1, step=0.1), "y": at.Real(0, 1, step=0.1)})
    options = {"population": 3000, "noise": 1.0, "centre_runs": 0, "step": 0.15, "step_decay": 0, "count": 10}
    points = []
    for _, _, x, _, record in iterations("annealing-gass", space, **options):  # noqa: B007
        points.extend(x)
    h = objective(np.array(list(itertools.product(np.linspace(0, 1, 11), repeat=2))))
    exact = np.average(h, weights=np.exp(record.theta * h))
    assert exact > h.mean() / 3
    assert objective(np.array(points)[record.chains]).mean() == pytest.approx(exact, rel=0.12)
