"""Runs that the user asked for, as against the search: the enqueued ones, and those of the baseline."""

from __future__ import annotations

from typing import Annotated

import msgspec
import numpy as np

from asktell import limits
from asktell.arrays import Floats
from asktell.core.settings import Settings

FEWEST_PAIRS = 2  # of confirming runs, for an interval
# Fewer runs give a uselessly wide interval, and more would know the baseline better than the search knows its answer.
_FEWEST_OF_BASELINE = 4
_MOST_OF_BASELINE = 20
_BASELINE_SHARE = 0.1  # of the budget


Row = tuple[float | None, ...]  # NaN, for an inactive parameter, reads back from a file as None


class Waiting(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A point in the queue, and how many of its runs are yet to be asked."""

    x: Row
    runs: Annotated[int, msgspec.Meta(ge=1, le=limits.EXACT_INTEGER)]


Queue = tuple[Waiting, ...]
Rows = tuple[Row, ...]


def length(queue: Queue) -> int:
    return sum(waiting.runs for waiting in queue)


def first_rows(queue: Queue, count: int) -> Floats:
    runs = np.diff(np.minimum(np.cumsum([waiting.runs for waiting in queue]), count), prepend=0)
    return np.repeat(np.array([waiting.x for waiting in queue], float), runs, axis=0)


def without_first(queue: Queue, count: int) -> Queue:
    ends = np.cumsum([waiting.runs for waiting in queue]).tolist()
    pairs = zip(queue, ends, strict=True)
    return tuple(Waiting(waiting.x, min(waiting.runs, end - count)) for waiting, end in pairs if end > count)


def pairs_baseline(settings: Settings) -> bool:
    """Return whether every second confirming run is of the baseline, on the seed of the run before it."""
    return bool(settings.baseline) and settings.goal.is_mean_value


def baseline_runs(settings: Settings) -> int:
    """How many runs the baseline gets before the search. With pairs to come, these only serve until then."""
    if not settings.baseline:
        return 0
    if settings.deterministic:
        return 1
    if settings.budget is None:
        return _MOST_OF_BASELINE // 2
    has_pairs = pairs_baseline(settings) and settings.confirm >= 2 * FEWEST_PAIRS
    wanted = 0 if has_pairs else round(_BASELINE_SHARE * settings.budget)
    return min(max(wanted, _FEWEST_OF_BASELINE), _MOST_OF_BASELINE, (settings.budget - settings.confirm) // 2)
