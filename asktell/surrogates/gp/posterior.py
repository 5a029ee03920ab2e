"""The posterior of a Gaussian process.

`mean`, `predict`, `predict_with_ceiling`, `draw_jointly` and `fitted` are in the objective's units. All else is in z.
"""

from __future__ import annotations

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from asktell.arrays import Floats, Ints, Rng
from asktell.surrogates.gp.cholesky import Factor, factor_at_once, factor_in_strips
from asktell.surrogates.gp.data import Inputs, TrainingData
from asktell.surrogates.gp.likelihood import GaussianProcess

_NUMBERS_AT_ONCE = 2**21  # of the cross-covariance matrix, which bounds the memory of a prediction
_LEAST_VARIANCE = 1e-15  # as a share of the prior's; less is rounding


@dataclass(frozen=True)
class Marginals:
    """The posterior of the true mean at some points, in a form that gives their covariances cheaply."""

    inputs: Inputs
    mean: Floats
    variance: Floats
    explained: Floats  # (points, n): (L⁻¹k)ᵀ

    @property
    def u(self) -> Floats:
        return self.inputs.x

    def __len__(self) -> int:
        return len(self.u)

    def __getitem__(self, rows: Ints | slice) -> Marginals:
        return Marginals(Inputs(self.u[rows]), self.mean[rows], self.variance[rows], self.explained[rows])

    def __add__(self, other: Marginals) -> Marginals:
        columns = [(part.u, part.mean, part.variance, part.explained) for part in (self, other)]
        u, *rest = map(np.concatenate, zip(*columns, strict=True))
        return Marginals(Inputs(u), *rest)


class Posterior:
    """The process given the data.

    Under independent noise K is factored in strips, and `earlier` lends those that still hold, which saves time and
    changes no bit. Else, or if `at_once`, it is kept whole, which is faster where the data are few.
    """

    def __init__(
        self, process: GaussianProcess, data: TrainingData, earlier: Posterior | None = None, at_once: bool = False
    ) -> None:
        self.process = process
        self.data = data
        self.kernel = process.kernel
        self.warp = process.warp
        self.z, log_slope = self.warp.of(data)
        self.inputs = inputs = data.inputs(log_slope)
        in_strips = process.noise.is_diagonal and not at_once
        self.gram = None if in_strips else self.kernel(inputs, inputs)
        self.condition(process.noise.diagonal(inputs) if in_strips else process.noise(inputs, inputs), earlier)

    def with_noise(self, noise: Floats, earlier: Posterior | None = None) -> Self:
        """The posterior under another noise, of the same shape as its own."""
        twin = copy.copy(self)
        twin.condition(noise, earlier)
        return twin

    def at(self, u: Floats) -> Marginals:
        """Return the mean and the variance at these points, which costs O(n²) for each."""
        return self._marginals(inputs := Inputs(u), self.kernel(self.inputs, inputs))

    @cached_property
    def at_data(self) -> Marginals:
        return self.at(self.data.u) if self.gram is None else self._marginals(self.inputs, self.gram)

    def covariance(self, a: Marginals, b: Marginals) -> Floats:
        return self.kernel(a.inputs, b.inputs) - a.explained @ b.explained.T

    def variance_of_change(self, points: Marginals, base: Marginals) -> Floats:
        """Return the variance of the difference between the true mean at each point and that at `base`."""
        return np.maximum(points.variance + base.variance - 2 * self.covariance(points, base)[:, 0], 0)

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """The error and the variance of predicting each result from all the others."""
        variance = 1 / self.factor.inverse_diagonal()
        return self.weights * variance, variance

    def mean(self, u: Floats) -> Floats:
        """μₙ(u), at O(n) a point."""
        z = [self.kernel(Inputs(part), self.inputs) @ self.weights for part in self._parts(u)]
        return self.unwarped(self.process.mean + np.concatenate(z))[0]

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        """μₙ(u) and √kₙ(u, u)."""
        z, variance = zip(*((part.mean, part.variance) for part in map(self.at, self._parts(u))), strict=True)
        mean, slope = self.unwarped(np.concatenate(z))
        return mean, np.sqrt(np.concatenate(variance)) * slope

    def draw_jointly(self, u: Floats, rng: Rng, count: int) -> Floats:
        """(count, points): joint draws of the true means."""
        at = self.at(u)
        return self.warp.inverse(at.mean + self.errors(at, rng, count))

    def errors(self, points: Marginals, rng: Rng, count: int) -> Floats:
        """(count, points): joint draws of the true means less their estimates, in pairs of opposite sign."""
        # Close points make the covariance singular, which an eigendecomposition takes in its stride.
        variances, axes = np.linalg.eigh(self.covariance(points, points))
        half = rng.standard_normal(((count + 1) // 2, len(points))) @ (axes * np.sqrt(np.maximum(variances, 0))).T
        return np.concatenate([half, -half])[:count]

    def predict_with_ceiling(self, u: Floats) -> tuple[Floats, Floats]:
        """μₙ(u), and under a linear warp a cheap upper bound on √kₙ(u, u): what the first strip of results leaves."""
        first, inputs = Inputs(self.data.u[self.factor.strips[0].rows]), Inputs(u)
        left = self._left(inputs, self.factor.forward(self.kernel(first, inputs)))
        return self.mean(u), self.warp.scale * np.sqrt(left)

    def fitted(self) -> Floats:
        """μₙ at the data's own points; under independent noise, at O(1) each."""
        if self.gram is not None:
            return self.unwarped(self.at_data.mean)[0]
        diagonal = self.noise + self.factor.jitter * (self.kernel.diagonal(self.inputs) + self.noise)
        return self.unwarped(self.z - diagonal * self.weights)[0]

    def unwarped(self, z: Floats) -> tuple[Floats, Floats | float]:
        """The mean result where the true mean of z is `z`, and its slope, under a linear warp."""
        return self.warp.inverse(z), self.warp.scale

    @cached_property
    def run_variance(self) -> float:
        """Of one run whose noise is not known."""
        return float(np.mean(self.process.noise.diagonal(Inputs(self.data.u[:1]))))

    def condition(self, noise: Floats, earlier: Posterior | None = None) -> None:
        self.noise = noise  # (n,) in strips, and else (n, n)
        if self.gram is not None:
            self.factor: Factor = factor_at_once(self.gram + noise)
        else:
            lent, rows = (None, 0) if earlier is None else (earlier.factor, self._rows_shared_with(earlier))
            self.factor = factor_in_strips(self.kernel, self.data.u, noise, lent, rows)
        self.solve(self.z)

    def solve(self, z: Floats) -> None:
        vars(self).pop("at_data", None)
        self.z, self.whitened = z, self.factor.forward(z - self.process.mean)
        self.weights = self.factor.backward(self.whitened)  # K⁻¹(z - mean)

    def _rows_shared_with(self, other: Posterior) -> int:
        if other.kernel != self.kernel or other.noise.ndim > 1:
            return 0
        n = min(len(self.data), len(other.data))
        differs = (other.data.u[:n] != self.data.u[:n]).any(axis=1) | (other.noise[:n] != self.noise[:n])
        return int(differs.argmax()) if differs.any() else n

    def _marginals(self, inputs: Inputs, k: Floats) -> Marginals:
        v = self.factor.forward(k)
        return Marginals(inputs, self.process.mean + v.T @ self.whitened, self._left(inputs, v), v.T)

    def _left(self, inputs: Inputs, v: Floats) -> Floats:
        prior = self.kernel.diagonal(inputs)
        return np.maximum(prior - np.einsum("ij,ij->j", v, v), _LEAST_VARIANCE * prior)

    def _parts(self, u: Floats) -> list[Floats]:
        size = max(1, _NUMBERS_AT_ONCE // len(self.data))
        return [u[first : first + size] for first in range(0, max(len(u), 1), size)]
