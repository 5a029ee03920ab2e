"""What the papers' methods with a surrogate share: which results it sees, and where its peak may be."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from asktell.arrays import Floats
from asktell.core.method import OptionsT, RecordT, Results
from asktell.core.optimizer import Optimizer
from asktell.core.settings import Settings
from asktell.core.table import FAILED
from asktell.errors import AskTellError
from asktell.models.failures import FailureMap
from asktell.models.gp import GaussianProcess
from asktell.models.wild import wildly_bad

REFIT_GROWTH = 1.3  # of the results, from one fit to the next


@dataclass(frozen=True)
class Screened:
    """The finished trials. One penalty would flatten all else in a smooth model, so it counts as a failure."""

    results: Results  # the ordinary ones
    failed: Floats  # the points of the others

    @cached_property
    def failures(self) -> FailureMap:
        return FailureMap(self.results.u, self.failed)


class ModelMethod(Optimizer[OptionsT, RecordT]):
    has_surrogate = True
    avoids_repeats = True

    def _screened(self) -> Screened:
        def compute() -> Screened:
            wild = wildly_bad((results := self._results()).y)
            return Screened(results[~wild], np.vstack([self._points(FAILED), results.u[wild]]))

        return self._cached("screened", self._changes, compute)


def safe_height(process: GaussianProcess, failures: FailureMap, u: Floats) -> Floats:
    """The standardized mean, and far less where runs mostly fail."""
    return process.prior.standardize(process.mean(u)) - 1e3 * (failures.chance(u) < 0.5)


def check_known_noise(settings: Settings) -> None:
    if isinstance(settings.noise, str):
        raise AskTellError("A known prior leaves nothing to fit, so give the noise's standard deviation too.")
