"""The models of the objectives, side by side."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from asktell import estimates
from asktell.algorithms.auto.strategies.front.pareto import undominated
from asktell.arrays import Floats
from asktell.estimates import PROBABLY_FEASIBLE, Estimate
from asktell.goals.goal import Goal
from asktell.goals.limits import Limit, feasibility
from asktell.models.output.model import OutputModel
from asktell.models.output.posterior import LinkedPosterior
from asktell.models.usability import Usability
from asktell.space import Space
from asktell.surrogates.gp import Marginals

_LEAST_WIDTH = 0.02  # of the results' typical deviation. Objectives that hardly conflict still need a scale
_VISIBLE_WIDTH = 4.0  # standard deviations of the means. A narrower front may be nothing but their errors
_EARLY = 16  # results, which are spread over the space
_TIE = 1e-13  # of the results' range
_LATEST = 16  # points, which lie near the front
_LIKELY = 0.9  # that a run on the front succeeds


def levels_of_interest(y: Floats, dim: int) -> Floats:
    """Return the level of each objective above which all results matter, and not only the best."""
    return np.maximum(y[undominated(y)].min(axis=0), poor_results(y, dim))


def poor_results(y: Floats, dim: int) -> Floats:
    """The lower quartile of each objective among the first results, which are spread over the space.

    Those that tie with the best are passed over, for a rate of blocking, say, may be 0 in most of a space.
    """
    untied = (column[column.max() - column > _TIE * np.ptp(column)] if np.ptp(column) else column for column in y.T)
    return np.array([np.quantile(column[: 2 * dim + 6], 0.25, method="higher") for column in untied])


def least_widths(y: Floats) -> Floats:
    """Return the least width that a front among the results `y` is taken to have in each objective."""
    deviations = np.abs(y[:_EARLY] - np.median(y[:_EARLY], axis=0))
    typical = np.where((median := np.median(deviations, axis=0)) > 0, median, deviations.mean(axis=0))
    return _LEAST_WIDTH * np.where(typical > 0, typical, np.maximum(np.abs(y[0]), 1))


@dataclass(frozen=True)
class Objectives:
    goal: Goal
    models: dict[str, OutputModel]  # each to be maximized
    usability: Usability
    y: Floats  # the results that have every objective

    @cached_property
    def posteriors(self) -> list[LinkedPosterior]:
        return [model.posterior for model in self.models.values()]

    @cached_property
    def least_known(self) -> OutputModel:
        """The model with the fewest points, at which all objectives have usually been measured."""
        return min(self.models.values(), key=lambda model: len(model.training.data))

    @property
    def space(self) -> Space:
        return self.least_known.space

    @cached_property
    def least_widths(self) -> Floats:
        sds = np.array([np.median(each.predict(each.data.u[-_LATEST:])[1]) for each in self.posteriors])
        return np.maximum(least_widths(self.y), _VISIBLE_WIDTH * sds)

    @cached_property
    def poor(self) -> Floats:
        return poor_results(self.y, self.space.dim)

    @cached_property
    def bounds(self) -> Floats:
        """What the results suggest that no mean can pass, as an array (2, objectives)."""
        return np.array([model.training.bounds for model in self.models.values()]).T

    def at(self, u: Floats) -> list[Marginals]:
        return [each.at(u) for each in self.posteriors]

    def means(self, at: Sequence[Marginals], caution: float = 0.0) -> Floats:
        """Return the means (points, objectives), less `caution` standard deviations."""
        columns = [
            each.warp.inverse(here.mean - caution * np.sqrt(here.variance))
            for each, here in zip(self.posteriors, at, strict=True)
        ]
        return np.column_stack(columns).clip(*self.bounds)

    def above(self, at: Sequence[Marginals], levels: Floats) -> tuple[Floats, Floats]:
        """Return the means and standard deviations of normal laws that agree with the posteriors above `levels`."""
        triples = zip(self.posteriors, at, levels.tolist(), strict=True)
        mean, sd = np.array([each.normal_above(here, level) for each, here, level in triples]).transpose(1, 2, 0)
        return np.minimum(mean, self.bounds[1]), sd

    def shortfall(self, u: Floats) -> Floats:
        """Return 0 where runs probably succeed and meet the limits."""
        return self.usability.shortfall(u, least_success=_LIKELY)

    def is_feasible(self, point: Floats, means: Sequence[Estimate]) -> bool:
        """Return whether a point with these objectives probably meets the limits, as its reader will be told."""
        if not self.goal.limits:
            return True
        signs = self.goal.signs.items()
        stated = {name: estimates.signed(mean, sign) for (name, sign), mean in zip(signs, means, strict=True)}

        def chance(limit: Limit) -> float:
            if limit.quantity in stated:
                return limit.chance(stated[limit.quantity])
            return float(self.usability.models[limit.quantity].chance(limit, point[None])[0])

        return (feasibility([(limit, chance(limit)) for limit in self.goal.limits]) or 0.0) >= PROBABLY_FEASIBLE
