"""The calls that only record. They need no algorithm, so a result is never lost to a numerical failure."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from asktell.arrays import Bools, Ints
from asktell.core.events import Added, Outcomes, Released, Retracted, Retried, Timing, Told
from asktell.core.ledger import COMPLETE, CONFIRMING, FAILED, PENDING, RETRACTED, STATES
from asktell.core.outcomes import failures, is_several, many_outcomes, one_outcome, select
from asktell.core.progress import StopReason
from asktell.core.settings import Settings
from asktell.core.state import State
from asktell.core.streams import trial_seeds
from asktell.core.trials import Batch, Trial, trial_of
from asktell.errors import AskTellError, ConflictError, brief
from asktell.space import Outside, Space
from asktell.space.parameters import whole_number

Trials = Trial | int | Iterable[Trial | int]  # one trial or its id, or several: a Batch, a list, an array of ids


class Recorder:
    def __init__(self, state: State) -> None:
        self._state = state

    @property
    def space(self) -> Space:
        return self._state.space

    @property
    def settings(self) -> Settings:
        return self._state.settings

    @property
    def trials(self) -> Batch:
        """Every trial, in the order of their ids."""
        return Batch(self._state, np.arange(len(self._state.ledger)))

    @property
    def pending(self) -> Batch:
        """The trials that await a result."""
        return Batch(self._state, self._state.ledger.ids(PENDING))

    @property
    def done(self) -> bool:
        """Nothing more to offer, and nothing pending."""
        return self._search_room() == 0 and self._confirming_room() == 0 and not self._state.ledger.count(PENDING)

    def tell(self, trial: Trials, value: Any, *, stderr: Any = None, gradient: Any = None) -> None:
        """Record the result of one trial, or a result for each of several.

        A result is a number or a dict of outputs; NaN and ±inf record a failure. `stderr` is its standard
        error, and `gradient` its slopes, by name or in the declared order. Telling the same result again is
        harmless; a different one raises ConflictError.
        """
        ids = self._ids(trial)
        if is_several(trial):
            self._record(ids, many_outcomes(self.space, self.settings, len(ids), value, stderr, gradient))
        else:
            self._record(ids, one_outcome(self.space, self.settings, value, stderr, gradient))

    def fail(self, trial: Trials, reason: str = "") -> None:
        """The point could not be simulated. No value is invented, and the search avoids such places."""
        ids = self._ids(trial)
        self._record(ids, failures(len(ids), reason))

    def release(self, trial: Trials | None = None) -> None:
        """The worker was lost: offer this trial again, or every pending one. A finished trial is left alone."""
        ledger = self._state.ledger
        ids = ledger.ids(PENDING) if trial is None else self._ids(trial)
        if len(ids := ids[(ledger.state[ids] == PENDING) & ~ledger.queued[ids]]):
            self._state.commit(Released(ids))

    def retract(self, trial: Trials) -> None:
        """Withdraw a wrong result from the model and the answer. The trial then accepts a new one."""
        ids = self._ids(trial)
        states = self._state.ledger.state[ids]
        if (states == PENDING).any():
            raise AskTellError(f"Trial {ids[states == PENDING][0]} has no result to retract. Release it or fail it.")
        if len(ids := ids[states != RETRACTED]):
            self._state.commit(Retracted(ids))

    def retry(self, trial: Trials | None = None) -> None:
        """Offer a failed trial again, or every one in the space, with its id, seed and params. It costs no budget."""
        ledger = self._state.ledger
        ids = np.flatnonzero((ledger.state == FAILED) & ledger.inside) if trial is None else self._ids(trial)
        ids = ids[ledger.state[ids] != PENDING]
        if len(wrong := ids[ledger.state[ids] != FAILED]):
            raise AskTellError(
                f"Trial {wrong[0]} is {STATES[ledger.state[wrong[0]]]}, and only a failed trial can be retried. "
                "To replace a wrong result, retract it and tell the right one."
            )
        if len(wrong := ids[~ledger.inside[ids]]):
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
        """Record a result that was never asked for. It costs no budget. `seed` is the one it ran on, if known.

        With `outside="keep"`, a point that is not in the space informs the model, but is never the answer.
        """
        id = len(self._state.ledger)
        x = self.space.row(params, outside=outside)[None]
        outcomes = one_outcome(self.space, self.settings, value, stderr, gradient)
        largest = self.settings.largest_seed
        if seed is not None and whole_number(seed, "seed", least=1) > largest:
            raise AskTellError(f"A trial's seed lies from 1 to {largest}, unlike {seed}. Leave it out.")
        seeds = self._seeds(np.array([id])) if seed is None else np.array([int(seed)])
        self._state.commit(Added(x, seeds, outcomes, outside == "keep" and not self.space.contains(x)[0]))
        return trial_of(self._state, id)

    def _seeds(self, ids: Ints) -> Ints:
        return trial_seeds(self.settings.seed, ids, self.settings.max_seed)

    def _search_room(self) -> int | None:
        """How many more trials the search may ask; None for no limit."""
        search, budget = self._state.search, self.settings.budget
        if search.stop_reason is not None or search.confirming_from is not None:
            return 0
        if budget is None:
            return None
        left, kept = max(0, budget - self._state.asked), self.settings.confirm
        if 0 < left <= kept and not self._has_result() and not self._state.ledger.count(PENDING):
            return left  # with nothing to confirm, the runs that were kept for it go to the search
        return max(0, left - kept)

    def _confirming_room(self) -> int:
        """How many reruns of the answer are still to be asked."""
        search, settings = self._state.search, self.settings
        if not settings.confirm or settings.budget is None or not self._has_result():
            return 0
        left = max(0, settings.budget - self._state.asked)
        return left if search.stop_reason is None else max(0, min(left, settings.confirm - len(self._confirming_ids())))

    def _has_result(self) -> bool:
        ledger = self._state.ledger
        return bool((ledger.inside & (ledger.state == COMPLETE)).any())

    def _confirming_ids(self) -> Ints:
        ledger, first = self._state.ledger, self._state.search.confirming_from
        return np.arange(0) if first is None else first + np.flatnonzero(ledger.origin[first:] == CONFIRMING)

    def _stop_reason(self) -> StopReason | None:
        spent = self._search_room() == 0 and self._confirming_room() == 0
        return self._state.search.stop_reason or ("budget" if spent else None)

    def _ids(self, trials: Trials) -> Ints:
        ledger = self._state.ledger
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
        if (unknown := (ids < 0) | (ids >= len(ledger))).any():
            known = f"The ids run from 0 to {len(ledger) - 1}." if len(ledger) else "Ask for one first."
            raise AskTellError(f"There is no trial {ids[unknown][0]}. {known}")
        if seeds is not None and (foreign := ledger.seed[ids] != seeds).any():
            raise AskTellError(f"Trial {ids[foreign][0]} came from another optimizer. Tell that one, or use add.")
        if len(ids) > 1 and (repeats := np.diff(np.sort(ids)) == 0).any():
            raise AskTellError(f"Trial {np.sort(ids)[1:][repeats][0]} is listed twice. List each once.")
        return ids

    def _record(self, ids: Ints, outcomes: Outcomes, timing: Timing | None = None) -> None:
        ledger = self._state.ledger
        states = ledger.state[ids]
        settled = states == COMPLETE
        if settled.any() and (clash := settled & ~ledger.released[ids] & self._differ(ids, outcomes)).any():
            id, value = ids[clash][0], outcomes.values[clash][0]
            told = "a failure" if np.isnan(value) else "other outputs" if value == ledger.value[id] else value
            raise ConflictError(
                f"Trial {id} already has the result {ledger.value[id]}, and cannot take {told}. "
                "If the first was wrong, retract it and tell again."
            )
        new = ~settled & ~((states == FAILED) & np.isnan(outcomes.values))
        if new.any():
            self._state.commit(Told(ids, outcomes, timing) if new.all() else Told(ids[new], select(outcomes, new)))

    def _differ(self, ids: Ints, outcomes: Outcomes) -> Bools:
        """Where anything told now contradicts what is stored."""
        ledger = self._state.ledger
        pairs = [
            (ledger.output(name), column) for name, column in outcomes.outputs.items() if name in ledger.output_names
        ]
        if outcomes.stderr is not None:
            pairs.append((ledger.stderr, outcomes.stderr))
        if outcomes.gradients is not None and ledger.has_gradients:
            pairs.append((ledger.gradient, outcomes.gradients))
        differ = ledger.value[ids] != outcomes.values
        for stored, told in pairs:
            differ |= (np.abs(stored[ids] - told) > 0).reshape(len(ids), -1).any(axis=1)
        return np.asarray(differ)


def _id_of(trial: object) -> int:
    if isinstance(trial, Trial):
        return trial.id
    if isinstance(trial, numbers.Real | np.ndarray) and not isinstance(trial, bool):
        return whole_number(trial, "A trial's id")
    raise AskTellError(f"Expected a trial or its id, not {brief(trial)}.")
