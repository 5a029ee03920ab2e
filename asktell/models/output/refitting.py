"""When an iteration is due, and when it fits the hyperparameters again."""

from __future__ import annotations

import numpy as np

from asktell.api import State, TrialView
from asktell.arrays import Floats
from asktell.models.output.training import Training
from asktell.models.output.trust_region import Fits, refit

_REFIT_GROWTH = 1.35  # of the results; the fits are most of the cost
_GROWTH_WITH_EVENTS = 1.12  # where their chance depends on the point, each run moves all the modelled results
_NEW_SCALE = 3.0  # the factor by which the results' range must change to call for a fit at once


class Fitting(State, frozen=True):
    """The last fit, and the results as they stood."""

    fits: Fits
    turn: int
    changes: int
    withdrawn: int
    span: float

    def has_shape(self, dim: int) -> bool:
        rows = []
        for fitted in filter(None, (self.fits.whole, self.fits.local)):
            rows += [fitted.low, fitted.width, fitted.input_warp, fitted.lengths, fitted.noise_slopes]
        return all(len(row) in (0, dim) for row in rows)


def results_per_iteration(results: int) -> int:
    """A few more results change little once there are dozens, and a long search must stay cheap."""
    return max(1, min(results // 20, 4), results // 50)


def first_iteration_is_due(trials: TrialView, design: int) -> bool:
    """Half of the design suffices once all of it is asked, since with many workers the rest may be slow to come."""
    return len(trials.results) >= max(3, design // 2 if trials.next_id >= design else design)


def iteration_is_due(trials: TrialView, changes: int, withdrawn: int) -> bool:
    """`changes` and `withdrawn` are the counts of `trials` at the last iteration and the last fit."""
    enough = trials.changes - changes >= results_per_iteration(changes)
    return (enough or trials.withdrawn != withdrawn) and len(trials.results) > 0


def refitted(
    last: Fitting | None, training: Training, trials: TrialView, centre: Floats, without: frozenset[str]
) -> Fitting:
    """A new fit if the results have grown, or changed their scale or their kind, or lost one; else the last."""
    span = float(np.ptp(training.data.y))
    earlier = None
    if (
        last is not None
        and trials.withdrawn == last.withdrawn
        and span / _NEW_SCALE <= last.span <= _NEW_SCALE * span
        and last.fits.whole.output.covers(training.output)
        and (last.fits.whole.output.all_told == training.output.all_told or training.of_interest == np.inf)
    ):
        if trials.changes < (_GROWTH_WITH_EVENTS if training.events.vary else _REFIT_GROWTH) * last.changes:
            return last
        earlier = last.fits
    turn = 0 if last is None else last.turn + 1
    fits = refit(training, earlier, centre, trials.space.cube.topology, without, turn)
    return Fitting(fits=fits, turn=turn, changes=trials.changes, withdrawn=trials.withdrawn, span=span)


def involves_events(last: Fitting, training: Training) -> bool:
    """If so, a single result may change the scale of all that is modelled, so a fit cannot wait for an iteration."""
    return bool(last.fits.whole.output.level or training.events.proved)
