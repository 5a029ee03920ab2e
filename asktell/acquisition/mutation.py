"""Random moves of points, which suit any space, for breeding candidates."""

from __future__ import annotations

import numpy as np

from asktell.arrays import Floats, Rng
from asktell.space import Space


def mutated(u: Floats, scale: Floats, space: Space, rng: Rng) -> Floats:
    """Each point moved along a few axes or all of them, by a thirtieth of `scale` up to all of it."""
    n, dim = u.shape
    moves = rng.random((n, dim)) < np.maximum(rng.random((n, 1)) ** 2, 1 / dim)
    moves[np.arange(n), rng.integers(dim, size=n)] = True
    spread = np.maximum(scale * 10 ** rng.uniform(-1.5, 0, (n, 1)), space.cube.least_spread)
    return space.region.near(u, spread * moves, rng)
