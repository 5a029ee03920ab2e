"""Which candidates to run: one at a time, by an acquisition function.

The knowledge gradient asks which run would most improve the answer, and so often samples on the slopes. It
trusts the model, so some runs go by augmented expected improvement instead, which tests the places that the model
likes best, until those are well known (after Huang et al., 2006, doi:10.1007/s10898-005-2454-3).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import numpy as np

from asktell.acquisition import log_expected_improvement, log_knowledge_gradient
from asktell.algorithms.auto.strategies.optimum.candidates import BOLDNESS, Candidates
from asktell.arrays import Floats, Ints

Acquisition = Literal["knowledge gradient", "expected improvement", "exploration", "feasibility"]

_TESTED = 0.1  # of a run's variance: a place that is known this well needs no further test


def choose(
    candidates: Candidates,
    acquisitions: Sequence[Acquisition],
    pending: Floats,
    seeds: Ints,
    horizon: float,
    avoided: Floats | None,
) -> Floats:
    """A point by each acquisition function, to be run on each of `seeds`. Pending and chosen points count as run.

    With points to be `avoided`, none of those is chosen, and no point twice.

    One noisy run seldom changes an answer, so the knowledge gradient values `horizon` runs at a point (Frazier and
    Powell, 2010, doi:10.1287/deca.1100.0190).
    """
    model, count, contenders = candidates.model, len(candidates.points), candidates.contenders
    points = candidates.points + model.at(pending) if len(pending) else candidates.points
    cross, runs = model.run_covariances(points, seeds)
    white, variance = model.white_at(points) / len(seeds), points.variance.copy()
    lead, log_weights = points.mean[:count] - points.mean[0], candidates.log_weights.copy()
    if avoided is not None:
        taken = {row.tobytes() for row in avoided}
        log_weights[[row.tobytes() in taken for row in candidates.points.u]] = -np.inf

    def condition_on(row: int) -> None:
        sd = np.sqrt(max(runs[row, row], 1e-12 * model.variances.joint) + white[row])
        on_truth, on_runs = cross[:, row] / sd, runs[:, row] / sd
        cross[:] -= np.outer(on_truth, on_runs)
        runs[:] -= np.outer(on_runs, on_runs)
        variance[:] -= on_truth**2

    def acquisition(kind: Acquisition) -> Floats:
        if kind == "knowledge gradient":
            spread = np.sqrt(np.maximum(runs.diagonal()[:count], 0) + white[:count] / horizon)
            return log_knowledge_gradient(lead[:contenders], cross[:contenders, :count] / spread)
        left = np.maximum(variance[:count], 1e-30)
        informative = 0.5 * np.log(left / (left + white[:count]))  # one more noisy run adds little where many have been
        if kind == "feasibility":
            return informative
        return informative + log_expected_improvement(lead, np.sqrt(left) * (BOLDNESS if kind == "exploration" else 1))

    for row in range(count, len(points)):
        condition_on(row)
    chosen = []
    for kind in acquisitions:
        row = int((acquisition(kind) + log_weights).argmax())
        # The knowledge gradient sees the objective alone, while a requirement may still be in doubt.
        if not candidates.limited and variance[row] < _TESTED * white[row] and kind != "knowledge gradient":
            row = int((acquisition("knowledge gradient") + log_weights).argmax())
        chosen.append(row)
        if len(chosen) < len(acquisitions):
            condition_on(row)
        if avoided is not None:
            log_weights[(candidates.points.u == points.u[row]).all(axis=1)] = -np.inf
    return points.u[chosen]
