"""What an algorithm implements, and what it may read. Here everything is maximized, on the unit cube."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Generic, Protocol, TypeVar

import msgspec
import numpy as np

from asktell import limits
from asktell.arrays import Bools, Floats, Ints, Rng
from asktell.core.progress import Basis, Deltas
from asktell.core.recorder import Recorder
from asktell.core.settings import Settings
from asktell.core.streams import stream
from asktell.core.table import COMPLETE, FAILED
from asktell.space import Space

Z95 = 1.959963984540054
LARGEST_RESULT = 1e300  # a method sees none larger, so that a simulator's "largest double" overflows no sum

Count = Annotated[int, msgspec.Meta(ge=1, le=limits.EXACT_INTEGER)]  # types of options
Positive = Annotated[float, msgspec.Meta(gt=0)]


class Options(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Base of an algorithm's fixed options."""


class Record(msgspec.Struct, frozen=True, kw_only=True):
    """Base of an algorithm's changing state. It must read back from JSON unchanged: see `codec`."""


OptionsT = TypeVar("OptionsT", bound=Options)
RecordT = TypeVar("RecordT", bound=Record)
T = TypeVar("T")


class Surrogate(Protocol):
    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        """The mean and standard deviation of the maximized objective at the points (n, dim)."""
        ...


@dataclass(frozen=True)
class Results:
    """Complete trials, in the order of their ids."""

    ids: Ints
    u: Floats  # (n, dim); outside the cube if the bounds have since moved
    y: Floats  # to be maximized
    stderr: Floats  # NaN unless told
    seeds: Ints
    inside: Bools  # which are feasible in today's space

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, rows: Ints | Bools | slice) -> Results:
        return Results(*(column[rows] for column in vars(self).values()))


@dataclass(frozen=True)
class Proposal(Generic[RecordT]):
    """New points, which take the next ids. None at all means: wait for pending results, or else converged."""

    u: Floats  # (n, dim), feasible
    record: RecordT  # the same object if nothing changed, which keeps it out of the journal
    seed_from: Ints | None = None  # for each point, the id of the trial whose seed it shares, or its own id


@dataclass(frozen=True)
class Estimate:
    """An algorithm's answer."""

    point: Floats | int  # a feasible point (dim,), or the id of the trial whose point it is
    mean: float
    stderr: float | None
    basis: Basis = "model"
    quantile: float = Z95  # the interval is mean ± quantile · stderr
    feasibility: float | None = None
    measures: dict[str, float] = field(default_factory=dict)


class Method(Recorder, ABC, Generic[OptionsT, RecordT]):
    """The hooks are pure functions of the trials and the record: they return new records and change nothing.

    That is why a resumed run equals an unbroken one, and why looking at a run cannot disturb it.
    """

    name: ClassVar[str]
    options_type: type[OptionsT]
    record_type: type[RecordT]
    record_version: ClassVar[int] = 1  # a stored record of an older version gives way to `_first_record`
    has_surrogate: ClassVar[bool] = False
    avoids_repeats: ClassVar[bool] = False  # with noise=0, a point that was tried is swapped for a new one
    takes_require: ClassVar[bool] = False

    options: OptionsT
    _memo: dict[str, tuple[Hashable, Any]]

    @abstractmethod
    def _first_record(self) -> RecordT:
        """The record to start from. Trials may exist already: added ones, or all from before the space changed."""

    @abstractmethod
    def _learn(self, record: RecordT) -> RecordT | None:
        """Make one iteration, or return None if none is due."""

    @abstractmethod
    def _propose(self, record: RecordT, n: int | None, most: int | None) -> Proposal[RecordT]:
        """Up to `n` points, or the method's own batch for None; never more than `most`, the budget that is left.

        If it returns fewer than `n`, it is called again for the rest.
        """

    @abstractmethod
    def _answer(self, record: RecordT) -> Estimate | None:
        """The answer from every result told so far. None leaves it to the best observed mean."""

    def _check(self, space: Space, settings: Settings) -> None:
        """Raise AskTellError for a space or settings that the method cannot handle, naming one that can."""

    def _record_fits(self, record: RecordT) -> bool:
        """Whether a record that was read from a file has the shapes that the space calls for."""
        return True

    def _surrogate(self, record: RecordT) -> Surrogate | None:
        """The model of every result told so far, if `has_surrogate` and there is a result."""
        return None

    def _deltas(self, record: RecordT) -> Deltas | None:
        return None

    @property
    def _next_id(self) -> int:
        return len(self._state.table)

    @property
    def _changes(self) -> int:
        """How many results have been told, added or retracted. It never falls."""
        return self._state.search.changes

    @property
    def _withdrawn(self) -> int:
        """How many results have been retracted or replaced. When it changes, a fit that saw them is stale."""
        return self._changes - self._state.table.count(COMPLETE) - self._state.table.count(FAILED)

    def _rng(self, purpose: str, *counters: int) -> Rng:
        return stream(self.settings.seed, purpose, *counters)

    def _results(self, ids: Ints | None = None) -> Results:
        """The complete trials among `ids`, or all of them."""
        table, cube = self._state.table, self.space.cube
        if ids is None:
            return self._cached("results", self._changes, lambda: self._results(table.ids(COMPLETE)))
        ids = self._placeable(ids[table.state[ids] == COMPLETE])
        y = self.settings.sign * table.value[ids].clip(-LARGEST_RESULT, LARGEST_RESULT)
        return Results(ids, cube.to_unit(table.x[ids]), y, table.stderr[ids], table.seed[ids], table.inside[ids])

    def _known_stderr(self, results: Results) -> Floats:
        """Each result's told standard error, or else the known noise; NaN where neither is given."""
        noise = self.settings.noise
        return results.stderr if isinstance(noise, str) else np.where(np.isnan(results.stderr), noise, results.stderr)

    def _points(self, state: int) -> Floats:
        """Where the trials in a state of the table lie: PENDING or FAILED."""
        table = self._state.table
        return self.space.cube.to_unit(table.x[self._placeable(table.ids(state))])

    def _margins(self, ids: Ints) -> Floats:
        return self._state.margins(ids)

    def _cached(self, slot: str, key: Hashable, compute: Callable[[], T]) -> T:
        """`compute()`, remembered until the key changes. The key must cover all that the value depends on."""
        held = self._memo.get(slot)
        if held is None or held[0] != key:
            held = self._memo[slot] = key, compute()
        return held[1]

    def _placeable(self, ids: Ints) -> Ints:
        table = self._state.table
        return ids if table.inside[ids].all() else ids[self.space.cube.can_place(table.x[ids])]
