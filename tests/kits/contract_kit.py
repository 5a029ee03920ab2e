"""A small problem that every algorithm can search, and loops that drive one through it."""

import numpy as np
import pytest

import asktell as at
from asktell.algorithms import ALGORITHMS
from asktell.testing.goals import GOALS
from asktell.testing.subject import OPTIMUM, bowl, exact, noise, noisy, point, run, strict_json
from asktell.testing.subject import expect_same_state as assert_same_state

__all__ = ["OPTIMUM", "assert_same_state", "bowl", "exact", "noise", "noisy", "point", "run", "strict_json"]

SEARCHES = [name for name in ALGORITHMS if name != "select"]  # which test_select.py puts to the checks
EXACT_GP = ["auto", "gps-c", "gp-ucb-pe", "gp-bucb"]
GRADIENT = ["sa", "spsa", "sawgp", "sawgp-simple"]
POPULATION = ["gass", "gass-avg", "gass-2t", "discrete-gass", "annealing-gass", "ce"]
LATTICE = ["gps", "discrete-gass", "annealing-gass"]

# The algorithms of a family share the code that takes in results, so one stands for all where only that is tested.
ONE_OF_EACH_FAMILY = ["auto", "gps-c", "gps", "spsa", "sawgp", "gass", "random"]


def each(names=SEARCHES):
    """Run a test once for each algorithm that searches. `pytest -k "[gps]"` picks one."""
    return pytest.mark.parametrize("name", names)


def each_other_goal():
    """Run a test under each goal besides one plain objective. Only auto takes them."""
    return pytest.mark.parametrize("goal", [goal for goal in GOALS if goal != "objective"])


def runs_for(name):
    """A budget that pays for a few iterations."""
    return 30 if name in EXACT_GP else 1000 if name in POPULATION else 200 if name == "gps" else 80


def axis(name, low=0.0, high=1.0):
    return at.Real(low, high, step=(high - low) / 20 if name in LATTICE else None)


def square(name, low=0.0, high=1.0):
    return at.Space({"x": axis(name, low, high), "y": axis(name, low, high)})


def create(name, space=None, goal="objective", **settings):
    usual = GOALS[goal].keywords() | {"budget": runs_for(name), "seed": 1}
    return at.create(name, space or square(name), **(usual | settings))


def in_batches(function, optimizer, n=4):
    """Like `at.optimize` with `n` workers, but in a fixed order. An ask is what costs time, so this is quicker."""
    return run(optimizer, lambda batch: [function(trial.params, trial.seed) for trial in batch], n).best()


def searched(simulate, space=None, seed=1, n=None, **settings):
    """By auto. `simulate` takes a batch's points, and a generator whose noise owes nothing to the trials' seeds."""
    rng = np.random.default_rng(seed)
    return run(create("auto", space, seed=seed, **{"budget": 50} | settings), lambda batch: simulate(batch.x, rng), n)
