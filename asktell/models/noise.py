"""The kernel estimate of unequal noise, from one result at each point."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from asktell.arrays import Floats
from asktell.models.gp import GaussianProcess

_NEIGHBOURS = 24
_PROBES = 8
_POOLED_WEIGHT = 2.0  # the common variance counts as this many neighbours, which floors the estimate


def local_noise(pilot: GaussianProcess, radius: float | None = None) -> Floats:
    """Each result's noise variance, from the residuals within `radius` in the sup norm, or of its nearest neighbours.

    Residuals, unlike raw results, are not inflated by the objective's slope. But a fit soaks up part of the
    noise; passing white noise through the same fit measures how much.
    """
    n = len(pilot.u)
    white = np.random.default_rng(0).choice([-1.0, 1.0], (n, _PROBES))
    left_over = np.mean((pilot.noise[:, None] * pilot.factor.solve(white)) ** 2, axis=1)
    squares = (pilot.noise * pilot.weights) ** 2

    tree = KDTree(pilot.u)
    if radius is None:
        near = tree.query(pilot.u, min(_NEIGHBOURS, n), p=np.inf)[1].reshape(n, -1)
        total, count = squares[near].sum(axis=1), left_over[near].sum(axis=1)
    else:
        pairs = tree.query_pairs(radius, p=np.inf, output_type="ndarray")
        links = csr_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(n, n))
        total, count = (column + (links + links.T) @ column for column in (squares, left_over))
    return (total + _POOLED_WEIGHT * pilot.prior.noise) / (count + _POOLED_WEIGHT)
