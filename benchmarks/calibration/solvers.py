"""Each solver spends a budget on a problem, and returns its answer."""

import logging
import warnings
from functools import partial

import numpy as np


def search(problem, simulate, budget, seed, exact, workers=1, **goal):
    import asktell as at

    space = at.Space({f"x{axis}": at.Real(0, 1) for axis in range(problem.dim)})
    goal = goal or {"fit": {"y": at.Observed(problem.data, sd=problem.sd)}}
    optimizer = at.create("auto", space, budget=budget, seed=seed, noise=0 if exact else "constant", **goal)
    while not optimizer.done:
        for trial in optimizer.ask(workers):
            optimizer.tell(trial, simulate(list(trial.params.values())))
    return optimizer


def asktell(*arguments, **keywords):
    return list(search(*arguments, **keywords).best().params.values())


def summed_squares(problem, simulate, budget, seed, exact):
    """`auto` on one number: each run's own χ²."""

    def misfit(u):
        return float(np.square((simulate(u) - problem.data) / problem.sd).sum())

    return asktell(problem, misfit, budget, seed, exact, direction="minimize")


def dfo_ls(problem, simulate, budget, seed, exact, **keywords):
    """From the centre, with its settings for noise where there is any."""
    import dfols

    def residuals(u):
        return (simulate(u) - problem.data) / problem.sd

    logging.disable(logging.WARNING)
    np.random.seed(seed)  # noqa: NPY002  which it draws from
    start, bounds = np.full(problem.dim, 0.5), (np.zeros(problem.dim), np.ones(problem.dim))
    with warnings.catch_warnings(action="ignore"):
        return dfols.solve(residuals, start, bounds=bounds, maxfun=budget, objfun_has_noise=not exact, **keywords).x


SOLVERS = {
    "asktell": asktell,
    "batches-of-8": partial(asktell, workers=8),
    "summed-squares": summed_squares,
    "dfo-ls": dfo_ls,
}
