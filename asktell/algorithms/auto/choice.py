"""Which candidates to run.

The knowledge gradient asks which run would most improve the answer, and so often samples on the slopes. It
trusts the model, so some runs go by expected gain instead, which tests the places that the model likes best,
until those are well known.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal

import numpy as np
from scipy.special import ndtr

from asktell.algorithms.auto.candidates import BOLDNESS, Candidates, log_gain
from asktell.arrays import Floats, Ints

Rule = Literal["knowledge", "gain", "exploration", "feasibility"]

_TESTED = 0.1  # of a run's variance: a place that is known this well needs no further test

# A quadrature of the normal's upper half: each slice's mass, at its mean.
_EDGES = np.array([0, 0.62, 1.18, 1.82, 2.55, np.inf])
_WEIGHTS = np.diff(ndtr(_EDGES))
_NODES = -np.diff(np.exp(-(_EDGES**2) / 2)) / np.sqrt(2 * np.pi) / _WEIGHTS


def choose(
    candidates: Candidates, rules: Iterable[Rule], pending: Floats, seeds: Ints, horizon: float, distinct: bool
) -> Floats:
    """A point by each rule, to be run on each of `seeds`. Pending and chosen points count as if they had been run.

    One noisy run seldom changes an answer, so the knowledge gradient values `horizon` runs at a point.
    """
    model, count = candidates.model, len(candidates.points)
    points = candidates.points + model.at(pending) if len(pending) else candidates.points
    cross, runs = model.run_covariances(points, seeds)
    white, variance = model.prior.variances.white / len(seeds), points.variance.copy()
    lead, log_weights = points.mean[:count] - points.mean[0], candidates.log_weights.copy()
    if distinct:
        taken = {row.tobytes() for row in np.vstack([model.sites.u, pending])}
        log_weights[[row.tobytes() in taken for row in candidates.points.u]] = -np.inf

    def condition_on(row: int) -> None:
        sd = np.sqrt(max(runs[row, row], 1e-12 * model.prior.variances.joint) + white)
        on_truth, on_runs = cross[:, row] / sd, runs[:, row] / sd
        cross[:] -= np.outer(on_truth, on_runs)
        runs[:] -= np.outer(on_runs, on_runs)
        variance[:] -= on_truth**2

    def worth(rule: Rule) -> Floats:
        if rule == "knowledge":
            spread = np.sqrt(np.maximum(runs.diagonal()[:count], 0) + white / horizon)
            return log_knowledge_gradient(
                lead[: candidates.contenders], cross[: candidates.contenders, :count] / spread
            )
        left = np.maximum(variance[:count], 1e-30)
        informative = 0.5 * np.log(left / (left + white))  # one more noisy run adds little where many have been
        if rule == "feasibility":
            return informative
        return informative + log_gain(lead, left * (BOLDNESS**2 if rule == "exploration" else 1))

    for row in range(count, len(points)):
        condition_on(row)
    chosen = []
    for rule in rules:
        row = int((worth(rule) + log_weights).argmax())
        # The knowledge gradient sees the objective alone, while a requirement may still be in doubt.
        if not candidates.limited and variance[row] < _TESTED * white and rule != "knowledge":
            row = int((worth("knowledge") + log_weights).argmax())
        chosen.append(row)
        condition_on(row)
        if distinct:
            log_weights[(candidates.points.u == points.u[row]).all(axis=1)] = -np.inf
    return points.u[chosen]


def log_knowledge_gradient(mean: Floats, slopes: Floats) -> Floats:
    """log(E[maxᵢ(meanᵢ + slopesᵢⱼ Z)] - max mean) for each column j, with Z standard normal."""
    top = mean.argmax()
    gaps, slopes = (mean - mean[top])[:, None], slopes - slopes[top]
    gains = np.array([(gaps + z * slopes).max(axis=0) + (gaps - z * slopes).max(axis=0) for z in _NODES])
    if gains.any():
        return np.log(np.maximum(_WEIGHTS @ gains, 1e-300))
    # No rival wins within the quadrature's reach, so the likeliest one, far in the tail, decides.
    return np.delete(log_gain(gaps, slopes**2), top, axis=0).max(axis=0)
