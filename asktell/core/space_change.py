"""Carry the settings, the queue and the history over to a new space."""

from __future__ import annotations

import numpy as np
from msgspec.structs import replace

from asktell.core.history import History
from asktell.core.queue import Queue, Waiting
from asktell.core.settings import Settings
from asktell.space.changing import Change


def carried_settings(settings: Settings, change: Change) -> Settings:
    """A start that does not fit is dropped, as one is that new bounds leave outside."""
    if change.keeps_rows:
        return settings
    start = settings.start and change.params(settings.start)
    baseline = settings.baseline and change.params(settings.baseline)
    return settings.changed(start=start, baseline=baseline)


def carried_queue(queue: Queue, change: Change) -> Queue:
    """An enqueued point that the new space leaves outside is dropped."""
    x = np.array([waiting.x for waiting in queue], float).reshape(-1, len(change.old.names))
    if not change.keeps_rows:
        x = change.rows(x).x
    kept = np.flatnonzero(change.new.contains(x)).tolist()
    return tuple(Waiting(tuple(x[row].tolist()), queue[row].runs) for row in kept)


def carried_history(history: History, change: Change) -> History:
    """An answer that was never run may lack a value that fits the new space, and then gets the first."""
    old = np.array([change.old.row(row.params, outside="keep") for row in history]).reshape(-1, len(change.old.names))
    x = change.rows(old).x
    cube = change.new.cube
    x = cube.without_inactive(np.where(np.isnan(x), cube.template, x))
    return History(replace(row, params=change.new.params(each)) for row, each in zip(history, x, strict=True))
