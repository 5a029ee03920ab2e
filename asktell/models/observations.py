"""The results as the models see them: the training data of each output that a goal needs, and where runs fail."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from asktell.api import Settings, TrialView
from asktell.models.failures import FailureMap
from asktell.models.outliers import screen
from asktell.models.output.training import Training, training_of


@dataclass(frozen=True)
class Observations:
    trainings: dict[str, Training]  # of each objective, and then of each other quantity that a limit bounds
    signs: dict[str, float]  # by which each was multiplied, so that greater is better
    failures: FailureMap


def observe(trials: TrialView, settings: Settings, of_interest: Mapping[str, float]) -> Observations:
    """Each output has every result that told it. A run with a penalty in any objective counts as failed in all.

    `of_interest` has the level above which all results of an objective matter, if not only the best do.
    """
    goal, deterministic = settings.goal, settings.deterministic
    signs = {name: goal.signs[name] for name in goal.objectives}
    levels = {name: of_interest.get(name, np.inf) for name in signs}
    screenings = {name: screen(trials.results_with(name, signs[name]), deterministic, levels[name]) for name in signs}
    penalized = np.concatenate([np.arange(0), *(each.results.ids[each.left_out] for each in screenings.values())])
    if any(np.isin(each.results.ids, penalized).all() for each in screenings.values()):
        penalized = penalized[:0]
    for name, screening in screenings.items():
        is_out = np.isin(screening.results.ids, penalized)
        screenings[name] = replace(screening, codes=is_out & screening.codes, penalties=is_out & ~screening.codes)

    ran = max((each.results for each in screenings.values()), key=len, default=trials.results)
    is_out = np.isin(ran.ids, penalized)
    failures = FailureMap(ran[~is_out], trials.failed_runs, ran.u[is_out])
    trainings = {
        name: training_of(screening, failures, trials.margins(screening.results.ids), levels[name])
        for name, screening in screenings.items()
    }
    for limit in goal.limits:
        if limit.quantity not in trainings:
            results = trials.results_with(limit.quantity, limit.sign)
            is_out = np.isin(results.ids, penalized)
            results = results if is_out.all() else results[~is_out]
            # A far result of a limited output says that the limit is missed there, so it stays.
            none = np.zeros(len(results), bool)
            screening = replace(screen(results, deterministic), codes=none, penalties=none)
            training = training_of(screening, failures, trials.margins(results.ids))
            trainings[limit.quantity] = replace(training, noise_free=deterministic)
            signs[limit.quantity] = limit.sign
    return Observations(trainings, signs, failures)
