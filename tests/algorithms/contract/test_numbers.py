"""The built-in algorithms model degenerate data well, and are not fooled by luck."""

import numpy as np
import pytest
from contract_kit import EXACT_GP, LATTICE, SEARCHES, bowl, create, each, exact, noisy, point, run, runs_for

import asktell as at


@each(EXACT_GP)
def test_added_results_enter_the_model_and_replace_the_design(name):
    optimizer = create(name)
    for x in np.random.default_rng(0).random((40, 2)):
        optimizer.add({"x": x[0], "y": x[1]}, bowl(x))
    assert bowl(point(optimizer.best())) < 0.002
    optimizer.ask(1)
    assert not optimizer.history[0].provisional


@each(EXACT_GP)
def test_under_noise_the_last_result_enters_the_model_at_once(name):
    optimizer = run(create(name), until=15)
    trial = optimizer.ask(1)[0]
    (before,), _ = optimizer.predict([trial.params])
    optimizer.tell(trial, before - 0.05)
    assert optimizer.predict([trial.params])[0][0] < before


@each(["gps-c", "gp-ucb-pe", "gp-bucb", "sawgp", "gps"])
def test_a_penalty_on_a_tenth_of_the_box_does_not_wreck_the_model(name):
    def penalized(batch):
        return np.where(batch.x[:, 0] > 0.9, 1e12, noisy(batch))

    optimizer = run(create(name, budget=max(60, runs_for(name)), start={"x": 0.85, "y": 0.2}), penalized)
    optimizer.add({"x": 1, "y": 0.5}, 1e12)
    best, values = optimizer.best(), np.array([trial.value for trial in optimizer.trials])
    assert (values[30:] == 1e12).mean() < 0.1
    assert max(bowl(point(best)), abs(best.mean)) < 0.01
    assert np.abs(optimizer.predict([{"x": 0.6, "y": 0.6}])).max() < 0.5


@each(["gps-c", "gp-ucb-pe"])
def test_places_where_runs_fail_promise_no_gain(name):
    """The objective rises toward them, so the model alone expects much there."""
    optimizer = create(name, budget=None, direction="maximize")
    for x, y in np.random.default_rng(0).random((150, 2)):
        optimizer.add({"x": x, "y": y}, x if x < 0.5 else -1e12)
    assert optimizer.predict([{"x": 0.8, "y": 0.5}])[0] > optimizer.best().mean + 0.2
    assert optimizer.status().deltas[1] < 0.005


def assert_valid_and_distinct(optimizer, batch, count):
    assert optimizer.space.contains(batch.x).all()
    assert len(np.unique(batch.x, axis=0)) == len(batch) == count


@each(EXACT_GP)
def test_crowded_and_repeated_points_leave_the_model_usable(name):
    optimizer = create(name, noise=0)
    crowd = 0.5 + 1e-12 * np.random.default_rng(0).random((60, 2))
    for x in [*crowd, *crowd[:10]]:
        optimizer.add({"x": x[0], "y": x[1]}, bowl(x))
    assert_valid_and_distinct(optimizer, run(optimizer, exact, n=4, until=78).trials[70:], 8)
    assert np.isfinite(optimizer.predict([{"x": 0.1, "y": 0.9}])).all()


@each(EXACT_GP)
def test_a_constant_objective_without_noise_gets_distinct_points(name):
    optimizer = run(create(name, noise=0, budget=20), lambda batch: np.zeros(len(batch)))
    assert_valid_and_distinct(optimizer, optimizer.trials, 20)


@each(EXACT_GP)
def test_asks_before_any_result_give_distinct_points(name):
    optimizer = create(name, budget=15)
    for _ in range(11):
        optimizer.ask(1)
    assert_valid_and_distinct(optimizer, optimizer.pending, 11)


def noisy_parabola(name, seed, **settings):
    """x² + N(0, 10²) on [-10, 10], by a simulator that ignores seeds."""
    space, rng = at.Space({"x": at.Real(-10, 10, step=0.5 if name in LATTICE else None)}), np.random.default_rng(seed)
    optimizer = create(name, space, seed=seed, budget=100, **settings)
    return run(optimizer, lambda batch: batch.x[:, 0] ** 2 + rng.normal(0, 10, len(batch)), n=20)


@each([name for name in SEARCHES if name != "random"])
def test_under_noise_the_answer_is_not_the_luckiest_draw(name):
    optimizer = noisy_parabola(name, 4)
    assert optimizer.best().mean > min(trial.value for trial in optimizer.trials) + 5


@each(["auto", "gps-c", "gp-ucb-pe"])
def test_the_answer_has_far_less_regret_than_the_luckiest_draw(name):
    """gp-bucb is left out: its draws crowd at the optimum, so even the luckiest is near it."""
    answers, draws = [], []
    for seed in range(8):
        optimizer = noisy_parabola(name, seed)
        answers.append(optimizer.best().params["x"] ** 2)
        draws.append(min(optimizer.trials, key=lambda trial: trial.value).params["x"] ** 2)
    assert np.mean(answers) < 0.5 * np.mean(draws)


@pytest.mark.parametrize("seed", [6, 8, 21])
def test_sawgp_does_not_take_the_noise_of_its_first_runs_for_signal(seed):
    assert noisy_parabola("sawgp", seed, stop=at.Stop(target=-8)).status().stop_reason == "budget"


@each()
def test_one_lucky_draw_does_not_meet_the_target(name):
    optimizer = noisy_parabola(name, 4, stop=at.Stop(target=-8))
    assert min(trial.value for trial in optimizer.trials) < -8
    assert optimizer.status().stop_reason == "budget"
