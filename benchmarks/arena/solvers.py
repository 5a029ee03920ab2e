"""Each solver at its documented defaults: (problem, simulate, budget, seed) -> recommended point.

`simulate(x, seed=None)` counts against the budget; without a seed it draws a fresh one.
"""

from __future__ import annotations

import contextlib
import functools
import io

import numpy as np


def asktell(problem, simulate, budget, seed, algorithm="auto", obeys_seeds=True, **options):
    import asktell as at

    kind = at.Integer if problem.integer else at.Real
    names = [f"x{i}" for i in range(len(problem.low))]
    space = at.Space({n: kind(a, b) for n, a, b in zip(names, problem.low, problem.high, strict=True)})
    start = dict(zip(names, problem.start, strict=True))
    optimizer = at.create(algorithm, space, direction="maximize", budget=budget, seed=seed, start=start, **options)
    told = 0
    while told < budget and (trials := optimizer.ask(1)):
        trial = trials[0]
        optimizer.tell(trial, simulate([trial.params[n] for n in names], trial.seed if obeys_seeds else None))
        told += 1
    best = optimizer.best()
    return [best.params[n] for n in names]


def random(problem, simulate, budget, seed):
    points = np.random.default_rng(seed).uniform(problem.low, problem.high, (budget, len(problem.low)))
    return max(points, key=simulate)


def optuna(problem, simulate, budget, seed, sampler):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(direction="maximize", sampler=getattr(optuna.samplers, sampler)(seed=seed))
    study.enqueue_trial({f"x{i}": v for i, v in enumerate(problem.start)})

    def objective(trial):
        suggest = trial.suggest_int if problem.integer else trial.suggest_float
        return simulate(
            [suggest(f"x{i}", a, b) for i, (a, b) in enumerate(zip(problem.low, problem.high, strict=True))]
        )

    study.optimize(objective, n_trials=budget)
    return [study.best_params[f"x{i}"] for i in range(len(problem.low))]


def cma(problem, simulate, budget, seed):
    """CMA-ES on the unit cube, recommending its mean as its manual advises under noise."""
    import cma

    low, width = np.array(problem.low, float), np.subtract(problem.high, problem.low)
    options = {"bounds": [0, 1], "seed": seed + 1, "verbose": -9}
    if len(low) == 1:
        options["maxstd"] = np.inf  # the default cap fails in one dimension
    es = cma.CMAEvolutionStrategy((problem.start - low) / width, 0.25, options)
    for _ in range(budget // es.popsize):
        points = es.ask()
        es.tell(points, [-simulate(low + u * width) for u in points])
    return low + es.result.xfavorite * width


def pybads(problem, simulate, budget, seed):
    from pybads import BADS

    np.random.seed(seed)  # noqa: NPY002  PyBADS draws from the global generator
    low, high = np.array(problem.low, float), np.array(problem.high, float)
    margin = 0.05 * (high - low)
    options = {"uncertainty_handling": True, "max_fun_evals": budget, "display": "off", "random_seed": seed}
    with contextlib.redirect_stdout(io.StringIO()):
        bads = BADS(lambda x: -simulate(x.ravel()), np.array(problem.start, float),
                    low, high, low + margin, high - margin, options=options)  # fmt: skip
        return bads.optimize()["x"].ravel()


def simopt(problem, simulate, budget, seed, solver):
    """A SimOpt solver, with common random numbers, on a SimOpt model inside the arena's box."""
    from simopt.directory import problem_directory, solver_directory
    from simopt.experiment.run_solver import _run_mrep

    if problem.simopt_id is None or problem.integer:
        return None
    box = {"lower_bounds": tuple(problem.low), "upper_bounds": tuple(problem.high)}
    boxed = type("Boxed", (problem_directory[problem.simopt_id],), box)
    model = boxed(fixed_factors={"budget": budget, "initial_solution": tuple(problem.start)})
    history, _ = _run_mrep(solver_directory[solver](), model, seed)
    return history["solution"].iloc[-1]


SOLVERS = {
    "asktell": asktell,
    "seeds-ignored": functools.partial(asktell, obeys_seeds=False),
    "random": random,
    "optuna-tpe": functools.partial(optuna, sampler="TPESampler"),
    "optuna-gp": functools.partial(optuna, sampler="GPSampler"),
    "cma": cma,
    "pybads": pybads,
    "astro-df": functools.partial(simopt, solver="ASTRODF"),
    "nelder-mead": functools.partial(simopt, solver="NELDMD"),
}


def solver_named(name: str):
    """A key of SOLVERS, `asktell:ALGORITHM`, or `no-PART` for auto without one of its parts."""
    if name.startswith("no-"):
        return functools.partial(asktell, without=[name.removeprefix("no-")])
    if name.startswith("asktell:"):
        return functools.partial(asktell, algorithm=name.partition(":")[2])
    return SOLVERS[name]
