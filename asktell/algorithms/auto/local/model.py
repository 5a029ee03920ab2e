"""The model of a local search: a quadratic and a smooth remainder, in a metric that is learned as the search goes.

A narrow, rotated valley is round in that metric. LABCAT (Visser et al., arXiv:2311.11328) also turns and stretches a
trust region to suit a Gaussian process, by the principal components of the points. Here the metric and the other
hyperparameters climb the marginal likelihood, by one step for each new result.

z   coordinates in the metric, with the search's best point at the origin
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from asktell.api import State
from asktell.arrays import Floats, squared_norms
from asktell.surrogates.gp import GaussianProcess, Hyperparameter, Inputs, Posterior, TrainingData, log_likelihood
from asktell.surrogates.gp.hyperparameters import Gradient, Normal
from asktell.surrogates.gp.kernels import Kernel, Matrix, Pullback, Quadratic
from asktell.surrogates.gp.stationary import LengthScales, SquaredExponential

# For the logs of the length, the remainder's variance and the nugget: one step, and the bounds.
_STEPS = np.array([0.15, 0.7, 1.5])
_LOWEST = np.log([0.45, 1e-6, 1e-12])
_HIGHEST = np.log([5.0, 100.0, 1.0])
_FREE = Normal(0.0, 1.0, -math.inf, math.inf)  # marks a hyperparameter for a gradient; its density is not used
_BOWL = 100.0  # its variance, beside the quadratic's 1; from 10 to 300 does alike
_METRIC_RATE = 0.5  # over the dimension; from 0.3 to 0.7 does alike
_LARGEST_STRETCH = 0.4  # in one step, of the log of a squared length
_CURVED_REACH = 5.0  # radii, by its tangent, within which a curved limit may well bend into the trust region
_MOST_ELONGATED = 1e5  # the ratio of the metric's longest axis to its shortest

Limits = Callable[[Floats], tuple[Floats, Floats]]  # at a point z: the normals of some constraints, and their room


class Shape(State, frozen=True):
    """The hyperparameters. Lengths are in units of the median distance to the model's points."""

    length: float = 1.2
    remainder: float = 0.1  # its variance, beside the quadratic's 1
    nugget: float = 1e-6


class _Bowl(Kernel, frozen=True):
    """|z|² |z'|²: one curvature for all directions. The metric then remembers what too few points cannot show."""

    def __call__(self, a: Inputs, b: Inputs) -> Floats:
        return _BOWL * np.outer(squared_norms(a.x), squared_norms(b.x))

    def diagonal(self, a: Inputs) -> Floats:
        return _BOWL * squared_norms(a.x) ** 2

    def differentiate(self, a: Inputs) -> tuple[Floats, Pullback]:
        return self(a, a), lambda s, gradient: 4 * _BOWL * (s @ squared_norms(a.x))[:, None] * a.x


class _Misfit(Kernel, frozen=True):
    """A nugget that grows with the distance from the origin, so that far points bend the model less."""

    variance: Hyperparameter

    def __call__(self, a: Inputs, b: Inputs) -> Matrix:
        return np.diag(self.diagonal(a)) if a is b else 0.0

    def diagonal(self, a: Inputs) -> Floats:
        return self.variance.value * (squared_norms(a.x) + 1e-3)

    def differentiate(self, a: Inputs) -> tuple[Floats, Pullback]:
        def pullback(s: Floats, gradient: Gradient) -> float:
            gradient[self.variance.name] += float(s.diagonal() @ self.diagonal(a))
            return 0.0

        return self(a, a), pullback


class LocalModel:
    """A model of the objective and of the margins (n, limits), which share its covariance.

    The points come nearest first. They are `scarce` if they will never fit a whole quadratic with some to spare.
    """

    def __init__(self, shape: Shape, z: Floats, y: Floats, margins: Floats, scarce: bool = False) -> None:
        self.shape = shape
        self.scale = float(np.median(np.linalg.norm(z, axis=1))) or 1.0
        self._z = z / self.scale
        outputs = np.column_stack([y - y.max(), margins])
        outputs /= np.where((sizes := np.abs(outputs).max(axis=0)) > 0, sizes, 1)
        metric = LengthScales(Hyperparameter("lengths", (shape.length,) * z.shape[1], _FREE))
        kernel = Quadratic() + Hyperparameter("remainder", shape.remainder, _FREE) * SquaredExponential(metric)
        kernel = kernel + _Bowl() if scarce else kernel
        process = GaussianProcess(kernel, _Misfit(Hyperparameter("nugget", shape.nugget, _FREE)))
        self.posterior = Posterior(process, TrainingData.at(self._z, outputs[:, 0]))
        whitened = self.posterior.factor.forward(outputs)
        self._weights = self.posterior.factor.backward(whitened)
        self._curvatures = _BOWL * scarce * squared_norms(self._z) @ self._weights
        self.amplitudes = np.sqrt(np.square(whitened).mean(axis=0))  # the most likely, of each output's process

    def roughness(self) -> float:
        """The share of the nearer results' variance that the others do not predict; at most 1."""
        near = slice(len(self._z) // 2 + 1)
        errors = self.posterior.leave_one_out()[0][near]
        variance = float(self.posterior.z[near].var())
        return min(float(np.square(errors).mean()) / variance, 1.0) if variance else 1.0

    def learned(self, axes: Floats, steps: int) -> tuple[Shape, Floats]:
        """The shape and the metric's `axes`, as columns, after a move up the likelihood that is worth so many steps."""
        data = self.posterior.data
        amplitude = self.amplitudes[0]
        if not amplitude:
            return self.shape, axes
        found = log_likelihood(self.posterior.process, TrainingData.at(data.u, data.y / amplitude))
        slopes = [found.gradient["lengths"].sum(), found.gradient["remainder"], found.gradient["nugget"]]
        # Only the signs count, for the likelihood is all but flat where a term is too faint.
        logs = np.log([self.shape.length, self.shape.remainder, self.shape.nugget]) + _STEPS * np.sign(slopes)
        length, remainder, nugget = np.exp(np.clip(logs, _LOWEST, _HIGHEST)).tolist()

        by_metric = self._z.T @ found.by_inputs
        values, vectors = np.linalg.eigh((by_metric + by_metric.T) / 4)
        stretch = _METRIC_RATE * math.sqrt(steps) * (values - values.mean()) / len(values)
        stretch /= max(1, np.abs(stretch).max() / _LARGEST_STRETCH / math.sqrt(steps))
        turn, lengths, _ = np.linalg.svd(axes @ (vectors * np.exp(-stretch / 2)))
        lengths = np.maximum(lengths, lengths[0] / _MOST_ELONGATED)
        return Shape(length=length, remainder=remainder, nugget=nugget), turn * lengths / np.exp(np.log(lengths).mean())

    def means_and_slopes(self, z: Floats) -> tuple[Floats, Floats]:
        """Return the mean (outputs,) and the slopes (outputs, dim) of each output at one point."""
        z = z / self.scale
        gaps, linear = self._z - z, 1 + self._z @ z
        bumps = self.shape.remainder * np.exp(-0.5 * squared_norms(gaps) / self.shape.length**2)
        slopes = 2 * linear[:, None] * self._z + (bumps / self.shape.length**2)[:, None] * gaps
        means = (linear**2 + bumps) @ self._weights + self._curvatures * (z @ z)
        return means, (self._weights.T @ slopes + 2 * self._curvatures[:, None] * z) / self.scale

    def means(self, z: Floats) -> Floats:
        """Return the means as an array (points, outputs)."""
        return self.posterior.kernel(Inputs(z / self.scale), self.posterior.inputs) @ self._weights

    def best_step(self, radius: float, normals: Floats, room: Floats, curved: Limits | None = None) -> Floats:
        """The model's maximum within the radius, the planes, the `curved` limits, and probably the margins."""
        origin = np.zeros(self._z.shape[1])
        sizes = np.linalg.norm(normals, axis=1)
        heights, slopes = self.means_and_slopes(origin)
        units = radius * np.linalg.norm(slopes, axis=1) + 1e-300
        near = room < radius * sizes
        normals, room = normals[near] / sizes[near, None], room[near] / sizes[near] / radius
        reserve = np.zeros(len(units) - 1)

        def descent(v: Floats) -> tuple[float, Floats]:
            means, slopes = self.means_and_slopes(radius * v)
            return (heights[0] - means[0]) / units[0], -radius * slopes[0] / units[0]

        def slack(v: Floats) -> Floats:
            margins = (self.means_and_slopes(radius * v)[0][1:] - reserve) / units[1:] if len(reserve) else reserve
            return np.concatenate([room - normals @ v, [1 - v @ v], margins])

        def slack_slopes(v: Floats) -> Floats:
            margins = [radius * self.means_and_slopes(radius * v)[1][1:] / units[1:, None]] if len(reserve) else []
            return np.vstack([-normals, -2 * v, *margins])

        def solve(start: Floats) -> Floats:
            limits = [{"type": "ineq", "fun": slack, "jac": slack_slopes}, *_in_radii(curved, radius, origin)]
            options = {"ftol": 1e-7, "maxiter": 30}
            v = minimize(descent, start, jac=True, constraints=limits, method="SLSQP", options=options).x
            return v / max(1, np.linalg.norm(v)) if np.isfinite(v).all() else origin

        v = solve(origin)
        if len(reserve):  # a step onto a limit would else breach it every other time
            reserve = self.amplitudes[1:] * np.sqrt(self.posterior.at(radius * v[None] / self.scale).variance)
            v = solve(v)
        return radius * v


def _in_radii(limits: Limits | None, radius: float, origin: Floats) -> list[dict[str, object]]:
    """Return the limits that a step could reach, as SLSQP takes them, with their room in units of the radius."""
    if limits is None:
        return []
    normals, room = limits(origin)
    sizes = radius * np.linalg.norm(normals, axis=1)
    if not (near := (room < _CURVED_REACH * sizes) & (sizes > 0)).any():
        return []

    @functools.lru_cache(maxsize=1)
    def at(v: bytes) -> tuple[Floats, Floats]:
        normals, room = limits(radius * np.frombuffer(v))
        return room[near] / sizes[near], -radius * normals[near] / sizes[near, None]

    return [{"type": "ineq", "fun": lambda v: at(v.tobytes())[0], "jac": lambda v: at(v.tobytes())[1]}]
