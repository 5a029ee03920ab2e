"""Noise models. They are kernels of runs, so they add and multiply with each other, and with kernels of x."""

from __future__ import annotations

import numpy as np
from scipy.special import expit

from asktell.arrays import Floats
from asktell.surrogates.gp.data import Inputs
from asktell.surrogates.gp.hyperparameters import Gradient, Hyperparameter
from asktell.surrogates.gp.kernels import Kernel, Matrix, Pullback

LOG_SLOPE = "log dz/dy"  # in a gradient: a known noise depends on the output warp's slope at each result

_LARGEST_LOG_SD = 115.0  # 1e50, whose square does not overflow
_LOG_RATIOS = (-7, 14)  # of one known noise to the typical one, which keeps K well enough conditioned
_EXACT_RATIO = 1e-3  # the same for a result that is known to be exact
_KNOWN_LEVEL_SD = 0.2  # of the log of a known variance; seeds may share it out, and the fit may correct it
_WALK = 0.1  # of the variance of a steady drift; enough to follow one that levels off
_STUDENT_FREEDOM = 4  # of the scatter of replicates, for noise is seldom quite normal
_MOST_FREEDOM = 3  # that one point's replicates count for, for noise is seldom the same everywhere


class White(Kernel, frozen=True):
    """Independent from run to run, so replicates average it. With `told`, a known noise stands in for `variance`."""

    variance: Hyperparameter
    told: bool = False

    def __call__(self, a: Inputs, b: Inputs) -> Matrix:
        return np.diag(self.diagonal(a)) if a is b else 0.0

    def diagonal(self, a: Inputs) -> Floats:
        if not self.told or a.log_sd is None:
            return np.full(len(a), self.variance.value) / a.count
        known = np.exp(2 * np.minimum(a.log_sd, _LARGEST_LOG_SD))
        return np.where(np.isnan(known), self.variance.value, known) / a.count

    def differentiate(self, a: Inputs) -> tuple[Floats, Pullback]:
        variances = self.diagonal(a)

        def pullback(s: Floats, gradient: Gradient) -> float:
            by_log = s.diagonal() * variances
            if self.told and a.log_sd is not None:
                gradient[LOG_SLOPE] += 2 * by_log * (a.log_sd < _LARGEST_LOG_SD)
                by_log = by_log[np.isnan(a.log_sd)]
            gradient[self.variance.name] += float(by_log.sum())
            return 0.0

        return np.diag(variances), pullback

    @property
    def is_diagonal(self) -> bool:
        return True


class SameSeed(Kernel, frozen=True):
    """1 for two runs on one seed, averaged over replicates.

    This is the model of common random numbers in Pearce, Poloczek and Branke (2022), doi:10.1287/opre.2021.2208.
    """

    def __call__(self, a: Inputs, b: Inputs) -> Matrix:
        """`b` is the training data, or planned runs like `a`."""
        if b.data is None:
            return 1 / a.count
        return b.data.overlap.copy() if a.seeds is None else np.tile(b.data.overlap_with(a.seeds), (len(a), 1))

    def diagonal(self, a: Inputs) -> Matrix:
        return 1 / a.count if a.data is None else a.data.overlap.diagonal()

    def differentiate(self, a: Inputs) -> tuple[Floats, Pullback]:
        assert a.data is not None
        return a.data.overlap, lambda s, gradient: 0.0


class LogLinear(Kernel, frozen=True):
    """As a factor, it makes the log of the noise's standard deviation linear in x, within the unit cube."""

    slopes: Hyperparameter

    def __call__(self, a: Inputs, b: Inputs) -> Matrix:
        return np.outer(self.factors(a.x), self.factors(b.x))

    def diagonal(self, a: Inputs) -> Floats:
        return self.factors(a.x) ** 2

    def differentiate(self, a: Inputs) -> tuple[Floats, Pullback]:
        k = self(a, a)
        inside = a.x.clip(0, 1)

        def pullback(s: Floats, gradient: Gradient) -> Floats:
            by_log = 2 * (s * k).sum(axis=1)
            gradient[self.slopes.name] += by_log @ (inside - 0.5)
            return np.outer(by_log, self.slopes.value) * (inside == a.x)

        return k, pullback

    def factors(self, x: Floats) -> Floats:
        return np.exp((x.clip(0, 1) - 0.5) @ self.slopes.value)


class KnownRatios(Kernel, frozen=True):
    """As a factor, it scales each result's noise by the ratio of its known standard deviation to the median one."""

    def __call__(self, a: Inputs, b: Inputs) -> Matrix:
        return np.outer(known_ratios(a), known_ratios(b))

    def diagonal(self, a: Inputs) -> Floats:
        return known_ratios(a) ** 2

    def differentiate(self, a: Inputs) -> tuple[Floats, Pullback]:
        k = self(a, a)

        def pullback(s: Floats, gradient: Gradient) -> float:
            if (median := _median_log_sd(a)) is not None and a.log_sd is not None:
                free = (a.log_sd > median[0] + _LOG_RATIOS[0]) & (a.log_sd < median[0] + _LOG_RATIOS[1])
                by_ratio = 2 * np.einsum("ij,ij->i", s, k) * free
                gradient[LOG_SLOPE] += by_ratio - by_ratio.sum() * median[1]
            return 0.0

        return k, pullback


class Untold(Kernel, frozen=True):
    """As a factor, it keeps a fitted noise to the results whose own noise is not known."""

    def __call__(self, a: Inputs, b: Inputs) -> Matrix:
        return np.outer(self.diagonal(a), self.diagonal(b))

    def diagonal(self, a: Inputs) -> Floats:
        return np.ones(len(a)) if a.log_sd is None else np.isnan(a.log_sd).astype(float)

    def differentiate(self, a: Inputs) -> tuple[Floats, Pullback]:
        return self(a, a), lambda s, gradient: 0.0


class Ageing(Kernel, frozen=True):
    """How far a machine that drifts has moved since each run: steadily, and by a random walk. A new run has none."""

    def __call__(self, a: Inputs, b: Inputs) -> Matrix:
        if a.data is None or b.data is None:
            return 0.0
        return np.outer(a.data.age, b.data.age) + _WALK * np.minimum.outer(a.data.age, b.data.age)

    def diagonal(self, a: Inputs) -> Matrix:
        return 0.0 if a.data is None else a.data.age * (a.data.age + _WALK)

    def differentiate(self, a: Inputs) -> tuple[Floats, Pullback]:
        return self(a, a), lambda s, gradient: 0.0


def known_ratios(a: Inputs) -> Floats:
    """Where all results are exact they are 1: the noise term is then a nugget, for what the kernel cannot follow."""
    if a.log_sd is None or (median := _median_log_sd(a)) is None:
        return np.ones(len(a))
    ratios = np.where(a.log_sd == -np.inf, _EXACT_RATIO, 1.0)
    told = np.isfinite(a.log_sd)
    ratios[told] = np.exp(np.clip(a.log_sd[told] - median[0], *_LOG_RATIOS))
    return ratios


def level_likelihood(variance: Matrix, a: Inputs, log_slope: Matrix) -> tuple[float, Floats]:
    """What the means do not say about one run's variance: the noise, if all of it is known, or else the scatter.

    The log density, and each point's part of its slope in log variance. The likelihood of replicates splits in this
    way in Binois, Gramacy and Ludkovski (2018), doi:10.1080/10618600.2018.1458625, whose tails are normal.
    """
    assert a.data is not None
    untold = np.isnan(a.data.stderr)
    if not untold.any() and (median := _median_log_sd(a)) is not None:
        miss = (np.log(variance) - 2 * median[0]) / _KNOWN_LEVEL_SD
        return -0.5 * miss**2, -miss / _KNOWN_LEVEL_SD * median[1]
    rerun = (a.data.scatter > 0) & untold
    slopes = np.zeros(len(a))
    freedom = np.minimum(a.data.count[rerun] - 1, _MOST_FREEDOM)
    log_scatter = np.log(a.data.scatter[rerun]) + (log_slope + slopes)[rerun]
    excess = np.log(freedom / _STUDENT_FREEDOM / (variance + slopes)[rerun]) + 2 * log_scatter
    power = (_STUDENT_FREEDOM + freedom) / 2
    slopes[rerun] = power * expit(excess) - freedom / 2
    return float(np.sum(freedom / 2 * excess - power * np.logaddexp(0, excess))), slopes


def _median_log_sd(a: Inputs) -> tuple[float, Floats] | None:
    """Of the known noises above 0, if there are any, and the weight of each result in it."""
    if (log_sd := a.log_sd) is None:
        return None

    def compute(x: Floats) -> tuple[float, Floats] | None:
        if not len(told := np.flatnonzero(np.isfinite(log_sd))):
            return None
        middle = told[np.argsort(log_sd[told], kind="stable")[[(len(told) - 1) // 2, len(told) // 2]]]
        return float(log_sd[middle].sum()) / 2, np.bincount(middle, minlength=len(x)) / 2

    return a.derived("median noise", compute)
