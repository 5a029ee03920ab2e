"""When a local search ends, and where the next begins. Between two of them the global search has some runs."""

from __future__ import annotations

import numpy as np
from msgspec.structs import replace
from scipy.spatial.distance import cdist

from asktell.algorithms.auto.local.search import FIRST_RADIUS, Directions, LocalSearch, step
from asktell.api import State, TrialView
from asktell.arrays import Floats, Ints, thinned
from asktell.models.output.training import Training

_CONVERGED = 1e-7  # a recent gain below this share of the whole is none
_CATCH_UP_FACTOR = 2.0  # a search behind the incumbent goes on while so many times its recent gain would catch up
_REACH = 0.3  # a search's first radius, as a share of the distance to a better point
_SAME_BASIN = 0.3  # of that radius: a search that comes so near a better point is over
_LOWEST_START = 1.5  # spreads below the incumbent, where a point is no longer worth a search
_PAUSE = 1.5  # runs of the global search between two local ones, for each direction
_PAUSE_FOR_A_DISCRETE = 8  # and for each parameter that a local search cannot move
# Among ripples or steps a local search shrinks into the nearest pit, while the global model sees the slope beneath.
_ROUGH = 0.7  # the roughness that ends a search. A smooth, steep valley reaches 0.6 before its metric is learned
_PAUSE_IF_ROUGH = 15  # runs for each direction
_MOST_COMPARED = 600  # points, among which the next start is sought
_MOST_REMEMBERED = 200  # starts and ends of searches


class Multistart(State, frozen=True):
    search: LocalSearch | None = None  # the one under way
    done: tuple[int, ...] = ()  # the trials at which searches began or ended
    ended_at: int = 0  # the next id, when the last one ended
    rough: bool = False  # whether it ended because its model explained too little

    def has_shape(self, dim: int) -> bool:
        return self.search is None or len(self.search.axes) in (0, dim * (dim + 1) // 2)


def local_points(
    state: Multistart, training: Training, directions: Directions, trials: TrialView, count: int
) -> tuple[Floats | None, Multistart]:
    """Return the next steps of a local search, or None when it is the turn of the global search."""
    data = training.data
    search = state.search
    if search is not None:
        own = np.flatnonzero(training.eligible & ((data.trial >= search.first) | (data.trial == search.centre)))
        rough = search.roughness > _ROUGH
        if rough or search.centre not in data.trial[own] or _is_over(search, own, training, directions, trials):
            ends = data.trial[own[np.argsort(-data.y[own], kind="stable")[:1]]].tolist()
            return None, Multistart(done=(*state.done, *ends)[-_MOST_REMEMBERED:], ended_at=trials.next_id, rough=rough)
        best = int(data.trial[own[data.y[own].argmax()]])
    elif state.rough and trials.next_id < state.ended_at + _PAUSE_IF_ROUGH * len(directions):
        return None, state
    elif (search := _next_search(state, training, directions, trials.next_id)) is not None:
        state = replace(state, done=(*state.done, search.centre), rough=False)
        best = search.centre
    else:
        return None, state
    if (active := directions.at(data.u[np.searchsorted(data.trial, best)])) is None:
        return None, replace(state, search=None)
    points, search = step(search, best, training, active, trials, count)
    return points, replace(state, search=search)


def nearest_better(distances: Floats) -> tuple[Ints, Floats]:
    """Return the nearest better point of each, and its distance. The points come in order from the best.

    This is nearest-better clustering (Preuss, 2010, doi:10.1145/1830761.1830793).
    """
    to_better = np.where(np.tri(len(distances), k=-1, dtype=bool), distances, np.inf)
    return to_better.argmin(axis=1), to_better.min(axis=1)


def _is_over(search: LocalSearch, own: Ints, training: Training, directions: Directions, trials: TrialView) -> bool:
    data = training.data
    dim = len(directions)
    best = own[data.y[own].argmax()]
    behind = data.y[training.incumbent] - data.y[best]
    patience = dim + 4 if behind else 4 * dim + 8  # runs
    latest = trials.next_id - 2 * len(trials.pending) - patience
    if behind:
        better = data.u[training.eligible & (data.y > data.y[best])]
        if np.linalg.norm(better - data.u[best], axis=1).min() < _SAME_BASIN * search.reach:
            return True
    if latest < search.first:
        return False
    earlier = own[data.trial[own] < latest]
    gain = data.y[best] - data.y[earlier].max() if len(earlier) else data.y[best] - data.y[own[0]]
    return bool(gain <= max(behind / _CATCH_UP_FACTOR, _CONVERGED * training.gain, 2 * training.noise_near_best))


def _next_search(state: Multistart, training: Training, directions: Directions, next_id: int) -> LocalSearch | None:
    """Start at the incumbent if that is new, and otherwise, after a pause, at a good point far from any better one."""
    data = training.data
    incumbent = training.incumbent
    frozen = int(directions.frozen.sum())
    pause = _PAUSE * (len(directions) + 2) + _PAUSE_FOR_A_DISCRETE * frozen
    if incumbent is None or (state.done and not training.exact):
        return None
    is_new, is_due = data.trial[incumbent] not in state.done, next_id >= state.ended_at + pause
    if is_new and (is_due or not frozen):
        row, radius = incumbent, FIRST_RADIUS
    elif is_due and not frozen and training.exact:
        rows = np.union1d(thinned(np.flatnonzero(training.eligible), _MOST_COMPARED), incumbent)
        rows = rows[np.argsort(-data.y[rows], kind="stable")]
        isolation = np.nan_to_num(nearest_better(cdist(data.u[rows], data.u[rows]))[1], posinf=0.0)
        height = np.maximum(1 - (data.y[incumbent] - data.y[rows]) / (_LOWEST_START * training.spread), 0.01)
        merit = isolation * height * ~np.isin(data.trial[rows], state.done)
        if not merit.any():
            return None
        row = rows[merit.argmax()]
        radius = min(_REACH * isolation[merit.argmax()], FIRST_RADIUS)
    else:
        return None
    return LocalSearch(
        first=next_id, centre=int(data.trial[row]), radius=float(radius), reach=float(radius), seen=training.finished
    )
