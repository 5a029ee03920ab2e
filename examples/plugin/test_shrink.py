"""Run it with `pytest examples/plugin`."""

import pytest
from asktell_shrink import Shrink

import asktell as at


@pytest.mark.parametrize("check", at.testing.CHECKS)
def test_the_contract(check):
    check(Shrink, rate=0.95)


def test_it_finds_the_bottom_of_a_bowl():
    optimizer = at.create(Shrink, at.Space({"x": at.Real(-5, 5)}), direction="minimize", budget=60, noise=0, seed=1)
    assert at.optimize(lambda params, seed: (params["x"] - 1) ** 2, optimizer).mean < 0.01
