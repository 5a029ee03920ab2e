"""Runs that do not take the model's word, for a search with runs to spare.

A model that was fitted to what is known rules out what is unlike it, such as a taller peak in a dull plain.
"""

from __future__ import annotations

import numpy as np

from asktell.algorithms.auto.belief import Belief
from asktell.arrays import Floats, Rng
from asktell.models.kernels import squared_distances
from asktell.models.sites import evenly

_AMPLE = 60  # results for each parameter
_DRAWN, _MOST_COMPARED = 256, 2000  # points


def leisure(belief: Belief) -> float:
    """From 0 to 1: how far the results have outgrown what the best peak alone would need."""
    return min(1.0, float(belief.evidence.sites.count.sum()) / (_AMPLE * belief.space.dim)) ** 2


def scout(belief: Belief, pending: Floats, count: int, rng: Rng) -> Floats:
    """The more parameters, the less a gap can be filled. Without noise a leap is then the better bet."""
    if belief.evidence.exact and rng.random() > 2 / belief.space.dim:
        return leaps(belief, count, rng)
    return gaps(belief, pending, count, rng)


def gaps(belief: Belief, pending: Floats, count: int, rng: Rng) -> Floats:
    """Points far from all that were tried. The model only tips the balance toward the better side of the space."""
    space, sites, choices = belief.space, belief.evidence.sites.u, belief.wide.prior.choices
    u, ones = space.region.draw(rng, _DRAWN), np.ones(space.dim)
    tried = np.vstack([sites[evenly(np.arange(len(sites)), _MOST_COMPARED)], pending])
    room = squared_distances(u, tried, ones, choices).min(axis=1)
    # The farthest points lie on the faces of the cube, where half of what a run teaches is lost.
    to_face = np.where(space.cube.is_discrete, 1, np.minimum(u, 1 - u)).min(axis=1)
    room = np.minimum(room, 2 * space.dim * to_face**2)
    favour = (1 + belief.wide.at(u).mean.argsort().argsort() / len(u)) * np.exp(belief.log_usability(u))
    chosen = []
    for _ in range(count):
        chosen.append(row := int((favour * room).argmax()))
        room = np.minimum(room, squared_distances(u, u[row : row + 1], ones, choices)[:, 0])
    return u[chosen]


def leaps(belief: Belief, count: int, rng: Rng) -> Floats:
    """The answer moved along two axes at once, at any scale. Polls stall where one must rise as another falls."""
    space, shape = belief.space, (count, belief.space.dim)
    moves = rng.random(shape).argsort(axis=1) < 2
    spread = np.maximum(0.3 * 10 ** rng.uniform(-2, 0, shape), space.cube.least_spread)
    return space.region.near(np.tile(belief.point, (count, 1)), spread * moves, rng)
