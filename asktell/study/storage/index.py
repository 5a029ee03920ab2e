"""A binary copy of a journal's contents up to some line, so that opening need not replay it all.

It is only ever a shortcut: one that is missing, damaged, stale or from another version is ignored.
"""

from __future__ import annotations

import contextlib
import zlib
from pathlib import Path

import msgspec
import numpy as np

from asktell.core.events import Outcomes, StoredState
from asktell.core.history import History
from asktell.core.settings import Settings
from asktell.core.state import OptimizerState, Search
from asktell.errors import AskTellError
from asktell.plumbing import codec
from asktell.plumbing.files import write_atomically
from asktell.space import Space
from asktell.space.spec import SpaceSpec
from asktell.study.storage.contents import Contents, Notes
from asktell.study.storage.journal import Position
from asktell.version import __version__

_SALT = zlib.crc32(f"index 4 of asktell {__version__}".encode())


class _Array(msgspec.Struct, frozen=True):
    dtype: str
    shape: tuple[int, ...]
    data: memoryview

    @classmethod
    def of(cls, array: np.ndarray) -> _Array:
        return cls(array.dtype.str, array.shape, array.ravel().view(np.uint8).data)

    def array(self) -> np.ndarray:
        return np.frombuffer(self.data, self.dtype).reshape(self.shape).copy()


class _Head(msgspec.Struct, frozen=True):
    """The small parts. They go through JSON, so that they read back exactly as from the journal."""

    settings: Settings
    space: SpaceSpec
    search: Search
    record: StoredState | None
    notes: Notes
    hosts: list[str]
    former: dict[int, list[Outcomes]]


class _Index(msgspec.Struct, frozen=True):
    position: Position
    head: bytes
    columns: dict[str, _Array]
    reasons: dict[int, str]
    times: _Array
    history: list[bytes]
    series: dict[str, dict[int, bytes]] = {}


def save(path: Path, contents: Contents, position: Position) -> None:
    state = contents.state
    head = _Head(
        state.settings,
        state.space.spec,
        state.search,
        state.algorithm_state,
        contents.notes,
        state.table.hosts,
        state.table.former,
    )
    columns = {key: _Array.of(column) for key, column in state.table.columns().items()}
    times = _Array.of(contents.times)
    table = state.table
    history = state.history.encoded()
    index = _Index(position, codec.encode(head), columns, table.full_reasons, times, history, table.series)
    data = msgspec.msgpack.encode(index)
    with contextlib.suppress(AskTellError):
        write_atomically(path, [zlib.crc32(data, _SALT).to_bytes(4), data])


def load(path: Path) -> tuple[Contents, Position] | None:
    try:
        data = memoryview(path.read_bytes())
        if zlib.crc32(data[4:], _SALT) != int.from_bytes(data[:4]):
            return None
        index = msgspec.msgpack.decode(data[4:], type=_Index)
        head = codec.decode(index.head, _Head)
    except (OSError, msgspec.DecodeError):
        return None
    state = OptimizerState(Space.from_spec(head.space), head.settings)
    state.search, state.algorithm_state, state.history = head.search, head.record, History(encoded=index.history)
    state.table.restore({key: column.array() for key, column in index.columns.items()}, index.reasons, head.hosts)
    state.table.series = index.series
    state.table.former = head.former
    return Contents(state, head.notes, index.times.array()), index.position
