"""GPS-C against its paper: python benchmarks/gps_c.py [table] [known] [peaks] [speed]"""

import sys
import time

import numpy as np
from common import create, drive, gaps, panels, print_table, save_figure

from asktell import problems

SEEDS = range(30)
PUBLISHED = [  # mean true gaps of 30 runs: Wang, Hong, Jiang and Shen, 2025
    ("Branin, noise sd 0.5", problems.branin(), "constant", {200: 0.013, 800: 0.007}),
    ("25 peaks, noise sd 1", problems.peaks(), "constant", {200: 0.667, 400: 0.034, 800: 0.009}),
    ("25 peaks, variance g/4", problems.peaks(noise="varying"), "varying", {600: 0.063, 1000: 0.018, 2000: 0.007}),
]


def table():
    for name, problem, noise, published in PUBLISHED:
        found = np.array([gaps(create("gps-c", problem, seed=s, noise=noise), problem, published) for s in SEEDS])
        rows = [
            [name, runs, theirs, ours.mean(), float(np.median(ours)), ours.mean() / theirs]
            for (runs, theirs), ours in zip(published.items(), found.T, strict=True)
        ]
        print_table(["Problem", "Runs", "Published", "Mean gap", "Median gap", "Ratio"], rows)


def errors_along_run(problem, runs, **keywords):
    """The number of runs, |μₙ(x*) - g*| and the true gap, at each iteration."""
    optimizer = create("gps-c", problem, budget=runs, **keywords)
    drive(optimizer, problem)
    return np.array([(row.runs, abs(row.mean - problem.optimum), problem.gap(row.params)) for row in optimizer.history])


def plot_errors(errors, title, name):
    runs, error, gap = np.mean(errors, axis=0).T
    late = runs >= runs[-1] / 4
    slope = np.polyfit(np.log(runs[late]), np.log(error[late]), 1)[0]
    print_table(
        ["Runs", "Error of μₙ(x*)", "True gap", "Slope", "Theorem 2"], [[runs[-1], error[-1], gap[-1], slope, -0.25]]
    )
    figure, (axes,) = panels()
    axes.loglog(runs, error, label="|μₙ(x*) − g*|")
    axes.loglog(runs, gap, label="g* − g(x*)")
    axes.loglog(runs, error[late][0] * (runs / runs[late][0]) ** -0.25, "k:", label="slope −1/4")
    axes.set(title=title, xlabel="runs", ylabel=f"mean of {len(errors)} searches")
    ticks = [tick for tick in (25, 50, 100, 200, 400, 800) if tick >= runs[0]]
    axes.set_xticks(ticks, ticks)
    axes.set_xticks([], minor=True)
    axes.legend()
    save_figure(figure, name)


def known():
    """The slides' first experiment: functions drawn from a process whose parameters are given."""
    settings = {"noise": 0.5, "kernel": "squared-exponential", "prior": {"length": 160**-0.5, "sd": 2, "mean": 1}}
    errors = [errors_along_run(problems.process_draw(seed), 800, seed=seed, **settings) for seed in SEEDS]
    plot_errors(errors, "Functions drawn from a known process", "gps-c-known")


def peaks():
    """The slides' second experiment: their narrower 25 peaks, with unequal noise of unknown size."""
    problem = problems.peaks(w=50, noise="varying")
    errors = [errors_along_run(problem, 800, seed=seed, noise="varying") for seed in SEEDS[:10]]
    plot_errors(errors, "25 peaks, w = 50, variance g/4", "gps-c-peaks")


def speed():
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    problem = problems.peaks()

    def ours(seed):
        drive(create("gps-c", problem, budget=1000, seed=seed), problem)

    def tpe(seed):
        def objective(trial):
            return problem({name: trial.suggest_float(name, 0, 100) for name in problem.space.names}, trial.number + 1)

        sampler = optuna.samplers.TPESampler(seed=seed)
        optuna.create_study(direction="maximize", sampler=sampler).optimize(objective, n_trials=1000)

    seconds = {ours: [], tpe: []}
    for seed in range(3):
        for study, times in seconds.items():
            began = time.process_time()
            study(seed)
            times.append(time.process_time() - began)
    mine, theirs = (float(np.mean(times)) for times in seconds.values())
    print_table(["gps-c, CPU s", "Optuna TPE, CPU s", "Ratio"], [[mine, theirs, mine / theirs]])


if __name__ == "__main__":
    for experiment in (table, known, peaks, speed):
        if experiment.__name__ in sys.argv or len(sys.argv) == 1:
            experiment()
