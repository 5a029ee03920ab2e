"""A Gaussian process with the structure that a simulator's output tends to have. A warped result at x on seed s is

    z = trend(x) + trend(w) + joint(w) + Σⱼ additive(wⱼ)   +   offset(s) + drift(w, s) + white,

where w is x after an input warp. The first four terms are the true mean; `offset` and `drift` are what runs on one
seed have in common. A term whose variance is 0 is left out.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace

from asktell.arrays import Floats, Ints
from asktell.surrogates.gp import GaussianProcess, Hyperparameter, Inputs, Marginals, Posterior, TrainingData
from asktell.surrogates.gp.hyperparameters import Hierarchical, Normal
from asktell.surrogates.gp.kernels import Constant, Kernel, Trend
from asktell.surrogates.gp.noise import KnownRatios, SameSeed, White, known_ratios
from asktell.surrogates.gp.stationary import Additive, Family, LengthScales, of_family
from asktell.surrogates.gp.warps import Box, InputWarp, LogTail

Hyperpriors = dict[str, Normal | Hierarchical]

_MEAN_VARIANCE = Constant(Hyperparameter("mean", 1.0))  # the fitted constant mean is not known exactly
_OUTLIER = 3.0  # standard deviations
_OUTLIER_DISCOUNT = 4.0  # times the variance that would just make an outlier ordinary
_MOSTLY_NOISE = 0.3  # the share of white noise in a left-out variance, above which a large error is blamed on it
_MOST_OUTLIERS = 0.05  # the share of the results that a fit may leave out
_NEIGHBOURS = 16  # whose residuals give a point's noise
_TYPICAL_NEIGHBOURS = 4  # that are imagined beside them, to steady the estimate
_LARGEST_RESIDUAL = 5.0  # standard deviations that one neighbour can count for


class Variances(Struct, frozen=True):
    pooled: float  # of the trend that the axes share
    trend: float  # of each axis
    joint: float
    additive: float  # of each axis
    offset: float
    drift: float
    white: float

    @property
    def seeded(self) -> bool:
        return self.offset + self.drift > 0

    @property
    def noise(self) -> float:
        return self.offset + self.drift + self.white


class WarpValues(Struct, frozen=True):
    knee: float
    softness: float  # in the objective's units
    shift: float = 0.0
    scale: float = 1.0

    def warp(self, unit: float = 1.0, prior: Normal | None = None) -> LogTail:
        return LogTail(self.shift, self.scale, self.knee, Hyperparameter("softness", self.softness / unit, prior), unit)


class Hyperparameters(Struct, frozen=True, dict=True):
    family: Family  # of the joint term
    rough: bool  # whether the additive term is exp(-r), for steps and kinks, or exp(-r²/2)
    low: tuple[float, ...]  # the box that the input warp acts on
    width: tuple[float, ...]
    input_warp: tuple[float, ...] = field(name="bends")
    lengths: tuple[float, ...]  # as shares of the box
    choices: tuple[int, ...]
    variances: Variances
    additive_sharpness: float
    drift_sharpness: float
    output_warp: WarpValues = field(name="warp")
    mean: float = 0.0

    def process(self, data: TrainingData, priors: Hyperpriors | None = None, unit: float = 1.0) -> GaussianProcess:
        """Those hyperparameters that have `priors` are free to be fitted."""
        hyperpriors, v = priors or {}, self.variances

        def named(name: str, log: bool = True) -> Hyperparameter:
            value = getattr(v if name in v.__struct_fields__ else self, name)
            return Hyperparameter(name, value, hyperpriors.get(name) if value else None, log)

        def in_box(kernel: Kernel) -> Kernel:
            return Box(kernel, self.low, self.width) if any(self.low) or set(self.width) != {1} else kernel

        metric, strengths = LengthScales(named("lengths"), self.choices), named("input_warp", log=False)
        signal = named("joint") * of_family(self.family, metric)
        if v.additive:
            signal += named("additive") * Additive(metric, named("additive_sharpness"), self.rough)
        if v.trend or v.pooled:
            trend = Trend(named("trend"), named("pooled"), self.choices)
            signal = InputWarp(signal + trend, strengths) + trend
        else:
            signal = InputWarp(signal, strengths)

        noise: Kernel = White(named("white"))
        level: Kernel = Constant(named("white"))
        if v.seeded:
            drift = named("drift") * of_family("matern32", metric, named("drift_sharpness"))
            noise += in_box(InputWarp(drift + Constant(named("offset")), strengths)) * SameSeed()
            level += Constant(named("offset")) + Constant(named("drift"))
        if data.log_stderr is not None:
            noise *= KnownRatios()
        has_level = priors is not None and bool(data.scatter.any() or (data.stderr > 0).any())
        warp = self.output_warp.warp(unit, hyperpriors.get("softness"))
        return GaussianProcess(in_box(signal), noise, warp, self.mean, level if has_level else None)


class Model(Posterior):
    """The posterior, and how well it predicts each result from the others. `robust` then makes use of that."""

    def __init__(self, hyperparameters: Hyperparameters, data: TrainingData) -> None:
        process = hyperparameters.process(data)
        super().__init__(replace(process, kernel=process.kernel + _MEAN_VARIANCE), data, at_once=True)
        self.hyperparameters, self.variances = hyperparameters, hyperparameters.variances
        self._errors, self._left_out = self.leave_one_out()
        self._residuals = self._errors / np.sqrt(self._left_out)
        white = self.variances.white * known_ratios(self.inputs) ** 2 / data.count
        self._mostly_noise = white > _MOSTLY_NOISE * self._left_out
        self._noise_scale = np.ones(len(data))

    def robust(self, varying: bool = False) -> Model:
        """With outliers discounted. With `varying`, each point's noise is rescaled by the residuals around it."""
        if len(self.data) <= _NEIGHBOURS:
            return self
        # A good outlier may be a narrow peak, until it is rerun.
        suspect = self._mostly_noise & ((self._errors < 0) | (self.data.count > 1))
        extra = _OUTLIER_DISCOUNT * np.maximum((self._errors / _OUTLIER) ** 2 - self._left_out, 0) * suspect
        if not (varying or extra.any()):
            return self
        scale = np.where(np.isnan(self.data.stderr), self._local_scale(), 1) if varying else self._noise_scale
        model = self.with_noise(self.noise * np.outer(scale, scale) + np.diag(extra))
        model._noise_scale = scale
        return model

    def outliers(self) -> Ints:
        """The few single results that look most like the tail of the noise."""
        sizes = np.abs(self._residuals)
        suspects = np.flatnonzero(self._mostly_noise & (self.data.count == 1) & (sizes > _OUTLIER))
        return suspects[np.argsort(-sizes[suspects], kind="stable")[: 1 + int(_MOST_OUTLIERS * len(sizes))]]

    def scores(self) -> Floats:
        """Each point's left-out log density in the output's units, with Student's tails, so that models compare."""
        density = -0.5 * np.log(self._left_out) - 3.5 * np.log1p(self._residuals**2 / 5)  # 6 degrees of freedom
        return density + self.warp.log_slope(self.data.y)

    def run_covariances(self, points: Marginals, seeds: Ints) -> tuple[Floats, Floats]:
        """Cov(true mean, new result) and Cov(new result, another), where a result is the mean of runs on `seeds`."""
        truth = self.covariance(points, points)
        if not self.variances.seeded:
            return truth, truth.copy()
        runs, others, noise = Inputs(points.u, seeds=seeds), Inputs(points.u, seeds=seeds), self.process.noise
        seeded = self.factor.forward((noise(runs, self.inputs) * self._noise_scale).T)
        cross = points.explained @ seeded
        return truth - cross, truth - cross - cross.T + noise(runs, others) - seeded.T @ seeded

    @cached_property
    def zero(self) -> float:
        """The z at which the mean result is 0. Newton's method cannot overshoot, as the mean is concave in z."""
        z = self.warp(np.zeros(1))
        for _ in range(8):
            mean, slope = self.unwarped(z)
            z = z - mean / slope
        return float(z[0])

    def _local_scale(self) -> Floats:
        found, kernel = self.hyperparameters, _MEAN_VARIANCE
        boxed = Box(kernel, found.low, found.width).inputs(self.inputs)
        x = InputWarp(kernel, Hyperparameter("input_warp", found.input_warp)).inputs(boxed).x
        distances = LengthScales(Hyperparameter("lengths", found.lengths), found.choices)(x, x)
        near = np.argpartition(distances, _NEIGHBOURS, axis=1)[:, :_NEIGHBOURS]
        counted = self._mostly_noise[near]
        squares = np.minimum(self._residuals**2, _LARGEST_RESIDUAL**2)[near] * counted
        return np.sqrt((squares.sum(axis=1) + _TYPICAL_NEIGHBOURS) / (counted.sum(axis=1) + _TYPICAL_NEIGHBOURS))


def hyperpriors(dim: int, fixed_axes: tuple[int, ...], linear: float, warps: bool) -> Hyperpriors:
    """On the logs, for results of variance 1. They are wide, and rank the terms: a trend and a joint term come first.

    The input warp leaves `fixed_axes` alone. At the log softness `linear` the output warp is as good as straight.
    """
    per_axis = math.log(dim)  # the axes share a term's total variance

    def signal(mean: float, less: float = 0.0) -> Normal:
        return Normal(mean - less, 3.0, low=-16 - less, high=14 - less)

    def noise(mean: float, sd: float) -> Normal:
        return Normal(mean, sd, low=-24.0, high=3.0)

    most = tuple(0.0 if axis in fixed_axes else 4.0 for axis in range(dim))
    return {
        "lengths": Hierarchical(math.log(usual_length(dim)), 1.0, low=-5.0, high=4.0, scatter=0.5),
        "input_warp": Hierarchical(0.0, 0.7, low=tuple(-bound for bound in most), high=most, scatter=0.4),
        "pooled": signal(-3, per_axis),
        "trend": signal(-1, per_axis),
        "joint": signal(-1),
        "additive": signal(-2, per_axis),
        "offset": noise(-6, sd=4),
        "drift": noise(-6, sd=4),
        "white": noise(-4, sd=3),
        "additive_sharpness": Normal(per_axis + 1, 2.5, low=-4.0, high=10.0),
        "drift_sharpness": Normal(0.0, 2.0, low=-4.0, high=10.0),
        "softness": Normal(3.0, 2.0, *((-0.5, linear) if warps else (linear + 10, linear + 10))),
    }


def usual_length(dim: int) -> float:
    """It grows as distances in the cube do (Hvarfner, Hellsten and Nardi, 2024, arXiv:2402.02229)."""
    return 0.3 * math.sqrt(dim)
