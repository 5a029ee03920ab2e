"""The search region of the next run: the whole space, or the surroundings of a local optimum."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from asktell.algorithms.auto.local.multistart import nearest_better
from asktell.arrays import Bools, Floats, Rng
from asktell.models.output.model import OutputModel
from asktell.models.output.posterior import LinkedPosterior
from asktell.models.output.subsets import MOST_FITTED, points_by_distance
from asktell.models.usability import Usability
from asktell.space.cube import Cube
from asktell.surrogates.gp.stationary import squared_distances

_ISOLATED = 8  # the most isolated good points, which are tested for a valley
_CLIMBED = 25  # runs for each parameter, after which a local optimum is left alone


@dataclass(frozen=True)
class SearchRegion:
    """A box, the posterior that judges it, and the point to beat."""

    posterior: LinkedPosterior
    base: Floats
    low: Floats
    high: Floats
    exploring: bool = False

    def holds(self, u: Floats, cube: Cube) -> Bools:
        return cube.in_box(u, self.low, self.high)


def whole_space(model: OutputModel, exploring: bool) -> SearchRegion:
    dim = model.space.dim
    return SearchRegion(model.posterior, model.centre, np.zeros(dim), np.ones(dim), exploring)


def local_optimum(model: OutputModel, usability: Usability, rng: Rng) -> SearchRegion | None:
    """The surroundings of a point that a valley parts from the nearest better one.

    A model that was fitted to one peak rules out that a modest result lies on the slope of a higher one. So such a
    point is climbed for its own sake. The more runs one has had, the less often it is drawn.
    """
    posterior = model.posterior
    dim = model.space.dim
    cube = model.space.cube
    known = posterior.at_data[np.flatnonzero(posterior.data.inside & (usability.shortfall(posterior.data.u) == 0))]
    good = known[np.argsort(-known.mean, kind="stable")]
    if len(good) < 2:
        return None
    better, isolation = nearest_better(np.sqrt(squared_distances(good.u, good.u, np.ones(dim), cube.topology)))
    height = good.mean - np.quantile(good.mean, 0.15)
    optima = 1 + np.argsort(-isolation[1:] * height[1:], kind="stable")[:_ISOLATED]
    between = cube.snap((good.u[optima] + cube.unwrapped(good.u[better[optima]], good.u[optima])) / 2)
    optima = optima[(posterior.at(between).mean < good.mean[optima]) & (height[optima] > 0)]
    every = model.training.data
    reach = 0.5 * isolation[optima]
    near = squared_distances(good.u[optima], every.u, np.ones(dim), cube.topology) < reach[:, None] ** 2
    effort = near @ every.count / dim
    weights = height[optima] / (1 + effort) * (effort < _CLIMBED)
    if not weights.any():
        return None
    drawn = rng.choice(len(optima), p=weights / weights.sum())
    base = good.u[optima[drawn]]
    half_width = reach[drawn]
    if len(posterior.data) < len(every):  # the model keeps few points so far from the answer
        rows = points_by_distance(every, base, posterior.hyperparameters).nearest(MOST_FITTED)
        posterior = LinkedPosterior(posterior.hyperparameters, every[rows]).robust()
    return SearchRegion(posterior, base, *cube.box(base - half_width, base + half_width))
