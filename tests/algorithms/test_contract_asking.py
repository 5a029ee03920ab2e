"""Every algorithm spends its budget in asks of any size, and stays within the space."""

import itertools

import numpy as np
import pytest
from contract_kit import EXACT_GP, LATTICE, axis, bowl, create, each, exact, noise, noisy, point, run, runs_for, square

import asktell as at
from asktell.algorithms import ALGORITHMS

ANY_SPACE = [name for name, entry in ALGORITHMS.items() if entry.spaces == "any"]


@each()
def test_asks_of_any_size_spend_exactly_the_budget(name):
    budget = runs_for(name) + 1
    optimizer, sizes = create(name, budget=budget), itertools.cycle([1, 7, 0, None, 2, 1, budget // 3])
    while not optimizer.done:
        first, n = len(optimizer.trials), next(sizes)
        batch = optimizer.ask(n)
        assert batch.ids.tolist() == list(range(first, first + len(batch)))
        assert len(batch) >= 1 if n is None else min(n, 1) <= len(batch) <= n
        optimizer.tell(batch, noisy(batch))
    assert (len(optimizer.trials), optimizer.status().stop_reason) == (budget, "budget")
    assert len(optimizer.ask()) == len(optimizer.ask(3)) == 0
    assert bowl(point(optimizer.best())) < 0.05
    history = optimizer.history
    assert [row.iteration for row in history] == list(range(1, len(history) + 1))
    assert [row.runs for row in history] == sorted(row.runs for row in history)
    assert (history[-1].runs, history[-1].params) == (budget, optimizer.best().params)
    assert (optimizer.status().deltas is not None) == optimizer.has_surrogate

    optimizer.update(budget=budget + 3)
    assert len(run(optimizer).trials) == budget + 3


@each()
def test_a_tiny_budget_still_gives_an_answer(name):
    for budget in (1, 2, 5):
        optimizer = create(name, budget=budget)
        assert optimizer.best() is None
        best = run(optimizer).best()
        assert len(optimizer.trials) == budget
        assert optimizer.space.contains(point(best)[None]).all()
        assert -1 < best.mean < 2


@each()
def test_maximizing_mirrors_minimizing(name):
    until = runs_for(name) * 2 // 3
    low = run(create(name), until=until)
    high = run(create(name, direction="maximize"), lambda batch: -noisy(batch), until=until)
    assert np.array_equal(low.trials.x, high.trials.x)
    least, most = low.best(), high.best()
    assert (least.params, least.mean, least.stderr) == (most.params, -most.mean, most.stderr)
    assert least.low is None or least.low == -most.high <= least.mean


@each()
def test_the_start_comes_first_and_confirming_runs_last(name):
    budget = runs_for(name) // 2
    optimizer = run(create(name, budget=budget, start={"x": 0.85, "y": 0.1}, confirm=4))
    trials, best = optimizer.trials, optimizer.best()
    assert (len(trials), trials[0].params) == (budget, {"x": 0.85, "y": 0.1})
    assert [trial.params for trial in trials[-4:]] == [best.params] * 4
    assert len(set(trials[-4:].seeds) - set(trials[:-4].seeds)) == 4
    assert (best.basis, best.mean) == ("confirmed", pytest.approx(noisy(trials[-4:]).mean()))


@each()
def test_a_repeated_point_gets_a_seed_that_it_has_not_had(name):
    """The optimum lies in a corner, where most methods come to repeat themselves."""
    space = at.Space({"x": at.Integer(0, 2), "y": at.Integer(0, 1)}) if name in ANY_SPACE + LATTICE else square(name)
    optimizer = run(create(name, space), lambda batch: batch.x.sum(axis=1) + 0.1 * noise(batch.seeds))
    trials = optimizer.trials
    assert len(np.unique(np.column_stack([trials.x, trials.seeds]), axis=0)) == len(trials) == runs_for(name)
    assert 1 <= trials.seeds.min() <= trials.seeds.max() < 2**31


@each()
def test_results_at_one_point_are_separate_observations(name):
    optimizer = create(name)
    added = [optimizer.add({"x": 0.5, "y": 0.5}, value) for value in (1, 2, 3)]
    assert optimizer.status().complete == len({trial.seed for trial in added}) == 3
    assert optimizer.best().mean == pytest.approx(2, abs=0.3)


@each([*EXACT_GP, "random"])
def test_without_noise_no_point_is_asked_twice(name):
    optimizer = create(name, noise=0, budget=24)
    while not optimizer.done:
        for _ in range(4):
            optimizer.ask(1)
        optimizer.tell(optimizer.pending, optimizer.pending.x.sum(axis=1))
    assert len(np.unique(optimizer.trials.x, axis=0)) == 24


@each([*EXACT_GP, "gps", "random"])
def test_without_noise_a_small_grid_is_exhausted(name):
    grid = at.Space({"x": at.Integer(0, 2), "y": at.Integer(0, 3)})
    optimizer = run(create(name, grid, noise=0, budget=20), exact)
    assert (len(np.unique(optimizer.trials.x, axis=0)), len(optimizer.trials)) == (12, 12)
    assert optimizer.status().stop_reason == "exhausted"
    assert (optimizer.best().params, optimizer.best().mean) == ({"x": 0, "y": 1}, bowl([0, 1]))


def awkward_spaces(name):
    """Each with a check of its own, for the space must not be its own judge. The search is pushed upward."""
    unit, fixed = axis(name), at.Real(2.5, 2.5)
    rate = at.Integer(1, 200, log=True) if name in LATTICE else at.Real(1e-4, 0.2, log=True)
    yield (
        at.Space({"fixed": fixed, "rate": rate, "x": unit}),
        lambda p: p["fixed"] == 2.5 and rate.low <= p["rate"] <= rate.high and 0 <= p["x"] <= 1,
    )
    yield (
        at.Space({"x": unit, "y": unit}, ["x + 2*y <= 1.2", "x >= y"]),
        lambda p: p["x"] + 2 * p["y"] <= 1.2 + 1e-9 and -1e-9 <= p["y"] - 1e-9 <= p["x"] <= 1,
    )
    yield (
        at.Space({"a": unit, "b": unit, "c": unit}, ["a + b + c == 1"]),
        lambda p: abs(sum(p.values()) - 1) < 1e-9 and min(p.values()) >= 0,
    )
    yield (
        at.Space({"x": at.Real(0, 0.3, step=0.1), "n": at.Integer(-2, 40, step=3), "how": at.Choice(["a", None, 3])}),
        lambda p: repr(p["x"]) in ("0.0", "0.1", "0.2", "0.3") and p["n"] in range(-2, 41, 3) and type(p["n"]) is int,
    )


@each()
def test_bounds_steps_and_constraints_hold_or_the_space_is_refused(name):
    for index, (space, allowed) in enumerate(awkward_spaces(name)):
        try:
            optimizer = create(name, space, budget=runs_for(name) * 2 // 3)
        except at.AskTellError as error:
            assert name not in ANY_SPACE and index > 0
            assert any(other in str(error) for other in ANY_SPACE + LATTICE if other != name)
            continue
        run(optimizer, lambda batch: 0.01 * noise(batch.seeds) - batch.x @ np.arange(1, batch.x.shape[1] + 1))
        points = [trial.params for trial in optimizer.trials] + [row.params for row in optimizer.history]
        assert [params for params in points if not allowed(params)] == []
        assert len(optimizer.trials) == optimizer.settings.budget


@each()
def test_after_the_bounds_move_new_points_and_the_answer_obey_them(name):
    optimizer = run(create(name), until=runs_for(name) // 3)
    late = optimizer.ask(2)
    old, rows = optimizer.trials.x, [row for row in optimizer.history if not row.provisional]
    step = 0.05 if name in LATTICE else None
    optimizer.update(space=at.Space({"x": at.Real(0.5, 2, step=step), "y": axis(name)}))
    assert (best := optimizer.best()) is None or 0.5 <= best.params["x"] <= 2
    optimizer.tell(late, noisy(late))
    run(optimizer)
    assert np.array_equal(optimizer.trials.x[: len(old)], old)
    assert optimizer.history[: len(rows)] == rows
    new = optimizer.trials.x[len(old) :, 0]
    assert len(old) + len(new) == runs_for(name)
    assert 0.5 <= new.min() <= new.max() <= 2
    assert 0.5 <= optimizer.best().params["x"] < 1.2
