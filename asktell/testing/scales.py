"""An algorithm copes with extreme scales and degenerate results."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from asktell.arrays import Floats
from asktell.core.results.trials import Batch
from asktell.testing.check import check
from asktell.testing.subject import Search, Subject, answer, bowl, exact, expect, expect_spent, noise, reloaded, run

# The objective's factor and offset, and the parameters' bounds. The first of each is the plain problem.
NOISY_SCALES = [(1, 0, 0, 1), (1e-18, 0, 0, 1), (1e18, 0, 0, 1), (1, 1e9, 0, 1), (1, 0, 1e-12, 1e-9)]
EXACT_SCALES = [(1, 0, 0, 1), (1e-18, 0, 1e-12, 1e-9), (1, 1e9, 0, 1)]

_STANDARDIZE = "Use the ranks of trials.y, or standardize it, and allow for a spread of 0."


def _rescaled(subject: Subject, sd: float, factor: float, offset: float, low: float, high: float) -> Search:
    def simulate(batch: Batch) -> Floats:
        return offset + factor * (bowl((batch.x - low) / (high - low)) + sd * noise(batch.seeds))

    optimizer = subject.run(subject.create(subject.square(low, high), noise="constant" if sd else 0), simulate)
    answer(optimizer)
    return optimizer


@check(_STANDARDIZE)
def noisy_problems_of_any_scale_are_searched_to_the_end(subject: Subject) -> Iterator[Search]:
    for scales in NOISY_SCALES:
        yield expect_spent(_rescaled(subject, 0.01, *scales))


@check(_STANDARDIZE)
def exact_problems_of_any_scale_get_an_answer(subject: Subject) -> Iterator[Search]:
    for scales in EXACT_SCALES:
        yield _rescaled(subject, 0, *scales)


@check(_STANDARDIZE)
def a_constant_objective_is_searched_to_the_end(subject: Subject) -> Iterator[Search]:
    optimizer = subject.create(budget=subject.budget * 2 // 3)
    run(optimizer, lambda batch: [subject.goal.result(7.0)] * len(batch), subject.goal.batch)
    expect(optimizer.space.contains(expect_spent(optimizer).trials.x).all(), "a point is outside the space")
    value = subject.goal.value(7)
    mean = answer(optimizer).mean
    expect(math.isclose(mean, value, rel_tol=1e-6), f"every result is {value}, but the mean is {mean}")
    yield optimizer


@check(_STANDARDIZE)
def a_penalty_of_the_largest_double_overflows_nothing(subject: Subject) -> Iterator[Search]:
    def penalized(batch: Batch) -> Floats:
        return np.where(batch.x[:, 0] > 0.55, np.finfo(float).max, exact(batch))

    optimizer = subject.run(subject.create(budget=subject.budget // 2), penalized)
    expect(math.isfinite(answer(reloaded(optimizer)).mean), "the answer's mean is not finite")
    yield optimizer
