"""Results far from all others: which are events of chance, and which mark a wall, as a penalty does.

Only a rerun on another seed proves which. An event may be gone then, and a wall is there again.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from asktell.api import Notice, Results
from asktell.arrays import Bools, Floats, Ints, sentinels, squared_norms
from asktell.estimates import Estimate, between
from asktell.models.events import Event, Events
from asktell.surrogates.chance import ChanceModel, are_interleaved, comes_and_goes, places

# Gaps, in ranges of the results on their near side. A model's link can bridge a wall up to the second.
_FAR = 4.0
_PENALTY = 100.0
_FEWEST_ORDINARY = 5  # of the early results, which must lie on the near side of a gap
_ORDINARY_SHARE = 0.25  # the same as a share
_EARLY = 24  # the first results, which are spread over the whole space
_CLUSTER = 0.05  # the radius of a tight cluster in the cube
_FEWEST_APART = 3  # results, which must lie outside it
_CLEAR_GAP = 0.25  # a gap parts two kinds if it is this share of the typical distance of the far results
_MOST_TIERS = 3
_LARGEST = 1e250  # leaves a link room to scale a penalty without overflow
_CONVINCING_REPEATS = 3  # an event with a chance of a half would repeat so often in one study in eight
_NEIGHBOURS = 3
_AMONG_WORST = 0.3  # a result on a slope has neighbours whose ranks average at most this
_NEARER = 0.5  # a far result is tested anew if it is this much nearer to the answer than those that were
_MOST_TESTED = 4  # points


@dataclass(frozen=True)
class Tier:
    """Far results of about one size."""

    results: Results
    is_bad: bool
    is_chance: bool
    looks_like_wall: bool  # they are all equal, or they continue a slope

    @property
    def is_in_doubt(self) -> bool:
        """Whether it could be a wall as well as an event."""
        repeats, share = self._repeats
        return not (self.is_chance or self.looks_like_wall or np.minimum(repeats, share).sum() >= _CONVINCING_REPEATS)

    def worth_rerunning(self, answer: Floats) -> Floats | None:
        """The point nearest to the answer, since an event is least likely to repeat there."""
        repeats, share = self._repeats
        points = self.results[places(self.results.u)[0]]
        if self.is_chance or np.count_nonzero(repeats) >= _MOST_TESTED:
            return None
        distances = np.sqrt(squared_norms(points.u - answer))
        if self.is_in_doubt:
            due = points.inside & (repeats < share)
        else:
            due = points.inside & (distances < _NEARER * distances[repeats > 0].min(initial=np.inf))
        return points.u[np.where(due, distances, np.inf).argmin()] if due.any() else None

    @cached_property
    def _repeats(self) -> tuple[Ints, int]:
        """How many reruns have met it again at each point, and how many of those count.

        At one point an event may be all but certain, so the repeats that convince must be spread over several.
        """
        repeats = np.bincount(places(self.results.u)[1]) - 1
        return repeats, math.ceil(_CONVINCING_REPEATS / len(repeats))


@dataclass(frozen=True)
class Screening:
    """Some results, sorted out for a smooth model."""

    results: Results
    codes: Bools  # no measurements, but a simulator's way to say that it failed
    penalties: Bools  # beyond a wall that no model could hold. The search treats their places as it treats failures
    ordinary_y: Floats  # the results, with the nearest ordinary one in place of each event
    tiers: list[Tier] = field(default_factory=list)
    events: Events = field(default_factory=Events)
    deterministic: bool = False

    @property
    def left_out(self) -> Bools:
        return self.codes | self.penalties

    def smoothed(self) -> Results:
        """Return each result with the mean cost of events at its point, in place of any event that it met.

        These have the same mean as the results, and none of the events' noise.
        """
        if not self.events.proved:
            return self.results
        return replace(self.results, y=self.ordinary_y + self.events.mean(self.results.u))

    def notices(self, is_modelled: bool = True) -> tuple[Notice, ...]:
        """What a reader should know of the results that lie far from all others. Only a model leaves any out."""
        found = []
        if proved := self.events.proved:
            count = sum(len(event.excesses) for event in proved)
            size = max(abs(event.size) for event in proved)
            text = (
                f"{count} of the {len(self.results)} runs met an event of chance, which changes the result by about "
                f"{float(f'{size:.2g}'):g}. Such runs count in full, and the mean is only as well known as their "
                "chance. Give more runs, or longer ones."
            )
            found.append(Notice("rare-events", text))
        is_in_doubt = len(self.events.kinds) > len(proved)
        if (count := int(self.penalties.sum())) and not self.deterministic and (is_modelled or is_in_doubt):
            text = (
                f"{count} of the results are worse than the others by over 100 times their range, and no rerun has "
                "shown that to be chance. So they are taken for penalties."
            )
            if is_in_doubt:
                text += " The interval allows for chance until reruns there settle it; enqueue three."
            found.append(Notice("left-out", text))
        return tuple(found)

    def allowing_for_events(self, found: Estimate, point: Floats) -> Estimate:
        """An estimate from a few runs, or from a model that knows no events, widened to what those may add there."""
        if not self.events or found.low is None or found.high is None:
            return found
        usual = np.flatnonzero(~self.left_out)
        ordinary = self.ordinary_y[usual[squared_norms(self.results.u[usual] - point).argmin()]]
        mean = ordinary + self.events.mean(point[None])[0]
        down, up = self.events.reach(point[None])[:, 0]
        return between(found.mean, min(found.low, mean - down), max(found.high, mean + up))


def screen(results: Results, deterministic: bool = False, of_interest: float = np.inf) -> Screening:
    """Sort out the results. The ordinary ones reach down at least to `of_interest`."""
    codes = sentinels(results.y, results.u)
    results = replace(results, y=results.y.clip(-_LARGEST, _LARGEST))
    penalties = np.zeros(len(results), bool)
    ordinary_y = results.y.copy()
    penalties[~codes] = beyond_wall(results.y[~codes], results.u[~codes], of_interest)
    if deterministic:
        return Screening(results, codes, penalties, ordinary_y, deterministic=True)
    tiers = []
    events = []
    inner = ~codes
    for sign in (-1, 1):
        y = sign * results.y[inner]
        u = results.u[inner]
        levels = [level for level in _gaps(y, u, _FAR) if _parts_two_kinds(y, u, level)]
        for level in levels[:_MOST_TIERS][::-1]:
            far = inner & (sign * results.y > level)
            if far.sum() == 1 and abs(results.y[far][0] - sign * level) < _FAR * results.stderr[far][0]:
                continue  # its told noise explains it. Several on one side are events, whatever each run says of itself
            tier = _judged(results[inner], far[inner], is_bad=sign < 0)
            tiers.append(tier)
            if tier.is_chance or (tier.is_bad and tier.is_in_doubt):
                near = results[inner & ~far]
                nearest = near.y[KDTree(near.u).query(results.u[far])[1]]
                odds = ChanceModel(results.u[inner], far[inner], results.seeds[inner])
                events.append(Event(odds, results.y[far] - nearest, tier.is_chance))
                if tier.is_chance:
                    ordinary_y[far] = nearest
                    penalties[far] = False
            if tier.is_chance or tier.is_bad:
                inner = inner & ~far
    return Screening(results, codes, penalties & ~inner, ordinary_y, tiers, Events(tuple(events)))


def beyond_wall(y: Floats, u: Floats, of_interest: float = np.inf) -> Bools:
    """The results beyond a gap on the bad side that no link could bridge."""
    levels = _gaps(-y, u, _PENALTY)
    far = -y > (levels[0] if levels else np.inf)
    if far.any() and of_interest < y.max():
        far &= (of_interest - y) / _PENALTY > y.max() - of_interest
    return far


def _gaps(y: Floats, u: Floats, width: float) -> list[float]:
    """The values, from the least on, above which comes a gap of so many times the range below."""
    ordered = np.sort(y)
    spans = ordered[:-1] - ordered[:1]
    gaps = np.diff(ordered)
    wide = np.flatnonzero((gaps / width > spans) & (spans > 0))
    return list(itertools.dropwhile(lambda level: not _can_be_ordinary(y <= level, u), ordered[wide].tolist()))


def _can_be_ordinary(near: Bools, u: Floats) -> bool:
    """A converged search leaves a tight cluster of good results, beside which all the early ones would be far."""
    if near[:_EARLY].sum() < max(_FEWEST_ORDINARY, _ORDINARY_SHARE * len(near[:_EARLY])):
        return False
    points = u[near][places(u[near])[0]]
    apart = np.abs(points - np.median(points, axis=0)).max(axis=1) > _CLUSTER
    return bool(apart.sum() >= min(_FEWEST_APART, len(points) - 1))


def _parts_two_kinds(y: Floats, u: Floats, level: float) -> bool:
    """Whether the results above the gap at `level` are of another kind, and no continuum that thins out toward it.

    An output that saturates, as a service level does at 1, has such a gap beside its limit by chance.
    """
    near = y[y <= level]
    excesses = y[y > level] - level
    at_places = near[places(u[y <= level])[0]]
    is_saturated = np.unique(at_places, return_counts=True)[1].max() > max(len(at_places) / 2, 1)
    is_vast = excesses.min() / _PENALTY > np.ptp(near) and not is_saturated
    return bool(is_vast or excesses.min() > _CLEAR_GAP * np.median(excesses))


def _judged(results: Results, far: Bools, is_bad: bool) -> Tier:
    """Good results far from the others may be narrow peaks however they lie, so only a rerun makes them events."""
    u, others = results.u, results[~far]
    is_chance = comes_and_goes(u, far) or (is_bad and are_interleaved(u, far))
    is_constant = len(places(u[far])[0]) > 1 and not np.ptp(results.y[far])
    # The ranks are among the early results, so that a crowd of runs at the answer does not shift them.
    early = np.sort(others.y[:_EARLY])
    neighbours = KDTree(others.u).query(u[far], _NEIGHBOURS)[1]
    is_on_slope = np.searchsorted(early, others.y[neighbours]).mean() <= _AMONG_WORST * len(early)
    looks_like_wall = is_constant or is_on_slope or _are_the_slope(results, far) or not is_bad
    return Tier(results[far], is_bad, is_chance, bool(looks_like_wall))


def _are_the_slope(results: Results, far: Bools) -> bool:
    """Return whether the far results are the output's main body, and the others only a plateau at its end.

    A wait is nearly 0 wherever there are enough servers, so its ordinary values can seem far from those by chance.
    """
    y, others = results.y[far], results.y[~far]
    gap = others.min() - y.max()
    holds_most_points = len(places(results.u[far])[0]) >= len(places(results.u[~far])[0])
    return bool(holds_most_points and gap < min(np.ptp(y), _PENALTY * np.ptp(others)))
