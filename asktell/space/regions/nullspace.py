"""Directions along which linear equalities keep holding, found in exact arithmetic."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from asktell.arrays import Bools, Floats


def null_basis(equalities: Sequence[Sequence[Fraction]], integer: Bools) -> Floats:
    """Return a basis (moves, columns) of the null space, with whole numbers in the `integer` columns.

    Continuous columns absorb what they can. The equalities that remain bind integers alone, and whole
    multiples of the basis reach every solution of those.
    """
    width = len(integer)
    rows = [list(row) for row in equalities]
    pivots: dict[int, list[Fraction]] = {}
    continuous = np.flatnonzero(~integer).tolist()
    whole_rows = []
    while rows:
        chosen = rows.pop()
        # The heaviest column absorbs the others' moves with the least move of its own.
        _, column = max(((abs(chosen[j]), j) for j in continuous if chosen[j]), default=(0, None))
        if column is None:
            whole_rows.append(chosen)
            continue
        pivot = [entry / chosen[column] for entry in chosen]
        for row in (*rows, *pivots.values()):
            if factor := row[column]:
                row[:] = [entry - factor * p for entry, p in zip(row, pivot, strict=True)]
        pivots[column] = pivot

    basis = [[int(i == j) for i in range(width)] for j in range(width) if j not in pivots]
    for row in whole_rows:
        basis = _solutions_of(row, basis)
    moves = np.array(basis, float).reshape(len(basis), width)
    for column, pivot in pivots.items():
        moves[:, column] = -moves @ np.array(pivot, float)
    return moves


def _solutions_of(row: Sequence[Fraction], basis: list[list[int]]) -> list[list[int]]:
    """Run Euclid's algorithm on the basis until at most one vector changes the row's sum, and drop that one."""
    denominator = math.lcm(*(entry.denominator for entry in row))
    weights = [int(entry * denominator) for entry in row]
    sums = [sum(w * b for w, b in zip(weights, vector, strict=True)) for vector in basis]
    while len(changing := [i for i, total in enumerate(sums) if total]) > 1:
        least = min(changing, key=lambda i: abs(sums[i]))
        for i in changing:
            if i != least:
                times = round(Fraction(sums[i], sums[least]))
                basis[i] = [a - times * b for a, b in zip(basis[i], basis[least], strict=True)]
                sums[i] -= times * sums[least]
    return [vector for vector, total in zip(basis, sums, strict=True) if not total]
