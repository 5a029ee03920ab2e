"""The trial table: every trial, as columns of NumPy arrays in the user's units and sign. A trial's id is its row."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Generic, Literal, TypeVar

import numpy as np

from asktell.api import ADDED, ASKED, BASELINE, COMPLETE, CONFIRMING, ENQUEUED, FAILED, PENDING, RETRACTED
from asktell.arrays import Bools, Codes, Floats, Ints
from asktell.core.events import Outcomes, Timing
from asktell.core.results.reasons import message_of

__all__ = [
    "ADDED",
    "ASKED",
    "BASELINE",
    "COMPLETE",
    "CONFIRMING",
    "ENQUEUED",
    "FAILED",
    "PENDING",
    "RETRACTED",
    "TrialTable",
]

TrialState = Literal["pending", "complete", "failed", "retracted"]
Origin = Literal["asked", "added", "confirming", "enqueued", "baseline"]

STATES: tuple[TrialState, ...] = ("pending", "complete", "failed", "retracted")  # by code
ORIGINS: tuple[Origin, ...] = ("asked", "added", "confirming", "enqueued", "baseline")

A = TypeVar("A")


class _Column(Generic[A]):
    """The filled part of one of a table's buffers, as a writable view."""

    def __init__(self, dtype: type, blank: float, wide: bool = False) -> None:
        self.dtype, self.blank, self.wide = dtype, blank, wide

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, table: TrialTable, owner: type) -> A:
        return table._view(self.name, self)  # type: ignore[return-value]


class TrialTable:
    x = _Column[Floats](np.float64, np.nan, wide=True)
    seed = _Column[Ints](np.int64, 0)
    state = _Column[Codes](np.int8, PENDING)
    origin = _Column[Codes](np.int8, ASKED)
    value = _Column[Floats](np.float64, np.nan)
    stderr = _Column[Floats](np.float64, np.nan)
    gradient = _Column[Floats](np.float64, np.nan, wide=True)
    released = _Column[Bools](np.bool_, False)  # ever, so that two copies may report
    queued = _Column[Bools](np.bool_, False)  # released, and not yet offered again
    inside = _Column[Bools](np.bool_, True)  # of today's space; derived, and never stored
    # Of the run that gave the result. Snapshots leave them out, so that equal searches give equal snapshots.
    started = _Column[Floats](np.float64, np.nan)
    seconds = _Column[Floats](np.float64, np.nan)
    host = _Column[Ints](np.int64, -1)  # an index into `hosts`
    source = _Column[Ints](np.int64, 0)  # `Outcomes.source`, which snapshots leave out too

    def __init__(self, width: int) -> None:
        self.width = width
        self.output_names: list[str] = []
        self.full_reasons: dict[int, str] = {}  # with their tracebacks, so only for the study's folder and its user
        self._messages: dict[int, str] = {}
        self.series: dict[str, dict[int, bytes]] = {}  # by name and id. Copies of the table share the bytes
        self.hosts: list[str] = []
        self.former: dict[int, list[Outcomes]] = {}  # by id, the results that were replaced; not in snapshots
        self._size = 0
        self._buffers: dict[str, tuple[np.ndarray, int]] = {}  # each with the number of rows that it has filled

    def __len__(self) -> int:
        return self._size

    @property
    def has_gradients(self) -> bool:
        return "gradient" in self._buffers

    @property
    def has_timings(self) -> bool:
        return bool(self.hosts)

    @property
    def reasons(self) -> dict[int, str]:
        """Why each trial failed, by id, as it may be handed on: see `message_of`."""
        return self._messages

    @reasons.setter
    def reasons(self, full_reasons: Mapping[int, str]) -> None:
        self.full_reasons = dict(full_reasons)
        timed = set(np.flatnonzero(self.host >= 0).tolist()) if full_reasons and self.has_timings else set()
        self._messages = {id: message_of(reason, is_from_run=id in timed) for id, reason in full_reasons.items()}

    def output(self, name: str) -> Floats:
        """The column of an output other than the objective; NaN where it was not told."""
        return self._view(f"output {name}", _OUTPUT)

    def ids(self, state: int) -> Ints:
        return np.flatnonzero(self.state == state)

    def count(self, state: int) -> int:
        return int(np.count_nonzero(self.state == state))

    def cancelled(self) -> list[int]:
        """The trials that were retracted before they had a result, which cost no budget."""
        ids = self.ids(RETRACTED)
        return [id for id in ids[np.isnan(self.value[ids])].tolist() if id not in self.reasons]

    def outcomes_of(self, id: int) -> Outcomes:
        """A copy of what one trial holds now."""
        return Outcomes(
            self.value[[id]],
            self.stderr[[id]],
            self.gradient[[id]] if self.has_gradients else None,
            {name: self.output(name)[[id]] for name in self.output_names},
            self.reasons.get(id),
            {name: [by_id[id]] for name, by_id in self.series.items() if id in by_id},
        )

    def results_of(self, id: int) -> list[Outcomes]:
        """Every result or failure that a trial has had, from the first on."""
        return [*self.former.get(id, ()), *([] if self.state[id] == PENDING else [self.outcomes_of(id)])]

    def append(self, x: Floats, seeds: Ints, origin: int | Codes) -> Ints:
        """New pending trials; returns their ids."""
        first = self._size
        self._size += len(x)
        self.x[first:], self.seed[first:], self.origin[first:] = x, seeds, origin
        return np.arange(first, self._size)

    def record(self, ids: Ints, outcomes: Outcomes, timing: Timing | None = None) -> None:
        """Store results, in place of all that these trials held."""
        for id in ids[self.state[ids] != PENDING].tolist():
            self.former[id] = self.results_of(id)
        if outcomes.source:
            self.source[ids] = outcomes.source
        failed = np.isnan(outcomes.values)
        self.state[ids] = np.where(failed, FAILED, COMPLETE)
        self.value[ids] = outcomes.values
        self.queued[ids] = False
        self.stderr[ids] = np.nan if outcomes.stderr is None else outcomes.stderr
        if outcomes.gradients is not None or self.has_gradients:
            self.gradient[ids] = np.nan if outcomes.gradients is None else outcomes.gradients
        self.output_names += sorted(set(outcomes.outputs) - set(self.output_names))
        for name in self.output_names:
            self.output(name)[ids] = outcomes.outputs.get(name, np.nan)
        for by_id in self.series.values():
            for id in ids.tolist():
                by_id.pop(id, None)
        for name, told in outcomes.series.items():
            self.series.setdefault(name, {}).update(pair for pair in zip(ids.tolist(), told, strict=True) if pair[1])
        self._forget_reasons(ids)
        if failed_ids := ids[failed].tolist():
            reason = outcomes.reason or "no reason was given"
            self.full_reasons.update(dict.fromkeys(failed_ids, reason))
            self._messages.update(dict.fromkeys(failed_ids, message_of(reason, is_from_run=timing is not None)))
        if timing is not None:
            if timing.host not in self.hosts:
                self.hosts.append(timing.host)
            self.started[ids], self.seconds[ids] = timing.started, timing.seconds
            self.host[ids] = self.hosts.index(timing.host)
        elif self.has_timings:
            self.started[ids], self.seconds[ids], self.host[ids] = np.nan, np.nan, -1

    def requeue(self, ids: Ints) -> None:
        """Forget all that these trials held, and put them in line to be offered again."""
        self.record(ids, Outcomes(np.full(len(ids), np.nan)))
        self.state[ids], self.queued[ids] = PENDING, True
        self._forget_reasons(ids)

    def replace_points(self, x: Floats, gradient: Floats | None) -> None:
        """With those of another space, which may have other columns."""
        self.width = x.shape[1]
        for key, column in (("x", x), ("gradient", gradient)):
            if column is not None:
                self._buffers[key] = np.ascontiguousarray(column), self._size

    def columns(self) -> dict[str, np.ndarray]:
        """Every column in use, as `restore` takes them."""
        views = {name: getattr(self, name) for name in list(self._buffers) if name in vars(TrialTable)}
        return views | {f"output {name}": self.output(name) for name in self.output_names}

    def restore(self, columns: Mapping[str, np.ndarray], reasons: Mapping[int, str], hosts: Sequence[str]) -> None:
        """Fill an empty table with the columns of another. It takes the arrays over."""
        self._size = len(columns.get("seed", ()))
        self._buffers = {key: (column, self._size) for key, column in columns.items()}
        self.output_names = [key.removeprefix("output ") for key in columns if key.startswith("output ")]
        self.hosts = list(hosts)
        self.reasons = reasons

    def copy(self) -> TrialTable:
        twin = TrialTable(self.width)
        twin.restore({key: column.copy() for key, column in self.columns().items()}, {}, self.hosts)
        twin.full_reasons = dict(self.full_reasons)
        twin._messages = dict(self._messages)
        twin.series = {name: dict(by_id) for name, by_id in self.series.items()}
        twin.former = dict(self.former)
        return twin

    def _forget_reasons(self, ids: Ints) -> None:
        if self.full_reasons:
            for id in ids.tolist():
                self.full_reasons.pop(id, None)
                self._messages.pop(id, None)

    def _view(self, key: str, column: _Column[Any]) -> np.ndarray:
        """Buffers are made on first use and grow by half, so appending costs the same at any size."""
        buffer, filled = self._buffers.get(key, (None, 0))
        if buffer is None or len(buffer) < self._size:
            rows = self._size + self._size // 2 + 16
            grown: np.ndarray = np.empty((rows, self.width) if column.wide else rows, column.dtype)
            if buffer is not None:
                grown[:filled] = buffer[:filled]
            buffer = grown
        elif filled == self._size:
            return buffer[:filled]
        buffer[filled : self._size] = column.blank
        self._buffers[key] = buffer, self._size
        return buffer[: self._size]


_OUTPUT = _Column[Floats](np.float64, np.nan)
