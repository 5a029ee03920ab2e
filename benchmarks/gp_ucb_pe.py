"""The experiments of Contal et al.: gp-ucb-pe against gp-bucb, and the gain from the batch size K.

Run: python benchmarks/gp_ucb_pe.py [repetitions]
"""

import itertools
import sys

import numpy as np
from common import create, drive, panels, print_table, save_figure, with_error

from asktell import problems
from asktell.algorithms.bayesian.batch_ucb import cumulative_regrets

DESIGN, BATCH, ITERATIONS = 20, 10, 10
PROBLEMS = {
    "generated GP": lambda seed: problems.process_draw(seed),
    "Himmelblau": lambda seed: problems.himmelblau(),
    "Gaussian mixture": lambda seed: problems.gaussian_mixture(),
    "Mackey-Glass": lambda seed: problems.mackey_glass(),
}
BETAS = {"paper's β": {"beta": "growing"}, "default β": {}}


def search(name, problem, seed, batch, iterations, **options):
    """The true gaps of the runs, (iterations, batch), and of the answer."""
    optimizer = create(
        name, problem, budget=DESIGN + batch * iterations, seed=seed, design=DESIGN, batch=batch, **options
    )
    drive(optimizer, problem, until=DESIGN, n=DESIGN)
    best = drive(optimizer, problem)
    gaps = optimizer.settings.sign * (problem.optimum - problem.mean(optimizer.trials.x[DESIGN:]))
    return gaps.reshape(iterations, batch), problem.gap(best.params)


def against_bucb(repetitions, axes):
    table = []
    for (title, problem_of), axis in zip(PROBLEMS.items(), axes, strict=True):
        instances = [problem_of(seed) for seed in range(repetitions)]
        for beta, name in itertools.product(BETAS, ["gp-ucb-pe", "gp-bucb"]):
            found = [search(name, p, seed, BATCH, ITERATIONS, **BETAS[beta]) for seed, p in enumerate(instances)]
            gaps, answers = map(np.array, zip(*found, strict=True))
            batch, full = np.transpose([cumulative_regrets(run.ravel(), BATCH) for run in gaps])
            table.append([title, f"{name}, {beta}", with_error(batch), with_error(full), with_error(answers)])
            style = {"color": "C0" if name == "gp-ucb-pe" else "C1", "linestyle": "-" if BETAS[beta] else "--"}
            axis.semilogy(np.arange(1, ITERATIONS + 1), gaps.min(axis=2).mean(axis=0), label=table[-1][1], **style)
        axis.set(title=title, xlabel="iteration", ylabel="batch regret")
    print_table(["problem", "method", "batch cumulative regret", "full", "gap of the answer"], table)


def batch_sizes(repetitions, axis, iterations=20):
    sizes, instances = np.array([1, 2, 4, 8, 16]), [problems.process_draw(seed) for seed in range(repetitions)]

    def batch_regret(size, seed):
        gaps, _ = search("gp-ucb-pe", instances[seed], seed, size, iterations, beta="growing")
        return cumulative_regrets(gaps.ravel(), size)[0]

    regrets = np.array([[batch_regret(size, seed) for seed in range(repetitions)] for size in sizes])
    gains = regrets[0].mean() / regrets.mean(axis=1)
    rows = zip(sizes, map(with_error, regrets), gains, np.sqrt(sizes), strict=True)
    print_table(["K", f"batch cumulative regret, T = {iterations}", "gain over K = 1", "√K"], rows)
    axis.plot(sizes, gains, "o-", label="measured")
    axis.plot(sizes, np.sqrt(sizes), color="grey", label="√K")
    axis.set(title="gain from the batch size", xlabel="K")
    axis.legend()


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 16
    figure, axes = panels(2, 3)
    against_bucb(count, axes[:4])
    batch_sizes(count, axes[4])
    axes[5].legend(*axes[0].get_legend_handles_labels(), loc="center")
    axes[5].set_axis_off()
    save_figure(figure, "gp-ucb-pe")
