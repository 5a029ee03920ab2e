"""Under noise the answer is the centre of the distribution.

A few places in each population, and the last runs of the budget, go to the centre alone, so that its mean is
estimated from runs that had no part in choosing it.
"""

from __future__ import annotations

from asktell.algorithms.population.schedules import PopulationState
from asktell.api import COMPLETE, PENDING, Recommendation, Results, TrialView
from asktell.arrays import Ints


def last_measured(state: PopulationState, trials: TrialView) -> Results | None:
    """The results of the latest centre that has most of its runs in."""
    earlier = [(ids, len(ids)) for ids in reversed(state.centres)]
    for ids, count in [(trials.asked_since(state.first)[: state.centred], state.centred), *earlier]:
        if 2 * len(runs := trials.results_of(ids)) > count:
            return runs
    return None


def useful_centres(state: PopulationState, trials: TrialView) -> tuple[Ints, ...]:
    """The runs of the centre that was last measured, and of later ones that still may be."""
    measured = last_measured(state, trials)
    since = -1 if measured is None else measured.ids[0]
    centres = (*state.centres, trials.asked_since(state.first)[: state.centred])
    return tuple(ids for ids in centres if since in ids or ((ids > since) & (trials.status[ids] == PENDING)).any())


def measured_centre(state: PopulationState, trials: TrialView) -> Recommendation | None:
    """Return the last measured centre, or None if most results came after it was chosen."""
    if (runs := last_measured(state, trials)) is None or 3 * runs.ids[0] < trials.count(COMPLETE):
        return None
    return Recommendation.of_sample(int(runs.ids[0]), runs.y)
