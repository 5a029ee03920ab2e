"""The trial table: every trial, as columns of NumPy arrays in the user's units and sign. A trial's id is its row."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Generic, Literal, TypeVar

import numpy as np
from msgspec.structs import replace

from asktell.arrays import Bools, Codes, Floats, Ints
from asktell.core.events import Outcomes, Timing
from asktell.core.results.reasons import message_of

PENDING, COMPLETE, FAILED, RETRACTED = range(4)
ASKED, ADDED, CONFIRMING, ENQUEUED, BASELINE = range(5)

TrialState = Literal["pending", "complete", "failed", "retracted"]
Origin = Literal["asked", "added", "confirming", "enqueued", "baseline"]

STATES: tuple[TrialState, ...] = ("pending", "complete", "failed", "retracted")  # by code
ORIGINS: tuple[Origin, ...] = ("asked", "added", "confirming", "enqueued", "baseline")

A = TypeVar("A")


class _Column(Generic[A]):
    """The filled part of one of a table's buffers, as a writable view. The table keeps it until its rows change."""

    def __init__(self, dtype: type, blank: float, wide: bool = False) -> None:
        self.dtype = dtype
        self.blank = blank
        self.wide = wide

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, table: TrialTable, owner: type) -> A:
        view = table.__dict__[self.name] = table._view(self.name, self)
        return view  # type: ignore[return-value]


class _ByOutput:
    """Columns of one kind, by the name of the output that each belongs to. NaN stands for what was not told."""

    def __init__(self, table: TrialTable, kind: str, wide: bool = False) -> None:
        self._table = table
        self._prefix = f"{kind} "
        self._column = _Column[Floats](np.float64, np.nan, wide)
        self.names: list[str] = []  # in sorted order

    def __getitem__(self, name: str | None) -> Floats:
        """The column, which is blank and read-only if nothing was ever told under that name."""
        if name in self.names:
            return self._table._view(self._prefix + name, self._column)
        count = len(self._table)
        return np.broadcast_to(np.nan, (count, self._table.width) if self._column.wide else count)

    def of(self, ids: Ints | slice) -> dict[str, Floats]:
        return {name: self[name][ids] for name in self.names}

    def store(self, ids: Ints | slice, told: Mapping[str, Floats]) -> None:
        """Store columns in place of all that these trials held."""
        if told.keys() - self.names:
            self.names = sorted({*self.names, *told})
        for name in self.names:
            self[name][ids] = told.get(name, np.nan)

    def _find_names(self) -> None:
        keys = self._table._buffers
        self.names = sorted(key.removeprefix(self._prefix) for key in keys if key.startswith(self._prefix))

    def _rename(self, old: str, new: str) -> None:
        if old in self.names:
            self._table._buffers[self._prefix + new] = self._table._buffers.pop(self._prefix + old)
            self._find_names()


class TrialTable:
    x = _Column[Floats](np.float64, np.nan, wide=True)
    seed = _Column[Ints](np.int64, 0)
    state = _Column[Codes](np.int8, PENDING)
    origin = _Column[Codes](np.int8, ASKED)
    released = _Column[Bools](np.bool_, False)  # ever, so that two copies may report
    queued = _Column[Bools](np.bool_, False)  # released, and not yet offered again
    # These follow from today's space and goal, and the state works them out again when either changes.
    inside = _Column[Bools](np.bool_, True)
    value = _Column[Floats](np.float64, np.nan)
    incomplete = _Column[Bools](np.bool_, False)  # it has a result, which lacks an output that the goal needs
    # Of the run that gave the result. Snapshots leave them out, so that equal searches give equal snapshots.
    started = _Column[Floats](np.float64, np.nan)
    seconds = _Column[Floats](np.float64, np.nan)
    host = _Column[Ints](np.int64, -1)  # an index into `hosts`
    source = _Column[Ints](np.int64, 0)  # `Outcomes.source`, which snapshots leave out too

    def __init__(self, width: int) -> None:
        self.width = width
        self.outputs = _ByOutput(self, "output")
        self.stderr = _ByOutput(self, "stderr")
        self.gradients = _ByOutput(self, "gradient", wide=True)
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

    def ids(self, state: int) -> Ints:
        return (self.state == state).nonzero()[0]

    def count(self, state: int) -> int:
        return int(np.count_nonzero(self.state == state))

    def cancelled(self) -> list[int]:
        """The trials that were retracted before they had a result, which cost no budget."""
        ids = self.ids(RETRACTED)
        if not len(ids):
            return []
        unfinished = np.isnan(self.value[ids]) & ~self.incomplete[ids]
        return [id for id in ids[unfinished].tolist() if id not in self.reasons]

    def without_failures(self, ids: Ints) -> Ints:
        """Return the `ids` of the trials that have not failed. A failure still counts once it is retracted."""
        has_failed = np.zeros(len(self), bool)
        has_failed[list(self.reasons)] = True
        return ids[~has_failed[ids]]

    def has_output(self) -> Bools:
        """Which trials were told any output."""
        found = np.zeros(len(self), bool)
        for name in self.outputs.names:
            found |= ~np.isnan(self.outputs[name])
        for by_id in self.series.values():
            found[list(by_id)] = True
        return found

    def outcomes_of(self, id: int) -> Outcomes:
        """A copy of what one trial holds now."""
        row = np.array([id])
        return Outcomes(
            failed=np.array([id in self.reasons]),
            outputs=self.outputs.of(row),
            series={name: [by_id[id]] for name, by_id in self.series.items() if id in by_id},
            stderr=self.stderr.of(row),
            gradients=self.gradients.of(row),
            reason=self.reasons.get(id),
        )

    def results_of(self, id: int) -> list[Outcomes]:
        """Every result or failure that a trial has had, from the first on."""
        return [*self.former.get(id, ()), *([] if self.state[id] == PENDING else [self.outcomes_of(id)])]

    def append(self, x: Floats, seeds: Ints, origin: int | Codes) -> Ints:
        """New pending trials; returns their ids."""
        first = self._size
        self._size += len(x)
        self._forget_views()
        self.x[first:] = x
        self.seed[first:] = seeds
        self.origin[first:] = origin
        return np.arange(first, self._size)

    def record(self, ids: Ints, outcomes: Outcomes, timing: Timing | None = None) -> None:
        """Store results, in place of all that these trials held."""
        for id in ids[self.state[ids] != PENDING].tolist():
            self.former[id] = self.results_of(id)
        if outcomes.source:
            self.source[ids] = outcomes.source
        self.state[ids] = np.where(outcomes.failed, FAILED, COMPLETE)
        self.queued[ids] = False
        self.value[ids] = np.nan
        self.incomplete[ids] = False
        self.outputs.store(ids, outcomes.outputs)
        self.stderr.store(ids, outcomes.stderr)
        self.gradients.store(ids, outcomes.gradients)
        for by_id in self.series.values():
            for id in ids.tolist():
                by_id.pop(id, None)
        for name, told in outcomes.series.items():
            self.series.setdefault(name, {}).update(pair for pair in zip(ids.tolist(), told, strict=True) if pair[1])
        self._forget_reasons(ids)
        if failed_ids := ids[outcomes.failed].tolist():
            reason = outcomes.reason or "no reason was given"
            self.full_reasons.update(dict.fromkeys(failed_ids, reason))
            self._messages.update(dict.fromkeys(failed_ids, message_of(reason, is_from_run=timing is not None)))
        if timing is not None:
            if timing.host not in self.hosts:
                self.hosts.append(timing.host)
            self.started[ids], self.seconds[ids] = timing.started, timing.seconds
            self.host[ids] = self.hosts.index(timing.host)
        elif self.has_timings:
            self.started[ids] = np.nan
            self.seconds[ids] = np.nan
            self.host[ids] = -1

    def requeue(self, ids: Ints) -> None:
        """Forget all that these trials held, and put them in line to be offered again."""
        self.record(ids, Outcomes(failed=np.ones(len(ids), bool)))
        self.state[ids] = PENDING
        self.queued[ids] = True
        self._forget_reasons(ids)

    def rename_output(self, old: str, new: str) -> None:
        def renamed(columns: dict[str, Floats]) -> dict[str, Floats]:
            return {new if name == old else name: column for name, column in columns.items()}

        for columns in (self.outputs, self.stderr, self.gradients):
            columns._rename(old, new)
        for id, results in self.former.items():
            self.former[id] = [
                replace(it, outputs=renamed(it.outputs), stderr=renamed(it.stderr), gradients=renamed(it.gradients))
                for it in results
            ]

    def replace_points(self, x: Floats, gradients: Mapping[str, Floats]) -> None:
        """Replace the points by those of another space, which may have other columns."""
        self.width = x.shape[1]
        self._buffers["x"] = np.ascontiguousarray(x), self._size
        self._forget_views()
        for name, rows in gradients.items():
            self._buffers[f"gradient {name}"] = np.ascontiguousarray(rows), self._size

    def columns(self) -> dict[str, np.ndarray]:
        """Every column in use, as `restore` takes them."""
        found = {name: getattr(self, name) for name in list(self._buffers) if name in _COLUMNS}
        for columns in (self.outputs, self.stderr, self.gradients):
            found |= {columns._prefix + name: columns[name] for name in columns.names}
        return found

    def restore(self, columns: Mapping[str, np.ndarray], reasons: Mapping[int, str], hosts: Sequence[str]) -> None:
        """Fill an empty table with the columns of another. It takes the arrays over."""
        self._size = len(columns.get("seed", ()))
        self._buffers = {key: (column, self._size) for key, column in columns.items()}
        self._forget_views()
        for by_output in (self.outputs, self.stderr, self.gradients):
            by_output._find_names()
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

    def _forget_views(self) -> None:
        for name in _COLUMNS & vars(self).keys():
            delattr(self, name)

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


_COLUMNS = {name for name, member in vars(TrialTable).items() if isinstance(member, _Column)}
