"""An algorithm takes results in any order: late, twice, failed, added and retracted."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from asktell.errors import AskTellError, ConflictError, PendingError
from asktell.testing.check import check
from asktell.testing.subject import (
    PURE,
    Search,
    Subject,
    answer,
    bowl,
    exact,
    expect,
    expect_equal,
    expect_same_state,
    expect_spent,
    noisy,
    raised,
    reloaded,
    run,
)

_PENDING = "A trial may be pending, so a row of trials.y is no id. To wait for results, propose no points."
_FAILED = "A failed trial has no row in trials.y, and never gets one: do not index by id, or wait for it."
_ADDED = "Expect results that propose did not ask, even before its first call."
_RETRACTED = "Results can vanish: read them from trials on each call, and key caches on trials.changes."
_RECORDING = "Leave the optimizer's own calls as they are."


@check(PURE)
def the_order_of_tells_does_not_matter(subject: Subject) -> Iterator[Search]:
    in_order = subject.run(subject.create(), until=subject.budget * 2 // 3)
    shuffled = subject.create()
    rng = np.random.default_rng(0)
    while len(shuffled.trials) < len(in_order.trials) and not shuffled.done:
        batch = shuffled.ask(subject.goal.batch)
        results = subject.results(batch, noisy(batch))
        for row in rng.permutation(len(batch)).tolist():
            shuffled.tell(batch[row], results[row])
    if in_order.done:
        shuffled.ask()  # the ask that finds it converged
    expect_same_state(in_order, shuffled)
    yield in_order


@check(_RECORDING)
def a_result_counts_once_and_bad_ones_change_nothing(subject: Subject) -> Iterator[Search]:
    optimizer = subject.create()
    result = subject.goal.result
    trial = optimizer.ask()[0]
    for bad in subject.goal.bad_results:
        raised(AskTellError, optimizer.tell, trial, bad)
    raised(AskTellError, optimizer.tell, 10**6, result(1.0))
    expect_equal("the trial after bad results", optimizer.trials[0].state, "pending")
    optimizer.tell(trial, result(1.5))
    before = optimizer.to_json()
    optimizer.tell(trial.id, result(1.5))
    raised(ConflictError, optimizer.tell, trial, result(2.0))
    expect(optimizer.to_json() == before, "a second result changed the snapshot")
    expect_equal("the complete trials", optimizer.status().complete, 1)
    yield optimizer


@check(_RECORDING)
def a_released_trial_is_offered_again_and_counts_once(subject: Subject) -> Iterator[Search]:
    optimizer = subject.create()
    batch = optimizer.ask()
    optimizer.release(batch[0])
    expect_equal("the next ask", optimizer.ask(1), batch[:1])
    optimizer.tell(batch[0], subject.goal.result(1.0))
    optimizer.tell(batch[0], subject.goal.result(2.0))
    expect_equal("the complete trials", optimizer.status().complete, 1)
    subject.expect_value("the value", optimizer.trials[0].value, 1.0)
    expect_equal("the number of trials", len(optimizer.trials), len(batch))
    yield optimizer


@check(_PENDING)
def late_results_are_kept_under_their_ids(subject: Subject) -> Iterator[Search]:
    optimizer = subject.create(budget=max(40, subject.budget))
    batch = optimizer.ask(25)
    costs = noisy(batch)
    results = subject.results(batch, costs)
    half = len(batch) // 2
    for row in reversed(range(half)):
        optimizer.tell(batch[row], results[row])
    subject.tell(optimizer, optimizer.ask(10))
    optimizer.tell(batch[half:], results[half:])
    expect_spent(subject.run(optimizer))
    for trial, cost in zip(optimizer.trials[: len(batch)], costs.tolist(), strict=True):
        subject.expect_value(f"the result of trial {trial.id}", trial.value, cost)
    expect_equal("the complete trials", optimizer.status().complete, optimizer.settings.budget)
    yield optimizer


@check(_PENDING)
def a_run_that_never_reports_blocks_nothing_or_is_named(subject: Subject) -> Iterator[Search]:
    optimizer = subject.create()
    batch = optimizer.ask()
    subject.tell(optimizer, batch[1:])
    waiting = raised(PendingError, run, optimizer, lambda batch: subject.results(batch, noisy(batch)))
    expect(waiting.ids == (0,) and "results: 0" in str(waiting), "the error does not name the missing trial")
    expect(len(optimizer.ask(5)) == 0 and not optimizer.done, "the search gave up waiting")
    subject.tell(optimizer, batch[:1])
    expect_equal("the complete trials", expect_spent(subject.run(optimizer)).status().complete, subject.budget)
    yield optimizer


@check(_PENDING)
def eight_workers_that_finish_in_any_order_spend_the_budget(subject: Subject) -> Iterator[Search]:
    optimizer = subject.create(budget=min(150, subject.budget * 2 // 3), noise=0.01)
    rng = np.random.default_rng(0)
    while not optimizer.done:
        optimizer.ask(8 - len(optimizer.pending))
        if pending := optimizer.pending:
            finished = pending[rng.integers(len(pending), size=1)]
            stderr = 0.01 if subject.goal.takes_stderr else None
            optimizer.tell(finished, subject.results(finished, noisy(finished)), stderr=stderr)
    expect_equal("the complete trials", expect_spent(optimizer).status().complete, optimizer.settings.budget)
    yield optimizer


@check(_ADDED)
def results_at_one_point_are_separate_observations(subject: Subject) -> Iterator[Search]:
    optimizer = subject.create()
    seeds = {optimizer.add({"x": 0.5, "y": 0.5}, subject.goal.result(cost)).seed for cost in (1, 2, 3)}
    expect_equal("the complete trials and their seeds", (optimizer.status().complete, len(seeds)), (3, 3))
    answer(optimizer)
    yield optimizer


@check(_ADDED)
def added_results_are_kept_cost_no_budget_and_can_be_the_answer(subject: Subject) -> Iterator[Search]:
    optimizer = subject.create(noise=0)
    for x in (0.0, 0.25, 0.5, 0.75, 1.0):
        added = optimizer.add({"x": x, "y": 1 - x}, subject.goal.result(bowl([x, 1 - x])))
        expect_equal("an added trial", added.state, "complete")
    expect_equal("the answer", answer(optimizer).params, {"x": 0.25, "y": 0.75})
    subject.run(optimizer, exact, until=subject.budget // 2)
    optimizer.add({"x": 0.9, "y": 0.1}, subject.goal.result(-1.0))
    status = subject.run(optimizer, exact).status()
    best = answer(optimizer)
    expect_equal("the answer", best.params, {"x": 0.9, "y": 0.1})
    subject.expect_value("the answer's mean", best.mean, -1.0)
    if status.stop_reason not in ("converged", "exhausted"):
        expect_equal("the complete trials", status.complete, subject.budget + 6)
    yield optimizer


@check(_RETRACTED)
def a_retracted_result_leaves_the_answer(subject: Subject) -> Iterator[Search]:
    """Every true result lies between 5 and 6."""
    for noise in (0, "constant"):
        optimizer = subject.run(subject.create(noise=noise), lambda batch: 5 + exact(batch), until=subject.budget // 3)
        if not len(wrong := optimizer.ask()):  # it has converged
            continue
        optimizer.tell(wrong, [subject.goal.result(0.0), *subject.results(wrong[1:], 5 + exact(wrong[1:]))])
        optimizer.best()
        optimizer.retract(wrong[0])
        twin = reloaded(optimizer)
        expect_equal("the trial", optimizer.trials[wrong[0].id].state, "retracted")
        expect(answer(optimizer).mean > subject.goal.value(2.5), "the answer still rests on a retracted result")
        expect_equal("the answer after a reload", twin.best(), optimizer.best())
        if optimizer.has_surrogate:
            there = [wrong[0].params]
            expect(np.array_equal(twin.predict(there), optimizer.predict(there)), "a reload changes the surrogate")
        yield twin
        subject.tell(optimizer, wrong[:1], lambda batch: 5 + exact(batch))
        expect_equal("the trial, told anew", optimizer.trials[wrong[0].id].state, "complete")


@check(_RETRACTED)
def with_every_result_retracted_the_search_starts_over(subject: Subject) -> Iterator[Search]:
    optimizer = subject.run(subject.create(budget=subject.budget * 2 // 3), until=subject.budget // 3)
    optimizer.retract(optimizer.trials)
    expect_equal("the answer without results", optimizer.best(), None)
    answer(subject.run(optimizer))
    yield optimizer


@check(PURE)
def without_noise_the_last_result_is_the_answer_at_once(subject: Subject) -> Iterator[Search]:
    optimizer = subject.run(subject.create(noise=0), exact, until=subject.budget // 3)
    for trial in optimizer.ask(1):  # none if it has converged
        optimizer.best()
        optimizer.tell(trial, subject.goal.result(-3.0))
        for reader in (optimizer, reloaded(optimizer)):
            best = answer(reader)
            expect_equal("the answer", (best.params, best.basis), (trial.params, "observed"))
            subject.expect_value("the answer's mean", best.mean, -3.0)
            subject.expect_value("the history's last mean", reader.history[-1].mean, -3.0)
        yield optimizer


@check(_FAILED)
def failures_do_not_stall_the_search(subject: Subject) -> Iterator[Search]:
    optimizer = subject.run(subject.create(), lambda batch: np.where(batch.ids % 5 == 1, np.nan, noisy(batch)))
    status = expect_spent(optimizer).status()
    failed = len(range(1, subject.budget, 5))
    expect_equal("the failed and complete trials", (status.failed, status.complete), (failed, subject.budget - failed))
    answer(optimizer)
    yield optimizer


@check(_FAILED)
def when_every_run_fails_there_is_no_answer(subject: Subject) -> Iterator[Search]:
    optimizer = subject.run(subject.create(budget=subject.budget // 2), lambda batch: np.full(len(batch), np.nan))
    status = expect_spent(optimizer).status()
    expect_equal("the answer", optimizer.best(), None)
    expect_equal("the failures and the reason", (status.failed, status.stop_reason), (subject.budget // 2, "budget"))
    yield optimizer
