"""The point that the results support best."""

from __future__ import annotations

import numpy as np

from asktell.acquisition import maximize
from asktell.algorithms.auto.strategies.base import FEWEST_TO_INTERPOLATE
from asktell.arrays import Floats, Rng
from asktell.models.output.model import OutputModel
from asktell.models.usability import Usability
from asktell.surrogates.gp import Marginals

_BLURRED = 10.0  # times a run's noise, which one rerun may well understate by that much
_FORBIDDEN = 1e3  # in standard deviations of the answer's mean
_LEAST_UNIT = 0.02  # of z, under limits, which a cost that is known exactly would otherwise outweigh


def centred_on_answer(model: OutputModel, usability: Usability, rng: Rng) -> OutputModel:
    """Return the model with the answer for its centre, which until now is the previous answer."""
    training = model.training
    point = _supported_maximizer(model, usability, rng)
    # A stationary model cannot resolve the floor of a narrow valley, but results with faint noise can.
    if training.has_faint_noise and training.incumbent is not None and not usability.limits:
        sd = model.posterior.predict(point[None])[1][0]
        if sd > _BLURRED * training.noise_near_best:
            return model.centred_on(training.data.u[training.incumbent], rests_on_result=True)
    return model.centred_on(point, rests_on_result=False)


def _anchor(model: OutputModel, usability: Usability, rng: Rng) -> Marginals:
    """Return the point that has been run and has the best cautious estimate."""
    posterior = model.posterior
    inside = np.flatnonzero(posterior.data.inside)
    known = posterior.at_data[inside] if len(inside) else posterior.at(model.space.region.draw(rng, 64))
    merit = known.mean - np.sqrt(known.variance)
    return known[np.lexsort((-merit, usability.shortfall(known.u)))[:1]]


def _supported_maximizer(model: OutputModel, usability: Usability, rng: Rng) -> Floats:
    """Return the peak of the mean less half a standard deviation, but no far extrapolation.

    It stays in the box of the best points. Near failed runs, and at first, it is a point that has been run.
    """
    posterior = model.posterior
    space = model.space
    is_confined = usability.confines_answer
    anchor = _anchor(model, usability, rng)
    if len(posterior.data) < FEWEST_TO_INTERPOLATE:
        return anchor.u[0]
    unit = max(np.sqrt(anchor.variance[0]), _LEAST_UNIT if is_confined else 0.0)
    if is_confined:  # the best points may all be ruled out
        low, high = np.zeros(space.dim), np.ones(space.dim)
    else:
        best = np.argsort(-posterior.at_data.mean, kind="stable")[: 16 + 2 * space.dim]
        corners = space.cube.unwrapped(np.vstack([posterior.data.u[best], anchor.u]), anchor.u)
        low, high = corners.min(axis=0), corners.max(axis=0)
    lengths = np.array(posterior.hyperparameters.lengths) * posterior.hyperparameters.width
    reach = float(np.clip(0.2 * np.median(lengths), 1e-9, 0.1))

    def height(u: Floats) -> Floats:
        at = posterior.at(u)
        gain = at.mean - anchor.mean - 0.5 * np.sqrt(at.variance)
        v = space.cube.unwrapped(u, (low + high) / 2)
        outside = np.square((np.maximum(low - v, 0) + np.maximum(v - high, 0)) / reach).sum(axis=1)
        # Far from its points a model may promise any gain, which no penalty would outweigh.
        gain = np.where(outside > 1, np.minimum(gain, 0), gain)
        unusable = usability.shortfall(u) / _LEAST_UNIT + (usability.failures.chance(u) < 0.5)
        return gain / unit - _FORBIDDEN * (outside + unusable)

    starts = np.vstack([anchor.u, model.centre])
    starts = starts[space.region.feasible(starts)]
    # An additive model can see a better peak, one axis away, than any result shows.
    jumps = space.region.step(np.tile(anchor.u, (32, 1)), rng)
    found = maximize(height, np.vstack([starts, jumps]), space, rng, reach, kinked=is_confined)
    return found if usability.failures.is_clear(found) else anchor.u[0]
