"""The point with the least χ² by the emulator, among those where runs succeed and the requirements hold."""

from __future__ import annotations

import numpy as np

from asktell.acquisition import maximize
from asktell.algorithms.auto.strategies.fit.gauss_newton import least_squares
from asktell.arrays import Floats, Rng, squared_norms
from asktell.models.series.emulator import Emulator
from asktell.models.usability import Usability
from asktell.space import Space

_FROM_RESULTS = 3  # starts at the best results
_JUMPS = 12  # starts one step away, in a space with steps
_STEPS = 12  # of Levenberg and Marquardt's method
_LIKELY = 0.7  # that a run succeeds
_FORBIDDEN = 1e4  # in log χ², for each unit of shortfall


def best_fit(emulator: Emulator, centre: Floats, usability: Usability, space: Space, rng: Rng) -> Floats:
    """`centre` is the previous one."""
    data = emulator.components.data
    has_steps = bool(space.cube.is_discrete.any())
    run = np.vstack([centre, data.u[data.inside]])
    starts = np.vstack([centre, run[np.argsort(squared_norms(emulator.cautious(run)), kind="stable")[:_FROM_RESULTS]]])
    if has_steps:
        starts = np.vstack([starts, space.region.step(np.tile(centre, (_JUMPS, 1)), rng)])
    found, values = least_squares(emulator.cautious, starts, space, _STEPS)
    best = found[values.argmin()]
    if not (has_steps or space.region.constrained.any() or usability.shortfall(best[None], _LIKELY)[0]):
        return best

    def height(u: Floats) -> Floats:
        return -np.log1p(squared_norms(emulator.cautious(u))) - _FORBIDDEN * usability.shortfall(u, _LIKELY)

    # Newton steps stall at a constraint, and know no requirement.
    candidates = np.vstack([found, run])
    for reach in (0.1, 0.01):
        candidates = maximize(height, candidates, space, rng, reach, kinked=True)[None]
    return candidates[0]
