"""The schedule: when to refit, which kind of run comes next, and on which seeds."""

from __future__ import annotations

import dataclasses
from typing import Literal

import numpy as np
from msgspec.structs import replace

from asktell.algorithms.auto.belief import Belief
from asktell.algorithms.auto.candidates import find_candidates
from asktell.algorithms.auto.choice import Rule, choose
from asktell.algorithms.auto.evidence import CONVINCING_TIES, Evidence, gather
from asktell.algorithms.auto.grounds import Ground, elsewhere, foothill, home
from asktell.algorithms.auto.polling import Polling, after_others, next_polls, settled
from asktell.algorithms.auto.record import AutoRecord, Fitting, Plan, Point
from asktell.algorithms.auto.scouting import leisure, scout
from asktell.algorithms.auto.zoom import refit
from asktell.arrays import Floats, Rng
from asktell.core.method import Estimate, Options, Proposal
from asktell.core.optimizer import Optimizer
from asktell.core.progress import Deltas
from asktell.core.table import ASKED, COMPLETE, FAILED, PENDING, RETRACTED
from asktell.models.failures import FailureMap
from asktell.models.kernels import choice_axes
from asktell.models.response_fit import Term
from asktell.models.sites import site_of_each
from asktell.sampling.deltas import estimate_deltas

Part = Literal[Term, "zoom", "exploration", "foothills", "scouting", "knowledge", "gain", "reruns", "polling"]

_REFIT_GROWTH = 1.25
_ITERATION_GROWTH = 50  # an iteration is due after one result, or one for every so many that there are
_MOST_PLANNED, _MOST_PENDING = 48, 96  # points; more are planned in further rounds
_EXPLORING_SHARE, _CLIMBING_SHARE = 0.2, 0.22  # of the runs
_SCOUTING_SHARE = 0.5  # at most, of those of them that find no hill to climb
_GOLDEN = 0.6180339887  # its multiples fill [0, 1) evenly, which interleaves the kinds of run in any proportion


class AutoOptions(Options, frozen=True):
    without: tuple[Part, ...] = ()  # parts to switch off, to measure what they are worth


class Auto(Optimizer[AutoOptions, AutoRecord]):
    """The default: model-based search for any space, budget and noise."""

    name = "auto"
    options_type = AutoOptions
    record_type = AutoRecord
    has_surrogate = True
    avoids_repeats = True
    takes_require = True

    def _first_record(self) -> AutoRecord:
        return AutoRecord()

    def _record_fits(self, record: AutoRecord) -> bool:
        return record.fits(self.space.dim, len(self.settings.requirements))

    def _learn(self, record: AutoRecord) -> AutoRecord | None:
        if not self._iteration_is_due(record):
            return None
        record = replace(record, centre=record.answer, changes=self._changes, plan=Plan())
        if (fitting := self._refitted(record)) is not record.fitting:
            record = replace(record, fitting=fitting, rerun_due=True)
        return replace(record, answer=tuple(self._belief(record).point.tolist()))

    def _propose(self, record: AutoRecord, n: int | None, most: int | None) -> Proposal[AutoRecord]:
        n, plan = n or 1, record.plan
        asked = int(np.count_nonzero(self._state.table.origin[plan.first :] == ASKED)) if plan.points else 0
        if asked >= len(plan.points) * plan.replications:
            record, asked = self._planned(record, n, most), 0
            plan = record.plan
        slots = np.arange(asked, min(asked + n, len(plan.points) * plan.replications))
        point, run = np.divmod(slots, plan.replications)
        u = np.array([plan.points[row] for row in point.tolist()])
        # A limit on a mean needs the level itself, which only many different seeds reveal.
        shares = not ("seeds" in self._without or self.settings.deterministic or self.settings.require)
        return Proposal(u, record, np.array(plan.seeds_from)[point] + run if shares else None)

    def _answer(self, record: AutoRecord) -> Estimate | None:
        if len(self._results()) < 3:
            return None
        belief, evidence = self._belief(record), self._evidence()
        sites, here = evidence.sites, belief.point[None]
        measures = {"sites": float(len(sites)), "window": float(len(belief.model.sites))}
        if evidence.exact and (leader := evidence.leader) is not None and not self.settings.require:
            return Estimate(int(sites.trial[leader]), float(sites.y[leader]), 0.0, "observed", measures=measures)
        (mean,), (sd,) = belief.predict(here)
        same = np.flatnonzero((sites.u == here).all(axis=1))
        feasibility = float(np.exp(belief.log_feasibility(here)[0])) if self.settings.require else None
        point = int(sites.trial[same[0]]) if len(same) else belief.point
        return Estimate(point, mean, sd, feasibility=feasibility, measures=measures)

    def _surrogate(self, record: AutoRecord) -> Belief | None:
        return self._belief(record) if len(self._results()) else None

    def _deltas(self, record: AutoRecord) -> Deltas | None:
        if (belief := self._surrogate(record)) is None:
            return None
        here, rng = belief.point[None], self._rng("deltas", self._changes)
        level = float(belief.predict(here)[0][0])
        return estimate_deltas(belief, level, self.space, here, rng, 256, belief.log_usability)

    @property
    def _without(self) -> frozenset[str]:
        return frozenset(self.options.without)

    @property
    def _design_size(self) -> int:
        dim, budget = self.space.dim, (self.settings.budget or 200) - self.settings.confirm
        return int(min(max(0.15 * budget, dim + 3), 20 + 15 * dim, 200, max(budget // 3, 3)))

    def _evidence(self) -> Evidence:
        def compute() -> Evidence:
            results = self._results()
            results = dataclasses.replace(results, stderr=self._known_stderr(results))
            return gather(results, self._margins(results.ids), self._points(FAILED), self.settings.deterministic)

        return self._cached("evidence", self._changes, compute)

    def _centre(self, point: Point) -> Floats:
        sites = self._evidence().sites
        return np.array(point) if point else sites.u[np.where(sites.inside, sites.y, -np.inf).argmax()]

    def _belief(self, record: AutoRecord) -> Belief:
        centre = record.centre if record.changes == self._changes else record.answer

        def compute() -> Belief:
            priors, rng = (record.fitting or self._refitted(record)).priors, self._rng("answer", self._changes)
            varying = self.settings.noise == "varying"
            return Belief(self._evidence(), priors, self._centre(centre), self.space, rng, varying)

        return self._cached("belief", (self._changes, record.fitting, centre), compute)

    def _iteration_is_due(self, record: AutoRecord) -> bool:
        if record.fitting is not None:
            enough = self._changes - record.changes >= max(1, record.changes // _ITERATION_GROWTH)
            return (enough or self._withdrawn != record.fitting.withdrawn) and len(self._results()) > 0
        # With many workers, the last of the design may be slow to come.
        all_asked = self._next_id >= self._design_size
        return len(self._results()) >= max(3, self._design_size // 2 if all_asked else self._design_size)

    def _refitted(self, record: AutoRecord) -> Fitting:
        """A new fit if the results have grown, or changed their scale, or lost one; else the last fit."""
        last, evidence = record.fitting, self._evidence()
        span, earlier = float(np.ptp(evidence.sites.y)), None
        if last is not None and self._withdrawn == last.withdrawn and span / 3 <= last.span <= 3 * span:
            if self._changes < _REFIT_GROWTH * last.changes:
                return last
            earlier = last.priors
        turn, choices = 0 if last is None else last.turn + 1, choice_axes(self.space.cube.is_choice)
        priors = refit(evidence, earlier, self._centre(record.answer), choices, self._without, turn)
        return Fitting(priors=priors, turn=turn, changes=self._changes, withdrawn=self._withdrawn, span=span)

    def _planned(self, record: AutoRecord, n: int, most: int | None) -> AutoRecord:
        """The start-up design; or else a rerun or polls, if due; or else the model's choice."""
        rng = self._rng("plan", self._next_id)
        if record.fitting is None or not len(self._results()) or not record.fitting.span:
            return record.planning(self._even_points(n, rng), self._next_id)
        # A large batch is planned in parts, so that it holds every kind of run.
        evidence, trials = self._evidence(), max(min(n, 2 + self._next_id // 20), record.changes // _ITERATION_GROWTH)
        if (suspect := self._worth_rerunning(record, most)) is not None:
            plan = Plan(points=(tuple(suspect.tolist()),), first=self._next_id, seeds_from=(self._next_id,))
            return replace(record, plan=plan, rerun_due=False)

        belief = self._belief(record)
        if evidence.exact and evidence.leader is not None and "polling" not in self._without:
            polling = settled(record.polling, self._poll_outcomes(record.polling))
            if polling.owed >= 1:
                return self._polled(replace(record, polling=polling), belief, min(n, most or n))
            record = replace(record, polling=after_others(polling, min(trials, _MOST_PLANNED)))

        return self._chosen(record, belief, trials, most, rng)

    def _chosen(self, record: AutoRecord, belief: Belief, trials: int, most: int | None, rng: Rng) -> AutoRecord:
        """A plan of about so many `trials`, by the model."""
        exact, pending = belief.evidence.exact, self._points(PENDING)
        pending = pending[site_of_each(pending)[0][-_MOST_PENDING:]]
        ground = self._ground(belief, record.plans * _GOLDEN % 1, most, rng)
        record = replace(record, plans=record.plans + 1)
        if ground is None:
            return record.planning(scout(belief, pending, min(trials, _MOST_PLANNED), rng), self._next_id)
        candidates, at_home = find_candidates(belief, ground, rng), ground.base is belief.point and not ground.exploring
        # Where the model is already much surer than one run, a point needs several to teach it anything.
        wanted = 0.15 * ground.model.prior.variances.noise / candidates.points.variance[0]
        replications = int(max(1, min(wanted, record.changes // 80))) if at_home and not exact else 1
        count = min(max(1, round(trials / replications)), _MOST_PLANNED)
        seeds = self._state.seeds(record.seeds_from(self._next_id) + np.arange(replications))
        horizon = max(1, 0.05 * (most or self._next_id) / replications)
        points = choose(candidates, self._rules(belief, ground, count, rng), pending, seeds, horizon, distinct=exact)
        return record.planning(points, self._next_id, replications)

    def _ground(self, belief: Belief, turn: float, most: int | None, rng: Rng) -> Ground | None:
        """None to scout. `turn` runs evenly over [0, 1). The end of a budget is spent on the answer alone."""
        if turn >= _EXPLORING_SHARE + _CLIMBING_SHARE or (
            most is not None and most < 0.15 * (self.settings.budget or 0)
        ):
            return home(belief)
        exploring = turn < _EXPLORING_SHARE
        if not exploring and "foothills" not in self._without and (hill := foothill(belief, rng)):
            return hill
        if "scouting" not in self._without and rng.random() < _SCOUTING_SHARE * leisure(belief):
            return None
        return elsewhere(belief) if exploring and "exploration" not in self._without else home(belief)

    def _rules(self, belief: Belief, ground: Ground, count: int, rng: Rng) -> list[Rule]:
        if ground.exploring:
            return ["exploration"] * count
        if self.settings.require:
            return ["feasibility" if belief.shortfall(ground.base[None])[0] > 0 else "gain"] * count
        share = 0 if "gain" in self._without else 1 if "knowledge" in self._without else 0.4
        return ["gain" if draw < share else "knowledge" for draw in rng.random(count)]

    def _even_points(self, n: int, rng: Rng) -> Floats:
        """The rest of the start-up design; after it, even draws, away from failures, until results differ."""
        table, region = self._state.table, self.space.region
        if (missing := self._design_size - len(table) + table.count(RETRACTED)) > 0 or not table.count(FAILED):
            return region.design(rng, max(missing, n))
        drawn = region.draw(rng, 8 * n)
        safety = FailureMap(self._results().u, self._points(FAILED)).log_weight(drawn)
        return drawn[np.argsort(-safety - rng.gumbel(size=len(drawn)), kind="stable")[:n]]

    def _worth_rerunning(self, record: AutoRecord, most: int | None) -> Floats | None:
        """After each fit, the best single result: it may be luck, a glitch, a narrow peak, or free of noise."""
        evidence = self._evidence()
        if self.settings.deterministic or "reruns" in self._without or (leader := evidence.leader) is None:
            return None
        sites = evidence.sites
        if sites.count[leader] == 1:
            due = record.rerun_due or (evidence.exact and most == 1)
        else:
            due = not evidence.exact and sites.tied[leader] and sites.count[leader] <= CONVINCING_TIES
        return sites.u[leader] if due and not (self._points(PENDING) == sites.u[leader]).all(axis=1).any() else None

    def _polled(self, record: AutoRecord, belief: Belief, n: int) -> AutoRecord:
        """Only polls that are asked at once, because each is known by the id that it is about to get."""
        evidence = belief.evidence
        value, box = float(evidence.sites.y[evidence.leader]), belief.high - belief.low
        points, polling = next_polls(record.polling, belief.point, value, self._next_id, n, self.space, box)
        return replace(record, polling=polling).planning(points, self._next_id)

    def _poll_outcomes(self, polling: Polling) -> dict[int, float]:
        table, sign = self._state.table, self.settings.sign
        asked = np.array([poll.trial for poll in polling.awaited if poll.trial < len(table)], np.int64)
        finished = asked[table.state[asked] != PENDING]
        valid = (table.state[finished] == COMPLETE) & (self._margins(finished) >= 0).all(axis=1)
        values = np.where(valid, sign * table.value[finished], -np.inf)
        return dict(zip(finished.tolist(), values.tolist(), strict=True))
