"""Fit the hyperparameters. Their posterior has several modes, so rival starts are tried."""

from __future__ import annotations

import math
from typing import Literal, NamedTuple

import numpy as np
from msgspec.structs import astuple, replace

from asktell.arrays import Floats, location_and_scale
from asktell.models.output.hyperparameters import Hyperparameters, Variances, WarpValues, hyperpriors, usual_length
from asktell.models.output.posterior import LinkedPosterior
from asktell.models.output.training import OutputKind
from asktell.space.cube import Topology
from asktell.surrogates.gp import TrainingData, fit, log_likelihood

Term = Literal["seeds", "additive", "trend", "bends", "warp"]  # "bends" is the input warp, and "warp" the output's

_STEPS = 16  # of L-BFGS-B, for a start that is followed
_TRIAL_STEPS = 5  # for one that is only tried
_WORTH_FOLLOWING = 4.0  # how far a tried start's log probability may trail the best one's
# The gains in log likelihood below which a term is dropped. The additive term has many ways to fit the noise.
_WORTH_SEEDS = 1.5
_WORTH_ADDITIVE = 4.0
_WORTH_AGEING = 4.0
_SIGN_OF_AGEING = 2.0  # standard errors, from which a fit with it is tried
_SIGN_OF_SLOPES = 2.0  # likewise, for noise that grows across the space
_WORTH_SLOPES = 3.0  # beyond the half for each slope that chance alone would gain
_MOST_ADDITIVE = 100  # parameters; the additive term costs as much as a whole kernel for each
_USUAL_RATE_NOISE = 1.2  # in z, at a rate of 0.3 or 0.7
_KNEE = 0.7  # the quantile of the results above which the output warp is linear
_FRESH_VARIANCES = np.exp([-1.5, -1, -1, -1.5, -4, -4, -3])  # totals, in the order of `Variances`
_NOISY_VARIANCES = np.exp([-2.5, -2, -2, -4, -4, -1.2, -1.2])  # for a rival start, which sees mostly noise
_ALREADY_NOISY = 0.3  # of the results' variance, from which that start has nothing to add
_WIGGLY = 1 / 6  # of the usual length, for a second fresh start
_MATERN_LENGTH = 1.5  # a Matérn 5/2 kernel is most like a squared exponential that is so much shorter
_FAINTEST = math.exp(-4)  # of the strongest term; one that has all but vanished has no gradient to bring it back
_RIPPLES = ((False, 0.025), (True, 0.05))  # whether rough, and how long


class Found(NamedTuple):
    log_posterior: float
    hyperparameters: Hyperparameters


def fit_hyperparameters(
    data: TrainingData,
    topology: Topology,
    without: frozenset[str] = frozenset(),
    earlier: Hyperparameters | None = None,
    *,
    output: OutputKind | None = None,
    afresh: bool = True,
    of_interest: float = math.inf,
) -> Hyperparameters:
    """Fit from the `earlier` hyperparameters and from rival readings of the results, with `afresh` new ones too.

    `without` names terms to leave out. The output warp is linear above `of_interest`.
    """
    output = output or OutputKind(all_told=not np.isnan(data.stderr).any())
    if output.outcomes:
        return _fit_rates(data, topology, without | {"seeds", "additive"}, earlier, output)
    linked = data if earlier is None else LinkedPosterior(earlier, data).linked()
    starts = Starts(linked, topology, without, output, of_interest)
    best = starts.fit(starts.fresh() if earlier is None else starts.resumed(earlier), _STEPS)
    rivals = [_other_family(best.hyperparameters), *_ripples(best.hyperparameters)]
    if best.hyperparameters.variances.noise < _ALREADY_NOISY:
        rivals.append(starts.fresh(variances=_NOISY_VARIANCES))
    if afresh:
        rivals += [starts.fresh(_WIGGLY), *([] if earlier is None else [starts.fresh()])]
    rival = max((starts.fit(start, _TRIAL_STEPS) for start in rivals), key=lambda found: found.log_posterior)
    if rival.log_posterior > best.log_posterior - _WORTH_FOLLOWING:
        best = max(best, starts.fit(rival.hyperparameters, _STEPS), key=lambda found: found.log_posterior)
    if earlier is None:  # only now are there means at which to take the link's tangents
        starts.data = LinkedPosterior(_pruned(best.hyperparameters, data), data).linked()
        best = starts.fit(best.hyperparameters, _STEPS // 2)
    return _pruned(_with_or_without_ageing(_with_or_without_slopes(best, starts), starts), starts.data)


def _fit_rates(
    data: TrainingData,
    topology: Topology,
    without: frozenset[str],
    earlier: Hyperparameters | None,
    output: OutputKind,
) -> Hyperparameters:
    """Penalized quasi-likelihood: Laplace's approximation and a fit to its working response, in turn."""
    starts = Starts(data, topology, without, output)
    found = earlier or starts.fresh()
    for _ in range(2):
        starts.data = LinkedPosterior(found, data).linked()
        found = starts.fit(found, _STEPS // 2).hyperparameters
    return found


def _with_or_without_slopes(best: Found, starts: Starts) -> Found:
    """A process explains a region of loud noise by needles, unless the noise may grow toward it."""
    if (found := best.hyperparameters).noise_slopes:
        sloped = best
        plain = starts.fit(replace(found, noise_slopes=()), _TRIAL_STEPS)
    elif found.output.may_vary and LinkedPosterior(found, starts.data).unequal_noise_score() > _SIGN_OF_SLOPES:
        flat = (0.0,) * starts.dim
        rivals = (replace(start, noise_slopes=flat) for start in (found, starts.fresh()))
        sloped = max((starts.fit(start, _STEPS) for start in rivals), key=lambda f: f.log_posterior)
        plain = best
    else:
        return best
    return sloped if sloped.log_posterior > plain.log_posterior + _WORTH_SLOPES + starts.dim / 2 else plain


def _with_or_without_ageing(best: Found, starts: Starts) -> Hyperparameters:
    """A search moves on as time passes, so place and time are easily confused, and time needs strong evidence."""
    if (found := best.hyperparameters).ageing:
        aged = best
        plain = starts.fit(replace(found, ageing=0.0), _STEPS)
    elif not found.output.all_told and LinkedPosterior(found, starts.data).ageing_score() > _SIGN_OF_AGEING:
        aged = starts.fit(replace(starts.fresh(), ageing=0.5), _STEPS)
        plain = best
    else:
        return found
    return (aged if aged.log_posterior > plain.log_posterior + _WORTH_AGEING else plain).hyperparameters


class Starts:
    """The box, units and hyperpriors for some data, and hyperparameters in them to start from."""

    def __init__(
        self,
        data: TrainingData,
        topology: Topology,
        without: frozenset[str],
        output: OutputKind,
        of_interest: float = math.inf,
    ) -> None:
        self.data = data
        self.topology = topology
        self.output = output
        self.dim = dim = data.u.shape[1]
        low, high = np.minimum(data.u.min(axis=0), 0), np.maximum(data.u.max(axis=0), 1)
        whole = topology.without_ends
        low[list(whole)], high[list(whole)] = 0, 1
        self.low = low
        self.width = high - low

        self.knee = min(float(np.quantile(data.y, _KNEE)), of_interest)
        span = float(np.ptp(data.brackets) or np.nan_to_num(data.stderr).max()) or abs(self.knee) * 1e-6 or 1.0
        self.unit = max(float(data.brackets.max() - self.knee) or 0.1 * span, 1e-30 * span)
        self.priors = hyperpriors(dim, tuple(range(dim)) if "bends" in without else whole, bool(output.outcomes))
        self._bound_priors(span, warps="warp" not in without and not output.step)

        trend = "trend" not in without
        additive = "additive" not in without and 1 < dim <= _MOST_ADDITIVE
        seeds = "seeds" not in without and np.count_nonzero(data.overlap) > len(data)
        # From a term's total variance to that of each axis. A term that is left out has no share.
        self.shares = np.array([trend * (dim > 1) / dim, trend / dim, 1, additive / dim, seeds, seeds, 1])

    def _bound_priors(self, span: float, warps: bool) -> None:
        """A normal likelihood reads equal results as free of noise, and rare events as pits that a warp flattens."""
        softness = self.priors["softness"]
        white = self.priors["white"]
        output = self.output
        linear = math.log(span / self.unit) + 4  # the log softness at which the output warp is as good as straight
        low = min(max(-0.5, math.log(output.rare_event / self.unit + 1e-300)), linear)
        self.priors["softness"] = replace(softness, low=low if warps else linear + 10, high=linear + 10 * (not warps))
        # The variance of rounding to a step, and that of a single event among all the results.
        least_sd = max(output.step / math.sqrt(12), output.rare_event / math.sqrt(len(self.data)))
        share = least_sd / location_and_scale(self.data.brackets)[1]
        self.priors["white"] = replace(white, low=min(2 * math.log(share), -1.0) if share > 1e-5 else white.low)

    def fit(self, start: Hyperparameters, steps: int) -> Found:
        found = fit(start.process(self.data, self.priors, self.unit), self.data, steps)
        values = dict(found.values)
        warp = found.process.warp
        variances = {name: values.pop(name) for name in Variances.__struct_fields__ if name in values}
        if self.output.outcomes:
            values["mean"] = float(found.process.mean)
            variances["white"] = _USUAL_RATE_NOISE
        else:
            values["output_warp"] = WarpValues(self.knee, values.pop("softness") * self.unit, warp.shift, warp.scale)
        return Found(found.log_posterior, replace(start, variances=replace(start.variances, **variances), **values))

    def fresh(self, length: float = 1.0, variances: Floats = _FRESH_VARIANCES) -> Hyperparameters:
        return Hyperparameters(
            family="matern52",
            rough=False,
            low=tuple(self.low.tolist()),
            width=tuple(self.width.tolist()),
            input_warp=(0.0,) * self.dim,
            lengths=(length * usual_length(self.dim),) * self.dim,
            choices=self.topology.choices,
            periodic=self.topology.periodic,
            variances=self._variances(variances),
            additive_sharpness=float(self.dim),
            drift_sharpness=1.0,
            output_warp=WarpValues(self.knee, math.exp(2) * self.unit),
            output=self.output,
        )

    def resumed(self, earlier: Hyperparameters) -> Hyperparameters:
        """The earlier ones, in this fit's box and units."""
        shrink = np.array(earlier.width) / self.width
        top = self.data.y.max(keepdims=True)
        values = WarpValues(self.knee, earlier.output_warp.softness)
        log_ratio = values.warp().standardized(self.data).log_slope(top) - earlier.output_warp.warp().log_slope(top)
        totals = np.array(astuple(earlier.variances)) / np.where(self.shares > 0, self.shares, 1)
        totals = np.where(totals > 0, totals, totals[-1] / 5) * np.exp(np.clip(2 * log_ratio, -100, 100))
        keeps_slopes = earlier.noise_slopes and self.output.may_vary
        signal, noise = totals[:4], totals[4:]
        floors = _FAINTEST * np.repeat([min(signal.max(), noise.max()), noise.max()], [len(signal), len(noise)])
        return replace(
            earlier,
            low=tuple(self.low.tolist()),
            width=tuple(self.width.tolist()),
            input_warp=tuple((earlier.input_warp / np.maximum(shrink, 1)).tolist()),
            lengths=tuple((earlier.lengths * shrink).tolist()),
            noise_slopes=tuple((earlier.noise_slopes / shrink).tolist()) if keeps_slopes else (),
            variances=self._variances(np.maximum(totals, floors)),
            output_warp=values,
            output=self.output,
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
    white = start.variances.white
    typical = math.exp(np.log(start.lengths).mean())
    variances = replace(start.variances, additive=1.35 * white / len(start.lengths), white=white / math.e)
    shapes = _RIPPLES if start.variances.additive else ()
    return [
        replace(start, rough=r, variances=variances, additive_sharpness=(typical / size) ** 2) for r, size in shapes
    ]


def _pruned(found: Hyperparameters, data: TrainingData) -> Hyperparameters:
    """Return the hyperparameters with the best mean, and without the terms that do little but fit the noise."""
    best = log_likelihood(found.process(data), data, differentiate=False)
    for worth, dropped in (
        (_WORTH_ADDITIVE, {"additive": 0.0}),
        (_WORTH_SEEDS, {"offset": 0.0, "drift": 0.0, "white": found.variances.noise}),
        (_WORTH_SEEDS, {"offset": 0.0, "drift": 0.0}),
    ):
        if any(getattr(found.variances, name) for name in dropped.keys() - {"white"}):
            plain = replace(found, variances=replace(found.variances, **dropped))
            if (other := log_likelihood(plain.process(data), data, False)).value > best.value - worth:
                found, best = plain, other
    return replace(found, mean=float(best.mean))
