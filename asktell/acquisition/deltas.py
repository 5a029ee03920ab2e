"""The stopping criteria of Sun, Hong and Hu (2014), doi:10.1287/opre.2014.1315, for any surrogate.

With p(x) the probability of improvement over the level c, and e(x) the expected improvement:
Δ₁ and Δ₂ average p and e over the feasible set; Δ₃ and Δ₄ average them over a density proportional to p.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from asktell.acquisition.improvement import expected_improvement, log_probability_of_improvement
from asktell.api import Deltas, Surrogate
from asktell.arrays import Bools, Floats, Rng
from asktell.space import Space
from asktell.space.cube import Cube
from asktell.space.regions.region import Region

MOST_SUMMED = 1024  # points of a lattice that are summed exactly
_FACTORS = 2.0 ** -(np.linspace(0.55, 3.2, 16) ** 2)  # 0.8 to 0.0008; many parameters need the fine steps near 1


def estimate_deltas(
    surrogate: Surrogate,
    level: float,
    space: Space,
    centres: Floats,
    rng: Rng,
    log_usability: Callable[[Floats], Floats] | None = None,
    points: int = 320,
) -> Deltas:
    """Exact on a small lattice; else by importance sampling around `centres`, feasible points where p is high.

    `log_usability` discounts p and e where a point might be of no use even if it did beat the level.
    """

    def improvement(u: Floats) -> tuple[Floats, Floats]:
        mean, sd = surrogate.predict(u)
        return log_probability_of_improvement(mean, sd, level), expected_improvement(mean, sd, level)

    return deltas_of(improvement, space, centres, rng, log_usability, points)


def deltas_of(
    improvement: Callable[[Floats], tuple[Floats, Floats]],
    space: Space,
    centres: Floats,
    rng: Rng,
    log_usability: Callable[[Floats], Floats] | None,
    points: int,
) -> Deltas:
    """As `estimate_deltas`, for any kind of improvement: the function gives log p and e at some points."""
    lattice = space.region.lattice
    if lattice is not None and len(lattice) <= MOST_SUMMED:
        u = lattice
        weights = np.ones(len(lattice))
    else:
        r, weights = _weighted_points(space.cube.even, space.region.even, space.cube.to_even(centres), rng, points)
        u = space.cube.from_even(r)
    log_p, e = improvement(u)
    if log_usability is not None:
        discount = log_usability(u)
        log_p, e = log_p + discount, e * np.exp(discount)
    p = np.exp(log_p)
    log_tilt = log_p + np.log(weights)
    even = weights / weights.sum()
    tilted = np.exp(log_tilt - log_tilt.max())
    tilted /= tilted.sum()
    return float(even @ p), float(even @ e), float(tilted @ p), float(tilted @ e)


def _weighted_points(cube: Cube, region: Region, centres: Floats, rng: Rng, count: int) -> tuple[Floats, Floats]:
    """Points, and weights that make their average a uniform one.

    Late in a search nearly all of p lies in a speck that uniform points would miss. So half of the points are
    shrunk toward a centre by a factor t, which makes them uniform on a small copy of the feasible set.
    """
    u = region.draw(rng, count)
    shrinks, freedom = _shrinking_axes(cube, region)
    if freedom <= 0:
        return u, np.ones(count)
    # A discrete point stands for its whole cell.
    u = u + cube.is_discrete * shrinks * (rng.random(u.shape) - 0.5) / np.maximum(cube.levels, 1)
    copies = [(centre, t) for centre in centres for t in _FACTORS]
    each = count // 2 // len(copies)
    for index, (centre, t) in enumerate(copies):
        rows = slice(index * each, (index + 1) * each)
        u[rows] = np.where(shrinks, centre + t * (u[rows] - centre), u[rows])

    density = np.full(count, float(count - each * len(copies)))
    for centre in centres:
        offset = np.where(shrinks, u - centre, 0)
        least_factor = (np.abs(offset) / np.maximum(np.where(offset > 0, 1 - centre, centre), 1e-12)).max(axis=1)
        for t in _FACTORS:
            within = least_factor <= t * (1 + 1e-9)
            if (region.constrained & shrinks).any():
                within[within] = region.feasible(np.clip(u[within] + offset[within] * (1 / t - 1), 0, 1))
            density += within * each * np.exp(min(-freedom * np.log(t), 300))
    feasible = region.feasible(u := cube.snap(u))
    return u[feasible], 1 / density[feasible]


def _shrinking_axes(cube: Cube, region: Region) -> tuple[Bools, int]:
    """The axes along which the feasible set can be shrunk, and its dimension along them."""
    constrained = region.constrained
    shrinks = ~cube.is_choice
    equalities = region.dim - len(region.directions)
    if not equalities or cube.is_discrete[constrained].all():  # cells of a lattice have a volume of their own
        return shrinks, int(shrinks.sum())
    if (cube.is_discrete | cube.is_log)[constrained].any():  # the set is not flat, so a small copy would leave it
        return shrinks & ~constrained, int((shrinks & ~constrained).sum())
    return shrinks, int(shrinks.sum()) - equalities
