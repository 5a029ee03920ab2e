"""Further problems: not separable, with the optimum off the diagonal, and six more SimOpt models.

A SimOpt model's optimum is the best that one local search found on its scoring stream.
"""

from __future__ import annotations

import numpy as np
from problems import formula, from_simopt

CENTRE = np.random.default_rng(5).uniform(-2.5, 2.5, 30)


def rotated(x, centre):
    rotation = np.linalg.qr(np.random.default_rng(len(x)).standard_normal((len(x), len(x))))[0]
    return rotation @ (x - centre[: len(x)])


def ellipsoid(x):
    return -np.logspace(0, 1.5, len(x)) @ rotated(x, CENTRE) ** 2


def ackley(x):
    z = rotated(x, 3 * CENTRE)
    return 20 * np.exp(-0.2 * np.sqrt(np.mean(z * z))) + np.exp(np.mean(np.cos(2 * np.pi * z))) - 20 - np.e


def steps(x):
    return -np.sum(np.floor(np.abs(rotated(x, CENTRE)) + 0.5))


def cone(x):
    return -np.sum(np.abs(rotated(x, np.round(8 * CENTRE))))


PROBLEMS = [
    formula("ellipsoid-8", ellipsoid, 5, [-5] * 8, [5] * 8, [-4] * 8, 0),
    formula("ellipsoid-30", ellipsoid, 5, [-5] * 30, [5] * 30, [-4] * 30, 0),
    formula("ackley-4", ackley, 0.5, [-15] * 4, [15] * 4, [10] * 4, 0),
    formula("steps-5", steps, 0.3, [-5] * 5, [5] * 5, [4] * 5, 0),
    formula("cone-6", cone, 2, [-40] * 6, [40] * 6, [30] * 6, 0, integer=True),
    from_simopt("queue-1", "MM1-1", [1], [10], [5], -1.5519, 300),
    from_simopt("newsboy-1", "CNTNEWS-1", [0], [1], [0], 0.4672, 4000),
    from_simopt("gamma-2", "PARAMESTI-1", [0.1] * 2, [10] * 2, [1, 1], -4.6318, 4000),
    from_simopt("ore-3", "IRONORECONT-1", [0] * 3, [200] * 3, [80, 40, 100], 247777.1, 100),
    from_simopt("ambulance-4", "AMBULANCE-1", [0] * 4, [20] * 4, [6] * 4, -7.9455, 60),
    from_simopt("activities-13", "FIXEDSAN-1", [0.01] * 13, [10] * 13, [10] * 13, -18.0429, 1000),
]
