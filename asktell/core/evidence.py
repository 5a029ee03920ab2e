"""What the results say of a point beside its objective: its other outputs, and its improvement on the baseline.

Runs at the point itself are used where no selection has biased them, and else a model of all runs.
"""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from asktell import estimates, limits
from asktell.api import Algorithm, TrialView
from asktell.arrays import Floats, Ints, distinct_rows, natural_bounds, same_rows
from asktell.core.analysis import Analysis, OutputModel
from asktell.core.blas import limited_threads
from asktell.core.queue import FEWEST_PAIRS
from asktell.core.settings import Settings
from asktell.core.state import OptimizerState
from asktell.core.table import COMPLETE
from asktell.errors import AskTellError, brief, suggest
from asktell.estimates import Estimate
from asktell.selecting import Selection
from asktell.space import Space

_FEWEST_MODELLED = 3  # results


class Evidence:
    """The results as they stand now. Each model is fitted when it is first needed, which may be much later."""

    def __init__(self, state: OptimizerState, algorithm: Algorithm[Any, Any], analysis: type[Analysis] | None) -> None:
        self._state = state = state.copy()
        self._table, self._settings, self._trials = state.table, state.settings, TrialView(state)
        self._selects = isinstance(algorithm, Selection)
        self._analysis = None if analysis is None else analysis(algorithm, self._trials)
        self._models: dict[str | None, OutputModel | None] = {}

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
        if len(reruns) > 1:
            return self._of_runs(name, reruns)
        if len(here) and (self._selects or self._settings.deterministic or self._is_steady(name)):
            return self._of_runs(name, here)
        if len(every := self._every(name)) >= _FEWEST_MODELLED and not np.ptp(every):
            return self._of_runs(name, self._told(name, np.arange(len(self._table))))
        if (modelled := self._modelled(name, x)) is not None:
            return modelled
        return self._of_runs(name, here) if len(here) else None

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
        return estimates.signed(estimates.less(objective, self._of_runs(None, there)), sign)

    def model(self, name: str | None, x: Floats) -> OutputModel | None:
        """Of an output, or for None of the objective with the sign to maximize. None with too few results."""
        if name not in self._models:
            results = self._trials.results
            if name is not None:
                y = self._column(name)[results.ids]
                unknown = np.full(len(y), 0.0 if self._settings.deterministic else np.nan)
                results = dataclasses.replace(results, y=y, stderr=unknown)[~np.isnan(y)]
            if self._analysis is None or len(results) < _FEWEST_MODELLED:
                return None
            with limited_threads():
                self._models[name] = self._analysis.model(results, self._state.space.cube.to_unit(x), name is None)
        return self._models[name]

    def _modelled(self, name: str | None, x: Floats) -> Estimate | None:
        if self._selects or (model := self.model(name, x)) is None:
            return None
        with limited_threads():
            return model.estimate(self._state.space.cube.to_unit(x))

    def _column(self, name: str | None) -> Floats:
        return (self._table.value if name is None else self._table.output(name)).clip(-limits.RESULT, limits.RESULT)

    def _runs_at(self, x: Floats) -> Ints:
        return np.flatnonzero((self._table.state == COMPLETE) & same_rows(self._table.x, x))

    def _told(self, name: str | None, ids: Ints) -> Ints:
        return ids[(self._table.state[ids] == COMPLETE) & ~np.isnan(self._column(name)[ids])]

    def _every(self, name: str | None) -> Floats:
        return self._column(name)[self._told(name, np.arange(len(self._table)))]

    def _jumps(self, name: str | None) -> Floats:
        """The differences between each rerun and the first run at its point."""
        ids = self._told(name, np.arange(len(self._table)))
        first, point = distinct_rows(self._table.x[ids])
        y = self._column(name)[ids]
        return np.delete(y - y[first][point], first)

    def _is_steady(self, name: str) -> bool:
        """Whether it follows from the parameters alone, as a count of staff does, and a rare event does not."""
        jumps, is_flag = self._jumps(name), np.isin(self._every(name), (0, 1)).all()
        return len(jumps) >= _FEWEST_MODELLED and not jumps.any() and not is_flag

    def _of_runs(self, name: str | None, ids: Ints) -> Estimate:
        y, every = self._column(name)[ids], self._every(name)
        if self._settings.deterministic or (name is not None and self._is_steady(name)):
            return estimates.exactly(y[-1])
        if np.isin(every, (0, 1)).all():
            return estimates.between(y.mean(), *estimates.rate_interval(int(y.sum()), int(len(y) - y.sum())))
        return estimates.clipped(self._with_unseen(name, y), *natural_bounds(every, len(every)))

    def _paired(self, here: Ints, there: Ints, picked_from: int) -> Estimate | None:
        """From the runs of the two that share a seed."""
        _, ours, theirs = np.intersect1d(self._table.seed[here], self._table.seed[there], return_indices=True)
        if len(ours) < FEWEST_PAIRS:
            return None
        y = self._settings.sign * self._column(None)
        return self._with_unseen(None, y[here[ours]] - y[there[theirs]], picked_from)

    def _with_unseen(self, name: str | None, y: Floats, picked_from: int = 1) -> Estimate:
        """Equal values do not show that there is no noise: some share of the runs may jump as others have."""
        found = estimates.of_sample(y, picked_from)
        if found.stderr != 0 or not (jumps := np.abs(self._jumps(name))).any():
            return found
        reach = estimates.rate_interval(0, len(y))[1] * float(jumps[jumps > 0].mean())
        return estimates.between(found.mean, found.mean - reach, found.mean + reach)


@dataclasses.dataclass(frozen=True)
class AtPoint:
    """The evidence on one point, as `Best` takes it."""

    evidence: Evidence | None  # None if there is neither another output nor a baseline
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
