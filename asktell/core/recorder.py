"""The calls that only record. They need no algorithm, so a result is never lost to a numerical failure."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from msgspec.structs import replace

from asktell import limits
from asktell.arrays import Bools, Ints
from asktell.core import queue
from asktell.core.events import Added, Enqueued, Outcomes, Released, Retracted, Retried, Timing, Told
from asktell.core.results.outcomes import check_partial, failures, is_several, many_outcomes, one_outcome, select
from asktell.core.results.table import COMPLETE, FAILED, PENDING, RETRACTED, STATES, TrialTable
from asktell.core.results.trials import Batch, Trial, trial_of
from asktell.core.schedule import is_spent, room_for_queue
from asktell.core.settings import Settings
from asktell.core.state import OptimizerState
from asktell.errors import AskTellError, ConflictError, brief, listed
from asktell.space import Outside, Space
from asktell.space.parameters import whole_number

Trials = Trial | int | Iterable[Trial | int]  # one trial or its id, or several: a Batch, a list, an array of ids


class Recorder:
    def __init__(self, state: OptimizerState) -> None:
        self._state = state

    @property
    def space(self) -> Space:
        """The parameters and their constraints, as of the last `update`."""
        return self._state.space

    @property
    def settings(self) -> Settings:
        """The keywords of `create`, checked and read-only, with the seed that was drawn if none was given."""
        return self._state.settings

    @property
    def trials(self) -> Batch:
        """Every trial, in the order of their ids."""
        return Batch(self._state, np.arange(len(self._state.table)))

    @property
    def pending(self) -> Batch:
        """The trials that await a result."""
        return Batch(self._state, self._state.table.ids(PENDING))

    @property
    def done(self) -> bool:
        """Nothing more to offer, and nothing pending."""
        return is_spent(self._state) and not self._state.table.count(PENDING)

    def tell(self, trial: Trials, value: Any, *, stderr: Any = None, gradient: Any = None) -> None:
        """Record the result of one trial, or a result for each of several.

        Args:
            trial: a trial or its id, or several of them.
            value: a number, or a dict of outputs that are numbers or lists. NaN and ±inf record a failure.
            stderr: its standard error, if that is known.
            gradient: its slopes, by name or in the declared order.

        Raises:
            ConflictError: the trial has a different result already. Telling the same one again is harmless.
            AskTellError: there is no such trial, or a value is no number. Nothing is recorded.
        """
        state = self._state
        ids = ids_of(state, trial)
        # A run that began under an earlier goal may lack an output that is needed now.
        is_earlier = bool(len(ids)) and ids.max() < state.search.first_trial_of_goal
        if is_several(trial):
            outcomes = many_outcomes(self.space, state.goal, len(ids), value, stderr, gradient, partial=is_earlier)
        else:
            outcomes = one_outcome(self.space, state.goal, value, stderr, gradient, partial=is_earlier)
        if is_earlier:
            _check_not_ambiguous(state, value, outcomes)
        record(state, ids, outcomes)

    def fail(self, trial: Trials, reason: str = "") -> None:
        """The point could not be simulated. No value is invented, and the search avoids such places.

        Args:
            trial: a trial or its id, or several of them.
            reason: is kept with the trial.

        Raises:
            AskTellError: there is no such trial, or it has a result already.
        """
        ids = ids_of(self._state, trial)
        record(self._state, ids, failures(len(ids), reason))

    def release(self, trial: Trials | None = None) -> None:
        """The worker was lost: offer this trial again, or every pending one. A finished trial is left alone.

        Raises:
            AskTellError: there is no such trial.
        """
        table = self._state.table
        ids = table.ids(PENDING) if trial is None else ids_of(self._state, trial)
        if len(ids := ids[(table.state[ids] == PENDING) & ~table.queued[ids]]):
            self._state.commit(Released(ids))

    def retract(self, trial: Trials) -> None:
        """Withdraw a wrong result from the model and the answer. The trial then accepts a new one.

        Raises:
            AskTellError: there is no such trial, or it is pending.
        """
        ids = ids_of(self._state, trial)
        states = self._state.table.state[ids]
        if (states == PENDING).any():
            raise AskTellError(f"Trial {ids[states == PENDING][0]} has no result to retract. Release it or fail it.")
        if len(ids := ids[states != RETRACTED]):
            self._state.commit(Retracted(ids))

    def retry(self, trial: Trials | None = None) -> None:
        """Offer a failed trial again, or every one in the space, with its id, seed and params. It costs no budget.

        Raises:
            AskTellError: the trial has not failed, or lies outside today's space.
        """
        table, may_run = self._state.table, self._state.may_run
        failed = table.ids(FAILED)
        ids = failed[may_run(failed)] if trial is None else ids_of(self._state, trial)
        ids = ids[table.state[ids] != PENDING]
        if len(wrong := ids[table.state[ids] != FAILED]):
            raise AskTellError(
                f"Trial {wrong[0]} is {STATES[table.state[wrong[0]]]}, and only a failed trial can be retried. "
                "To replace a wrong result, retract it and tell the right one."
            )
        if len(wrong := ids[~may_run(ids)]):
            raise AskTellError(f"Trial {wrong[0]} lies outside today's space. Widen the bounds before you retry it.")
        if len(ids):
            self._state.commit(Retried(ids))

    def add(
        self,
        params: Mapping[str, Any],
        value: Any,
        *,
        stderr: Any = None,
        gradient: Any = None,
        seed: int | None = None,
        outside: Outside = "refuse",
    ) -> Trial:
        """Record a result that was never asked for. It costs no budget.

        Args:
            params: the point, by name.
            value, stderr, gradient: as for `tell`, but an output that was not measured may be left out.
            seed: the one that it ran on, if known.
            outside: with "keep", a point that is not in the space informs the model, but is never the answer.

        Raises:
            AskTellError: the point is not in the space, or a value is no number.
        """
        id = len(self._state.table)
        x = self.space.row(params, outside=outside)[None]
        outcomes = one_outcome(self.space, self._state.goal, value, stderr, gradient, partial=True)
        if not outcomes.failed[0]:
            check_partial([*outcomes.outputs, *outcomes.series], self._state.goal)
        largest = self.settings.largest_seed
        if seed is not None and whole_number(seed, "seed", least=1) > largest:
            raise AskTellError(f"A trial's seed lies from 1 to {largest}, unlike {seed}. Leave it out.")
        seeds = self._state.seeds(np.array([id])) if seed is None else np.array([int(seed)])
        self._state.commit(Added(x, seeds, outcomes, outside == "keep" and not self.space.contains(x)[0]))
        return trial_of(self._state, id)

    def enqueue(self, params: Mapping[str, Any], runs: int = 1) -> None:
        """Have a point run. Its runs are asked next, each on a seed of its own, and count against the budget.

        Args:
            params: the point, by name.
            runs: how many times.

        Raises:
            AskTellError: the point is not in the space, or the budget cannot pay for the runs.
        """
        state = self._state
        x = self.space.row(params)
        runs = whole_number(runs, "runs", least=1)
        if runs > (most := limits.trials_in_one_ask(len(x))):
            raise AskTellError(f"One call enqueues at most {most:,} runs, not {runs:,}. Enqueue fewer.")
        if (room := room_for_queue(state)) is not None and (lack := queue.length(state.queue) + runs - room) > 0:
            raise AskTellError(
                f"The budget has room for {max(0, runs - lack)} more enqueued runs, not {runs}. "
                f"Raise it by {lack} with update first."
            )
        state.commit(Enqueued(queue.Waiting(tuple(x.tolist()), runs)))


def state_of(recorder: Recorder) -> OptimizerState:
    """Return the state, for the layers above. It is no attribute, because users must not build on it."""
    return recorder._state


def ids_of(state: OptimizerState, trials: Trials) -> Ints:
    table = state.table
    seeds = None
    if isinstance(trials, Batch):
        ids, seeds = trials.ids, trials.seeds
    elif isinstance(trials, np.ndarray) and trials.ndim == 1 and trials.dtype.kind in "iu":
        ids = trials.astype(np.int64)
    else:
        items: list[Any] = list(trials) if is_several(trials) else [trials]
        ids = np.array([_id_of(item) for item in items], np.int64)
        if all(isinstance(item, Trial) for item in items):
            seeds = np.array([item.seed for item in items])
    if (unknown := (ids < 0) | (ids >= len(table))).any():
        known = f"The ids run from 0 to {len(table) - 1}." if len(table) else "Ask for one first."
        raise AskTellError(f"There is no trial {ids[unknown][0]}. {known}")
    if seeds is not None and (foreign := table.seed[ids] != seeds).any():
        raise AskTellError(f"Trial {ids[foreign][0]} came from another optimizer. Tell that one, or use add.")
    if len(ids) > 1 and (repeats := np.diff(np.sort(ids)) == 0).any():
        raise AskTellError(f"Trial {np.sort(ids)[1:][repeats][0]} is listed twice. List each once.")
    return ids


def record(state: OptimizerState, ids: Ints, outcomes: Outcomes, timing: Timing | None = None) -> None:
    table = state.table
    if any(rows.shape[1] != table.width for rows in outcomes.gradients.values()):
        outcomes = replace(outcomes, gradients={})  # of a run that began before a parameter was added
    states = table.state[ids]
    settled = states == COMPLETE
    if settled.any():
        for row in np.flatnonzero(settled & ~table.released[ids] & _differ(table, ids, outcomes)).tolist():
            raise _conflict(state, ids[row], select(outcomes, np.arange(len(ids)) == row))
    new = ~settled & ~((states == FAILED) & outcomes.failed)
    if new.any():
        state.commit(Told(ids, outcomes, timing) if new.all() else Told(ids[new], select(outcomes, new)))


def _check_not_ambiguous(state: OptimizerState, told: Any, outcomes: Outcomes) -> None:
    """Refuse a plain number for a trial from before the goal changed, where it may be the old objective."""
    has_names = isinstance(told, Mapping) or (is_several(told) and any(isinstance(row, Mapping) for row in told))
    names = {*state.table.outputs.names, *state.table.series, *outcomes.outputs, *outcomes.series}
    if not has_names and len(names) > 1 and not outcomes.failed.all():
        raise AskTellError(
            f"The trial was asked before the goal changed, so its result could be any of {listed(sorted(names))}. "
            "Tell a dict that names it."
        )


def _differ(table: TrialTable, ids: Ints, outcomes: Outcomes) -> Bools:
    """Where anything told now contradicts what is stored."""
    differ = outcomes.failed.copy()
    for name, told_series in outcomes.series.items():
        stored_series = table.series.get(name, {})
        differ |= [stored_series.get(id, new) != new for id, new in zip(ids.tolist(), told_series, strict=True)]
    kinds = (table.outputs, outcomes.outputs), (table.stderr, outcomes.stderr), (table.gradients, outcomes.gradients)
    for stored, told in kinds:
        for name, column in told.items():
            differ |= (np.abs(stored[name][ids] - column) > 0).reshape(len(ids), -1).any(axis=1)
    return differ


def _conflict(state: OptimizerState, id: int, outcomes: Outcomes) -> ConflictError:
    stored = state.table.value[id]
    value = outcomes.outputs.get(state.goal.value_output or "", [stored])[0]
    told = "a failure" if outcomes.failed[0] else value if abs(value - stored) > 0 else "other outputs"
    has = "a result" if np.isnan(stored) else f"the result {stored}"
    return ConflictError(
        f"Trial {id} already has {has}, and cannot take {told}. If the first was wrong, retract it and tell again."
    )


def _id_of(trial: object) -> int:
    if isinstance(trial, Trial):
        return trial.id
    if isinstance(trial, numbers.Real | np.ndarray) and not isinstance(trial, bool):
        return whole_number(trial, "A trial's id")
    raise AskTellError(f"Expected a trial or its id, not {brief(trial)}.")
