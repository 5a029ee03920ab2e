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
from asktell.surrogates.gp import Marginals

Acquisition = Literal["improvement", "exploration", "knowledge gradient"]

_ROUNDS, _CHILDREN, _PARENTS = 4, 64, 8
# Exploration takes the front to be so many times wider, and the surrogates to be so many times less sure.
_WIDER, _BOLDNESS = 2, 1.5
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
        self._objectives, self._extent, scaled = objectives, extent, extent.scaled(y)
        self.improvement = improvement_over(scaled[undominated(scaled)], extent.scaled(objectives.bounds[1]), rng)

    def moments(self, at: list[Marginals]) -> tuple[Floats, Floats]:
        extent = self._extent
        mean, sd = self._objectives.above(at, extent.ideal - (1 + MARGIN) * extent.width)
        return extent.scaled(mean).clip(-1e6, 1e6), (sd / extent.width).clip(1e-9, 1e6)


def choose(
    objectives: Objectives,
    known: CurrentFront,
    pending: Floats,
    count: int,
    kind: Acquisition,
    horizon: float,
    rng: Rng,
) -> Floats:
    """The knowledge gradient imagines `horizon` runs at a point, for one noisy run seldom changes a front."""
    if kind == "knowledge gradient" and len(known.y):
        return _by_knowledge(objectives, known, pending, count, horizon, rng)
    return _by_improvement(objectives, known, pending, count, kind == "exploration", rng)


def _by_improvement(
    objectives: Objectives, known: CurrentFront, pending: Floats, count: int, exploring: bool, rng: Rng
) -> Floats:
    space, extent, run = objectives.space, known.extent, np.vstack([objectives.first.model.data.u, pending])
    if exploring:
        extent = Extent(extent.ideal, np.maximum(_WIDER * extent.width, extent.ideal - objectives.poor))

    def gain_after(u: Floats) -> HypervolumeImprovement | None:
        if not len(known.y):
            return None
        expected = objectives.means(objectives.at(u))[objectives.shortfall(u) == 0] if len(u) else known.y[:0]
        return HypervolumeImprovement(objectives, np.vstack([known.y, expected]), extent, rng)

    def log_scores(at: list[Marginals], left: Floats) -> Floats:
        if gain is None:  # only the requirements count, but a point that is under way needs no second run
            return np.log(left.min(axis=1))
        mean, sd = gain.moments(at)
        if exploring:
            distances = cdist(at[0].u, run).min(axis=1, keepdims=True) / space.dim**0.5
            sd = np.hypot(_BOLDNESS * sd, _UNSEEN * distances * objectives.first.training.deterministic)
        sd = sd * np.sqrt(left)
        # Where no gain is in sight, the least known point leads.
        return np.log(gain.improvement.expected(mean, sd) + 1e-30 * sd.min(axis=1).clip(max=1) + _TINY)

    gain, at, scores = gain_after(pending), list[Marginals](), np.empty(0)
    u = np.vstack(
        [known.u, anywhere(_CHILDREN, space, rng), offspring(known.u, _CHILDREN + 8 * count, 0.5, space, rng)]
    )
    usability = np.empty(0)
    for turn in range(_ROUNDS + 1):
        if turn:
            parents = at[0].u[np.argsort(-scores - usability, kind="stable")[: _PARENTS + count]]
            u = offspring(parents, _CHILDREN, 0.5 / turn, space, rng)
        more = objectives.at(u)
        at = [old + new for old, new in zip(at, more, strict=True)] if turn else more
        scores = np.append(scores, log_scores(more, np.ones((len(u), 1))))
        usability = np.append(usability, objectives.first.log_usability(u))

    variances, chosen = _Variances(objectives, at, pending), list[int]()
    while len(chosen) < count:
        if chosen:
            variances.count_as_run(chosen[-1])
            gain = gain_after(np.vstack([pending, at[0].u[chosen]]))
        if chosen or len(pending):
            scores = log_scores(at, variances.left)
        chosen.append(int((scores + usability).argmax()))
    return at[0].u[chosen]


def _by_knowledge(
    objectives: Objectives, known: CurrentFront, pending: Floats, count: int, horizon: float, rng: Rng
) -> Floats:
    space, front = objectives.space, known.u[rng.permutation(len(known.u))[:_CHILDREN]]
    u = np.vstack([front, anywhere(_CHILDREN, space, rng), offspring(front, 4 * _CHILDREN, 1.0, space, rng)])
    mean, sd = HypervolumeImprovement(objectives, known.y[:1], known.extent, rng).moments(at := objectives.at(u))
    usability, variances = np.exp(objectives.first.log_usability(u)), _Variances(objectives, at, pending)
    contests = RivalPairs.of(mean, sd, usability, len(front))
    runs = np.union1d(rng.permutation(contests.rival)[:_CHILDREN], rng.permutation(len(u))[:_CHILDREN])
    # From each model's z to the front's units.
    slopes = (sd / np.sqrt(np.column_stack([each.variance for each in at])))[contests.leader].T[:, :, None]
    safety, chosen = objectives.first.training.failures.log_weight(u[runs]), list[int]()
    while len(chosen) < count:
        values = contests.values(slopes * variances.changes(contests.leader, contests.rival, runs, horizon))
        chosen.append(int(runs[(np.log(values + _TINY) + safety).argmax()]))
        variances.count_as_run(chosen[-1])
    return u[chosen]


class _Variances:
    """What is left of the candidates' posterior covariances, as points count as run."""

    def __init__(self, objectives: Objectives, at: list[Marginals], pending: Floats) -> None:
        self._models, self._count = [each.model for each in objectives.surrogates], len(at[0])
        self._points = [a + b for a, b in zip(at, objectives.at(pending), strict=True)] if len(pending) else at
        self._explained = [np.empty((len(points), 0)) for points in self._points]
        for row in range(self._count, len(self._points[0])):
            self.count_as_run(row)

    @property
    def left(self) -> Floats:
        """(candidates, objectives): the shares of their variances."""
        pairs = zip(self._points, self._explained, strict=True)
        shares = [1 - np.square(explained).sum(axis=1) / points.variance for points, explained in pairs]
        return np.column_stack(shares)[: self._count].clip(1e-12, 1)

    def changes(self, leaders: Ints, rivals: Ints, runs: Ints, horizon: float) -> Floats:
        """(objectives, pairs, runs): the standard deviation of the change in each rival's lead, with its sign."""
        rows, places = np.unique(np.concatenate([leaders, rivals]), return_inverse=True)
        found = []
        for model, points, explained, left in zip(
            self._models, self._points, self._explained, self.left.T, strict=True
        ):
            covariance = (model.covariance(points[rows], points[runs]) - explained[rows] @ explained[runs].T)[places]
            total = left[runs] * points.variance[runs] + model.white_at(points[runs]) / horizon
            found.append((covariance[len(leaders) :] - covariance[: len(leaders)]) / np.sqrt(total))
        return np.array(found)

    def count_as_run(self, row: int) -> None:
        for column, (model, points) in enumerate(zip(self._models, self._points, strict=True)):
            here, explained = points[row : row + 1], self._explained[column]
            covariance = model.covariance(points, here)[:, 0] - explained @ explained[row]
            total = abs(covariance[row]) + model.white_at(here)[0] + 1e-12 * model.variances.joint
            self._explained[column] = np.column_stack([explained, covariance / np.sqrt(total)])
