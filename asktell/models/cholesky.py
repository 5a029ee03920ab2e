"""A Cholesky factor that grows with the data.

It is built in strips fixed by row number. A grown factor is therefore equal, bit for bit, to one built at
once, which exact resuming needs.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dpotrf

from asktell.arrays import Floats
from asktell.models.kernels import Kernel

STRIP = 128
JITTERS = (1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 1.0)  # shares of the prior variance, tried in turn


@dataclass(frozen=True)
class _Strip:
    left: Floats  # (rows, all earlier rows)
    corner: Floats  # (rows, rows), lower triangular


@dataclass(frozen=True)
class Factor:
    """L with L Lᵀ = kernel(u, u) + diag(noise) + jitter."""

    kernel: Kernel
    u: Floats
    noise: Floats
    jitter: float
    strips: tuple[_Strip, ...]

    def forward(self, b: Floats) -> Floats:
        """L⁻¹ b, for b of shape (n, m). With only the first whole strips of b, their part of the result."""
        return _forward(self.strips, b)

    def solve(self, b: Floats) -> Floats:
        """(L Lᵀ)⁻¹ b, for b of shape (n, m)."""
        v = self.forward(b)
        for strip in reversed(self.strips):
            first = strip.left.shape[1]
            rows = slice(first, first + len(strip.corner))
            v[rows] = dtrsm(1.0, strip.corner, v[rows].T, side=1, lower=1).T
            v[:first] -= strip.left.T @ v[rows]
        return v

    def log_determinant(self) -> float:
        return 2 * float(sum(np.log(strip.corner.diagonal()).sum() for strip in self.strips))


def factorize(kernel: Kernel, u: Floats, noise: Floats, earlier: Factor | None = None) -> Factor:
    """The factor with the least jitter that works, reusing the strips of `earlier` that still hold."""
    for jitter in JITTERS:
        strips = _reusable(earlier, kernel, u, noise, jitter)
        for first in range(STRIP * len(strips), len(u), STRIP):
            last = min(first + STRIP, len(u))
            k = kernel(u[:last], u[first:last])
            left = _forward(tuple(strips), k[:first]).T
            block = k[first:] - left @ left.T + np.diag(noise[first:last] + jitter * kernel.variance)
            corner, failed = dpotrf(block, lower=1)
            if failed:
                break
            strips.append(_Strip(left, corner))
        else:
            return Factor(kernel, u, noise, jitter, tuple(strips))
    raise FloatingPointError("The covariance matrix is not finite.")


def _reusable(earlier: Factor | None, kernel: Kernel, u: Floats, noise: Floats, jitter: float) -> list[_Strip]:
    if earlier is None or (earlier.kernel, earlier.jitter) != (kernel, jitter):
        return []
    n = min(len(u), len(earlier.u))
    differs = (earlier.u[:n] != u[:n]).any(axis=1) | (earlier.noise[:n] != noise[:n])
    return list(earlier.strips[: (int(differs.argmax()) if differs.any() else n) // STRIP])


def _forward(strips: tuple[_Strip, ...], b: Floats) -> Floats:
    v = np.array(b, order="C")
    for strip in strips:
        if (first := strip.left.shape[1]) >= len(v):
            break
        rows = slice(first, first + len(strip.corner))
        if first:
            v[rows] -= strip.left @ v[:first]
        v[rows] = dtrsm(1.0, strip.corner, v[rows].T, side=1, lower=1, trans_a=1, overwrite_b=1).T
    return v
