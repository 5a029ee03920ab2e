"""Other outputs, the improvement, the ranking, the regret bound, and the notices on an answer."""

import copy
import functools

import msgspec
import numpy as np
import pytest
from cli_kit import optimizer
from contract_kit import bowl, create, each, noisy, point, run
from scipy import stats

import asktell as at
from asktell import estimates
from asktell.acquisition import regret_bound
from asktell.models.output import standalone

TODAY = {"x": 0.9, "y": 0.1}
WITH_SURROGATE = ["auto", "gps-c", "gps", "gp-ucb-pe", "gp-bucb", "sawgp", "sawgp-simple"]


def means(x):
    return {"cost": bowl(x), "wait": 2 + 3 * x[..., 0], "staff": np.round(4 * x[..., 1])}


def shop(name="auto", sd=0.03, **settings):
    rng = np.random.default_rng(0)

    def simulate(batch):
        true, errors = means(batch.x), rng.normal(size=(2, len(batch)))
        return true | {"cost": true["cost"] + sd * errors[0], "wait": true["wait"] + 10 * sd * errors[1]}

    return run(create(name, **{"objective": "cost", "baseline": TODAY, "budget": 60} | settings), simulate, 4)


finished = functools.cache(shop)


def holds(estimate, truth):
    return estimate.low <= truth <= estimate.high


def kinds(best):
    return {notice.kind for notice in best.notices}


def test_a_sample_gets_students_interval_lengthened_toward_its_tail():
    even, skewed = np.array([1.0, 2, 3, 4, 5]), np.array([1.0, 1, 2, 2, 9])
    found = estimates.of_sample(even)
    assert (found.low, found.high) == pytest.approx(stats.ttest_1samp(even, 0).confidence_interval())
    found, (low, high) = estimates.of_sample(skewed), stats.ttest_1samp(skewed, 0).confidence_interval()
    assert found.low == pytest.approx(low) and found.high > high and found.stderr == pytest.approx(stats.sem(skewed))
    samples = np.random.default_rng(0).exponential(size=(2000, 10))
    assert np.mean([holds(estimates.of_sample(sample), 1) for sample in samples]) > 0.92


@pytest.mark.parametrize("name", ["auto", "gps-c", "random", "spsa"])
def test_every_output_and_the_improvement_have_an_interval_that_holds(name):
    best = finished(name).best()
    true = means(point(best))
    assert list(best.outputs) == ["cost", "staff", "wait"] and best.outputs["cost"].mean == best.mean
    assert holds(best.outputs["wait"], true["wait"]) and best.outputs["wait"].stderr < 0.3
    assert best.outputs["staff"].mean == pytest.approx(true["staff"], abs=0.5)
    assert holds(best.improvement, bowl([0.9, 0.1]) - true["cost"]) and best.improvement.low > 0.4


def test_with_confirm_they_come_from_the_reruns_alone():
    search = finished("auto", confirm=12)
    best, ours, theirs = search.best(), search.trials[-12::2], search.trials[-11::2]
    assert best.outputs["wait"] == estimates.of_sample(np.array([trial.outputs["wait"] for trial in ours]))
    staff = best.outputs["staff"]
    assert staff.low < staff.mean == ours[0].outputs["staff"] < staff.high  # equal reruns do not prove it exact
    paired = stats.ttest_rel([trial.value for trial in theirs], [trial.value for trial in ours])
    assert best.improvement.mean / best.improvement.stderr == pytest.approx(paired.statistic)


def test_without_noise_they_are_exact_and_a_positive_improvement_is_better_in_both_directions():
    for direction in ("minimize", "maximize"):
        best = shop("random", sd=0, noise=0, direction=direction, baseline={"x": 0.5, "y": 0.5}).best()
        assert best.improvement == estimates.exactly(abs(best.mean - bowl([0.5, 0.5])))
        assert best.outputs["wait"] == estimates.exactly(2 + 3 * best.params["x"])


def test_an_event_that_no_rerun_showed_may_still_happen():
    rng = np.random.default_rng(0)
    search = optimizer(objective="cost", budget=40, confirm=10)
    run(search, lambda b: {"cost": noisy(b), "late": 1.0 * (b.ids < 5) * (rng.random(len(b)) < 0.8)})
    late = search.best().outputs["late"]
    assert (late.mean, late.low, late.high) == pytest.approx((0, 0, stats.beta.ppf(0.975, 1, 10)))


def test_no_model_of_an_output_is_fitted_until_it_is_read_and_then_of_the_results_at_that_time(monkeypatch):
    fits, refit = [], standalone.refit
    monkeypatch.setattr(standalone, "refit", lambda *given, **named: fits.append(1) or refit(*given, **named))
    search = shop(budget=24)
    best, before = search.best(), at.from_json(search.to_json())
    assert search.status().complete == 24 and not fits
    search.add(best.params, {"cost": best.mean, "wait": 50.0})
    assert best.outputs == before.best().outputs and fits


def test_an_answer_is_still_plain_data():
    best = finished("auto").best()
    assert "outputs" not in msgspec.to_builtins(best) and best == finished("auto").best()
    assert (copy.deepcopy(best).outputs, copy.deepcopy(best).improvement) == (best.outputs, best.improvement)
    assert "Improvement on the baseline: Estimate(0.7" in repr(best)
    plain = run(optimizer(budget=3), noisy).best()
    assert (plain.outputs, plain.improvement) == ({}, None)


def test_predict_takes_another_output():
    search, points = finished("auto"), [{"x": 0.3, "y": 0.7}, {"x": 0.8, "y": 0.3}]
    mean, sd = search.predict(points, output="wait")
    assert (np.abs(mean - [2.9, 4.4]) < 3 * sd).all() and sd.max() < 0.4
    assert np.array_equal(search.predict(points, output="cost"), search.predict(points))
    with pytest.raises(at.AskTellError, match=r"No result has the output 'wiat'\. Did you mean 'wait'"):
        search.predict(points, output="wiat")


@each()
def test_every_algorithm_ranks_and_looking_changes_nothing(name):
    search = run(create(name), noisy)
    before, ranking = search.to_json(), search.ranking(5)
    assert (ranking[0].params, ranking[0].mean) == (search.best().params, search.best().mean)
    assert len({tuple(entry.params.values()) for entry in ranking}) == 5
    assert all(isinstance(entry, at.Best) and entry.difference.low <= entry.difference.high for entry in ranking)
    assert ranking[0].difference.mean == 0 and 0 <= sum(entry.chance for entry in ranking) <= 1 + 1e-9
    assert search.to_json() == before and at.from_json(before).ranking(3) == ranking[:3]


def test_the_ranking_says_which_designs_cannot_be_told_apart():
    rng, true = np.random.default_rng(0), np.array([5.0, 1, 1, 9])
    search = optimizer("auto", at.Space({"layout": at.Choice(list("abcd"))}), budget=40)
    assert search.ranking() == []
    ranking = run(search, lambda b: true[b.x[:, 0].astype(int)] + 0.3 * rng.normal(size=len(b)), 4).ranking()
    assert [entry.params["layout"] for entry in ranking[2:]] == ["a", "d"]
    assert [kinds(entry) for entry in ranking[1:]] == [{"tied"}, set(), set()]
    assert sum(entry.chance for entry in ranking[:2]) == pytest.approx(1) and ranking[1].chance > 0.025
    assert holds(ranking[2].difference, 4)
    with pytest.raises(at.AskTellError, match="number of points"):
        search.ranking(0)


def test_the_ranking_leaves_out_points_that_probably_miss_a_requirement():
    search = shop(require=["wait >= 3.8"])
    assert all(entry.params["x"] > 0.5 and entry.feasibility >= 0.9 for entry in search.ranking())


def test_the_regret_bound_is_the_quantile_of_the_greatest_gain():
    class Independent:
        def predict(self, u):
            return np.zeros(len(u)), np.where(u[:, 0] < 0.1, 0.0, 2.0)

    space = at.Space({"n": at.Integer(0, 5)})
    first, *_ = lattice = space.region.lattice
    bound = regret_bound(Independent(), first, space, lattice[:0], np.random.default_rng(0), risk=0.01)
    assert bound == pytest.approx(2 * stats.norm.ppf(0.99 ** (1 / 5)), rel=0.07)


@each(WITH_SURROGATE)
def test_the_regret_rule_stops_with_the_gap_within_it(name):
    search = run(create(name, budget=600, stop=at.Stop(regret=0.15)), noisy, 4)
    assert search.status().stop_reason == "regret" and search.status().regret <= 0.15
    assert bowl(point(search.best())) <= 0.15


def test_the_regret_rule_resumes_exactly_and_does_not_change_what_is_asked():
    plain, ruled = create("auto", budget=60), create("auto", budget=60, stop=at.Stop(regret=0.05))
    while batch := (ruled := at.from_json(ruled.to_json())).ask(3):
        assert batch == plain.ask(len(batch))
        ruled.status()
        for search in (plain, ruled):
            search.tell(batch.ids, noisy(batch))
    assert ruled.status().stop_reason == "regret"


def test_there_is_no_bound_from_a_few_results_or_without_a_surrogate():
    assert run(create("auto", budget=6), noisy).status().regret is None
    assert run(create("random"), noisy).status().regret is None
    with pytest.raises(at.AskTellError, match=r"random has no surrogate to bound the regret with.*auto"):
        create("random", stop=at.Stop(regret=1))
    with pytest.raises(at.AskTellError, match="regret cannot be negative"):
        at.Stop(regret=-1)


@pytest.mark.parametrize(
    ("name", "mean", "sd", "kind", "words"),
    [
        ("auto", bowl, 0.02, None, ""),
        ("auto", lambda x: (x[:, 0] - 0.3) ** 2 - x[:, 1], 0.02, "on-bound", "upper bound of 'y', 1,"),
        ("auto", lambda x: (x[:, 0] - 0.3) ** 2, 0.02, "no-effect", "'y' has no visible effect"),
        ("auto", bowl, 30, "too-noisy", "Raise the budget"),
        ("gps-c", bowl, 0.02, None, ""),
    ],
)
def test_notices(name, mean, sd, kind, words):
    rng = np.random.default_rng(0)
    best = run(create(name, budget=60), lambda batch: mean(batch.x) + sd * rng.normal(size=len(batch)), 4).best()
    # auto's check of its own predictions has tests of its own, and errs on the side of a warning.
    assert kinds(best) - {"poor-predictions"} == {kind} - {None} and words in repr(best)


def test_a_plain_gaussian_process_that_predicts_poorly_says_so():
    rng = np.random.default_rng(0)
    search = run(create("gps-c", budget=40, noise=0.001), lambda b: bowl(b.x) + 0.001 * rng.normal(size=len(b)), 4)
    assert "poor-predictions" not in kinds(search.best())
    for trial in search.trials[:5]:
        search.add(trial.params, trial.value + 0.05)
    assert "poor-predictions" in kinds(search.best())


def test_after_confirm_the_others_keep_their_differences_and_share_the_answers_doubt():
    first, *others = finished("auto", confirm=12).ranking(4)
    for entry in others:
        assert entry.mean == pytest.approx(first.mean + entry.difference.mean) and entry.stderr > first.stderr


def test_an_output_that_never_changes_has_its_value_but_one_told_once_elsewhere_says_nothing():
    search = optimizer(objective="cost")
    for x in (0.1, 0.2, 0.3, 0.4):
        search.add({"x": x, "y": 0}, {"cost": x, "rent": 7} | ({"wait": 3} if x == 0.4 else {}))
    outputs = search.best().outputs
    assert outputs.keys() == {"cost", "rent"} and outputs["cost"] == at.Estimate(0.1)
    assert outputs["rent"].low < outputs["rent"].mean == 7 < outputs["rent"].high


@pytest.mark.parametrize(("name", "most"), [("auto", 2), ("gps-c", 2)])
def test_the_regret_is_bounded_only_up_to_so_many_parameters(name, most):
    for dim in (most, most + 1):
        search, rng = create(name, at.Space({f"x{i}": at.Real(0, 1) for i in range(dim)})), np.random.default_rng(0)
        for x in rng.random((40, dim)):
            search.add(search.space.params(x), np.sum((x - 0.4) ** 2) + 0.05 * rng.normal())
        status = search.status()
        assert (status.regret is None) == (status.why_no_regret is not None) == (dim > most)
