"""Which points to run. Pending and chosen points count as run, with the results that the surrogates predict.

The expected hypervolume improvement tests the places that would extend the front. Under noise that is the front of the
posterior means, and the knowledge gradient chooses most runs, since the slopes beside a front teach more about where
it lies than the front itself does.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.spatial.distance import cdist

from asktell.acquisition.hypervolume import improvement_over
from asktell.algorithms.auto.strategies.front.knowledge import RivalPairs
from asktell.algorithms.auto.strategies.front.objectives import Objectives
from asktell.algorithms.auto.strategies.front.pareto import MARGIN, Extent, undominated
from asktell.algorithms.auto.strategies.front.search import anywhere, offspring
from asktell.arrays import Floats, Ints, Rng
from asktell.models.pending import JITTER, PendingRuns
from asktell.surrogates.gp import Marginals

Acquisition = Literal["improvement", "exploration", "knowledge gradient"]

# The breeding of candidates: its rounds, and the children and parents in each.
_ROUNDS = 4
_CHILDREN = 64
_PARENTS = 8
_EXPLORING_WIDTH_FACTOR = 2  # exploration takes the front to be so many times wider
_EXPLORING_SD_FACTOR = 1.5  # and the standard deviations so many times larger
# Without noise a model can be sure and wrong. So exploration adds doubt: front widths, for a cube's edge from any run.
_UNSEEN = 0.25
_TINY = 1e-300


@dataclass(frozen=True)
class CurrentFront:
    """The front to improve on."""

    u: Floats  # points on it or predicted to be, from which candidates are bred
    y: Floats  # the objectives of its points; none while no point meets the requirements
    extent: Extent


class HypervolumeImprovement:
    """The improvement that points promise on the front `y`, in units where a front of this `extent` is 1 wide."""

    def __init__(self, objectives: Objectives, y: Floats, extent: Extent, rng: Rng) -> None:
        self._objectives = objectives
        self._extent = extent
        scaled = extent.scaled(y)
        self.improvement = improvement_over(scaled[undominated(scaled)], extent.scaled(objectives.bounds[1]), rng)

    def moments(self, at: list[Marginals]) -> tuple[Floats, Floats]:
        extent = self._extent
        mean, sd = self._objectives.above(at, extent.ideal - (1 + MARGIN) * extent.width)
        return extent.scaled(mean).clip(-1e6, 1e6), (sd / extent.width).clip(1e-9, 1e6)


def choose(
    objectives: Objectives,
    current: CurrentFront,
    pending: Floats,
    count: int,
    kind: Acquisition,
    horizon: float,
    rng: Rng,
) -> Floats:
    """The knowledge gradient imagines `horizon` runs at a point, for one noisy run seldom changes a front."""
    if kind == "knowledge gradient" and len(current.y):
        return _by_knowledge(objectives, current, pending, count, horizon, rng)
    return _by_improvement(objectives, current, pending, count, kind == "exploration", rng)


def _by_improvement(
    objectives: Objectives, current: CurrentFront, pending: Floats, count: int, exploring: bool, rng: Rng
) -> Floats:
    space = objectives.space
    extent = current.extent
    run = np.vstack([objectives.least_known.posterior.data.u, pending])
    if exploring:
        extent = Extent(
            extent.ideal, np.maximum(_EXPLORING_WIDTH_FACTOR * extent.width, extent.ideal - objectives.poor)
        )

    def gain_after(u: Floats) -> HypervolumeImprovement | None:
        if not len(current.y):
            return None
        expected = objectives.means(objectives.at(u))[objectives.shortfall(u) == 0] if len(u) else current.y[:0]
        return HypervolumeImprovement(objectives, np.vstack([current.y, expected]), extent, rng)

    def log_scores(at: list[Marginals], left: Floats) -> Floats:
        if gain is None:  # only the requirements count, but a point that is under way needs no second run
            return np.log(left.min(axis=1))
        mean, sd = gain.moments(at)
        if exploring:
            distances = cdist(at[0].u, run).min(axis=1, keepdims=True) / space.dim**0.5
            sd = np.hypot(
                _EXPLORING_SD_FACTOR * sd, _UNSEEN * distances * objectives.least_known.training.deterministic
            )
        sd = sd * np.sqrt(left)
        # Where no gain is in sight, the least known point leads.
        return np.log(gain.improvement.expected(mean, sd) + 1e-30 * sd.min(axis=1).clip(max=1) + _TINY)

    gain = gain_after(pending)
    at: list[Marginals] = []
    scores = np.empty(0)
    u = np.vstack(
        [current.u, anywhere(_CHILDREN, space, rng), offspring(current.u, _CHILDREN + 8 * count, 0.5, space, rng)]
    )
    usability = np.empty(0)
    for turn in range(_ROUNDS + 1):
        if turn:
            parents = at[0].u[np.argsort(-scores - usability, kind="stable")[: _PARENTS + count]]
            u = offspring(parents, _CHILDREN, 0.5 / turn, space, rng)
        more = objectives.at(u)
        at = [old + new for old, new in zip(at, more, strict=True)] if turn else more
        scores = np.append(scores, log_scores(more, np.ones((len(u), 1))))
        usability = np.append(usability, objectives.usability.log_weight(u))

    variances = _Variances(objectives, at, pending)
    chosen: list[int] = []
    while len(chosen) < count:
        if chosen:
            variances.count_as_run(chosen[-1])
            gain = gain_after(np.vstack([pending, at[0].u[chosen]]))
        if chosen or len(pending):
            scores = log_scores(at, variances.left)
        chosen.append(int((scores + usability).argmax()))
    return at[0].u[chosen]


def _by_knowledge(
    objectives: Objectives, current: CurrentFront, pending: Floats, count: int, horizon: float, rng: Rng
) -> Floats:
    space = objectives.space
    front = current.u[rng.permutation(len(current.u))[:_CHILDREN]]
    u = np.vstack([front, anywhere(_CHILDREN, space, rng), offspring(front, 4 * _CHILDREN, 1.0, space, rng)])
    mean, sd = HypervolumeImprovement(objectives, current.y[:1], current.extent, rng).moments(at := objectives.at(u))
    usability = np.exp(objectives.usability.log_weight(u))
    variances = _Variances(objectives, at, pending)
    pairs = RivalPairs.of(mean, sd, usability, len(front))
    runs = np.union1d(rng.permutation(pairs.rival)[:_CHILDREN], rng.permutation(len(u))[:_CHILDREN])
    # From each model's z to the front's units.
    slopes = (sd / np.sqrt(np.column_stack([each.variance for each in at])))[pairs.leader].T[:, :, None]
    safety = objectives.usability.failures.log_weight(u[runs])
    chosen: list[int] = []
    while len(chosen) < count:
        values = pairs.values(slopes * variances.changes(pairs.leader, pairs.rival, runs, horizon))
        chosen.append(int(runs[(np.log(values + _TINY) + safety).argmax()]))
        variances.count_as_run(chosen[-1])
    return u[chosen]


class _Variances:
    """What is left of the candidates' posterior covariances, as points count as run."""

    def __init__(self, objectives: Objectives, at: list[Marginals], pending: Floats) -> None:
        self._posteriors = objectives.posteriors
        self._count = len(at[0])
        self._points = [a + b for a, b in zip(at, objectives.at(pending), strict=True)] if len(pending) else at
        self._pairs = list(zip(self._posteriors, self._points, strict=True))
        self._variance = np.array([points.variance for points in self._points])
        self._white = np.array([posterior.white_at(points) for posterior, points in self._pairs])
        jitter = np.array([[JITTER * posterior.variances.joint] for posterior in self._posteriors])
        self._runs = PendingRuns(self._covariance_with, self._white + jitter)
        self.count_as_run = self._runs.count_as_run
        for row in range(self._count, len(self._points[0])):
            self.count_as_run(row)

    @property
    def left(self) -> Floats:
        """The shares of their variances, as an array (candidates, objectives)."""
        return (1 - self._runs.explained_variance / self._variance).T[: self._count].clip(1e-12, 1)

    def changes(self, leaders: Ints, rivals: Ints, runs: Ints, horizon: float) -> Floats:
        """Return the signed standard deviation of the change in each rival's lead, as (objectives, pairs, runs)."""
        rows, places = np.unique(np.concatenate([leaders, rivals]), return_inverse=True)
        before = np.array([posterior.covariance(points[rows], points[runs]) for posterior, points in self._pairs])
        covariance = (before - self._runs.explained_covariance(rows, runs))[:, places]
        total = self.left.T[:, runs] * self._variance[:, runs] + self._white[:, runs] / horizon
        return (covariance[:, len(leaders) :] - covariance[:, : len(leaders)]) / np.sqrt(total)[:, None]

    def _covariance_with(self, row: int) -> Floats:
        return np.array(
            [posterior.covariance(points, points[row : row + 1])[:, 0] for posterior, points in self._pairs]
        )
