"""One surrogate for each objective. The first also knows the requirements, and where runs fail."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from asktell.algorithms.auto.limits import flags_of
from asktell.algorithms.auto.strategies.front.pareto import undominated
from asktell.algorithms.auto.surrogate import AutoSurrogate
from asktell.api import TrialView
from asktell.arrays import Floats
from asktell.models.outliers import screen
from asktell.models.output.noise_free import is_noise_free
from asktell.models.output.training import Training, gather
from asktell.space import Space
from asktell.surrogates.gp import Marginals

if TYPE_CHECKING:
    from asktell.api import Settings

_LEAST_WIDTH = 0.02  # of the results' typical deviation. Objectives that hardly conflict still need a scale
_VISIBLE_WIDTH = 4.0  # standard deviations of the means. A narrower front may be nothing but their errors
_EARLY = 16  # results, which are spread over the space
_TIE = 1e-13  # of the results' range
_LATEST = 16  # points, which lie near the front
_LIKELY = 0.9  # that a run on the front succeeds


def results_by_objective(trials: TrialView, settings: Settings) -> Floats:
    """(results, objectives), each to be maximized."""
    ids = trials.results.ids
    return settings.signs * np.column_stack([trials.outputs(name, ids) for name in settings.directions])


def trainings(trials: TrialView, settings: Settings) -> list[Training]:
    """A run with a penalty in any objective counts as failed in all."""
    results, y = trials.results, results_by_objective(trials, settings)
    levels = np.maximum(y[undominated(y)].min(axis=0), poor_results(y, trials.space.dim)).tolist()
    screenings = [
        screen(replace(results, y=column), settings.deterministic, level)
        for column, level in zip(y.T, levels, strict=True)
    ]
    bad = np.any([each.left_out for each in screenings], axis=0)
    bad &= not bad.all()
    margins, flags, found = trials.margins(results.ids), flags_of(trials, settings), []
    for index, (screening, level) in enumerate(zip(screenings, levels, strict=True)):
        screening = replace(screening, codes=bad & screening.codes, penalties=bad & ~screening.codes)
        training = gather(screening, margins[:, : 0 if index else None], trials.failed_runs, level, flags)
        if settings.deterministic or (
            not training.events and is_noise_free(results[~bad], training.data, trials.space)
        ):
            data = replace(training.data, stderr=np.zeros(len(training.data)))
            training = replace(training, data=data, steady=True)
        found.append(training)
    return found


def poor_results(y: Floats, dim: int) -> Floats:
    """The lower quartile of each objective among the first results, which are spread over the space.

    Those that tie with the best are passed over, for a rate of blocking, say, may be 0 in most of a space.
    """
    untied = (column[column.max() - column > _TIE * np.ptp(column)] if np.ptp(column) else column for column in y.T)
    return np.array([np.quantile(column[: 2 * dim + 6], 0.25, method="higher") for column in untied])


def least_widths(y: Floats) -> Floats:
    """For the extent of a front among the results `y`."""
    deviations = np.abs(y[:_EARLY] - np.median(y[:_EARLY], axis=0))
    typical = np.where((median := np.median(deviations, axis=0)) > 0, median, deviations.mean(axis=0))
    return _LEAST_WIDTH * np.where(typical > 0, typical, np.maximum(np.abs(y[0]), 1))


@dataclass(frozen=True)
class Objectives:
    surrogates: Sequence[AutoSurrogate]
    y: Floats  # the results

    @property
    def first(self) -> AutoSurrogate:
        return self.surrogates[0]

    @property
    def space(self) -> Space:
        return self.first.space

    @cached_property
    def least_widths(self) -> Floats:
        sds = np.array([np.median(each.model.predict(each.model.data.u[-_LATEST:])[1]) for each in self.surrogates])
        return np.maximum(least_widths(self.y), _VISIBLE_WIDTH * sds)

    @cached_property
    def poor(self) -> Floats:
        return poor_results(self.y, self.space.dim)

    @cached_property
    def bounds(self) -> Floats:
        """(2, objectives): what the results suggest that no mean can pass."""
        return np.array([each.training.bounds for each in self.surrogates]).T

    def at(self, u: Floats) -> list[Marginals]:
        return [each.model.at(u) for each in self.surrogates]

    def means(self, at: Sequence[Marginals], caution: float = 0.0) -> Floats:
        """(points, objectives), less so many standard deviations."""
        columns = [
            each.model.warp.inverse(here.mean - caution * np.sqrt(here.variance))
            for each, here in zip(self.surrogates, at, strict=True)
        ]
        return np.column_stack(columns).clip(*self.bounds)

    def above(self, at: Sequence[Marginals], levels: Floats) -> tuple[Floats, Floats]:
        """The means and standard deviations of normal laws that agree with the posteriors above `levels`."""
        triples = zip(self.surrogates, at, levels.tolist(), strict=True)
        mean, sd = np.array([each.model.normal_above(here, level) for each, here, level in triples]).transpose(1, 2, 0)
        return np.minimum(mean, self.bounds[1]), sd

    def shortfall(self, u: Floats) -> Floats:
        """0 where runs probably succeed and meet the requirements."""
        return self.first.shortfall(u) + np.maximum(_LIKELY - self.first.training.failures.chance(u), 0)
