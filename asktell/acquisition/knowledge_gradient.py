"""The knowledge gradient over a finite set: how much one run is expected to raise the best posterior mean.

Frazier, Powell and Dayanik (2009), doi:10.1287/ijoc.1080.0314. After the run the means are aᵢ + bᵢZ, with Z standard
normal. Their maximum is the upper envelope of these lines, and each of its corners c, where the slope rises by Δb,
adds Δb · f(-|c|), with f(z) = zΦ(z) + φ(z). The paper sorts the lines of one run; this follows the envelopes of all
runs at once.
"""

from __future__ import annotations

import numpy as np

from asktell.acquisition.improvement import log_standard_improvement
from asktell.arrays import Floats

_NEGLIGIBLE = 74.0  # a corner whose c² exceeds the first one's by this adds less than e⁻³⁷ = 1e-16 as much
_FAR = 1e8  # a corner beyond it counts for nothing; the log of nothing is taken as -1e16, to keep it finite


def log_knowledge_gradient(mean: Floats, slopes: Floats) -> Floats:
    """log(E[maxᵢ(meanᵢ + slopesᵢⱼ Z)] - max mean) for each column j, exactly."""
    gaps = mean - mean.max()
    runs = slopes.shape[1]
    b = np.concatenate([slopes.T, -slopes.T])  # a row for each run's Z > 0, and one for its Z < 0
    rows = np.arange(2 * runs)
    line = np.full(2 * runs, gaps.argmax())
    found, reach = [], None
    while len(rows):
        rise = b - b[np.arange(len(b)), line][:, None]
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            crossing = np.where(rise > 0, (gaps[line][:, None] - gaps) / rise, np.inf)
        line = crossing.argmin(axis=1)
        corner, rise = (each[np.arange(len(b)), line] for each in (crossing, rise))
        if reach is None:
            reach = np.tile(np.sqrt(np.minimum(corner.reshape(2, runs).min(axis=0), _FAR) ** 2 + _NEGLIGIBLE), 2)
        going = corner <= reach[rows]
        rows = rows[going]
        b = b[going]
        line = line[going]
        found.append((rows % runs, corner[going], rise[going]))
    run, corner, rise = map(np.concatenate, zip(*found, strict=True))
    total = np.full(runs, -(_FAR**2))
    np.logaddexp.at(total, run, np.log(rise) + log_standard_improvement(-np.abs(corner)))
    return total
