"""Every algorithm takes results in any order: late, twice, failed, added and retracted."""

import numpy as np
import pytest
from contract_kit import EXACT_GP, POPULATION, assert_same_state, bowl, create, each, exact, noisy, point, run, runs_for

import asktell as at


@each()
def test_the_order_of_tells_does_not_matter(name):
    in_order, shuffled, rng = create(name), create(name), np.random.default_rng(0)
    run(in_order, until=runs_for(name) * 2 // 3)
    while len(shuffled.trials) < len(in_order.trials):
        batch = shuffled.ask()
        values = noisy(batch)
        for row in rng.permutation(len(batch)):
            shuffled.tell(batch[row], values[row])
    assert_same_state(in_order, shuffled)


@each()
def test_a_result_counts_once_and_bad_ones_change_nothing(name):
    optimizer = create(name)
    trial = optimizer.ask()[0]
    for id, value in [(trial, "abc"), (trial, [1, 2]), (trial, None), (trial, {"cost": 1.0}), (10**6, 1.0)]:
        with pytest.raises(at.AskTellError):
            optimizer.tell(id, value)
    assert optimizer.trials[0].state == "pending"
    optimizer.tell(trial, 1.5)
    before = optimizer.to_json()
    optimizer.tell(trial.id, 1.5)
    with pytest.raises(at.ConflictError):
        optimizer.tell(trial, 2.0)
    assert optimizer.to_json() == before
    assert optimizer.status().complete == 1


@each()
def test_a_released_trial_is_offered_again_and_counts_once(name):
    optimizer = create(name)
    batch = optimizer.ask()
    optimizer.release(batch[0])
    assert optimizer.ask(1) == batch[:1]
    optimizer.tell(batch[0], 1.0)
    optimizer.tell(batch[0], 2.0)
    assert (optimizer.status().complete, optimizer.trials[0].value) == (1, 1.0)
    assert len(optimizer.trials) == len(batch)


@each(POPULATION + EXACT_GP)
def test_late_results_are_kept_under_their_ids(name):
    optimizer = create(name, budget=max(40, runs_for(name)))
    batch = optimizer.ask(25)
    assert len(batch) == 25
    values = noisy(batch)
    for row in reversed(range(12)):
        optimizer.tell(batch[row], values[row])
    later = optimizer.ask(10)
    optimizer.tell(later, noisy(later))
    optimizer.tell(batch[12:], values[12:])
    run(optimizer)
    assert [trial.value for trial in optimizer.trials[:25]] == values.tolist()
    assert optimizer.status().complete == optimizer.settings.budget


@each()
def test_a_run_that_never_reports_blocks_nothing_or_is_named(name):
    optimizer = create(name)
    batch = optimizer.ask()
    optimizer.tell(batch[1:], noisy(batch[1:]))
    with pytest.raises(at.PendingError, match="results: 0") as waiting:
        run(optimizer)
    assert waiting.value.ids == (0,)
    assert len(optimizer.ask(5)) == 0
    assert not optimizer.done
    optimizer.tell(batch[:1], noisy(batch[:1]))
    assert run(optimizer).status().complete == runs_for(name)


@each()
def test_added_results_are_kept_cost_no_budget_and_can_be_the_answer(name):
    optimizer = create(name, noise=0)
    for x in (0.0, 0.25, 0.5, 0.75, 1.0):
        assert optimizer.add({"x": x, "y": 1 - x}, bowl([x, 1 - x])).state == "complete"
    assert optimizer.best().params == {"x": 0.25, "y": 0.75}
    run(optimizer, exact, until=runs_for(name) // 2)
    optimizer.add({"x": 0.9, "y": 0.1}, -1.0)
    status = run(optimizer, exact).status()
    assert (optimizer.best().params, optimizer.best().mean) == ({"x": 0.9, "y": 0.1}, -1.0)
    assert status.complete == runs_for(name) + 6 or status.stop_reason in ("converged", "exhausted")


@each(EXACT_GP)
def test_added_results_enter_the_model_and_replace_the_design(name):
    optimizer = create(name)
    for x in np.random.default_rng(0).random((40, 2)):
        optimizer.add({"x": x[0], "y": x[1]}, bowl(x))
    assert bowl(point(optimizer.best())) < 0.002
    optimizer.ask(1)
    assert not optimizer.history[0].provisional


@each()
def test_a_retracted_result_leaves_the_answer(name):
    for noise in (0, "constant"):
        optimizer = run(create(name, noise=noise), lambda batch: 5 + exact(batch), until=runs_for(name) // 3)
        wrong = optimizer.ask()
        optimizer.tell(wrong, [0.0, *(5 + exact(wrong[1:]))])
        optimizer.best()
        optimizer.retract(wrong[0])
        assert optimizer.trials[wrong[0].id].state == "retracted"
        assert 4.9 < optimizer.best().mean < 6
        if optimizer.has_surrogate:
            assert optimizer.predict([wrong[0].params])[0] == pytest.approx(5 + exact(wrong[:1]), abs=0.5)
        optimizer.tell(wrong[:1], 5 + exact(wrong[:1]))
        assert optimizer.trials[wrong[0].id].state == "complete"


@each()
def test_with_every_result_retracted_the_search_starts_over(name):
    optimizer = run(create(name, budget=runs_for(name) * 2 // 3), until=runs_for(name) // 3)
    optimizer.retract(optimizer.trials)
    assert optimizer.best() is None
    assert run(optimizer).best() is not None


@each()
def test_eight_workers_that_finish_in_any_order_spend_the_budget(name):
    optimizer, rng = create(name, budget=min(150, runs_for(name) * 2 // 3), noise=0.01), np.random.default_rng(0)
    while not optimizer.done:
        optimizer.ask(8 - len(optimizer.pending))
        finished = optimizer.pending[rng.integers(len(optimizer.pending), size=1)]
        optimizer.tell(finished, noisy(finished), stderr=0.01)
    assert optimizer.status().complete == optimizer.settings.budget
    assert bowl(point(optimizer.best())) < 0.1


@each()
def test_without_noise_the_last_result_is_the_answer_at_once(name):
    optimizer = run(create(name, noise=0), exact, until=runs_for(name) // 3)
    trial = optimizer.ask(1)[0]
    optimizer.best()
    optimizer.tell(trial, -3.0)
    for reader in (optimizer, at.from_json(optimizer.to_json())):
        best = reader.best()
        assert (best.params, best.mean, best.basis) == (trial.params, -3.0, "observed")
        assert reader.history[-1].mean == -3.0


@each(EXACT_GP)
def test_under_noise_the_last_result_enters_the_model_at_once(name):
    optimizer = run(create(name), until=15)
    trial = optimizer.ask(1)[0]
    (before,), _ = optimizer.predict([trial.params])
    optimizer.tell(trial, before - 0.05)
    assert optimizer.predict([trial.params])[0][0] < before


@each()
def test_failures_neither_stall_nor_poison_the_search(name):
    optimizer = run(create(name), lambda batch: np.where(batch.ids % 5 == 1, np.nan, noisy(batch)))
    status, best = optimizer.status(), optimizer.best()
    assert (status.failed, status.complete + status.failed) == (runs_for(name) // 5, runs_for(name))
    assert bowl(point(best)) < 0.1
    assert abs(best.mean) < 0.3


@each()
def test_when_every_run_fails_there_is_no_answer(name):
    optimizer = run(create(name, budget=runs_for(name) // 2), lambda batch: np.full(len(batch), np.nan))
    assert optimizer.best() is None
    assert (optimizer.status().failed, optimizer.status().stop_reason) == (runs_for(name) // 2, "budget")
