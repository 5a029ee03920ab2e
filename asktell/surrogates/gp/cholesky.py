"""The Cholesky factor L of K, which can grow with the data.

It is built in strips fixed by row number. A grown factor is therefore equal, bit for bit, to one built at
once, which exact resuming needs.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dpotrf, dtrtri

from asktell.arrays import Floats
from asktell.surrogates.gp.data import Inputs
from asktell.surrogates.gp.kernels import Kernel

STRIP = 128
JITTERS = (1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 1.0)  # shares of the diagonal, tried in turn


@dataclass(frozen=True)
class Strip:
    left: Floats  # (rows, all earlier rows)
    corner: Floats  # (rows, rows), lower triangular

    @property
    def rows(self) -> slice:
        return slice(self.left.shape[1], self.left.shape[1] + len(self.corner))


@dataclass(frozen=True)
class Factor:
    """L Lᵀ = K + jitter · diag K."""

    strips: Sequence[Strip]
    jitter: float

    def forward(self, b: Floats) -> Floats:
        """L⁻¹ b. With only the first whole strips of b, their part of the result."""
        v = np.array(b.reshape(len(b), -1), order="C")
        for strip in self.strips:
            if (rows := strip.rows).start >= len(v) or not v.size:
                break
            if rows.start:
                v[rows] -= strip.left @ v[: rows.start]
            v[rows] = dtrsm(1.0, strip.corner, v[rows].T, side=1, lower=1, trans_a=1, overwrite_b=1).T
        return v.reshape(b.shape)

    def backward(self, b: Floats) -> Floats:
        """Return L⁻ᵀ b."""
        v = np.array(b.reshape(len(b), -1), order="C")
        for strip in reversed(self.strips):
            v[strip.rows] = dtrsm(1.0, strip.corner, v[strip.rows].T, side=1, lower=1).T
            v[: strip.rows.start] -= strip.left.T @ v[strip.rows]
        return v.reshape(b.shape)

    def inverse_diagonal(self) -> Floats:
        """Return the diagonal of K⁻¹."""
        first, last = self.strips[0], self.strips[-1]
        inverse = dtrtri(first.corner, lower=1)[0] if first is last else self.forward(np.eye(last.rows.stop))
        return np.einsum("ij,ij->j", inverse, inverse)


def cholesky(k: Floats) -> tuple[Floats, float]:
    """The factor of a whole matrix, with the least jitter that makes it positive definite."""
    for jitter in JITTERS:
        matrix = np.array(k.T, order="F")
        np.einsum("ii->i", matrix)[:] *= 1 + jitter
        lower, failed = dpotrf(matrix, lower=1, overwrite_a=1)
        if not failed:
            return lower, jitter
    raise FloatingPointError("The covariance matrix is not finite.")


def factor_at_once(k: Floats) -> Factor:
    lower, jitter = cholesky(k)
    return Factor([Strip(np.empty((len(k), 0)), lower)], jitter)


def factor_in_strips(kernel: Kernel, u: Floats, noise: Floats, earlier: Factor | None, same_rows: int) -> Factor:
    """Of kernel(u, u) + diag(noise), which is never held whole. So many first rows are the same as `earlier`'s."""
    for jitter in JITTERS:
        strips = list(earlier.strips[: same_rows // STRIP]) if earlier is not None and earlier.jitter == jitter else []
        for first in range(STRIP * len(strips), len(u), STRIP):
            k = kernel(Inputs(u[: first + STRIP]), Inputs(u[first : first + STRIP]))
            left = Factor(strips, jitter).forward(k[:first]).T if first else np.empty((len(k), 0))
            own = noise[first : first + STRIP]
            block = k[first:] - left @ left.T + np.diag(own + jitter * (k[first:].diagonal() + own))
            corner, failed = dpotrf(block, lower=1)
            if failed:
                break
            strips.append(Strip(left, corner))
        else:
            return Factor(strips, jitter)
    raise FloatingPointError("The covariance matrix is not finite.")
