"""What a journal's lines say, and what they add up to: an optimizer's state, and who runs what since when."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np

from asktell.arrays import Floats, Ints
from asktell.core.events import Asked, Event, Released, Reoffered, Retracted, Retried, Timed, Told
from asktell.core.results.table import PENDING
from asktell.core.state import OptimizerState
from asktell.core.storage import migrations
from asktell.core.storage.snapshot import Snapshot
from asktell.study.simulator.description import Simulator
from asktell.study.simulator.fingerprint import Fingerprint
from asktell.study.storage.owners import Owner

if TYPE_CHECKING:
    from asktell.optimizer import Optimizer


class Created(Timed, frozen=True, tag="created"):
    """The first line, and only that."""

    format: int
    snapshot: Snapshot


class Upgraded(Timed, frozen=True, tag="upgrade asktell to read on"):
    """The lines before this one are of an earlier format. Releases that do not know the event quote its name."""

    format: int


class Asking(Timed, frozen=True, tag="asking"):
    """The trials that are offered from here on are this process's, or nobody's."""

    owner: Owner | None
    function: dict[str, str] | None = None  # the fingerprint of what `optimize` runs, where it has changed


class Configured(Timed, frozen=True, tag="configured"):
    simulator: Simulator
    here: str
    config: str | None = None  # the way to the file from the study's folder
    files: Fingerprint | None = None  # None in a study that an earlier release has stored
    written: tuple[str, ...] = ()  # the files that the simulator writes itself, and that are left out of `files`
    formats: dict[str, tuple[str, ...]] = msgspec.field(default_factory=dict)  # those that round, by parameter

    @property
    def digests(self) -> dict[str, str]:
        return {name: file.digest for name, file in (self.files or {}).items()}


Entry = Event | Asking | Configured | Upgraded

CANCELLED = "it was cancelled by hand"  # the reason of a failure, on which a runner ends the run


class Notes(msgspec.Struct):
    """What a study knows beyond its optimizer."""

    created: float
    changed: float
    format: int  # of the latest line
    asker: Owner | None = None
    owners: dict[int, Owner] = {}  # of pending trials
    configured: Configured | None = None
    has_worked: bool = False  # a result has come since the simulator was last replaced
    files_have_run: bool = False  # a run has succeeded since the fingerprint of its files last changed
    function: dict[str, str] = {}
    cancels: list[int] = []  # in order, and never shortened, so that a runner misses none that is retried at once


class Contents:
    def __init__(self, state: OptimizerState, notes: Notes, times: Floats | None = None) -> None:
        self.state, self.notes = state, notes
        state.formats = {} if notes.configured is None else notes.configured.formats
        self._times = np.full((len(state.table), 2), np.nan) if times is None else times

    @cached_property
    def optimizer(self) -> Optimizer[Any, Any]:
        """Over `state` itself, not a copy. The first use imports the algorithm."""
        from asktell.algorithms.registry import optimizer_over

        return optimizer_over(self.state)

    @property
    def times(self) -> Floats:
        """(trials, 2): when each was last offered, and when its result came. NaN where that is not known."""
        return self._times_of(len(self.state.table))

    def apply(self, entry: Entry) -> None:
        self.note(entry)
        if isinstance(entry, Upgraded):
            migrations.upgrade(self.state)
        elif not isinstance(entry, Asking | Configured):
            self.state.apply(entry)

    def note(self, entry: Entry) -> None:
        """Take in an entry that the state has yet to apply."""
        notes = self.notes
        count = len(self.state.table)
        notes.changed = entry.time
        match entry:
            case Upgraded():
                notes.format = entry.format
            case Asking():
                notes.asker = entry.owner
                if entry.function is not None:
                    notes.function = entry.function
            case Configured():
                old = notes.configured
                notes.has_worked &= old is not None and old.simulator == entry.simulator
                notes.files_have_run &= old is not None and entry.digests.items() <= old.digests.items()
                notes.configured = entry
                self.state.formats = entry.formats
            case Asked() if entry.x is not None:
                self._times_of(count + len(entry.x))[count:, 0] = entry.time
                self._set_owner(np.arange(count, count + len(entry.x)), notes.asker)
            case Reoffered():
                self.times[entry.ids, 0] = entry.time
                self._set_owner(entry.ids, notes.asker)
            case Told():
                self.times[entry.ids, 1] = entry.time
                self._set_owner(entry.ids, None)
                if not entry.outcomes.failed.all():
                    notes.has_worked = True
                    notes.files_have_run |= entry.timing is not None
                if entry.outcomes.reason == CANCELLED:
                    notes.cancels += entry.ids.tolist()
            case Retried():
                self.times[entry.ids, 1] = np.nan
            case Released() | Retracted():
                self._set_owner(entry.ids, None)

    def owned(self, *, alive: bool) -> list[int]:
        """The pending trials of processes that live, or of those that have died."""
        chosen = {owner for owner in set(self.notes.owners.values()) if owner.is_alive() == alive}
        return sorted(id for id, owner in self.notes.owners.items() if owner in chosen) if chosen else []

    def ownerless(self) -> list[int]:
        """The pending trials that were handed out with no process to answer for them."""
        table = self.state.table
        out = np.flatnonzero((table.state == PENDING) & ~table.queued)
        return [id for id in out.tolist() if id not in self.notes.owners]

    def _set_owner(self, ids: Ints, owner: Owner | None) -> None:
        if owner is not None:
            self.notes.owners.update(dict.fromkeys(ids.tolist(), owner))
        elif self.notes.owners:
            for id in ids.tolist():
                self.notes.owners.pop(id, None)

    def _times_of(self, count: int) -> Floats:
        if count > len(self._times):
            self._times = np.vstack([self._times, np.full((count + count // 2 - len(self._times), 2), np.nan)])
        return self._times[:count]
