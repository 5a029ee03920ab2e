"""Keep a run from being wasted on a result that is already known."""

from __future__ import annotations

import numpy as np

from asktell.arrays import Floats, Ints, Rng
from asktell.core.ledger import RETRACTED, Ledger
from asktell.space import Space


def without_repeats(x: Floats, space: Space, ledger: Ledger, rng: Rng) -> Floats:
    """For a deterministic simulator: `x` with each point that was tried swapped for an untried one near it.

    Fewer rows come back only if the space is exhausted.
    """
    tried = _keys(ledger.x[(ledger.state != RETRACTED) & np.isin(ledger.x[:, 0], x[:, 0])])
    if len(np.unique(keys := _keys(x))) == len(x) and not np.isin(keys, tried).any():
        return x
    taken = set(_keys(ledger.x[ledger.state != RETRACTED]).tolist())
    kept = []
    for row in x:
        if (new := row if row.tobytes() not in taken else _untried_near(row, taken, space, rng)) is None:
            break
        kept.append(new)
        taken.add(new.tobytes())
    return np.array(kept).reshape(len(kept), x.shape[1])


def is_exhausted(space: Space, ledger: Ledger, new: Floats) -> bool:
    """Whether the trials and the rows `new` cover the whole of a small discrete space."""
    if (lattice := space.region.lattice) is None or len(ledger) + len(new) < len(lattice):
        return False
    tried = np.vstack([ledger.x[ledger.inside & (ledger.state != RETRACTED)], new])
    return len(np.unique(_keys(tried))) >= len(lattice)


def unused_seeds(x: Floats, shared: Ints, own: Ints, ledger: Ledger) -> Ints:
    """The `shared` seeds, but a trial's `own` where its point has had the shared one: it would repeat a result."""
    earlier = np.flatnonzero(np.isin(ledger.seed, shared))
    pairs = np.vstack([np.column_stack([ledger.x[earlier], ledger.seed[earlier]]), np.column_stack([x, shared])])
    is_first = np.zeros(len(pairs), bool)
    is_first[np.unique(_keys(pairs), return_index=True)[1]] = True
    return np.where(is_first[len(earlier) :], shared, own)


def _untried_near(row: Floats, taken: set[bytes], space: Space, rng: Rng) -> Floats | None:
    cube, region = space.cube, space.region
    u = cube.to_unit(row)
    for spread in (1e-6, 0.003, 0.03, 0.3, None):
        if spread is not None:
            nearby = region.near(np.tile(u, (32, 1)), spread, rng)
        else:
            nearby = region.draw(rng, 4096) if region.lattice is None else region.lattice
        for candidate in cube.from_unit(nearby[np.argsort(((nearby - u) ** 2).sum(axis=1), kind="stable")]):
            if candidate.tobytes() not in taken:
                return np.asarray(candidate)
    return None


def _keys(rows: Floats) -> np.ndarray:
    """One comparable item for each row."""
    return np.ascontiguousarray(rows).view(np.dtype((np.void, 8 * rows.shape[1]))).ravel()
