"""Kernels, which add and multiply. A new kernel is one new class with three methods.

Gradients go backward: `differentiate` gives K and its pullback, which takes S = ∂(log likelihood)/∂K, adds
Σ S ∘ ∂K/∂θ to the gradient of each hyperparameter, and returns the derivative in x, which an input warp needs.
So the array ∂K/∂θ, of size n² for each hyperparameter, is never built.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from asktell.arrays import Floats, squared_norms
from asktell.space.cube import FLAT, Topology
from asktell.surrogates.gp.data import Inputs
from asktell.surrogates.gp.hyperparameters import Gradient, Hyperparameter, Term

Matrix = Any  # an array, or a number that stands for all of its entries
Pullback = Callable[[Matrix, Gradient], Matrix]


class Kernel(Term, frozen=True):
    def __call__(self, a: Inputs, b: Inputs) -> Matrix:
        """The covariances (len(a), len(b)), which the caller may overwrite."""
        raise NotImplementedError

    def diagonal(self, a: Inputs) -> Matrix:
        """Return the variance at each point."""
        raise NotImplementedError

    def differentiate(self, a: Inputs) -> tuple[Matrix, Pullback]:
        """K = self(a, a), and its pullback."""
        raise NotImplementedError

    @property
    def is_diagonal(self) -> bool:
        return False

    def __add__(self, other: Kernel) -> Kernel:
        return Sum(self, other)

    def __mul__(self, other: Kernel) -> Kernel:
        return Product(self, other)

    def __rmul__(self, variance: Hyperparameter) -> Kernel:
        return Scaled(self, variance)


class Constant(Kernel, frozen=True):
    variance: Hyperparameter

    def __call__(self, a: Inputs, b: Inputs) -> float:
        return self.variance.value

    def diagonal(self, a: Inputs) -> float:
        return self.variance.value

    def differentiate(self, a: Inputs) -> tuple[float, Pullback]:
        def pullback(s: Floats, gradient: Gradient) -> float:
            gradient[self.variance.name] += self.variance.value * float(s.sum())
            return 0.0

        return self.variance.value, pullback


class Scaled(Kernel, frozen=True):
    """A kernel times a variance."""

    kernel: Kernel
    variance: Hyperparameter

    def __call__(self, a: Inputs, b: Inputs) -> Matrix:
        k = self.kernel(a, b)
        k *= self.variance.value
        return k

    def diagonal(self, a: Inputs) -> Matrix:
        return self.variance.value * self.kernel.diagonal(a)

    def differentiate(self, a: Inputs) -> tuple[Matrix, Pullback]:
        k, to_kernel = self.kernel.differentiate(a)

        def pullback(s: Floats, gradient: Gradient) -> Matrix:
            scaled = self.variance.value * s
            gradient[self.variance.name] += float(np.vdot(scaled, k) if np.ndim(k) else k * scaled.sum())
            return to_kernel(scaled, gradient)

        return self.variance.value * k, pullback

    @property
    def is_diagonal(self) -> bool:
        return self.kernel.is_diagonal


class Sum(Kernel, frozen=True):
    left: Kernel
    right: Kernel

    def __call__(self, a: Inputs, b: Inputs) -> Matrix:
        k = self.left(a, b)
        k += self.right(a, b)
        return k

    def diagonal(self, a: Inputs) -> Matrix:
        return self.left.diagonal(a) + self.right.diagonal(a)

    def differentiate(self, a: Inputs) -> tuple[Matrix, Pullback]:
        (left, to_left), (right, to_right) = self.left.differentiate(a), self.right.differentiate(a)
        return left + right, lambda s, gradient: to_left(s, gradient) + to_right(s, gradient)

    @property
    def is_diagonal(self) -> bool:
        return self.left.is_diagonal and self.right.is_diagonal


class Product(Kernel, frozen=True):
    left: Kernel
    right: Kernel

    def __call__(self, a: Inputs, b: Inputs) -> Matrix:
        k = self.left(a, b)
        k *= self.right(a, b)
        return k

    def diagonal(self, a: Inputs) -> Matrix:
        return self.left.diagonal(a) * self.right.diagonal(a)

    def differentiate(self, a: Inputs) -> tuple[Matrix, Pullback]:
        (left, to_left), (right, to_right) = self.left.differentiate(a), self.right.differentiate(a)

        return left * right, lambda s, gradient: to_left(s * right, gradient) + to_right(s * left, gradient)

    @property
    def is_diagonal(self) -> bool:
        return self.left.is_diagonal or self.right.is_diagonal


class Quadratic(Kernel, frozen=True):
    """(1 + x·x')²: any polynomial of the second degree, and so a valley in any direction."""

    def __call__(self, a: Inputs, b: Inputs) -> Floats:
        return np.square(1 + a.x @ b.x.T)

    def diagonal(self, a: Inputs) -> Floats:
        return np.square(1 + squared_norms(a.x))

    def differentiate(self, a: Inputs) -> tuple[Floats, Pullback]:
        linear = 1 + a.x @ a.x.T
        return np.square(linear), lambda s, gradient: 4 * (s * linear) @ a.x


class Linear(Kernel, frozen=True):
    """(x - ½)·(x' - ½): any plane."""

    topology: Topology = FLAT

    def __call__(self, a: Inputs, b: Inputs) -> Floats:
        return self._centred(a) @ self._centred(b).T

    def diagonal(self, a: Inputs) -> Floats:
        return squared_norms(self._centred(a))

    def differentiate(self, a: Inputs) -> tuple[Floats, Pullback]:
        return self(a, a), lambda s, gradient: 2 * s @ self._centred(a)

    def _centred(self, a: Inputs) -> Floats:
        return (a.x - 0.5) * _ordered(a.x.shape[1], self.topology)


class Remainder(Kernel, frozen=True):
    """As a factor, it scales a process by the squared distance from `centre`, where that then has no value or slope."""

    centre: tuple[float, ...]
    topology: Topology = FLAT

    def __call__(self, a: Inputs, b: Inputs) -> Floats:
        return np.outer(self._scales(a), self._scales(b))

    def diagonal(self, a: Inputs) -> Floats:
        return self._scales(a) ** 2

    def differentiate(self, a: Inputs) -> tuple[Floats, Pullback]:
        slopes = 2 * (a.x - self.centre) * _ordered(a.x.shape[1], self.topology)
        return self(a, a), lambda s, gradient: 2 * (s @ self._scales(a))[:, None] * slopes

    def _scales(self, a: Inputs) -> Floats:
        gaps = a.x - self.centre
        choices, periodic = map(list, self.topology)
        gaps[:, choices], gaps[:, periodic] = gaps[:, choices] != 0, chord(gaps[:, periodic])
        return squared_norms(gaps)


class Trend(Kernel, frozen=True):
    """A parabola along each axis, and one more that all axes share, as ten stock levels or green times may.

    Its coefficients are normal, which makes it the inner product of a basis.
    """

    each: Hyperparameter
    shared: Hyperparameter
    topology: Topology = FLAT

    def __call__(self, a: Inputs, b: Inputs) -> Floats:
        return self._basis(a) @ (self._basis(b) * self._variances(b)).T

    def diagonal(self, a: Inputs) -> Floats:
        return np.square(self._basis(a)) @ self._variances(a)

    def differentiate(self, a: Inputs) -> tuple[Floats, Pullback]:
        basis = self._basis(a)
        dim = a.x.shape[1]
        weighted = basis * self._variances(a)

        def pullback(s: Floats, gradient: Gradient) -> Floats:
            by_basis = s @ weighted  # half of it
            by_variance = np.einsum("ij,ij->j", by_basis, basis).tolist()
            gradient[self.each.name] += sum(by_variance[:-2])
            gradient[self.shared.name] += sum(by_variance[-2:])
            by_first, by_second = by_basis[:, :dim] + by_basis[:, -2:-1], by_basis[:, dim:-2] + by_basis[:, -1:]
            return 4 * _ordered(dim, self.topology) * (by_first + 2 * basis[:, :dim] * by_second)

        return basis @ weighted.T, pullback

    def _basis(self, a: Inputs) -> Floats:
        """The first and second powers of each axis, and their two sums."""

        def compute(x: Floats) -> Floats:
            second = np.square(first := (2 * x - 1) * _ordered(x.shape[1], self.topology))
            return np.concatenate([first, second, first.sum(1, keepdims=True), second.sum(1, keepdims=True)], axis=1)

        return a.derived(("trend", self.topology), compute)

    def _variances(self, a: Inputs) -> Floats:
        return np.array([self.each.value] * (2 * a.x.shape[1]) + [self.shared.value] * 2)


def chord(arc: Floats) -> Floats:
    """Return the chord in a circle of circumference 1. A kernel of the arc itself need not be positive definite."""
    return np.sin(np.pi * arc) / np.pi


@functools.lru_cache(maxsize=8)
def _ordered(dim: int, topology: Topology) -> Floats:
    return np.isin(np.arange(dim), topology.without_ends, invert=True).astype(float)
