"""Exact uniform draws from the whole points of a polytope, by counting them.

Columns are set one after another. All that matters of those already set is each row's partial sum, so the
points are the paths through a graph with a layer for each column and a node for each list of sums. Counting
paths backward gives every edge its chance.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from asktell.arrays import Floats, Ints, Rng
from asktell.space.regions.polytope import Polytope

_MOST_EDGES = 200_000
_MOST_SUMS = 10_000_000  # edges times rows

_Edges = tuple[Ints, Ints, Ints]  # sources in rising order, the column's values, targets


@dataclass(frozen=True)
class _Layer:
    values: Ints
    targets: Ints
    first: Ints  # the edges of node i are first[i] to first[i + 1]
    cumulative: Floats  # of their chances; from 0, and rising by 1 over each node's edges


@dataclass(frozen=True)
class Counted:
    layers: list[_Layer]

    def draw(self, rng: Rng, n: int) -> Floats:
        g = np.empty((n, len(self.layers)))
        node = np.zeros(n, np.int64)
        for column, layer in enumerate(self.layers):
            first = layer.first[node]
            edge = np.searchsorted(layer.cumulative, layer.cumulative[first] + rng.random(n), side="right") - 1
            edge = np.clip(edge, first, layer.first[node + 1] - 1)
            g[:, column] = layer.values[edge]
            node = layer.targets[edge]
        return g


def counted(polytope: Polytope) -> Counted | None:
    """Count the points of a polytope. Return None unless every column is an integer and the graph is small."""
    if not polytope.integer.all() or (graph := _graph(polytope)) is None:
        return None
    layers = []
    paths: Floats = np.ones(1)  # from each node to the end, scaled
    for column, (sources, values, targets) in reversed(list(enumerate(graph))):
        weights = paths[targets]
        if polytope.origin[column]:
            weights = weights * np.exp(polytope.log_density(values.astype(float), np.array([column])))
        nodes = int(graph[column - 1][2].max()) + 1 if column else 1
        paths = np.bincount(sources, weights, nodes).astype(float)
        live = weights > 0
        if not live.any():
            return None
        first = np.searchsorted(sources[live], np.arange(nodes + 1))
        cumulative = np.r_[0, np.cumsum(weights[live] / paths[sources[live]])]
        layers.append(_Layer(values[live], targets[live], first, cumulative))
        paths /= paths.max()
    return Counted(layers[::-1])


def _graph(polytope: Polytope) -> list[_Edges] | None:
    if (whole := _whole_rows(polytope)) is None or not len(whole[1]):
        return None
    a, b = whole
    top = polytope.top.astype(np.int64)
    # The range of each row's sum over the columns that are not set yet.
    least = np.minimum(a * top, 0).sum(axis=1)
    most = np.maximum(a * top, 0).sum(axis=1)
    graph = []
    sums = np.zeros((1, len(b)), np.int64)
    edges = 0.0
    for weights, highest in zip(a.T, top, strict=True):
        least = least - np.minimum(weights * highest, 0)
        most = most - np.maximum(weights * highest, 0)
        room = b - least - sums
        up = weights > 0
        down = weights < 0
        high = (room[:, up] // weights[up]).min(axis=1, initial=highest)
        low = (-(room[:, down] // -weights[down])).max(axis=1, initial=0)
        counts = np.maximum(high - low + 1, 0)
        edges += counts.sum(dtype=float)
        if not counts.any() or edges > min(_MOST_EDGES, _MOST_SUMS / len(b)):
            return None
        sources = np.repeat(np.arange(len(sums)), counts)
        values = low[sources] + np.arange(len(sources)) - np.searchsorted(sources, sources)
        reached = np.maximum(sums[sources] + values[:, None] * weights, b - most)  # rows that cannot bind are alike
        keys = reached.view(np.dtype((np.void, 8 * len(b)))).ravel()
        _, distinct, targets = np.unique(keys, return_index=True, return_inverse=True)
        graph.append((sources, values, targets))
        sums = reached[distinct]
    return graph


def _whole_rows(polytope: Polytope) -> tuple[Ints, Ints] | None:
    """Write the rows as a·g ≤ b in whole numbers, and an equality as two. Return None if a sum could overflow."""
    a = []
    b = []
    for weights, bound, equality in polytope.rows:
        scale = math.lcm(*(weight.denominator for weight in weights))
        if (sum(map(abs, weights)) * int(polytope.top.max()) + abs(bound)) * scale > 2**61:
            return None
        for sign in (scale, -scale) if equality else (scale,):
            a.append([int(weight * sign) for weight in weights])
            b.append(math.floor(bound * sign))
    return np.array(a, np.int64), np.array(b, np.int64)
