"""A small problem that every algorithm can search, and loops that drive one through it."""

import json

import numpy as np
import pytest

import asktell as at
from asktell.algorithms import ALGORITHMS

EXACT_GP = ["auto", "gps-c", "gp-ucb-pe", "gp-bucb"]
GRADIENT = ["sa", "spsa", "sawgp", "sawgp-simple"]
POPULATION = ["gass", "gass-avg", "gass-2t", "discrete-gass", "annealing-gass", "ce"]
LATTICE = ["gps", "discrete-gass", "annealing-gass"]

OPTIMUM = np.array([0.3, 0.7])  # as shares of the two ranges


def each(names=tuple(ALGORITHMS)):
    """Run a test once for each algorithm. `pytest -k "[gps]"` picks one."""
    return pytest.mark.parametrize("name", names)


def runs_for(name):
    """A budget that pays for a few iterations."""
    return 30 if name in EXACT_GP else 1000 if name in POPULATION else 200 if name == "gps" else 80


def axis(name, low=0.0, high=1.0):
    return at.Real(low, high, step=(high - low) / 20 if name in LATTICE else None)


def square(name, low=0.0, high=1.0):
    return at.Space({"x": axis(name, low, high), "y": axis(name, low, high)})


def create(name, space=None, **settings):
    usual = {"direction": "minimize", "budget": runs_for(name), "seed": 1}
    return at.create(name, space or square(name), **(usual | settings))


def bowl(x):
    """From 0 at the optimum to about 1, on rows of the unit square."""
    return ((np.asarray(x) - OPTIMUM) ** 2).sum(axis=-1)


def noise(seeds):
    """Standard normal numbers that depend on the seeds alone, as a simulator's do."""
    return np.array([np.random.default_rng(seed).standard_normal() for seed in seeds])


def exact(batch):
    return bowl(batch.x)


def noisy(batch):
    return bowl(batch.x) + 0.01 * noise(batch.seeds)


def run(optimizer, simulate=noisy, n=None, until=None):
    """Ask and tell until done, or until there are `until` trials."""
    while not optimizer.done and (until is None or len(optimizer.trials) < until):
        batch = optimizer.ask(n)
        assert len(batch) or optimizer.done, "nothing was offered, though nothing is pending"
        optimizer.tell(batch, simulate(batch))
    return optimizer


def point(best):
    return np.array(list(best.params.values()))


def strict_json(text):
    """Parsed as a reader would that knows no NaN and holds every number as a double."""

    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    def exactly(digits):
        assert abs(int(digits)) <= 2**53, f"a double would round {digits}"
        return int(digits)

    return json.loads(text, parse_constant=refuse, parse_int=exactly)


def assert_same_state(one, other):
    """Like comparing the snapshots, but a failure names the part that differs, and fast."""
    first, second = (strict_json(optimizer.to_json()) for optimizer in (one, other))
    assert [key for key in first if first[key] != second[key]] == []
