"""The results as the models see them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from asktell.api import Results
from asktell.arrays import Floats, distinct_rows
from asktell.surrogates.failures import FailureMap
from asktell.surrogates.gp import TrainingData
from asktell.surrogates.outliers import penalties, refuted

CONVINCING_TIES = 4  # reruns with equal results, after which a simulator is taken to have no noise
_LARGEST = 1e250  # leaves the warp room to scale a penalty without overflow


@dataclass(frozen=True)
class Training:
    data: TrainingData
    margins: tuple[TrainingData, ...]  # the same points, with the margin of one requirement in place of the objective
    failures: FailureMap
    exact: bool  # no noise was declared, or reruns of the best results showed none

    @property
    def incumbent(self) -> int | None:
        """The point with the best mean result, of those that met the requirements."""
        eligible = np.logical_and.reduce([self.data.inside, *(margin.y >= 0 for margin in self.margins)])
        return int(np.where(eligible, self.data.y, -np.inf).argmax()) if eligible.any() else None


def gather(results: Results, margins: Floats, failed: Floats, deterministic: bool) -> Training:
    """`margins` is (results, requirements); `failed` holds the points of failed trials."""
    results, margins = replace(results, y=results.y.clip(-_LARGEST, _LARGEST)), margins.clip(-_LARGEST, _LARGEST)
    bad = penalties(results.y)
    kept = ~bad
    kept[kept] = ~refuted(results.u[kept], results.y[kept])
    failures = FailureMap(results.u[~bad], np.vstack([failed, results.u[bad]]))
    results = results[kept]
    unknown = np.full(len(results), 0.0 if deterministic else np.nan)
    data = TrainingData.grouped(results, rows := distinct_rows(results.u))
    limits = tuple(TrainingData.grouped(replace(results, y=y, stderr=unknown), rows) for y in margins[kept].T)
    return Training(data, limits, failures, deterministic or (not limits and _shows_no_noise(data)))


def _shows_no_noise(data: TrainingData) -> bool:
    """The best rerun points gave equal results on other seeds, and not because results take few values."""
    rerun = np.flatnonzero(data.count > 1)
    rerun = rerun[np.argsort(-data.top[rerun], kind="stable")]  # by the mean, a point that showed noise would sink
    ties = (data.count[rerun] - 1)[np.logical_and.accumulate(data.tied[rerun])].sum()
    return bool(ties >= CONVINCING_TIES and not (data.stderr > 0).any() and len(np.unique(data.y)) > 0.7 * len(data))
