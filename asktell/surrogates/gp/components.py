"""Several outputs that share one kernel and one factorization, but each have a signal and a noise of their own.

Output j is a free constant plus a process with the covariance sⱼ (K + gⱼ D), where D is the diagonal noise kernel. The
constants drop out of contrasts between results, and one eigendecomposition makes K and D diagonal in those. So sⱼ and
gⱼ cost O(n) an output, as in restricted maximum likelihood for mixed models.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from asktell.arrays import Floats
from asktell.surrogates.gp.data import Inputs, TrainingData
from asktell.surrogates.gp.hyperparameters import Gradient
from asktell.surrogates.gp.likelihood import GaussianProcess, Likelihood

_RATIOS = 10.0 ** np.arange(-13, 4.1, 0.25)  # that gⱼ may have to the largest eigenvalue. Less would be rounding
_LEAST_EIGENVALUE = 1e-12  # for points that all but coincide
_AGAINST_NUGGETS = 0.3  # in log likelihood for each log of gⱼ. A few exact results must not be smoothed over
_EVIDENCE = 3.0  # in log likelihood, that an output must show to count as more than noise


@dataclass(frozen=True)
class Spectrum:
    contrasts: Floats  # (n, n - 1): B, with BᵀKB = diag(eigenvalues), BᵀDB = I and Bᵀ1 = 0
    eigenvalues: Floats
    scores: Floats  # (n - 1, outputs): Bᵀy
    signal: Floats  # sⱼ
    ratio: Floats  # gⱼ
    log_likelihood: float

    @classmethod
    def of(cls, gram: Floats, noise: Floats, y: Floats, exact: bool = False) -> Spectrum:
        whitening = noise**-0.5
        # A Householder reflection, whose other columns are orthogonal to the constant.
        mirror = whitening / np.linalg.norm(whitening)
        mirror[0] += 1
        basis = whitening[:, None] * (np.eye(len(y))[:, 1:] - np.outer(mirror, mirror[1:]) / mirror[0])
        eigenvalues, vectors = np.linalg.eigh(basis.T @ gram @ basis)
        eigenvalues = eigenvalues.clip(min=0)
        contrasts = basis @ vectors
        scores = contrasts.T @ y
        ratios = _ratios(float(eigenvalues[-1]))
        variances = eigenvalues + ratios[:, None]
        signals = (1 / variances) @ scores**2 / len(scores) + 1e-300
        logs = -0.5 * (len(scores) * (np.log(signals) + 1) + np.log(variances).sum(axis=1, keepdims=True))
        if exact:
            logs -= _AGAINST_NUGGETS * np.log(ratios / ratios[0])[:, None]
        else:
            logs[-1] += _EVIDENCE
        best = logs.argmax(axis=0)
        outputs = np.arange(y.shape[1])
        total = logs[best, outputs].sum() - 0.5 * y.shape[1] * (np.log(noise).sum() + np.log((1 / noise).sum()))
        return cls(contrasts, eigenvalues, scores, signals[best, outputs], ratios[best], float(total))

    @property
    def precisions(self) -> Floats:
        """(n - 1, outputs), in units of 1/sⱼ."""
        return 1 / (self.eigenvalues[:, None] + self.ratio)


def _ratios(largest: float) -> Floats:
    return _RATIOS * max(largest, _LEAST_EIGENVALUE)


def component_likelihood(process: GaussianProcess, data: TrainingData) -> Likelihood:
    """At the best sⱼ and gⱼ, and up to a constant."""
    inputs = Inputs(data.u, data)
    (gram, to_kernel), (noise, to_noise) = process.kernel.differentiate(inputs), process.noise.differentiate(inputs)
    found = Spectrum.of(gram, noise.diagonal(), data.y, bool((data.stderr == 0).all()))
    basis, precisions = found.contrasts, found.precisions
    weights = basis @ (found.scores * precisions) / np.sqrt(found.signal)
    gradient: Gradient = defaultdict(float)
    to_kernel(0.5 * (weights @ weights.T - (basis * precisions.sum(axis=1)) @ basis.T), gradient)
    to_noise(0.5 * np.diag((weights**2 - basis**2 @ precisions) @ found.ratio), gradient)
    return Likelihood(found.log_likelihood, 0.0, gradient, 0.0)


class ComponentPosterior:
    """The posterior of the outputs' true means. Arrays are (points, outputs). It needs two points."""

    def __init__(self, process: GaussianProcess, data: TrainingData) -> None:
        self.process, self.data, self._inputs = process, data, (inputs := Inputs(data.u, data))
        gram = process.kernel(inputs, inputs)
        noise = process.noise.diagonal(inputs)
        self.spectrum = found = Spectrum.of(gram, noise, data.y, bool((data.stderr == 0).all()))
        # What is predicted is the contrast with this average of the results.
        self._of_average = 1 / float((1 / noise).sum())
        self._average = self._of_average / noise
        self._with_average = gram @ self._average
        self._precisions = found.precisions
        self._weights, self._level = found.scores * self._precisions, self._average @ data.y

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        """The means and the variances."""
        inputs = Inputs(u)
        found = self.spectrum
        cross, shared = self._cross(inputs)
        prior = (self.process.kernel.diagonal(inputs) - 2 * shared)[:, None] + self._of_average * found.ratio
        left = np.maximum(prior - cross**2 @ self._precisions, 0)
        return self._level + cross @ self._weights, found.signal * left

    def covariances(self, u: Floats, outputs: int) -> Floats:
        """(outputs, points, points), of the first few outputs."""
        inputs = Inputs(u)
        found = self.spectrum
        cross, shared = self._cross(inputs)
        prior = self.process.kernel(inputs, inputs) - shared - shared[:, None]
        explained = (cross * self._precisions.T[:outputs, None]) @ cross.T
        left = prior + self._of_average * found.ratio[:outputs, None, None] - explained
        return found.signal[:outputs, None, None] * left

    def run_variances(self, u: Floats) -> Floats:
        return np.outer(self.process.noise.diagonal(Inputs(u)), self.spectrum.signal * self.spectrum.ratio)

    def passed_on(self, u: Floats) -> Floats:
        """The part of the variances that is the results' noise, passed on to the means."""
        cross = self._cross(Inputs(u))[0]
        found = self.spectrum
        return found.signal * found.ratio * (self._of_average + cross**2 @ self._precisions**2)

    def _cross(self, inputs: Inputs) -> tuple[Floats, Floats]:
        k = self.process.kernel(inputs, self._inputs)
        shared = k @ self._average - 0.5 * self._with_average @ self._average
        return (k - self._with_average) @ self.spectrum.contrasts, shared
