"""The schedule: when to refit, which kind of run comes next, and on which seeds."""

from __future__ import annotations

from typing import Literal

import numpy as np
from msgspec.structs import replace

from asktell.acquisition import estimate_deltas
from asktell.algorithms.auto.batch import Acquisition, choose
from asktell.algorithms.auto.candidates import find_candidates
from asktell.algorithms.auto.fitting import Term
from asktell.algorithms.auto.polling import Polling, after_others, next_polls, settled
from asktell.algorithms.auto.regions import SearchRegion, around_incumbent, local_optimum, whole_space
from asktell.algorithms.auto.space_filling import fill_space, spare_share
from asktell.algorithms.auto.state import AutoState, Fitting, Plan, Point
from asktell.algorithms.auto.surrogate import AutoSurrogate
from asktell.algorithms.auto.training import CONVINCING_TIES, Training, gather
from asktell.algorithms.auto.trust_region import refit
from asktell.api import (
    COMPLETE,
    FAILED,
    PENDING,
    RETRACTED,
    Algorithm,
    Deltas,
    Options,
    Proposal,
    Recommendation,
    TrialView,
)
from asktell.arrays import Floats, Rng, distinct_rows
from asktell.surrogates.failures import FailureMap

# As users have typed them: "zoom" is the trust region, "foothills" are local optima, "scouting" fills the space,
# "knowledge" is the knowledge gradient, and "gain" is expected improvement.
Part = Literal[Term, "zoom", "exploration", "foothills", "scouting", "knowledge", "gain", "reruns", "polling"]

_REFIT_GROWTH = 1.25
_ITERATION_GROWTH = 50  # an iteration is due after one result, or one for every so many that there are
_MOST_PLANNED, _MOST_PENDING = 48, 96  # points; more are planned in further rounds
_EXPLORING_SHARE, _CLIMBING_SHARE = 0.2, 0.22  # of the runs
_FILLING_SHARE = 0.5  # at most, of those of them that find no local optimum to climb
_GOLDEN = 0.6180339887  # its multiples fill [0, 1) evenly, which interleaves the kinds of run in any proportion


class AutoOptions(Options, frozen=True):
    without: tuple[Part, ...] = ()  # parts to switch off, to measure what they are worth


class Auto(Algorithm[AutoOptions, AutoState]):
    """The default: model-based search for any space, budget and noise."""

    name = "auto"
    Options = AutoOptions
    State = AutoState
    has_surrogate = True
    avoids_repeats = True
    takes_require = True

    def is_valid(self, state: AutoState, trials: TrialView) -> bool:
        return state.has_shape(self.space.dim, len(self.settings.requirements))

    def learn(self, state: AutoState, trials: TrialView) -> AutoState | None:
        if not self._iteration_is_due(state, trials):
            return None
        state = replace(state, centre=state.answer, changes=trials.changes, plan=Plan())
        if (fitting := self._refitted(state, trials)) is not state.fitting:
            state = replace(state, fitting=fitting, rerun_due=True)
        return replace(state, answer=tuple(self.surrogate(state, trials).point.tolist()))

    def propose(self, state: AutoState, trials: TrialView, n: int | None) -> Proposal[AutoState]:
        n, plan = n or 1, state.plan
        asked = len(trials.asked_since(plan.first)) if plan.points else 0
        if asked >= len(plan.points) * plan.replications:
            state, asked = self._planned(state, trials, n), 0
            plan = state.plan
        slots = np.arange(asked, min(asked + n, len(plan.points) * plan.replications))
        point, run = np.divmod(slots, plan.replications)
        u = np.array([plan.points[row] for row in point.tolist()])
        # A limit on a mean needs the level itself, which only many different seeds reveal.
        shares = not ("seeds" in self._without or self.settings.deterministic or self.settings.require)
        return Proposal(u, state, np.array(plan.seeds_from)[point] + run if shares else None)

    def recommend(self, state: AutoState, trials: TrialView) -> Recommendation | None:
        if len(trials.results) < 3:
            return None
        surrogate, training = self.surrogate(state, trials), self._training(trials)
        data, here = training.data, surrogate.point[None]
        measures = {"sites": float(len(data)), "window": float(len(surrogate.model.data))}
        if training.exact and (incumbent := training.incumbent) is not None and not self.settings.require:
            return Recommendation(
                int(data.trial[incumbent]), float(data.y[incumbent]), 0.0, "observed", measures=measures
            )
        mean, sd = surrogate.estimate
        same = np.flatnonzero((data.u == here).all(axis=1))
        feasibility = float(np.exp(surrogate.log_feasibility(here)[0])) if self.settings.require else None
        point = int(data.trial[same[0]]) if len(same) else surrogate.point
        return Recommendation(point, mean, sd, feasibility=feasibility, measures=measures)

    def deltas(self, state: AutoState, trials: TrialView) -> Deltas | None:
        if not len(trials.results):
            return None
        surrogate = self.surrogate(state, trials)
        here, rng = surrogate.point[None], trials.stream("deltas", trials.changes)
        return estimate_deltas(surrogate, surrogate.estimate[0], self.space, here, rng, surrogate.log_usability, 256)

    @property
    def _without(self) -> frozenset[str]:
        return frozenset(self.options.without)

    @property
    def _design_size(self) -> int:
        dim, budget = self.space.dim, (self.settings.budget or 200) - self.settings.confirm
        return int(min(max(0.15 * budget, dim + 3), 20 + 15 * dim, 200, max(budget // 3, 3)))

    def _training(self, trials: TrialView) -> Training:
        def compute() -> Training:
            results = trials.results
            return gather(results, trials.margins(results.ids), trials.failed, self.settings.deterministic)

        return self.cached("training", trials.changes, compute)

    def _centre(self, trials: TrialView, point: Point) -> Floats:
        data = self._training(trials).data
        return np.array(point) if point else data.u[np.where(data.inside, data.y, -np.inf).argmax()]

    def surrogate(self, state: AutoState, trials: TrialView) -> AutoSurrogate:
        centre = state.centre if state.changes == trials.changes else state.answer

        def compute() -> AutoSurrogate:
            fits = (state.fitting or self._refitted(state, trials)).fits
            rng, varying = trials.stream("answer", trials.changes), self.settings.noise == "varying"
            return AutoSurrogate(self._training(trials), fits, self._centre(trials, centre), self.space, rng, varying)

        return self.cached("surrogate", (trials.changes, state.fitting, centre), compute)

    def _iteration_is_due(self, state: AutoState, trials: TrialView) -> bool:
        if state.fitting is not None:
            enough = trials.changes - state.changes >= max(1, state.changes // _ITERATION_GROWTH)
            return (enough or trials.withdrawn != state.fitting.withdrawn) and len(trials.results) > 0
        # With many workers, the last of the design may be slow to come.
        all_asked = trials.next_id >= self._design_size
        return len(trials.results) >= max(3, self._design_size // 2 if all_asked else self._design_size)

    def _refitted(self, state: AutoState, trials: TrialView) -> Fitting:
        """A new fit if the results have grown, or changed their scale, or lost one; else the last fit."""
        last, training = state.fitting, self._training(trials)
        span, earlier = float(np.ptp(training.data.y)), None
        if last is not None and trials.withdrawn == last.withdrawn and span / 3 <= last.span <= 3 * span:
            if trials.changes < _REFIT_GROWTH * last.changes:
                return last
            earlier = last.fits
        turn, choices = 0 if last is None else last.turn + 1, self.space.cube.choice_axes
        fits = refit(training, earlier, self._centre(trials, state.answer), choices, self._without, turn)
        return Fitting(fits=fits, turn=turn, changes=trials.changes, withdrawn=trials.withdrawn, span=span)

    def _planned(self, state: AutoState, trials: TrialView, n: int) -> AutoState:
        """The start-up design; or else a rerun or polls, if due; or else the model's choice."""
        rng = trials.rng("plan")
        if state.fitting is None or not len(trials.results) or not state.fitting.span:
            return state.planning(self._even_points(trials, n, rng), trials.next_id)
        # A large batch is planned in parts, so that it holds every kind of run.
        runs = max(min(n, 2 + trials.next_id // 20), state.changes // _ITERATION_GROWTH)
        training = self._training(trials)
        if (suspect := self._worth_rerunning(state, trials)) is not None:
            plan = Plan(points=(tuple(suspect.tolist()),), first=trials.next_id, seeds_from=(trials.next_id,))
            return replace(state, plan=plan, rerun_due=False)

        surrogate = self.surrogate(state, trials)
        if training.exact and training.incumbent is not None and "polling" not in self._without:
            polling = settled(state.polling, self._poll_outcomes(trials, state.polling))
            if polling.owed >= 1:
                return self._polled(replace(state, polling=polling), trials, surrogate, min(n, trials.remaining or n))
            state = replace(state, polling=after_others(polling, min(runs, _MOST_PLANNED)))

        return self._chosen(state, trials, surrogate, runs, rng)

    def _chosen(self, state: AutoState, trials: TrialView, surrogate: AutoSurrogate, runs: int, rng: Rng) -> AutoState:
        """A plan of about so many `runs`, by the model."""
        exact, pending = surrogate.training.exact, trials.pending
        pending = pending[distinct_rows(pending)[0][-_MOST_PENDING:]]
        search = self._search_region(trials, surrogate, state.plans * _GOLDEN % 1, rng)
        state = replace(state, plans=state.plans + 1)
        if search is None:
            return state.planning(fill_space(surrogate, pending, min(runs, _MOST_PLANNED), rng), trials.next_id)
        candidates, exploiting = (
            find_candidates(surrogate, search, rng),
            search.base is surrogate.point and not search.exploring,
        )
        # Where the model is already much surer than one run, a point needs several to teach it anything.
        wanted = 0.15 * search.model.variances.noise / candidates.points.variance[0]
        replications = int(max(1, min(wanted, state.changes // 80))) if exploiting and not exact else 1
        count = min(max(1, round(runs / replications)), _MOST_PLANNED)
        seeds = trials.seeds(state.seeds_from(trials.next_id) + np.arange(replications))
        horizon = max(1, 0.05 * (trials.remaining or trials.next_id) / replications)
        points = choose(
            candidates, self._acquisitions(surrogate, search, count, rng), pending, seeds, horizon, distinct=exact
        )
        return state.planning(points, trials.next_id, replications)

    def _search_region(self, trials: TrialView, surrogate: AutoSurrogate, turn: float, rng: Rng) -> SearchRegion | None:
        """None to fill the space. `turn` runs evenly over [0, 1). The end of a budget is spent on the answer alone."""
        if turn >= _EXPLORING_SHARE + _CLIMBING_SHARE or (
            trials.remaining is not None and trials.remaining < 0.15 * (self.settings.budget or 0)
        ):
            return around_incumbent(surrogate)
        exploring = turn < _EXPLORING_SHARE
        if not exploring and "foothills" not in self._without and (found := local_optimum(surrogate, rng)):
            return found
        if "scouting" not in self._without and rng.random() < _FILLING_SHARE * spare_share(surrogate):
            return None
        return (
            whole_space(surrogate) if exploring and "exploration" not in self._without else around_incumbent(surrogate)
        )

    def _acquisitions(self, surrogate: AutoSurrogate, search: SearchRegion, count: int, rng: Rng) -> list[Acquisition]:
        if search.exploring:
            return ["exploration"] * count
        if self.settings.require:
            return ["feasibility" if surrogate.shortfall(search.base[None])[0] > 0 else "expected improvement"] * count
        share = 0 if "gain" in self._without else 1 if "knowledge" in self._without else 0.4
        return ["expected improvement" if draw < share else "knowledge gradient" for draw in rng.random(count)]

    def _even_points(self, trials: TrialView, n: int, rng: Rng) -> Floats:
        """The rest of the start-up design; after it, even draws, away from failures, until results differ."""
        region = self.space.region
        if (missing := self._design_size - trials.next_id + trials.count(RETRACTED)) > 0 or not trials.count(FAILED):
            return region.design(rng, max(missing, n))
        drawn = region.draw(rng, 8 * n)
        safety = FailureMap(trials.results.u, trials.failed).log_weight(drawn)
        return drawn[np.argsort(-safety - rng.gumbel(size=len(drawn)), kind="stable")[:n]]

    def _worth_rerunning(self, state: AutoState, trials: TrialView) -> Floats | None:
        """After each fit, the best single result: it may be luck, a glitch, a narrow peak, or free of noise."""
        training = self._training(trials)
        if self.settings.deterministic or "reruns" in self._without or (incumbent := training.incumbent) is None:
            return None
        data = training.data
        if data.count[incumbent] == 1:
            due = state.rerun_due or (training.exact and trials.remaining == 1)
        else:
            due = not training.exact and data.tied[incumbent] and data.count[incumbent] <= CONVINCING_TIES
        return data.u[incumbent] if due and not (trials.pending == data.u[incumbent]).all(axis=1).any() else None

    def _polled(self, state: AutoState, trials: TrialView, surrogate: AutoSurrogate, n: int) -> AutoState:
        """Only polls that are asked at once, because each is known by the id that it is about to get."""
        training = surrogate.training
        value, box = float(training.data.y[training.incumbent]), surrogate.high - surrogate.low
        points, polling = next_polls(state.polling, surrogate.point, value, trials.next_id, n, self.space, box)
        return replace(state, polling=polling).planning(points, trials.next_id)

    def _poll_outcomes(self, trials: TrialView, polling: Polling) -> dict[int, float]:
        asked = np.array([poll.trial for poll in polling.awaited if poll.trial < trials.next_id], np.int64)
        finished = asked[trials.status[asked] != PENDING]
        valid = (trials.status[finished] == COMPLETE) & (trials.margins(finished) >= 0).all(axis=1)
        values = np.where(valid, trials.values(finished), -np.inf)
        return dict(zip(finished.tolist(), values.tolist(), strict=True))
