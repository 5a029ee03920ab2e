"""`select`: its guarantee, its statistics, and what it does when runs fail, lag or run out."""

import numpy as np
import pytest
from scipy import integrate, stats

import asktell as at
from asktell.algorithms.selection.comparison import Comparison
from asktell.algorithms.selection.runs import FAILURES_IN_A_ROW, Runs
from asktell.algorithms.selection.sequential_test import log_evidence
from asktell.testing import CHECKS, asking, telling

# These two expect the whole budget to be spent, and so cannot hold for an algorithm that knows when it is done.
SPEND_ALL = (
    asking.a_repeated_point_gets_a_seed_that_it_has_not_had,
    telling.added_results_are_kept_cost_no_budget_and_can_be_the_answer,
)


def create(designs=5, **settings):
    usual = {"direction": "maximize", "tolerance": 0.5, "seed": 1}
    return at.create("select", at.Space({"d": at.Integer(0, designs - 1)}), **usual | settings)


def normal(means, sd=1.0, shared=0.0, seed=0):
    """`shared` is the standard deviation of what the runs on one seed have in common."""
    rng = np.random.default_rng(seed)

    def simulate(batch):
        common = np.array([np.random.default_rng(each).normal() for each in batch.seeds]) if shared else 0
        return np.asarray(means, float)[batch.x[:, 0].astype(int)] + shared * common + sd * rng.normal(size=len(batch))

    return simulate


def run(optimizer, simulate, n=None):
    while not optimizer.done:
        if batch := optimizer.ask(n):
            optimizer.tell(batch, simulate(batch))
    return optimizer


def runs_of(optimizer):
    return np.bincount(optimizer.trials.x[:, 0].astype(int))


@pytest.mark.parametrize("check", [check for check in CHECKS if check not in SPEND_ALL])
def test_contract(check):
    assert check("select", budget=1000, tolerance=1e-6) is not None


def test_the_evidence_is_a_mixture_of_likelihood_ratios_of_students_t():
    n, mean, stderr, null, alternative = 7, 0.9, 0.2, -0.5, 0.375
    t, freedom = (mean - null) / stderr, n - 1
    close = stats.t.pdf((mean - alternative) / stderr, freedom) / stats.t.pdf(t, freedom)
    mixed = integrate.quad(lambda e: stats.nct.pdf(t, freedom, e * n**0.5) * 2 * stats.norm.pdf(e, 0, 3), 0, 9)[0]
    found = log_evidence(np.array([mean]), np.array([stderr]), np.array([float(n)]), null, alternative)
    assert np.exp(found) == pytest.approx(0.7 * close + 0.3 * mixed / stats.t.pdf(t, freedom), rel=1e-3)


@pytest.mark.parametrize("sd", [0.3, 1, 4])
def test_looking_after_every_run_keeps_the_risk(sd):
    y, n = np.random.default_rng(0).normal(-0.5, sd, (3000, 600)), np.arange(1.0, 601)
    mean = y.cumsum(axis=1) / n
    stderr = np.sqrt(((y**2).cumsum(axis=1) / n - mean**2)[:, 4:] / (n[4:] - 1))
    assert np.mean(log_evidence(mean[:, 4:], stderr, n[4:], -0.5, 0.375).max(axis=1) > np.log(20)) < 0.055


def runs_from(*columns):
    design = np.repeat(np.arange(len(columns)), [len(column) for column in columns])
    replication, y = np.concatenate([np.arange(len(column)) for column in columns]), np.concatenate(columns)
    return Runs(np.arange(len(y)), design, replication, y, np.isnan(y), len(columns))


def test_on_equal_runs_the_comparison_is_the_paired_t_test():
    ours, theirs = np.random.default_rng(0).normal(size=(2, 12)) + np.random.default_rng(1).normal(size=12)
    found = Comparison.of(runs_from(ours, theirs), 0)
    assert found.lead[1] / found.stderr[1] == pytest.approx(stats.ttest_rel(ours, theirs).statistic)


@pytest.mark.parametrize("shared", [0, 1, 5])
@pytest.mark.parametrize("leader", [0, 1])
def test_further_runs_of_one_design_leave_the_lead_unbiased_and_its_error_true(shared, leader):
    rng, found = np.random.default_rng(0), []
    for _ in range(600):
        many, few = rng.normal(size=(2, 80)) * [[1.5], [1]] + shared * rng.normal(size=80)
        comparison = Comparison.of(runs_from(many + 1, few[:20]), leader)
        found.append((comparison.lead[1 - leader], comparison.stderr[1 - leader]))
    lead, stderr = np.array(found).T
    assert lead.mean() == pytest.approx(1 - 2 * leader, abs=0.05)
    assert lead.std() == pytest.approx(np.sqrt(np.mean(stderr**2)), rel=0.12)
    assert lead.std() < 1.05 * np.sqrt((1.5**2 + 1) / 20)  # that of the paired difference alone


def test_the_best_is_selected_where_every_rival_is_just_over_the_tolerance_behind():
    picks = [run(create(4, seed=seed), normal([0, 0, 0.501, 0], 0.7, seed=seed), 12).best() for seed in range(60)]
    assert sum(best.params["d"] == 2 for best in picks) >= 56
    assert sum(best.low <= 0.501 * (best.params["d"] == 2) <= best.high for best in picks) >= 54


def test_it_needs_no_budget_and_plain_losers_drop_out_first():
    optimizer = run(create(direction="minimize"), normal([20, 0, 0.6, 10, 30]))
    status, runs = optimizer.status(), runs_of(optimizer)
    assert (optimizer.best().params, status.stop_reason) == ({"d": 1}, "selected")
    assert status.confidence >= 0.95 and status.regret <= 0.5
    assert runs[[0, 3, 4]].max() < 10 < runs[[1, 2]].min()
    assert [optimizer.history[row].measures["designs"] for row in (0, -1)] == [5, 1]
    assert '"format":3' in optimizer.to_json()


def test_shared_seeds_cancel_what_the_designs_have_in_common():
    optimizer = run(create(), normal([0, 0, 1, 0, 0], sd=0.2, shared=50))
    seeds = [optimizer.trials.seeds[optimizer.trials.x[:, 0] == design].tolist() for design in range(5)]
    assert all(own == seeds[2][: len(own)] and len(set(own)) == len(own) for own in seeds)
    assert optimizer.best().params == {"d": 2} and len(optimizer.trials) < 60
    second = optimizer.ranking()[1]
    assert second.difference.low <= -1 <= second.difference.high and second.difference.stderr < 0.3


def test_where_seeds_do_not_help_the_leader_runs_more_often():
    runs = runs_of(run(create(30, budget=400), normal([0.9] + [0] * 29, sd=1.5)))
    assert runs.max() >= 2 * np.median(runs)


def test_workers_never_wait_and_results_may_come_in_any_order():
    optimizer, simulate, rng = create(), normal([0, 0, 0, 1, 0]), np.random.default_rng(0)
    assert len(optimizer.ask(64)) == 64
    while not optimizer.done:
        pending = optimizer.pending
        done = pending[rng.permutation(len(pending))[:7]]
        optimizer.tell(done, simulate(done))
        assert len(optimizer.ask(7)) == 7 or optimizer.history[-1].measures["designs"] == 1
    assert (optimizer.best().params, optimizer.status().stop_reason) == ({"d": 3}, "selected")


def test_runs_after_a_slow_one_do_not_count_until_it_has_ended():
    optimizer = create(2)
    batch = optimizer.ask(80)
    optimizer.tell(batch[1:], normal([0, 9])(batch[1:]))
    assert optimizer.status().confidence == 0
    optimizer.tell(batch[0], 0.0)
    assert optimizer.status().confidence > 0.95


def test_failed_runs_are_survived_and_a_design_that_always_fails_is_given_up():
    simulate, rng = normal([9, 0, 1, 0, 0]), np.random.default_rng(1)
    optimizer = run(create(), lambda b: np.where((b.x[:, 0] == 0) | (rng.random(len(b)) < 0.2), np.nan, simulate(b)))
    assert (optimizer.best().params, optimizer.status().stop_reason) == ({"d": 2}, "selected")
    assert runs_of(optimizer)[0] <= FAILURES_IN_A_ROW + 1
    assert {notice.kind for notice in optimizer.best().notices} == {"failed-designs", "failed-runs"}


def test_it_ends_when_every_design_fails():
    optimizer = run(create(), lambda batch: np.full(len(batch), np.nan))
    assert (optimizer.best(), optimizer.status().stop_reason) == (None, "exhausted")


def test_a_budget_ends_it_with_the_confidence_reached_and_more_budget_goes_on():
    needed = len(run(create(3), normal([0, 0.6, 0])).trials)
    optimizer = run(create(3, budget=needed - 6), simulate := normal([0, 0.6, 0]))
    status = optimizer.status()
    assert status.stop_reason == "budget" and 0 < status.confidence < 0.95 and status.regret > 0.5
    optimizer.update(budget=None)
    assert run(optimizer, simulate).status().stop_reason == "selected"


def test_a_streak_of_equal_results_selects_nothing():
    """Both designs nearly always pass, so their first runs agree, though one is over the tolerance better."""
    rng, rates = np.random.default_rng(3), np.array([0.85, 0.97])
    for seed in range(8):
        optimizer = run(
            create(2, tolerance=0.05, seed=seed),
            lambda b: 1.0 * (rng.random(len(b)) < rates[b.x[:, 0].astype(int)]),
            10,
        )
        assert optimizer.best().params == {"d": 1}


def test_without_noise_each_design_runs_once():
    optimizer = run(create(noise=0, tolerance=None), normal([0, 3, 3.1, 1, 2], sd=0))
    assert runs_of(optimizer).tolist() == [1] * 5 and optimizer.status().stop_reason == "selected"
    assert [(entry.params["d"], entry.chance) for entry in optimizer.ranking(2)] == [(2, 1), (1, 0)]


def test_ten_thousand_designs():
    optimizer = run(create(10_000), normal(-np.abs(np.arange(10_000) - 1234)))
    assert optimizer.best().params == {"d": 1234} and len(optimizer.trials) < 100_000


def test_listed_designs_are_run_to_the_last_digit():
    designs = [{"rate": rate} for rate in (0.3, 0.7, 1e-3, 0.3)]
    optimizer = at.create(
        "select", at.Space({"rate": at.Real(1e-4, 9, log=True)}), direction="minimize", tolerance=1, designs=designs
    )
    assert [trial.params for trial in at.from_json(optimizer.to_json()).ask()] == designs[:3]


@pytest.mark.parametrize("baseline", [0, 5])
def test_the_baseline_is_paired_with_the_answer_whether_or_not_it_competes(baseline):
    optimizer = run(create(baseline={"d": baseline}), normal([0, 1, 4, 1, 1, 0], sd=0.2, shared=50))
    gain = optimizer.best().improvement
    assert gain.low <= 4 <= gain.high and gain.high - gain.low < 2


def test_a_new_choice_joins_a_finished_selection():
    optimizer = run(create(3), simulate := normal([0, 2, 0, 5]))
    optimizer.update(space=at.Space({"d": at.Integer(0, 3)}))
    assert run(optimizer, simulate).best().params == {"d": 3}


@pytest.mark.parametrize(
    ("space", "settings", "message"),
    [
        ({"x": at.Real(0, 1)}, {}, "cannot count the designs: the parameter 'x' takes any number.*auto"),
        ({"x": at.Integer(0, 10_000)}, {}, "2 to 10,000 designs, not 10,001.*auto"),
        ({"x": at.Integer(0, 999), "y": at.Integer(0, 999)}, {}, "far over 10,000"),
        ({"x": at.Integer(0, 3)}, {"tolerance": None}, "needs a tolerance"),
        ({"x": at.Integer(0, 3)}, {"tolerance": 0}, "tolerance"),
        ({"x": at.Integer(0, 3)}, {"confidence": 95}, "confidence"),
        ({"x": at.Integer(0, 3)}, {"designs": [{"x": 1}]}, "not 1"),
        ({"x": at.Integer(0, 3)}, {"designs": [{"x": 1}, {"x": 7}]}, "Design 2 .* not a point of the space"),
        ({"x": at.Integer(0, 3)}, {"stop": at.Stop(regret=1)}, "stops by its tolerance"),
        ({"x": at.Integer(0, 3)}, {"objective": "a", "require": ["b <= 1"]}, "Use auto"),
    ],
)
def test_what_it_cannot_do_is_refused(space, settings, message):
    with pytest.raises(at.AskTellError, match=message):
        at.create("select", at.Space(space), **{"direction": "minimize", "tolerance": 1} | settings)
