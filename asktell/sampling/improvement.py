"""The chance p = P{Z > c} and the expected gain e = E[(Z - c)⁺] of a normal Z over a level c."""

from __future__ import annotations

import numpy as np
from scipy.special import erfcx, log_ndtr

from asktell.arrays import Floats

_FAR = 1e8  # standard deviations; it keeps z² finite


def z_score(mean: Floats, sd: Floats, level: float) -> Floats:
    """(mean - level) / sd. Where sd is 0 nothing can be gained, unless the mean is above the level."""
    gap = mean - level
    return np.divide(gap, sd, out=np.where(gap > 0, _FAR, -_FAR), where=np.abs(gap) / _FAR < sd)


def log_chance(mean: Floats, sd: Floats, level: float) -> Floats:
    return log_ndtr(z_score(mean, sd, level))


def log_unit_gain(z: Floats) -> Floats:
    """log(zΦ(z) + φ(z)), accurate far into the tail; e is sd times its exponential."""
    below = np.abs(z)
    mills = np.where(below < 1e4, 1 - below * np.sqrt(np.pi / 2) * erfcx(below / np.sqrt(2)), 1 / (1 + below**2))
    log_tail = np.log(mills) - 0.5 * z**2 - 0.5 * np.log(2 * np.pi)
    return np.where(z > 0, np.log(np.maximum(z, 1e-300) + np.exp(log_tail)), log_tail)


def gain(mean: Floats, sd: Floats, level: float) -> Floats:
    return np.maximum(mean - level, 0) + sd * np.exp(log_unit_gain(-np.abs(z_score(mean, sd, level))))
