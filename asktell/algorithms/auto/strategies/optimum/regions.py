"""The search region of the next run: around the incumbent, anywhere else, or at a local optimum."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from asktell.algorithms.auto.surrogate import AutoSurrogate
from asktell.arrays import Bools, Floats, Ints, Rng
from asktell.models.output.posterior import Model
from asktell.models.output.trust_region import MOST_FITTED, points_by_distance
from asktell.space.cube import Cube
from asktell.surrogates.gp.stationary import squared_distances

_ISOLATED = 8  # the most isolated good points, which are tested for a valley
_CLIMBED = 25  # runs for each parameter, after which a local optimum is left alone


@dataclass(frozen=True)
class SearchRegion:
    """A box, the model that judges it, and the point to beat."""

    model: Model
    base: Floats
    low: Floats
    high: Floats
    exploring: bool = False

    def holds(self, u: Floats, cube: Cube) -> Bools:
        return cube.in_box(u, self.low, self.high)


def around_incumbent(surrogate: AutoSurrogate) -> SearchRegion:
    return SearchRegion(surrogate.model, surrogate.point, surrogate.low, surrogate.high)


def whole_space(surrogate: AutoSurrogate) -> SearchRegion:
    dim = surrogate.space.dim
    return SearchRegion(surrogate.whole, surrogate.point, np.zeros(dim), np.ones(dim), exploring=True)


def nearest_better(distances: Floats) -> tuple[Ints, Floats]:
    """For points in order from the best: each one's nearest better point, and how far that is; the first has none.

    This is nearest-better clustering (Preuss, 2010, doi:10.1145/1830761.1830793).
    """
    to_better = np.where(np.tri(len(distances), k=-1, dtype=bool), distances, np.inf)
    return to_better.argmin(axis=1), to_better.min(axis=1)


def local_optimum(surrogate: AutoSurrogate, rng: Rng) -> SearchRegion | None:
    """The surroundings of a point that a valley parts from the nearest better one.

    A model that was fitted to one peak rules out that a modest result lies on the slope of a higher one. So such a
    point is climbed for its own sake. The more runs one has had, the less often it is drawn.
    """
    model, dim, cube = surrogate.whole, surrogate.space.dim, surrogate.space.cube
    known = model.at_data[np.flatnonzero(model.data.inside & (surrogate.shortfall(model.data.u) == 0))]
    good = known[np.argsort(-known.mean, kind="stable")]
    if len(good) < 2:
        return None
    better, isolation = nearest_better(np.sqrt(squared_distances(good.u, good.u, np.ones(dim), cube.topology)))
    height = good.mean - np.quantile(good.mean, 0.15)
    optima = 1 + np.argsort(-isolation[1:] * height[1:], kind="stable")[:_ISOLATED]
    between = cube.snap((good.u[optima] + cube.unwrapped(good.u[better[optima]], good.u[optima])) / 2)
    optima = optima[(model.at(between).mean < good.mean[optima]) & (height[optima] > 0)]
    every, reach = surrogate.training.data, 0.5 * isolation[optima]
    near = squared_distances(good.u[optima], every.u, np.ones(dim), cube.topology) < reach[:, None] ** 2
    effort = near @ every.count / dim
    weights = height[optima] / (1 + effort) * (effort < _CLIMBED)
    if not weights.any():
        return None
    drawn = rng.choice(len(optima), p=weights / weights.sum())
    base, half_width = good.u[optima[drawn]], reach[drawn]
    if len(model.data) < len(every):  # the global model keeps few points so far from the answer
        rows = points_by_distance(every, base, model.hyperparameters).nearest(MOST_FITTED)
        model = Model(model.hyperparameters, every[rows]).robust()
    return SearchRegion(model, base, *cube.box(base - half_width, base + half_width))
