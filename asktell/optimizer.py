"""The object that users hold. It adds to the `Recorder` the calls that need an algorithm."""

from __future__ import annotations

import secrets
import time
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Generic, TypeVar

import msgspec
import numpy as np
from msgspec import UNSET, UnsetType

from asktell import inference, limits
from asktell.api import COMPLETE, FAILED, PENDING, Algorithm, OptionsT, Proposal, StateT, TrialView
from asktell.arrays import Floats, Ints
from asktell.core import schedule
from asktell.core.events import Asked, Reoffered, StoredState, Updated
from asktell.core.points import repeats
from asktell.core.progress import Progress, Status, StopReason
from asktell.core.recorder import Recorder
from asktell.core.results.trials import Batch
from asktell.core.schedule import left_to_confirm, stop_reason
from asktell.core.settings import Noise, Settings, parse_options
from asktell.core.space_change import carried_settings
from asktell.core.state import OptimizerState
from asktell.core.stopping import RISK, Stop, reaches_target, risk_of_look, rule_met
from asktell.core.storage import snapshot
from asktell.core.storage.overwriting import save_snapshot
from asktell.core.update import checked_change, checked_settings, is_new_goal
from asktell.errors import AskTellError, PendingError, brief, listed
from asktell.goals.answer import Best, Ranked
from asktell.goals.front import FrontPoint
from asktell.goals.goal import Direction
from asktell.goals.keywords import goal_of, settings_fields, states_goal
from asktell.goals.observed import Observed
from asktell.inference import checks
from asktell.inference.context import Context
from asktell.inference.interfaces import AnyGoal, Selection
from asktell.inference.recommendation import best_result, current_answer, history_row, in_user_terms
from asktell.plumbing import codec, display
from asktell.plumbing.blas import limited_threads
from asktell.plumbing.files import StrPath
from asktell.space import Space
from asktell.space.parameters import whole_number

OptimizerT = TypeVar("OptimizerT", bound="Optimizer[Any, Any]")


class Optimizer(Recorder, Generic[OptionsT, StateT]):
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

    name: ClassVar[str]
    algorithm_type: ClassVar[type[Algorithm[Any, Any]]]
    options: OptionsT
    _algorithm: Algorithm[OptionsT, StateT]
    _is_plug_in: ClassVar[bool] = False  # what its algorithm returns is then checked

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
        if not hasattr(self, "algorithm_type"):
            raise AskTellError(
                "An optimizer needs an algorithm. Make one with create, as in create('auto', space, ...)."
            )
        _check_is_space(space)
        if not states_goal("fit", fit):
            options["fit"] = fit
            fit = None
        goal = goal_of({"direction": direction, "objective": objective, "objectives": objectives, "fit": fit})
        given: dict[str, Any] = {**settings_fields(goal), "stop": stop, "confirm": confirm, "require": require}
        settings = Settings(
            algorithm=self.name,
            budget=budget,
            seed=secrets.randbits(31) if seed is None else seed,
            start=None if start is None else _checked_start(space, start),
            baseline=None if baseline is None else _checked_baseline(space, baseline),
            noise=noise,
            max_seed=max_seed,
            options=codec.convert(parse_options(options, self.algorithm_type.Options, self.name), dict),
            **given,
        )
        self._attach(OptimizerState(space, settings))
        self._state.has_drawn_seed = seed is None
        self._check_algorithm_takes(space, settings)

    @property
    def algorithm(self) -> Algorithm[OptionsT, StateT]:
        """The algorithm that it holds, for today's space and settings."""
        if self._algorithm.space is not self.space or self._algorithm.settings is not self.settings:
            self._algorithm = self.algorithm_type(self.options, self.space, self.settings)
        return self._algorithm

    @property
    def has_surrogate(self) -> bool:
        """Whether its algorithm has a model, and so `predict` and the Δ."""
        return self.algorithm_type.has_surrogate

    def ask(self, n: int | None = None) -> Batch:
        """Return up to `n` trials, or the algorithm's own batch; none when the search is done.

        Raises:
            PendingError: from `ask()`, so that a loop cannot spin, when nothing can be offered until pending results
                arrive. `ask(n)` is then empty.
            AskTellError: `n` is no whole number from 0 up, or more than one ask can give.
        """
        state = self._state
        first = self._trials.next_id
        wanted = None if n is None else self._checked_count(n)
        if wanted != 0:  # a paused study is asked for nothing again and again, and must stay as it is
            schedule.cancel_unwanted(state)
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
        direction: Direction | UnsetType | None = UNSET,
        objective: str | UnsetType | None = UNSET,
        objectives: Mapping[str, Direction] | UnsetType | None = UNSET,
        fit: Mapping[str, Observed] | UnsetType | None = UNSET,
        require: Iterable[str] | UnsetType | None = UNSET,
        noise: Noise | UnsetType = UNSET,
    ) -> None:
        """Go on after a stop, with a new budget or new rules, or change the space or the goal. Every result is kept.

        Args:
            budget: the new total; None for no limit.
            stop: rules in place of the old ones; None for none.
            space: with other ranges, choices, conditions or constraints; with further parameters; or with one
                fixed, freed, or of another kind that holds its old values.
            fill: for each added parameter, the value that the earlier runs had.
            direction, objective, objectives, fit: as for `create`. Those of another kind of goal replace the old ones.
            require: limits in place of the old ones; None for none.
            noise: as for `create`. A known noise is dropped when other outputs are sought, unless it is given again.

        Raises:
            AskTellError: a trial does not fit the new space, or the algorithm cannot take the change. Nothing is
                changed.
        """
        given = {"budget": budget, "stop": stop, "require": require, "noise": noise}
        given |= {"direction": direction, "objective": objective, "objectives": objectives, "fit": fit}
        settings = checked_settings(self._state, {name: value for name, value in given.items() if value is not UNSET})
        event = Updated(
            settings.budget, settings.stop, settings=settings if is_new_goal(self._state, settings) else None
        )
        if space is not None:
            _check_is_space(space)
        elif fill is not None:
            raise AskTellError("fill gives the earlier value of a parameter that a new space adds. Give space too.")
        if space is None or space == self.space:
            self._check_algorithm_takes(self.space, settings)
            if settings != self.settings:
                self._state.commit(event)
            return
        change = checked_change(self._state, space, fill)
        self._check_algorithm_takes(change.new, carried_settings(settings, change))
        self._state.commit(msgspec.structs.replace(event, space=change.new.spec, fill=change.fill))

    def best(self) -> Best | None:
        """The answer, with its estimated mean and a 95 % interval; None before any result.

        With `objectives` it is the knee of the front. With `fit` its mean is the χ² of the mean outputs.
        """
        with limited_threads():
            return inference.best(self._context())

    def front(self) -> list[FrontPoint]:
        """The points whose estimated means no other beats in every objective, from the best in the first on.

        Under noise these are means by the surrogates, and a point need not have been run. If no point probably meets
        `require`, it holds only the nearest.

        Raises:
            AskTellError: the search has no `objectives`.
        """
        with limited_threads():
            return inference.front(self._context())

    def ranking(self, n: int = 10) -> list[Ranked]:
        """The answer and the next best distinct points, each with its chance of being the best and its difference.

        Args:
            n: the most points to give.

        Raises:
            AskTellError: `n` is no whole number from 1 up, or there are several objectives.
        """
        count = whole_number(n, "The number of points to rank", least=1)
        with limited_threads():
            return inference.ranking(self._context(), count)

    def status(self) -> Status:
        """The counts of trials, the iteration, the latest Δ and regret bound, and why the search has stopped."""
        state = self._state
        selects = isinstance(self.algorithm, Selection)
        last = state.history[-1] if state.history_is_current else provisional_row(self)
        regret, why_no_regret = None, None
        if last is not None and (selects or self.has_surrogate):
            with limited_threads():
                context = self._context()
                regret = context.cached("the regret", lambda: inference.regret(context, last, RISK))
                why_no_regret = inference.why_no_regret(context)
        return Status(
            iteration=len(state.history) if last is None else last.iteration,
            complete=state.table.count(COMPLETE),
            pending=state.table.count(PENDING),
            failed=state.table.count(FAILED),
            deltas=None if last is None else last.deltas,
            stop_reason=stop_reason(state),
            regret=regret,
            why_no_regret=why_no_regret,
            confidence=last.measures.get("confidence") if selects and last is not None else None,
        )

    @property
    def history(self) -> list[Progress]:
        """A row for each iteration, and a provisional last one if results have come since."""
        last = None if self._state.history_is_current else provisional_row(self)
        rows = [*self._state.history, *([] if last is None else [last])]
        return [msgspec.structs.replace(row, params=dict(row.params), measures=dict(row.measures)) for row in rows]

    def predict(self, points: Iterable[Mapping[str, Any]] | Floats, output: str | None = None) -> tuple[Floats, Floats]:
        """The surrogate's mean and standard deviation, as two arrays in the objective's units.

        Args:
            points: a list of params dicts, or rows as in `Batch.x`.
            output: the name of another output, to predict in place of the objective. A series gives a row a point.

        Raises:
            AskTellError: the algorithm has no surrogate, there is no result yet or no such output, or a point is out
                of bounds.
        """
        if not self.has_surrogate:
            raise AskTellError(f"{self.name} has no surrogate to predict with. Use auto or gps-c.")
        u = self.space.cube.to_unit(_rows_of(self.space, points))
        with limited_threads():
            return inference.predict(self._context(), u, output)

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
        return display.html_of(self)

    def __repr__(self) -> str:
        budget = "" if self.settings.budget is None else f" of {self.settings.budget}"
        return f"<{self.name} to {self.settings.goal.purpose}: {self._state.asked}{budget} trials asked>"

    def _attach(self, state: OptimizerState) -> None:
        self._state = state
        self._trials = TrialView(state)
        self.options = parse_options(state.settings.options, self.algorithm_type.Options, self.name)
        self._algorithm = self.algorithm_type(self.options, state.space, state.settings)

    def _step(self, n: int | None) -> int:
        """Commit the next few trials, or a stop, and return how many trials are new."""
        state = self._state
        before = self._trials.next_id
        event = schedule.users_runs(state, n)
        if event is not None:
            state.commit(event)
        elif state.left_to_search != 0:
            self._search(n)
        if self._trials.next_id == before and state.left_to_search == 0:
            self._confirm(n)
        return self._trials.next_id - before

    def _search(self, n: int | None) -> None:
        """Make an iteration if one is due, and then take the algorithm's proposal, unless a rule stops the search."""
        algorithm = self.algorithm
        room = self._state.left_to_search
        most = None if n is None else schedule.least(n, room)
        learned, has_iterated = self._iterated()
        context = self._context(learned)
        row = history_row(context) if has_iterated else None
        x = None
        seeds = None
        reason = self._rule_met(context, row)
        if reason is None:
            proposal = algorithm.propose(learned, self._trials, most)
            if self._is_plug_in:
                proposal = checks.checked_proposal(proposal, algorithm, self._trials)
            learned = self._checked(proposal.state, learned)
            x, seeds, reason = self._trials_from(proposal, room if most is None else most)
        if x is not None or reason is not None or has_iterated:
            changed = None if learned is self._stored_state() else StoredState(algorithm.state_version, learned)
            self._state.commit(Asked(x, seeds, state=changed, progress=row, stop_reason=reason))

    def _trials_from(
        self, proposal: Proposal[StateT], most: int | None
    ) -> tuple[Floats | None, Ints | None, StopReason | None]:
        """Return the rows and the seeds of the proposed trials, and a reason if the search can go no further."""
        state = self._state
        algorithm = self.algorithm
        u = proposal.u[:most]
        if not len(u):
            return None, None, None if state.table.count(PENDING) else self._reason_for_no_proposal()
        if not np.isfinite(u).all():
            raise FloatingPointError(f"{self.name} proposed a point that is not finite. Every result is kept.")
        x = algorithm.rows(u) if isinstance(algorithm, Selection) else state.rounded(self.space.cube.from_unit(u))
        reason: StopReason | None = None
        if self.settings.deterministic and algorithm.avoids_repeats:
            tried = algorithm.cached("the tried points", None, lambda: repeats.Tried(state)).keys()
            x = repeats.without_repeats(x, self.space, tried, self._trials.rng("repeats"), state.rounded)
            if len(x) < len(u) or repeats.is_exhausted(self.space, tried, x):
                reason = "exhausted"
        if not len(x):
            return None, None, reason
        seeds = schedule.new_seeds(state, len(x))
        if proposal.seed_from is not None:
            seeds = repeats.unused_seeds(x, state.seeds(proposal.seed_from[: len(x)]), seeds, state.table)
        return x, seeds, reason

    def _reason_for_no_proposal(self) -> StopReason:
        if not isinstance(self.algorithm, Selection):
            return "converged"
        return "exhausted" if self.algorithm.recommend(self._context().learned, self._trials) is None else "selected"

    def _rule_met(self, context: Context, row: Progress | None) -> StopReason | None:
        state = self._state
        stop = self.settings.stop
        sign = self.settings.sign
        if stop.seconds is not None and state.seconds_at(time.time()) >= stop.seconds and state.asked:
            return "seconds"
        if row is None:
            # An exact result needs no iteration to be believed.
            exact = best_result(context) if stop.target is not None and self.settings.deterministic else None
            return "target" if exact is not None and reaches_target(stop, in_user_terms(context, exact), sign) else None
        since = max(state.search.rules_from, len(state.history) - (stop.patience or 0))
        met = rule_met(stop, row, state.history[since:], sign)
        risk = risk_of_look(state.search.changes_at_last_row, state.search.changes)
        if met is not None or stop.regret is None or risk is None:
            return met
        bound = inference.regret(context, row, risk)
        return "regret" if bound is not None and bound <= stop.regret else None

    def _confirm(self, n: int | None) -> None:
        """Rerun the answer, or a spread of its front, once every result of the search is in."""
        state = self._state
        room = left_to_confirm(self._state)
        if room and state.search.confirming_from is not None:
            state.commit(schedule.further_reruns(state, schedule.least(room, n)))
            return
        if not room or state.table.count(PENDING):
            return
        context = self._context()
        algorithm = self.algorithm
        answer = current_answer(context)
        if answer is None:
            return
        rows = [self.space.row(answer.params, constrained=False)]
        front = algorithm.front(context.learned, self._trials) if isinstance(algorithm, AnyGoal) else None
        if front:
            count = state.goal.points_to_confirm(room, self.settings.deterministic)
            rows = [context.row_at(each.point) for each in front[:count]]
        progress = None if state.history_is_current else history_row(context)
        state.commit(schedule.first_reruns(state, np.array(rows), schedule.least(room, n), progress))

    def _context(self, learned: StateT | None = None) -> Context:
        """Return the search as it stands. By default that is after the iteration that is due, which is not stored."""
        if learned is None:
            learned = self.algorithm.cached("the provisional state", self._state.revision, self._iterated)[0]
        return Context(self._state, self._trials, self.algorithm, learned, self._is_plug_in)

    def _iterated(self) -> tuple[StateT, bool]:
        """Return the algorithm's state after the iteration that is due, and whether one is."""
        state = self._stored_state()
        if state is None:
            state = self._checked(self.algorithm.start(self._trials))
        learned = self.algorithm.learn(state, self._trials)
        return (state, False) if learned is None else (self._checked(learned, state), True)

    def _stored_state(self) -> StateT | None:
        """Return None before the first ask, after a change of space or goal, and for a state of an older version."""
        stored = self._state.algorithm_state
        algorithm = self.algorithm
        if stored is None or stored.version < algorithm.state_version:
            return None
        if stored.version > algorithm.state_version:
            what = f"the package that gives {self.name}" if self._is_plug_in else "asktell"
            raise AskTellError(f"A newer version of {self.name} wrote this state. Upgrade {what}.")
        if not isinstance(stored.data, algorithm.State):
            try:
                typed = codec.convert(stored.data, algorithm.State)
            except msgspec.ValidationError as error:
                raise snapshot.damaged(f"in the record of {self.name}, {error}") from None
            if not algorithm.is_valid(typed, self._trials):
                raise snapshot.damaged(f"the record of {self.name} does not fit the space")
            stored = self._state.algorithm_state = msgspec.structs.replace(stored, data=typed)
        return stored.data

    def _checked(self, state: StateT, known: StateT | None = None) -> StateT:
        is_new = known is None or state is not known
        return checks.checked_state(state, self.algorithm) if self._is_plug_in and is_new else state

    def _checked_count(self, n: int) -> int:
        count = whole_number(n, "The number of trials to ask", least=0)
        most = limits.trials_in_one_ask(len(self.space.names))
        if min(count, self.settings.budget or count) > most:
            raise AskTellError(f"One ask gives at most {most:,} trials of this space, not {count:,}. Ask in parts.")
        return count

    def _check_algorithm_takes(self, space: Space, settings: Settings) -> None:
        algorithm = self.algorithm_type(self.options, space, settings)
        name = self.name
        if not settings.goal.is_mean_value and not isinstance(algorithm, AnyGoal):
            raise AskTellError(
                f"{name} seeks the best of one objective, and cannot take {settings.goal.keyword}. Use auto."
            )
        if settings.require and not algorithm.takes_require:
            raise AskTellError(f"{name} cannot weigh limits on outputs. Use auto, or drop require.")
        fix = "Stop on patience or seconds, or use auto."
        if not algorithm.has_surrogate and any(threshold is not None for threshold in settings.stop.thresholds):
            raise AskTellError(f"{name} has no surrogate, and so no Δ to stop on. {fix}")
        algorithm.check()
        if not algorithm.has_surrogate and settings.stop.regret is not None:
            raise AskTellError(f"{name} has no surrogate to bound the regret with. {fix}")


def provisional_state(optimizer: Optimizer[Any, Any]) -> tuple[Any, TrialView]:
    """Return the arguments of its algorithm's methods, for every result so far."""
    context = optimizer._context()
    return context.learned, context.trials


def provisional_row(optimizer: Optimizer[Any, Any]) -> Progress | None:
    """Return the row that the next iteration would add to the history."""
    with limited_threads():
        context = optimizer._context()
        return context.cached("the provisional row", lambda: history_row(context, provisional=True))


def resumed(kind: type[OptimizerT], state: OptimizerState) -> OptimizerT:
    """The optimizer of a state that was stored."""
    optimizer = kind.__new__(kind)
    optimizer._attach(state)
    optimizer._stored_state()  # a damaged state is refused now, not at some later ask
    return optimizer


def holding(algorithm: type[Algorithm[Any, Any]]) -> type[Optimizer[Any, Any]]:
    """The class of the optimizers that hold an outside algorithm."""
    members = {"name": algorithm.name, "algorithm_type": algorithm, "_is_plug_in": True, "__doc__": algorithm.__doc__}
    return type(algorithm.__name__, (Optimizer,), members)


def _rows_of(space: Space, points: Any) -> Floats:
    width = len(space.names)
    if isinstance(points, np.ndarray) and points.dtype.kind in "fiu":
        x = points.astype(float)
        if x.ndim != 2 or x.shape[1] != width or not space.cube.contains(space.cube.without_inactive(x)).all():
            raise AskTellError(f"predict takes rows of {width} numbers, within the bounds and on the steps.")
        return x
    if isinstance(points, Mapping) or not isinstance(points, Iterable):
        raise AskTellError("predict takes a list of points. Put a single one in a list.")
    return np.array([space.row(params, constrained=False) for params in points]).reshape(-1, width)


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
