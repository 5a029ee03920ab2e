"""All that an optimizer knows, and how each event changes it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, Literal

import msgspec
import numpy as np
from msgspec import UNSET, UnsetType

from asktell import limits
from asktell.arrays import Bools, Floats, Ints, Rng, same_rows
from asktell.core import queue
from asktell.core.events import (
    Added,
    Asked,
    Enqueued,
    Event,
    Released,
    Reoffered,
    Retracted,
    Retried,
    StoredState,
    Told,
    Updated,
)
from asktell.core.history import History
from asktell.core.points.rounding import Formats, rounded
from asktell.core.points.streams import stream, trial_seeds
from asktell.core.progress import StopReason
from asktell.core.queue import Queue, Row, Rows
from asktell.core.results.series import unpacked
from asktell.core.results.table import ADDED, COMPLETE, CONFIRMING, ORIGINS, PENDING, RETRACTED, TrialTable
from asktell.core.settings import Settings
from asktell.core.space_change import carry_over
from asktell.core.stopping import as_read
from asktell.space import Space
from asktell.space.changing import Change

Count = Annotated[int, msgspec.Meta(ge=0, le=limits.EXACT_INTEGER)]


class Search(msgspec.Struct, forbid_unknown_fields=True):
    """Where the search stands."""

    changes: Count = 0  # results told, added, retracted or retried so far; a new space counts as one more
    changes_at_last_row: Count = 0
    rules_from: Count = 0  # the first row of the history under today's stop rules
    stop_reason: StopReason | None = None  # never "budget", which the table shows
    confirming_from: Count | None = None  # the id of the first trial that reruns today's answer
    # The clock runs only under a `seconds` rule, so that equal runs otherwise give equal snapshots.
    seconds: float = 0.0
    clock: float | None = None  # when `seconds` was last advanced; None while paused
    queue: Queue | UnsetType = UNSET  # not stored while it is empty, which keeps a snapshot in format 1
    spread: Rows | UnsetType = UNSET  # the points of a front that the confirming runs take in turn


class OptimizerState:
    def __init__(self, space: Space, settings: Settings) -> None:
        self.space, self.settings = space, settings
        self.table = TrialTable(len(space.names))
        self.history = History()
        self.algorithm_state: StoredState | None = None
        self.search = Search()
        self.format: Literal[1, 2] = max(settings.format, space.format)  # the oldest that holds this state
        self.left_out: set[str] = set()  # the seed and the options that were not given; known only until it is stored
        self.formats: Formats = {}  # the number formats of a study's simulator, which no snapshot holds
        self.revision = 0  # rises with every event; the key of caches
        self.listener: Callable[[Event], None] | None = None  # a study's journal; if it raises, nothing changes

    @property
    def asked(self) -> int:
        """Trials that count against the budget."""
        return int(np.count_nonzero(self.table.origin != ADDED)) - len(self.table.cancelled())

    @property
    def left_to_search(self) -> int | None:
        """How many more trials the search may ask; None for no limit."""
        if self.search.stop_reason is not None or self.search.confirming_from is not None:
            return 0
        if self.settings.budget is None:
            return None
        left, kept = max(0, self.settings.budget - self.asked), self.settings.confirm
        if 0 < left <= kept and not self.has_result and not self.table.count(PENDING):
            return left  # with nothing to confirm, the runs that were kept for it go to the search
        return max(0, left - kept)

    @property
    def has_result(self) -> bool:
        """Any that an answer could come from."""
        return bool((self.table.inside & (self.table.state == COMPLETE)).any())

    @property
    def queue(self) -> Queue:
        return self.search.queue or ()

    @property
    def baseline(self) -> Floats | None:
        """As a row."""
        params = self.settings.baseline
        return self.space.row(params, outside="keep") if params else None

    @property
    def reruns(self) -> Ints:
        """The confirming runs of today's answer or front, and those of the baseline that are paired with them."""
        first = self.search.confirming_from
        if first is None or self.reruns_are_outside:
            return np.arange(0)
        return first + np.flatnonzero(self.table.origin[first:] == CONFIRMING)

    @property
    def reruns_are_outside(self) -> bool:
        """Whether the confirming runs are of a point that is no longer feasible, as after `enforce_totals`."""
        first = self.search.confirming_from
        return first is not None and not self.table.inside[first : first + 1].all()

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
        """(trials, requirements): by how much each result meets each limit of `require`; negative if it does not."""
        requirements = self.settings.requirements
        margins = np.empty((len(ids), len(requirements)))
        for column, relation in enumerate(requirements):
            margins[:, column] = float(relation.bound)
            for name, weight in relation.weights.items():
                margins[:, column] -= float(weight) * self.output(name, ids)
        return margins

    def output(self, name: str, ids: Ints) -> Floats:
        """(trials,), or for a series (trials, values), which only complete trials have."""
        table = self.table
        if name in self.settings.series_names:
            return np.array([unpacked(table.series[name][id]) for id in ids.tolist()])
        column = table.value if name == self.settings.objective else table.output(name)
        return column[ids].clip(-limits.RESULT, limits.RESULT)

    def copy(self) -> OptimizerState:
        """A state that later events leave alone."""
        twin = OptimizerState(self.space, self.settings)
        twin.table, twin.history = self.table.copy(), self.history.copy()
        twin.algorithm_state = self.algorithm_state
        twin.search, twin.format, twin.revision = msgspec.structs.replace(self.search), self.format, self.revision
        twin.formats = self.formats
        return twin

    def seconds_at(self, now: float) -> float:
        return self.search.seconds + (0.0 if self.search.clock is None else max(0.0, now - self.search.clock))

    def commit(self, event: Event) -> None:
        if isinstance(event, Asked) and event.state is not None and self.space.region.has_totals:
            event = msgspec.structs.replace(event, state=msgspec.structs.replace(event.state, keeps_totals=True))
        if self.listener is not None:
            self.listener(event)
        self.apply(event)

    def apply(self, event: Event) -> None:
        table, search, first_new = self.table, self.search, len(self.table)
        self._tick(event)
        match event:
            case Asked():
                self._apply_ask(event)
            case Enqueued():
                search.queue, self.format = (*self.queue, event.waiting), 2
            case Reoffered():
                table.queued[event.ids] = False
            case Told():
                table.record(event.ids, event.outcomes, event.timing)
                search.changes += len(event.ids)
            case Added():
                ids = table.append(event.x, event.seeds, ADDED)
                table.record(ids, event.outcomes)
                if event.outside:
                    table.inside[ids], self.format = self.space.contains(event.x), 2
                search.changes += len(event.x)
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
                self.format = 2
            case Updated():
                self._apply_update(event)
        if isinstance(event, Asked | Added | Enqueued):
            self.enforce_totals(first_new)
        self.revision += 1

    def enforce_totals(self, first: int = 0) -> None:
        """Set aside all that breaks a total over conditional parameters, looking at the trials from `first` on.

        Release 1.1 switched such a constraint off where a term was inactive. Its trials are kept, as those outside a
        changed space are, and nothing that was derived from them may lead to an answer or a run.
        """
        if not self.space.region.has_totals:
            return
        table, search = self.table, self.search
        table.inside[first:] = self.space.contains(table.x[first:])
        search.queue = tuple(each for each in self.queue if not self._breaks_constraint(each.x)) or UNSET
        search.spread = tuple(x for x in search.spread or () if not self._breaks_constraint(x)) or UNSET
        if self.algorithm_state is not None and not self.algorithm_state.keeps_totals:
            self.algorithm_state = None
        is_current = len(self.history) and search.changes == search.changes_at_last_row
        if is_current and self._breaks_constraint(self.space.row(self.history[-1].params, outside="keep")):
            search.changes += 1  # so that the answer is computed anew

    def _breaks_constraint(self, x: Row | Floats) -> bool:
        return len(x) == self.table.width and bool(self.space.region.broken(np.array([x], float)).any())

    def _withdraw(self, count: int) -> None:
        self.search.changes += count
        if self.search.confirming_from is None:  # the wrong result may be what stopped the search
            self.search.stop_reason = None

    def _apply_ask(self, event: Asked) -> None:
        if event.confirming and self.search.confirming_from is None:
            self.search.confirming_from, self.search.spread = len(self.table), event.spread or UNSET
        if event.x is not None and event.seeds is not None:
            origin = CONFIRMING if event.confirming else ORIGINS.index(event.origin or "asked")
            ids = self.table.append(event.x, event.seeds, origin)
            if event.origin == "enqueued":
                # What breaks a total has left the queue already.
                taken = int(self.space.contains(event.x).sum()) if self.space.region.has_totals else len(ids)
                self.search.queue = queue.without_first(self.queue, taken) or UNSET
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
        self.settings = msgspec.structs.replace(self.settings, budget=event.budget, stop=as_read(event.stop))
        search.stop_reason, search.rules_from = None, len(self.history)
        self.format = max(self.format, self.settings.format)
        if event.budget is None or self.asked < event.budget - self.settings.confirm or event.space is not None:
            search.confirming_from, search.spread = None, UNSET
        if event.space is not None:
            carry_over(self, Change(self.space, Space.from_spec(event.space), event.fill))
            self.algorithm_state = None  # it speaks of the old cube; the algorithm starts again from the trials
            search.changes += 1

    def _tick(self, event: Event) -> None:
        """A release marks an interruption, so the clock skips the time before and after one."""
        if self.settings.stop.seconds is None or isinstance(event, Released | Retried | Updated):
            self.search.clock = None
        elif self.search.clock is not None or isinstance(event, Asked | Reoffered):
            self.search.seconds, self.search.clock = self.seconds_at(event.time), event.time
