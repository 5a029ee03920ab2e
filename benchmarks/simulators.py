"""Simulators with a known true mean, for measuring how honest and how robust `auto` is.

They vary what the arena does not: skewed, heavy-tailed and seed-driven noise, mixed spaces, and constraints.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.stats import norm

import asktell as at
from asktell import problems


@dataclass(frozen=True)
class Simulator:
    name: str
    space: at.Space
    run: Callable  # (params, seed) to a result, which is to be minimized
    truth: Callable  # params to the true mean
    optimum: float


def reals(dim, low, high):
    return {f"x{i}": at.Real(low, high) for i in range(dim)}


def vector(params):
    return np.array(list(params.values()), float)


def private(params, seed):
    """A generator that two points never share, even on one seed."""
    return np.random.default_rng([seed, *repr(params).encode()])


def from_paper(problem, name):
    sign = 1 if problem.direction == "minimize" else -1
    return Simulator(
        name,
        problem.space,
        lambda p, s: sign * problem(p, s),
        lambda p: sign * problem.value(p),
        sign * problem.optimum,
    )


def with_noise(name, space, truth, optimum, noise):
    return Simulator(name, space, lambda p, seed: noise(truth(p), private(p, seed)), truth, optimum)


def valley(params):
    x = vector(params) - np.linspace(-1, 2, len(params))
    return float(1 + x @ x + 0.5 * np.sum(x) ** 2)


def plant(params):
    best_speed = {"fifo": 0.3, "lifo": 0.6, "priority": 0.8}[params["policy"]]
    penalty = {"fifo": 0.8, "lifo": 0.0, "priority": 0.4}[params["policy"]]
    staffing = 8 / params["servers"] + 0.5 * params["servers"] - 4
    return float(
        penalty + 6 * (params["speed"] - best_speed) ** 2 + staffing + 0.1 * np.log(params["rate"] / 0.01) ** 2
    )


def portfolio(params):
    return float(20 * np.sum((vector(params) - np.array([0.4, 0.3, 0.2, 0.1, 0.0])) ** 2))


DEMAND, SPREAD = np.array([20.0, 45.0, 70.0]), np.array([6.0, 10.0, 12.0])


def shop_day(params, seed):
    """Three products with normal demand: a unit short costs 3, a unit left over costs 1."""
    left = vector(params) - np.random.default_rng(seed).normal(DEMAND, SPREAD)
    return float(np.sum(np.maximum(left, -3 * left)))


def shop_mean(params):
    z = (vector(params) - DEMAND) / SPREAD
    return float(SPREAD @ (z + 4 * (norm.pdf(z) - z * norm.sf(z))))


def queue_mean(params):
    return 2 / params["rate"] + 0.5 * params["rate"]


def queue_day(params, seed):
    """The mean of 10 exponential services, and a price for speed."""
    return float(np.random.default_rng(seed).exponential(2 / params["rate"], 10).mean() + 0.5 * params["rate"])


PLANT = at.Space(
    {
        "speed": at.Real(0, 1),
        "rate": at.Real(1e-4, 1, log=True),
        "servers": at.Integer(1, 20),
        "policy": at.Choice(["fifo", "lifo", "priority"]),
    }
)
SIMPLEX = at.Space(reals(5, 0, 1), ["x0 + x1 + x2 + x3 + x4 == 1"])
SIMULATORS = [
    from_paper(problems.branin(noise=2.0), "Branin"),
    from_paper(problems.peaks(noise="varying"), "25 peaks, unequal noise"),
    from_paper(problems.sawgp_schwefel(), "Schwefel"),
    from_paper(problems.process_draw(1, dim=2), "drawn from a process"),
    with_noise("valley, 6-d", at.Space(reals(6, -4, 4)), valley, 1, lambda g, rng: g + 2 * rng.normal()),
    with_noise("valley, heavy tails", at.Space(reals(3, -4, 4)), valley, 1, lambda g, rng: g + rng.standard_t(2.5)),
    with_noise("valley, skewed", at.Space(reals(2, -4, 4)), valley, 1, lambda g, rng: g * rng.gamma(3, 1 / 3)),
    with_noise("mixed space", PLANT, plant, 0, lambda g, rng: g + 0.3 * rng.normal()),
    with_noise("five weights", SIMPLEX, portfolio, 0, lambda g, rng: g + 0.3 * rng.normal()),
    Simulator(
        "shop, seeded", at.Space(reals(3, 0, 100)), shop_day, shop_mean, 4 * SPREAD.sum() * norm.pdf(norm.ppf(0.75))
    ),
    Simulator("queue, seeded", at.Space({"rate": at.Real(0.2, 10)}), queue_day, queue_mean, 2),
]
