"""Outputs of a noisy simulator that have no noise themselves, as a price often has none."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from asktell.api import Results
from asktell.arrays import Floats
from asktell.models.output.training import CONVINCING_TIES, Training
from asktell.space import Space
from asktell.surrogates.gp import TrainingData

_ROUNDING = 1e-9  # of the results' range
_DIGITS = 12


def as_noise_free_if_shown(training: Training, space: Space) -> Training:
    results = training.screening.results[~training.screening.left_out]
    if not training.deterministic and (training.events or not is_noise_free(results, training.data, space)):
        return training
    return replace(training, data=replace(training.data, stderr=np.zeros(len(training.data))), noise_free=True)


def is_noise_free(results: Results, data: TrainingData, space: Space) -> bool:
    """Reruns show it, unless they only agree on a value at which it saturates. So does a plane through all results."""
    if data.scatter.any() or len(np.unique(results.seeds)) < CONVINCING_TIES:
        return False
    return len(np.unique(data.y[data.tied])) >= CONVINCING_TIES or _on_plane(data, data.u[:1], space) is not None


def known_values(data: TrainingData, u: Floats, space: Space) -> Floats:
    """Return the values on its plane if it has one, and otherwise where it has been run. They are NaN elsewhere."""
    on_plane = _on_plane(data, u, space)
    told = dict(zip(map(np.ndarray.tobytes, data.u), data.y.tolist(), strict=True))
    others = np.full(len(u), np.nan) if on_plane is None else on_plane
    return np.array([told.get(point.tobytes(), float(f"{y:.{_DIGITS}g}")) for point, y in zip(u, others, strict=True)])


def _on_plane(data: TrainingData, u: Floats, space: Space) -> Floats | None:
    """The values at `u`, if the results are a linear function of the parameters in the user's units."""
    if len(np.unique(data.y)) < CONVINCING_TIES:
        return None
    x = np.nan_to_num(space.cube.from_unit(np.vstack([data.u, u])))  # an inactive parameter costs nothing
    x = np.column_stack([np.ones(len(x)), (x - x[0]) / np.where(np.ptp(x, axis=0) > 0, np.ptp(x, axis=0), 1)])
    run = x[: len(data)]
    z = (data.y - data.y[0]) / np.ptp(data.y)
    weights, _, rank, _ = np.linalg.lstsq(run, z)
    if (
        rank < np.linalg.matrix_rank(x)
        or len(z) < rank + CONVINCING_TIES
        or np.abs(run @ weights - z).max() > _ROUNDING
    ):
        return None
    return data.y[0] + np.ptp(data.y) * (x[len(data) :] @ weights)
