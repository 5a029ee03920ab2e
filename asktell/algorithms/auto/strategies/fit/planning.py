"""Which kind of run comes next in a fit: the best fit itself, one that sharpens the emulator around it, or a rival."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from asktell.algorithms.auto.strategies.fit.batch import most_informative, rival_fits
from asktell.algorithms.auto.strategies.fit.best_fit import Usability
from asktell.algorithms.auto.strategies.optimum.planning import golden_sequence
from asktell.api import TrialView
from asktell.arrays import Floats, squared_norms
from asktell.models.series.emulator import Emulator
from asktell.space import Space

if TYPE_CHECKING:
    from asktell.api import Settings

_FIRST_STEP = 0.1  # of each range, from the start
_MOST_CHOSEN, _MOST_PENDING = 32, 96  # points; more are chosen in further rounds
_BEST_SHARE = 0.3  # of the noisy runs, and of those without noise once such steps have stalled
_RIVAL_SHARE, _RIVAL_SHARE_IN_DOUBT = 0.05, 0.2  # the second while the best fit misses the data
_WORTH_A_STEP = 1e-5  # the share of χ² that a step without noise must promise
_MISSES = 4.0  # standard deviations of χ²


def design_size(space: Space, settings: Settings) -> int:
    """Enough for the slopes, and under noise some more to tell that from them."""
    budget = (settings.budget or 200) - settings.confirm
    wanted = space.dim + 1 if settings.deterministic else 3 * space.dim // 2 + 5
    return min(max(wanted, 3), max(budget // 2, 3))


def start_design(trials: TrialView, settings: Settings) -> Floats:
    """A Latin hypercube. Without noise, the start or the centre, and a step along each axis from it."""
    space, size = trials.space, design_size(trials.space, settings)
    design = trials.region.design(trials.stream("design"), size)
    if not settings.deterministic or space.region.constrained.any():
        return design
    start = settings.start_in(space)
    centre = space.cube.snap(np.full(space.dim, 0.5)) if start is None else space.cube.to_unit(start)
    steps = np.maximum(_FIRST_STEP, space.cube.is_discrete / np.maximum(space.cube.levels, 1))
    points = np.vstack([centre, centre + np.diag(np.where(centre + steps < 1, steps, -steps))])[:size]
    return np.vstack([space.cube.snap(points), design[len(points) :]])


@dataclass(frozen=True)
class Planner:
    trials: TrialView
    emulator: Emulator
    usability: Usability
    best: Floats  # by the emulator
    incumbent: tuple[int, float] | None  # without noise: the best trial, and its χ²

    def points(self, n: int) -> Floats:
        trials, space, rng = self.trials, self.trials.space, self.trials.rng("plan")
        turn, pending = (
            golden_sequence(trials.next_id + np.arange(min(n, _MOST_CHOSEN))),
            trials.pending[-_MOST_PENDING:],
        )
        steps = int((turn < _BEST_SHARE).sum()) if self.incumbent is None else int(self._step_is_due(turn[0]))
        rival_share = _RIVAL_SHARE_IN_DOUBT if self._misses_data() else _RIVAL_SHARE
        rivals = min(int((turn > 1 - rival_share * (2 if self.emulator.exact else 1)).sum()), len(turn) - steps)
        chosen = np.tile(self.best, (steps, 1))
        for choose, count in ((rival_fits, rivals), (most_informative, len(turn) - steps - rivals)):
            if count:
                taken = np.vstack([pending, chosen])
                chosen = np.vstack([chosen, choose(self.emulator, self.best, taken, count, self.usability, space, rng)])
        return chosen

    def _misses_data(self) -> bool:
        values = len(self.emulator.components.rest)
        return bool(-self.emulator.predict(self.best[None])[0][0] > values + _MISSES * np.sqrt(2 * values))

    def _step_is_due(self, turn: float) -> bool:
        """Whether the emulator's best fit promises a gain, is not under way, and such promises have lately held."""
        assert self.incumbent is not None
        (trial, value), trials, here = self.incumbent, self.trials, self.best[None]
        promised = self.emulator.floor + squared_norms(self.emulator.scores(here)[0])[0]
        length = squared_norms(trials.points(np.array([trial])) - here)[0]
        is_taken = (squared_norms(trials.pending - here) <= length / 16).any()
        has_stalled = trials.next_id - len(trials.pending) - trial > trials.space.dim + 3
        is_new = value - promised > _WORTH_A_STEP * value or (trials.margins(np.array([trial])) < 0).any()
        return bool(is_new and not is_taken and (turn < _BEST_SHARE or not has_stalled))
