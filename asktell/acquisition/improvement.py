"""The probability of improvement P{Z > c} and the expected improvement E[(Z - c)⁺] of a normal Z over a level c.

Jones, Schonlau and Welch (1998), doi:10.1023/A:1008306431147. The logs stay accurate far into the tail, in the way of
Ament et al. (2023), arXiv:2310.20708.
"""

from __future__ import annotations

import numpy as np
from scipy.special import erfcx, log_ndtr

from asktell.arrays import Floats

_FAR = 1e8  # standard deviations; it keeps z² finite
_ASYMPTOTIC = 1e4  # standard deviations, beyond which 1 - |z| · (Mills's ratio) has cancelled to rounding


def log_probability_of_improvement(mean: Floats, sd: Floats, level: float) -> Floats:
    return log_ndtr(_z_score(mean, sd, level))


def expected_improvement(mean: Floats, sd: Floats, level: float) -> Floats:
    return np.maximum(mean - level, 0) + sd * np.exp(log_standard_improvement(-np.abs(_z_score(mean, sd, level))))


def log_expected_improvement(mean: Floats, sd: Floats, level: float = 0.0) -> Floats:
    """Finite even where sd is 0, so that points which all promise nothing can still be ranked."""
    sd = np.maximum(sd, np.maximum(np.abs(mean - level) / _FAR, 1e-300))
    return np.log(sd) + log_standard_improvement((mean - level) / sd)


def log_standard_improvement(z: Floats) -> Floats:
    """log(zΦ(z) + φ(z)), the expected improvement of N(z, 1) over 0."""
    size = np.abs(z)
    mills = np.where(size < _ASYMPTOTIC, 1 - size * np.sqrt(np.pi / 2) * erfcx(size / np.sqrt(2)), 1 / (1 + size**2))
    log_tail = np.log(mills) - 0.5 * z**2 - 0.5 * np.log(2 * np.pi)
    return np.where(z > 0, np.log(np.maximum(z, 1e-300) + np.exp(log_tail)), log_tail)


def _z_score(mean: Floats, sd: Floats, level: float) -> Floats:
    """(mean - level) / sd. Where sd is 0 nothing can be gained, unless the mean is above the level."""
    gap = mean - level
    return np.divide(gap, sd, out=np.where(gap > 0, _FAR, -_FAR), where=np.abs(gap) / _FAR < sd)
