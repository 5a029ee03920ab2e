"""The model of an output that the search itself does not model. It is fitted once, whatever chose the points."""

from __future__ import annotations

import dataclasses

import numpy as np

from asktell.api import Results
from asktell.arrays import Floats, Rng, location_and_scale, squared_norms, thinned
from asktell.estimates import Estimate
from asktell.models.failures import FailureMap
from asktell.models.model import TransformedModel
from asktell.models.outliers import screen
from asktell.models.output.model import OutputModel
from asktell.models.output.refitting import refit
from asktell.models.output.training import training_of
from asktell.space import Space

_MOST_RESULTS = 4000  # half of them the nearest. The model takes some hundreds of points, with their reruns


class StandaloneModel:
    """A `Model` in the user's sign, which is sharpest around `centre`. `sign` is that of an objective, or None."""

    def __init__(self, results: Results, centre: Floats, space: Space, sign: float | None) -> None:
        if len(results) > _MOST_RESULTS:
            nearest = np.argsort(squared_norms(results.u - centre), kind="stable")[: _MOST_RESULTS // 2]
            results = results[np.union1d(nearest, thinned(np.arange(len(results)), _MOST_RESULTS // 2))]
        # The model's link flattens the low side, so that is where a long tail belongs.
        self._sign = sign or (1.0 if _skewness(results.y) < 0 else -1.0)
        self._centre = centre
        self._space = space
        results = dataclasses.replace(results, y=self._sign * results.y)
        screening = screen(results, deterministic=bool((results.stderr == 0).all()))
        self._training = training_of(screening, FailureMap(results, results[:0]), np.empty((len(results), 0)))
        self._fitted = refit(self._training, None, centre, space.cube.topology, frozenset(), turn=0)

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        return self._around(self._centre).predict(u)

    def estimates(self, u: Floats) -> list[Estimate]:
        return self._around(u[0]).estimates(u)

    def draw_jointly(self, u: Floats, rng: Rng, count: int) -> Floats:
        return self._around(self._centre).draw_jointly(u, rng, count)

    def _around(self, centre: Floats) -> TransformedModel:
        return TransformedModel(OutputModel(self._training, self._fitted, centre, self._space), self._sign)


def _skewness(y: Floats) -> float:
    mean, sd = location_and_scale(y)
    return float(np.mean(((y - mean) / sd) ** 3))
