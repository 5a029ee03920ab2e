"""A fit as it is reported: its χ², its outputs beside the data, and what the data allow."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from asktell.algorithms.auto.strategies.fit import errors, ranges
from asktell.algorithms.auto.strategies.fit.errors import Misfit
from asktell.api import Z95, Notice
from asktell.arrays import Floats, Rng, squared_norms, thinned
from asktell.goals.answer import Best, fields_of
from asktell.goals.fit import BestFit, Fitted
from asktell.goals.observed import Observed
from asktell.inference.notices import on_bounds
from asktell.models.series.emulator import Emulator
from asktell.models.series.residuals import parts
from asktell.space import Space

_BAND_POINTS = 128


def misfits_at(emulator: Emulator, point: Floats, fit: Mapping[str, Observed]) -> dict[str, Misfit]:
    residuals = emulator.residuals(point[None])[0][0]
    noise = emulator.noise(point[None])[0] @ emulator.components.basis**2
    # And the white noise, by which the residuals' squares exceed the χ² that the components give.
    noise += (residuals @ residuals - emulator.floor - squared_norms(emulator.scores(point[None])[0])[0]) / len(noise)
    return {name: Misfit(residuals[part], float(noise[part].sum())) for name, part in parts(fit).items()}


def misfits_of(residuals: Floats, fit: Mapping[str, Observed]) -> dict[str, Misfit]:
    """Return the misfit of each output in one run."""
    return {name: Misfit(residuals[part], 0.0) for name, part in parts(fit).items()}


@dataclass(frozen=True)
class FittedOutput:
    """The emulator as a `Surrogate` of one output, in the user's units. A series gives a row for each point."""

    emulator: Emulator
    fit: Mapping[str, Observed]
    name: str
    sd: float  # the estimated one, or 1

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        observed = self.fit[self.name]
        part = parts(self.fit)[self.name]
        residuals, variance = self.emulator.residuals(u)
        mean = in_users_units(residuals[:, part], observed, self.sd)
        sd = in_users_units(np.sqrt(variance[:, part]), observed, self.sd, offset=False)
        return (mean, sd) if observed.is_series else (mean[:, 0], sd[:, 0])


def in_users_units(values: Floats, observed: Observed, sd: float, offset: bool = True) -> Floats:
    """Turn residuals (..., known values), or their errors, into all of an output's values, with NaN in the gaps."""
    found = np.full((*values.shape[:-1], len(observed.data)), np.nan)
    found[..., observed.known] = values * sd * observed.errors[observed.known] + offset * observed.data[observed.known]
    return found


def best_fit_of(
    answer: Best,
    emulator: Emulator | None,
    best: Floats,
    misfits: Mapping[str, Misfit],
    fit: Mapping[str, Observed],
    sds: Mapping[str, float],
    space: Space,
    rng: Rng,
) -> BestFit:
    """`misfits` are those at the answer's point `best`.

    Without an emulator or the data's errors, nothing is ruled out.
    """
    mean = np.concatenate([misfit.residuals for misfit in misfits.values()])
    groups: tuple[tuple[str, ...], ...] = ()
    notices = errors.unknown_errors(fit, space.dim)
    if emulator is None or notices:
        cube = space.cube
        shares = np.linspace(0, 1, 2 + int(cube.levels[cube.is_choice].max(initial=0)))[:, None, None]
        # Along each axis in turn, where the others keep it active. A circle's ends are opposite the answer.
        lines = np.where(cube.is_periodic, best + 0.999 * (shares - 0.5), shares)
        allowed = cube.snap(np.where(np.eye(space.dim, dtype=bool), lines, best).reshape(-1, space.dim))
        low, high = mean * np.nan, mean * np.nan
        notices = notices or (Notice("few-runs", "There are too few runs yet to rule any value out."),)
    else:
        doubt = 0.0 if emulator.exact else float(emulator.predict(best[None])[1][0])
        rise, factor, notices = errors.judged(fit, misfits, doubt, space.dim)
        allowed = ranges.allowed_points(emulator, best, rise, space, rng)
        groups, further = ranges.confounded(emulator, best, allowed, rise, space)
        notices += further
        if factor > 1:
            allowed = np.vstack([allowed, ranges.allowed_points(emulator, best, factor * rise, space, rng)])
        shown = [*allowed.argmin(axis=0), *allowed.argmax(axis=0), *thinned(np.arange(len(allowed)), _BAND_POINTS)]
        others = emulator.residuals(allowed[shown])[0] - mean
        variance = emulator.residuals(best[None])[1][0]
        low = mean - np.sqrt(others.min(axis=0, initial=0) ** 2 + Z95**2 * variance)
        high = mean + np.sqrt(others.max(axis=0, initial=0) ** 2 + Z95**2 * variance)
    fitted = {}
    for name, part in parts(fit).items():
        observed = fit[name]
        sd = sds.get(name, 1.0)
        lines = in_users_units(np.array([mean[part], low[part], high[part]]), observed, sd)
        fitted[name] = Fitted.of(observed.data, sd * observed.errors, *lines)
    # A parameter that may lie in either half of its range is on a bound by chance.
    idle = [space.names[column] for column in space.cube.free[np.ptp(allowed, axis=0) > 0.5]]
    notices = (*answer.notices, *notices, *on_bounds(space, best, idle))
    rows = np.vstack([space.row(answer.params, outside="keep"), space.cube.from_unit(allowed)])
    fields = fields_of(replace(answer, notices=notices))
    return BestFit(**fields, ranges=ranges.of_rows(space, rows), confounded=groups, fitted=fitted)
