"""The probability of improvement and the expected improvement against integrals, and the Δ against quadrature."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import asktell as at
from asktell.acquisition.deltas import estimate_deltas
from asktell.acquisition.improvement import (
    expected_improvement,
    log_probability_of_improvement,
    log_standard_improvement,
)

UNIT = at.Real(0, 1)


@pytest.mark.parametrize("z", [-1e5, -300, -30, -3, 0, 0.5, 8])
def test_the_gain_matches_its_integral_far_into_the_tail(z):
    """E[(Z + z)⁺] = φ(z) ∫ t exp(zt - t²/2) dt, which has no cancellation."""
    integral = quad(lambda t: t * np.exp(z * t - t * t / 2), 0, 40 / max(1, -z), epsabs=0)[0]
    assert log_standard_improvement(np.array([z], float))[0] - norm.logpdf(z) == pytest.approx(
        np.log(integral), abs=1e-5
    )


def test_a_sure_value_gains_only_what_it_has_above_the_level():
    mean, sd = np.array([0.0, 1.0, 3.0]), np.zeros(3)
    assert np.exp(log_probability_of_improvement(mean, sd, 1.0)).tolist() == [0, 0, 1]
    assert expected_improvement(mean, sd, 1.0).tolist() == [0, 0, 2]


class Peak:
    """A surrogate whose chance of beating 0 is confined to about `width` around a centre."""

    def __init__(self, centre, width):
        self.centre, self.width = centre, width

    def predict(self, u):
        return -5 * ((u - self.centre) ** 2).sum(axis=1) / self.width**2, 5 * (1 + u[:, 0])


def summed(surrogate, u, share=1.0):
    """Over the points of a grid that covers this share of the feasible set, and all of p."""
    mean, sd = surrogate.predict(u)
    p = norm.cdf(mean / sd)
    e = mean * p + sd * norm.pdf(mean / sd)
    return [share * p.mean(), share * e.mean(), p @ p / p.sum(), p @ e / p.sum()]


def grid(dim, side):
    return (np.indices((side,) * dim).reshape(dim, -1).T + 0.5) / side


def assert_estimates(expected, surrogate, space):
    """Each estimate is rough, and their mean is right."""
    rngs = map(np.random.default_rng, range(30))
    ratios = np.array([estimate_deltas(surrogate, 0.0, space, surrogate.centre[None], rng) for rng in rngs]) / expected
    assert ratios.mean(axis=0) == pytest.approx(1, abs=0.1)
    assert ratios.std(axis=0).max() < 0.35


@pytest.mark.parametrize(("dim", "width"), [(1, 0.1), (2, 0.3), (2, 0.002), (3, 0.02)])
def test_the_deltas_match_quadrature_however_narrow_the_peak(dim, width):
    peak, side = Peak(np.array([0.4, 0.7, 0.5][:dim]), width), min(1, 8 * width)
    u = grid(dim, 50) if side == 1 else peak.centre + side * (grid(dim, 50) - 0.5)
    assert_estimates(summed(peak, u, side**dim), peak, at.Space(dict.fromkeys("xyz"[:dim], UNIT)))


def test_the_deltas_match_quadrature_at_the_edge_of_a_triangle():
    peak, u = Peak(np.array([0.4, 0.6]), 0.03), grid(2, 600)
    assert_estimates(summed(peak, u[u.sum(axis=1) < 1]), peak, at.Space({"x": UNIT, "y": UNIT}, "x + y <= 1"))


def test_the_deltas_match_quadrature_along_an_equality():
    peak, x = Peak(np.array([0.4, 0.6]), 0.01), grid(1, 5000)
    assert_estimates(summed(peak, np.hstack([x, 1 - x])), peak, at.Space({"x": UNIT, "y": UNIT}, "x + y == 1"))


def test_the_deltas_match_the_sums_over_a_large_lattice():
    peak, levels = Peak(np.array([0.405, 0.705]), 0.02), at.Integer(0, 99)
    assert_estimates(summed(peak, grid(2, 100)), peak, at.Space({"x": levels, "y": levels}))


def test_the_deltas_of_a_small_lattice_are_exact():
    peak, space = Peak(np.array([0.45, 0.75]), 0.2), at.Space({"x": at.Integer(0, 9), "y": at.Integer(0, 9)})
    found = estimate_deltas(peak, 0.0, space, peak.centre[None], np.random.default_rng(0))
    assert found == pytest.approx(summed(peak, grid(2, 10)), rel=1e-9)
