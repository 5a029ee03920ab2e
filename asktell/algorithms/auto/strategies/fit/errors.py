"""The data's errors: their size where none is given, and whether the residuals of the best fit agree with them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, stdtrit

from asktell.api import Z95, Notice
from asktell.arrays import Floats, location_and_scale
from asktell.errors import listed
from asktell.goals.observed import Observed

_ASSUMED_ERROR = 0.05  # of the data's size, where there are too few values to estimate it from
_LEAST_FREEDOM = 2.0  # the assumption makes up for what the data lack of so many degrees of freedom
_LEAST_ERROR = 1e-9  # of the data's size, for data that a simulator matches exactly
_LEAST_SHARE = 0.1  # of the squared residuals that is the data's, however noisy the simulator
_FALSE_ALARM = 0.005  # the chance that the right model is said to miss its data
_STREAKS = 3.1  # standard errors of an autocorrelation
_FEWEST_FOR_STREAKS = 10  # values


@dataclass(frozen=True)
class Misfit:
    """One output's residuals at a point, in units of its errors."""

    residuals: Floats
    noise: float  # how much of their sum of squares is the simulator's noise


def size_of(observed: Observed) -> float:
    values = observed.data[observed.known]
    return float(np.hypot(*location_and_scale(values))) if values.any() else 1.0


def freedoms(fit: Mapping[str, Observed], dim: int) -> dict[str, float]:
    """Return each output's share of the degrees of freedom that fitting leaves."""
    counts = {name: int(observed.known.sum()) for name, observed in fit.items()}
    return {name: count * max(1 - dim / sum(counts.values()), 0) for name, count in counts.items()}


def first_sds(fit: Mapping[str, Observed]) -> dict[str, float]:
    return {name: _ASSUMED_ERROR * size_of(observed) for name, observed in fit.items() if observed.sd is None}


def estimated_sds(
    fit: Mapping[str, Observed], sds: Mapping[str, float], misfits: Mapping[str, Misfit], dim: int
) -> dict[str, float]:
    """Estimate the errors from the misfits under the earlier `sds`, as iteratively reweighted least squares does."""
    found = {}
    assumed = first_sds(fit)
    freedom = freedoms(fit, dim)
    for name, sd in sds.items():
        squares = float(misfits[name].residuals @ misfits[name].residuals)
        squares = max(squares - misfits[name].noise, _LEAST_SHARE * squares)
        lacking = _LEAST_FREEDOM - freedom[name]
        total = np.hypot(sd * np.sqrt(squares), assumed[name] * np.sqrt(max(lacking, 0)))
        found[name] = float(max(total / np.sqrt(max(freedom[name], _LEAST_FREEDOM)), _LEAST_ERROR * size_of(fit[name])))
    return found


def unknown_errors(fit: Mapping[str, Observed], dim: int) -> tuple[Notice, ...]:
    """A notice if the error of some output is neither given nor shown by its data. No range can then be stated."""
    freedom = freedoms(fit, dim)
    names = [name for name, observed in fit.items() if observed.sd is None and freedom[name] < _LEAST_FREEDOM]
    if not names:
        return ()
    text = (
        f"The data of {listed(names)} have too few values to show their error, so no value of a parameter is ruled "
        f"out. The fit weighs them as if that error were about {100 * _ASSUMED_ERROR:g} % of their size. Give sd."
    )
    return (Notice("assumed-error", text),)


def judged(
    fit: Mapping[str, Observed], misfits: Mapping[str, Misfit], doubt: float, dim: int
) -> tuple[float, float, tuple[Notice, ...]]:
    """The rise in χ² that bounds a 95 % range, a factor on that for a misfit, and what a reader should know.

    Where the fit misses the data, the errors are scaled up until it does not, and residuals that run in streaks count
    as the fewer independent values that they are worth. `doubt` is the standard error of χ² itself.
    """
    freedom = freedoms(fit, dim)
    notices = []
    rise = Z95**2
    estimated = [name for name, observed in fit.items() if observed.sd is None]
    if estimated:
        rise = float(stdtrit(max(sum(freedom[name] for name in estimated), _LEAST_FREEDOM), 0.975)) ** 2
    squares = {
        name: float(it.residuals @ it.residuals) - it.noise for name, it in misfits.items() if name not in estimated
    }
    total = sum(squares.values())
    expected = max(sum(freedom[name] for name in squares), 1.0)
    causes, factor = [], 1.0
    if total - Z95 * doubt > chdtri(expected, _FALSE_ALARM):
        worst = max(squares, key=lambda name: squares[name] / max(freedom[name], 1))
        where = f", and {worst!r} is furthest off" if len(fit) > 1 else ""
        causes.append(f"χ² is {total:.3g}, where their errors would explain about {expected:.3g}{where}")
        factor *= total / expected
    if streaks := {name: found for name, misfit in misfits.items() if (found := _autocorrelation(misfit))}:
        causes.append(f"the residuals of {listed(streaks)} run in streaks")
        factor *= max((1 + found) / (1 - found) for found in streaks.values())
    if causes:
        text = (
            f"Even the best fit misses the data: {'; '.join(causes)}. The ranges are widened for that. The model may "
            "lack something, the errors may be larger or correlated, or the search may need wider bounds or more runs."
        )
        notices.append(Notice("misfit", text))
    return rise, factor, tuple(notices)


def _autocorrelation(misfit: Misfit) -> float:
    """Return the correlation of successive residuals, or 0 if chance or the simulator's noise could cause it."""
    residuals = misfit.residuals
    count = len(misfit.residuals)
    squares = float(residuals @ residuals)
    if count < _FEWEST_FOR_STREAKS or squares < count / 4:  # residuals far below the errors say nothing about those
        return 0.0
    found = (float(residuals[1:] @ residuals[:-1]) - 2 * misfit.noise) / squares
    return min(found, 1 - 2 / count) if found * np.sqrt(count) > _STREAKS else 0.0
