"""Direct search along the axes (see Kolda, Lewis and Torczon, 2003, doi:10.1137/S003614450242889).

Without noise a plain comparison is proof. It moves the integers and choices that a local search leaves alone, and
crosses the steps that stop one.
"""

from __future__ import annotations

import numpy as np
from msgspec.structs import replace

from asktell.api import COMPLETE, PENDING, State, TrialView
from asktell.arrays import Floats, Rng
from asktell.space import Space

_FIRST_STEP = 0.1  # of a range
_LONGEST_STEP = 0.25
# A step that gets shorter than this share of a range starts again from the first, for it would gain by descending
# into ripples. That is right at the end, so the limit falls as this power of the budget that is left.
_SHORTEST_STEP = 0.03
_REFINEMENT = 5
_FINEST_STEP = 1e-5  # where that limit stops, so that a step cannot shrink for ever


class Poll(State, frozen=True):
    trial: int
    axis: int
    to_beat: float


class Polling(State, frozen=True):
    """An axis keeps its step after a success, and turns it round and shrinks it after a failure."""

    steps: tuple[float, ...] = ()
    turn: int = 0
    awaited: tuple[Poll, ...] = ()
    success: float = 0.5  # a running average
    owed: float = 0.0  # polls that are due before any other run


def after_others(polling: Polling, runs: int) -> Polling:
    """Polls take a larger share of the runs while they succeed."""
    share = float(np.clip(2 * polling.success, 0.15, 0.6))
    return replace(polling, owed=polling.owed + runs * share / (1 - share))


def outcomes_of(polling: Polling, trials: TrialView) -> dict[int, float]:
    """Return the result of each awaited poll that has ended."""
    asked = np.array([poll.trial for poll in polling.awaited if poll.trial < trials.next_id], np.int64)
    finished = asked[trials.status[asked] != PENDING]
    valid = (trials.status[finished] == COMPLETE) & (trials.margins(finished) >= 0).all(axis=1)
    return dict(zip(finished.tolist(), np.where(valid, trials.values(finished), -np.inf).tolist(), strict=True))


def settled(polling: Polling, outcomes: dict[int, float]) -> Polling:
    """The steps after the awaited polls that have `outcomes`; a failure's is -inf."""
    steps = list(polling.steps)
    success = polling.success
    for poll in polling.awaited:
        if poll.trial in outcomes:
            won = outcomes[poll.trial] > poll.to_beat
            step = steps[poll.axis] * (1.0 if won else -0.7)
            steps[poll.axis] = float(np.clip(step, -_LONGEST_STEP, _LONGEST_STEP))
            success += 0.1 * (won - success)
    awaited = tuple(poll for poll in polling.awaited if poll.trial not in outcomes)
    return replace(polling, steps=tuple(steps), awaited=awaited, success=success)


def next_polls(
    polling: Polling, here: Floats, value: float, first_id: int, count: int, space: Space, left: float
) -> tuple[Floats, Polling]:
    """Return `here` moved along the next few axes in turn. `left` is the share of the budget that is left."""
    cube = space.cube
    steps = np.array(polling.steps or [_FIRST_STEP] * space.dim)
    shortest = max(_SHORTEST_STEP * left**_REFINEMENT, _FINEST_STEP)
    least = np.where(cube.is_discrete, 0.51 / np.maximum(cube.levels, 1), shortest)
    steps = np.where(np.abs(steps) < least, np.sign(steps) * np.maximum(_FIRST_STEP, 3 * least), steps)
    steps = np.where((np.clip(here + steps, 0, 1) == here) & ~cube.is_periodic, -steps, steps)
    active = np.flatnonzero(cube.active(here))
    axes = active[(polling.turn + np.arange(min(count, len(active)))) % len(active)]
    points = cube.from_even(space.region.even.project(cube.to_even(here) + np.eye(space.dim)[axes] * steps))
    polls = (Poll(trial=first_id + row, axis=axis, to_beat=value) for row, axis in enumerate(axes.tolist()))
    turn = polling.turn + len(axes)
    awaited = (*polling.awaited, *polls)
    return points, replace(
        polling, steps=tuple(steps.tolist()), turn=turn, awaited=awaited, owed=polling.owed - len(axes)
    )


def long_moves(here: Floats, count: int, space: Space, rng: Rng) -> Floats:
    """`here` moved along two axes at once, at any scale. Polls stall where one must rise as another falls."""
    shape = count, space.dim
    moves = rng.random(shape).argsort(axis=1) < 2
    spread = np.maximum(0.3 * 10 ** rng.uniform(-2, 0, shape), space.cube.least_spread)
    return space.region.near(np.tile(here, (count, 1)), spread * moves, rng)
