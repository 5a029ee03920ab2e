"""A chaotic problem: the Mackey-Glass equation, dx/dt = β x(t - τ) / (1 + (x(t - τ) / θ)ⁿ) - γ x(t)."""

from __future__ import annotations

from functools import cache

import numpy as np

from asktell.arrays import Floats
from asktell.problems.problem import Problem, solved
from asktell.space import Real, Space

_TRUTH = [0.2, 0.1, 10.0, 17.0, 1.0, 1.2]
_STEP, _STEPS = 0.5, 300


def mackey_glass(*, noise: float = 0.0) -> Problem:
    """Find the six constants that reproduce a series: minimize the root mean square distance up to t = 150.

    It is in the style of the six-dimensional problem of Contal et al., posed so that its optimum is known.

    Args:
        noise: its standard deviation.

    Raises:
        AskTellError: `noise` is negative.
    """
    space = Space(
        {
            "beta": Real(0.15, 0.4),
            "gamma": Real(0.05, 0.14),
            "n": Real(6, 16),
            "tau": Real(10, 30),
            "theta": Real(0.7, 1.5),
            "x0": Real(0.5, 1.5),
        }
    )
    return solved("mackey_glass", space, "minimize", _distance, noise, _TRUTH)


def _distance(x: Floats) -> Floats:
    return np.sqrt(np.square(_series(x) - _reference()).mean(axis=0))


@cache
def _reference() -> Floats:
    return _series(np.array([_TRUTH]))


def _series(x: Floats) -> Floats:
    """(times, rows), by Euler's method. Before t = 0 the series stays at x0."""
    beta, gamma, n, tau, theta, x0 = x.T
    lag, share = np.divmod(tau / _STEP, 1)
    lag, rows, now = lag.astype(int), np.arange(len(x)), int(lag.max(initial=0)) + 1
    series = np.tile(x0, (now + 1 + _STEPS, 1))
    for t in range(now, now + _STEPS):
        past = (1 - share) * series[t - lag, rows] + share * series[t - lag - 1, rows]
        series[t + 1] = series[t] + _STEP * (beta * past / (1 + (past / theta) ** n) - gamma * series[t])
    return series[now:]
