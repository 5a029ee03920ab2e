"""The experiments on Zhou's slides about GASS. Every optimum is shifted at random, so that none lies at the centre.

Run: python benchmarks/gass.py [continuous | large | discrete | noisy | sum-rate] [--repetitions N]
"""

import argparse
import math
from functools import partial

import numpy as np
from common import create, drive, gaps, panels, print_table, save_figure
from scipy.optimize import LinearConstraint, brentq, minimize

import asktell as at
from asktell import problems

TOLERANCE = 1e-3
SCALABLE = ["powell", "griewank", "trigonometric", "pinter", "levy", "weighted_sphere"]

SHARED = {"family": "independent", "population": 1000, "elite": 0.05}
DETERMINISTIC = SHARED | {"shape": "sigmoid", "fisher": "sample", "step": 1.0, "step_decay": 0.05}
CONTINUOUS = {
    "gass": ("gass", DETERMINISTIC),
    "gass-avg, c = 0.1": ("gass-avg", DETERMINISTIC | {"feedback": 0.1}),
    "gass-avg, c = 0.002": ("gass-avg", DETERMINISTIC | {"feedback": 0.002}),
    "ce": ("ce", SHARED | {"step": 0.5, "step_offset": 100, "step_decay": 0.5}),
    "gass, defaults": ("gass", {}),
}
DISCRETE = {name: (name, {}) for name in ("discrete-gass", "annealing-gass")}


def shifted(name, dim, seed, **form):
    if name == "shekel":  # its optimum is off the centre already
        return problems.shekel(**form)
    make = getattr(problems, name)
    reach = make(dim, **form).space.cube.high / 2
    return make(dim, shift=np.random.default_rng(seed).uniform(-reach, reach), **form)


def exact_gaps(problem, name, options, runs, seed):
    """The gap of the best result by each number of runs. A search ends once it is within the tolerance."""
    stop = at.Stop(target=problem.optimum + TOLERANCE)
    optimizer = create(name, problem, noise=0, budget=int(runs[-1]), seed=seed, stop=stop, **options)
    drive(optimizer, problem)
    done, best = np.array([(row.runs, row.mean) for row in optimizer.history]).T
    return best[np.maximum(np.searchsorted(done, runs, side="right") - 1, 0)] - problem.optimum


def solved_in(curves, runs):
    """How many repetitions reached the tolerance and their median runs, or else the median gap."""
    solved = curves[:, -1] <= TOLERANCE
    if not solved.any():
        return f"gap {np.median(curves[:, -1]):.2g}"
    return (
        f"{solved.sum()}/{len(solved)} in {np.median(runs[(curves[solved] <= TOLERANCE).argmax(axis=1)]) / 1000:.0f}k"
    )


def compare(figure_name, functions, contestants, budget, repetitions, **form):
    runs, rows = np.arange(1000, budget + 1, 1000), []
    figure, axes = panels(math.ceil(len(functions) / 3), 3)
    for (function, dim), panel in zip(functions, axes, strict=True):
        rows.append([f"{function}, {dim}-d"])
        instances = [shifted(function, dim, seed, **form) for seed in range(repetitions)]
        for label, (name, options) in contestants.items():
            curves = np.array(
                [exact_gaps(problem, name, options, runs, seed) for seed, problem in enumerate(instances)]
            )
            rows[-1].append(solved_in(curves, runs))
            panel.semilogy(runs / 1000, np.maximum(np.median(curves, axis=0), TOLERANCE), label=label)
        panel.set(title=rows[-1][0], xlabel="thousands of runs", ylabel="median gap")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=len(contestants))
    print_table(["Problem", *contestants], rows)
    save_figure(figure, figure_name)


def noisy(repetitions):
    """gass with the authors' settings for simulation, against gass-2t, under noise of standard deviation 10."""
    steps = {"family": "independent", "elite": 0.1, "step": 50 / 1501**0.6, "step_offset": 1500, "step_decay": 0.6}
    dim, runs, rows = 10, np.unique(np.geomspace(2000, 100_000, 25).astype(int)), []
    contestants = {
        "gass": ("gass", steps | {"population": round(50 * math.sqrt(dim)), "replications": 10}),
        "gass-2t": ("gass-2t", steps | {"population": 100}),
        "gass, defaults": ("gass", {}),
        "gass-2t, defaults": ("gass-2t", {}),
    }
    figure, axes = panels(1, 3)
    for function, panel in zip(["powell", "trigonometric", "pinter"], axes, strict=True):
        rows.append([function])
        for label, (name, options) in contestants.items():
            curves = []
            for seed in range(repetitions):
                problem = shifted(function, dim, seed, noise=10.0)
                curves.append(gaps(create(name, problem, budget=int(runs[-1]), seed=seed, **options), problem, runs))
            curve = np.median(curves, axis=0)
            rows[-1].append(f"{curve[np.searchsorted(runs, 10_000)]:.3g} / {curve[-1]:.3g}")
            panel.loglog(runs, curve, label=label)
        panel.set(title=f"{function}, {dim}-d", xlabel="runs", ylabel="median true gap")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=len(contestants))
    print_table(["True gap at about 10,000 / 100,000 runs", *contestants], rows)
    save_figure(figure, "gass-noisy")


def water_filling(network, rounds=200):
    """Each user in turn maximizes its own rate, and takes the others' signals for noise."""
    power = np.full(network.direct.shape, 1 / network.direct.shape[1])
    for user in list(range(len(power))) * rounds:
        floor = network.disturbance(power)[user] / network.direct[user]
        level = brentq(lambda level, floor: np.maximum(level - floor, 0).sum() - 1, 0, floor.min() + 2, args=(floor,))
        power[user] = np.maximum(level - floor, 0)
    return network(power.reshape(1, -1))[0]


def multistart_slsqp(problem, starts=20):
    users, carriers = problem.mean.direct.shape
    budgets, nudges = LinearConstraint(np.kron(np.eye(users), np.ones(carriers)), ub=1), np.eye(users * carriers) * 1e-7

    def loss(x):
        rates = problem.mean(np.vstack([x, x + nudges]))
        return -rates[0], (rates[0] - rates[1:]) / 1e-7

    points = problem.space.cube.from_unit(problem.space.region.draw(np.random.default_rng(0), starts))
    solve = partial(minimize, loss, jac=True, method="SLSQP", bounds=[(0, 1)] * len(nudges), constraints=budgets)
    return [-solve(x, options={"maxiter": 300}).fun for x in points]


def sum_rate(repetitions):
    rows = []
    for users in (5, 10):
        problem = problems.sum_rate(users, 10)
        searches = (create("gass", problem, noise=0, budget=200_000, seed=seed) for seed in range(repetitions))
        found, local = [drive(search, problem).mean for search in searches], multistart_slsqp(problem)
        rates = [max(found), np.median(found), water_filling(problem.mean), max(local), np.median(local)]
        rows.append([users, *(f"{rate:.2f}" for rate in rates)])
    print_table(["Users", "gass, best", "gass, median", "water-filling", "SLSQP, best of 20", "SLSQP, median"], rows)


SMALL = [("shekel", 4), ("rosenbrock", 10)]
ON_LATTICES = [*SMALL, *((name, 50) for name in SCALABLE[:4])]
EXPERIMENTS = {
    "continuous": partial(
        compare, "gass-50", [*SMALL, ("rastrigin", 20), *((name, 50) for name in SCALABLE)], CONTINUOUS, 200_000
    ),
    "large": partial(
        compare, "gass-200", [(name, 200) for name in ("griewank", "trigonometric", "powell")], CONTINUOUS, 300_000
    ),
    "discrete": partial(compare, "gass-discrete", ON_LATTICES, DISCRETE, 60_000, discrete=True),
    "noisy": noisy,
    "sum-rate": sum_rate,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("experiment", nargs="?", choices=EXPERIMENTS)
    parser.add_argument("--repetitions", type=int, default=3)
    arguments = parser.parse_args()
    for experiment in [arguments.experiment] if arguments.experiment else EXPERIMENTS:
        EXPERIMENTS[experiment](arguments.repetitions)
