"""When an iteration is due, and when it fits the hyperparameters again."""

from __future__ import annotations

import numpy as np
from msgspec.structs import replace

from asktell.api import State, TrialView
from asktell.arrays import Floats, thinned
from asktell.models.output.fitting import fit_hyperparameters
from asktell.models.output.hyperparameters import Hyperparameters
from asktell.models.output.posterior import LinkedPosterior
from asktell.models.output.subsets import MOST_FITTED, points_by_distance
from asktell.models.output.training import Training
from asktell.space.cube import Topology

_REFIT_GROWTH = 1.35  # of the results; the fits are most of the cost
_GROWTH_WITH_EVENTS = 1.12  # where their chance depends on the point, each run moves all the modelled results
_NEW_SCALE = 3.0  # the factor by which the results' range must change to call for a fit at once
_FEW_POINTS = 60  # with fewer, fits are cheap and their modes many, so each tries fresh starts
_FRESH_EVERY = 3  # fits, after that


class Fitting(State, frozen=True):
    """The last fit, and the results as they stood."""

    hyperparameters: Hyperparameters
    turn: int
    changes: int
    withdrawn: int
    span: float

    def has_shape(self, dim: int) -> bool:
        fitted = self.hyperparameters
        rows = (fitted.low, fitted.width, fitted.input_warp, fitted.lengths, fitted.noise_slopes)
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
        and last.hyperparameters.output.covers(training.output)
        and (last.hyperparameters.output.all_told == training.output.all_told or training.of_interest == np.inf)
    ):
        if trials.changes < (_GROWTH_WITH_EVENTS if training.events.vary else _REFIT_GROWTH) * last.changes:
            return last
        earlier = last.hyperparameters
    turn = 0 if last is None else last.turn + 1
    fitted = refit(training, earlier, centre, trials.space.cube.topology, without, turn)
    return Fitting(hyperparameters=fitted, turn=turn, changes=trials.changes, withdrawn=trials.withdrawn, span=span)


def refit(
    training: Training,
    earlier: Hyperparameters | None,
    centre: Floats,
    topology: Topology,
    without: frozenset[str],
    turn: int,
) -> Hyperparameters:
    """Return new hyperparameters, from the `earlier` ones. `turn` counts the fits."""
    data = training.data
    output = training.output
    before = None if earlier is None else earlier.at_level(training.level)
    rows = thinned(points_by_distance(data, centre, before).modelled_rows(), MOST_FITTED)
    if before is not None:
        # An event stays proved when its point leaves the better half.
        output = replace(output, rare_event=max(output.rare_event, before.output.rare_event))
        # A normal likelihood would explain a heavy tail's few results as needles, and the answer would sit on one.
        rows = np.delete(rows, LinkedPosterior(before, data[rows], training.finished).outliers())
    afresh = earlier is None or len(data) < _FEW_POINTS or turn % _FRESH_EVERY == 0
    return fit_hyperparameters(
        data[rows], topology, without, before, output=output, afresh=afresh, of_interest=training.of_interest
    )


def involves_events(last: Fitting, training: Training) -> bool:
    """If so, a single result may change the scale of all that is modelled, so a fit cannot wait for an iteration."""
    return bool(last.hyperparameters.output.level or training.events.proved)
