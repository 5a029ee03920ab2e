"""What the papers' algorithms with a surrogate share: which results it sees, and where its peak may be."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from asktell.api import Algorithm, Results, TrialView
from asktell.arrays import Floats, location_and_scale
from asktell.errors import AskTellError
from asktell.models.failures import FailureMap
from asktell.models.outliers import Screening, screen
from asktell.surrogates.gp import Posterior
from asktell.surrogates.gp.standard import Hyperparameters

FORBIDDEN = 1e3  # taken from a standardized score, where runs fail
_NEW_SCALE = 3.0  # the factor by which the results' spread must grow to call for a fit at once


@dataclass(frozen=True)
class Screened:
    """The finished trials. One penalty would flatten all else in a smooth model, so it counts as a failure."""

    screening: Screening
    failed_runs: Results

    @cached_property
    def results(self) -> Results:
        """The results without the penalties."""
        return self.screening.results[~self.screening.left_out]

    @cached_property
    def failed(self) -> Floats:
        """The points of the failures and the penalties."""
        return np.vstack([self.failed_runs.u, self._penalized])

    @cached_property
    def failures(self) -> FailureMap:
        return FailureMap(self.results, self.failed_runs, self._penalized)

    def outgrows(self, fitted: Hyperparameters) -> bool:
        """Whether events have come into the results since this fit, whose scale they dwarf."""
        return bool(self.screening.events.proved) and location_and_scale(self.results.y)[1] > _NEW_SCALE * fitted.scale

    @property
    def _penalized(self) -> Floats:
        return self.screening.results.u[self.screening.left_out]


def screened(algorithm: Algorithm[Any, Any], trials: TrialView) -> Screened:
    def compute() -> Screened:
        return Screened(screen(trials.results, algorithm.settings.deterministic), trials.failed_runs)

    return algorithm.cached("screened", trials.changes, compute)


def safe_height(posterior: Posterior, failures: FailureMap, u: Floats) -> Floats:
    """The standardized mean, and far less where runs fail too often."""
    return posterior.warp(posterior.mean(u)) - FORBIDDEN * (failures.rules_out(u) + failures.excess(u))


def check_known_noise(noise: str | float) -> None:
    if isinstance(noise, str):
        raise AskTellError("A known prior leaves nothing to fit, so give the noise's standard deviation too.")
