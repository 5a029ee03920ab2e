"""Uniform draws from a polytope that fills too little of its box for rejection.

Groups of parameters that no constraint links are drawn apart: exactly if they form a simplex or a lattice that
can be counted, and else by hit-and-run.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from asktell.arrays import Floats, Ints, Rng
from asktell.space.regions.counting import Counted, counted
from asktell.space.regions.hit_and_run import HitAndRun
from asktell.space.regions.polytope import OWN_TOLERANCE, Polytope

_JUMPS = 0.2  # the share of a chain's moves on a lattice with equalities
_ROWS_TRIED = 8


class _Source(Protocol):
    def draw(self, rng: Rng, n: int) -> Floats: ...


class UniformDraws:
    def __init__(self, polytope: Polytope) -> None:
        self._polytope = polytope

    def draw(self, rng: Rng, n: int) -> Floats:
        g = np.empty((n, len(self._polytope.top)))
        for columns, source in self._sources:
            g[:, columns] = source.draw(rng, n)
        return g

    def jumped(self, g: Floats, moved: Floats, rng: Rng) -> Floats:
        """Return `moved`, but for some points redraw one lattice of `g`, since equalities can cut it into islands."""
        polytope = self._polytope
        if not polytope.a[polytope.flat[0]][:, polytope.integer].any():
            return moved
        lattices = [(columns, source) for columns, source in self._sources if isinstance(source, Counted)]
        chosen = np.floor(rng.random(len(g)) / _JUMPS * len(lattices))
        for index, (columns, source) in enumerate(lattices):
            rows = np.flatnonzero(chosen == index)
            moved[rows] = g[rows]
            moved[np.ix_(rows, columns)] = source.draw(rng, len(rows))
        return moved

    @cached_property
    def _sources(self) -> list[tuple[Ints, _Source]]:
        sources: list[tuple[Ints, _Source]] = []
        walked = np.zeros(len(self._polytope.top), bool)
        for columns in self._polytope.blocks:
            block = self._polytope.over(columns)
            if exact := counted(block) or _simplex(block):
                sources.append((columns, exact))
            else:
                walked[columns] = True
        if len(rest := np.flatnonzero(walked)):
            sources.append((rest, HitAndRun(self._polytope.over(rest))))
        return sources


@dataclass(frozen=True)
class _Simplex:
    """The corner that one row cuts off the box, or its face. The bounds and other rows may cut it in turn."""

    polytope: Polytope
    row: int

    def draw(self, rng: Rng, n: int) -> Floats:
        g = self.feasible_of(rng, n)
        while len(g) < n:
            g = np.vstack([g, self.feasible_of(rng, n + 16)])
        return g[:n]

    def feasible_of(self, rng: Rng, tries: int) -> Floats:
        a = self.polytope.a[self.row]
        b = self.polytope.b[self.row]
        solid = not self.polytope.equality[self.row]
        edges = max(b - a[a < 0].sum(), 0) / np.abs(a)
        g = edges * rng.dirichlet(np.ones(len(a) + solid), tries)[:, : len(a)]
        g = np.where(a < 0, 1 - g, g)[(g <= 1).all(axis=1)]
        return g[self.polytope.contains(g, OWN_TOLERANCE)]


def _simplex(polytope: Polytope) -> _Simplex | None:
    """Find a simplex to draw from: a row must span all columns, all plain reals, and a tenth of it be feasible."""
    if polytope.integer.any() or polytope.origin.any():
        return None
    simplices = (_Simplex(polytope, row) for row in np.flatnonzero(polytope.a.all(axis=1))[:_ROWS_TRIED].tolist())
    return next((one for one in simplices if len(one.feasible_of(np.random.default_rng(0), 200)) >= 20), None)
