"""Trials as users see them: one as a frozen record, many as a view of the table."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NoReturn, overload

import msgspec
from msgspec.structs import astuple

from asktell.arrays import Bools, Floats, Ints, unpacked
from asktell.core.results.table import ORIGINS, STATES, Origin, TrialState
from asktell.core.state import OptimizerState
from asktell.errors import listed
from asktell.space import Params

if TYPE_CHECKING:
    from pandas import DataFrame


class Trial(msgspec.Struct, frozen=True, repr_omit_defaults=True):
    """One run of the simulator, as it stood when this object was made."""

    id: int
    params: Params
    seed: int  # for the simulator; equal seeds ask for common random numbers
    state: TrialState
    value: float | None = None
    stderr: float | None = None
    gradient: dict[str, float] | None = None
    outputs: dict[str, Any] = {}  # numbers or lists by name, the objective included if it has a name
    reason: str | None = None  # why it failed, with any traceback; files and data frames have its message alone
    origin: Origin = "asked"
    # Of the run that gave the result, if asktell made it. They differ between equal searches, so == ignores them.
    started: float | None = None  # seconds since 1970
    seconds: float | None = None
    host: str | None = None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Trial) and astuple(self)[:-3] == astuple(other)[:-3]

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash((self.id, self.seed))


class Batch(Sequence[Trial]):
    """A sequence of trials. `x`, `ids` and `seeds` give them as arrays, without a Python object for each."""

    def __init__(self, state: OptimizerState, ids: Ints) -> None:
        self._state, self._ids = state, ids

    @property
    def ids(self) -> Ints:
        return self._ids.copy()

    @property
    def x(self) -> Floats:
        """The points (trials, parameters) in the user's units. A choice is its index, and an inactive value is NaN."""
        return self._state.table.x[self._ids]

    @property
    def seeds(self) -> Ints:
        return self._state.table.seed[self._ids]

    def to_pandas(self) -> DataFrame:
        """A row for each trial, indexed by id, with a column for each parameter and each output under its own name.

        The others are id, seed, state, value (if the objective has no name), stderr, reason and origin, and for timed
        runs started, seconds and host. One whose name a parameter or an output has taken begins with "trial ".

        Raises:
            AskTellError: pandas is not installed.
        """
        from asktell.core.results.dataframe import dataframe_of

        return dataframe_of(self._state, self._ids)

    def __len__(self) -> int:
        return len(self._ids)

    @overload
    def __getitem__(self, index: int) -> Trial: ...
    @overload
    def __getitem__(self, index: slice | Ints | Bools) -> Batch: ...
    def __getitem__(self, index: int | slice | Ints | Bools) -> Trial | Batch:
        ids = self._ids[index]
        return Batch(self._state, ids) if ids.ndim else trial_of(self._state, int(ids))

    def __iter__(self) -> Iterator[Trial]:
        return (trial_of(self._state, id) for id in self._ids.tolist())

    if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

        def __getattr__(self, name: str) -> NoReturn:
            hint = " Each of its trials has: loop over it, or take batch[0]." if name in Trial.__struct_fields__ else ""
            raise AttributeError(f"A Batch has no attribute {name!r}.{hint}")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Batch | list | tuple) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"Batch(ids=[{listed(self._ids.tolist())}])"


def trial_of(state: OptimizerState, id: int) -> Trial:
    table = state.table
    gradient = None
    outputs: dict[str, Any] = {name: _told(table.outputs[name][id]) for name in state.named_outputs}
    for name, by_id in table.series.items():
        if id in by_id:
            outputs[name] = [_told(number) for number in unpacked(by_id[id]).tolist()]
    if state.gradient is not None:
        slopes = zip(state.space.names, state.gradient[id].tolist(), strict=True)
        gradient = {name: slope for name, slope in slopes if not math.isnan(slope)} or None
    timed = table.has_timings and table.host[id] >= 0
    return Trial(
        id=id,
        params=state.space.params(table.x[id]),
        seed=int(table.seed[id]),
        state=STATES[table.state[id]],
        value=_told(table.value[id]),
        stderr=_told(state.stderr[id]),
        gradient=gradient,
        outputs={name: number for name, number in outputs.items() if number is not None},
        reason=table.full_reasons.get(id),
        origin=ORIGINS[table.origin[id]],
        started=float(table.started[id]) if timed else None,
        seconds=float(table.seconds[id]) if timed else None,
        host=table.hosts[table.host[id]] if timed else None,
    )


def _told(number: float) -> float | None:
    return None if math.isnan(number) else float(number)
