"""Where to look for the next run: around the answer, anywhere else, or on a lesser hill."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from asktell.algorithms.auto.belief import Belief
from asktell.algorithms.auto.zoom import MOST_FITTED, surroundings
from asktell.arrays import Bools, Floats, Rng
from asktell.models.kernels import squared_distances
from asktell.models.response import Response

_HILLS = 8  # the most isolated good sites, which are tested for a valley
_CLIMBED = 25  # runs for each parameter, after which a hill is left alone


@dataclass(frozen=True)
class Ground:
    """A box, the model that judges it, and the point to beat."""

    model: Response
    base: Floats
    low: Floats
    high: Floats
    exploring: bool = False

    def holds(self, u: Floats) -> Bools:
        return np.asarray(((u >= self.low) & (u <= self.high)).all(axis=1))


def home(belief: Belief) -> Ground:
    return Ground(belief.model, belief.point, belief.low, belief.high)


def elsewhere(belief: Belief) -> Ground:
    return Ground(belief.wide, belief.point, np.zeros(belief.space.dim), np.ones(belief.space.dim), exploring=True)


def foothill(belief: Belief, rng: Rng) -> Ground | None:
    """The surroundings of a site that a valley parts from the nearest better one (Preuss's nearest-better clustering).

    A model that was fitted to one peak rules out that a modest result is the foot of a higher one. So such a
    site is climbed for its own sake. The more runs a hill has had, the less often it is drawn.
    """
    model, dim, choices = belief.wide, belief.space.dim, belief.wide.prior.choices
    sites = model.at_sites[np.flatnonzero(model.sites.inside & (belief.shortfall(model.sites.u) == 0))]
    good = sites[np.argsort(-sites.mean, kind="stable")]
    if len(good) < 2:
        return None
    distances = np.sqrt(squared_distances(good.u, good.u, np.ones(dim), choices))
    distances[np.triu_indices(len(good))] = np.inf  # only better sites count
    better, isolation = distances.argmin(axis=1), distances.min(axis=1)
    height = good.mean - np.quantile(good.mean, 0.15)
    hills = 1 + np.argsort(-(isolation * height)[1:], kind="stable")[:_HILLS]
    between = belief.space.cube.snap((good.u[hills] + good.u[better[hills]]) / 2)
    hills = hills[(model.at(between).mean < good.mean[hills]) & (height[hills] > 0)]
    every, reach = belief.evidence.sites, 0.5 * isolation[hills]
    near = squared_distances(good.u[hills], every.u, np.ones(dim), choices) < reach[:, None] ** 2
    effort = near @ every.count / dim
    weights = height[hills] / (1 + effort) * (effort < _CLIMBED)
    if not weights.any():
        return None
    drawn = rng.choice(len(hills), p=weights / weights.sum())
    base, half_width = good.u[hills[drawn]], reach[drawn]
    if len(model.sites) < len(every):  # the wide model keeps few sites so far from the answer
        model = Response(model.prior, every[surroundings(every, base, model.prior).nearest(MOST_FITTED)])
    return Ground(model, base, np.maximum(base - half_width, 0), np.minimum(base + half_width, 1))
