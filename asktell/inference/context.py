"""A search at one moment, from which every statement is made."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from asktell.api import Algorithm, Settings, Surrogate, TrialView
from asktell.arrays import Floats
from asktell.core.state import OptimizerState
from asktell.goals.answer import Best
from asktell.inference.interfaces import AnyGoal, Selection
from asktell.inference.outputs import FEWEST_MODELLED, OutputEstimator

if TYPE_CHECKING:
    from asktell.models.screening import Screened

T = TypeVar("T")


@dataclass(frozen=True)
class Context:
    state: OptimizerState
    trials: TrialView
    algorithm: Algorithm[Any, Any]
    learned: Any  # the algorithm's state, after the iteration that is due
    is_plug_in: bool  # what such an algorithm returns is checked

    @property
    def settings(self) -> Settings:
        return self.state.settings

    @property
    def selection(self) -> Selection[Any, Any] | None:
        return self.algorithm if isinstance(self.algorithm, Selection) else None

    @property
    def surrogate(self) -> Surrogate | None:
        """The algorithm's model of the value that it maximizes."""
        has_one = self.algorithm.has_surrogate and len(self.trials.results)
        return self.algorithm.surrogate(self.learned, self.trials) if has_one else None

    @property
    def screened(self) -> Screened:
        """The results, sorted into ordinary ones, events, penalties and failures."""
        from asktell.models.screening import screened  # a search without noise or a model need not wait for SciPy

        return screened(self.algorithm, self.trials)

    @property
    def estimator(self) -> OutputEstimator:
        def create() -> OutputEstimator:
            algorithm = self.algorithm
            if self.settings.require and isinstance(algorithm, AnyGoal) and len(self.trials.y) >= FEWEST_MODELLED:
                return OutputEstimator(self.state, algorithm.limit_models(self.learned, self.trials))
            return OutputEstimator(self.state, {}, prefers_runs=self.selection is not None)

        return self.algorithm.cached("the estimator", self.trials.changes, create)

    def cached(self, slot: str, compute: Callable[[], T]) -> T:
        """Return `compute()`, which is remembered until the next event."""
        return self.algorithm.cached(slot, self.state.revision, compute)

    def row_at(self, point: Floats | int) -> Floats:
        """Return a point of the cube, or that of a trial, in the user's units."""
        if isinstance(point, np.ndarray):
            return self.state.rounded(self.state.space.cube.from_unit(point))
        return self.state.table.x[point]

    def row_of(self, best: Best) -> Floats:
        return self.state.space.row(best.params, outside="keep")

    def point_of(self, best: Best) -> Floats:
        return self.state.space.cube.to_unit(self.row_of(best))
