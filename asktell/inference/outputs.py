"""The mean of each output at a point, and from those the chance that the limits hold there.

The runs at the point itself are used where no selection has biased them, and otherwise a model of all runs.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from asktell import estimates
from asktell.api import COMPLETE, TrialView
from asktell.arrays import Floats, Ints, natural_bounds, same_rows
from asktell.core.state import OptimizerState
from asktell.estimates import Estimate
from asktell.goals.limits import Limit, feasibility
from asktell.models.model import LimitModel, Model
from asktell.plumbing.blas import limited_threads

FEWEST_MODELLED = 3  # results


@dataclass(frozen=True)
class Runs:
    """Some complete runs at one point."""

    state: OptimizerState
    ids: Ints

    @property
    def are_exact(self) -> bool:
        return self.state.settings.deterministic

    def values(self, name: str) -> Floats:
        return self.state.quantity(name, self.ids)

    def having(self, name: str) -> Runs:
        return Runs(self.state, self.ids[~np.isnan(self.values(name))])

    def among(self, ids: Ints) -> Runs:
        return Runs(self.state, np.intersect1d(self.ids, ids))

    def estimate(self, name: str) -> Estimate | None:
        y = self.having(name).values(name)
        if not len(y):
            return None
        if self.are_exact and not np.ptp(y):
            return estimates.exactly(y[0])
        return estimates.of_runs(y, *every_value(self.state, name))


def every_value(state: OptimizerState, name: str) -> tuple[Floats, Floats]:
    """Return every value of an output in the study, and the point of each."""
    runs = Runs(state, state.table.ids(COMPLETE)).having(name)
    return runs.values(name), state.table.x[runs.ids]


class OutputEstimator:
    """It keeps the results as they stand now, since a model is fitted when it is first needed, perhaps much later.

    Args:
        limit_models: the algorithm's own, by the quantity that each describes.
        prefers_runs: whether a point's own runs are unbiased enough to outrank a model, as in a selection.
    """

    def __init__(
        self, state: OptimizerState, limit_models: Mapping[str, LimitModel], prefers_runs: bool = False
    ) -> None:
        self.state = state.copy()
        self._limit_models = limit_models
        self.prefers_runs = prefers_runs
        self._models: dict[str, Model] = {}

    @property
    def names(self) -> list[str]:
        """The outputs that a complete run has told as a number, apart from the trials' value."""
        return [name for name in self.state.other_outputs if len(every_value(self.state, name)[0])]

    def runs_at(self, x: Floats) -> Runs:
        table = self.state.table
        return Runs(self.state, np.flatnonzero((table.state == COMPLETE) & same_rows(table.x, x)))

    def estimate(self, name: str, x: Floats) -> Estimate | None:
        """Return the mean of an output at the row `x`, or None if neither runs there nor a model can say."""
        found = self._estimate(name, x)
        if found is None or name not in self._limit_models:
            return found
        every = every_value(self.state, name)[0]
        return estimates.clipped(found, *natural_bounds(every, len(every)))

    def feasibility(self, x: Floats, stated: Mapping[str, Estimate]) -> float | None:
        """Return the chance that the limits hold at `x`. `stated` has the estimates that the answer itself gives."""
        return feasibility([(limit, self._chance(limit, x, stated)) for limit in self.state.goal.limits])

    def modelled_feasibility(self, u: Floats, x: Floats) -> Floats:
        """Return the chance that the limits hold at each of the points `u`, by models that centre on `x`."""
        models = self.limit_models(x)
        limits = [limit for limit in self.state.goal.limits if limit.quantity in models]
        if not limits:
            return np.ones(len(u))

        def chances(limit: Limit) -> Sequence[float]:
            if limit.quantity in self._limit_models:
                return list(self._limit_models[limit.quantity].chance(limit, u))
            return [limit.chance(found) for found in models[limit.quantity].estimates(u)]

        rows = zip(*map(chances, limits), strict=True)
        return np.array([feasibility(list(zip(limits, row, strict=True))) for row in rows])

    def limit_models(self, x: Floats) -> dict[str, Model]:
        """Return the model of each limited quantity that has enough results for one."""
        models = {limit.quantity: self.model(limit.quantity, x) for limit in self.state.goal.limits}
        return {name: model for name, model in models.items() if model is not None}

    def model(self, name: str, x: Floats) -> Model | None:
        """Return the model of an output, which is at its sharpest around `x`, or None if there are too few results."""
        from asktell.models.output.standalone import StandaloneModel  # slow to import, and many searches need none

        if name in self._limit_models:
            return self._limit_models[name]
        if name not in self._models:
            results = TrialView(self.state).results_with(name, 1.0)
            if len(results) < FEWEST_MODELLED:
                return None
            with limited_threads():
                sign = self.state.goal.signs.get(name)
                self._models[name] = StandaloneModel(results, self._point(x), self.state.space, sign)
        return self._models[name]

    def modelled(self, name: str, x: Floats) -> Estimate | None:
        model = None if self.prefers_runs else self.model(name, x)
        if model is None:
            return None
        with limited_threads():
            return model.estimates(self._point(x)[None])[0]

    def _chance(self, limit: Limit, x: Floats, stated: Mapping[str, Estimate]) -> float | None:
        """Return the chance that one limit holds, from the same source as the interval that stands beside it."""
        name = limit.quantity
        found = stated.get(name) or self._unmodelled(name, x)
        if found is None and name in self._limit_models:
            with limited_threads():
                return float(self._limit_models[name].chance(limit, self._point(x)[None])[0])
        found = found or self._modelled_or_observed(name, x)
        return None if found is None else limit.chance(found)

    def _estimate(self, name: str, x: Floats) -> Estimate | None:
        return self._unmodelled(name, x) or self._modelled_or_observed(name, x)

    def _modelled_or_observed(self, name: str, x: Floats) -> Estimate | None:
        return self.modelled(name, x) or self.runs_at(x).estimate(name)

    def _unmodelled(self, name: str, x: Floats) -> Estimate | None:
        """Return the estimate from the runs alone, where those outrank a model."""
        state = self.state
        here = self.runs_at(x).having(name)
        has_model = name in self._limit_models
        reruns = here.among(state.reruns)
        # The few reruns that each point of a front gets say less about a limit than its model does.
        if len(reruns.ids) > 1 and not (has_model and state.search.spread):
            return reruns.estimate(name)
        # An algorithm that has no model of a limit has judged the point by its runs.
        is_judged_by_runs = not has_model and any(limit.quantity == name for limit in state.goal.limits)
        if len(here.ids) and (self.prefers_runs or here.are_exact or is_judged_by_runs):
            return here.estimate(name)
        every, points = every_value(state, name)
        if not has_model and len(every) >= FEWEST_MODELLED and not np.ptp(every):
            return estimates.exactly(every[0]) if here.are_exact else estimates.of_runs(every, every, points)
        return None

    def _point(self, x: Floats) -> Floats:
        return self.state.space.cube.to_unit(x)
