"""The object that users hold. Its own calls are those that decide: creating, asking and updating."""

from __future__ import annotations

import secrets
import time
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import msgspec
import numpy as np
from msgspec import UNSET, UnsetType

from asktell import limits
from asktell.api import Algorithm, OptionsT, StateT, TrialView
from asktell.arrays import Floats, Ints, same_rows
from asktell.core import checks, confirming, queue
from asktell.core.budget import left_in_queue, left_of_baseline, left_to_confirm
from asktell.core.events import Asked, Reoffered, Retracted, StoredState, Updated
from asktell.core.goals import goal_keywords
from asktell.core.observed import Observed
from asktell.core.points import repeats
from asktell.core.progress import Best, Progress, StopReason
from asktell.core.reporter import Reporter
from asktell.core.results.table import ADDED, BASELINE, ENQUEUED, FAILED, PENDING, RETRACTED
from asktell.core.results.trials import Batch
from asktell.core.settings import Direction, Noise, Settings, parse_options
from asktell.core.space_change import carried_settings, checked_change
from asktell.core.state import OptimizerState
from asktell.core.stopping import Stop, as_stored, reaches_target, risk_of_look, rule_met
from asktell.core.storage import snapshot
from asktell.core.storage.overwriting import save_snapshot
from asktell.errors import AskTellError, PendingError, brief, listed
from asktell.goals import Calibration, TradeOff
from asktell.plumbing import codec
from asktell.plumbing.blas import limited_threads
from asktell.plumbing.display import html_of
from asktell.plumbing.files import StrPath
from asktell.space import Space
from asktell.space.parameters import whole_number

OptimizerT = TypeVar("OptimizerT", bound="Optimizer[Any, Any]")


class Optimizer(Reporter[OptionsT, StateT]):
    """Ask for trials, run them anywhere, and tell their results in any order.

    `create` makes one. It holds an `Algorithm`, and does all else: ids, budget, direction, stopping and snapshots.

    Args:
        space: the parameters and their constraints.
        direction: "minimize" or "maximize". Required, because a wrong guess wastes a whole study.
        budget: how many trials may be asked; None for no limit.
        seed: of the search, and of the seeds that trials carry. Drawn and stored when absent.
        start: a point to evaluate first, and the first iterate of a local method.
        noise: "constant" or "varying", both estimated, or a known standard deviation; 0 means deterministic.
        stop: rules that end the search early.
        confirm: keep this many trials of the budget to rerun the answer on unused seeds.
        objective: the output to optimize, when results are dicts.
        require: limits on the means of other outputs, such as ["service >= 0.9"].
        max_seed: the largest seed that the simulator takes, such as 32767; by default 2³¹ - 1.
        baseline: today's design, against which the answer's improvement is measured. It may lie outside the space.
        objectives: in place of `direction`, two to six outputs to trade off, each with its own: see `front`.
        fit: in place of `direction`, the data that the means of outputs should match, each as an `Observed`.
        options: the algorithm's own.

    Raises:
        AskTellError: a keyword or option is wrong, or the algorithm cannot search this space.

    >>> optimizer = at.create("random", at.Space({"x": at.Real(-1, 1)}), direction="minimize", budget=9, noise=0)
    >>> while not optimizer.done:
    ...     for trial in optimizer.ask():
    ...         optimizer.tell(trial, trial.params["x"] ** 2)
    >>> optimizer.best().mean == min(trial.value for trial in optimizer.trials)
    True
    """

    def __init__(
        self,
        space: Space,
        *,
        direction: Direction | None = None,
        budget: int | None = None,
        seed: int | None = None,
        start: Mapping[str, Any] | None = None,
        noise: Noise = "constant",
        stop: Stop | None = None,
        confirm: int | None = 0,
        objective: str | None = None,
        require: Iterable[str] | None = (),
        max_seed: int | None = None,
        baseline: Mapping[str, Any] | None = None,
        objectives: Mapping[str, Direction] | None = None,
        fit: Mapping[str, Observed] | None = None,
        **options: Any,
    ) -> None:
        if not hasattr(self, "name"):
            raise AskTellError(
                "An optimizer needs an algorithm. Make one with create, as in create('auto', space, ...)."
            )
        _check_is_space(space)
        later: dict[str, Any] = {"baseline": baseline, "objectives": objectives, "fit": fit}
        for name in self.options_type.__struct_fields__:
            if later.get(name) is not None:  # a plug-in's own option
                options[name], later[name] = later[name], None
        given: dict[str, Any] = {
            **goal_keywords(direction, objective, later["objectives"], later["fit"]),
            "stop": stop,
            "confirm": confirm,
            "require": require,
            "max_seed": max_seed,
        }
        settings = Settings(
            algorithm=self.name,
            budget=budget,
            seed=secrets.randbits(31) if seed is None else seed,
            start=None if start is None else _checked_start(space, start),
            baseline=UNSET if later["baseline"] is None else _checked_baseline(space, later["baseline"]),
            noise=noise,
            options=codec.convert(parse_options(options, self.options_type, self.name), dict),
            **given,
        )
        self._attach(OptimizerState(space, settings))
        named = {name for name, value in {"seed": seed, **options}.items() if value is not None}
        self._state.left_out = {"seed", *settings.options} - named
        if self._is_plug_in or self._as_selection:
            self._state.format = 2
        self._check_fit(space, settings)

    def _attach(self, state: OptimizerState) -> None:
        self._state, self._trials = state, TrialView(state)
        self.options = parse_options(state.settings.options, self.options_type, self.name)
        self._algorithm = self._algorithm_for(state.space, state.settings)

    def ask(self, n: int | None = None) -> Batch:
        """Up to `n` trials, or the algorithm's own batch; none when the search is done.

        Raises:
            PendingError: from `ask()`, so that a loop cannot spin, when nothing can be offered until pending results
                arrive. `ask(n)` is then empty.
            AskTellError: `n` is no whole number from 0 up, or more than one ask can give.
        """
        state, first = self._state, self._trials.next_id
        wanted = None if n is None else self._checked_count(n)
        if wanted != 0:  # a paused study is asked for nothing again and again, and must stay as it is
            self._cancel_unwanted()
        again = np.flatnonzero(state.table.queued)[:wanted]
        try:
            with limited_threads():
                if wanted is None and not len(again):
                    self._step(None)
                while wanted is not None and (short := wanted - len(again) - (self._trials.next_id - first)) > 0:
                    if not self._step(short):
                        break
        except BaseException:
            self.release(np.arange(first, self._trials.next_id))  # the caller will never see them
            raise
        if len(again):
            state.commit(Reoffered(again))
        ids = np.concatenate([again, np.arange(first, self._trials.next_id)])
        if n is None and not len(ids) and (pending := state.table.ids(PENDING).tolist()):
            raise PendingError(
                f"Nothing can be offered until these trials have results: {listed(pending)}. "
                "Tell or fail them, or release them if their workers were lost.",
                pending,
            )
        return Batch(state, ids)

    def update(
        self,
        *,
        budget: int | UnsetType | None = UNSET,
        stop: Stop | UnsetType | None = UNSET,
        space: Space | None = None,
        fill: Mapping[str, Any] | None = None,
    ) -> None:
        """Go on after a stop, with a new budget or new rules, or change the space. The history is kept.

        Args:
            budget: the new total; None for no limit.
            stop: rules in place of the old ones; None for none.
            space: with other ranges, choices, conditions or constraints; with further parameters; or with one
                fixed, freed, or of another kind that holds its old values.
            fill: for each added parameter, the value that the earlier runs had.

        Raises:
            AskTellError: a trial does not fit the new space, or the algorithm cannot take it. Nothing is changed.
        """
        changes = {name: value for name, value in (("budget", budget), ("stop", stop)) if value is not UNSET}
        fields: dict[str, Any] = msgspec.structs.asdict(self.settings) | changes
        settings = Settings(**fields)
        if space is not None:
            _check_is_space(space)
        elif fill is not None:
            raise AskTellError("fill gives the earlier value of a parameter that a new space adds. Give space too.")
        stop = as_stored(settings.stop)
        if space is None or space == self.space:
            self._check_fit(self.space, settings)
            if settings != self.settings:
                self._state.commit(Updated(settings.budget, stop))
            return
        change = checked_change(self._state, space, fill)
        self._check_fit(change.new, carried_settings(settings, change))
        self._state.commit(Updated(settings.budget, stop, change.new.spec, change.fill))

    def to_json(self) -> str:
        """The whole state, pending trials included, as strict JSON that `from_json` resumes."""
        return snapshot.dumps(self._state).decode()

    def save(self, path: StrPath, force: bool = False) -> None:
        """Write the snapshot atomically, for `load` or `asktell watch`.

        Args:
            path: the file to write.
            force: replace whatever is there. Without it, the snapshot of another search is moved aside.

        Raises:
            AskTellError: it cannot be written, or holds something that would be lost. In that case the message names
                a temporary file that has the snapshot.
        """
        save_snapshot(self._state, path, force=force)

    def _repr_html_(self) -> str:
        return html_of(self)

    def __repr__(self) -> str:
        budget = "" if self.settings.budget is None else f" of {self.settings.budget}"
        goal = {"objectives": "trade off", "fit": "fit", None: self.settings.direction}[self.settings.goal]
        return f"<{self.name} to {goal}: {self._state.asked}{budget} trials asked>"

    def _cancel_unwanted(self) -> None:
        """Retract the released trials that today's bounds or budget would not have asked."""
        state, budget, kept = self._state, self.settings.budget, self.settings.confirm
        table = state.table
        outside = np.flatnonzero(table.queued & ~table.inside)
        if len(outside) and len(outside := outside[~state.at_baseline(outside)]):
            state.commit(Retracted(outside))
        released = np.flatnonzero(table.queued & table.released & (table.origin != ADDED))
        if budget is not None and len(released):
            is_kept = state.search.confirming_from is None and table.count(FAILED) < budget - kept
            if (excess := state.asked - budget + (kept if is_kept else 0)) > 0:
                state.commit(Retracted(released[-excess:]))

    def _step(self, n: int | None) -> int:
        """Commit at most one event, and return the number of new trials in it."""
        state, before, room = self._state, self._trials.next_id, self._state.left_to_search
        if count := _least(left_in_queue(state), n):
            rows = state.rounded(queue.first_rows(state.queue, count))
            state.commit(Asked(rows, self._own_seeds(count), origin="enqueued"))
        elif room == 0:
            self._confirm(n)
        elif (start := self._start_row()) is not None:
            state.commit(Asked(start[None], self._own_seeds(1)))
        elif (count := _least(self._left_of_baseline(), n, room)) and (baseline := state.baseline) is not None:
            state.commit(Asked(np.tile(baseline, (count, 1)), self._own_seeds(count), origin="baseline"))
        else:
            self._search(n if n is None or room is None else min(n, room), room)
            if self._trials.next_id == before and self._state.left_to_search == 0:
                self._confirm(n)
        return self._trials.next_id - before

    def _search(self, n: int | None, room: int | None) -> None:
        """One iteration if it is due, and then the algorithm's proposal, unless a rule stops the search."""
        algorithm, (state, has_iterated) = self.algorithm, self._iterated()
        row = self._row(state) if has_iterated else None
        x = seeds = None
        if (reason := self._rule_met(row, state)) is None:
            proposal = algorithm.propose(state, self._trials, n)
            if self._is_plug_in:
                proposal = checks.checked_proposal(proposal, algorithm, self._trials)
            state = self._checked(proposal.state, state)
            x, seeds, reason = self._trials_from(proposal.u[: room if n is None else n], proposal.seed_from)
        if x is not None or reason is not None or has_iterated:
            changed = None if state is self._stored_state() else StoredState(algorithm.state_version, state)
            self._state.commit(Asked(x, seeds, state=changed, progress=row, stop_reason=reason))

    def _trials_from(self, u: Floats, seed_from: Ints | None) -> tuple[Floats | None, Ints | None, StopReason | None]:
        table = self._state.table
        if not len(u):
            return None, None, None if table.count(PENDING) else self._reason_for_no_proposal()
        if not np.isfinite(u).all():
            raise FloatingPointError(f"{self.name} proposed a point that is not finite. Every result is kept.")
        rounded, exhausted = self._state.rounded, False
        x = rounded(self.space.cube.from_unit(u)) if self._as_selection is None else self._as_selection.rows(u)
        if self.settings.deterministic and self.avoids_repeats:
            tried = self.algorithm.cached("the tried points", None, lambda: repeats.Tried(table)).keys()
            x = repeats.without_repeats(x, self.space, tried, self._trials.rng("repeats"), rounded)
            exhausted = len(x) < len(u) or repeats.is_exhausted(self.space, tried, x)
        seeds = self._own_seeds(len(x))
        if seed_from is not None and len(x):
            shared = self._state.seeds(seed_from[: len(x)])
            seeds = repeats.unused_seeds(x, shared, seeds, table)
        return (x if len(x) else None), (seeds if len(x) else None), ("exhausted" if exhausted else None)

    def _reason_for_no_proposal(self) -> StopReason:
        if (selection := self._as_selection) is None:
            return "converged"
        return "exhausted" if selection.recommend(self._provisional_state(), self._trials) is None else "selected"

    def _rule_met(self, row: Progress | None, learned: StateT) -> StopReason | None:
        state, stop, sign = self._state, self.settings.stop, self.settings.sign
        if stop.seconds is not None and state.seconds_at(time.time()) >= stop.seconds and state.asked:
            return "seconds"
        if row is not None:
            since = max(state.search.rules_from, len(state.history) - (stop.patience or 0))
            met = rule_met(stop, row, state.history[since:], sign)
            return met or ("regret" if self._regret_is_met(row, learned) else None)
        # An exact result needs no iteration to be believed.
        if stop.target is not None and self.settings.deterministic and (exact := self._best_result()) is not None:
            return "target" if reaches_target(stop, Best(**self._in_user_terms(exact)), sign) else None
        return None

    def _regret_is_met(self, row: Progress, learned: StateT) -> bool:
        state, wanted = self._state, self.settings.stop.regret
        if wanted is None or (risk := risk_of_look(state.search.changes_at_last_row, state.search.changes)) is None:
            return False
        return (bound := self._regret_bound_at(learned, row, risk)) is not None and bound <= wanted

    def _confirm(self, n: int | None) -> None:
        """Rerun the answer, once every result of the search is in."""
        state, room, row, spread = self._state, left_to_confirm(self._state), None, None
        if not room:
            return
        if state.search.confirming_from is not None:
            x = state.table.x[state.search.confirming_from]
        elif state.table.count(PENDING) or (best := self._answer_now()) is None:
            return
        else:
            x = self.space.row(best.params, constrained=False)
            row = None if self._history_is_current() else self._row(self._provisional_state())
            spread = self._spread_of_front(room)
        count = _least(room, n)
        points, seeds = np.tile(x, (count, 1)), self._own_seeds(count)
        if rows := spread or state.search.spread:
            points = np.array(rows, float)[(len(state.reruns) + np.arange(count)) % len(rows)]
        if (baseline := state.baseline) is not None and not same_rows(baseline, x):
            # Every second rerun is of the baseline, on the seed of the one before it.
            earlier = state.table.seed[state.reruns]
            second = np.arange(1 - len(earlier) % 2, count, 2)
            points[second], seeds[second] = baseline, np.concatenate([earlier, seeds])[len(earlier) + second - 1]
        state.commit(Asked(points, seeds, confirming=True, progress=row, spread=spread))

    def _spread_of_front(self, runs: int) -> queue.Rows | None:
        if not isinstance(algorithm := self.algorithm, TradeOff):
            return None
        points = confirming.points_to_rerun(runs, len(self.settings.directions), self.settings.deterministic)
        front = algorithm.front(self._provisional_state(), self._trials)[:points]
        return tuple(tuple(self._row_at(each.point).tolist()) for each in front)

    def _start_row(self) -> Floats | None:
        """The start, if it is yet to be asked and still of use."""
        if self.settings.start is None:
            return None
        of_user = np.count_nonzero(np.isin(self._state.table.origin, (ENQUEUED, BASELINE)))
        if self._state.asked > of_user or (x := self.settings.start_in(self.space)) is None:
            return None
        table, x = self._state.table, self._state.rounded(x)
        return None if self.settings.deterministic and same_rows(table.x[table.state != RETRACTED], x).any() else x

    def _left_of_baseline(self) -> int:
        """Without noise, a result that is there already serves."""
        state = self._state
        if (left := left_of_baseline(state)) and self.settings.deterministic:
            return int(not state.at_baseline(np.flatnonzero(state.table.state != RETRACTED)).any())
        return left

    def _own_seeds(self, count: int) -> Ints:
        return self._state.seeds(self._trials.next_id + np.arange(count))

    def _checked_count(self, n: int) -> int:
        count = whole_number(n, "The number of trials to ask", least=0)
        most = limits.trials_in_one_ask(len(self.space.names))
        if min(count, self.settings.budget or count) > most:
            raise AskTellError(f"One ask gives at most {most:,} trials of this space, not {count:,}. Ask in parts.")
        return count

    def _check_fit(self, space: Space, settings: Settings) -> None:
        if settings.goal and not isinstance(self._algorithm_for(space, settings), TradeOff | Calibration):
            raise AskTellError(
                f"{self.name} seeks the best of one objective, and cannot take {settings.goal}. Use auto."
            )
        if settings.require and not self.takes_require:
            raise AskTellError(f"{self.name} cannot weigh limits on outputs. Use auto, or drop require.")
        if not self.has_surrogate and any(threshold is not None for threshold in settings.stop.thresholds):
            raise AskTellError(
                f"{self.name} has no surrogate, and so no Δ to stop on. Stop on patience or seconds, or use auto."
            )
        self._algorithm_for(space, settings).check()
        if settings.stop.regret is not None and not (self.has_surrogate and self._analysis_type):
            lack = "is no asktell.Algorithm" if self.has_surrogate else "has no surrogate"
            raise AskTellError(
                f"{self.name} {lack} to bound the regret with. Stop on patience or seconds, or use auto."
            )


def resumed(kind: type[OptimizerT], state: OptimizerState) -> OptimizerT:
    """The optimizer of a state that was stored."""
    optimizer = kind.__new__(kind)
    optimizer._attach(state)
    optimizer._stored_state()  # a damaged state is refused now, not at some later ask
    return optimizer


def holding(algorithm: type[Algorithm[Any, Any]], base: type[Optimizer[Any, Any]]) -> type[Optimizer[Any, Any]]:
    """The class of the optimizers that hold an outside algorithm."""
    members = {"name": algorithm.name, "algorithm_type": algorithm, "_is_plug_in": True, "__doc__": algorithm.__doc__}
    return type(algorithm.__name__, (base,), members)


def _least(count: int, *limits: int | None) -> int:
    return min([count, *(limit for limit in limits if limit is not None)])


def _check_is_space(space: object) -> None:
    if not isinstance(space, Space):
        raise AskTellError(f"Expected a Space, such as Space({{'x': Real(0, 1)}}), not {brief(space)}.")
    if not space.dim:
        raise AskTellError("Every parameter is fixed, so there is nothing to optimize. Give one a range.")


def _checked_start(space: Space, start: Mapping[str, Any]) -> dict[str, Any]:
    try:
        return space.params(space.row(start))
    except AskTellError as error:
        raise AskTellError(f"start is not a point of the space. {error}") from None


def _checked_baseline(space: Space, baseline: Mapping[str, Any]) -> dict[str, Any]:
    try:
        return space.params(space.row(baseline, outside="keep"))
    except AskTellError as error:
        raise AskTellError(f"baseline is no design of this simulator. {error}") from None
