"""The front as it is reported: from the results where they are exact, and else from the surrogates and the reruns."""

from __future__ import annotations

import itertools

import numpy as np

from asktell import estimates
from asktell.algorithms.auto.strategies.front.objectives import Objectives
from asktell.algorithms.auto.strategies.front.pareto import undominated
from asktell.api import Results
from asktell.arrays import Floats, distinct_rows, sentinels
from asktell.estimates import Estimate
from asktell.goals.limits import nearest_to_feasible
from asktell.inference.interfaces import ParetoPoint
from asktell.models.failures import FailureMap
from asktell.models.output.training import Training


def means_of(points: list[ParetoPoint]) -> Floats:
    return np.array([[estimate.mean for estimate in point.means] for point in points])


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
    rows = np.flatnonzero(nearest_to_feasible(margins))
    is_met = bool((margins[rows[0]] >= 0).all())
    rows = rows[undominated(means[rows])] if is_met else rows[:1]
    is_feasible = is_met and (exact or not margins.size)  # a noisy run or two cannot show that a limit holds
    estimate = estimates.exactly if exact else Estimate
    ids = results.ids[kept][first]
    return [
        ParetoPoint(int(ids[row]), tuple(map(estimate, means[row].tolist())), "observed", is_feasible) for row in rows
    ]


def modelled(objectives: Objectives, u: Floats) -> list[ParetoPoint]:
    columns = [model.estimates(u) for model in objectives.models.values()]
    data = objectives.least_known.training.data
    trials = {point.tobytes(): int(trial) for point, trial in zip(data.u, data.trial, strict=True)}
    return [
        ParetoPoint(trials.get(point.tobytes(), point), tuple(means), "model", objectives.is_feasible(point, means))
        for point, *means in zip(u, *columns, strict=True)
    ]


def confirmed(objectives: Objectives, others: list[ParetoPoint], reruns: Results, y: Floats) -> list[ParetoPoint]:
    """The points that were rerun, in their order, each by those runs alone, whose objectives are `y`.

    One is left out if it has turned out clearly worse than one of the `others`, or to miss the requirements.
    """
    first, point = distinct_rows(reruns.u)
    found = []
    may_fall_short = not others[0].is_feasible
    for row, u in enumerate(reruns.u[first]):
        pairs = zip(objectives.models.values(), y[point == row].T, strict=True)
        means = tuple(_of_reruns(model.training, runs, u) for model, runs in pairs)
        rerun = ParetoPoint(int(reruns.ids[first[row]]), means, "confirmed", objectives.is_feasible(u, means))
        is_beaten = np.all(means_of(others) > [np.inf if it.high is None else it.high for it in means], axis=1).any()
        if (point == row).sum() > 1 and not is_beaten and (may_fall_short or rerun.is_feasible):
            found.append(rerun)
    return best_of(found) if found else []


def _of_reruns(training: Training, runs: Floats, point: Floats) -> Estimate:
    told = training.screening.results[~training.screening.left_out]
    found = estimates.of_runs(runs, told.y, told.u)
    return estimates.clipped(training.screening.allowing_for_events(found, point), *training.bounds)
