"""A small trade-off and a small fit, with their true answers."""

import numpy as np

import asktell as at

SQUARE = at.Space({"x": at.Real(0, 1), "y": at.Real(0, 1)})
GOALS = {"cost": "minimize", "service": "maximize"}
TIMES = np.linspace(0, 4, 12)
DECAY = at.Space({"height": at.Real(1, 10), "rate": at.Real(0.1, 2)})
TRUTH, SD = {"height": 6.0, "rate": 0.7}, 0.1


def trade(params):
    """Its Pareto set is y = 0.3, where service = √cost."""
    waste = (params["y"] - 0.3) ** 2
    return {"cost": params["x"] + waste, "service": params["x"] ** 0.5 - waste}


def decay(params, times=TIMES):
    return params["height"] * np.exp(-params["rate"] * times)


DATA = decay(TRUTH) + SD * np.random.default_rng(5).normal(size=len(TIMES))


def noisy_trade(params, seed):
    rng = np.random.default_rng([seed, hash(tuple(params[name] for name in "xy")) % 2**32])
    return {name: mean + 0.03 * rng.normal() for name, mean in trade(params).items()}


def noisy_decay(params, seed):
    return {"level": decay(params) + SD * np.random.default_rng(seed).normal(size=len(TIMES))}


def trading(space=SQUARE, **settings):
    return at.create("auto", space, **{"objectives": GOALS, "budget": 24, "seed": 1} | settings)


def fitting(space=DECAY, **settings):
    return at.create("auto", space, **{"fit": {"level": at.Observed(DATA, sd=SD)}, "budget": 24, "seed": 1} | settings)


def driven(optimizer, simulate, workers=1, until=None):
    while not optimizer.done and (until is None or len(optimizer.trials) < until):
        for trial in optimizer.ask(workers):
            optimizer.tell(trial, simulate(trial.params, trial.seed))
    return optimizer


def means(front, names=GOALS):
    """(points, objectives), each to be minimized."""
    signs = {name: 1 if way == "minimize" else -1 for name, way in names.items()}
    return np.array([[sign * point.outputs[name].mean for name, sign in signs.items()] for point in front])


def is_dominated(y):
    return ((y[:, None] >= y).all(axis=2) & (y[:, None] > y).any(axis=2)).any(axis=1)
