"""What the papers' algorithms with a surrogate share: which results it sees, and where its peak may be."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from asktell.api import Algorithm, Results, TrialView
from asktell.arrays import Floats
from asktell.errors import AskTellError
from asktell.surrogates.failures import FailureMap
from asktell.surrogates.gp import Posterior
from asktell.surrogates.outliers import penalties

FORBIDDEN = 1e3  # taken from a standardized score, where runs fail


@dataclass(frozen=True)
class Screened:
    """The finished trials. One penalty would flatten all else in a smooth model, so it counts as a failure."""

    results: Results  # the ordinary ones
    failed: Floats  # the points of the others

    @cached_property
    def failures(self) -> FailureMap:
        return FailureMap(self.results.u, self.failed)


def screened(algorithm: Algorithm[Any, Any], trials: TrialView) -> Screened:
    def compute() -> Screened:
        outliers = penalties((results := trials.results).y)
        return Screened(results[~outliers], np.vstack([trials.failed, results.u[outliers]]))

    return algorithm.cached("screened", trials.changes, compute)


def safe_height(posterior: Posterior, failures: FailureMap, u: Floats) -> Floats:
    """The standardized mean, and far less where runs mostly fail."""
    return posterior.warp(posterior.mean(u)) - FORBIDDEN * (failures.chance(u) < 0.5)


def check_known_noise(noise: str | float) -> None:
    if isinstance(noise, str):
        raise AskTellError("A known prior leaves nothing to fit, so give the noise's standard deviation too.")
