"""The calls that only look. They see every result told so far, store nothing, and never change what is asked."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Mapping
from typing import Any

import msgspec
import numpy as np

from asktell.arrays import Floats
from asktell.core import answers, codec
from asktell.core.blas import limited_threads
from asktell.core.budget import confirming_ids, stop_reason
from asktell.core.method import LARGEST_RESULT, Estimate, Method, OptionsT, RecordT
from asktell.core.progress import Best, Progress, Status
from asktell.core.snapshot import damaged
from asktell.core.table import COMPLETE, FAILED, PENDING
from asktell.errors import AskTellError


class Reporter(Method[OptionsT, RecordT]):
    def best(self) -> Best | None:
        """The answer, with its estimated mean and a 95 % interval; None before any result."""
        if self._history_is_current():
            row = self._state.history[-1]
            return Best(params=dict(row.params), **{name: getattr(row, name) for name in Best.__struct_fields__[1:]})
        with limited_threads():
            estimate = self._estimate(self._provisional_record())
        return None if estimate is None else Best(**self._in_user_terms(estimate))

    def status(self) -> Status:
        table, history = self._state.table, self._state.history
        last = history[-1] if self._history_is_current() else self._provisional_row()
        return Status(
            iteration=len(history) if last is None else last.iteration,
            complete=table.count(COMPLETE),
            pending=table.count(PENDING),
            failed=table.count(FAILED),
            deltas=None if last is None else last.deltas,
            stop_reason=stop_reason(self._state),
        )

    @property
    def history(self) -> list[Progress]:
        """A row for each iteration, and a provisional last one if results have come since."""
        last = None if self._history_is_current() else self._provisional_row()
        rows = [*self._state.history, *([] if last is None else [last])]
        return [msgspec.structs.replace(row, params=dict(row.params), measures=dict(row.measures)) for row in rows]

    def predict(self, points: Iterable[Mapping[str, Any]] | Floats) -> tuple[Floats, Floats]:
        """The surrogate's mean and standard deviation at a list of params dicts, or at rows as in `Batch.x`."""
        if not self.has_surrogate:
            raise AskTellError(f"{self.name} has no surrogate to predict with. Use auto or gps-c.")
        u = self.space.cube.to_unit(self._rows(points))
        with limited_threads():
            if not len(self._results()) or (surrogate := self._surrogate(self._provisional_record())) is None:
                raise AskTellError("There is nothing to predict from. Tell or add a result first.")
            mean, sd = surrogate.predict(u) if len(u) else (np.zeros(0), np.zeros(0))
        return self.settings.sign * mean, np.array(sd)

    def _rows(self, points: Any) -> Floats:
        width = len(self.space.names)
        if isinstance(points, np.ndarray) and points.dtype.kind in "fiu":
            if points.ndim != 2 or points.shape[1] != width or not self.space.cube.contains(points).all():
                raise AskTellError(f"predict takes rows of {width} numbers, within the bounds and on the steps.")
            return points.astype(float)
        if isinstance(points, Mapping) or not isinstance(points, Iterable):
            raise AskTellError("predict takes a list of points. Put a single one in a list.")
        return np.array([self.space.row(params, constrained=False) for params in points]).reshape(-1, width)

    def _stored_record(self) -> RecordT | None:
        """None before the first ask, after a change of space, and for a record of an older version."""
        stored = self._state.record
        if stored is None or stored.version < self.record_version:
            return None
        if stored.version > self.record_version:
            raise AskTellError(f"A newer version of {self.name} wrote this state. Upgrade asktell.")
        if not isinstance(stored.data, self.record_type):
            try:
                typed = codec.convert(stored.data, self.record_type)
            except msgspec.ValidationError as error:
                raise damaged(f"in the record of {self.name}, {error}") from None
            if not self._record_fits(typed):
                raise damaged(f"the record of {self.name} does not fit the space")
            stored = self._state.record = msgspec.structs.replace(stored, data=typed)
        return stored.data

    def _provisional_record(self) -> RecordT:
        """The record after the iteration that the next ask would make."""

        def compute() -> RecordT:
            record = self._stored_record() or self._first_record()
            return self._learn(record) or record

        return self._cached("provisional record", self._state.revision, compute)

    def _provisional_row(self) -> Progress | None:
        with limited_threads():
            return self._cached(
                "provisional row", self._state.revision, lambda: self._row(self._provisional_record(), provisional=True)
            )

    def _history_is_current(self) -> bool:
        return bool(self._state.history) and self._changes == self._state.search.changes_at_last_row

    def _row(self, record: RecordT, provisional: bool = False) -> Progress | None:
        if (estimate := self._estimate(record)) is None:
            return None
        table, deltas = self._state.table, self._deltas(record)
        return Progress(
            **self._in_user_terms(estimate),
            iteration=len(self._state.history) + 1,
            runs=len(table) - table.count(PENDING),
            deltas=deltas if deltas is not None and all(map(math.isfinite, deltas)) else None,
            measures={name: float(value) for name, value in estimate.measures.items() if math.isfinite(value)},
            provisional=provisional,
        )

    def _estimate(self, record: RecordT) -> Estimate | None:
        """Reruns outrank a model, and without noise so does the best result."""
        table = self._state.table
        if not table.count(COMPLETE):
            return None
        own = self._answer(record) if self._state.table.inside.all() or len(self._results()) else None
        if own is not None and not all(math.isfinite(number) for number in (own.mean, own.stderr or 0.0)):
            own = None
        if len(reruns := self._results(confirming_ids(self._state))):
            found = answers.confirmed(reruns.ids, reruns.y, self._margins(reruns.ids))
        elif own is not None and not self.settings.deterministic:
            return own
        elif (observed := self._best_result()) is not None:
            found = observed
        else:
            return own
        return found if own is None else dataclasses.replace(found, measures=own.measures)

    def _best_result(self) -> Estimate | None:
        table = self._state.table
        if not len(ids := np.flatnonzero((table.state == COMPLETE) & table.inside)):
            return None
        y = self.settings.sign * table.value[ids]
        if self.settings.deterministic:
            return answers.best_exact(ids, y, self._margins(ids))
        return answers.best_observed(ids, table.x[ids], y.clip(-LARGEST_RESULT, LARGEST_RESULT), self._margins(ids))

    def _row_of(self, estimate: Estimate) -> Floats:
        point = estimate.point
        return self.space.cube.from_unit(point) if isinstance(point, np.ndarray) else self._state.table.x[point]

    def _in_user_terms(self, estimate: Estimate) -> dict[str, Any]:
        """The fields of `Best`."""
        mean = self.settings.sign * float(estimate.mean) + 0.0
        stderr = None if estimate.stderr is None else float(estimate.stderr)
        return {
            "params": self.space.params(self._row_of(estimate)),
            "mean": mean,
            "stderr": stderr,
            "low": None if stderr is None else mean - float(estimate.quantile) * stderr,
            "high": None if stderr is None else mean + float(estimate.quantile) * stderr,
            "basis": estimate.basis,
            "feasibility": None if estimate.feasibility is None else float(estimate.feasibility),
        }


def provisional_row(reporter: Reporter[Any, Any]) -> Progress | None:
    """The last row of `history` when results have come since the last iteration, at no cost for the others."""
    return reporter._provisional_row()
