"""Changes of variable that make a simulator's response look more like a stationary Gaussian process."""

from __future__ import annotations

import msgspec
import numpy as np

from asktell.arrays import Floats
from asktell.models.likelihood import location_and_scale


class OutputWarp(msgspec.Struct, frozen=True):
    """From results y to standardized z: linear above `knee`, and logarithmic from about `softness` below it."""

    knee: float
    softness: float
    shift: float = 0.0
    scale: float = 1.0

    def __call__(self, y: Floats) -> Floats:
        above = np.clip(y - self.knee, -1e50 * self.softness, 1e50 * self.softness) / self.softness
        return (np.maximum(above, 0) - np.log1p(np.maximum(-above, 0)) - self.shift) / self.scale

    def inverse(self, z: Floats) -> Floats:
        w = self.shift + self.scale * z
        return self.knee + self.softness * (np.maximum(w, 0) - np.expm1(np.clip(-w, 0, 100)))

    def log_slope(self, y: Floats) -> Floats:
        """log dz/dy."""
        return -np.log(self.softness + np.maximum(self.knee - y, 0)) - np.log(self.scale)

    def standardized(self, y: Floats) -> OutputWarp:
        plain = OutputWarp(self.knee, self.softness)
        return OutputWarp(self.knee, self.softness, *location_and_scale(plain(y)))


def bend(t: Floats, strength: Floats) -> tuple[Floats, Floats]:
    """Stretch one end of [0, 1] and squeeze the other, and give the derivative in `strength`.

    The map takes 1/(t + c), the shape of a queue's delay, to a straight line. Outside [0, 1] it is a shift.
    """
    inside = np.clip(t, 0, 1)
    bent = inside / (inside + np.exp(-strength) * (1 - inside))
    return bent + (t - inside), bent * (1 - bent)
