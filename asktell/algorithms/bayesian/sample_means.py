"""The sample means of gps, with standard errors that are known, pooled over all points, or each point's own."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from asktell.api import Results
from asktell.arrays import Floats, distinct_rows, location_and_scale
from asktell.surrogates.gp import TrainingData

_LEAST_SHARE = 0.1  # of the pooled variance: two results can be equal by chance


@dataclass(frozen=True)
class SampleMeans:
    data: TrainingData  # Ḡ(xᵢ) and nᵢ
    stderr: Floats  # σᵢ/√nᵢ; 0 while nothing is known of the noise
    freedom: Floats  # the degrees of freedom of `stderr`: infinite if it was told, 0 while nothing is known


def sample_means(results: Results, pooled: bool) -> SampleMeans:
    first, point = distinct_rows(results.u, in_order=False)
    data = TrainingData.grouped(results, (first, point))
    count = data.count
    told = np.nan_to_num(results.stderr)
    unknown = np.bincount(point, np.isnan(results.stderr))
    scale = max(location_and_scale(results.y)[1], told.max())  # squares of huge or tiny values would overflow or vanish
    own, freedom = (data.scatter / scale) ** 2, (count - 1) * (unknown > 0)
    variance = own @ freedom / max(freedom.sum(), 1)
    freedom = np.full(len(data), freedom.sum())
    if not pooled:
        variance = np.where(count > 1, np.maximum(own, _LEAST_SHARE * variance), variance)
        freedom = np.where(count > 1, count - 1, np.minimum(freedom, 1))
    stderr = scale * np.sqrt(np.bincount(point, (told / scale) ** 2) + unknown * variance) / count
    return SampleMeans(data, stderr, np.where(unknown > 0, freedom, np.inf))
