"""The experiments of Yan, Shen and Jiang: sawgp and sawgp-simple against sa, with the paper's settings.

Run: python benchmarks/sawgp.py [repetitions [iterations]]
"""

import sys

import numpy as np
from common import create, drive, panels, print_table, save_figure, with_error
from scipy.optimize import minimize

from asktell import problems

PERIOD = 20
NAMES = ["sa", "sawgp", "sawgp-simple"]
EXPERIMENTS = {  # the problem, a, c, μ and α
    **{f"simple, d = {d}": (problems.sawgp_simple(d), 1, 1, 0, 50 / d) for d in (1, 2, 3)},
    "Rosenbrock": (problems.sawgp_rosenbrock(), 0.01, 0.001, -5e5, 10),
    "Schwefel": (problems.sawgp_schwefel(), 1, 1, -400, 10),
    "trigonometric": (problems.sawgp_trigonometric(), 1, 1, -15, 10),
}
EXPECTED = {1: (8.97, 7.86, 6.76), 2: (9.78, 9.54, 9.28)}  # by a: the mean of 2,000 runs of the bare recursion


def iterates(name, problem, runs, seed, **settings):
    """After each iteration: the runs so far, and Xₙ."""
    optimizer = create(name, problem, budget=runs, seed=seed, start=problem.start, **settings)
    drive(optimizer, problem)
    history = optimizer.history
    return np.array([row.runs for row in history]), np.array([list(row.params.values()) for row in history])


def nearest_peak(problem, x):
    """θ: the local maximizer that the last iterate leads to."""
    bounds = list(zip(problem.space.cube.low, problem.space.cube.high, strict=True))
    simplex = {"initial_simplex": np.vstack([x, x - 1e-3 * np.diag(np.sign(x))]), "xatol": 1e-6, "maxfev": 5000}
    return minimize(lambda x: -problem.mean(x[None])[0], x, method="Nelder-Mead", bounds=bounds, options=simplex).x


def against_sa(repetitions, iterations):
    (values, value_axes), (rates, rate_axes), table = panels(2, 3), panels(2, 3), []
    for title, value_axis, rate_axis in zip(EXPERIMENTS, value_axes, rate_axes, strict=True):
        problem, a, c, mean, alpha = EXPERIMENTS[title]
        runs, n = (2 * problem.space.dim + 1) * iterations + iterations // PERIOD - 1, np.arange(1, iterations + 1)
        finals, slopes = [], []
        for name in NAMES:
            settings = {"gain": a, "perturbation": c, "noise": problem.noise}
            if name != "sa":
                settings |= {"period": PERIOD, "radius": 1, "prior": {"mean": mean, "sd": 10, "alpha": alpha}}
            found = [iterates(name, problem, runs, seed, **settings) for seed in range(repetitions)]
            heights = np.array([problem.mean(x) for _, x in found])
            distances = [np.linalg.norm(x[:iterations] - nearest_peak(problem, x[-1]), axis=1) for _, x in found]
            log_distance = np.log(np.mean(distances, axis=0))
            finals.append(with_error(heights[:, -1]))
            slopes.append(f"{np.polyfit(np.log(n[PERIOD:]), log_distance[PERIOD:], 1)[0]:.2f}")
            middle, error = heights.mean(axis=0), heights.std(axis=0, ddof=1) / np.sqrt(repetitions)
            value_axis.plot(found[0][0], middle, label=name, linewidth=1)
            value_axis.fill_between(found[0][0], middle - error, middle + error, alpha=0.2)
            rate_axis.plot(np.log(n), log_distance, label=name, linewidth=1)
        rate_axis.plot(np.log(n), log_distance[0] - np.log(n) / 3, color="grey", linewidth=0.5, label="slope -1/3")
        value_axis.set(title=title, xlabel="runs", ylabel="h(Xₙ)")
        rate_axis.set(title=title, xlabel="log n", ylabel="log ‖Xₙ₊₁ - θ‖")
        table.append([title, runs, *finals, ", ".join(slopes)])
    value_axes[0].legend()
    rate_axes[0].legend()
    print_table(["problem", "runs", *(f"h, {name}" for name in NAMES), "slopes"], table)
    save_figure(values, "sawgp")
    save_figure(rates, "sawgp-rates")


def plain_sa(repetitions):
    """The paper's full budgets, with its printed step and with twice that, which its plots match."""
    table = []
    for a, expected in EXPECTED.items():
        for d, runs in enumerate((3048, 5048, 7048), 1):
            problem = problems.sawgp_simple(d)
            ends = [
                iterates("sa", problem, runs + 1, seed, gain=a, perturbation=1)[1][-1] for seed in range(repetitions)
            ]
            table.append([f"{a}/n", d, with_error(problem.mean(np.array(ends))), expected[d - 1]])
    print_table(["aₙ", "d", "final h of sa", "expected"], table)


def defaults(repetitions, runs=500):
    table = []
    for title, (problem, *_) in EXPERIMENTS.items():
        ends = [[iterates(name, problem, runs, seed)[1][-1] for seed in range(repetitions)] for name in NAMES[:2]]
        table.append([title, *(with_error(problem.mean(np.array(x))) for x in ends)])
    print_table([f"default options, {runs} runs", "h, sa", "h, sawgp"], table)


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 8
    against_sa(count, int(sys.argv[2]) if len(sys.argv) > 2 else 400)
    plain_sa(count)
    defaults(count)
