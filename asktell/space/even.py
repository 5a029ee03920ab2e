"""Even draws from a polytope that fills too little of its box for rejection.

Groups of parameters that no constraint links are drawn apart: exactly if they form a simplex or a lattice that
can be counted, and else by a random walk.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from asktell.arrays import Bools, Floats, Ints, Rng
from asktell.space.counting import Counted, counted
from asktell.space.polytope import Polytope
from asktell.space.walk import Walk

_JUMPS = 0.2  # the share of a chain's moves on a lattice with equalities


class _Source(Protocol):
    def draw(self, rng: Rng, n: int) -> Floats: ...


class EvenDraws:
    def __init__(self, polytope: Polytope) -> None:
        self._polytope = polytope

    def draw(self, rng: Rng, n: int) -> Floats:
        g = np.empty((n, len(self._polytope.top)))
        for columns, source in self._sources:
            g[:, columns] = source.draw(rng, n)
        return g

    def jumped(self, g: Floats, moved: Floats, rng: Rng) -> Floats:
        """`moved`, but some points are `g` with one lattice drawn anew, for equalities can cut one into islands."""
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
            sources.append((rest, Walk(self._polytope.over(rest))))
        return sources


@dataclass(frozen=True)
class _Simplex:
    """The corner that one row cuts off the box, or its face."""

    edges: Floats  # how far it reaches along each axis; past 1, the box cuts it in turn
    flipped: Bools  # the axes on which the corner lies at 1
    solid: bool

    def draw(self, rng: Rng, n: int) -> Floats:
        g = self.within_box(rng, n)
        while len(g) < n:
            g = np.vstack([g, self.within_box(rng, n + 16)])
        return np.where(self.flipped, 1 - g[:n], g[:n])

    def within_box(self, rng: Rng, tries: int) -> Floats:
        g = self.edges * rng.dirichlet(np.ones(len(self.edges) + self.solid), tries)[:, : len(self.edges)]
        return g[(g <= 1).all(axis=1)]


def _simplex(polytope: Polytope) -> _Simplex | None:
    """None unless the polytope is one row over plain reals, and the box cuts little off its simplex."""
    if len(polytope.rows) != 1 or polytope.integer.any() or polytope.origin.any():
        return None
    a, b, solid = polytope.a[0], polytope.b[0], not polytope.equality[0]
    simplex = _Simplex(max(b - a[a < 0].sum(), 0) / np.abs(a), a < 0, solid)
    return simplex if len(simplex.within_box(np.random.default_rng(0), 200)) >= 20 else None
