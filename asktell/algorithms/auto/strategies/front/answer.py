"""The front as it is reported: from the results where they are exact, and else from the surrogates and the reruns."""

from __future__ import annotations

import itertools

import numpy as np

from asktell import estimates
from asktell.algorithms.auto.strategies.front.objectives import Objectives
from asktell.algorithms.auto.strategies.front.pareto import undominated
from asktell.algorithms.auto.surrogate import AutoSurrogate
from asktell.api import Results
from asktell.arrays import Floats, distinct_rows, sentinels
from asktell.estimates import PROBABLY_FEASIBLE, Estimate
from asktell.goals import ParetoPoint
from asktell.models.failures import FailureMap
from asktell.models.output.interval import intervals_at, with_events
from asktell.models.output.noise_free import known_values
from asktell.models.output.training import Training


def means_of(points: list[ParetoPoint]) -> Floats:
    return np.array([[estimate.mean for estimate in point.means] for point in points])


def is_feasible(point: ParetoPoint) -> bool:
    return point.feasibility is None or point.feasibility >= PROBABLY_FEASIBLE


def best_of(points: list[ParetoPoint]) -> list[ParetoPoint]:
    return list(itertools.compress(points, undominated(means_of(points))))


def beside(points: list[ParetoPoint], others: list[ParetoPoint], tie: Floats | float = 0.0) -> list[ParetoPoint]:
    """The `points`, and those `others` that neither beat one of them nor are beaten. Gaps up to `tie` do not count."""
    gaps = means_of(others)[:, None] - means_of(points)
    trades = np.logical_and((gaps > tie).any(axis=2), (gaps < -tie).any(axis=2))
    return [*points, *itertools.compress(others, np.all(trades, axis=1))]


def observed(results: Results, y: Floats, margins: Floats, failures: FailureMap, exact: bool) -> list[ParetoPoint]:
    """The undominated mean results, or the nearest to meeting the requirements.

    Under noise they were picked for their luck, so no interval would be honest.
    """
    kept = results.inside & ~np.any([sentinels(column, results.u) for column in y.T], axis=0)
    kept &= failures.excess(results.u) == 0
    kept = kept if kept.any() else results.inside
    first, point = distinct_rows(results.u[kept])
    told = np.hstack([y, margins])[kept]
    averages = told[first]
    np.add.at(averages, point, (told - told[first][point]) / np.bincount(point)[point, None])
    means, margins = np.hsplit(averages, [y.shape[1]])
    is_met, spread = np.all(margins >= 0, axis=1), np.ptp(margins, axis=0)
    lacking = (np.maximum(-margins, 0) / np.where(spread > 0, spread, np.inf)).sum(axis=1)
    rows = np.flatnonzero(is_met) if is_met.any() else lacking.argmin(keepdims=True)
    estimate, chance = estimates.exactly if exact else Estimate, float(is_met.any()) if margins.size else None
    if chance is not None and not exact:
        chance = (1 + chance) / 3  # Laplace's rule of succession
    ids = results.ids[kept][first]
    return [
        ParetoPoint(int(ids[row]), tuple(map(estimate, means[row].tolist())), "observed", chance)
        for row in rows[undominated(means[rows])]
    ]


def modelled(objectives: Objectives, u: Floats) -> list[ParetoPoint]:
    columns = [_estimates(each, u) for each in objectives.surrogates]
    data = objectives.first.training.data
    trials = {point.tobytes(): int(trial) for point, trial in zip(data.u, data.trial, strict=True)}
    return [
        ParetoPoint(trials.get(point.tobytes(), point), tuple(means), "model", chance)
        for point, chance, *means in zip(u, _chances(objectives, u), *columns, strict=True)
    ]


def confirmed(objectives: Objectives, others: list[ParetoPoint], reruns: Results, y: Floats) -> list[ParetoPoint]:
    """The points that were rerun, in their order, each by those runs alone, whose objectives are `y`.

    One is left out if it has turned out clearly worse than one of the `others`, or to miss the requirements.
    """
    first, point = distinct_rows(reruns.u)
    found, may_fall_short = [], not is_feasible(others[0])
    for row, chance in enumerate(_chances(objectives, reruns.u[first])):
        pairs = zip(objectives.surrogates, y[point == row].T, strict=True)
        means = tuple(_of_reruns(surrogate.training, runs, reruns.u[first[row]]) for surrogate, runs in pairs)
        rerun = ParetoPoint(int(reruns.ids[first[row]]), means, "confirmed", chance)
        is_beaten = np.all(means_of(others) > [np.inf if it.high is None else it.high for it in means], axis=1).any()
        if (point == row).sum() > 1 and not is_beaten and (may_fall_short or is_feasible(rerun)):
            found.append(rerun)
    return best_of(found) if found else []


def _of_reruns(training: Training, runs: Floats, point: Floats) -> Estimate:
    told = training.screening.results[~training.screening.left_out]
    found = estimates.of_runs(runs, told.y, told.u)
    return estimates.clipped(training.screening.allowing_for_events(found, point), *training.bounds)


def _estimates(surrogate: AutoSurrogate, u: Floats) -> list[Estimate]:
    training = surrogate.training
    known = known_values(training.data, u, surrogate.space) if training.steady else np.full(len(u), np.nan)
    intervals = with_events(intervals_at(surrogate.model, u), training.events, u)
    found = [
        estimates.between(it.mean, it.low, it.high) if np.isnan(value) else estimates.around(value, training.unseen)
        for it, value in zip(intervals, known, strict=True)
    ]
    return [estimates.clipped(each, *training.bounds) for each in found]


def _chances(objectives: Objectives, u: Floats) -> list[float | None]:
    first = objectives.first
    return np.exp(first.log_feasibility(u)).tolist() if first.limits else [None] * len(u)
