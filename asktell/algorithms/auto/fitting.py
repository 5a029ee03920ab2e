"""Fit the hyperparameters of `model`. Their posterior has several modes, so rival starts are tried."""

from __future__ import annotations

import math
from typing import Literal, NamedTuple

import numpy as np
from msgspec.structs import astuple, replace

from asktell.algorithms.auto.model import Hyperparameters, Variances, WarpValues, hyperpriors, usual_length
from asktell.arrays import Floats
from asktell.surrogates.gp import TrainingData, fit, log_likelihood

Term = Literal["seeds", "additive", "trend", "bends", "warp"]  # "bends" is the input warp, and "warp" the output's

_STEPS, _TRIAL_STEPS = 16, 5  # of L-BFGS-B: for a start that is followed, and for one that is only tried
_WORTH_FOLLOWING = 4.0  # how far a tried start's log probability may trail the best one's
_WORTH_A_TERM = 1.5  # the gain in log likelihood below which the additive term, or those of seeds, are dropped
_KNEE = 0.7  # the quantile of the results above which the output warp is linear
_FRESH_VARIANCES = np.exp([-1.5, -1, -1, -1.5, -4, -4, -3])  # totals, in the order of `Variances`
_WIGGLY = 1 / 6  # of the usual length, for a second fresh start
_MATERN_LENGTH = 1.5  # a Matérn 5/2 kernel is most like a squared exponential that is so much shorter
_FAINTEST = math.exp(-4)  # of the strongest term; one that has all but vanished has no gradient to bring it back
_RIPPLES = ((False, 0.025), (True, 0.05))  # whether rough, and how long


class Found(NamedTuple):
    log_posterior: float
    hyperparameters: Hyperparameters


def fit_hyperparameters(
    data: TrainingData,
    choices: tuple[int, ...],
    without: frozenset[str] = frozenset(),
    earlier: Hyperparameters | None = None,
    *,
    local: bool = False,
    afresh: bool = True,
) -> Hyperparameters:
    """From the `earlier` ones, and from rival readings of the results, `afresh` ones too.

    `without` names terms to leave out. A `local` model spans the data's own box, not the cube.
    """
    starts = Starts(data, choices, without, local)
    best = starts.fit(starts.fresh() if earlier is None else starts.resumed(earlier), _STEPS)
    rivals = [_other_family(best.hyperparameters), *_ripples(best.hyperparameters)]
    if afresh:
        rivals += [starts.fresh(_WIGGLY), *([] if earlier is None else [starts.fresh()])]
    rival = max((starts.fit(start, _TRIAL_STEPS) for start in rivals), key=lambda found: found.log_posterior)
    if rival.log_posterior > best.log_posterior - _WORTH_FOLLOWING:
        best = max(best, starts.fit(rival.hyperparameters, _STEPS), key=lambda found: found.log_posterior)
    return _pruned(best.hyperparameters, data)


class Starts:
    """The box, units and hyperpriors for some data, and hyperparameters in them to start from."""

    def __init__(self, data: TrainingData, choices: tuple[int, ...], without: frozenset[str], local: bool) -> None:
        self.data, self.choices, self.dim = data, choices, (dim := data.u.shape[1])
        low, high = data.u.min(axis=0), data.u.max(axis=0)
        if not local:
            low, high = np.minimum(low, 0), np.maximum(high, 1)
        low[list(choices)], high[list(choices)] = 0, 1
        self.low, self.width = low, np.maximum(high - low, max(0.02 * (high - low).max(), 1e-12))

        self.knee = float(np.quantile(data.y, _KNEE))
        span = float(np.ptp(data.brackets) or np.nan_to_num(data.stderr).max()) or abs(self.knee) * 1e-6 or 1.0
        self.unit = max(float(data.brackets.max() - self.knee) or 0.1 * span, 1e-30 * span)
        fixed_axes = tuple(range(dim)) if "bends" in without else choices
        self.priors = hyperpriors(dim, fixed_axes, math.log(span / self.unit) + 4, "warp" not in without)

        trend, additive = "trend" not in without, "additive" not in without and dim > 1
        seeds = "seeds" not in without and np.count_nonzero(data.overlap) > len(data)
        # From a term's total variance to that of each axis. A term that is left out has no share.
        self.shares = np.array([trend * (dim > 1) / dim, trend / dim, 1, additive / dim, seeds, seeds, 1])

    def fit(self, start: Hyperparameters, steps: int) -> Found:
        found = fit(start.process(self.data, self.priors, self.unit), self.data, steps)
        values, warp = dict(found.values), found.process.warp
        variances = {name: values.pop(name) for name in Variances.__struct_fields__ if name in values}
        values["output_warp"] = WarpValues(self.knee, values.pop("softness") * self.unit, warp.shift, warp.scale)
        return Found(found.log_posterior, replace(start, variances=replace(start.variances, **variances), **values))

    def fresh(self, length: float = 1.0) -> Hyperparameters:
        return Hyperparameters(
            family="matern52",
            rough=False,
            low=tuple(self.low.tolist()),
            width=tuple(self.width.tolist()),
            input_warp=(0.0,) * self.dim,
            lengths=(length * usual_length(self.dim),) * self.dim,
            choices=self.choices,
            variances=self._variances(_FRESH_VARIANCES),
            additive_sharpness=float(self.dim),
            drift_sharpness=1.0,
            output_warp=WarpValues(self.knee, math.exp(2) * self.unit),
        )

    def resumed(self, earlier: Hyperparameters) -> Hyperparameters:
        """The earlier ones, in this fit's box and units."""
        shrink, top = np.array(earlier.width) / self.width, self.data.y.max(keepdims=True)
        values = WarpValues(self.knee, earlier.output_warp.softness)
        log_ratio = values.warp().standardized(self.data).log_slope(top) - earlier.output_warp.warp().log_slope(top)
        totals = np.array(astuple(earlier.variances)) / np.where(self.shares > 0, self.shares, 1)
        totals = np.where(totals > 0, totals, totals[-1] / 5) * np.exp(np.clip(2 * log_ratio, -100, 100))
        signal, noise = totals[:4], totals[4:]
        floors = _FAINTEST * np.repeat([min(signal.max(), noise.max()), noise.max()], [len(signal), len(noise)])
        return replace(
            earlier,
            low=tuple(self.low.tolist()),
            width=tuple(self.width.tolist()),
            input_warp=tuple((earlier.input_warp / np.maximum(shrink, 1)).tolist()),
            lengths=tuple((earlier.lengths * shrink).tolist()),
            variances=self._variances(np.maximum(totals, floors)),
            output_warp=values,
        )

    def _variances(self, totals: Floats) -> Variances:
        return Variances(*(totals * self.shares).tolist())


def _other_family(start: Hyperparameters) -> Hyperparameters:
    to_matern = start.family == "squared-exponential"
    longer = _MATERN_LENGTH if to_matern else 1 / _MATERN_LENGTH
    return replace(
        start,
        family="matern52" if to_matern else "squared-exponential",
        lengths=tuple(longer * length for length in start.lengths),
        additive_sharpness=start.additive_sharpness * longer**2,
        drift_sharpness=start.drift_sharpness * longer**2,
    )


def _ripples(start: Hyperparameters) -> list[Hyperparameters]:
    """What looks like noise may be ripples or steps along the axes, so the additive term takes most of it over."""
    white, typical = start.variances.white, math.exp(np.log(start.lengths).mean())
    variances = replace(start.variances, additive=1.35 * white / len(start.lengths), white=white / math.e)
    shapes = _RIPPLES if start.variances.additive else ()
    return [
        replace(start, rough=r, variances=variances, additive_sharpness=(typical / size) ** 2) for r, size in shapes
    ]


def _pruned(found: Hyperparameters, data: TrainingData) -> Hyperparameters:
    """With the best mean, and without the terms that do little but fit the noise."""
    best = log_likelihood(found.process(data), data, differentiate=False)
    for dropped in (
        {"additive": 0.0},
        {"offset": 0.0, "drift": 0.0, "white": found.variances.noise},
        {"offset": 0.0, "drift": 0.0},
    ):
        if any(getattr(found.variances, name) for name in dropped.keys() - {"white"}):
            plain = replace(found, variances=replace(found.variances, **dropped))
            if (other := log_likelihood(plain.process(data), data, False)).value > best.value - _WORTH_A_TERM:
                found, best = plain, other
    return replace(found, mean=float(best.mean))
