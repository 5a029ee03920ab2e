"""All that an optimizer knows, and how each event changes it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated

import msgspec
import numpy as np

from asktell import limits
from asktell.arrays import Bools, Codes, Floats, Ints, Rng, same_rows, unpacked
from asktell.core import queue
from asktell.core.budget import Budget
from asktell.core.events import (
    Added,
    Asked,
    Enqueued,
    Event,
    Outcomes,
    Released,
    Reoffered,
    Retracted,
    Retried,
    StoredState,
    Timing,
    Told,
    Updated,
)
from asktell.core.history import History
from asktell.core.points.rounding import Formats, rounded
from asktell.core.points.streams import stream, trial_seeds
from asktell.core.progress import StopReason
from asktell.core.queue import Queue, Rows
from asktell.core.results.table import ADDED, COMPLETE, CONFIRMING, ORIGINS, PENDING, RETRACTED, TrialTable
from asktell.core.settings import Settings
from asktell.core.space_change import carried_history, carried_queue, carried_settings
from asktell.goals.goal import UNNAMED, Goal
from asktell.space import Space
from asktell.space.changing import Change

Count = Annotated[int, msgspec.Meta(ge=0, le=limits.EXACT_INTEGER)]


class Search(msgspec.Struct, forbid_unknown_fields=True):
    """Where the search stands."""

    changes: Count = 0  # results told, added, retracted or retried so far; a new space or goal counts as one more
    changes_at_last_row: Count = 0
    rules_from: Count = 0  # the first row of the history under today's stop rules
    stop_reason: StopReason | None = None  # never "budget", which the table shows
    confirming_from: Count | None = None  # the id of the first trial that reruns today's answer
    # The clock runs only under a `seconds` rule, so that equal runs otherwise give equal snapshots.
    seconds: float = 0.0
    clock: float | None = None  # when `seconds` was last advanced; None while paused
    queue: Queue = ()
    spread: Rows = ()  # the points that the confirming runs take in turn, if there are several
    first_trial_of_goal: Count = 0  # the id of the first trial that was asked under today's goal
    first_row_of_goal: Count = 0  # and the first row of the history. The earlier ones answer another question


class OptimizerState:
    def __init__(self, space: Space, settings: Settings) -> None:
        self.space, self.settings = space, settings
        self.table = TrialTable(len(space.names))
        self.history = History()
        self.algorithm_state: StoredState | None = None
        self.search = Search()
        self.has_drawn_seed = False  # as against a given one; known only until the state is stored
        self.formats: Formats = {}  # the number formats of a study's simulator, which no snapshot holds
        self._replayed: list[Ints] | None = None  # in a replay, the results that the goal has yet to be applied to
        self.revision = 0  # rises with every event; the key of caches
        self.listener: Callable[[Event], None] | None = None  # a study's journal; if it raises, nothing changes

    @property
    def goal(self) -> Goal:
        return self.settings.goal

    @property
    def status(self) -> Codes:
        """The state of each trial as the search sees it. A result that lacks a needed output counts as retracted."""
        table = self.table
        return np.where(table.incomplete, np.int8(RETRACTED), table.state) if table.incomplete.any() else table.state

    @property
    def budget(self) -> Budget:
        return Budget.of(self.settings.budget, self.table)

    @property
    def asked(self) -> int:
        """How many trials count against the budget."""
        return self.budget.spent

    @property
    def left_to_search(self) -> int | None:
        """How many more trials the search may ask, or None for no limit."""
        if self.search.stop_reason is not None or self.search.confirming_from is not None:
            return 0
        if self.settings.budget is None:
            return None
        budget = self.budget
        left = budget.left(self.settings.confirm)
        if left == 0 and not self.has_result and not self.table.count(PENDING):
            return budget.left()  # with nothing to confirm, the runs that were kept for it go to the search
        return left

    @property
    def has_result(self) -> bool:
        """Whether any result is one that an answer could come from."""
        return bool((self.table.inside & (self.status == COMPLETE)).any())

    @property
    def history_is_current(self) -> bool:
        """Whether the last row of the history has seen every result."""
        return bool(self.history) and self.search.changes == self.search.changes_at_last_row

    @property
    def queue(self) -> Queue:
        return self.search.queue

    @property
    def other_outputs(self) -> list[str]:
        """The names of the numbers that were told, apart from the one that is a trial's value."""
        return [name for name in self.table.outputs.names if name != self.goal.value_output]

    @property
    def named_outputs(self) -> list[str]:
        """The same, after the objective if that has a name."""
        return [*filter(None, [self.settings.objective]), *self.other_outputs]

    @property
    def stderr(self) -> Floats:
        """The standard error that was told of each trial's value."""
        return self.table.stderr[self.goal.value_output]

    @property
    def gradient(self) -> Floats | None:
        """The gradient that was told of each trial's value, or None if none ever was."""
        gradients = self.table.gradients
        return gradients[self.goal.value_output] if self.goal.value_output in gradients.names else None

    @property
    def baseline(self) -> Floats | None:
        """Today's design as a row, if there is one."""
        params = self.settings.baseline
        return self.space.row(params, outside="keep") if params else None

    @property
    def reruns(self) -> Ints:
        """The confirming runs of today's answer or front, and those of the baseline that are paired with them."""
        first = self.search.confirming_from
        if first is None:
            return np.arange(0)
        return first + np.flatnonzero(self.table.origin[first:] == CONFIRMING)

    @property
    def reruns_of_answer(self) -> Ints:
        """The confirming runs without those of the baseline."""
        ids = self.reruns
        x = self.table.x
        return ids[same_rows(x[ids], x[ids[:1]])] if queue.pairs_baseline(self.settings) else ids

    def at_baseline(self, ids: Ints) -> Bools:
        if (x := self.baseline) is None:
            return np.zeros(len(ids), bool)
        return same_rows(self.table.x[ids], x)

    def may_run(self, ids: Ints) -> Bools:
        """Which trials lie in today's space, or at the baseline, which need not."""
        return self.table.inside[ids] | self.at_baseline(ids)

    def rounded(self, x: Floats) -> Floats:
        """Return the nearest rows that the simulator's number formats write exactly."""
        return rounded(x, self.space, self.formats)

    def stream(self, purpose: str, *counters: int) -> Rng:
        return stream(self.settings.seed, purpose, *counters)

    def seeds(self, ids: Ints) -> Ints:
        """The seed that each id carries unless it shares another's."""
        return trial_seeds(self.settings.seed, ids, self.settings.max_seed)

    def margins(self, ids: Ints) -> Floats:
        """Return by how much each result meets each limit, as (trials, limits). It is negative for a miss."""
        return self.goal.margins(lambda name: self.output(name, ids), len(ids))

    def output(self, name: str, ids: Ints) -> Floats:
        """Return an output of each trial, with a row each for a fitted series. It is NaN where a trial lacks it."""
        if name not in self.goal.series_names:
            return self.table.outputs[name][ids].clip(-limits.RESULT, limits.RESULT)
        rows = np.full((len(ids), len(self.goal.data[name].data)), np.nan)
        by_id = self.table.series.get(name, {})
        for row, id in zip(rows, ids.tolist(), strict=True):
            values = unpacked(by_id.get(id, b""))
            if len(values) == len(row):
                row[:] = values
        return rows

    def quantity(self, name: str, ids: Ints) -> Floats:
        """Return an output of each trial, or a sum of outputs that a limit bounds."""
        return self.goal.quantity(name, lambda output: self.output(output, ids))

    def apply_goal(self, ids: Ints | None = None) -> None:
        """Work out what the goal makes of these results, or of all: their values, and whether they lack an output."""
        table = self.table
        if ids is None:
            ids = table.without_failures(np.flatnonzero(table.has_output()))

        def as_told(name: str) -> Floats:
            return self.output(name, ids) if name in self.goal.series_names else table.outputs[name][ids]

        table.value[ids] = self.goal.values(as_told)
        table.incomplete[ids] = self.goal.lacks_output(as_told)

    def copy(self) -> OptimizerState:
        """A state that later events leave alone."""
        twin = OptimizerState(self.space, self.settings)
        twin.table, twin.history = self.table.copy(), self.history.copy()
        twin.algorithm_state = self.algorithm_state
        twin.search = msgspec.structs.replace(self.search)
        twin.revision = self.revision
        twin.formats = self.formats
        return twin

    def seconds_at(self, now: float) -> float:
        return self.search.seconds + (0.0 if self.search.clock is None else max(0.0, now - self.search.clock))

    def commit(self, event: Event) -> None:
        if self.listener is not None:
            self.listener(event)
        self.apply(event)

    @contextmanager
    def replaying(self) -> Iterator[None]:
        """Apply the goal to the results of many events at once, which is several times faster than one by one."""
        self._replayed = []
        try:
            yield
        finally:
            self._catch_up()
            self._replayed = None

    def apply(self, event: Event) -> None:
        table, search = self.table, self.search
        self._tick(event)
        match event:
            case Asked():
                self._apply_ask(event)
            case Enqueued():
                search.queue = (*self.queue, event.waiting)
            case Reoffered():
                table.queued[event.ids] = False
            case Told():
                self._record(event.ids, event.outcomes, event.timing)
            case Added():
                ids = table.append(event.x, event.seeds, ADDED)
                self._record(ids, event.outcomes)
                if event.outside:
                    table.inside[ids] = self.space.contains(event.x)
            case Released():
                table.released[event.ids] = table.queued[event.ids] = True
            case Retracted():
                table.state[event.ids] = RETRACTED
                table.released[event.ids] = table.queued[event.ids] = False
                self._withdraw(len(event.ids))
                if event.refund:
                    table.origin[event.ids] = ADDED
                    # Algorithms refit ever more seldom as this count grows, and they start afresh here.
                    search.changes = search.changes_at_last_row = 0
            case Retried():
                table.requeue(event.ids)
                self._withdraw(len(event.ids))
            case Updated():
                self._apply_update(event)
        self.revision += 1

    def _record(self, ids: Ints, outcomes: Outcomes, timing: Timing | None = None) -> None:
        self.table.record(ids, outcomes, timing)
        self.search.changes += len(ids)
        if self._replayed is None:
            self.apply_goal(ids[~outcomes.failed])
        else:
            self._replayed.append(ids)

    def _catch_up(self) -> None:
        if self._replayed:
            ids = np.concatenate(self._replayed)
            self._replayed.clear()
            self.apply_goal(self.table.without_failures(ids[self.table.state[ids] != PENDING]))

    def _withdraw(self, count: int) -> None:
        self.search.changes += count
        if self.search.confirming_from is None:  # the wrong result may be what stopped the search
            self.search.stop_reason = None

    def _apply_ask(self, event: Asked) -> None:
        if event.confirming and self.search.confirming_from is None:
            self.search.confirming_from = len(self.table)
            self.search.spread = event.spread or ()
        if event.x is not None and event.seeds is not None:
            origin = CONFIRMING if event.confirming else ORIGINS.index(event.origin or "asked")
            ids = self.table.append(event.x, event.seeds, origin)
            if event.origin == "enqueued":
                self.search.queue = queue.without_first(self.queue, len(ids))
            elif self.settings.baseline and (event.origin or event.confirming):
                self.table.inside[ids] = self.space.contains(event.x)
        if event.state is not None:
            self.algorithm_state = event.state
        if event.progress is not None:
            self.history.append(event.progress)
            self.search.changes_at_last_row = self.search.changes
        if event.stop_reason is not None:
            self.search.stop_reason = event.stop_reason

    def _apply_update(self, event: Updated) -> None:
        search = self.search
        self._catch_up()
        if event.settings is not None:
            self._change_goal(event.settings)
        self.settings = self.settings.changed(budget=event.budget, stop=event.stop)
        if event.space is not None:
            self._change_space(Change(self.space, Space.from_spec(event.space), event.fill))
        search.stop_reason = None
        search.rules_from = len(self.history)
        starts_again = event.settings is not None or event.space is not None
        if starts_again:
            self.algorithm_state = None  # the algorithm goes on from the trials alone
            search.changes += 1
        if starts_again or self.budget.left(self.settings.confirm) != 0:
            search.confirming_from = None
            search.spread = ()

    def _change_goal(self, settings: Settings) -> None:
        old, new = self.goal, settings.goal
        if old.is_unnamed and new.is_mean_value and new.value_output is not None:
            self.table.rename_output(UNNAMED, new.value_output)  # the objective has been given a name
        self.settings = settings
        self.apply_goal()
        self.search.first_trial_of_goal = len(self.table)
        self.search.first_row_of_goal = len(self.history)

    def _change_space(self, change: Change) -> None:
        table = self.table
        if not change.keeps_rows:
            gradients = {name: change.columns(table.gradients[name]) for name in table.gradients.names}
            table.replace_points(change.rows(table.x).x, gradients)
            self.settings = carried_settings(self.settings, change)
            self.history = carried_history(self.history, change)
        self.space = change.new
        self.search.queue = carried_queue(self.queue, change)
        table.inside[:] = self.space.contains(table.x)

    def _tick(self, event: Event) -> None:
        """A release marks an interruption, so the clock skips the time before and after one."""
        if self.settings.stop.seconds is None or isinstance(event, Released | Retried | Updated):
            self.search.clock = None
        elif self.search.clock is not None or isinstance(event, Asked | Reoffered):
            self.search.seconds = self.seconds_at(event.time)
            self.search.clock = event.time
