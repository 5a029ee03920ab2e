"""A model of one output, which is `auto`'s, fitted to the points that any algorithm chose."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from asktell import estimates
from asktell.algorithms.auto.surrogate import AutoSurrogate
from asktell.api import Results, Surrogate
from asktell.arrays import Floats, location_and_scale, squared_norms, thinned
from asktell.estimates import Estimate
from asktell.models.outliers import screen
from asktell.models.output.training import gather
from asktell.models.output.trust_region import refit
from asktell.space import Space

_MOST_RESULTS = 4000  # half of them the nearest. The model takes some hundreds of points, with their reruns


class OutputModel:
    """`point` is where it must be sharpest. The objective comes with the sign to maximize."""

    def __init__(self, results: Results, point: Floats, space: Space, is_objective: bool) -> None:
        if len(results) > _MOST_RESULTS:
            nearest = np.argsort(squared_norms(results.u - point), kind="stable")[: _MOST_RESULTS // 2]
            results = results[np.union1d(nearest, thinned(np.arange(len(results)), _MOST_RESULTS // 2))]
        # The model's link flattens the low side, so that is where a long tail belongs.
        self._sign, self._space = 1.0 if is_objective or _skewness(results.y) < 0 else -1.0, space
        results = dataclasses.replace(results, y=self._sign * results.y)
        screening = screen(results, deterministic=bool((results.stderr == 0).all()))
        self._training = gather(screening, np.empty((len(results), 0)), results[:0])
        self._fits = refit(self._training, None, point, space.cube.topology, frozenset(), turn=0)

    def surrogate(self, centre: Floats) -> Surrogate:
        return self._around(centre) if self._sign > 0 else _Negated(self._around(centre))

    def estimate(self, point: Floats) -> Estimate:
        found = self._around(point).estimate
        return estimates.signed(estimates.between(found.mean, found.low, found.high), self._sign)

    def _around(self, centre: Floats) -> AutoSurrogate:
        return AutoSurrogate(self._training, self._fits, centre, self._space, None, varying=False)


@dataclass(frozen=True)
class _Negated:
    surrogate: Surrogate

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        mean, sd = self.surrogate.predict(u)
        return -mean, sd


def _skewness(y: Floats) -> float:
    mean, sd = location_and_scale(y)
    return float(np.mean(((y - mean) / sd) ** 3))
