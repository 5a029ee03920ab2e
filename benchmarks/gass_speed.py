"""gass through the array interface, on a shifted 50-dimensional Griewank function: accuracy, memory, and CPU time.

It needs pycma (pip install cma). Run: python benchmarks/gass_speed.py
"""

import resource
import sys
import time

import numpy as np
from common import create, print_table

from asktell import problems

TRIALS, TOLERANCE = 300_000, 1e-3


def griewank(seed):
    return problems.griewank(50, shift=np.random.default_rng(seed).uniform(-25, 25, 50))


def own_time(ask, tell, problem, trials):
    """CPU seconds a trial, without those of the objective."""
    count, began = 0, time.process_time()
    while count < trials:
        asked, x = ask()
        paused = time.process_time()
        values = problem.mean(x)
        began += time.process_time() - paused
        tell(asked, values)
        count += len(x)
    return (time.process_time() - began) / count


def run_gass(seed):
    """The seconds a trial, and the runs that it took to reach the tolerance."""
    optimizer = create("gass", problem := griewank(seed), noise=0, budget=TRIALS, seed=seed)
    seconds = own_time(lambda: (batch := optimizer.ask(), batch.x), optimizer.tell, problem, TRIALS)
    return seconds, next((row.runs for row in optimizer.history if row.mean <= TOLERANCE), None)


def run_pycma(trials, **options):
    import cma  # only now, so that it does not count in the memory

    strategy = cma.CMAEvolutionStrategy(np.zeros(50), 30, {"seed": 1, "verbose": -9, **options})
    return own_time(lambda: (points := strategy.ask(), np.array(points)), strategy.tell, griewank(0), trials)


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


if __name__ == "__main__":
    results = [run_gass(0)]
    memory = peak_megabytes()
    results += [run_gass(seed) for seed in range(1, 10)]
    ours, needed = np.median([seconds for seconds, _ in results]), [runs for _, runs in results if runs is not None]
    rivals = {"pycma": run_pycma(20_000), "pycma, population 1,000": run_pycma(50_000, popsize=1000)}
    rows = [[name, 1e6 * seconds, ours / seconds] for name, seconds in {"gass": ours, **rivals}.items()]
    print_table(["Optimizer", "CPU µs a trial", "gass's share of that"], rows)
    print(f"Peak memory of the process after {TRIALS:,} trials: {memory:.0f} MB")
    print(
        f"Within {TOLERANCE} in {len(needed)} of {len(results)} seeds, after at most {max(needed, default=0):,} trials"
    )
