"""The four problems of Yan, Shen and Jiang (2021), section 4, each with the paper's noise and first iterate."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from asktell.arrays import Floats
from asktell.problems.problem import Mean, Problem, box, polished, solved
from asktell.space import Space


def sawgp_simple(dim: int = 2, *, noise: float = 1.0) -> Problem:
    """A flat dome of height 10.

    Args:
        dim: how many parameters.
        noise: its standard deviation.

    Raises:
        AskTellError: `dim` is below 1, or `noise` is negative.
    """
    return _started("sawgp_simple", box(dim, -10, 10), _dome, noise, solution=2, start=-8)


def sawgp_rosenbrock(dim: int = 3, *, noise: float = 10.0) -> Problem:
    """Rosenbrock's valley as the paper prints it: negated, and with the coordinates in reverse order.

    Args:
        dim: how many parameters.
        noise: its standard deviation.

    Raises:
        AskTellError: `dim` is below 1, or `noise` is negative.
    """
    return _started("sawgp_rosenbrock", box(dim, -10, 10), _rosenbrock, noise, solution=1, start=-8)


def sawgp_schwefel(dim: int = 2, *, noise: float = 10.0) -> Problem:
    """Schwefel's function. The peak nearest to the start, about -276 in two dimensions, is far below the optimum.

    Args:
        dim: how many parameters.
        noise: its standard deviation.

    Raises:
        AskTellError: `dim` is below 1, or `noise` is negative.
    """
    peak = polished(_schwefel, [204.0], -250, 250)[0]
    return _started("sawgp_schwefel", box(dim, -250, 250), _schwefel, noise, solution=peak, start=50)


def sawgp_trigonometric(dim: int = 2, *, noise: float = 5.0) -> Problem:
    """A dome under fast ripples.

    Args:
        dim: how many parameters.
        noise: its standard deviation.

    Raises:
        AskTellError: `dim` is below 1, or `noise` is negative.
    """
    return _started("sawgp_trigonometric", box(dim, -3, 3), _ripples, noise, solution=0.9, start=-2)


def _started(name: str, space: Space, mean: Mean, noise: float, solution: float, start: float) -> Problem:
    problem = solved(name, space, "maximize", mean, noise, [solution] * space.dim)
    return replace(problem, start=dict.fromkeys(space.names, float(start)))


def _dome(x: Floats) -> Floats:
    return 10 - 0.05 * np.square(x - 2).sum(axis=1)


def _rosenbrock(x: Floats) -> Floats:
    return -(100 * (x[:, :-1] - x[:, 1:] ** 2) ** 2 + (x[:, 1:] - 1) ** 2).sum(axis=1)


def _schwefel(x: Floats) -> Floats:
    return (x * np.sin(np.sqrt(np.abs(x))) - 201.8432).sum(axis=1)


def _ripples(x: Floats) -> Floats:
    square = (x - 0.9) ** 2
    return -(8 * np.sin(7 * square) ** 2 + 6 * np.sin(14 * square) ** 2 + square).sum(axis=1)
