"""The cost of a long series: time and memory with 10,000 values against 1,000, in a study on disk.

python series.py [--runs 60]
"""

import argparse
import os
import tempfile
import time
import tracemalloc

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import numpy as np

import asktell as at

SPACE = at.Space({"height": at.Real(1, 5), "damping": at.Real(0.1, 0.8), "frequency": at.Real(2, 4)})
TRUTH = {"height": 2.2, "damping": 0.3, "frequency": 3.3}


def wave(params, seed, length):
    t = np.linspace(0, 6, length)
    mean = params["height"] * np.exp(-params["damping"] * t) * np.cos(params["frequency"] * t)
    return mean + 0.3 * np.random.default_rng(seed).normal(size=length)


def fitted(length, runs, folder):
    """The seconds for a whole study, for a `tell`, for a late one, and for opening it."""
    data, began, tells = at.Observed(wave(TRUTH, 0, length), sd=0.3), time.perf_counter(), []
    study = at.Study.create(folder, at.create("auto", SPACE, fit={"wave": data}, budget=runs, seed=1))
    while not study.done:
        (trial,) = study.ask(1)
        result, told = wave(trial.params, trial.seed, length), time.perf_counter()
        study.tell(trial, result)
        tells.append(time.perf_counter() - told)
    study.best()
    opened = time.perf_counter()
    at.Study.open(folder)
    return [opened - began, np.median(tells), np.median(tells[-10:]), time.perf_counter() - opened]


def measured(length, runs):
    with tempfile.TemporaryDirectory() as timed, tempfile.TemporaryDirectory() as traced:
        seconds = fitted(length, runs, timed)
        tracemalloc.start()
        fitted(length, runs, traced)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return np.array([seconds[0], *(1000 * each for each in seconds[1:]), peak / 1e6])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, default=60)
    runs = parser.parse_args().runs
    measured(10, 12)  # imports
    rows = {length: measured(length, runs) for length in (10, 1000, 10_000)}
    print(
        "| Values | Study (s) | A tell (ms) | One of the last (ms) | Opening (ms) | Peak memory (MB) |\n"
        + "|---" * 6
        + "|"
    )
    for name, row in (*rows.items(), ("10,000 against 1,000", rows[10_000] / rows[1000])):
        print(f"| {name} | {' | '.join(f'{value:.3g}' for value in row)} |")
