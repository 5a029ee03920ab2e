"""The designs of `select`, as they drop out."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from asktell.optimizer import Optimizer, provisional_state
from asktell.views.text import design

_MOST_SHOWN = 100

Place = Literal["leads", "in", "out", "failed"]
PLACES: tuple[Place, ...] = ("leads", "in", "out", "failed")


@dataclass(frozen=True)
class Design:
    name: str
    place: Place
    runs: int
    mean: float  # NaN without a result; else the leader's, less its lead over this one


@dataclass(frozen=True)
class Designs:
    shown: list[Design]  # the best of those that are in, and then those that dropped out last
    counts: dict[Place, int]


def designs_of(optimizer: Optimizer[Any, Any]) -> Designs | None:
    """Return None for an algorithm other than `select`, and before any design has a result."""
    from asktell.algorithms.selection.algorithm import Select

    algorithm, space = optimizer.algorithm, optimizer.space
    if not isinstance(algorithm, Select) or (standing := algorithm.standing(*provisional_state(optimizer))) is None:
        return None
    runs = standing.runs
    lead = standing.comparison.lead
    places = np.where(standing.given_up, PLACES.index("failed"), PLACES.index("out"))
    places[standing.rivals], places[standing.leader] = PLACES.index("in"), PLACES.index("leads")
    means = optimizer.settings.sign * (runs.means[standing.leader] - lead)
    order = np.lexsort((lead, np.where(places == PLACES.index("out"), -runs.finished, 0), places))[:_MOST_SHOWN]
    shown = [
        Design(design(space.params(algorithm.designs[i]), space), PLACES[places[i]], int(runs.finished[i]), means[i])
        for i in order.tolist()
    ]
    return Designs(shown, dict(zip(PLACES, np.bincount(places, minlength=len(PLACES)).tolist(), strict=True)))
