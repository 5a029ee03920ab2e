"""The Boltzmann family f(x; θ) ∝ exp(θ H(x)) on a lattice. Its statistic is H itself, so only chains can sample it."""

from __future__ import annotations

import numpy as np

from asktell.arrays import Bools, Floats, Ints, Rng
from asktell.space import Space


def natural_gradient(values: Floats, weights: Floats, ridge: float) -> float:
    """(Ê_p[H] - Ê[H]) / (Var[H] + ε), with ε as a share of the variance. It is 0 if all values are equal."""
    if not (size := float(np.ptp(values))):
        return 0.0
    scaled = (values - values[0]) / size  # squares of huge or tiny values would leave the range of a float
    return float((weights @ scaled - scaled.mean()) / (scaled.var(ddof=1) * (1 + ridge))) / size


def accepted(theta: float, held: Floats, proposed: Floats, rng: Rng) -> Bools:
    """Metropolis's rule (1953, doi:10.1063/1.1699114). A failure, which is -inf, is never entered and always left."""
    with np.errstate(invalid="ignore", over="ignore"):
        uphill = theta * (proposed - held) > -rng.exponential(size=len(held))
    return np.asarray(np.isfinite(proposed) & (uphill | ~np.isfinite(held)))


def resampled(values: Floats, rise: float, n: int, rng: Rng) -> Ints:
    """Which of the draws from f(·; θ) to copy, to have `n` draws from f(·; θ + rise). The sampling is systematic."""
    with np.errstate(over="ignore"):
        cumulative = np.cumsum(np.exp(rise * (values - values.max())))
    return np.searchsorted(cumulative, cumulative[-1] * (rng.random() + np.arange(n)) / n)


def neighbours(space: Space, u: Floats, rng: Rng) -> Floats:
    """Each point with one parameter changed: a symmetric proposal, unless a constraint turns it along another line.

    Steps of every order of magnitude are equally likely, so a chain both explores and refines. They wrap around.
    """
    cube = space.cube
    rows = np.arange(len(u))
    axis = rng.integers(space.dim, size=len(u))
    level = levels_of(space, u, rng)
    count = cube.levels[axis]
    chance = rng.random(len(u))
    length = np.floor(np.where(cube.is_choice[axis], 1 + (count - 1) * chance, count**chance))
    level[rows, axis] = (level[rows, axis] + rng.choice([-1, 1], len(u)) * length) % count
    moved = points_of(space, level)
    if (outside := ~space.region.feasible(moved)).any():
        moved[outside] = space.region.step(u[outside], rng)
    return moved


def levels_of(space: Space, u: Floats, rng: Rng | None = None) -> Floats:
    """The number of each discrete coordinate's level. With `rng`, an inactive parameter gets a uniform one."""
    cube = space.cube.even
    r = space.cube.to_even(u)
    if rng is not None and space.conditions:
        r = space.cube.completed(u, rng.random((len(u), space.dim)))
    return np.rint((cube.on_steps(cube.unrounded(r))[..., cube.free] - cube.low) / cube.step)


def points_of(space: Space, levels: Floats) -> Floats:
    cube = space.cube.even
    return space.cube.from_even(cube.to_unit(cube.rows(cube.low + levels * cube.step)))
