import numpy as np
import pytest
from scipy import stats

import asktell as at
from asktell.algorithms.population import shapes
from asktell.algorithms.population.families import boltzmann
from asktell.algorithms.population.families.categorical import Categorical
from asktell.algorithms.population.families.dirichlet import Dirichlet
from asktell.algorithms.population.families.gaussians import FullGaussian, Gaussian, TruncatedGaussian
from asktell.algorithms.population.families.product import chosen_family, first_member

MEMBERS = {
    "independent": Gaussian(np.array([0.2, 0.9]), np.array([0.1, 1e-11])),
    "truncated": TruncatedGaussian(np.array([0.5, -0.08, 1.3, 0.4]), np.array([2.0, 0.01, 0.2, 1e-11])),
    "full": FullGaussian.from_root(np.array([0.2, 0.9, 0.5]), np.array([[1, 0, 0], [1, 1e-8, 0], [1, 1, 2]]) / 10),
    "dirichlet": Dirichlet(np.array([0.8, 3.0, 20.0]), np.ones(3)),
    "narrow dirichlet with slack": Dirichlet(np.array([2e10, 3e10, 5e9]), np.array([2.0, 1.0])),
}


def reals(names, *constraints, low=0, high=1, **keywords):
    return at.Space({name: at.Real(low, high, **keywords) for name in names}, constraints)


@pytest.mark.parametrize("name", MEMBERS)
def test_statistics_of_draws_are_white_however_narrow_the_member(name):
    member = MEMBERS[name]
    points = member.draw(np.random.default_rng(0), 100_000)
    statistics = member.statistics(points)
    assert statistics.mean(axis=0) == pytest.approx(np.zeros(member.size), abs=0.015)
    assert np.cov(statistics.T) == pytest.approx(np.eye(member.size), abs=0.2)
    assert (points - member.centre).std(axis=0) / member.spread == pytest.approx(1, rel=0.02)


def test_truncated_draws_follow_the_density_even_far_in_its_tail():
    member = MEMBERS["truncated"]
    for draws, mu, sigma in zip(member.draw(np.random.default_rng(0), 5000).T, member.mu, member.sigma, strict=True):
        assert stats.kstest(draws, stats.truncnorm(-mu / sigma, (1 - mu) / sigma, mu, sigma).cdf).pvalue > 0.01


def test_categorical_draws_follow_the_chances():
    chances = np.array([0.7, 0.3, 0.1, 0.0001, 0.8999])
    points = Categorical.of(np.log(chances), np.array([2, 3])).draw(np.random.default_rng(0), 20_000).astype(int)
    counts = np.r_[np.bincount(points[:, 0]), np.bincount(points[:, 1])]
    assert counts / len(points) == pytest.approx(chances, abs=0.01)


def test_the_first_member_on_several_weighted_simplices_is_uniform():
    space = reals("abcdef", "2*a + c <= 4", "-b - d - f == -4", low=1, high=3)
    member = first_member(space, "dirichlet", None, 0.3, np.random.default_rng(0))
    x = space.cube.from_unit(member.draw(np.random.default_rng(1), 5000))
    assert space.contains(x).all()
    assert stats.kstest(2 * (x[:, 0] - 1), stats.beta(1, 2).cdf).pvalue > 0.01
    assert stats.kstest(x[:, 5] - 1, stats.beta(1, 2).cdf).pvalue > 0.01
    assert x[:, 4].mean() == pytest.approx(2, abs=0.03)


@pytest.mark.parametrize(
    ("space", "budget", "family"),
    [
        (reals("abc"), 1000, "truncated"),
        (reals("abc"), 2000, "full"),
        (reals("abcdef"), None, "truncated"),
        (reals("abcde", "a + b == 1", "c + d <= 1"), 100, "dirichlet"),
        (reals("abc", "a + b <= 1", "b + c <= 1"), 100, "full"),
        (reals("abc", "a + b + c == 1", high=0.4), 100, "full"),
        (reals("abc", "a + b + c >= 1"), 100, "full"),
        (reals("abc", "a + b + c <= 1", low=0.01, log=True), 100, "full"),
        (reals("abcdefghijk", "a <= b"), 100, "independent"),
    ],
)
def test_the_family_follows_from_the_space_and_the_budget(space, budget, family):
    assert chosen_family(space, "auto", budget) == family


def test_ties_share_the_places_left_and_failures_get_none():
    assert shapes.indicator(np.array([1.0, 1, 5, 1, 1, 0]), 0.5).tolist() == [0.5, 0.5, 1, 0.5, 0.5, 0]
    assert shapes.indicator(np.array([-np.inf, 2, -np.inf, -np.inf]), 0.5).tolist() == [0, 1, 0, 0]
    assert shapes.indicator(np.arange(100.0), 0.07).sum() == 7
    assert shapes.sigmoid(np.array([3.0, 3, -np.inf, 3, 3]), 0.4, 1e5, None).tolist() == [0.5, 0.5, 0, 0.5, 0.5]


def test_metropolis_chains_reach_the_boltzmann_distribution():
    space, rng = at.Space({"n": at.Integer(1, 5, log=True), "c": at.Choice(["a", "b", "c"])}), np.random.default_rng(0)
    table = rng.normal(size=(5, 3))

    def h(u):
        return table[tuple(boltzmann.levels_of(space, u).astype(int).T)]

    u = boltzmann.points_of(space, np.zeros((4000, 2)))
    for _ in range(60):
        proposal = boltzmann.neighbours(space, u, rng)
        assert ((proposal != u).sum(axis=1) == 1).all()
        u = np.where(boltzmann.accepted(1.5, h(u), h(proposal), rng)[:, None], proposal, u)
    chances = np.exp(1.5 * table.ravel())
    counts = (h(u)[:, None] == table.ravel()).sum(axis=0)
    assert stats.chisquare(counts, len(u) * chances / chances.sum()).pvalue > 0.01
