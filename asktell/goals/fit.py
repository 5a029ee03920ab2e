"""The goal of a fit: the point whose mean outputs have the least χ² against data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import msgspec
import numpy as np

from asktell import estimates, limits
from asktell.arrays import Floats, packed, squared_norms, unpacked
from asktell.errors import AskTellError, brief
from asktell.estimates import Estimate, digits_to_tell_apart
from asktell.goals.answer import Best
from asktell.goals.goal import Goal, Runs, output_name
from asktell.goals.limits import Limit, Outputs
from asktell.goals.observed import Observed

CHI_SQUARED = "χ²"  # the name of a fit's one score
FEWEST_RERUNS = 3  # for an estimate of χ² from noisy runs, with its error


class Fitted(msgspec.Struct, frozen=True):
    """One output at the best fit, beside its data. Each array has an entry for each observed value."""

    rows: tuple[bytes, ...]  # the five arrays, packed so that an answer compares and converts as plain data

    @classmethod
    def of(cls, observed: Floats, sd: Floats, mean: Floats, low: Floats, high: Floats) -> Fitted:
        return cls(tuple(map(packed, (observed, sd, mean, low, high))))

    @property
    def observed(self) -> Floats:
        """The data, with NaN in the gaps."""
        return unpacked(self.rows[0])

    @property
    def sd(self) -> Floats:
        """The standard deviation of their errors, as given or as estimated."""
        return unpacked(self.rows[1])

    @property
    def mean(self) -> Floats:
        """The simulator's mean output."""
        return unpacked(self.rows[2])

    @property
    def low(self) -> Floats:
        """The lower edge of its 95 % band, over all parameters that the data allow."""
        return unpacked(self.rows[3])

    @property
    def high(self) -> Floats:
        """The upper edge of that band."""
        return unpacked(self.rows[4])

    @property
    def residuals(self) -> Floats:
        """The data minus the mean, in units of `sd`."""
        return (self.observed - self.mean) / self.sd

    def __repr__(self) -> str:
        return f"Fitted({len(self.mean)} values)"


class BestFit(Best, frozen=True, kw_only=True):
    """The answer of a fit. Its `mean` is the χ² of the mean outputs."""

    ranges: dict[
        str, tuple[Any, ...]
    ]  # by parameter: the (low, high) that the data allow at 95 %, or a choice's values
    confounded: tuple[tuple[str, ...], ...]  # the groups of parameters that the data cannot tell apart
    fitted: dict[str, Fitted]  # each output's mean here, with its band and its residuals

    def _further_lines(self) -> list[str]:
        return [f"The data allow {name}: {_span(values)}" for name, values in self.ranges.items()]


class Fit(Goal):
    """The value of a trial is its own χ², which on average exceeds that of the mean outputs by their variance."""

    keyword = "fit"

    def __init__(self, data: object, limits: Sequence[Limit]) -> None:
        super().__init__(limits, {}, _checked(data))
        for name in self.series_names:
            if any(name in limit.weights for limit in limits):
                raise AskTellError(
                    f"require limits single numbers, but {name!r} is a series. Tell its peak or sum too."
                )

    @property
    def keywords(self) -> dict[str, Any]:
        return {"fit": self.data}

    @property
    def purpose(self) -> str:
        return "fit"

    @cached_property
    def signs(self) -> dict[str, float]:
        return {CHI_SQUARED: -1.0}

    @property
    def has_steady_scale(self) -> bool:
        """An estimated sd holds χ² near the number of values."""
        return all(observed.sd is not None for observed in self.data.values())

    @property
    def values_match_answers(self) -> bool:
        """An sd that is estimated for the answer counts as 1 in a trial's value."""
        return self.has_steady_scale

    def values(self, outputs: Outputs) -> Floats:
        # Summed along contiguous rows, a trial's value does not depend on which others are summed with it.
        return np.square(self.residuals(outputs, {}), order="C").sum(axis=1)

    def residuals(self, outputs: Outputs, sds: Mapping[str, float]) -> Floats:
        """Return the residuals (trials, known values) in units of the errors. `sds` has those that were estimated."""
        return np.hstack(
            [
                observed.residuals(outputs(name).reshape(-1, len(observed.data))) / sds.get(name, 1.0)
                for name, observed in self.data.items()
            ]
        )

    def scores_of_runs(self, runs: Runs, answer: Best) -> dict[str, Estimate | None]:
        estimated = [name for name, observed in self.data.items() if observed.sd is None]
        if estimated and not answer.fitted:  # a point of a ranking does not hold the estimated errors
            return {CHI_SQUARED: None}
        residuals = self.residuals(runs.values, {name: float(answer.fitted[name].sd[0]) for name in estimated})
        residuals = residuals[~np.isnan(residuals).any(axis=1)]
        if runs.are_exact and len(residuals):
            return {CHI_SQUARED: estimates.exactly(squared_norms(residuals)[0])}
        return {CHI_SQUARED: chi_squared_of_reruns(residuals) if len(residuals) >= FEWEST_RERUNS else None}

    def stated_outputs(self, answer: Best) -> dict[str, Estimate]:
        """A limited output is left to the model of its limit, since a band spans all the fits that the data allow."""
        limited = {limit.quantity for limit in self.limits}
        stated = {}
        for name, fitted in answer.fitted.items():
            if name not in self.series_names and name not in limited:
                mean = float(fitted.mean[0])
                low = float(fitted.low[0])
                high = float(fitted.high[0])
                stated[name] = Estimate(mean) if np.isnan(low) else estimates.between(mean, low, high)
        return stated

    def why_no_rule(self, rule: str) -> str | None:
        if rule == "regret":
            return "no bound on the least χ² would be honest"
        if rule in ("target", "patience") and not self.has_steady_scale:
            return "an estimated sd holds χ² near the number of values"
        return None


def chi_squared_of_reruns(residuals: Floats) -> Estimate:
    """Estimate the χ² of the mean outputs without bias, as the mean product of the residuals of two different runs."""
    count = len(residuals)
    products = residuals @ residuals.sum(axis=0) - squared_norms(residuals)
    mean = products.sum() / (count * (count - 1))
    left_out = (products.sum() - 2 * products) / ((count - 1) * (count - 2))
    jackknife = count * mean - (count - 1) * left_out
    return estimates.clipped(estimates.of_sample(jackknife), 0.0, np.inf)


def _checked(given: object) -> dict[str, Observed]:
    if not isinstance(given, Mapping) or not 1 <= len(given) <= limits.OUTPUTS:
        raise AskTellError(
            f"fit must give data for 1 to {limits.OUTPUTS:,} outputs, as in {{'cases': Observed(values, sd=5)}}, "
            f"unlike {brief(given)}."
        )
    for name, observed in given.items():
        if not isinstance(observed, Observed):
            raise AskTellError(f"The data of {brief(name)} are {brief(observed)}. Give them as Observed(values, sd=).")
    total = sum(len(observed.data) for observed in given.values())
    if total > limits.OBSERVED:
        raise AskTellError(f"The data have {total:,} values in all; the limit is {limits.OBSERVED:,}. Thin them.")
    return {output_name(name): observed for name, observed in given.items()}


def _span(values: tuple[Any, ...]) -> str:
    if len(values) != 2 or not all(isinstance(value, float) for value in values):
        return ", ".join(map(repr, values))
    digits = digits_to_tell_apart(max(map(abs, values)), values[1] - values[0])
    return f"{values[0]:.{digits}g} to {values[1]:.{digits}g}"
