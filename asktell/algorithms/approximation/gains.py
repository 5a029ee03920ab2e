"""The default step of stochastic approximation, which needs no knowledge of the objective's scale or curvature.

The first gradient sets the gain so that the first step has a fixed length. From then on the gain grows while
steps agree in direction, and shrinks when they reverse (after Kesten, 1958, doi:10.1214/aoms/1177706705). Under
noise this adaptation dies away, and the gain decays as the theory asks; without noise it goes on, for linear
convergence.
"""

from __future__ import annotations

import math

import msgspec

from asktell.arrays import Floats

_REACH = 0.15  # the first step, and the longest, as a share of the ranges
_RATE = 0.6  # of the adaptation
_SETTLING = 5.0  # sweeps before the decay takes hold
_CLIFF = 1000.0  # so much shorter than a long step, the next one is no sign of convergence
_FLAT = 1e-305  # the gain for a smaller slope would overflow


class Gain(msgspec.Struct, frozen=True):
    factor: float = 0.0  # from slope to step, before the decay; 0 until a slope was seen
    sweeps: float = 0.0  # whole gradients' worth of noisy results so far

    def facing(self, slope: Floats, before: Floats) -> Gain:
        """Calibrated anew, if the step along `slope` would be too long, or absurdly short after the move `before`."""
        if (size := math.hypot(*slope)) < _FLAT:
            return self
        limit = _REACH / size
        last = math.hypot(*before)
        has_left_a_cliff = self.factor * size < last / _CLIFF and last > _REACH / 10
        if has_left_a_cliff or not self.factor:
            return Gain(limit, self.sweeps)
        # It falls by half at most, so that one cliff ahead does not cripple all later steps.
        return Gain(max(min(self.factor, limit), self.factor / 2), self.sweeps)

    def step(self, slope: Floats, offset: float, decay: float) -> Floats:
        factor = min(self.factor, _REACH / max(math.hypot(*slope), _FLAT))
        return slope * (factor * (1 + (self.sweeps + offset) / _SETTLING) ** -decay)

    def adapted(self, move: Floats, before: Floats) -> Gain:
        """Larger if `move` went on in the direction of `before`, and smaller if it turned back."""
        if not (lengths := math.hypot(*move) * math.hypot(*before)):
            return self
        rate = _RATE / math.sqrt(1 + self.sweeps / _SETTLING)
        return Gain(self.factor * math.exp(rate * float(move @ before) / lengths), self.sweeps)

    def aged(self, sweeps: float) -> Gain:
        return Gain(self.factor, self.sweeps + sweeps)
