"""Each solver spends a budget on a problem. It returns the points of its front, and any further figures."""

import logging
import warnings
from functools import partial

import moocore
import numpy as np


def names(problem):
    return [f"x{axis}" for axis in range(problem.dim)], [f"y{column}" for column in range(len(problem.width))]


def search(problem, simulate, budget, seed, exact, workers=1, **keywords):
    import asktell as at

    axes, outputs = names(problem)
    space, goals = at.Space(dict.fromkeys(axes, at.Real(0, 1))), dict.fromkeys(outputs, "minimize")
    noise = 0 if exact else "constant"
    optimizer = at.create("auto", space, objectives=goals, budget=budget, seed=seed, noise=noise, **keywords)
    while not optimizer.done:
        for trial in optimizer.ask(workers):
            optimizer.tell(trial, dict(zip(outputs, simulate(list(trial.params.values())), strict=True)))
    return optimizer


def asktell(problem, *arguments, **keywords):
    """Also the share of its intervals that hold, and what a front of only the points that it ran would miss."""
    optimizer, outputs = search(problem, *arguments, **keywords), names(problem)[1]
    front, run = optimizer.front(), optimizer.trials.x
    points = [list(point.params.values()) for point in front]
    ends = np.array([[(point.outputs[name].low, point.outputs[name].high) for name in outputs] for point in front])
    held = (ends[:, :, 0] - 1e-9 <= problem.means(points)) & (problem.means(points) <= ends[:, :, 1] + 1e-9)
    kept = moocore.is_nondominated(np.column_stack([optimizer.predict(run, output=name)[0] for name in outputs]))
    return points, {"held": round(held.mean(), 3), "missed by the points run": round(problem.missed(run[kept]), 6)}


def optuna(sampler, problem, simulate, budget, seed, exact):
    """It reports the front of its results. NSGA-II gets a population that suits the budget."""
    import optuna
    from optuna.samplers import GPSampler, NSGAIISampler, TPESampler

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    samplers = {
        "gp": partial(GPSampler, deterministic_objective=exact),
        "tpe": partial(TPESampler, multivariate=True),
        "nsga2": partial(NSGAIISampler, population_size=16),
    }
    axes, outputs = names(problem)
    study = optuna.create_study(directions=["minimize"] * len(outputs), sampler=samplers[sampler](seed=seed))
    study.optimize(lambda trial: simulate([trial.suggest_float(name, 0, 1) for name in axes]), budget)
    return [[trial.params[name] for name in axes] for trial in study.best_trials], {}


def ax(problem, simulate, budget, seed, exact, batch=4):
    """Its default method, asked for a few trials at a time to save CPU. Under noise it reports its model's front."""
    from ax import Client, RangeParameterConfig

    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    (axes, outputs), client, told = names(problem), Client(random_seed=seed), 0
    client.configure_experiment([RangeParameterConfig(name, (0.0, 1.0), "float") for name in axes])
    client.configure_optimization(objective=", ".join(f"-{name}" for name in outputs))
    while told < budget and (trials := client.get_next_trials(min(batch, budget - told))):
        for index, params in trials.items():
            results = zip(outputs, simulate([params[name] for name in axes]), strict=True)
            client.complete_trial(index, {name: (y, 0.0) if exact else y for name, y in results})
        told += len(trials)
    return [[params[name] for name in axes] for params, *_ in client.get_pareto_frontier(not exact)], {}


SOLVERS = {
    "asktell": asktell,
    "batches-of-8": partial(asktell, workers=8),
    **{f"optuna-{sampler}": partial(optuna, sampler) for sampler in ("gp", "tpe", "nsga2")},
    "ax": ax,
}
