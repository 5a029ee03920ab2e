"""Runs that do not take the model's word, for a search with runs to spare.

A model that was fitted to what is known rules out what is unlike it, such as a taller peak in a dull plain.
"""

from __future__ import annotations

import numpy as np

from asktell.algorithms.auto.surrogate import AutoSurrogate
from asktell.arrays import Floats, Rng, thinned
from asktell.surrogates.gp.stationary import squared_distances

_AMPLE = 60  # results for each parameter
_DRAWN, _MOST_COMPARED = 256, 2000  # points


def spare_share(surrogate: AutoSurrogate) -> float:
    """From 0 to 1: how far the results have outgrown what the best peak alone would need."""
    return min(1.0, float(surrogate.training.data.count.sum()) / (_AMPLE * surrogate.space.dim)) ** 2


def fill_space(surrogate: AutoSurrogate, pending: Floats, count: int, rng: Rng) -> Floats:
    """The more parameters, the less a gap can be filled. Without noise a long move is then the better bet."""
    if surrogate.training.exact and rng.random() > 2 / surrogate.space.dim:
        return long_moves(surrogate, count, rng)
    return maximin(surrogate, pending, count, rng)


def maximin(surrogate: AutoSurrogate, pending: Floats, count: int, rng: Rng) -> Floats:
    """A greedy maximin design (Johnson, Moore and Ylvisaker, 1990, doi:10.1016/0378-3758(90)90122-B).

    The model only tips the balance toward the better side of the space.
    """
    space, data, choices = surrogate.space, surrogate.training.data.u, surrogate.whole.hyperparameters.choices
    u, ones = space.region.draw(rng, _DRAWN), np.ones(space.dim)
    tried = np.vstack([data[thinned(np.arange(len(data)), _MOST_COMPARED)], pending])
    room = squared_distances(u, tried, ones, choices).min(axis=1)
    # The farthest points lie on the faces of the cube, where half of what a run teaches is lost.
    to_face = np.where(space.cube.is_discrete, 1, np.minimum(u, 1 - u)).min(axis=1)
    room = np.minimum(room, 2 * space.dim * to_face**2)
    favour = (1 + surrogate.whole.at(u).mean.argsort().argsort() / len(u)) * np.exp(surrogate.log_usability(u))
    chosen = []
    for _ in range(count):
        chosen.append(row := int((favour * room).argmax()))
        room = np.minimum(room, squared_distances(u, u[row : row + 1], ones, choices)[:, 0])
    return u[chosen]


def long_moves(surrogate: AutoSurrogate, count: int, rng: Rng) -> Floats:
    """The answer moved along two axes at once, at any scale. Polls stall where one must rise as another falls."""
    space, shape = surrogate.space, (count, surrogate.space.dim)
    moves = rng.random(shape).argsort(axis=1) < 2
    spread = np.maximum(0.3 * 10 ** rng.uniform(-2, 0, shape), space.cube.least_spread)
    return space.region.near(np.tile(surrogate.point, (count, 1)), spread * moves, rng)
