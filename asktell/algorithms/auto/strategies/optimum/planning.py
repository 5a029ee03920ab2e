"""Which kind of run comes next, and on which seeds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from msgspec.structs import replace

from asktell.algorithms.auto.local.multistart import local_points
from asktell.algorithms.auto.local.polling import after_others, long_moves, next_polls, outcomes_of, settled
from asktell.algorithms.auto.local.search import Directions
from asktell.algorithms.auto.new_axes import design
from asktell.algorithms.auto.reruns import worth_rerunning
from asktell.algorithms.auto.state import AutoState, Plan
from asktell.algorithms.auto.strategies.optimum.batch import Acquisition, choose
from asktell.algorithms.auto.strategies.optimum.candidates import find_candidates
from asktell.algorithms.auto.strategies.optimum.regions import (
    SearchRegion,
    around_incumbent,
    local_optimum,
    whole_space,
)
from asktell.algorithms.auto.surrogate import AutoSurrogate
from asktell.api import FAILED, RETRACTED, TrialView
from asktell.arrays import Floats, Rng, distinct_rows
from asktell.models.failures import FailureMap
from asktell.models.output.refitting import results_per_iteration
from asktell.models.output.training import Training
from asktell.space import Space

if TYPE_CHECKING:
    from asktell.api import Settings

_DESIGN_SHARE, _CLOSING_SHARE = 0.15, 0.15  # of the budget: for the start-up design, and for the answer alone
_MOST_PLANNED, _MOST_PENDING = 48, 96  # points; more are planned in further rounds
_EXPLORING_SHARE, _CLIMBING_SHARE = 0.2, 0.22  # of the runs
_LONG_MOVE_SHARE = 0.5  # without noise, at most, of those of them that find no local optimum to climb
_AMPLE = 60  # results for each parameter; the best peak alone needs no more, and long moves then get their full share
_IMPROVING_SHARE = 0.25  # of the other runs go by expected improvement, and the rest by the knowledge gradient
_HORIZON = 0.1  # the share of the remaining runs that the knowledge gradient imagines at one point
_WORTH_A_RUN = 0.15  # a point is replicated until its runs' mean has at most 1/0.15 of the posterior's variance
_DISTINCT = 80  # a point's runs are at most the results over this, or over twice the batch, so a large one spreads
_PROBING = 0.7  # the share of the runs that seek a safer place, over the chance of failing at the answer
_GOLDEN = 0.6180339887  # its multiples fill [0, 1) evenly, which interleaves the kinds of run in any proportion


def design_size(space: Space, settings: Settings, directions: Directions | None) -> int:
    """A local search wants its runs early, and gives the global search its turn later."""
    dim, budget = space.dim, (settings.budget or 200) - settings.confirm
    if settings.deterministic and directions is not None and directions.are_all:
        return min(2 * dim + 8, max(budget // 3, 3))
    return int(min(max(_DESIGN_SHARE * budget, dim + 3), 20 + 15 * dim, 200, max(budget // 3, 3)))


def shares_seeds(state: AutoState, trials: TrialView, settings: Settings) -> bool:
    """A limit on a mean needs many seeds. A yes or a no mostly repeats itself on one, which then teaches nothing."""
    if settings.deterministic or settings.require:
        return False
    if state.fitting is not None and state.fitting.span:
        return not (state.fitting.fits.whole.output.outcomes or state.needs_fresh_seeds)
    return len(y := trials.results.y) < 2 or len(np.unique(y)) > min(len(y) - 1, 2)


def golden_sequence(counts: Any) -> Any:
    """A number in [0, 1) for each count, by which the kinds of run take their shares."""
    return counts * _GOLDEN % 1


def away_from_failures(trials: TrialView, n: int, rng: Rng) -> Floats:
    """Even draws, but seldom where runs have failed."""
    drawn = trials.region.draw(rng, 8 * n)
    safety = FailureMap(trials.results, trials.failed_runs).log_weight(drawn)
    return drawn[np.argsort(-safety - rng.gumbel(size=len(drawn)), kind="stable")[:n]]


def safety_probe(failures: FailureMap, answer: Floats, trials: TrialView) -> Floats | None:
    """While runs often fail at the answer, some go where they may fail less, to learn whether the point matters."""
    rng = trials.rng("probe")
    is_due = rng.random() < _PROBING * failures.unexplained(answer)
    return failures.maybe_safer(answer, trials.region, rng) if is_due else None


@dataclass(frozen=True)
class Planner:
    """The models are made only if a plan needs them."""

    trials: TrialView
    settings: Settings
    without: frozenset[str]
    directions: Directions | None  # None if there can be no local search
    training: Callable[[], Training]
    surrogate: Callable[[], AutoSurrogate]

    def planned(self, state: AutoState, n: int) -> AutoState:
        """A design; or else a rerun, a local search's steps or polls, if due; or else the model's choice."""
        trials, rng = self.trials, self.trials.rng("plan")
        if state.fitting is None or not len(trials.results) or not state.fitting.span:
            return state.planning(self._even_points(n, rng), trials.next_id)
        if (new := state.new_axes).asked < new.runs:
            rest = design(new, np.array(state.answer), trials)[:n]
            state = replace(state, new_axes=replace(new, asked=new.asked + len(rest) if len(rest) else new.runs))
            if len(rest):
                return state.planning(rest, trials.next_id)
        training = self.training()
        may_rerun = not self.settings.deterministic and "reruns" not in self.without
        answer = np.array(state.answer)
        if may_rerun and (point := worth_rerunning(training, trials, answer, state.rerun_due)) is not None:
            plan = Plan(points=(tuple(point.tolist()),), first=trials.next_id, seeds_from=(trials.next_id,))
            return replace(state, plan=plan, rerun_due=False)

        if (point := safety_probe(training.failures, answer, trials)) is not None:
            return state.planning(point[None], trials.next_id)

        if self.directions is not None and training.has_faint_noise:
            count = min(max(n, state.changes // 400), _MOST_PLANNED)
            points, multistart = local_points(state.multistart, training, self.directions, trials, count)
            state = replace(state, multistart=multistart)
            if points is not None:
                return state.planning(points, trials.next_id)

        # A large batch is planned in parts, so that it holds every kind of run.
        runs = max(min(n, 2 + trials.next_id // 20), results_per_iteration(state.changes))
        if self._has_exact_incumbent and not self._only_explores(state) and "polling" not in self.without:
            polling = settled(state.polling, outcomes_of(state.polling, trials))
            if polling.owed >= 1:
                return self._polled(replace(state, polling=polling), min(n, trials.remaining or n))
            state = replace(state, polling=after_others(polling, min(runs, _MOST_PLANNED)))
        return self._chosen(state, runs, n, rng)

    @property
    def _share_left(self) -> float:
        """Of the budget."""
        remaining, budget = self.trials.remaining, self.settings.budget
        return remaining / budget if remaining is not None and budget else 1.0

    @property
    def _has_exact_incumbent(self) -> bool:
        return self.training().exact and self.training().incumbent is not None

    def _only_explores(self, state: AutoState) -> bool:
        """Whether the local searches do all else."""
        moves_all = self.directions is not None and self.directions.are_all
        return moves_all and self._has_exact_incumbent and not state.multistart.rough

    def _chosen(self, state: AutoState, runs: int, n: int, rng: Rng) -> AutoState:
        """A plan of about so many `runs`, by the model, when `n` are wanted."""
        trials, surrogate = self.trials, self.surrogate()
        search = self._search_region(state, rng)
        state = replace(state, plans=state.plans + 1)
        if search is None:
            points = long_moves(surrogate.point, min(runs, _MOST_PLANNED), trials.space, rng)
            return state.planning(points, trials.next_id)
        pending = (waiting := trials.pending)[distinct_rows(waiting)[0]]
        candidates, replications = find_candidates(surrogate, search, rng), 1
        if search.base is surrogate.point and not search.exploring and not surrogate.training.exact:
            wanted = _WORTH_A_RUN * search.model.variances.noise / candidates.points.variance[0]
            replications = int(max(1, min(wanted, state.changes // max(_DISTINCT, 2 * (len(waiting) + n)))))
        acquisitions = self._acquisitions(search, min(max(1, round(runs / replications)), _MOST_PLANNED), rng)
        seeds = trials.seeds(state.seeds_from(trials.next_id) + np.arange(replications))
        horizon = max(1, _HORIZON * (trials.remaining or trials.next_id) / replications)
        # Under noise a point beside one that is taken teaches as much as a replicate, and more if the model is wrong.
        taken = np.vstack([search.model.data.u, pending]) if surrogate.training.exact else pending
        avoided = taken if surrogate.training.exact or not trials.space.cube.is_discrete.all() else None
        points = choose(candidates, acquisitions, pending[-_MOST_PENDING:], seeds, horizon, avoided)
        return state.planning(points, trials.next_id, replications)

    def _search_region(self, state: AutoState, rng: Rng) -> SearchRegion | None:
        """None for long moves."""
        surrogate, turn = self.surrogate(), golden_sequence(state.plans)
        if self._only_explores(state):
            return whole_space(surrogate)
        if self._share_left < _CLOSING_SHARE or turn >= _EXPLORING_SHARE + _CLIMBING_SHARE:
            return around_incumbent(surrogate)
        exploring = turn < _EXPLORING_SHARE
        if not exploring and "foothills" not in self.without and (found := local_optimum(surrogate, rng)):
            return found
        if surrogate.training.exact and "scouting" not in self.without:
            ample = min(1.0, len(self.trials.results) / (_AMPLE * self.trials.space.dim))
            if rng.random() < _LONG_MOVE_SHARE * ample**2:
                return None
        return (
            whole_space(surrogate) if exploring and "exploration" not in self.without else around_incumbent(surrogate)
        )

    def _acquisitions(self, search: SearchRegion, count: int, rng: Rng) -> list[Acquisition]:
        if search.exploring:
            return ["exploration"] * count
        if self.surrogate().is_limited:
            falls_short = self.surrogate().shortfall(search.base[None])[0] > 0
            return ["feasibility" if falls_short else "expected improvement"] * count
        share = 0 if "gain" in self.without else 1 if "knowledge" in self.without else _IMPROVING_SHARE
        return ["expected improvement" if draw < share else "knowledge gradient" for draw in rng.random(count)]

    def _even_points(self, n: int, rng: Rng) -> Floats:
        """The rest of the start-up design; after it, even draws, away from failures, until results differ."""
        trials, size = self.trials, design_size(self.trials.space, self.settings, self.directions)
        if (missing := size - trials.next_id + trials.count(RETRACTED)) > 0 or not trials.count(FAILED):
            return trials.region.design(rng, max(missing, n))
        return away_from_failures(trials, n, rng)

    def _polled(self, state: AutoState, n: int) -> AutoState:
        """Only polls that are asked at once, because each is known by the id that it is about to get."""
        surrogate, training, first = self.surrogate(), self.training(), self.trials.next_id
        value, box = float(training.data.y[training.incumbent]), surrogate.high - surrogate.low
        points, polling = next_polls(
            state.polling, surrogate.point, value, first, n, self.trials.space, box, self._share_left
        )
        return replace(state, polling=polling).planning(points, first)
