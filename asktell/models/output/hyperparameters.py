"""A Gaussian process with the structure that a simulator's output tends to have. A result at x on seed s is, in z,

    z = trend(x) + trend(w) + joint(w) + Σⱼ additive(wⱼ)   +   offset(s) + drift(w, s) + ageing(time) + white,

where w is x after an input warp. The first four terms are the link of the true mean; `offset` and `drift` are what
runs on one seed have in common. A term whose variance is 0 is left out.
"""

from __future__ import annotations

import math

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from asktell.arrays import Floats
from asktell.models.output.training import OutputKind
from asktell.space.cube import Topology
from asktell.surrogates.gp import GaussianProcess, Hyperparameter, TrainingData
from asktell.surrogates.gp.hyperparameters import Hierarchical, Normal
from asktell.surrogates.gp.kernels import Constant, Kernel, Trend
from asktell.surrogates.gp.noise import Ageing, KnownRatios, LogLinear, SameSeed, Untold, White
from asktell.surrogates.gp.stationary import Additive, Family, LengthScales, of_family
from asktell.surrogates.gp.warps import Box, InputWarp, Logit, LogTail

Hyperpriors = dict[str, Normal | Hierarchical]

_MOST_SIGNAL = 8.0  # as a log. A polynomial mean asks for ever more, until rounding errors outweigh a faint noise
_TOLD = White(Hyperparameter("none", 0.0), told=True)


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
    input_warp: tuple[float, ...]
    lengths: tuple[float, ...]  # as shares of the box
    choices: tuple[int, ...]
    variances: Variances
    additive_sharpness: float
    drift_sharpness: float
    output_warp: WarpValues
    mean: float = 0.0
    output: OutputKind = OutputKind()
    ageing: float = 0.0  # the variance of the simulator's drift over the whole study
    noise_slopes: tuple[float, ...] = ()  # of the log of the noise's standard deviation, across the box
    periodic: tuple[int, ...] = ()

    @property
    def topology(self) -> Topology:
        return Topology(self.choices, self.periodic)

    @property
    def logit(self) -> Logit:
        worse, better = self.output.outcomes
        return Logit(worse, better - worse)

    def at_level(self, level: float) -> Hyperparameters:
        """Return the hyperparameters for the same results, when events add `level` to the mean.

        That changes with every run, by far more than the results differ, so it cannot wait for the next fit.
        """
        if level == self.output.level:
            return self
        warp = replace(self.output_warp, knee=self.output_warp.knee + (level - self.output.level))
        return replace(self, output_warp=warp, output=replace(self.output, level=level))

    def noise_factors(self, u: Floats) -> Floats:
        """Return the factor on the noise's variance at each point."""
        if not self.noise_slopes:
            return np.ones(len(u))
        return LogLinear(Hyperparameter("noise_slopes", self.noise_slopes)).factors((u - self.low) / self.width) ** 2

    def process(self, data: TrainingData, priors: Hyperpriors | None = None, unit: float = 1.0) -> GaussianProcess:
        """Return the Gaussian process, in which the hyperparameters that have `priors` are free to be fitted."""
        hyperpriors = priors or {}
        v = self.variances

        def named(name: str, log: bool = True) -> Hyperparameter:
            value = getattr(v if name in v.__struct_fields__ else self, name)
            return Hyperparameter(name, value, hyperpriors.get(name) if value else None, log)

        def in_box(kernel: Kernel) -> Kernel:
            return Box(kernel, self.low, self.width) if any(self.low) or set(self.width) != {1} else kernel

        metric = LengthScales(named("lengths"), self.topology)
        strengths = named("input_warp", log=False)
        signal = named("joint") * of_family(self.family, metric)
        if v.additive:
            signal += named("additive") * Additive(metric, named("additive_sharpness"), self.rough)
        if v.trend or v.pooled:
            trend = Trend(named("trend"), named("pooled"), self.topology)
            signal = InputWarp(signal + trend, strengths) + trend
        else:
            signal = InputWarp(signal, strengths)

        if self.output.outcomes:
            return GaussianProcess(in_box(signal), _TOLD, self.logit, self.mean)

        noise: Kernel = White(named("white"))
        level: Kernel = Constant(named("white"))
        if v.seeded:
            drift = named("drift") * of_family("matern32", metric, named("drift_sharpness"))
            noise += in_box(InputWarp(drift + Constant(named("offset")), strengths)) * SameSeed()
            level += Constant(named("offset")) + Constant(named("drift"))
        if self.noise_slopes and not self.output.all_told:
            factor = in_box(LogLinear(named("noise_slopes", log=False)))
            noise, level = noise * factor, level * factor
        if data.log_stderr is not None:
            noise = noise * KnownRatios() if self.output.all_told else noise * Untold() + _TOLD
        if self.ageing:
            noise += named("ageing") * Ageing()
        has_level = priors is not None and bool(data.scatter.any() or (data.stderr > 0).any())
        warp = self.output_warp.warp(unit, hyperpriors.get("softness"))
        return GaussianProcess(in_box(signal), noise, warp, self.mean, level if has_level else None)


def hyperpriors(dim: int, fixed_axes: tuple[int, ...], is_rate: bool) -> Hyperpriors:
    """Return wide priors on the logs, for results of variance 1. They favour a trend and a joint term.

    The input warp leaves `fixed_axes` alone. Yes-or-no results say little, so their model is kept stiffer.
    """
    per_axis = math.log(dim)  # the axes share a term's total variance

    def signal(mean: float, less: float = 0.0) -> Normal:
        return Normal(mean - less, 1.5 if is_rate else 3.0, low=-16 - less, high=_MOST_SIGNAL - less)

    def noise(mean: float, sd: float) -> Normal:
        return Normal(mean, sd, low=-24.0, high=3.0)

    most = tuple(0.0 if axis in fixed_axes else 4.0 for axis in range(dim))
    length = usual_length(dim) * (1.5 if is_rate else 1)
    return {
        "lengths": Hierarchical(math.log(length), 1.0, low=-5.0, high=4.0, scatter=0.7),
        "input_warp": Hierarchical(0.0, 0.7, low=tuple(-bound for bound in most), high=most, scatter=0.4),
        "pooled": signal(-3, per_axis),
        "trend": signal(-1, per_axis),
        "joint": signal(-1),
        "additive": signal(-2, per_axis),
        "offset": noise(-6, sd=4),
        "drift": noise(-6, sd=4),
        "white": noise(-4, sd=3),
        "noise_slopes": Normal(0.0, 1.5 / dim**0.25, low=tuple(-bound for bound in most), high=most),
        "ageing": Normal(0.0, 2.0, low=-10.0, high=6.0),
        "additive_sharpness": Normal(per_axis + 1, 2.5, low=-4.0, high=10.0),
        "drift_sharpness": Normal(0.0, 2.0, low=-4.0, high=10.0),
        "softness": Normal(3.0, 2.0, low=-0.5, high=math.inf),
    }


def usual_length(dim: int) -> float:
    """It grows as distances in the cube do (Hvarfner, Hellsten and Nardi, 2024, arXiv:2402.02229)."""
    return 0.3 * math.sqrt(dim)
