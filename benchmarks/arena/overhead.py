#!/usr/bin/env python3
"""CPU time per ask-and-tell once a study already holds n results (noisy Hartmann, 6 parameters).

overhead.py asktell:auto asktell:gps-c optuna-gp --sizes 100 1000
"""

from __future__ import annotations

import arena  # noqa: F401  (first: it pins every solver to one thread)

# isort: split
import argparse
import resource
import time

import numpy as np
from problems import hartmann6

NAMES = [f"x{i}" for i in range(6)]


def asktell_step(algorithm: str, points, values, simulate):
    import asktell as at

    space = at.Space({name: at.Real(0, 1) for name in NAMES})
    optimizer = at.create(algorithm, space, direction="maximize", budget=10 * len(points), seed=0)
    for x, y in zip(points, values, strict=True):
        optimizer.add(dict(zip(NAMES, x.tolist(), strict=True)), y)

    def step() -> None:
        trial = optimizer.ask(1)[0]
        optimizer.tell(trial, simulate([trial.params[name] for name in NAMES]))

    return step


def optuna_step(sampler: str, points, values, simulate):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    space = {name: optuna.distributions.FloatDistribution(0, 1) for name in NAMES}
    study = optuna.create_study(direction="maximize", sampler=getattr(optuna.samplers, sampler)(seed=0))
    for x, y in zip(points, values, strict=True):
        study.add_trial(
            optuna.trial.create_trial(params=dict(zip(NAMES, x, strict=True)), distributions=space, value=y)
        )

    def step() -> None:
        trial = study.ask(space)
        study.tell(trial, simulate([trial.params[name] for name in NAMES]))

    return step


def milliseconds_per_step(solver: str, size: int, steps: int) -> float:
    """The mean over `steps` steps, after one that pays for imports and the first fit."""
    rng = np.random.default_rng(0)

    def simulate(x) -> float:
        return float(hartmann6(np.asarray(x)) + 0.2 * rng.standard_normal())

    points = rng.random((size, 6))
    history = points, [simulate(x) for x in points], simulate
    if solver.startswith("asktell"):
        step = asktell_step(solver.partition(":")[2] or "auto", *history)
    else:
        step = optuna_step({"optuna-gp": "GPSampler", "optuna-tpe": "TPESampler"}[solver], *history)
    step()
    began = time.process_time()
    for _ in range(steps):
        step()
    return 1e3 * (time.process_time() - began) / steps


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("solvers", nargs="+")
    parser.add_argument("--sizes", nargs="+", type=int, default=[100, 1000])
    parser.add_argument("--steps", type=int, default=20)
    parser.add_argument("--optuna-steps", type=int, default=20, help="fewer will do, for it refits at every step")
    args = parser.parse_args()
    for size in args.sizes:
        for solver in args.solvers:
            steps = args.steps if solver.startswith("asktell") else args.optuna_steps
            cost, peak = milliseconds_per_step(solver, size, steps), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
            print(f"{solver:16} n={size:<7} {cost:10.1f} ms   process peak so far {peak // 1024} MB", flush=True)
