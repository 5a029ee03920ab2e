"""The algorithm's iterations, and the row of the history that each gives. Nothing here stores anything."""

from __future__ import annotations

import dataclasses
import math
from typing import Any, ClassVar, Generic

import msgspec
import numpy as np

from asktell import limits
from asktell.api import Algorithm, OptionsT, Recommendation, StateT, TrialView
from asktell.arrays import Floats, sentinels
from asktell.core import answers, checks, confirming
from asktell.core.analysis import Analysis
from asktell.core.budget import confirming_ids
from asktell.core.method import Adapter, Hooks, overrides_hooks
from asktell.core.progress import Best, Progress
from asktell.core.recorder import Recorder
from asktell.core.results.table import COMPLETE, FAILED, PENDING
from asktell.core.settings import Settings
from asktell.core.storage.snapshot import damaged
from asktell.errors import AskTellError
from asktell.plumbing import codec
from asktell.plumbing.blas import limited_threads
from asktell.selecting import Selection
from asktell.space import Space

ABOUT_A_MODEL = ("poor-predictions", "drift")  # notices that lapse when results alone give the answer
_MOST_SCREENED = 5_000  # trials. With more, looking for events and failures at each iteration would outweigh the search


class Iterating(Recorder, Hooks, Generic[OptionsT, StateT]):
    name: ClassVar[str]
    options: OptionsT
    _is_plug_in: ClassVar[bool] = False  # what its algorithm returns is then checked
    _analysis_type: ClassVar[type[Analysis] | None] = None  # None for a direct subclass of `Optimizer`

    @property
    def algorithm(self) -> Algorithm[OptionsT, StateT]:
        """The algorithm that it holds, for today's space and settings."""
        if self._algorithm.space is not self.space or self._algorithm.settings is not self.settings:
            self._algorithm = self._algorithm_for(self.space, self.settings)
        return self._algorithm

    @property
    def _as_selection(self) -> Selection[OptionsT, StateT] | None:
        return algorithm if isinstance(algorithm := self.algorithm, Selection) else None

    def _analysis_now(self) -> Analysis | None:
        return None if self._analysis_type is None else self._analysis_type(self.algorithm, self._trials)

    def _answer_now(self) -> Best | None:
        """As a row of the history holds it."""
        if self._history_is_current():
            row = self._state.history[-1]
            return Best(params=dict(row.params), **{name: getattr(row, name) for name in Best.__struct_fields__[1:]})
        with limited_threads():
            answer = self._recommendation(self._provisional_state())
        return None if answer is None else Best(**self._in_user_terms(answer))

    def _algorithm_type_for(self, settings: Settings) -> type[Algorithm[OptionsT, StateT]]:
        return self.algorithm_type

    def _algorithm_for(self, space: Space, settings: Settings) -> Algorithm[OptionsT, StateT]:
        algorithm = self._algorithm_type_for(settings)(self.options, space, settings)
        return Adapter(self, algorithm) if overrides_hooks(type(self)) else algorithm

    def _stored_state(self) -> StateT | None:
        """None before the first ask, after a change of space, and for a state of an older version."""
        stored, algorithm = self._state.algorithm_state, self.algorithm
        if stored is None or stored.version < algorithm.state_version:
            return None
        if stored.version > algorithm.state_version:
            what = f"the package that gives {self.name}" if self._is_plug_in else "asktell"
            raise AskTellError(f"A newer version of {self.name} wrote this state. Upgrade {what}.")
        if not isinstance(stored.data, algorithm.State):
            try:
                typed = codec.convert(stored.data, algorithm.State)
            except msgspec.ValidationError as error:
                raise damaged(f"in the record of {self.name}, {error}") from None
            if not algorithm.is_valid(typed, self._trials):
                raise damaged(f"the record of {self.name} does not fit the space")
            stored = self._state.algorithm_state = msgspec.structs.replace(stored, data=typed)
        return stored.data

    def _iterated(self) -> tuple[StateT, bool]:
        """The algorithm's state after the iteration that is due, and whether one is."""
        if (state := self._stored_state()) is None:
            state = self._checked(self.algorithm.start(self._trials))
        learned = self.algorithm.learn(state, self._trials)
        return (state if learned is None else self._checked(learned, state)), learned is not None

    def _checked(self, state: StateT, known: StateT | None = None) -> StateT:
        is_new = known is None or state is not known
        return checks.checked_state(state, self.algorithm) if self._is_plug_in and is_new else state

    def _provisional_state(self) -> StateT:
        return self.algorithm.cached("the provisional state", self._state.revision, self._iterated)[0]

    def _provisional_row(self) -> Progress | None:
        def compute() -> Progress | None:
            return self._row(self._provisional_state(), provisional=True)

        with limited_threads():
            return self.algorithm.cached("the provisional row", self._state.revision, compute)

    def _history_is_current(self) -> bool:
        return bool(self._state.history) and self._trials.changes == self._state.search.changes_at_last_row

    def _row(self, state: StateT, provisional: bool = False) -> Progress | None:
        if (answer := self._recommendation(state)) is None:
            return None
        table, deltas = self._state.table, self.algorithm.deltas(state, self._trials)
        if deltas is not None and self._is_plug_in:
            deltas = checks.checked_deltas(deltas, self.algorithm)
        return Progress(
            **self._in_user_terms(answer),
            iteration=len(self._state.history) + 1,
            runs=len(table) - table.count(PENDING),
            deltas=deltas if deltas is not None and all(map(math.isfinite, deltas)) else None,
            measures={name: float(value) for name, value in answer.measures.items() if math.isfinite(value)},
            provisional=provisional,
        )

    def _recommendation(self, state: StateT) -> Recommendation | None:
        """The answer, with the notices that hold for any algorithm."""
        if (answer := self._most_trusted(state)) is None:
            return None
        table, notices = self._state.table, list(answer.notices)
        if len(codes := answers.failure_codes(self._state)):
            notices.append(answers.sentinel_notice(codes))
        if (reruns := table.state[confirming_ids(self._state)]).size and (failed := int((reruns == FAILED).sum())):
            notices.append(confirming.failed_reruns(failed, int((reruns == COMPLETE).sum())))
        return dataclasses.replace(answer, notices=tuple(notices))

    def _most_trusted(self, state: StateT) -> Recommendation | None:
        """Reruns outrank a model, and without noise so does the best result."""
        table = self._state.table
        if not table.count(COMPLETE):
            return None
        own = self.algorithm.recommend(state, self._trials) if table.inside.all() or len(self._trials.results) else None
        if own is not None and self._is_plug_in:
            own = checks.checked_recommendation(own, self.algorithm, self._trials) if self._state.has_result else None
        if own is not None and not all(math.isfinite(number) for number in (own.mean, own.stderr or 0.0)):
            own = None
        if self.settings.goal:  # the mean of the trials' values is then not what is sought
            return own
        if len(reruns := self._trials.results_of(confirming_ids(self._state))):
            if len(reruns) == 1 and own is not None and own.feasibility is not None and not self.settings.deterministic:
                return own  # one run cannot test a limit
            found = self._allowing_for_events(confirming.confirmed(self._state, reruns, self._trials.results))
        elif own is not None and not self.settings.deterministic:
            return own if self.algorithm.models_events else self._allowing_for_events(own)
        elif (observed := self._best_result()) is not None:
            found = observed
        else:
            return own
        if own is None:
            return found
        lapsed = {*ABOUT_A_MODEL, *(notice.kind for notice in found.notices)}
        kept = tuple(notice for notice in own.notices if notice.kind not in lapsed)
        return dataclasses.replace(found, measures=own.measures, notices=found.notices + kept)

    def _allowing_for_events(self, answer: Recommendation) -> Recommendation:
        if self.settings.deterministic or len(self._state.table) > _MOST_SCREENED:
            return answer
        if (analysis := self._analysis_now()) is None or not len(self._trials.results):
            return answer
        return analysis.allowing_for_events(answer, self.space.cube.to_unit(self._row_at(answer.point)))

    def _best_result(self) -> Recommendation | None:
        table = self._state.table
        if not len(ids := np.flatnonzero((table.state == COMPLETE) & table.inside)):
            return None
        ids = ids[~sentinels(table.value[ids], table.x[ids])]
        if table.count(FAILED) and len(table) <= _MOST_SCREENED and (analysis := self._analysis_now()) is not None:
            is_risky = analysis.fails_too_often(self._trials.points(ids))
            ids = ids if is_risky.all() else ids[~is_risky]
        y = self.settings.sign * table.value[ids]
        if self.settings.deterministic:
            return answers.best_exact(ids, y, self._state.margins(ids))
        return answers.best_observed(ids, table.x[ids], y.clip(-limits.RESULT, limits.RESULT), self._state.margins(ids))

    def _row_at(self, point: Floats | int) -> Floats:
        if isinstance(point, np.ndarray):
            return self._state.rounded(self.space.cube.from_unit(point))
        return self._state.table.x[point]

    def _in_user_terms(self, answer: Recommendation) -> dict[str, Any]:
        """The fields of `Best`."""
        mean = self.settings.sign * float(answer.mean) + 0.0
        stderr = None if answer.stderr is None else float(answer.stderr)
        low, high = (
            (None, None) if stderr is None else (mean + side * float(answer.quantile) * stderr for side in (-1, 1))
        )
        if answer.interval is not None:
            low, high = sorted(self.settings.sign * float(end) + 0.0 for end in answer.interval)
        return {
            "params": self.space.params(self._row_at(answer.point)),
            "mean": mean,
            "stderr": stderr,
            "low": low,
            "high": high,
            "basis": answer.basis,
            "feasibility": None if answer.feasibility is None else float(answer.feasibility),
            "notices": answer.notices,
        }


def provisional_state(optimizer: Iterating[Any, Any]) -> tuple[Any, TrialView]:
    """The arguments of its algorithm's methods, for every result so far."""
    return optimizer._provisional_state(), optimizer._trials


def provisional_row(optimizer: Iterating[Any, Any]) -> Progress | None:
    """The last row of `history` when results have come since the last iteration, at no cost for the others."""
    return optimizer._provisional_row()
