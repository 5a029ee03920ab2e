"""Limits on outputs, against Optuna's constrained samplers: python benchmarks/require.py [SOLVER ...]

The solvers are auto, optuna-tpe and optuna-gp, which needs PyTorch.
"""

import argparse
import functools
import random
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import simpy
from common import print_table
from scipy.stats import norm
from simulators import private, reals, vector

import asktell as at

BUDGET = 100


@dataclass(frozen=True)
class Limited:
    """The lowest mean cost, with the mean of each other output at or above its floor."""

    name: str
    space: at.Space
    run: Callable  # (params, seed) to a dict of outputs
    truth: Callable  # params to their means
    floors: dict[str, float]


def warehouse(params, seed, days=120):
    """An (s, S) inventory in SimPy, with random lead times and lost sales."""
    demands, leads, env = random.Random(seed), random.Random(seed + 2**31), simpy.Environment()
    reorder, top = params["reorder"], params["reorder"] + params["quantity"]
    book = {"stock": top, "ordered": 0.0, "cost": 0.0, "wanted": 0.0, "sold": 0.0}

    def delivery(amount):
        yield env.timeout(leads.uniform(1, 6))
        book["stock"] += amount
        book["ordered"] -= amount

    def trade():
        while True:
            sold = min(wanted := demands.expovariate(1 / 20), book["stock"])
            book["stock"] -= sold
            book["wanted"] += wanted
            book["sold"] += sold
            book["cost"] += 0.5 * book["stock"]
            if (position := book["stock"] + book["ordered"]) < reorder:
                book["ordered"] += top - position
                book["cost"] += 100
                env.process(delivery(top - position))
            yield env.timeout(1)

    env.process(trade())
    env.run(until=days)
    return {"cost": book["cost"] / days, "service": book["sold"] / book["wanted"]}


def warehouse_means(params):
    runs = [warehouse(params, 2**32 + seed) for seed in range(2000)]  # seeds that no search draws
    return {name: np.mean([run[name] for run in runs]) for name in runs[0]}


DEMAND, SPREAD, PRICE = np.array([20.0, 35, 50, 65, 40]), np.array([5.0, 8, 10, 12, 10]), np.array([3.0, 1, 2, 1, 4])


def shop(params, seed):
    """Five products' stock, and the share of 10 days' normal demand that it meets."""
    short = np.maximum(np.random.default_rng(seed).normal(DEMAND, SPREAD, (10, 5)) - vector(params), 0)
    return {"cost": PRICE @ vector(params), "service": 1 - short.mean(axis=0).sum() / DEMAND.sum()}


def shop_means(params):
    z = (vector(params) - DEMAND) / SPREAD
    return {"cost": PRICE @ vector(params), "service": 1 - SPREAD @ (norm.pdf(z) - z * norm.sf(z)) / DEMAND.sum()}


def gramacy_means(params):
    """The toy problem of Gramacy and others (2016), whose feasible set has three local optima."""
    x, y = vector(params)
    wave = x + 2 * y + 0.5 * np.sin(2 * np.pi * (x**2 - 2 * y)) - 1.5
    return {"cost": x + y, "wave": wave, "disc": 1.5 - x**2 - y**2}


def gramacy(params, seed):
    rng = private(params, seed)
    return {name: mean + 0.1 * rng.normal() for name, mean in gramacy_means(params).items()}


WAREHOUSE = at.Space({"reorder": at.Real(0, 300), "quantity": at.Real(10, 300)})
PROBLEMS = [
    Limited("Warehouse (SimPy)", WAREHOUSE, warehouse, warehouse_means, {"service": 0.95}),
    Limited("Five products", at.Space(reals(5, 0, 100)), shop, shop_means, {"service": 0.9}),
    Limited("Gramacy's toy", at.Space(reals(2, 0, 1)), gramacy, gramacy_means, {"wave": 0, "disc": 0}),
]


def auto(problem, seed):
    require = [f"{name} >= {floor}" for name, floor in problem.floors.items()]
    optimizer = at.create(
        "auto", problem.space, direction="minimize", budget=BUDGET, seed=seed, objective="cost", require=require
    )
    return at.optimize(problem.run, optimizer).params


def optuna(problem, seed, sampler):
    """Its answer is `best_params`: the cheapest trial whose own outputs met the limits."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    study = optuna.create_study(sampler=getattr(optuna.samplers, sampler)(seed=seed))
    seeds = np.random.default_rng(seed).integers(1, 2**31, BUDGET).tolist()

    def objective(trial):
        params = {name: trial.suggest_float(name, p.low, p.high) for name, p in problem.space.parameters.items()}
        outputs = problem.run(params, seeds[trial.number])
        for name, floor in problem.floors.items():
            trial.set_constraint(name, floor - outputs[name])
        return outputs["cost"]

    study.optimize(objective, n_trials=BUDGET)
    return study.best_params


SOLVERS = {
    "auto": auto,
    "optuna-tpe": functools.partial(optuna, sampler="TPESampler"),
    "optuna-gp": functools.partial(optuna, sampler="GPSampler"),
}


def row(problem, solver, seeds):
    means = [problem.truth(SOLVERS[solver](problem, seed)) for seed in seeds]
    costs = np.array([found["cost"] for found in means])
    met = np.array([all(found[name] >= floor for name, floor in problem.floors.items()) for found in means])
    return [problem.name, solver, f"{met.sum()}/{len(met)}", costs.mean(), costs[met].mean() if met.any() else "none"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="*", default=list(SOLVERS))
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--seeds", type=int, default=20)
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    print_table(
        ["Problem", "Solver", "Truly feasible", "Mean true cost", "Of the feasible answers"],
        [row(problem, solver, seeds) for problem in PROBLEMS for solver in args.solvers],
    )
