"""Which sites each model sees, and the fitting of their priors.

One stationary process cannot hold both a whole landscape and the fine shape of its peak. So a second one is
fitted to the sites nearest the answer, and used while it predicts those clearly better. Each model sees a
bounded number of sites, which bounds the cost of an iteration.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from asktell.algorithms.auto.evidence import Evidence
from asktell.arrays import Floats, Ints
from asktell.core.method import Record
from asktell.models.kernels import squared_distances
from asktell.models.response import Response
from asktell.models.response_fit import fit_response
from asktell.models.response_prior import ResponsePrior
from asktell.models.sites import Sites, evenly, spread_out

MOST_MODELLED, MOST_FITTED = 320, 160  # sites

# Gains in left-out log density. The near model was fitted to the sites that judge it, which flatters it.
_TO_ZOOM_IN, _TO_STAY_ZOOMED, _TO_ZOOM_FURTHER = 7.0, 5.0, 2.0


class Priors(Record, frozen=True):
    wide: ResponsePrior
    margins: tuple[ResponsePrior, ...] = ()  # one for each requirement
    near: ResponsePrior | None = None
    radius: float = 0.0  # of the near model's window


@dataclass(frozen=True)
class Surroundings:
    """The sites in the order of their distance from a centre."""

    sites: Sites
    order: Ints
    distances: Floats  # rising

    @property
    def fewest(self) -> int:
        return min(16 + 3 * self.sites.u.shape[1], MOST_FITTED)

    def nearest(self, count: int) -> Ints:
        return np.sort(self.order[:count])

    def count_within(self, radius: float) -> int:
        return int(np.clip(np.searchsorted(self.distances, radius, "right"), self.fewest, MOST_MODELLED))

    def wide_rows(self, most: int = MOST_MODELLED) -> Ints:
        """The nearest sites, the latest, among which is the top of any hill being climbed, and a spread of the rest."""
        latest = np.arange(len(self.sites))[-most // 6 :]
        return spread_out(self.sites, most, np.union1d(self.order[: most // 2], latest))


def surroundings(sites: Sites, centre: Floats, wide: ResponsePrior | None) -> Surroundings:
    """An axis that matters little to the wide model counts for less, within limits."""
    lengths = np.ones(len(centre)) if wide is None else np.array(wide.lengths) * wide.width
    lengths = np.clip(lengths / np.exp(np.log(lengths).mean()), 0.3, 3)
    distances = np.sqrt(squared_distances(sites.u, centre[None], lengths, () if wide is None else wide.choices)[:, 0])
    order = np.argsort(distances, kind="stable")
    return Surroundings(sites, order, distances[order])


def refit(
    evidence: Evidence,
    earlier: Priors | None,
    centre: Floats,
    choices: tuple[int, ...],
    without: frozenset[str],
    turn: int,
) -> Priors:
    """New priors, climbed from the `earlier` ones. `turn` counts the fits, so that successive ones try other things."""
    sites, before = evidence.sites, None if earlier is None else earlier.wide
    rows = evenly(surroundings(sites, centre, before).wide_rows(), MOST_FITTED)
    afresh = earlier is None or len(sites) < 60 or turn % 3 == 0
    rows = _without_flukes(rows, sites, before)
    wide = fit_response(sites[rows], choices, without, before, afresh=afresh)
    starts = [None] * len(evidence.margins) if earlier is None else earlier.margins
    margins = tuple(
        fit_response(margin[rows], choices, without, start, afresh=afresh)
        for margin, start in zip(evidence.margins, starts, strict=True)
    )
    around, found = surroundings(sites, centre, wide), Priors(wide, margins)
    if "zoom" in without or len(sites) < 1.4 * around.fewest:
        return found

    if earlier is None or earlier.near is None:
        start, needed, sizes = wide, _TO_ZOOM_IN, np.array([0.7, 0.4]) * len(sites)
    else:
        start, needed = earlier.near, _TO_STAY_ZOOMED
        sizes = np.array([1.5, 0.7] if turn % 2 else [1.0, 0.5]) * around.count_within(earlier.radius)
    counts = np.unique(np.clip(sizes, around.fewest, min(0.85 * len(sites), MOST_MODELLED)).astype(int))
    judges = around.order[: int(np.clip(0.6 * counts[0], 10, MOST_MODELLED // 2))]

    def score(prior: ResponsePrior, rows: Ints) -> float:
        return float(Response(prior, sites[rows]).scores()[np.searchsorted(rows, judges)].sum())

    needed += score(wide, around.wide_rows())
    for count in reversed(counts.tolist()):
        rows = around.nearest(count)
        fitted = _without_flukes(evenly(rows, MOST_FITTED), sites, start)
        near = fit_response(sites[fitted], choices, without, start, zoomed=True, afresh=False)
        if (reached := score(near, rows)) > needed:
            found, needed = Priors(wide, margins, near, float(around.distances[count - 1])), reached + _TO_ZOOM_FURTHER
    return found


def _without_flukes(rows: Ints, sites: Sites, prior: ResponsePrior | None) -> Ints:
    """A normal likelihood would explain a heavy tail's few results as needles, and the answer would sit on one."""
    return rows if prior is None else np.delete(rows, Response(prior, sites[rows]).flukes())
