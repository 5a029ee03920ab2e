"""An algorithm spends its budget in asks of any size, and stays within the space."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from asktell.algorithms import ALGORITHMS
from asktell.core.results.trials import Batch
from asktell.space import Choice, Integer, Real, Space
from asktell.testing.check import check
from asktell.testing.subject import (
    PURE,
    Search,
    Subject,
    Unmet,
    answer,
    bowl,
    exact,
    expect,
    expect_equal,
    expect_spent,
    noise,
    noisy,
    point,
    reloaded,
    run,
    watched,
)

_REPEATS = "Set avoids_repeats only if propose goes on giving points while untried ones remain."


@check("Let propose take any n, and None for its own batch. With has_surrogate, write both surrogate and deltas.")
def asks_of_any_size_spend_exactly_the_budget(subject: Subject) -> Iterator[Search]:
    budget = subject.budget + 1
    optimizer = subject.create(budget=budget)
    sizes = itertools.cycle([1, 7, 0, None, 2, 1, budget // 3])
    while not optimizer.done:
        first = len(optimizer.trials)
        n = next(sizes)
        batch = optimizer.ask(n)
        expect_equal("the ids", batch.ids.tolist(), list(range(first, first + len(batch))))
        expect(len(batch) >= 1 if n is None else min(n, 1) <= len(batch) <= n, f"ask({n}) gave {len(batch)} trials")
        subject.tell(optimizer, batch)
    expect_equal("the reason to stop", expect_spent(optimizer).status().stop_reason, "budget")
    expect(len(optimizer.ask()) == len(optimizer.ask(3)) == 0, "trials were offered beyond the budget")
    history = optimizer.history
    expect_equal("the iterations", [row.iteration for row in history], list(range(1, len(history) + 1)))
    expect_equal("the history's runs", [row.runs for row in history], sorted(row.runs for row in history))
    expect_equal("the history's end", (history[-1].runs, history[-1].params), (budget, answer(optimizer).params))
    expect_equal("whether there are Δ", optimizer.status().deltas is not None, optimizer.has_surrogate)
    yield reloaded(optimizer)
    optimizer.update(budget=budget + 3)
    expect_spent(subject.run(optimizer))


@check("Let recommend cope with a single result, or return None until it can.")
def a_tiny_budget_still_gives_an_answer(subject: Subject) -> Iterator[Search]:
    for budget in (1, 2, 5):
        optimizer = subject.create(budget=budget)
        expect_equal("the answer before any result", optimizer.best(), None)
        best = answer(expect_spent(subject.run(optimizer)))
        expect(optimizer.space.contains(point(best)[None]).all(), "the answer is not in the space")
        yield optimizer


@check(f"Always maximize trials.y, whose sign is set already. {PURE}")
def maximizing_mirrors_minimizing(subject: Subject) -> Iterator[Search]:
    if not subject.goal.has_direction:
        return

    def mirrored(batch: Batch) -> list[Any]:
        return [subject.goal.mirrored(result) for result in subject.results(batch, noisy(batch))]

    until = subject.budget * 2 // 3
    low = subject.run(subject.create(), until=until)
    high = run(subject.create(direction="maximize"), mirrored, subject.goal.batch, until=until)
    expect(np.array_equal(low.trials.x, high.trials.x), "minimizing f and maximizing -f asked different points")
    least, most = answer(low), answer(high)
    expect_equal("the answer", (most.params, -most.mean, most.stderr), (least.params, least.mean, least.stderr))
    if least.low is not None:
        expect(-least.low == most.high and least.low <= least.mean, "the intervals are no mirror images")
    yield low


@check("Expect trials that propose did not ask: the start comes before its first call.")
def the_start_comes_first_and_confirming_runs_last(subject: Subject) -> Iterator[Search]:
    start = {"x": 0.85, "y": 0.1}
    optimizer = expect_spent(subject.run(subject.create(budget=subject.budget // 2, start=start, confirm=4)))
    trials = optimizer.trials
    best = answer(optimizer)
    expect_equal("the first point", trials[0].params, start)
    last = trials[-4:]
    reruns = last[np.array([trial.params == best.params for trial in last])]
    least = 2 if subject.goal.spreads_reruns else 4
    expect(len(reruns) >= least, f"only {len(reruns)} of the last 4 trials are at the answer")
    expect_equal("the unused seeds among them", len(set(last.seeds) - set(trials[:-4].seeds)), 4)
    expect_equal("the answer's basis", best.basis, "confirmed")
    rerun_mean = subject.goal.value(noisy(reruns).mean())
    is_their_mean = math.isclose(best.mean, rerun_mean, rel_tol=subject.goal.rerun_tolerance)
    expect(is_their_mean, "the answer's mean is not that of the reruns")
    yield optimizer


@check("Share a seed only between different points, and go on proposing when every point has been tried.")
def a_repeated_point_gets_a_seed_that_it_has_not_had(subject: Subject) -> Iterator[Search]:
    """The optimum lies in a corner, where most methods come to repeat themselves."""
    grid = Space({"x": Integer(0, 2), "y": Integer(0, 1)})
    optimizer = subject.create(None if subject.refusal(grid) else grid)
    trials = expect_spent(subject.run(optimizer, lambda batch: batch.x.sum(axis=1) + 0.1 * noise(batch.seeds))).trials
    distinct = len(np.unique(np.column_stack([trials.x, trials.seeds]), axis=0))
    expect_equal("the distinct pairs of point and seed", distinct, len(trials))
    expect(1 <= trials.seeds.min() <= trials.seeds.max() < 2**31, "a seed is out of range")
    yield optimizer


@check("Draw from trials.rng, which differs from ask to ask, or move on through the State.")
def the_search_does_not_stand_still(subject: Subject) -> Iterator[Search]:
    optimizer = subject.create()
    while not optimizer.done and len(np.unique(optimizer.trials.x, axis=0)) < 2:
        subject.run(optimizer, n=1, until=len(optimizer.trials) + 1)
    expect(len(np.unique(optimizer.trials.x, axis=0)) > 1, "every ask gave the same point")
    yield optimizer


@check(_REPEATS)
def without_noise_no_point_is_asked_twice(subject: Subject) -> Iterator[Search]:
    if (optimizer := subject.create(noise=0, budget=24)).algorithm.avoids_repeats:
        while not optimizer.done:
            for _ in range(4):
                optimizer.ask(1)
            subject.tell(optimizer, optimizer.pending, lambda batch: batch.x.sum(axis=1))
        expect_equal("the distinct points", len(np.unique(optimizer.trials.x, axis=0)), 24)
        yield optimizer


@check(_REPEATS)
def without_noise_a_small_grid_is_exhausted(subject: Subject) -> Iterator[Search]:
    grid = Space({"x": Integer(0, 2), "y": Integer(0, 3)})
    if not subject.refusal(grid) and (optimizer := subject.create(grid, noise=0, budget=20)).algorithm.avoids_repeats:
        trials = subject.run(optimizer, exact).trials
        best = answer(optimizer)
        expect_equal("the distinct points and the trials", (len(np.unique(trials.x, axis=0)), len(trials)), (12, 12))
        expect_equal("the reason to stop", optimizer.status().stop_reason, "exhausted")
        expect_equal("the answer", best.params, {"x": 0, "y": 1})
        subject.expect_value("the answer's mean", best.mean, bowl([0, 1]))
        yield optimizer


def _awkward_spaces(subject: Subject) -> Iterator[tuple[Space, Callable[[Any], bool]]]:
    """Each with a check of its own, for the space must not be its own judge. The search is pushed upward."""
    unit = subject.axis()
    rate = Integer(1, 200, log=True) if subject.stepped else Real(1e-4, 0.2, log=True)
    yield (
        Space({"fixed": Real(2.5, 2.5), "rate": rate, "x": unit}),
        lambda p: p["fixed"] == 2.5 and rate.low <= p["rate"] <= rate.high and 0 <= p["x"] <= 1,
    )
    yield (
        Space({"x": unit, "y": unit}, ["x + 2*y <= 1.2", "x >= y"]),
        lambda p: p["x"] + 2 * p["y"] <= 1.2 + 1e-9 and -1e-9 <= p["y"] - 1e-9 <= p["x"] <= 1,
    )
    yield (
        Space({"a": unit, "b": unit, "c": unit}, ["a + b + c == 1"]),
        lambda p: abs(sum(p.values()) - 1) < 1e-9 and min(p.values()) >= 0,
    )
    yield (
        Space({"x": Real(0, 0.3, step=0.1), "n": Integer(-2, 40, step=3), "how": Choice(["a", None, 3])}),
        lambda p: repr(p["x"]) in ("0.0", "0.1", "0.2", "0.3") and p["n"] in range(-2, 41, 3) and type(p["n"]) is int,
    )


@check("Take points of width space.dim from trials.region, or refuse such a space in check.")
def bounds_steps_and_constraints_hold_or_the_space_is_refused(subject: Subject) -> Iterator[Search]:
    own = subject.create().name
    general = [name for name, entry in ALGORITHMS.items() if entry.spaces != "real" and name != own]
    for index, (space, allowed) in enumerate(_awkward_spaces(subject)):
        if (refusal := subject.refusal(space)) is not None:
            if not index:
                raise Unmet("a fixed parameter or a log scale was refused", "Accept both: the unit cube hides them.")
            if not any(name in refusal for name in general):
                raise Unmet(f"the refusal {refusal!r} offers no way on", "Name an algorithm that can, such as auto.")
            continue
        optimizer = watched(subject.create(space, budget=subject.budget * 2 // 3))
        subject.run(optimizer, lambda batch: 0.01 * noise(batch.seeds) - batch.x @ np.arange(1, batch.x.shape[1] + 1))
        points = [trial.params for trial in optimizer.trials] + [row.params for row in optimizer.history]
        expect_equal("the points outside the space", [params for params in points if not allowed(params)], [])
        yield expect_spent(optimizer)


@check("Build on trials.u and trials.y, or on the rows of trials.results that are inside: the others are infeasible.")
def after_the_bounds_move_new_points_and_the_answer_obey_them(subject: Subject) -> Iterator[Search]:
    optimizer = subject.run(subject.create(), until=subject.budget // 3)
    late = optimizer.ask(2)
    old = optimizer.trials.x
    rows = [row for row in optimizer.history if not row.provisional]
    optimizer.update(space=Space({"x": Real(0.5, 2, step=0.05 if subject.stepped else None), "y": subject.axis()}))
    best = watched(optimizer).best()
    expect(best is None or 0.5 <= point(best)[0] <= 2, "the answer is outside the new bounds")
    subject.tell(optimizer, late)
    x = expect_spent(subject.run(optimizer)).trials.x
    expect(np.array_equal(x[: len(old)], old) and optimizer.history[: len(rows)] == rows, "the past has changed")
    expect(0.5 <= x[len(old) :, 0].min() <= x[len(old) :, 0].max() <= 2, "a point is outside the new bounds")
    expect(0.5 <= point(answer(optimizer))[0] <= 2, "the answer is outside the new bounds")
    yield optimizer
