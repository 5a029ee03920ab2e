"""The experiments of Sun, Hong and Hu on 25 peaks over 10⁸ points, and the cost of an iteration.

Run: python benchmarks/gps.py [repetitions]
"""

import sys
import time

import numpy as np
from common import create, drive, panels, print_table, save_figure

from asktell import problems

PROBLEM = problems.peaks(discrete=True, noise=np.sqrt(3))
RUNS = 10_000  # the journal's 200 iterations
SLIDES = {"sigma": 4, "power": 4, "length": 1, "replications": 10, "growth": 0.05, "noise": "varying"}
JOURNAL = SLIDES | {"growth": 0, "resimulate": False, "sampler": "ars"}
SETTINGS = {
    "journal": JOURNAL,
    "journal, σ = 1": JOURNAL | {"sigma": 1, "sampler": "auto"},
    "journal, σ = 16": JOURNAL | {"sigma": 16},
    "slides": SLIDES,
    "defaults": {},
}


def search(settings, seed):
    optimizer = create("gps", PROBLEM, budget=RUNS, seed=seed, **settings)
    drive(optimizer, PROBLEM)
    return optimizer


def values_along(optimizer, runs):
    history = optimizer.history
    rows = np.searchsorted([row.runs for row in history], runs, side="right") - 1
    return [PROBLEM.value(history[row].params) for row in rows]


def peaks(repetitions):
    figure, axes = panels(2, 3)
    runs, table = np.arange(100, RUNS + 1, 100), []
    for label, settings in SETTINGS.items():
        searches = [search(settings, seed) for seed in range(repetitions)]
        values = np.array([values_along(optimizer, runs) for optimizer in searches])
        on_top = sum(all(abs(x - 90) < 5 for x in optimizer.best().params.values()) for optimizer in searches)
        high = np.mean([PROBLEM.mean(optimizer.trials.x) > 15 for optimizer in searches])
        table.append([label, f"{on_top} of {repetitions}", *(20 - values[:, [19, -1]].mean(axis=0)), f"{high:.0%}"])
        axes[0].plot(runs, values.mean(axis=0), label=label)
        if label.startswith("journal"):
            visited = axes[{1: 3, 4: 4, 16: 5}[settings["sigma"]]]
            visited.plot(*np.unique(searches[0].trials.x, axis=0).T, ".", markersize=2)
            visited.set(title=f"visited points, σ = {settings['sigma']}", xlim=(0, 100), ylim=(0, 100))
        if label == "journal":
            plot_deltas(searches, axes[1:3])
    axes[0].set(title="true value of the answer", xlabel="runs", ylim=(13, 20.1))
    axes[0].legend(fontsize=8, loc="lower right")
    print_table(["settings", "on the highest peak", "gap at 2,000 runs", "at 10,000", "runs where g > 15"], table)
    save_figure(figure, "gps")


def plot_deltas(searches, axes):
    deltas = np.mean([[row.deltas for row in optimizer.history] for optimizer in searches], axis=0)
    for index, name in enumerate(["Δ₁", "Δ₂", "Δ₃", "Δ₄"]):
        axes[index // 2].semilogy(np.arange(1, len(deltas) + 1), deltas[:, index], label=name)
    for axis, title in zip(axes, ["over even draws", "over the next draws"], strict=True):
        axis.set(title=title, xlabel="iteration")
        axis.legend()
    print_table(["iteration", "Δ₁", "Δ₂", "Δ₃", "Δ₄"], [[k, *deltas[k - 1]] for k in (10, 50, 200)])


def speed(visited=2000, iterations=10):
    """Both models go on from the same results of a real search. An iteration is one ask, with its Δ."""
    source = create("gps", PROBLEM, seed=0)
    while len(np.unique(source.trials.x, axis=0)) < visited:
        drive(source, PROBLEM, until=len(source.trials) + 50)
    seconds = {}
    for model in ("inverse-distance", "kriging"):
        optimizer = create("gps", PROBLEM, seed=1, model=model)
        for trial in source.trials:
            optimizer.add(trial.params, trial.value)
        start = time.process_time()
        for _ in range(iterations):
            batch = optimizer.ask()
            optimizer.tell(batch, PROBLEM.sample(batch.x, batch.seeds))
        seconds[model] = (time.process_time() - start) / iterations
    rows = [[model, 1000 * cost, cost / seconds["kriging"]] for model, cost in seconds.items()]
    print_table([f"model, at {visited:,} points", "CPU ms an iteration", "ratio to kriging"], rows)


if __name__ == "__main__":
    speed()
    peaks(int(sys.argv[1]) if len(sys.argv) > 1 else 8)
