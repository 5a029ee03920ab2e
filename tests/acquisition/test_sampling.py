import numpy as np
import pytest
from scipy import stats

import asktell as at
from asktell.acquisition.sampling import acceptance_rejection, coordinate_chains

TRIANGLE = at.Space({"x": at.Real(0, 1), "y": at.Real(0, 1)}, "x + y <= 1").region


def dirichlet(u, needed):
    """Dirichlet(3, 2, 1). Below `needed` it returns nonsense, as a density may."""
    height = np.log(np.maximum(27 / 4 * u[:, 0] ** 2 * u[:, 1], 1e-300))
    return np.where(height >= needed, height, -np.inf)


@pytest.mark.parametrize("scheme", ["ars", "mccs"])
def test_draws_follow_a_density_on_a_constrained_set(scheme):
    rng = np.random.default_rng(0)
    if scheme == "ars":
        u = acceptance_rejection(dirichlet, TRIANGLE, rng, 1500, 10**6)
    else:
        u = coordinate_chains(dirichlet, TRIANGLE, rng, np.full((1500, 2), 0.01), 60)
    assert len(u) == 1500
    assert stats.kstest(u[:, 0], stats.beta(3, 3).cdf).pvalue > 0.001
    assert stats.kstest(u[:, 1], stats.beta(2, 4).cdf).pvalue > 0.001


def test_rejection_gives_up_when_its_proposals_run_out():
    assert 0 < len(acceptance_rejection(dirichlet, TRIANGLE, np.random.default_rng(0), 100, 100)) < 100


@pytest.mark.parametrize("steps", [1, 7, 45])
def test_a_chain_that_looks_ahead_has_the_law_of_single_steps(steps):
    """On five points the law after any number of steps is a power of the transition matrix."""
    heights, region = np.array([1, 0.01, 0.05, 0.002, 0.03]), at.Space({"n": at.Integer(0, 4)}).region
    moves = np.minimum(heights / heights[:, None], 1) / 5
    moves += np.diag(1 - moves.sum(axis=1))

    def density(u, needed):
        return np.log(heights[(5 * u[:, 0]).astype(int)])

    ends = coordinate_chains(density, region, np.random.default_rng(0), np.full((5000, 1), 0.3), steps)
    counts = np.bincount((5 * ends[:, 0]).astype(int), minlength=5)
    assert stats.chisquare(counts, 5000 * np.linalg.matrix_power(moves, steps)[1]).pvalue > 0.001
