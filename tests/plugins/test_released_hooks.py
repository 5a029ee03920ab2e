"""Subclasses of `Optimizer` that were written for release 1.0.

released_recipe.py is that release's manual, verbatim, and released_points.json is what it asked there.
"""

import copy
import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from contract_kit import assert_same_state, run
from plugin_kit import SQUARE

import asktell as at
from asktell.core.method import Proposal

HERE = Path(__file__).parent
USUAL = {"direction": "minimize", "budget": 12, "seed": 1}


@pytest.fixture(scope="module")
def recipe():
    return runpy.run_path(str(HERE / "released_recipe.py"))


def test_the_recipe_asks_what_it_did(recipe):
    released = json.loads((HERE / "released_points.json").read_text())
    np.testing.assert_allclose(recipe["optimizer"].trials.x, released, rtol=0, atol=1e-12)  # libm differs by system


def test_the_recipe_can_be_registered_and_keeps_the_contract(recipe, tmp_path):
    kind = at.register(recipe["Shrink"])
    study = at.Study.create(tmp_path, at.create("shrink", SQUARE, batch=3, **USUAL))
    assert_same_state(run(study), run(kind(SQUARE, batch=3, **USUAL)))
    assert type(at.from_json(study.to_json())) is kind
    at.testing.check_algorithm(kind, budget=40)


@pytest.mark.parametrize("base", [at.GPSC, at.RandomSearch])
def test_a_subclass_overrides_one_hook(base):
    class Halved(base):
        def _propose(self, record, n, most):
            proposal = super()._propose(record, n, most)
            return Proposal(proposal.u / 2, proposal.record)

    class Same(base):
        def _answer(self, record):
            return super()._answer(record)

    first = run(Halved(SQUARE, **USUAL), until=6)
    twin = run(copy.deepcopy(first))
    assert len(first.trials) < 12 and twin.trials.x.max() <= 0.5
    assert_same_state(twin, run(first))
    assert_same_state(run(Same(SQUARE, **USUAL)), run(base(SQUARE, **USUAL)))


@pytest.mark.parametrize("base", [at.GPSC, at.RandomSearch])
def test_a_subclass_overrides_a_public_method_even_in_a_study(base, tmp_path):
    @at.register
    class Paired(base):
        name = "paired"

        def ask(self, n=None):
            return super().ask(n or 2)

        def best(self):
            return "its own"

    for target in (Paired(SQUARE, **USUAL), at.Study.create(tmp_path, Paired(SQUARE, **USUAL))):
        assert (len(target.ask()), target.best()) == (2, "its own")


def test_a_built_in_optimizer_keeps_its_class(tmp_path):
    optimizer = run(at.GPSC(SQUARE, **USUAL), until=6)
    optimizer.save(tmp_path / "state.json")
    assert type(at.load(tmp_path / "state.json")) is type(copy.deepcopy(optimizer)) is at.GPSC
