"""The global and local models as one surrogate, and the answer that the results support."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from asktell.acquisition import maximize
from asktell.algorithms.auto.limits import Limit
from asktell.api import Z95
from asktell.arrays import Bools, Floats, Ints, Rng
from asktell.models.output.hyperparameters import Hyperparameters
from asktell.models.output.interval import Interval, interval_at, interval_of_result, with_events
from asktell.models.output.posterior import Model
from asktell.models.output.rare_events import undercounted_loss
from asktell.models.output.training import Training
from asktell.models.output.trust_region import Fits, points_by_distance
from asktell.space import Space
from asktell.surrogates.gp import Marginals

_WANTED_CHANCE = 0.975  # that the answer meets the requirements; it is picked where errors flatter this too
_BLURRED = 10.0  # times a run's noise, which one rerun may well understate by that much
FEWEST_TO_INTERPOLATE = 10  # points. Fewer may all miss a wall that stands between two good ones
_FORBIDDEN = 1e3  # in standard deviations of the answer's mean
_LEAST_UNIT = 0.02  # of z, under requirements, which a cost that is known exactly would otherwise outweigh


class AutoSurrogate:
    """`centre` is the previous answer. `model` is the local model if there is one, and `low` to `high` its box.

    Without `rng` it looks for no answer, and takes `centre` for it.
    """

    def __init__(
        self, training: Training, fits: Fits, centre: Floats, space: Space, rng: Rng | None, varying: bool
    ) -> None:
        self.training, self.space, self._fits, self._varying = training, space, fits, varying
        incumbent = training.incumbent if training.exact and rng is not None else None
        if incumbent is not None:
            centre = training.data.u[incumbent]
        rows = points_by_distance(training.data, centre, fits.whole).whole_rows()
        self.whole, self.contradicted = self._model(fits.whole, rows)
        self.model = self.whole
        self.limits = [
            Limit(margin, fitted, rows, centre) for margin, fitted in zip(training.margins, fits.margins, strict=True)
        ]
        self.low, self.high = np.zeros(space.dim), np.ones(space.dim)
        if fits.local is not None:
            self._localize(centre)
        self.point, self.rests_on_result = centre, incumbent is not None
        if rng is None or incumbent is not None:
            return
        if fits.local is not None and (elsewhere := self._better_peak(rng)) is not None:
            self._localize(elsewhere)
        self.point = self._supported_maximizer(centre, rng)
        if training.has_faint_noise and training.incumbent is not None and not self.limits:
            # A stationary model cannot resolve the floor of a narrow valley, where such results speak for themselves.
            self.rests_on_result = self.model.predict(self.point[None])[1][0] > _BLURRED * training.noise_near_best
            self.point = training.data.u[training.incumbent] if self.rests_on_result else self.point

    @cached_property
    def estimate(self) -> Interval:
        """At the answer, with the doubt about events. It never lies beyond the output's natural bounds."""
        training, model, here = self.training, self.model, self.model.at(self.point[None])
        (found,) = with_events([self._interval], training.events, here.u)
        if not training.output.outcomes:
            noise = np.sqrt(model.white_at(here)[0] + model.variances.offset + model.variances.drift)
            proved = self.whole.hyperparameters.output.rare_event
            loss = undercounted_loss(training.data, float(noise * model.unwarped(here.mean)[1][0]), proved)
            found = replace(found, low=min(found.low, found.mean - loss))
        return found.clipped(*training.bounds)

    @cached_property
    def _interval(self) -> Interval:
        """At the answer. It never lies wholly above the best point."""
        training = self.training
        if self.rests_on_result and training.incumbent is not None:
            found = interval_of_result(training, training.incumbent)
        else:
            found = interval_at(self.model, self.point)
        # Results that lie on a plane make the model sure of it far beyond them, where a kink may end it.
        return replace(found, low=min(found.low, training.data.y.max())).clipped(*training.bounds)

    @cached_property
    def caution(self) -> float:
        """How many times wider the answer's interval is than the posterior's. All predictions are widened alike."""
        (sd,) = self.model.predict(self.point[None])[1]
        return max(1.0, self._interval.stderr / sd) if sd > 0 and not self.rests_on_result else 1.0

    @property
    def is_limited(self) -> bool:
        """Whether requirements or failures confine the answer."""
        return bool(self.limits) or self.training.failures.depends_on_point

    @property
    def why_no_regret(self) -> str | None:
        """What the results show, if anything, that would keep a bound on the regret from holding."""
        if self.training.exact or self.training.has_faint_noise:
            return "with so little noise"
        return "where rare events decide the mean" if self.whole.hyperparameters.output.rare_event else None

    def holds(self, u: Floats) -> Bools:
        return self.space.cube.in_box(u, self.low, self.high)

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        mean, sd = self.moments(u, Model.predict)
        return np.maximum(mean, self.training.bounds[0]), sd

    def moments(self, u: Floats, of: Callable[[Model, Floats], tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
        """The mean, and a standard deviation whose 95 % interval never lies wholly above the best point."""
        mean, sd, near = np.empty(len(u)), np.empty(len(u)), self.holds(u)
        for model, rows in ((self.model, near), (self.whole, ~near)):
            if rows.any():
                mean[rows], sd[rows] = of(model, u[rows])
        mean = np.minimum(mean, self.training.bounds[1])
        sd = np.maximum(self.caution * sd, (mean - self.training.data.y.max()) / Z95)
        return mean, np.hypot(sd, events.sd(u)) if (events := self.training.events) else sd

    def draw_jointly(self, u: Floats, rng: Rng, count: int) -> Floats:
        """(count, points): joint draws of the true means. The two models share their error at the answer.

        Downward the link is replaced by its tangent, for its far tail would make any loss seem possible.
        """

        def draws_of(model: Model, points: Floats) -> tuple[Floats, Floats]:
            at = model.at(np.vstack([self.point, points]))
            errors, (mean, slope) = self.caution * model.errors(at, rng, count), model.unwarped(at.mean)
            found = model.warp.inverse(at.mean + np.maximum(errors, 0)) + slope * np.minimum(errors, 0)
            return found[:, 1:], found[:, :1] - mean[0]

        draws, near = np.empty((count, len(u))), self.holds(u)
        draws[:, near], error = draws_of(self.model, u[near])
        if not near.all():
            far, its_error = draws_of(self.whole, u[~near])
            draws[:, ~near] = far - its_error + error
        return np.clip(draws + self.training.events.errors(u, rng, count), *self.training.bounds)

    def log_feasibility(self, u: Floats) -> Floats:
        """The log chance that every requirement holds, taking their errors as independent (Gardner et al., 2014)."""
        return self._chances(u)[0].sum(axis=0) if self.limits else np.zeros(len(u))

    def log_usability(self, u: Floats) -> Floats:
        """At most 0: lower where runs fail or the requirements are unlikely to hold."""
        return self.training.failures.log_weight(u) + self.log_feasibility(u)

    def shortfall(self, u: Floats) -> Floats:
        """0 where runs seldom fail and the requirements probably hold; elsewhere about how far that is, in z.

        Measured in standard deviations instead, the least known point would seem the nearest.
        """
        excess = self.training.failures.excess(u)
        if not self.limits:
            return excess
        log_chances, sds = self._chances(u)
        total = np.minimum(log_chances.sum(axis=0), -1e-300)
        lacking = np.maximum(np.sqrt(-2 * total) - np.sqrt(-2 * np.log(_WANTED_CHANCE)), 0)
        return excess + lacking * (log_chances / total * sds).sum(axis=0)

    def _chances(self, u: Floats) -> tuple[Floats, Floats]:
        """(requirements, points): the log chance that each holds, and its margin's standard deviation."""
        log_chances, sds = np.array([limit.log_chance(u) for limit in self.limits]).transpose(1, 0, 2)
        return log_chances, sds

    def _model(self, fitted: Hyperparameters, rows: Ints) -> tuple[Model, Ints]:
        model = Model(fitted.at_level(self.training.level), self.training.data[rows], self.training.finished)
        return model.robust(self._varying).with_exact_results(self.training.claims)

    def _localize(self, centre: Floats) -> None:
        fitted, cube = self._fits.local, self.space.cube
        assert fitted is not None
        around = points_by_distance(self.training.data, centre, self._fits.whole)
        self.model = self._model(fitted, around.nearest(around.count_within(self._fits.radius)))[0]
        u = cube.unwrapped(self.model.data.u, centre)
        low, high = np.minimum(u.min(axis=0), centre), np.maximum(u.max(axis=0), centre)
        pad = 0.15 * np.maximum(high - low, fitted.width) + cube.is_discrete * 1.01 / np.maximum(cube.levels, 1)
        self.low, self.high = cube.box(low - pad, high + pad)

    def _better_peak(self, rng: Rng) -> Floats | None:
        """A point outside the trust region that the global model puts above anything in it."""
        there = self._anchor(self.whole, rng).u
        if self.holds(there)[0]:
            return None
        here = self._anchor(self.model, rng).u
        (mean,), (sd,) = self.whole.predict(there)
        is_better = self.shortfall(there)[0] < self.shortfall(here)[0] or mean - 0.5 * sd > self.model.predict(here)[0]
        return there[0] if is_better else None

    def _anchor(self, model: Model, rng: Rng) -> Marginals:
        """The point with the best cautious estimate."""
        inside = np.flatnonzero(model.data.inside)
        known = model.at_data[inside] if len(inside) else model.at(self.space.region.draw(rng, 64))
        merit = known.mean - np.sqrt(known.variance)
        return known[np.lexsort((-merit, self.shortfall(known.u)))[:1]]

    def _supported_maximizer(self, centre: Floats, rng: Rng) -> Floats:
        """The peak of the mean, less half a standard deviation, but no far extrapolation.

        It stays in the box of the best points. Near failed runs, and at first, it is a point that has been run.
        """
        model, space = self.model, self.space
        anchor = self._anchor(model, rng)
        if len(model.data) < FEWEST_TO_INTERPOLATE:
            return anchor.u[0]
        unit = np.sqrt(anchor.variance[0])
        if self.is_limited:
            unit = max(unit, _LEAST_UNIT)
        best = np.argsort(-model.at_data.mean, kind="stable")[: 16 + 2 * space.dim]
        corners = space.cube.unwrapped(np.vstack([model.data.u[best], anchor.u]), anchor.u)
        low, high = (self.low, self.high) if self.is_limited else (corners.min(axis=0), corners.max(axis=0))
        lengths = np.array(model.hyperparameters.lengths) * model.hyperparameters.width
        reach = float(np.clip(0.2 * np.median(lengths), 1e-9, 0.1))

        def height(u: Floats) -> Floats:
            at = model.at(u)
            gain = at.mean - anchor.mean - 0.5 * np.sqrt(at.variance)
            v = space.cube.unwrapped(u, (low + high) / 2)
            outside = np.square((np.maximum(low - v, 0) + np.maximum(v - high, 0)) / reach).sum(axis=1)
            # Far from its points a model may promise any gain, which no penalty would outweigh.
            gain = np.where(outside > 1, np.minimum(gain, 0), gain)
            unusable = self.shortfall(u) / _LEAST_UNIT + (self.training.failures.chance(u) < 0.5)
            return gain / unit - _FORBIDDEN * (outside + unusable)

        starts = np.vstack([anchor.u, centre])
        starts = starts[space.region.feasible(starts)]
        # An additive model can see a better peak, one axis away, than any result shows.
        jumps = space.region.step(np.tile(anchor.u, (32, 1)), rng)
        found = maximize(height, np.vstack([starts, jumps]), space, rng, reach, kinked=self.is_limited)
        return found if self.training.failures.is_clear(found) else anchor.u[0]


@dataclass(frozen=True)
class UpperTail:
    """The surrogate as the Δ need it: right above `level`.

    A very bad mean is very uncertain too, but downward. A normal law would promise as much gain there as loss.
    """

    surrogate: AutoSurrogate
    level: float

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        return self.surrogate.moments(u, partial(Model.predict_above, level=self.level))
