"""Every change to an optimizer, as data. A study's journal is a list of these.

An event is checked before it is made, and carries all that its call computed, so that applying one never
fails and never needs the algorithm.
"""

from __future__ import annotations

import time
from typing import Any, Literal

import msgspec

from asktell.arrays import Bools, Floats, Ints
from asktell.core.progress import Progress, StopReason
from asktell.core.queue import Rows, Waiting
from asktell.core.settings import Settings
from asktell.core.stopping import Stop
from asktell.space import Params
from asktell.space.spec import SpaceSpec


class StoredState(msgspec.Struct, frozen=True, omit_defaults=True):
    """An algorithm's own state. `data` is its typed `State`, or plain JSON values until the algorithm reads it."""

    version: int
    data: Any


class Outcomes(msgspec.Struct, frozen=True, omit_defaults=True):
    """The results of some trials. They know no goal. Each array has an entry for each trial, and NaN was not told."""

    failed: Bools
    outputs: dict[str, Floats] = {}
    series: dict[str, list[bytes]] = {}  # the outputs that are lists, each `packed`; empty where it was not told
    stderr: dict[str, Floats] = {}  # by output
    gradients: dict[str, Floats] = {}  # by output, as (trials, parameters)
    reason: str | None = None  # of the failures
    source: int = 0  # of imported results, a checksum of the table's path


class Timing(msgspec.Struct, frozen=True):
    """When and where one run of the simulator took place."""

    started: float  # seconds since 1970, by the clock of its host
    seconds: float
    host: str


class Timed(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True, tag_field="event"):
    time: float = msgspec.field(default_factory=time.time)


class Asked(Timed, frozen=True, tag="asked"):
    """One step of an ask: perhaps an iteration, then new trials, which take the next ids, or a stop."""

    x: Floats | None = None
    seeds: Ints | None = None
    confirming: bool = False
    state: StoredState | None = msgspec.field(default=None, name="record")  # None if unchanged
    progress: Progress | None = None
    stop_reason: StopReason | None = None
    origin: Literal["enqueued", "baseline"] | None = None  # of trials that neither search nor confirm
    spread: Rows | None = None  # the points of a front that the confirming runs take in turn, from here on


class Enqueued(Timed, frozen=True, tag="enqueued"):
    waiting: Waiting


class Reoffered(Timed, frozen=True, tag="reoffered"):
    ids: Ints


class Told(Timed, frozen=True, tag="told"):
    ids: Ints
    outcomes: Outcomes
    timing: Timing | None = None


class Added(Timed, frozen=True, tag="added"):
    x: Floats
    seeds: Ints
    outcomes: Outcomes
    outside: bool = False  # some of the points are not in the space


class Released(Timed, frozen=True, tag="released"):
    ids: Ints


class Retracted(Timed, frozen=True, tag="retracted"):
    ids: Ints
    refund: bool = False  # they came from an earlier simulator, and count as added from here on, which costs no budget


class Retried(Timed, frozen=True, tag="retried"):
    ids: Ints


class Updated(Timed, frozen=True, tag="updated"):
    budget: int | None
    stop: Stop
    space: SpaceSpec | None = None  # None if unchanged
    fill: Params = {}  # what the earlier trials had, of the parameters that it adds
    settings: Settings | None = None  # all of them, if the goal or the noise has changed


Event = Asked | Enqueued | Reoffered | Told | Added | Released | Retracted | Retried | Updated
