"""What the papers' algorithms with a surrogate share: which results it sees, and where its peak may be."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from asktell.api import Algorithm, Notice, Results, TrialView
from asktell.arrays import Floats, location_and_scale
from asktell.errors import AskTellError
from asktell.models.failures import FailureMap
from asktell.models.outliers import Screening, screen
from asktell.surrogates.gp import Posterior
from asktell.surrogates.gp.standard import Hyperparameters

FORBIDDEN = 1e3  # taken from a standardized score, where runs fail
PLAIN_REGRET_PARAMETERS = 2  # with more, the regret bounds of these models held in only 50 to 75 % of the looks
_NEW_SCALE = 3.0  # the factor by which the results' spread must grow to call for a fit at once


@dataclass(frozen=True)
class Screened:
    """The finished trials. One penalty would flatten all else in a smooth model, so it counts as a failure."""

    screening: Screening
    failed_runs: Results

    @cached_property
    def results(self) -> Results:
        """All but the penalties."""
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


def far_results(screening: Screening, is_modelled: bool = True) -> tuple[Notice, ...]:
    """What a reader should know of the results that lie far from all others. Only a model leaves any out."""
    found = []
    if proved := screening.events.proved:
        count, size = sum(len(event.excesses) for event in proved), max(abs(event.size) for event in proved)
        text = (
            f"{count} of the {len(screening.results)} runs met an event of chance, which changes the result by about "
            f"{float(f'{size:.2g}'):g}. Such runs count in full, and the mean is only as well known as their chance. "
            "Give more runs, or longer ones."
        )
        found.append(Notice("rare-events", text))
    is_in_doubt = len(screening.events.kinds) > len(proved)
    if (count := int(screening.penalties.sum())) and not screening.deterministic and (is_modelled or is_in_doubt):
        text = (
            f"{count} of the results are worse than the others by over 100 times their range, and no rerun has shown "
            "that to be chance. So they are taken for penalties."
        )
        if is_in_doubt:
            text += " The interval allows for chance until reruns there settle it; enqueue three."
        found.append(Notice("left-out", text))
    return tuple(found)


def check_known_noise(noise: str | float) -> None:
    if isinstance(noise, str):
        raise AskTellError("A known prior leaves nothing to fit, so give the noise's standard deviation too.")
