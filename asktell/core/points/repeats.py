"""Keep a run from being wasted on a result that is already known."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from asktell.arrays import Floats, Ints, Rng
from asktell.core.results.table import RETRACTED, TrialTable
from asktell.core.state import OptimizerState
from asktell.space import Space

_NEIGHBOURS = 8  # tried for each repeated point, at each distance
_SPREADS = (1e-6, 0.003, 0.03, None, 0.1, 0.3)  # None is a move along one axis, which even the coarsest lattice has
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴/φ, an odd multiplier that spreads bits well


class Tried:
    """The points of the trials that need no rerun. It catches up with the table at the cost of the new ones."""

    def __init__(self, state: OptimizerState) -> None:
        self._state = state
        self._keys: set[int] = set()
        self._seen = 0
        self._retracted = np.arange(0)

    def keys(self) -> set[int]:
        x = self._state.table.x
        is_retracted = self._state.status == RETRACTED
        retracted = np.flatnonzero(is_retracted)
        if not np.array_equal(retracted, self._retracted):
            self._keys = set()
            self._seen = 0
            self._retracted = retracted
        self._keys.update(_keys(x[self._seen :][~is_retracted[self._seen :]]))
        self._seen = len(x)
        return self._keys


def without_repeats(x: Floats, space: Space, tried: set[int], rng: Rng, rounded: Callable[[Floats], Floats]) -> Floats:
    """Swap each row of `x` that was tried for an untried one near it, since an exact result would only repeat.

    Fewer rows come back only if the space is exhausted. `rounded` gives the rows that the simulator can be sent.
    """
    taken: set[int] = set()

    def claim(key: int) -> bool:
        if key in tried or key in taken:
            return False
        taken.add(key)
        return True

    if not (repeated := [row for row, key in enumerate(_keys(x)) if not claim(key)]):
        return x
    cube = space.cube
    region = space.region
    x = x.copy()
    u = cube.to_unit(x)

    def swap(row: int, points: Floats, keys: list[int], distances: Floats) -> bool:
        for index in np.argsort(distances, kind="stable").tolist():
            if claim(keys[index]):
                x[row] = points[index]
                return True
        return False

    for spread in _SPREADS:
        centres = np.repeat(u[repeated], _NEIGHBOURS, axis=0)
        nearby = region.step(centres, rng) if spread is None else region.near(centres, spread, rng)
        points = rounded(cube.from_unit(nearby))
        distances = ((nearby - centres) ** 2).sum(axis=1)
        keys = _keys(points)
        parts = (slice(first, first + _NEIGHBOURS) for first in range(0, len(points), _NEIGHBOURS))
        pairs = zip(repeated, parts, strict=True)
        if not (repeated := [row for row, part in pairs if not swap(row, points[part], keys[part], distances[part])]):
            return x

    anywhere = region.draw(rng, 4096 + 4 * len(repeated)) if region.lattice is None else region.lattice
    points = rounded(cube.from_unit(anywhere))
    keys = _keys(points)
    for done, row in enumerate(repeated):
        if not swap(row, points, keys, ((anywhere - u[row]) ** 2).sum(axis=1)):
            return np.delete(x, repeated[done:], axis=0)
    return x


def is_exhausted(space: Space, tried: set[int], new: Floats) -> bool:
    """Whether the points that were tried and the rows `new` cover the whole of a small discrete space."""
    if (lattice := space.region.lattice) is None or len(tried) + len(new) < len(lattice):
        return False
    return tried.issuperset(set(_keys(space.cube.from_unit(lattice))).difference(_keys(new)))


def unused_seeds(x: Floats, shared: Ints, own: Ints, table: TrialTable) -> Ints:
    """The `shared` seeds, but a trial's `own` where its point has had the shared one: it would repeat a result."""
    earlier = np.flatnonzero(np.isin(table.seed, shared))
    pairs = np.vstack([np.column_stack([table.x[earlier], table.seed[earlier]]), np.column_stack([x, shared])])
    is_first = np.zeros(len(pairs), bool)
    is_first[np.unique(_hashes(pairs), return_index=True)[1]] = True
    return np.where(is_first[len(earlier) :], shared, own)


def _keys(rows: Floats) -> list[int]:
    return _hashes(rows).tolist()


def _hashes(rows: Floats) -> np.ndarray:
    """64 well-mixed bits for each row, the same in every process. A collision would only cost one point its turn."""
    columns = np.arange(rows.shape[1], dtype=np.uint64) * _GOLDEN
    bits: np.ndarray = np.ascontiguousarray(rows).view(np.uint64) + columns
    for shift in (32, 29, 32):
        bits = (bits ^ (bits >> shift)) * _GOLDEN
    return (bits ^ (bits >> 31)).sum(axis=1)
