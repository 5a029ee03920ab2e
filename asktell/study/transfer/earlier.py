"""Which rows of an imported table the study has already, and which correct a result that it has."""

from __future__ import annotations

import math
import zlib
from collections import defaultdict, deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asktell.arrays import Floats
from asktell.core.events import Outcomes
from asktell.core.results.table import ADDED, COMPLETE, FAILED, PENDING
from asktell.core.state import OptimizerState

_Numbers = tuple[float | None, ...]  # whether it failed, the outputs, and checksums of the lists; None for NaN
_Version = tuple[int, int]  # a trial's id, and which of the results that it has had


class Correction(NamedTuple):
    line: int
    id: int  # of the earlier result


class _NewRow(NamedTuple):
    line: int
    point: bytes
    numbers: _Numbers
    seed: int | None


class EarlierResults:
    """The results that a study had before an import.

    Each stands for one row, so that two equal rows are two results, but a second import is none. One that was since
    retried or told anew still stands for its row.
    """

    def __init__(self, state: OptimizerState, outputs: Sequence[str], source: int) -> None:
        """`outputs` are those that the table has columns for, and `source` is its `Outcomes.source`."""
        table = state.table
        self._table = table
        self._source = source
        # A column that is new to the study makes no row new, unless the goal needs it.
        compared = {*table.outputs.names, *table.series, *state.goal.needed_outputs}
        self._outputs = [name for name in outputs if name in compared]
        self._points = list(map(_point, table.x))
        self._numbers = [self._numbers_of(table.outcomes_of(id)) for id in range(len(table))]
        self._unused: dict[tuple[bytes, _Numbers, int | None], deque[_Version]] = defaultdict(deque)
        self._used: set[_Version] = set()
        self._seen: set[int] = set()
        self._new: list[_NewRow] = []
        for id, seed in enumerate(table.seed.tolist()):
            for version, numbers in enumerate(self._versions(id)):
                for wanted in (seed, None):
                    self._unused[self._points[id], numbers, wanted].append((id, version))

    def see(self, id: int) -> None:
        """Note that the table has a row for this trial."""
        self._seen.add(id)

    def match(self, line: int, x: Floats, seed: int | None, outcomes: Outcomes) -> bool:
        """Tell whether the study has this row. If not, the row is remembered as a possible correction."""
        row = _NewRow(line, _point(x), self._numbers_of(outcomes), seed)
        waiting = self._unused.get((row.point, row.numbers, seed), deque())
        while waiting:
            version = waiting.popleft()
            if version not in self._used:
                self._used.add(version)
                self.see(version[0])
                return True
        if self._points:
            self._new.append(row)
        return False

    def corrections(self) -> list[Correction]:
        """List the new rows with the point or the numbers of a result that the table seems to have had, and lacks."""
        table = self._table
        by_point: dict[object, deque[int]] = defaultdict(deque)
        by_numbers: dict[object, deque[int]] = defaultdict(deque)
        for id in self._missing():
            for seed in (int(table.seed[id]), None):
                by_point[self._points[id], seed].append(id)
                if table.state[id] == COMPLETE:
                    by_numbers[self._numbers[id], seed].append(id)
        found: dict[int, int] = {}  # the id for each line
        taken: set[int] = set()
        for is_same_point in (True, False):
            for row in self._new:
                ids = by_point[row.point, row.seed] if is_same_point else by_numbers[row.numbers, row.seed]
                while ids and row.line not in found:
                    if (id := ids.popleft()) not in taken:
                        found[row.line] = id
                        taken.add(id)
        return [Correction(line, id) for line, id in sorted(found.items())]

    def _missing(self) -> list[int]:
        """List the results without a row that came from this file, or from one whose other rows are in it."""
        table = self._table
        count = len(self._points)
        is_imported = (table.origin[:count] == ADDED) & np.isin(table.state[:count], (COMPLETE, FAILED))
        sources = {self._source, *(int(table.source[id]) for id in self._seen if table.origin[id] == ADDED)}
        ids = np.flatnonzero(is_imported & np.isin(table.source[:count], list(sources)))
        return [id for id in ids.tolist() if id not in self._seen]

    def _versions(self, id: int) -> list[_Numbers]:
        table = self._table
        found = list(map(self._numbers_of, table.former.get(id, ())))
        # An added trial is pending only through a retry, and a snapshot has forgotten its failure.
        if table.state[id] != PENDING or (table.origin[id] == ADDED and not found):
            found.append(self._numbers[id])
        return found

    def _numbers_of(self, outcomes: Outcomes) -> _Numbers:
        outputs = (outcomes.outputs[name][0] if name in outcomes.outputs else math.nan for name in self._outputs)
        series = (zlib.crc32(outcomes.series.get(name, [b""])[0]) for name in self._outputs)
        return _without_nan([outcomes.failed[0], *outputs, *series])


def _without_nan(numbers: list[float]) -> _Numbers:
    return tuple(None if math.isnan(number) else float(number) for number in numbers)


def _point(x: Floats) -> bytes:
    """NaN has many patterns of bits, so an inactive parameter goes by infinity."""
    return np.where(np.isnan(x), np.inf, x + 0.0).tobytes()
