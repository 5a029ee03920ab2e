"""The built-in algorithms pass `asktell.testing`, and search well in the very runs that it makes."""

import pytest
from contract_kit import (
    EXACT_GP,
    LATTICE,
    ONE_OF_EACH_FAMILY,
    POPULATION,
    SEARCHES,
    bowl,
    create,
    each,
    each_other_goal,
    point,
    runs_for,
    square,
    strict_json,
)

import asktell as at
from asktell.algorithms import ALGORITHMS
from asktell.testing import CHECKS, Check, asking, resuming, scales, telling

ANY_SPACE = [name for name, entry in ALGORITHMS.items() if entry.spaces == "any"]
FURTHER = {}


def after(check):
    """What else holds of the optimizers that a check returns."""
    return lambda function: FURTHER.setdefault(check, function)


# These follow a trial through its life. The other checks concern an algorithm's own arithmetic and state.
LIFECYCLE = {
    *(check for check in vars(telling).values() if isinstance(check, Check)),
    resuming.looking_between_calls_changes_nothing,
    resuming.a_snapshot_alone_restores_the_search,
    asking.maximizing_mirrors_minimizing,
    asking.the_start_comes_first_and_confirming_runs_last,
}


@pytest.mark.parametrize(
    ("check", "name"),
    [(check, name) for check in CHECKS for name in (ONE_OF_EACH_FAMILY if check in LIFECYCLE else SEARCHES)],
)
def test_contract(check, name):
    optimizers = check(name, budget=runs_for(name))
    if check in FURTHER:
        FURTHER[check](name, *optimizers)
    else:
        assert optimizers


@pytest.mark.parametrize("check", CHECKS)
@each_other_goal()
def test_contract_under_other_goals(check, goal):
    optimizers = check.under(goal)("auto", budget=runs_for("auto"))
    assert optimizers or (goal, check) == ("fit", asking.maximizing_mirrors_minimizing)


def test_an_unknown_goal_is_refused_with_the_known_ones():
    with pytest.raises(at.AskTellError, match="'objectives', 'fit'"):
        CHECKS[0].under("front")


@each()
def test_a_saved_file_gives_back_the_same_class(name, tmp_path):
    optimizer = create(name)
    optimizer.ask(3)
    optimizer.save(tmp_path / "state.json")
    resumed = at.load(tmp_path / "state.json")
    assert type(resumed) is getattr(at, ALGORITHMS[name].class_name)
    assert resumed.to_json() == optimizer.to_json()


def regret(optimizer):
    return bowl(point(optimizer.best()))


@after(resuming.a_reload_around_every_call_changes_nothing)
def it_has_iterated(name, optimizer):
    assert len(optimizer.history) >= 2
    assert optimizer.space == square(name)


@after(resuming.a_snapshot_survives_tools_that_rewrite_json)
def the_format_is_the_newest(name, optimizer):
    assert optimizer.status().failed >= 2
    assert strict_json(optimizer.to_json())["format"] == 3


@after(asking.asks_of_any_size_spend_exactly_the_budget)
def the_optimum_is_found(name, optimizer):
    assert regret(optimizer) < 0.05


@after(asking.a_tiny_budget_still_gives_an_answer)
def the_mean_is_plausible(name, *optimizers):
    assert all(-1 < optimizer.best().mean < 2 for optimizer in optimizers)


@after(asking.a_repeated_point_gets_a_seed_that_it_has_not_had)
def the_grid_is_taken(name, optimizer):
    assert (optimizer.space != square(name)) == (name in ANY_SPACE + LATTICE)


@after(asking.without_noise_no_point_is_asked_twice)
@after(asking.without_noise_a_small_grid_is_exhausted)
def repeats_are_avoided(name, *optimizers):
    assert optimizers or name not in [*EXACT_GP, "gps", "random"]


@after(asking.bounds_steps_and_constraints_hold_or_the_space_is_refused)
def no_space_is_refused(name, *optimizers):
    assert len(optimizers) == 4 or name not in ANY_SPACE


@after(asking.after_the_bounds_move_new_points_and_the_answer_obey_them)
def the_answer_is_near_the_new_bound(name, optimizer):
    assert optimizer.best().params["x"] < 1.2


@after(telling.late_results_are_kept_under_their_ids)
def a_large_first_ask_is_met(name, optimizer):
    assert len(create(name, budget=optimizer.settings.budget).ask(25)) == 25 or name not in POPULATION + EXACT_GP


@after(telling.eight_workers_that_finish_in_any_order_spend_the_budget)
def the_optimum_is_near(name, optimizer):
    assert regret(optimizer) < 0.1


@after(telling.results_at_one_point_are_separate_observations)
def they_are_averaged(name, optimizer):
    assert optimizer.best().mean == pytest.approx(2, abs=0.3)


@after(telling.a_retracted_result_leaves_the_answer)
def no_trace_is_left(name, exact, noisy):
    for optimizer in (exact, noisy):
        assert 4.9 < optimizer.best().mean < 6
        if optimizer.has_surrogate:
            (wrong,) = (trial.params for trial in optimizer.trials if trial.state == "retracted")
            assert optimizer.predict([wrong])[0] == pytest.approx(5 + bowl([wrong["x"], wrong["y"]]), abs=0.5)


@after(telling.failures_do_not_stall_the_search)
def nor_do_they_poison_it(name, optimizer):
    assert regret(optimizer) < 0.1
    assert abs(optimizer.best().mean) < 0.3


def rescaled_regrets(optimizers, rescalings):
    for optimizer, (factor, offset, low, high) in zip(optimizers, rescalings, strict=True):
        assert abs((optimizer.best().mean - offset) / factor) < 0.2
        yield bowl((point(optimizer.best()) - low) / (high - low))


@after(scales.noisy_problems_of_any_scale_are_searched_to_the_end)
def they_reach_like_regret(name, *optimizers):
    """Rounding may send a rescaled run down another path, so regrets within the noise count as alike."""
    plain, *rescaled = rescaled_regrets(optimizers, scales.NOISY_SCALES)
    assert plain < 0.05
    assert max(rescaled) < max(3 * plain, 0.01)


@after(scales.exact_problems_of_any_scale_get_an_answer)
def they_make_no_false_stop(name, *optimizers):
    plain, *rescaled = rescaled_regrets(optimizers, scales.EXACT_SCALES)
    assert max(rescaled) < max(3 * plain, 0.001)
