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
from asktell.algorithms.auto.strategies.optimum.candidates import EXPLORING_SD_FACTOR, Candidates
from asktell.arrays import Floats, Ints
from asktell.models.pending import JITTER, PendingRuns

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
    posterior = candidates.posterior
    count = len(candidates.points)
    contenders = candidates.contenders
    points = candidates.points + posterior.at(pending) if len(pending) else candidates.points
    lead = points.mean[:count] - points.mean[0]
    log_weights = candidates.log_weights.copy()
    if avoided is not None:
        taken = {row.tobytes() for row in avoided}
        log_weights[[row.tobytes() in taken for row in candidates.points.u]] = -np.inf

    # The variables are the result of new runs at each point, and then the true mean at each.
    cross, of_runs = posterior.run_covariances(points, seeds)
    white = posterior.white_at(points) / len(seeds)
    total = len(points)
    noise = np.tile(white + JITTER * posterior.variances.joint, 2)
    runs = PendingRuns(lambda row: np.concatenate([of_runs[:, row], cross[:, row]]), noise)

    def variance_left() -> Floats:
        return points.variance[:count] - runs.explained_variance[total : total + count]

    def acquisition(kind: Acquisition) -> Floats:
        if kind == "knowledge gradient":
            run_variance = np.maximum(of_runs.diagonal()[:count] - runs.explained_variance[:count], 0)
            explained = runs.explained_covariance(slice(total, total + contenders), slice(count))
            spread = np.sqrt(run_variance + white[:count] / horizon)
            return log_knowledge_gradient(lead[:contenders], (cross[:contenders, :count] - explained) / spread)
        left = np.maximum(variance_left(), 1e-30)
        informative = 0.5 * np.log(left / (left + white[:count]))  # one more noisy run adds little where many have been
        if kind == "feasibility":
            return informative
        factor = EXPLORING_SD_FACTOR if kind == "exploration" else 1
        return informative + log_expected_improvement(lead, factor * np.sqrt(left))

    for row in range(count, total):
        runs.count_as_run(row)
    chosen = []
    for kind in acquisitions:
        row = int((acquisition(kind) + log_weights).argmax())
        # The knowledge gradient sees the objective alone, while a limit may still be in doubt.
        if not candidates.limited and kind != "knowledge gradient" and variance_left()[row] < _TESTED * white[row]:
            row = int((acquisition("knowledge gradient") + log_weights).argmax())
        chosen.append(row)
        if len(chosen) < len(acquisitions):
            runs.count_as_run(row)
        if avoided is not None:
            log_weights[(candidates.points.u == points.u[row]).all(axis=1)] = -np.inf
    return points.u[chosen]
