"""The papers' test problems. Each function here returns a `Problem`, which is also a simulator for `optimize`."""

from asktell.problems.allocation import sum_rate
from asktell.problems.calibration import mackey_glass
from asktell.problems.drawn import process_draw
from asktell.problems.local import sawgp_rosenbrock, sawgp_schwefel, sawgp_simple, sawgp_trigonometric
from asktell.problems.problem import Problem
from asktell.problems.scalable import (
    griewank,
    levy,
    pinter,
    powell,
    rastrigin,
    rosenbrock,
    scaled_rosenbrock,
    shekel,
    trigonometric,
    weighted_sphere,
)
from asktell.problems.surfaces import branin, gaussian_mixture, himmelblau, peaks

__all__ = [
    "Problem",
    "branin",
    "gaussian_mixture",
    "griewank",
    "himmelblau",
    "levy",
    "mackey_glass",
    "peaks",
    "pinter",
    "powell",
    "process_draw",
    "rastrigin",
    "rosenbrock",
    "sawgp_rosenbrock",
    "sawgp_schwefel",
    "sawgp_simple",
    "sawgp_trigonometric",
    "scaled_rosenbrock",
    "shekel",
    "sum_rate",
    "trigonometric",
    "weighted_sphere",
]
