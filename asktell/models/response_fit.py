"""Find the most probable `ResponsePrior` for some sites. See `response_likelihood` for θ."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from msgspec.structs import astuple, replace
from scipy.special import expit

from asktell.arrays import Floats
from asktell.models.kernels import Family
from asktell.models.likelihood import climb, lengths_prior, normal_prior
from asktell.models.response_likelihood import (
    ADDITIVE,
    ADDITIVE_SHARPNESS,
    DRIFT_SHARPNESS,
    OFFSET,
    POOLED,
    WHITE,
    log_likelihood,
)
from asktell.models.response_prior import ResponsePrior, Variances, noise_pattern
from asktell.models.sites import Sites
from asktell.models.warps import OutputWarp

Term = Literal["seeds", "additive", "trend", "bends", "warp"]

_STEPS, _TRIAL_STEPS = 16, 5  # of L-BFGS-B: for a start that is followed, and for one that is only tried
_WORTH_FOLLOWING = 4.0  # how far a tried start's log probability may trail the leader's
_WORTH_A_TERM = 1.5  # the gain in log likelihood below which the additive term, or those of seeds, are dropped
_KNOWN_NOISE_SD = 0.2  # of the log of a known variance; seeds may share it out, and the fit may correct it


@dataclass(frozen=True)
class Guess:
    theta: Floats
    family: Family
    rough: bool
    value: float = -np.inf


def fit_response(
    sites: Sites,
    choices: tuple[int, ...],
    without: frozenset[str] = frozenset(),
    earlier: ResponsePrior | None = None,
    *,
    zoomed: bool = False,
    afresh: bool = True,
) -> ResponsePrior:
    """Climb from the `earlier` prior, and from rival readings of the results, `afresh` ones too.

    `without` names terms to leave out. A `zoomed` prior spans the sites' own box, not the cube.
    """
    fit = Fit(sites, choices, without, zoomed)
    best = fit.climb(fit.fresh() if earlier is None else fit.resumed(earlier), _STEPS)
    rivals = [fit.other_family(best), *fit.finer(best)]
    if afresh:
        rivals += [fit.fresh(shorter=1.8), *([] if earlier is None else [fit.fresh()])]
    rival = max((fit.climb(guess, _TRIAL_STEPS) for guess in rivals), key=lambda guess: guess.value)
    if rival.value > best.value - _WORTH_FOLLOWING:
        best = max(best, fit.climb(rival, _STEPS), key=lambda guess: guess.value)

    return _pruned(fit.prior(best), sites, fit.unit)


def _pruned(prior: ResponsePrior, sites: Sites, unit: float) -> ResponsePrior:
    """The prior with its best mean, and without the terms that do little but fit the noise."""
    value, _, mean = log_likelihood(prior, sites, unit)
    for dropped in (
        {"additive": 0.0},
        {"offset": 0.0, "drift": 0.0, "white": prior.variances.noise},
        {"offset": 0.0, "drift": 0.0},
    ):
        if any(getattr(prior.variances, name) for name in dropped.keys() - {"white"}):
            plain = replace(prior, variances=replace(prior.variances, **dropped))
            plain_value, _, plain_mean = log_likelihood(plain, sites, unit)
            if plain_value > value - _WORTH_A_TERM:
                prior, value, mean = plain, plain_value, plain_mean
    return replace(prior, mean=mean)


def _noise_evidence(sites: Sites, variance: float, warp: OutputWarp) -> tuple[float, float]:
    """What the sites' means do not say about the noise's variance in z: its log density, and slope in the log.

    Unless the noise is known, it is seen in the scatter of reruns. Their tails are Student's, and each site's weight
    is capped, because the noise is seldom quite normal, or the same everywhere.
    """
    if (known := noise_pattern(sites, warp)[1]) is not None:
        miss = (np.log(variance) - known) / _KNOWN_NOISE_SD
        return -0.5 * miss**2, -miss / _KNOWN_NOISE_SD
    rerun = sites.scatter > 0
    freedom = np.minimum(sites.count[rerun] - 1, 3)
    excess = np.log(freedom / 4 / variance) + 2 * (np.log(sites.scatter[rerun]) + warp.log_slope(sites.y[rerun]))
    density = freedom / 2 * excess - (2 + freedom / 2) * np.logaddexp(0, excess)
    return float(density.sum()), float(np.sum((2 + freedom / 2) * expit(excess) - freedom / 2))


class Fit:
    """The posterior density of θ for some sites, and places to start climbing it."""

    def __init__(self, sites: Sites, choices: tuple[int, ...], without: frozenset[str], zoomed: bool) -> None:
        self.sites, self.choices, self.dim = sites, choices, (dim := sites.u.shape[1])
        low, high = sites.u.min(axis=0), sites.u.max(axis=0)
        if not zoomed:
            low, high = np.minimum(low, 0), np.maximum(high, 1)
        low[list(choices)], high[list(choices)] = 0, 1
        self.low, self.width = low, np.maximum(high - low, max(0.02 * (high - low).max(), 1e-12))

        self.knee = float(np.quantile(sites.y, 0.7))
        span = float(np.ptp(sites.brackets) or np.nan_to_num(sites.noise).max()) or abs(self.knee) * 1e-6 or 1.0
        self.unit = max(float(sites.brackets.max() - self.knee) or 0.1 * span, 1e-30 * span)
        self.usual_length = np.log(0.3 * np.sqrt(dim))

        trend, additive = "trend" not in without, "additive" not in without and dim > 1
        seeds = "seeds" not in without and np.count_nonzero(sites.overlap) > len(sites)
        # θ holds totals, which the axes share. A term that is left out has no share.
        self.shares = np.array([trend * (dim > 1) / dim, trend / dim, 1, additive / dim, seeds, seeds, 1])
        linear = np.log(span / self.unit) + 4  # a softness at which the warp is as good as straight
        self.bounds = np.array(
            [
                *[(-5, 4)] * dim,
                *[(0, 0) if axis in choices or "bends" in without else (-4, 4) for axis in range(dim)],
                *[(-16, 14)] * 4,
                *[(-24, 3)] * 3,
                *[(-4, 10)] * 2,
                (linear + 10, linear + 10) if "warp" in without else (-0.5, linear),
            ],
            float,
        )

    def prior(self, guess: Guess) -> ResponsePrior:
        dim, scales = self.dim, np.exp(guess.theta[POOLED:])
        additive_sharpness, drift_sharpness, softness = scales[ADDITIVE_SHARPNESS:].tolist()
        return ResponsePrior(
            family=guess.family,
            rough=guess.rough,
            low=tuple(self.low.tolist()),
            width=tuple(self.width.tolist()),
            bends=tuple(guess.theta[dim : 2 * dim].tolist()),
            lengths=tuple(np.exp(guess.theta[:dim]).tolist()),
            choices=self.choices,
            variances=Variances(*(scales[:ADDITIVE_SHARPNESS] * self.shares).tolist()),
            additive_sharpness=additive_sharpness,
            drift_sharpness=drift_sharpness,
            warp=OutputWarp(self.knee, softness * self.unit).standardized(self.sites.brackets),
        )

    def log_posterior(self, guess: Guess) -> tuple[float, Floats]:
        theta, dim, prior = guess.theta, self.dim, self.prior(guess)
        value, gradient, _ = log_likelihood(prior, self.sites, self.unit)
        centres = np.array([-3, -1, -1, -2, -6, -6, -4, np.log(dim) + 1, 0, 3])
        sds = np.array([3, 3, 3, 3, 4, 4, 3, 2.5, 2, 2])
        beliefs = (
            lengths_prior(theta[:dim], self.usual_length, 1.0, 0.5),
            lengths_prior(theta[dim : 2 * dim], 0.0, 0.7, 0.4),
            normal_prior(theta[POOLED:], centres, sds),
        )
        value += sum(belief[0] for belief in beliefs)
        gradient += np.concatenate([belief[1] for belief in beliefs])
        v, softer = prior.variances, OutputWarp(self.knee, prior.warp.softness * np.exp(1e-6))
        if self.sites.scatter.any() or (self.sites.noise > 0).any():
            support, slope = _noise_evidence(self.sites, v.noise, prior.warp)
            value += support
            gradient[OFFSET : WHITE + 1] += slope * np.array([v.offset, v.drift, v.white]) / v.noise
            gradient[-1] += (
                _noise_evidence(self.sites, v.noise, softer.standardized(self.sites.brackets))[0] - support
            ) / 1e-6
        return value, gradient

    def climb(self, start: Guess, steps: int) -> Guess:
        def objective(theta: Floats) -> tuple[float, Floats]:
            return self.log_posterior(Guess(theta, start.family, start.rough))

        value, theta = climb(objective, [start.theta], self.bounds, steps)
        return Guess(theta, start.family, start.rough, value)

    def fresh(self, shorter: float = 0.0) -> Guess:
        lengths, variances = np.full(self.dim, self.usual_length - shorter), [-1.5, -1, -1, -1.5, -4, -4, -3]
        return Guess(np.r_[lengths, np.zeros(self.dim), variances, np.log(self.dim), 0, 2], "matern52", rough=False)

    def resumed(self, earlier: ResponsePrior) -> Guess:
        """The earlier prior, in this fit's box and units."""
        shrink = np.array(earlier.width) / self.width
        warp, top = (
            OutputWarp(self.knee, earlier.warp.softness).standardized(self.sites.brackets),
            self.sites.y.max(keepdims=True),
        )
        totals = np.array(astuple(earlier.variances)) / np.where(self.shares > 0, self.shares, 1)
        logs = np.log(np.where(totals > 0, totals, totals[-1] / 5)) + 2 * (
            warp.log_slope(top) - earlier.warp.log_slope(top)
        )
        # A term that has all but vanished has no gradient to bring it back.
        signal, noise = logs[:4], logs[4:]
        logs = np.r_[np.maximum(signal, min(signal.max(), noise.max()) - 4), np.maximum(noise, noise.max() - 4)]
        rest = np.log([earlier.additive_sharpness, earlier.drift_sharpness, earlier.warp.softness / self.unit])
        theta = np.r_[np.log(earlier.lengths * shrink), earlier.bends / np.maximum(shrink, 1), logs, rest]
        return Guess(theta, earlier.family, earlier.rough)

    def other_family(self, guess: Guess) -> Guess:
        family: Family = "matern52" if guess.family == "squared-exponential" else "squared-exponential"
        longer, theta = 0.4 if family == "matern52" else -0.4, guess.theta.copy()
        theta[: self.dim] += longer
        theta[[ADDITIVE_SHARPNESS, DRIFT_SHARPNESS]] += 2 * longer
        return Guess(theta, family, guess.rough)

    def finer(self, guess: Guess) -> list[Guess]:
        """What looks like noise may be ripples or steps along the axes."""
        guesses = []
        for rough, length in ((False, 0.025), (True, 0.05)):
            theta = guess.theta.copy()
            theta[ADDITIVE], theta[WHITE] = theta[WHITE] + 0.3, theta[WHITE] - 1
            theta[ADDITIVE_SHARPNESS] = 2 * (theta[: self.dim].mean() - np.log(length))
            guesses.append(Guess(theta, guess.family, rough))
        return guesses if self.shares[3] else []
