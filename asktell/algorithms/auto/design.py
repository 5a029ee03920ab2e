"""Runs that no model chooses: even draws, and a small design for parameters that were added or freed in mid-study.

All results share one value of such a parameter, so a model can only guess whether it matters, and a local search
would first refine the others again.
"""

from __future__ import annotations

import numpy as np
from msgspec.structs import replace

from asktell.api import State, TrialView
from asktell.arrays import Floats, Rng, distinct_rows
from asktell.models.failures import FailureMap

_RUNS_AN_AXIS = 2  # with the old value, enough for a parabola
_FURTHER_RUNS = 1  # which checks it
_MOST_SHARE = 0.25  # of the runs that are left
_TRIES = 8  # for each run, since a draw may be unsafe, inactive or equal to another


class NewAxes(State, frozen=True):
    which: tuple[int, ...] = ()
    runs: int = 0
    asked: int = 0


def away_from_failures(trials: TrialView, n: int, rng: Rng) -> Floats:
    """Return even draws, but seldom where runs have failed."""
    drawn = trials.region.draw(rng, _TRIES * n)
    safety = FailureMap(trials.results, trials.failed_runs).log_weight(drawn)
    return drawn[np.argsort(-safety - rng.gumbel(size=len(drawn)), kind="stable")[:n]]


def new_axes(trials: TrialView) -> NewAxes:
    """Return the axes along which no result differs, for a search that starts again from its own trials."""
    u = trials.results.u
    if len(trials.asked_since(0)) < 2 or len(u) < 2:
        return NewAxes()
    axes = np.flatnonzero(np.ptp(u, axis=0) == 0)
    runs = _RUNS_AN_AXIS * len(axes) + _FURTHER_RUNS if 0 < len(axes) < u.shape[1] else 0
    return NewAxes(which=tuple(axes.tolist()), runs=int(min(runs, _MOST_SHARE * (trials.remaining or np.inf))))


def along_new_axes(new: NewAxes, answer: Floats, trials: TrialView, most: int) -> tuple[Floats, NewAxes]:
    """Return the next points, which are the answer with other values on those axes, and what is left to do.

    Where such a parameter is inactive, its parents take other values too.
    """
    if new.asked >= new.runs:
        return np.empty((0, len(answer))), new
    cube = trials.space.cube
    region = trials.region
    rng = trials.stream("new axes")
    is_new = np.isin(np.arange(region.dim), new.which)
    moves = is_new | (cube.is_parent & (is_new & ~cube.active(answer)).any())
    draws = np.vstack([region.design(rng, new.runs), region.draw(rng, _TRIES * new.runs)])
    u = region.project(np.where(moves | ~cube.active(answer), draws, answer))
    u = u[(u[:, is_new] != trials.results.u[0, is_new]).any(axis=1)]
    u = u[distinct_rows(u)[0]][new.asked : new.runs][:most]
    return u, replace(new, asked=new.asked + len(u) if len(u) else new.runs)
