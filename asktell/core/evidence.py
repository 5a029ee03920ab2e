"""What the results say of a point beside its objective: its other outputs, its failures, its gain on the baseline.

Runs at the point itself are used where no selection has biased them, and else a model of all runs.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from asktell import estimates, limits
from asktell.api import Algorithm, Surrogate, TrialView
from asktell.arrays import Floats, Ints, distinct_rows, natural_bounds, same_rows
from asktell.core.analysis import Analysis, MarginModel, OutputModel
from asktell.core.queue import FEWEST_PAIRS
from asktell.core.results.table import COMPLETE, FAILED
from asktell.core.settings import Settings
from asktell.core.state import OptimizerState
from asktell.errors import AskTellError, brief, suggest
from asktell.estimates import Estimate
from asktell.plumbing.blas import limited_threads
from asktell.selecting import Selection
from asktell.space import Space

FEWEST_MODELLED = 3  # results


class OutputEstimator:
    """The results as they stand now. Each model is fitted when it is first needed, which may be much later.

    An output that a requirement limits is read from the algorithm's own model of that requirement, in `margins`.
    """

    def __init__(
        self,
        state: OptimizerState,
        algorithm: Algorithm[Any, Any],
        analysis: type[Analysis] | None,
        margins: Sequence[MarginModel] = (),
    ) -> None:
        self._state = state = state.copy()
        self._table, self._settings, self._trials = state.table, state.settings, TrialView(state)
        self._selects = isinstance(algorithm, Selection)
        self._analysis = None if analysis is None else analysis(algorithm, self._trials)
        self._models: dict[str | None, OutputModel | None] = {}
        self._limited: dict[str, list[_LimitedOutput]] = {}
        for relation, margin in zip(state.settings.requirements, margins, strict=False):
            if relation.sole_term is not None:
                name, weight = relation.sole_term
                self._limited.setdefault(name, []).append(_LimitedOutput(margin, float(relation.bound), float(weight)))

    @property
    def names(self) -> list[str]:
        """The outputs other than the objective that a complete run has told."""
        return [name for name in self._table.output_names if len(self._told(name, np.arange(len(self._table))))]

    def check_output(self, name: object) -> None:
        if name not in (known := self.names):
            hint = suggest(name, [*filter(None, [self._settings.objective]), *known]) if known else "Tell dicts."
            raise AskTellError(f"No result has the output {brief(name)}. {hint}")

    def output(self, name: str, x: Floats) -> Estimate | None:
        """None if neither runs at `x` nor a model can say."""
        here = self._told(name, self._runs_at(x))
        reruns = np.intersect1d(here, self._state.reruns)
        # The feasibility of a front's point or of a fit comes from the limit's model even after reruns.
        if len(reruns) > 1 and not (self._settings.goal and name in self._limited):
            return self._of_runs(name, reruns)
        if len(here) and (self._selects or self._settings.deterministic):
            return self._of_runs(name, here)
        if name in self._limited:
            return estimates.clipped(self._tightest(name, x).estimate(self._point(x)), *self._bounds(name))
        if len(every := self._history(name)[0]) >= FEWEST_MODELLED and not np.ptp(every):
            return self._of_runs(name, self._told(name, np.arange(len(self._table))))
        if (modelled := self._modelled(name, x)) is not None:
            return modelled
        return self._of_runs(name, here) if len(here) else None

    def failure_chance(self, x: Floats) -> float | None:
        """The chance that a run at `x` fails, in a study with failures. None if no model and no run there can say."""
        table = self._table
        if self._analysis is not None and not self._selects:
            with limited_threads():
                return self._analysis.failure_chance(self._point(x))
        states = table.state[same_rows(table.x, x) & np.isin(table.state, (COMPLETE, FAILED))]
        return float(np.mean(states == FAILED)) if len(states) else None

    def improvement(self, x: Floats, objective: Estimate) -> Estimate | None:
        """`objective` is the estimate at `x`. None without a baseline, and until a run of it has succeeded."""
        if (baseline := self._state.baseline) is None:
            return None
        if same_rows(x, baseline):
            return estimates.exactly(0.0)
        if not len(there := self._runs_at(baseline)):
            return None
        here, reruns, sign = self._runs_at(x), self._state.reruns, self._settings.sign
        if not self._settings.deterministic:
            paired = self._paired(np.intersect1d(here, reruns), np.intersect1d(there, reruns), picked_from=1)
            if paired is None and self._selects:
                paired = self._paired(here, there, picked_from=len(distinct_rows(self._table.x)[0]))
            if paired is not None:
                return paired
        # The luckiest result of a search without a model would flatter the improvement.
        if objective.stderr is None and (modelled := self._modelled(None, x)) is not None:
            objective = estimates.signed(modelled, sign)
        return estimates.signed(estimates.difference(objective, self._of_runs(None, there)), sign)

    def model(self, name: str | None, x: Floats) -> OutputModel | None:
        """Of an output, or for None of the objective with the sign to maximize. None with too few results."""
        if name in self._limited:
            return self._tightest(name, x)
        if name not in self._models:
            results = self._trials.results
            if name is not None:
                y = self._column(name)[results.ids]
                unknown = np.full(len(y), 0.0 if self._settings.deterministic else np.nan)
                results = dataclasses.replace(results, y=y, stderr=unknown)[~np.isnan(y)]
            if self._analysis is None or len(results) < FEWEST_MODELLED:
                return None
            with limited_threads():
                self._models[name] = self._analysis.model(results, self._point(x), name is None)
        return self._models[name]

    def _modelled(self, name: str | None, x: Floats) -> Estimate | None:
        if self._selects or (model := self.model(name, x)) is None:
            return None
        with limited_threads():
            return model.estimate(self._point(x))

    def _tightest(self, name: str, x: Floats) -> _LimitedOutput:
        """Of an output with several limits, the model of the one that it is nearest to missing."""
        return min(self._limited[name], key=lambda it: it.margin.estimate(self._point(x)).mean / abs(it.weight))

    def _point(self, x: Floats) -> Floats:
        return self._state.space.cube.to_unit(x)

    def _bounds(self, name: str) -> tuple[float, float]:
        every = self._history(name)[0]
        return natural_bounds(every, len(every))

    def _column(self, name: str | None) -> Floats:
        return (self._table.value if name is None else self._table.output(name)).clip(-limits.RESULT, limits.RESULT)

    def _runs_at(self, x: Floats) -> Ints:
        return np.flatnonzero((self._table.state == COMPLETE) & same_rows(self._table.x, x))

    def _told(self, name: str | None, ids: Ints) -> Ints:
        return ids[(self._table.state[ids] == COMPLETE) & ~np.isnan(self._column(name)[ids])]

    def _history(self, name: str | None) -> tuple[Floats, Floats]:
        """Every value of an output, and the point of each."""
        ids = self._told(name, np.arange(len(self._table)))
        return self._column(name)[ids], self._table.x[ids]

    def _of_runs(self, name: str | None, ids: Ints) -> Estimate:
        y = self._column(name)[ids]
        is_exact = self._settings.deterministic and not np.ptp(y)
        return estimates.exactly(y[0]) if is_exact else estimates.of_runs(y, *self._history(name))

    def _paired(self, here: Ints, there: Ints, picked_from: int) -> Estimate | None:
        """From the runs of the two that share a seed."""
        _, ours, theirs = np.intersect1d(self._table.seed[here], self._table.seed[there], return_indices=True)
        if len(ours) < FEWEST_PAIRS:
            return None
        y = self._settings.sign * self._column(None)
        found = estimates.of_sample(y[here[ours]] - y[there[theirs]], picked_from)
        return estimates.with_unseen(found, len(ours), *self._history(None))


@dataclasses.dataclass(frozen=True)
class _LimitedOutput:
    """The model of an output, from that of the margin `bound - weight * output`."""

    margin: MarginModel
    bound: float
    weight: float

    def surrogate(self, centre: Floats) -> Surrogate:
        return self

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        mean, sd = self.margin.predict(u)
        return (self.bound - mean) / self.weight, sd / abs(self.weight)

    def estimate(self, point: Floats) -> Estimate:
        found = self.margin.estimate(point)
        assert found.low is not None and found.high is not None
        mean, *ends = ((self.bound - margin) / self.weight for margin in (found.mean, found.low, found.high))
        return estimates.between(mean, min(ends), max(ends))


@dataclasses.dataclass(frozen=True)
class AtPoint:
    """The evidence on one point, as `Best` takes it."""

    evidence: OutputEstimator | None  # None if there is neither another output nor a baseline
    x: Floats
    known: dict[str, Estimate]  # the outputs that the algorithm itself estimates
    estimate: Estimate  # of the objective
    lead: Estimate | None  # over the baseline, if the algorithm itself has compared the two
    space: Space
    settings: Settings

    def outputs(self, most: int | None = None) -> dict[str, Estimate]:
        found: dict[str, Estimate | None] = dict(self.known)
        if self.evidence is not None and most != 0:
            others = [name for name in self.evidence.names if name not in found]
            found |= {name: self.evidence.output(name, self.x) for name in others[:most]}
        return {name: estimate for name, estimate in found.items() if estimate is not None}

    def improvement(self) -> Estimate | None:
        if self.lead is not None or self.evidence is None:
            return self.lead
        return self.evidence.improvement(self.x, self.estimate)
