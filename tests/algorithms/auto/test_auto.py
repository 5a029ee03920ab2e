"""What auto adds to the contract: it copes with rough simulators, and its answer can be believed."""

from typing import get_args

import numpy as np
import pytest
from contract_kit import assert_same_state, bowl, create, noise, point, run, searched, strict_json

import asktell as at
from asktell.algorithms.auto.algorithm import Part
from asktell.algorithms.auto.local.polling import Poll, Polling, long_moves, settled


def cube(dim):
    return at.Space({f"x{i}": at.Real(0, 1) for i in range(dim)})


def noisy_bowl(x, rng):
    return bowl(x) + 0.02 * rng.normal(size=len(x))


def regret(simulate, seeds, **settings):
    return np.mean([bowl(point(searched(simulate, seed=seed, **settings).best())) for seed in seeds])


def test_a_cliff_far_from_the_optimum_costs_little():
    """In the median, as one search in eight ends thirty times worse than that, with a cliff or without."""

    def cliff(x, rng):
        return np.where(x[:, 0] > 0.9, 1e12, noisy_bowl(x, rng))

    with_cliff, without = (
        [regret(simulate, [seed], budget=30, n=5) for seed in range(16)] for simulate in (cliff, noisy_bowl)
    )
    assert np.median(with_cliff) < 3 * np.median(without) < 0.01
    assert np.mean(with_cliff) < 0.01


@pytest.mark.parametrize(
    "errors",
    [
        lambda x, rng: 0.02 * rng.standard_t(2, len(x)),
        lambda x, rng: (0.005 + 0.2 * bowl(x)) * rng.normal(size=len(x)),
        lambda x, rng: 0.02 * rng.normal(size=len(x)) + 1e6 * (rng.random(len(x)) < 0.06),
        lambda x, rng: 0.02 * rng.normal(size=len(x)) - 1e6 * (rng.random(len(x)) < 0.04),
    ],
    ids=["heavy tails", "unequal", "bad glitches", "good glitches"],
)
def test_odd_noise_does_not_mislead(errors):
    assert regret(lambda x, rng: bowl(x) + errors(x, rng), seeds=range(2), n=2) < 0.01


def test_a_staircase_is_descended():
    def stairs(x):
        return np.floor(8 * np.sqrt(bowl(x)))

    assert stairs(point(searched(lambda x, rng: stairs(x) + 0.1 * rng.normal(size=len(x))).best())) == 0


@pytest.mark.parametrize("seed", [1, 10])
def test_a_well_in_a_plain_is_found(seed):
    """On these seeds the first sight of it is one result, and the two values look like a yes and a no."""
    best = searched(lambda x, rng: np.minimum(bowl(x), 0.02), seed=seed).best()
    assert bowl(point(best)) < 0.001


def test_a_start_on_the_wrong_peak_is_left():
    def wells(x, rng):
        wrong = ((x - [0.8, 0.2]) ** 2).sum(axis=1)
        return -np.exp(-bowl(x) / 0.02) - 0.7 * np.exp(-wrong / 0.1) + 0.02 * rng.normal(size=len(x))

    assert regret(wells, seeds=range(2), budget=70, start={"x": 0.8, "y": 0.2}) < 0.002


def test_late_trials_keep_out_of_where_the_simulator_crashes():
    def crashing(x, rng):
        return np.where(x.sum(axis=1) > 1.2, np.nan, noisy_bowl(x - [0.2, -0.1], rng))

    # One search in twenty ends farther off, and which one depends on how the processor rounds.
    searches = [searched(crashing, budget=70, seed=seed, n=3) for seed in range(1, 4)]
    late = [trial for search in searches for trial in search.trials[35:]]
    assert np.mean([trial.state == "failed" for trial in late]) < 0.2  # even draws: 0.32
    assert np.mean([np.abs(point(search.best()) - [0.5, 0.6]).max() for search in searches]) < 0.07


def test_thousands_of_added_results_replace_the_design_and_bound_the_model():
    rng, space = np.random.default_rng(0), cube(8)
    optimizer = create("auto", space)
    for x in rng.random((3000, 8)):
        optimizer.add(space.params(x), ((x - 0.4) ** 2).sum() + 0.05 * rng.normal())
    assert len(optimizer.ask()) == 1
    (row,) = optimizer.history
    assert row.measures["window"] <= 320 and point(row) == pytest.approx(0.4, abs=0.06)


def test_shared_seeds_cancel_the_noise_that_they_drive():
    def gap(**options):
        optimizer = create("auto", budget=40, **options)
        return bowl(point(run(optimizer, lambda batch: bowl(batch.x) + 0.3 * noise(batch.seeds)).best()))

    assert gap() < 1e-4 < 1e-3 < gap(without=["seeds"])


def test_undeclared_lack_of_noise_is_noticed_and_used():
    optimizer = searched(lambda x, rng: np.abs(x - [0.3, 0.7]).sum(axis=1), budget=70)
    best = optimizer.best()
    assert best.basis == "observed" and best.mean == min(t.value for t in optimizer.trials) < 0.01
    assert best.mean < best.high < 0.01  # equal reruns do not prove that there is no noise


def test_polls_survive_many_workers_and_a_reload():
    def continued(optimizer):
        while not optimizer.done:
            optimizer.ask(3 - len(optimizer.pending))
            optimizer.tell(late := optimizer.pending[-1], float(np.abs(point(late) - 0.3).sum()))
        return optimizer

    first = run(create("auto", cube(3), noise=0, budget=45), lambda batch: np.abs(batch.x - 0.3).sum(axis=1), until=25)
    assert_same_state(continued(at.from_json(first.to_json())), continued(first))


def test_a_long_search_climbs_other_hills_and_resumes_exactly():
    def hills(batch):
        return np.sin(14 * batch.x).sum(axis=1) + batch.x.sum(axis=1) + 0.1 * noise(batch.ids)

    first = run(create("auto", budget=None), hills, n=8, until=112)
    second = at.from_json(first.to_json())
    assert_same_state(run(first, hills, until=130), run(second, hills, until=130))
    assert point(first.best()) == pytest.approx(0.331, abs=0.02)


PARTS = list(get_args(Part))


@pytest.mark.parametrize("simulate", [noisy_bowl, lambda x, rng: bowl(x)], ids=["noisy", "exact"])
@pytest.mark.parametrize("without", [[part] for part in PARTS] + [PARTS], ids=[*PARTS, "all"])
def test_any_part_can_be_left_out(without, simulate):
    best = searched(simulate, budget=30, n=3, without=without).best()
    assert bowl(point(best)) < 0.05 and best.mean == pytest.approx(bowl(point(best)), abs=0.05)


def test_a_long_move_changes_two_parameters_by_little_or_much():
    moves = np.abs(long_moves(np.full(6, 0.5), 200, cube(6), np.random.default_rng(0)) - 0.5)
    assert ((moves > 0).sum(axis=1) == 2).all() and moves[moves > 0].min() < 0.001 and moves.max() > 0.2


def test_a_large_batch_is_not_spent_on_one_point():
    optimizer = create("auto", cube(1), budget=100)
    run(optimizer, lambda batch: (batch.x[:, 0] - 0.5) ** 2 + 0.025 * noise(batch.ids), n=20, until=20)
    assert np.unique(optimizer.ask(20).x, return_counts=True)[1].max() <= 10


def test_no_promised_gain_draws_the_answer_far_from_the_results():
    optimizer = create("auto", cube(2), noise=1e-6)
    for x in np.random.default_rng(0).uniform(0.45, 0.55, (30, 2)):
        optimizer.add(optimizer.space.params(x), x.sum())  # a plane, which the model is sure of everywhere
    assert 0.3 < point(optimizer.best()).min() <= point(optimizer.best()).max() < 0.5


@pytest.mark.parametrize("stop", [at.Stop(target=0.9), at.Stop(delta4=0.01)])
def test_a_slope_is_not_believed_beyond_the_best_result(stop):
    """The design sees only the cost of stock. That of running out begins where it has no point."""

    def cost(x):
        return x.sum(axis=-1) + 10 * np.maximum(1 - x.sum(axis=-1), 0)

    optimizer = create("auto", cube(6), budget=100, stop=stop)
    run(optimizer, lambda batch: cost(batch.x) + 0.001 * noise(batch.ids), n=1, until=16)
    first = optimizer.history[0]
    assert first.mean < 0.7 < 1 < cost(point(first))
    assert first.high == pytest.approx(min(trial.value for trial in optimizer.trials[: first.runs]))
    assert len(optimizer.trials) == 16 and not optimizer.done


def test_a_mixed_space_is_searched():
    space = at.Space({"rate": at.Real(1e-4, 1, log=True), "n": at.Integer(1, 20), "rule": at.Choice(["a", "b", "c"])})

    def cost(x, rng):
        return (
            np.log10(x[:, 0] / 0.01) ** 2 + 0.3 * (x[:, 1] - 7) ** 2 + (x[:, 2] != 1) + 0.05 * rng.normal(size=len(x))
        )

    assert searched(cost, space).best().params == {"rate": pytest.approx(0.01, rel=0.5), "n": 7, "rule": "b"}


def test_a_hundred_parameters_are_searched():
    optimizer = create("auto", cube(100), budget=40)
    run(optimizer, lambda batch: ((batch.x - 0.3) ** 2).mean(axis=1) + 0.002 * noise(batch.ids), n=8)
    assert ((point(optimizer.best()) - 0.3) ** 2).mean() < 0.06  # a random point has 0.12


def test_the_winner_among_pure_noise_is_not_believed():
    bests = [searched(lambda x, rng: rng.normal(size=len(x)), seed=seed, budget=40, n=5).best() for seed in range(5)]
    assert sum(best.low < 0 < best.high for best in bests) >= 4
    assert np.mean([best.mean for best in bests]) > -0.7  # the luckiest of 40 draws is near -2.2


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
@pytest.mark.parametrize("elsewhere", [(2.1,), (1, 2, 3.01)])
def test_reruns_give_the_scale_where_the_means_happen_to_agree(direction, elsewhere):
    optimizer = create("auto", cube(1), direction=direction)
    for x, values in ((0.5, (1, 2, 3)), (0.7, elsewhere)):
        for value in values:
            optimizer.add({"x0": x}, value)
    best = optimizer.best()
    assert best.mean == pytest.approx(2, abs=0.1) and 0.2 < best.stderr < 0.8  # √(1/6) for six results


def test_the_deltas_fall_and_stop_the_search():
    optimizer = searched(noisy_bowl, budget=200, stop=at.Stop(delta2=1e-4))
    assert optimizer.status().stop_reason == "delta2" and bowl(point(optimizer.best())) < 0.01


def test_a_record_of_another_space_is_refused():
    snapshot = searched(noisy_bowl, budget=14).to_json()
    assert '"lengths":[' in snapshot and strict_json(snapshot)
    with pytest.raises(at.AskTellError, match="does not fit the space"):
        at.from_json(snapshot.replace('"lengths":[', '"lengths":[1.0,'))


def test_a_poll_that_fails_turns_round_and_one_that_wins_goes_on():
    polls = tuple(Poll(trial=10 + axis, axis=axis, to_beat=1.0) for axis in range(3))
    after = settled(Polling(steps=(0.1, 0.1, 0.1), awaited=polls), {10: 2.0, 11: -np.inf})
    assert after.steps == pytest.approx((0.1, -0.07, 0.1)) and after.awaited == polls[2:]


def test_a_batch_that_is_large_beside_the_study_has_no_point_twice():
    optimizer, rng = create("auto", budget=1000), np.random.default_rng(0)
    batch = optimizer.ask(400)
    optimizer.tell(batch, noisy_bowl(batch.x, rng))
    assert len(np.unique(optimizer.ask(250).x, axis=0)) == 250
