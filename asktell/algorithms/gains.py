"""The default step of stochastic approximation, which needs no knowledge of the objective's scale or curvature.

The first gradient sets the gain so that the first step has a fixed length. From then on the gain grows while
steps agree in direction, and shrinks when they reverse (after Kesten, 1958). Under noise this adaptation dies
away, and the gain decays as the theory asks; without noise it goes on, for linear convergence.
"""

from __future__ import annotations

import math

from asktell.arrays import Floats

_REACH = 0.15  # the first step, and the longest, as a share of the ranges
_RATE = 0.6  # of the adaptation
_SETTLING = 5.0  # sweeps before the decay takes hold


def calibrated_step(
    gain: float, slope: Floats, sweeps: float, decay: float, longest: float = _REACH
) -> tuple[float, Floats]:
    """The gain, which is 0 before any slope was seen, and the step that it takes after so many `sweeps`."""
    if not (size := math.hypot(*slope)):
        return gain, slope
    limit = longest / size
    if not 0 < gain <= limit:
        gain = max(limit, gain / 2)  # one cliff must not cripple all later steps
    return gain, slope * (min(gain, limit) * (1 + sweeps / _SETTLING) ** -decay)


def adapted(gain: float, move: Floats, before: Floats, sweeps: float) -> float:
    """The gain after `move` followed `before`."""
    if not (lengths := math.hypot(*move) * math.hypot(*before)):
        return gain
    return gain * math.exp(_RATE * float(move @ before) / lengths / math.sqrt(1 + sweeps / _SETTLING))
