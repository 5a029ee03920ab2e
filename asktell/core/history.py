"""The progress rows of a search."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import overload

import msgspec

from asktell.core.progress import Progress
from asktell.plumbing import codec

_DECODER = msgspec.json.Decoder(Progress)


class History(Sequence[Progress]):
    """An append-only list. Rows that come encoded are decoded on first use, so that a long study opens fast."""

    def __init__(self, rows: Iterable[Progress] = (), *, encoded: Iterable[bytes] = ()) -> None:
        self._encoded = list(encoded)  # the first rows
        self._rows: list[Progress | None] = [None] * len(self._encoded)
        self._rows += rows

    def append(self, row: Progress) -> None:
        self._rows.append(row)

    def encoded(self) -> list[bytes]:
        self._encoded += map(codec.encode, self._rows[len(self._encoded) :])
        return self._encoded

    def copy(self) -> History:
        return self.since(0)

    def since(self, first: int) -> History:
        """Return a copy of the rows from `first` on, without decoding any."""
        later = History(encoded=self._encoded[first:])
        later._rows = self._rows[first:]
        return later

    def __len__(self) -> int:
        return len(self._rows)

    @overload
    def __getitem__(self, index: int) -> Progress: ...
    @overload
    def __getitem__(self, index: slice) -> list[Progress]: ...
    def __getitem__(self, index: int | slice) -> Progress | list[Progress]:
        if isinstance(index, slice):
            return [self[position] for position in range(len(self))[index]]
        if (row := self._rows[index]) is None:
            row = self._rows[index] = _DECODER.decode(self._encoded[index % len(self)])
        return row

    def __iter__(self) -> Iterator[Progress]:
        return (row or self[position] for position, row in enumerate(self._rows))
