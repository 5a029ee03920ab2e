"""Uniform random search: the baseline, and the smallest example of an algorithm."""

from __future__ import annotations

import math

from asktell.core.method import Estimate, Options, Proposal, Record
from asktell.core.optimizer import Optimizer


class RandomRecord(Record, frozen=True):
    changes: int = 0  # results seen by the last iteration


class RandomSearch(Optimizer[Options, RandomRecord]):
    """Even draws from the feasible set. Under noise its answer is the luckiest draw, without an interval."""

    name = "random"
    options_type = Options
    record_type = RandomRecord
    avoids_repeats = True

    def _first_record(self) -> RandomRecord:
        return RandomRecord()

    def _learn(self, record: RandomRecord) -> RandomRecord | None:
        # An iteration for each result at first, then for each 1 % more, so that a long history stays short.
        due = self._changes >= max(record.changes + 1, math.floor(1.01 * record.changes))
        return RandomRecord(changes=self._changes) if due else None

    def _propose(self, record: RandomRecord, n: int | None, most: int | None) -> Proposal[RandomRecord]:
        return Proposal(self.space.region.draw(self._rng("draw", self._next_id), n or 1), record)

    def _answer(self, record: RandomRecord) -> Estimate | None:
        return None
