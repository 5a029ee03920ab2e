"""Which designs run next, which one leads, and what can be said of it."""

from __future__ import annotations

import dataclasses
import math
from functools import cached_property
from typing import Annotated, Any

import msgspec
import numpy as np

from asktell import estimates
from asktell.algorithms.selection.runs import FAILURES_IN_A_ROW, Ledger, Runs
from asktell.algorithms.selection.standing import Standing, contested
from asktell.api import PENDING, Count, Notice, Options, Positive, Proposal, Recommendation, State, TrialView
from asktell.arrays import Bools, Floats, Ints, distinct_rows
from asktell.errors import AskTellError
from asktell.estimates import Estimate
from asktell.inference.interfaces import Leaders, Selection

MOST_DESIGNS = 10_000
_GROWTH = 100  # an iteration waits for at least 1 result in so many, which keeps a long history short
_DRAWS = 4000  # which give a chance to within 0.02
_FEWEST_RANKED = 2  # pairs, for a standard error


class SelectOptions(Options, frozen=True):
    tolerance: Positive | None = None  # the least difference that matters, in the objective's units. It is required
    confidence: Annotated[float, msgspec.Meta(ge=0.5, lt=1)] = 0.95
    designs: tuple[dict[str, Any], ...] = ()  # points of the space; by default all of them


class SelectState(State, frozen=True):
    """Which design led at the last iteration, and which were still in."""

    leader: int | None = None
    running: tuple[int, ...] | None = None  # the leader and the rivals that are in; None for all, and none at the end
    batch: Count = 1  # the leader's runs for each one of a rival


class Select(Selection[SelectOptions, SelectState]):
    """Ranking and selection with a guarantee of good selection."""

    name = "select"
    Options = SelectOptions
    State = SelectState

    def check(self) -> None:
        if self.options.designs:
            self._listed_designs(constrained=True)
        if (count := len(self.designs)) < 2 or count > MOST_DESIGNS:
            fix = "Give it another." if count < 2 else "Search with auto, and then select among its best."
            raise AskTellError(f"select compares 2 to {MOST_DESIGNS:,} designs, not {count:,}. {fix}")
        if self.options.tolerance is None and not self.settings.deterministic:
            raise AskTellError(
                "select needs a tolerance: the least difference in the objective that matters to you, "
                "as in tolerance=0.5. To search without one, use auto."
            )
        if self.settings.stop.regret is not None:
            raise AskTellError("select stops by its tolerance, which bounds the regret. Drop that rule, or use auto.")

    def is_valid(self, state: SelectState, trials: TrialView) -> bool:
        return all(0 <= design < len(self.designs) for design in (state.leader or 0, *(state.running or ())))

    def learn(self, state: SelectState, trials: TrialView) -> SelectState | None:
        new = trials.changes - trials.changes_at_last_iteration
        if not new:
            return None
        # One is due after a round of the designs that are in, and before the search ends.
        running = len(self._running(state, trials))
        if new < max(running, trials.changes // _GROWTH) and (running or trials.count(PENDING)):
            return None
        if (standing := self.standing(state, trials)) is None:
            return SelectState(running=tuple(np.flatnonzero(~self._given_up(trials)).tolist()))
        leader = standing.leader
        rivals = standing.rivals.tolist()
        designs = tuple(sorted([leader, *rivals])) if rivals else ()
        return SelectState(leader=leader, running=designs, batch=standing.batch)

    def propose(self, state: SelectState, trials: TrialView, n: int | None) -> Proposal[SelectState]:
        """The designs that are in and have the fewest runs. It does not wait for results, so no worker is idle."""
        ledger = self._ledger(trials)
        running = self._running(state, trials)
        if not len(running):
            return Proposal(self._points[:0], state)
        batches = np.where(running == state.leader, state.batch, 1)
        rounds = (asked := ledger.asked[running]) // batches
        due = np.flatnonzero(rounds == rounds.min())[:n]
        counts = (rounds[due] + 1) * batches[due] - asked[due]
        chosen = np.repeat(running[due], counts)[:n]
        replications = ledger.asked[chosen] + np.arange(len(chosen)) - np.searchsorted(chosen, chosen)
        return Proposal(self._points[chosen], state, ledger.sources(replications, trials.next_id))

    def rows(self, u: Floats) -> Floats:
        return self.designs[[self._numbers[point.tobytes()] for point in u]]

    def recommend(self, state: SelectState, trials: TrialView) -> Recommendation | None:
        if (standing := self.standing(state, trials)) is None:
            return None
        runs, leader = standing.runs, standing.leader
        y = runs.y[runs.rows_of(leader)]
        trial = int(runs.ids[runs.starts[leader]])
        found = estimates.of_sample(y[~np.isnan(y)], picked_from=len(self.designs))
        answer = Recommendation.of_estimate(trial, found if found.stderr else Estimate(found.mean), "observed")
        measures = {"designs": len(standing.rivals) + 1, "confidence": standing.confidence}
        return dataclasses.replace(answer, measures=measures, notices=self._notices(standing))

    def regret(self, state: SelectState, trials: TrialView) -> float | None:
        return None if (standing := self.standing(state, trials)) is None else standing.regret(0.05)

    def leaders(self, state: SelectState, trials: TrialView, count: int) -> Leaders | None:
        """A rival's mean is the leader's less the lead over it, which the luck of their seeds is not in."""
        if self.settings.deterministic or (standing := self.standing(state, trials)) is None:
            return None
        comparison = standing.comparison
        runs = standing.runs
        leader = standing.leader
        fewest = min(_FEWEST_RANKED, int(comparison.pairs.max()) or 1)
        order = np.argsort(comparison.lead, kind="stable")
        designs = np.concatenate([[leader], order[((comparison.pairs >= fewest) & ~standing.given_up)[order]]])[:count]
        draws = None
        rng = trials.stream("ranking", trials.changes)
        n = runs.complete[leader]
        if fewest == _FEWEST_RANKED:
            level = runs.means[leader] + runs.sds[leader] / math.sqrt(n) * rng.standard_t(n - 1, (_DRAWS, 1))
            draws = level - comparison.draws_of_lead(runs, leader, designs, rng, _DRAWS)
        return Leaders(runs.ids[runs.starts[designs]].tolist(), runs.means[leader] - comparison.lead[designs], draws)

    def standing(self, state: SelectState, trials: TrialView) -> Standing | None:
        """Of every result so far; None before a design has one that counts."""

        def compute() -> Standing | None:
            tolerance = self.options.tolerance or 0.0
            risk = 1 - self.options.confidence
            exact = self.settings.deterministic
            return contested(self._runs(trials), state.leader, self._given_up(trials), tolerance, risk, exact)

        return self.cached("standing", (trials.changes, state.leader), compute)

    @cached_property
    def designs(self) -> Floats:
        """The designs to compare, as rows in the user's units."""
        if self.options.designs:
            rows = self._listed_designs(constrained=False)
            return rows[self.space.contains(rows)]  # a study of release 1.1 may list some that break a total
        if (lattice := self.space.region.lattice) is not None:
            return self.space.cube.from_unit(lattice)
        cube = self.space.cube
        if (is_real := ~cube.is_discrete).any():
            cause = f"the parameter {self.space.names[cube.free[is_real][0]]!r} takes any number. Give it a step"
        else:
            cause = f"there are far over {MOST_DESIGNS:,}. Narrow the ranges"
        raise AskTellError(f"select cannot count the designs: {cause}, list them in designs, or search with auto.")

    def _listed_designs(self, constrained: bool) -> Floats:
        rows = []
        for number, params in enumerate(self.options.designs, 1):
            try:
                rows.append(self.space.row(params, constrained=constrained))
            except AskTellError as error:
                raise AskTellError(f"Design {number} of select is not a point of the space. {error}") from None
        return np.array(rows)[distinct_rows(self.space.cube.to_unit(np.array(rows)) + 0.0)[0]]

    @cached_property
    def _points(self) -> Floats:
        return self.space.cube.to_unit(self.designs)

    @cached_property
    def _numbers(self) -> dict[bytes, int]:
        return {point.tobytes(): number for number, point in enumerate(self._points)}

    def _ledger(self, trials: TrialView) -> Ledger:
        return self.cached("ledger", None, lambda: Ledger(self.designs)).caught_up(trials)

    def _runs(self, trials: TrialView) -> Runs:
        return self.cached("runs", trials.changes, lambda: Runs.of(self._ledger(trials), trials))

    def _given_up(self, trials: TrialView) -> Bools:
        return self._runs(trials).given_up(1 if self.settings.deterministic else FAILURES_IN_A_ROW)

    def _running(self, state: SelectState, trials: TrialView) -> Ints:
        if self.settings.deterministic:
            return np.flatnonzero(self._ledger(trials).asked <= self._withdrawn(trials))
        if state.running is None:
            return np.arange(len(self.designs))
        return self.cached("running", state.running, lambda: np.array(state.running, np.int64))

    def _withdrawn(self, trials: TrialView) -> Ints | int:
        """Return how many results of each design were retracted."""
        if not trials.withdrawn:
            return 0
        runs = self._runs(trials)
        return np.bincount(runs.design[np.isnan(runs.y) & ~runs.failed], minlength=runs.designs)

    def _notices(self, standing: Standing) -> tuple[Notice, ...]:
        runs = standing.runs
        found = {}
        if count := int(standing.given_up.sum()):
            found["failed-designs"] = (
                f"{count} of the {runs.designs} designs failed too often, and the guarantee leaves them out. "
                "If they should work, mend the simulator and retry their trials."
            )
        if failed := int((own := runs.failed[runs.rows_of(standing.leader)]).sum()):
            found["failed-runs"] = (
                f"{failed} of the answer's {len(own)} runs failed, and its mean is that of the others. "
                "Look at their reasons before you rely on this design."
            )
        return tuple(Notice(kind, text) for kind, text in found.items())
