"""A mean with its 95 % interval, and how one is had from a sample or from two others."""

from __future__ import annotations

import math
from typing import Any

import msgspec
import numpy as np

from asktell.arrays import Floats, distinct_rows, location_and_scale, natural_bounds

Z95 = 1.959963984540054
PROBABLY_FEASIBLE = 0.9  # a point with a lower chance of meeting `require` is reported as not meeting it
SELDOM = 0.1  # the chance of failing up to which a point may be the answer
OVER_SAFEST = 1.5  # where runs fail everywhere, the answer's chance may be so many times that of the safest place


class Estimate(msgspec.Struct, frozen=True):
    """An estimate of a true mean. All but the mean are None where no interval would be honest, as after one run.

    Args:
        mean: the estimate.
        stderr: its standard error.
        low, high: the ends of its 95 % interval, which need not be symmetric.
    """

    mean: float
    stderr: float | None = None
    low: float | None = None
    high: float | None = None

    def __float__(self) -> float:
        return self.mean

    def __repr__(self) -> str:
        digits = digits_to_tell_apart(self.mean, self.stderr)
        if self.low is None or self.high is None or self.low == self.high:
            return f"Estimate({self.mean:.{digits}g})"
        return f"Estimate({self.mean:.{digits}g}, 95% interval {self.low:.{digits}g} to {self.high:.{digits}g})"


def digits_to_tell_apart(value: float, difference: float | None) -> int:
    """Significant digits that show two digits of `difference` beside `value`."""
    if not value or not difference:
        return 15 if difference == 0 else 6
    return min(17, max(3, math.floor(math.log10(abs(value))) - math.floor(math.log10(abs(difference))) + 2))


def fields_of(estimate: Estimate) -> dict[str, Any]:
    """Return the mean, the standard error and the ends, under the names that an answer has for them too."""
    return msgspec.structs.asdict(estimate)


def exactly(value: float) -> Estimate:
    return between(value, value, value)


def around(value: float, reach: float) -> Estimate:
    return between(value, value - reach, value + reach)


def between(mean: float, low: float, high: float) -> Estimate:
    """Return an estimate with these ends, and the standard error of a normal law whose interval is as wide."""
    return Estimate(float(mean) + 0.0, float(high - low) / 2 / Z95, float(low) + 0.0, float(high) + 0.0)


def signed(estimate: Estimate, sign: float) -> Estimate:
    if estimate.low is None or estimate.high is None:
        return Estimate(sign * estimate.mean + 0.0)
    low, high = sorted((sign * estimate.low + 0.0, sign * estimate.high + 0.0))
    return Estimate(sign * estimate.mean + 0.0, estimate.stderr, low, high)


def clipped(estimate: Estimate, least: float, most: float) -> Estimate:
    if estimate.low is None or estimate.high is None:
        return estimate
    mean, low, high = np.clip([estimate.mean, estimate.low, estimate.high], least, most).tolist()
    return Estimate(mean, estimate.stderr, low, high)


def includes_zero(estimate: Estimate) -> bool:
    return estimate.low is None or estimate.high is None or estimate.low <= 0 <= estimate.high


def difference(a: Estimate, b: Estimate) -> Estimate:
    """a - b, for independent errors. Each end combines the two half-widths that face its way."""
    mean = a.mean - b.mean
    if a.low is None or a.high is None or b.low is None or b.high is None:
        return Estimate(mean)
    low, high = mean - math.hypot(a.mean - a.low, b.high - b.mean), mean + math.hypot(a.high - a.mean, b.mean - b.low)
    return Estimate(mean, math.hypot(a.stderr or 0.0, b.stderr or 0.0), low, high)


def of_draws(mean: float, draws: Floats) -> Estimate:
    """Return an estimate whose interval holds 95 % of the draws from a posterior."""
    low, high = np.quantile(draws, [0.025, 0.975]).tolist()
    return between(mean, min(low, mean), max(high, mean))


def of_sample(y: Floats, picked_from: int = 1) -> Estimate:
    """The mean of independent results, with Student's interval, lengthened toward a long tail.

    A small sample tends to miss the tail, and then has a small variance too. The added length is the first-order term
    of the skewness-adjusted t (Lyon, Barber and Tsai, 1999). If the sample was picked as the greatest of several, its
    lower end holds for all of them at once.
    """
    from scipy.special import stdtrit

    if len(y) < 2:
        return Estimate(float(y[0]) + 0.0)
    if not np.ptp(y):
        return exactly(y[0])
    n = len(y)
    mean, sd = location_and_scale(y)
    stderr = sd / math.sqrt(n - 1)
    skewness = 0.0
    if n > 2:
        skewness = float(np.mean(((y - mean) / sd) ** 3)) * math.sqrt(n * (n - 1)) / (n - 2)
    down, up = stdtrit(n - 1, [1 - 0.025 / picked_from, 0.975]).tolist()
    tail = skewness * (2 * up**2 + 1) / (6 * math.sqrt(n))
    return Estimate(mean, stderr, mean - stderr * (down + max(-tail, 0)), mean + stderr * (up + max(tail, 0)))


def of_runs(y: Floats, every: Floats, points: Floats) -> Estimate:
    """The mean of the noisy runs `y` at one point. `every` holds all results of the study, and `points` their places.

    Equal runs do not show that there is no noise, so the interval always has a width.
    """
    outcomes = (0.0, 1.0) if np.isin(every, (0, 1)).all() else np.unique(every).tolist()
    if len(outcomes) == 2 and (len(y) > 1 or outcomes == (0.0, 1.0)):
        worse, better = outcomes
        low, high = rate_interval(int((y == better).sum()), int((y == worse).sum()))
        return between(y.mean(), worse + low * (better - worse), worse + high * (better - worse))
    return clipped(with_unseen(of_sample(y), len(y), every, points), *natural_bounds(every, len(every)))


def with_unseen(found: Estimate, runs: int, every: Floats, points: Floats) -> Estimate:
    """If so many runs were all equal, some share of runs may still differ.

    They are taken to differ as other reruns have. If none has, all reruns show that share to be small, and a run is
    taken to differ as much as designs do.
    """
    if found.stderr != 0:
        return found
    first, point = distinct_rows(points)
    jumps = np.abs(np.delete(every - every[first][point], first))
    if jumps.any():
        return around(found.mean, rate_interval(0, runs)[1] * float(jumps[jumps > 0].mean()))
    size = location_and_scale(every)[1] if np.ptp(every) else abs(float(every[0])) or 1.0
    return around(found.mean, rate_interval(0, max(runs, len(jumps)))[1] * size)


def chance_above(found: Estimate, level: float) -> float:
    """Return the chance that the true mean is at least `level`, by a normal law on each side of the estimate."""
    lead = found.mean - level
    if found.low is None or found.high is None:
        return (1 + (lead >= 0)) / 3  # Laplace's rule of succession, for a single run
    reach = found.mean - found.low if lead > 0 else found.high - found.mean
    return math.erfc(-Z95 * lead / reach / math.sqrt(2)) / 2 if reach else float(lead >= 0)


def rate_interval(wins: int, losses: int) -> tuple[float, float]:
    """Clopper and Pearson's interval, which has a width after a streak too."""
    from scipy.special import betaincinv

    low = float(betaincinv(wins, losses + 1, 0.025)) if wins else 0.0
    return low, float(betaincinv(wins + 1, losses, 0.975)) if losses else 1.0
