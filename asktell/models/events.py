"""Results far from all others that come and go with the seed, such as floods or jackpots. They count in full.

One smooth model cannot hold both them and the ordinary results. So the mean is taken in two parts: the ordinary
result, plus the size of each kind of event times its chance.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from asktell.arrays import Floats, Rng, location_and_scale
from asktell.estimates import Z95
from asktell.surrogates.chance import ChanceModel


@dataclass(frozen=True)
class Event:
    odds: ChanceModel
    excesses: Floats  # of its results over the nearest ordinary ones
    is_proved: bool  # if not, it may as well be a wall, and only widens intervals

    @cached_property
    def size(self) -> float:
        return location_and_scale(self.excesses)[0]

    def mean(self, u: Floats) -> Floats:
        """What it adds to the mean result."""
        return self.size * self.odds.chance(u) if self.is_proved else np.zeros(len(u))

    def interval(self, u: Floats) -> tuple[Floats, Floats]:
        """The ends of a 95 % interval of that."""
        scatter = location_and_scale(self.excesses)[1] / abs(self.size)
        doubt = 1 + scatter / np.sqrt(len(self.excesses))  # of the size
        low, high = self.odds.interval(u)
        ends = self.size * np.array([self.is_proved * low / doubt, high * doubt])
        return ends.min(axis=0), ends.max(axis=0)


@dataclass(frozen=True)
class Events:
    """Every kind of event in some results. All that it gives is 0 where there is none."""

    kinds: tuple[Event, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.kinds)

    @property
    def proved(self) -> list[Event]:
        return [event for event in self.kinds if event.is_proved]

    @property
    def vary(self) -> bool:
        """Whether what they add depends on the point."""
        return any(event.odds.varies for event in self.proved)

    def mean(self, u: Floats) -> Floats:
        """What they add to the mean result."""
        return sum((event.mean(u) for event in self.kinds), np.zeros(len(u)))

    def reach(self, u: Floats) -> Floats:
        """Return how far a 95 % interval of what they add reaches down and up, as (2, points)."""
        ends = sum((np.array(event.interval(u)) for event in self.kinds), np.zeros((2, len(u))))
        return np.abs(ends - self.mean(u))

    def sd(self, u: Floats) -> Floats:
        return self.reach(u).mean(axis=0) / Z95

    def errors(self, u: Floats, rng: Rng, count: int) -> Floats:
        """Return joint draws (count, points) of what they truly add, minus what `mean` says."""
        draws = (event.size * event.odds.draw_jointly(u, rng, count) for event in self.proved)
        return sum(draws, np.zeros((count, len(u)))) - self.mean(u)
