"""The leader's lead over each rival, with its standard error."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from asktell.algorithms.selection.runs import Runs
from asktell.arrays import Floats, Ints, Rng

_HUGE = 1e100  # times the typical noise; its square is still a float


@dataclass(frozen=True)
class Comparison:
    """The leader's lead over each design. The leader has no pairs with itself, and a lead of 0.

    The lead is the mean difference on the seeds that the two share, corrected by the further runs of the one that has
    more. Its runs on the shared seeds are a control variate: where seeds do nothing this gives the difference of the
    two means, and where they do much, the paired difference.
    """

    pairs: Ints
    lead: Floats  # NaN without a pair
    stderr: Floats
    leaders_part: Floats  # the variance that more runs of the leader would remove, over that which they would not
    correlation: float  # between the runs of two designs on one seed

    @classmethod
    def of(cls, runs: Runs, leader: int) -> Comparison:
        own = np.full(runs.finished.max(), np.nan)
        own[: runs.finished[leader]] = runs.y[runs.rows_of(leader)]
        paired = ~np.isnan(own[runs.replication] + runs.y) & (runs.design != leader)
        rival = runs.design[paired]
        ours = own[runs.replication[paired]]
        theirs = runs.y[paired]
        pairs = np.bincount(rival, minlength=runs.designs)
        unit = runs.jump or 1.0
        n, freedom = np.maximum(pairs, 1), np.maximum(pairs - 1, 1)

        def total(terms: Floats) -> Floats:
            return np.bincount(rival, terms, runs.designs).astype(float)

        our_mean, their_mean = total(ours / n[rival]), total(theirs / n[rival])
        with np.errstate(over="ignore"):
            a, b = (((y - m[rival]) / unit).clip(-_HUGE, _HUGE) for y, m in ((ours, our_mean), (theirs, their_mean)))
        our_size, their_size = np.sqrt(total(a**2)), np.sqrt(total(b**2))
        correlation = _pooled(total(a * b), our_size * their_size, pairs - 1)

        # Equal differences, as of counts or rare events, may hide a jump that is yet to come. One is counted in,
        # and so is one of any rare event that the study has met.
        is_tie = (np.diff(rival, prepend=-1) == 0) & (np.diff(ours - theirs, prepend=np.nan) == 0)
        unseen = bool(runs.jump) * (total(is_tie) > 0) + min(runs.event / unit, _HUGE) ** 2
        we_have_more = runs.complete[leader] >= runs.complete
        slope = correlation * np.where(we_have_more, _ratio(their_size, our_size), _ratio(our_size, their_size))
        residuals = np.where(we_have_more[rival], b - slope[rival] * a, a - slope[rival] * b)
        of_difference, of_residual = ((total(errors**2) + unseen) / freedom for errors in (a - b, residuals))
        most = np.maximum(runs.complete[leader], runs.complete)
        shift = np.where(we_have_more, runs.means[leader] - our_mean, their_mean - runs.means)
        lead = np.where(pairs > 0, our_mean - their_mean + (1 - slope) * np.where(pairs < most, shift, 0), np.nan)
        lead[leader] = 0
        stderr = unit * np.sqrt(of_residual * (1 / n - 1 / most) + of_difference / most)
        left = their_size**2 * (1 - correlation**2) / freedom + unseen / freedom
        return cls(pairs, lead, stderr, _ratio(np.maximum(of_difference - left, 0), left), correlation)

    def draws_of_lead(self, runs: Runs, leader: int, designs: Ints, rng: Rng, count: int) -> Floats:
        """(count, designs) of the true leads: Student's for each, and correlated through the leader's own error."""
        stderr = np.where(designs == leader, 0, self.stderr[designs])
        freedom = np.maximum(self.pairs[designs] - 1, 1)
        of_leader = runs.sds[leader] * np.sqrt((1 - self.correlation) / runs.complete[leader])
        shared = np.minimum(_ratio(np.full(len(designs), of_leader), stderr), 1)
        errors = shared * rng.standard_normal((count, 1))
        errors += np.sqrt(1 - shared**2) * rng.standard_normal(errors.shape)
        return self.lead[designs] + stderr * errors / np.sqrt(rng.chisquare(freedom, errors.shape) / freedom)


def _ratio(a: Floats, b: Floats) -> Floats:
    return np.divide(a, b, out=np.zeros(len(a)), where=b > 0)


def _pooled(products: Floats, sizes: Floats, weights: Ints) -> float:
    """The correlation, over all rivals. Any value would leave the lead unbiased, so a rough one serves."""
    if not (known := (sizes > 0) & (weights > 0)).any():
        return 0.0
    return float(np.clip(np.average(products[known] / sizes[known], weights=weights[known]), 0, 1))
