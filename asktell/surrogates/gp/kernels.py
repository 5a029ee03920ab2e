"""Kernels, which add and multiply. A new kernel is one new class with three methods.

Gradients go backward: `differentiate` gives K and its pullback, which takes S = ∂(log likelihood)/∂K, adds
Σ S ∘ ∂K/∂θ to the gradient of each hyperparameter, and returns the derivative in x, which an input warp needs.
So the array ∂K/∂θ, of size n² for each hyperparameter, is never built.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from asktell.arrays import Floats
from asktell.surrogates.gp.data import Inputs
from asktell.surrogates.gp.hyperparameters import Gradient, Hyperparameter, Term

Matrix = Any  # an array, or a number that stands for all of its entries
Pullback = Callable[[Matrix, Gradient], Matrix]


class Kernel(Term, frozen=True):
    def __call__(self, a: Inputs, b: Inputs) -> Matrix:
        """The covariances (len(a), len(b)), which the caller may overwrite."""
        raise NotImplementedError

    def diagonal(self, a: Inputs) -> Matrix:
        """The variances."""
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
        return Product(self, Constant(variance))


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

        def pullback(s: Floats, gradient: Gradient) -> Matrix:
            for_right = np.vdot(s, left) if isinstance(right, float) and np.ndim(left) else s * left
            return to_left(s * right, gradient) + to_right(for_right, gradient)

        return left * right, pullback

    @property
    def is_diagonal(self) -> bool:
        return self.left.is_diagonal or self.right.is_diagonal


class Trend(Kernel, frozen=True):
    """A parabola along each axis, and one more that all axes share, as ten stock levels or green times may.

    Its coefficients are normal, which makes it the inner product of a basis (Rasmussen and Williams, section 2.7).
    """

    each: Hyperparameter
    shared: Hyperparameter
    choices: tuple[int, ...] = ()  # the axes that have no order, and so no trend

    def __call__(self, a: Inputs, b: Inputs) -> Floats:
        return self._basis(a) @ self._basis(b).T

    def diagonal(self, a: Inputs) -> Floats:
        return np.einsum("ij,ij->i", basis := self._basis(a), basis)

    def differentiate(self, a: Inputs) -> tuple[Floats, Pullback]:
        basis = self._basis(a)

        def pullback(s: Floats, gradient: Gradient) -> Floats:
            by_basis = s @ basis  # half of it
            by_scale = np.einsum("ij,ij->j", by_basis, basis).tolist()
            gradient[self.each.name] += sum(by_scale[:-2])
            gradient[self.shared.name] += sum(by_scale[-2:])
            by_power = self.each.value**0.5 * by_basis[:, :-2].reshape(len(s), 2, -1)
            by_power += self.shared.value**0.5 * by_basis[:, -2:, None]
            by_x = 4 * by_power[:, 0] + (16 * a.x - 8) * by_power[:, 1]
            if self.choices:
                by_x[:, self.choices] = 0
            return by_x

        return basis @ basis.T, pullback

    def _basis(self, a: Inputs) -> Floats:
        def compute(x: Floats) -> Floats:
            centred = 2 * x - 1
            if self.choices:
                centred[:, self.choices] = 0
            powers = np.concatenate([centred, centred * centred], axis=1)
            sums = powers.reshape(len(x), 2, x.shape[1]).sum(axis=2)
            return np.concatenate([self.each.value**0.5 * powers, self.shared.value**0.5 * sums], axis=1)

        return a.derived(("trend", self.each.value, self.shared.value, self.choices), compute)
