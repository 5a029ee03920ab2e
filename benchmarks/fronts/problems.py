"""Problems with several objectives, all minimized on the unit cube, and the score of a set of points.

SCORED are for the table. DEVELOPMENT are for choosing constants. `python problems.py` finds the true fronts again.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import moocore
import numpy as np

TRUTH = Path(__file__).with_name("truth.json")
REFERENCE = 1.1  # on each objective, where the true front spans 0 to 1


@dataclass(frozen=True)
class Problem:
    name: str
    dim: int
    formula: Callable

    def means(self, u):
        """(points, objectives)."""
        return np.column_stack(self.formula(*np.atleast_2d(u).T))

    @cached_property
    def truth(self):
        return {key: np.array(value) for key, value in json.loads(TRUTH.read_text())[self.name].items()}

    @property
    def width(self):
        return self.truth["nadir"] - self.truth["ideal"]

    def simulator(self, noise, seed):
        """Its noise is new at every run, so that no solver gains by common random numbers."""
        rng = np.random.default_rng([seed, 7])
        return lambda u: (self.means(u)[0] + noise * self.width * rng.normal(size=len(self.width))).tolist()

    def missed(self, u):
        """The share of the true front's hypervolume that the true means of these points lack."""
        scaled = (self.means(u) - self.truth["ideal"]) / self.width
        return float(1 - moocore.hypervolume(scaled, ref=REFERENCE) / self.truth["hypervolume"])


def zdt(shape):
    """Zitzler, Deb and Thiele (2000)."""

    def formula(first, *rest):
        g = 1 + 9 * np.mean(rest, axis=0)
        return first, g * shape(first / g, first)

    return formula


def dtlz2(objectives):
    """Deb, Thiele, Laumanns and Zitzler (2002)."""

    def formula(*x):
        radius, found = 1 + sum((each - 0.5) ** 2 for each in x[objectives - 1 :]), []
        for angle in x[: objectives - 1]:
            found.append(radius * np.sin(angle * np.pi / 2))
            radius = radius * np.cos(angle * np.pi / 2)
        return [*found, radius]

    return formula


def branin_currin(a, b):
    x, y = 15 * a - 5, 15 * b
    branin = (y - 5.1 * x**2 / (4 * np.pi**2) + 5 * x / np.pi - 6) ** 2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x) + 10
    ratio = np.polyval([2300, 1900, 2092, 60], a) / np.polyval([100, 500, 4, 20], a)
    return branin, (1 - np.exp(-0.5 / np.maximum(b, 1e-3))) * ratio


def truss(a, b, c, d):
    """The volume and the displacement of four bars."""
    root = np.sqrt(2)
    a, b, c, d = 1 + 2 * a, root + (3 - root) * b, root + (3 - root) * c, 1 + 2 * d
    return 200 * (2 * a + root * b + np.sqrt(c) + d), 0.02 * (1 / a + root / b - root / c + 1 / d)


def crash(*u):
    """A car's mass, deceleration and intrusion, by the response surfaces in Tanabe and Ishibuchi's suite (2020)."""
    a, b, c, d, e = 1 + 2 * np.array(u)
    mass = 1640.2823 + 2.3573285 * a + 2.3220035 * b + 4.5688768 * c + 7.7213633 * d + 4.4559504 * e
    deceleration = 6.5856 + a * (1.15 - 0.3695 * d + 0.0861 * e - 0.1106 * a) + b * (0.3628 * d - 1.0427)
    deceleration += c * (0.9738 - 0.3437 * c) + d * (0.8364 + 0.1764 * d)
    intrusion = -0.0551 + 0.0181 * a + b * (0.1024 - 0.0073 * a + 0.024 * c - 0.0118 * d - 0.0241 * b)
    return mass, deceleration, intrusion + c * (0.0421 - 0.0204 * d - 0.008 * e) + 0.0109 * d**2


def tandem(first, second, third, admitted, batch):
    """Three queues in a row: the cost of their servers, the time through them, the customers lost, and the stock."""
    rates, arrivals, size = 1.05 + np.array([first, second, third]), 0.5 + 0.5 * admitted, 1 + 3 * batch
    time = (np.array([[1.0], [0.6], [1.4]]) / (rates - arrivals) ** 0.8).sum(axis=0) + 0.3 * size
    cost = (np.array([[1.0], [1.5], [0.8]]) * rates**2).sum(axis=0) + 3 / size
    return cost, time, 1 - arrivals, arrivals * size + 0.5 * rates[0] / rates[1]


def fonseca(*u):
    x = 2 * np.array(u) - 1
    return [1 - np.exp(-((x - side / np.sqrt(len(x))) ** 2).sum(axis=0)) for side in (1, -1)]


def wells(objectives, dim, seed):
    """Each objective is a tilted well with ripples around a centre of its own."""
    rng = np.random.default_rng(seed)
    centres, axes = rng.uniform(0.1, 0.9, (objectives, dim)), rng.normal(size=(objectives, dim, dim)) + np.eye(dim)
    waves, powers = 4 * rng.normal(size=(objectives, dim)), rng.uniform(0.5, 1.1, objectives)

    def formula(*u):
        x = np.array(u).T
        depths = [(((x - centre) @ tilt) ** 2).sum(axis=1) for centre, tilt in zip(centres, axes, strict=True)]
        return [(0.05 + d) ** p + 0.08 * np.sin(x @ w) for d, p, w in zip(depths, powers, waves, strict=True)]

    return formula


def slopes(objectives, dim, seed):
    """Gently curved planes of unequal steepness, so that most of the front lies on the faces of the cube."""
    rng = np.random.default_rng(seed)
    tilts = rng.normal(size=(objectives, dim)) * rng.uniform(0.3, 1, dim)
    tilts -= 0.7 * tilts.mean(axis=0)
    twists = 0.15 * rng.normal(size=(objectives, dim, dim))

    def formula(*u):
        x = np.array(u).T - 0.5
        return [
            np.exp(0.5 * (x @ tilt + ((x @ twist) * x).sum(axis=1))) for tilt, twist in zip(tilts, twists, strict=True)
        ]

    return formula


def beam(width, height, length, grade):
    section = (1 + 2 * width) * (1 + 3 * height)
    stiffness = section * (1 + 3 * height) ** 2 * (1 + grade)
    return section * (1 + length) * (1 + grade**2), (1 + length) ** 3 / stiffness + 0.3 * (1 - length) ** 2


SCORED = [
    Problem("branin-currin", 2, branin_currin),
    Problem("zdt1", 5, zdt(lambda ratio, first: 1 - np.sqrt(ratio))),
    Problem("truss", 4, truss),
    Problem("dtlz2", 6, dtlz2(3)),
    Problem("crash", 5, crash),
    Problem("tandem", 5, tandem),
]
DEVELOPMENT = [
    Problem("zdt3", 3, zdt(lambda ratio, first: 1 - np.sqrt(ratio) - ratio * np.sin(10 * np.pi * first))),
    Problem("zdt2", 4, zdt(lambda ratio, first: 1 - ratio**2)),
    Problem("fonseca", 3, fonseca),
    Problem("beam", 4, beam),
    Problem("wells-2", 6, wells(2, 6, seed=1)),
    Problem("wells-3", 4, wells(3, 4, seed=2)),
    Problem("wells-4", 5, wells(4, 5, seed=3)),
    Problem("dtlz2-4", 5, dtlz2(4)),
    Problem("slopes-2", 5, slopes(2, 5, seed=4)),
    Problem("slopes-3", 6, slopes(3, 6, seed=5)),
]
PROBLEMS = {problem.name: problem for problem in (*SCORED, *DEVELOPMENT)}


def true_front(problem, size=20_000, generations=150):
    """By mutating an archive that keeps one point in each cell of a grid, with three million evaluations."""
    rng = np.random.default_rng(0)
    u = rng.random((size, problem.dim))
    for _ in range(generations):
        steps = rng.normal(size=(size, problem.dim)) * 10 ** rng.uniform(-3.5, 0, (size, 1))
        children = u[rng.integers(len(u), size=size)] + steps * (rng.random(steps.shape) < 0.5)
        u = np.vstack([u, children.clip(0, 1)])
        u = u[moocore.is_nondominated(problem.means(u))]
        y = problem.means(u)
        y = (y - y.min(axis=0)) / np.ptp(y, axis=0)
        order = np.argsort(y.sum(axis=1))
        u = u[order[np.unique((y[order] * size ** (1 / (y.shape[1] - 1))).round(), axis=0, return_index=True)[1]]]
    y = problem.means(u)
    scaled = (y - y.min(axis=0)) / np.ptp(y, axis=0)
    # A point that gains next to nothing for a large loss would stretch the front's width.
    proper = y[moocore.is_nondominated(scaled + 1e-3 * scaled.sum(axis=1, keepdims=True))]
    ideal, nadir = y.min(axis=0), proper.max(axis=0)
    volume = moocore.hypervolume((y - ideal) / (nadir - ideal), ref=REFERENCE)
    return {"ideal": ideal.tolist(), "nadir": nadir.tolist(), "hypervolume": volume}


if __name__ == "__main__":
    lines = [f" {json.dumps(name)}: {json.dumps(true_front(problem))}" for name, problem in PROBLEMS.items()]
    TRUTH.write_text("{\n" + ",\n".join(lines) + "\n}\n")
