"""Two-dimensional problems with several peaks, from the papers on gps, gps-c and gp-ucb-pe."""

from __future__ import annotations

from functools import partial
from typing import Literal

import numpy as np

from asktell.arrays import Floats
from asktell.errors import AskTellError
from asktell.problems.problem import Problem, box, polished, solved
from asktell.space import Real, Space
from asktell.space.parameters import finite_number


def branin(*, noise: float = 0.5) -> Problem:
    """Three equal minima of 0.398.

    Args:
        noise: its standard deviation.

    Raises:
        AskTellError: `noise` is negative.
    """
    space = Space({"x1": Real(-5, 10), "x2": Real(0, 15)})
    return solved("branin", space, "minimize", _branin, noise, [np.pi, 2.275])


def peaks(*, w: float = 80.0, noise: float | Literal["varying"] = 1.0, discrete: bool = False) -> Problem:
    """25 peaks on [0, 100]², the highest of 20 at (90, 90).

    Args:
        w: the larger, the closer the other peaks come to the highest.
        noise: its standard deviation, or "varying" for a variance of a quarter of the mean.
        discrete: only the lattice 0.01, 0.02, …, 100.

    Raises:
        AskTellError: `w` is not above 0, or `noise` is negative.
    """
    if finite_number(w, "w") <= 0:
        raise AskTellError(f"w must be above 0, not {w}.")
    space = box(2, 0.01, 100, step=0.01) if discrete else box(2, 0, 100)
    spread = _half_root if noise == "varying" else noise
    return solved("peaks", space, "maximize", partial(_peaks, w), spread, [90, 90])


def himmelblau(*, noise: float = 1.0) -> Problem:
    """Himmelblau's function, negated and tilted so that one of its four peaks is the highest.

    It is in the style of the problem of Contal et al., whose tilt is not published.

    Args:
        noise: its standard deviation.

    Raises:
        AskTellError: `noise` is negative.
    """
    return solved("himmelblau", box(2, -5, 5), "maximize", _himmelblau, noise, polished(_himmelblau, [3, 2], -5, 5))


def gaussian_mixture(*, noise: float = 0.01) -> Problem:
    """Two broad hills, and a thin peak that is higher.

    It is in the style of the problem of Contal et al., whose shape is not published.

    Args:
        noise: its standard deviation.

    Raises:
        AskTellError: `noise` is negative.
    """
    solution = polished(_mixture, _CENTRES[-1], 0, 1)
    return solved("gaussian_mixture", box(2, 0, 1), "maximize", _mixture, noise, solution)


def _branin(x: Floats) -> Floats:
    x1, x2 = x.T
    valley = x2 - 5.1 / (4 * np.pi**2) * x1**2 + 5 / np.pi * x1 - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x1) + 10


def _peaks(w: float, x: Floats) -> Floats:
    return (10 * np.sin(0.05 * np.pi * x) ** 6 * np.exp2(-2 * ((x - 90) / w) ** 2)).sum(axis=1)


def _half_root(mean: Floats) -> Floats:
    return np.sqrt(mean) / 2


def _himmelblau(x: Floats) -> Floats:
    x1, x2 = x.T
    return 2 * (x1 + x2) - (x1**2 + x2 - 11) ** 2 - (x1 + x2**2 - 7) ** 2


_CENTRES = np.array([[0.2, 0.5], [0.9, 0.9], [0.6, 0.1]])
_WIDTHS = np.array([0.2, 0.15, 0.06])
_HEIGHTS = np.array([0.7, 0.8, 1.0])


def _mixture(x: Floats) -> Floats:
    return (_HEIGHTS * np.exp(-0.5 * np.square(x[:, None] - _CENTRES).sum(axis=2) / _WIDTHS**2)).sum(axis=1)
