"""The knowledge gradient against closed forms and a fine quadrature."""

import numpy as np
import pytest
from scipy.stats import norm

from asktell.acquisition import log_expected_improvement, log_knowledge_gradient


@pytest.mark.parametrize(("gap", "spread"), [(0.0, 1.0), (0.5, 1.0), (2.0, -1.5), (10.0, 1.0)])
def test_of_two_rivals_it_is_the_expected_improvement(gap, spread):
    exact = abs(spread) * norm.pdf(gap / spread) - gap * norm.sf(gap / abs(spread))
    found = log_knowledge_gradient(np.array([0.0, -gap]), np.array([[0.3], [0.3 + spread]]))
    assert np.exp(found[0]) == pytest.approx(exact, rel=1e-9, abs=0)


@pytest.mark.parametrize("rounding", [0, 1, 9], ids=["many ties", "some ties", "no ties"])
def test_of_many_lines_it_is_the_integral_of_their_maximum(rounding):
    rng, z = np.random.default_rng(0), np.linspace(-9, 9, 36_001)
    mean, slopes = (
        rng.normal(size=40).round(rounding),
        (rng.normal(size=(40, 12)) * np.linspace(0.4, 3, 12)).round(rounding),
    )
    gains = [((mean[:, None] + np.outer(column, z)).max(axis=0) - mean.max()) @ norm.pdf(z) for column in slopes.T]
    assert np.exp(log_knowledge_gradient(mean, slopes)) == pytest.approx(np.array(gains) * (z[1] - z[0]), rel=1e-5)


def test_far_in_the_tail_runs_can_still_be_ranked():
    found = log_knowledge_gradient(np.array([0.0, -500.0]), np.array([[0.0, 0.0, 1.0], [1.0, 2.0, 1.0]]))
    assert found[:2] == pytest.approx(log_expected_improvement(np.full(2, -500.0), np.array([1.0, 2.0])))
    assert -np.inf < found[2] < found[0]  # a run that moves both alike is worth nothing
