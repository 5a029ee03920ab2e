"""A simulator that crashes in half of the box: is that ever taken for an outage, and what do the probes cost?

python benchmarks/study_crashes.py
"""

import numpy as np
from common import print_table

import asktell as at

SPACE = at.Space({name: at.Real(0, 1) for name in "xyz"})
SEEDS, BUDGET = 50, 100
SEARCHES = [("auto", 1), ("auto", 4), ("random", 1), ("random", 8), ("gass", 1), ("spsa", 1)]


def search(name, workers, seed):
    """Whether it was stopped, its extra runs, and its failures. The optimum lies on the edge of the crash region."""
    normal, runs = np.random.default_rng(seed).normal(size=SPACE.dim), []

    def simulate(params, seed):
        runs.append(seed)
        x = np.array(list(params.values())) - 0.5
        if normal @ x > 0:
            raise ArithmeticError("diverged")
        return x @ x + np.random.default_rng(seed).normal(0, 0.02)

    start = dict(zip(SPACE.names, 0.5 - 0.3 * np.sign(normal), strict=True))  # a local method needs one that works
    optimizer = at.create(name, SPACE, direction="minimize", budget=BUDGET, seed=seed, start=start)
    try:
        at.optimize(simulate, optimizer, workers)
    except at.AskTellError:
        return True, len(runs) - len(optimizer.trials), optimizer.status().failed
    return False, len(runs) - len(optimizer.trials), optimizer.status().failed


def row(name, workers):
    stopped, extra, failed = np.array([search(name, workers, seed) for seed in range(SEEDS)]).T
    shares = [f"{100 * runs / BUDGET:.1f} %" for runs in (failed.mean(), extra.mean(), extra.max())]
    return [name, workers, stopped.sum(), *shares]


if __name__ == "__main__":
    print_table(["", "workers", "stopped", "failed", "extra runs", "at most"], [row(*each) for each in SEARCHES])
