"""Outputs that are no bell curve, and the other ways in which an answer could mislead."""

import dataclasses
import math

import numpy as np
import pytest
from contract_kit import assert_same_state, bowl, create, noise, point, run, searched
from scipy.stats import binomtest

import asktell as at
from asktell.models.output.rare_events import rare_events
from asktell.surrogates.gp import TrainingData


def kinds(best):
    return {notice.kind for notice in best.notices}


def filled(values, count=40, **settings):
    """A study that holds results at random points. `values` gives a result and its stderr."""
    optimizer, rng = create("auto", **settings), np.random.default_rng(0)
    for index, x in enumerate(rng.random((count, 2))):
        value, stderr = values(index, x, rng)
        optimizer.add(optimizer.space.params(x), value, stderr=stderr)
    return optimizer


@pytest.mark.parametrize("stderr", [10, 1e-3, 1e9])
def test_one_told_stderr_describes_that_result_alone(stderr):
    optimizer = create("auto", budget=20)
    for index in range(20):
        (trial,) = optimizer.ask(1)
        optimizer.tell(trial, 1 + float(bowl(point(trial))), stderr=stderr if index == 3 else None)
    best = optimizer.best()
    assert best.mean == pytest.approx(1, abs=0.01) and best.high - best.low < 0.05
    assert np.unique(optimizer.trials.x, axis=0, return_counts=True)[1].max() <= 3


def test_replicates_are_weighed_by_their_told_noise():
    optimizer = filled(lambda index, x, rng: (bowl(x) + 0.01 * rng.normal(), 0.01))
    for value, stderr in ((0.0, 0.01), (40.0, 50)):
        optimizer.add({"x": 0.3, "y": 0.7}, value, stderr=stderr)
    assert optimizer.best().mean == pytest.approx(0, abs=0.02)


@pytest.mark.parametrize("others", [None, 0.1])
def test_a_lucky_result_that_claims_to_be_exact_is_contradicted(others):
    optimizer = filled(lambda index, x, rng: (bowl(x) + 0.1 * rng.normal(), others))
    lucky = optimizer.add({"x": 0.8, "y": 0.3}, -0.3, stderr=0)
    best = optimizer.best()
    assert bowl(point(best)) < 0.05 and kinds(best) == {"false-exact"}
    assert f"trial {lucky.id}." in best.notices[0].text


def test_an_exact_result_that_fits_the_others_is_believed():
    optimizer = filled(lambda index, x, rng: (bowl(x) + 0.1 * rng.normal(), None))
    optimizer.add({"x": 0.3, "y": 0.7}, 0.0, stderr=0)
    mean, sd = optimizer.predict([{"x": 0.3, "y": 0.7}])
    assert abs(mean[0]) < 1e-4 and sd[0] < 1e-2 and "false-exact" not in kinds(optimizer.best())


def pass_rate(x):
    return 0.995 * np.exp(-3 * bowl(x))


@pytest.mark.parametrize("outcomes", [(0, 1), (-5, 20)])
def test_the_interval_on_a_rate_has_a_width_and_stays_between_the_outcomes(outcomes):
    def simulate(x, rng):
        return np.where(rng.random(len(x)) < pass_rate(x), *outcomes[::-1])

    (worse, better), span, rates = outcomes, np.ptp(outcomes), []
    for seed in range(3):
        optimizer = searched(simulate, seed=seed, direction="maximize")
        rates.append(pass_rate(point(best := optimizer.best())))
        assert best.low < worse + span * rates[-1] < best.high
        assert all(worse <= row.low < row.high - 0.03 * span and row.high <= better for row in optimizer.history)
        assert len(set(optimizer.trials.seeds[10:])) == 40
    assert np.median(rates) > 0.85


@pytest.mark.parametrize("wins", [8, 6, 0])
@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_a_confirmed_rate_has_the_exact_binomial_interval(wins, direction):
    optimizer = create("random", budget=20, confirm=8, direction=direction)
    best = run(optimizer, lambda batch: np.where(batch.ids < 12, batch.ids % 2, batch.ids < 12 + wins)).best()
    assert (best.low, best.high) == pytest.approx(tuple(binomtest(wins, 8).proportion_ci()))
    assert best.basis == "confirmed" and not best.notices


def test_a_cost_that_cannot_be_negative_has_no_negative_interval():
    optimizer = searched(lambda x, rng: (100 * np.sqrt(bowl(x)) + 20 * rng.normal(size=len(x))) ** 2, confirm=3)
    assert min(row.low for row in optimizer.history) >= 0 and optimizer.best().basis == "confirmed"


def test_the_mean_is_sought_where_the_median_is_lowest_elsewhere():
    """The skew grows with x, so the median falls with it, while the mean rises."""

    def cost(index, x, rng):
        sd = 0.1 + 1.1 * x[0]
        return (1 + 0.6 * x[0] + 30 * (x[1] - 0.5) ** 2) * math.exp(sd * rng.normal() - sd**2 / 2), None

    best = filled(cost, 300).best()
    assert (
        best.params["x"] < 0.3
        and best.low < 1 + 0.6 * best.params["x"] + 30 * (best.params["y"] - 0.5) ** 2 < best.high
    )


def test_a_rare_loss_is_proved_by_a_rerun_and_counts_in_the_mean():
    def cost(x, rng):
        return bowl(x) + 0.01 * rng.normal(size=len(x)) + 10 * (rng.random(len(x)) < 0.06)

    best = searched(cost, budget=100, n=4).best()
    assert "rare-events" in kinds(best) and best.low < 0.6 + bowl(point(best)) < best.high


def test_a_pit_that_a_rerun_finds_again_is_no_rare_event():
    def cost(x, rng):
        return bowl(x) + 0.01 * rng.normal(size=len(x)) + 3 * (np.abs(x[:, 0] - 0.36) < 0.02)

    assert "rare-events" not in kinds(searched(cost, budget=70).best())


def test_results_that_are_censored_at_their_best_do_not_pass_for_exact():
    """A run that meets all of the demand gives the same on any seed."""
    best = searched(lambda x, rng: x[:, 0] + x[:, 1] ** 2 - 4 * np.minimum(x[:, 0], rng.exponential(1, len(x)))).best()
    assert best.basis == "model" and best.high - best.low > 0.1


@pytest.mark.parametrize("seed", range(4))
def test_beside_a_crash_region_the_answer_is_a_point_that_ran(seed):
    def crashing(x, rng):
        return np.where(x.sum(axis=1) > 1.2, np.nan, -x.sum(axis=1) + bowl(x) + 0.02 * rng.normal(size=len(x)))

    optimizer = searched(crashing, seed=seed, budget=40, n=2)
    assert 1.05 < point(optimizer.best()).sum() <= 1.2


@pytest.mark.parametrize("failing", [2, 5])
def test_reruns_that_fail_are_mentioned(failing):
    optimizer = create("random", budget=15, confirm=5)
    best = run(optimizer, lambda batch: np.where(batch.ids >= 15 - failing, np.nan, noise(batch.ids))).best()
    assert kinds(best) == {"failed-reruns"} and best.notices[0].text.startswith(f"{failing} of the 5 reruns")
    assert (best.basis == "confirmed") == (failing < 5) and best.notices[0].text in repr(best)


def test_equal_reruns_confirm_nothing():
    best = run(create("random", budget=15, confirm=5), lambda batch: bowl(batch.x)).best()
    assert (best.low, kinds(best)) == (None, {"equal-reruns"}) and "confirmed" not in repr(best)


@pytest.mark.parametrize("settings", [{}, {"noise": 0}])
@pytest.mark.parametrize("code", [-3e303, 3e303, -1e30])
def test_a_sentinel_neither_wins_nor_goes_unremarked(code, settings):
    best = searched(lambda x, rng: np.where(x[:, 0] > 0.8, code, bowl(x)), budget=30, **settings).best()
    assert bowl(point(best)) < 0.01 and kinds(best) == {"sentinel"} and f"{code:g}" in best.notices[0].text


RATE = at.Space({"rate": at.Real(1e-8, 10), "y": at.Real(0, 1)})


def rate_cost(batch, best=1e-5, sd=0.0):
    return np.log10(batch.x[:, 0] / best) ** 2 + (batch.x[:, 1] - 0.5) ** 2 + sd * noise(batch.ids)


@pytest.mark.parametrize("sd", [0, 0.1])
def test_a_rate_in_the_lowest_decades_is_found_and_resumes_exactly(sd):
    first = run(create("auto", RATE, budget=50, noise="constant" if sd else 0), lambda b: rate_cost(b, sd=sd), until=35)
    second = at.from_json(first.to_json())
    assert_same_state(*(run(each, lambda batch: rate_cost(batch, sd=sd)) for each in (first, second)))
    best = first.best()
    assert 5e-6 < best.params["rate"] < 2e-5 and "log=True" in best.notices[0].text
    assert first.predict([best.params])[0] == pytest.approx(best.mean, abs=0.05)


def test_a_rate_whose_best_is_large_keeps_its_linear_scale():
    best = run(create("auto", RATE, budget=30), lambda batch: (batch.x[:, 0] - 6) ** 2 + 0.1 * noise(batch.ids)).best()
    assert best.params["rate"] == pytest.approx(6, abs=0.2) and kinds(best) == {"no-effect"}


@pytest.mark.parametrize(
    "warming", [lambda t: 0.02 * t, lambda t: 1 - np.exp(-t / 15)], ids=["steady", "levelling off"]
)
def test_a_machine_that_warms_up_is_judged_at_the_present(warming):
    optimizer = run(create("auto", budget=60), lambda b: bowl(b.x) + warming(b.ids) + 0.02 * noise(b.ids))
    best = optimizer.best()
    assert bowl(point(best)) < 0.01 and "drift" in kinds(best)
    assert best.low < bowl(point(best)) + warming(59) < best.high


def test_a_large_batch_has_distinct_points():
    optimizer = run(create("auto", budget=None), lambda batch: bowl(batch.x) + 0.05 * noise(batch.ids), n=10, until=50)
    assert len(np.unique(optimizer.ask(200).x, axis=0)) >= 195


def test_poor_predictions_widen_the_interval_and_say_so():
    """The later results at the good points are worse than the earlier ones let expect."""

    def cost(index, x, rng):
        return bowl(x) + 0.01 * rng.normal() + 0.05 * (index >= 30) * (bowl(x) < 0.25), None

    steady, worse = filled(lambda index, x, rng: cost(0, x, rng), 60).best(), filled(cost, 60).best()
    assert not steady.notices and worse.notices and worse.high - worse.mean > 2 * (steady.high - steady.mean)


def test_one_far_result_among_many_is_no_rare_event():
    def proved(count):
        rng = np.random.default_rng(0)
        data = TrainingData.at(rng.random((count, 2)), rng.normal(size=count))
        row = int(np.square(data.u - 0.5).sum(axis=1).argmin())
        data.y[row], data.count[row], data.scatter[row] = -20, 2, 20 * math.sqrt(2)
        return rare_events(dataclasses.replace(data, top=np.where(np.arange(count) == row, 0, data.y))).size

    assert proved(80) == pytest.approx(40) and proved(1000) == 0


def test_two_runs_that_agree_by_chance_do_not_make_the_noise_faint():
    optimizer = filled(lambda index, x, rng: (1e4 * bowl(x) + rng.normal(), None))
    for x, values in ((0.3, (-3, -3.00001)), (0.301, (-1, 1)), (0.299, (1.5, -0.5))):
        for value in values:
            optimizer.add({"x": x, "y": 0.7}, value)
    assert optimizer.best().low < 0 < optimizer.best().high


def test_costs_that_span_decades_promise_no_gain_where_they_are_worst():
    """Four pipes of eight catalogue sizes in a row. A thin one loses head as the fifth power, which is fined."""
    metres, price = np.array([0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5]), np.array([11, 16, 23, 32, 50, 60, 90, 170])
    flows = np.array([0.2, 0.12, 0.07, 0.03])

    def cost(sizes):
        lost = (10_670 * (flows / 130) ** 1.852 / metres[sizes] ** 4.87).sum(axis=-1)
        return price[sizes].sum(axis=-1) + 20 * np.maximum(lost - 25, 0)

    space = at.Space({f"pipe{index}": at.Integer(0, 7) for index in range(4)})
    optimizer = at.create("auto", space, direction="minimize", budget=80, noise=0, seed=2)
    best = at.optimize(lambda params, seed: cost(list(params.values())), optimizer)
    assert best.mean == cost(np.indices([8] * 4).reshape(4, -1).T).min()
    assert all(row.deltas[3] < 0.2 * row.mean for row in optimizer.history[-10:])


def test_the_interval_stays_narrow_where_runs_on_a_seed_share_all_their_noise():
    """The weights of the results are then huge, and cancel."""
    best = run(create("auto", budget=200, seed=3), lambda b: (0.2 + bowl(b.x)) * np.exp(noise(b.seeds) / 2), n=5).best()
    assert best.low < 0.2 * np.exp(1 / 8) < best.high and best.high - best.low < 0.5  # a single run spans that
