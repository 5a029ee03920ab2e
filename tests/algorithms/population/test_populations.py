"""The GASS family and ce, as a user drives them."""

import json

import numpy as np
import pytest
from contract_kit import POPULATION, assert_same_state, bowl, create, each, exact, noise, noisy, point, run

import asktell as at
from asktell import problems

CONTINUOUS = ["gass", "gass-avg", "gass-2t", "ce"]
DISCRETE = ["discrete-gass", "annealing-gass"]
SHIFT = np.random.default_rng(0).uniform(-1, 1, 50)


def on(problem, name, budget, **settings):
    usual = {"direction": problem.direction, "noise": "constant" if problem.noise else 0}
    optimizer = create(name, problem.space, budget=budget, **usual | settings)
    return run(optimizer, lambda batch: problem.sample(batch.x, batch.seeds))


def reals(names, *constraints, high=1):
    return at.Space({name: at.Real(0, high) for name in names}, constraints)


def test_gass_solves_a_shifted_griewank_function_in_50_dimensions():
    problem = problems.griewank(50, shift=30 * SHIFT)
    assert problem.gap(on(problem, "gass", 300_000, stop=at.Stop(target=1e-3)).best().params) <= 1e-3


@each(CONTINUOUS)
def test_defaults_converge_also_to_an_optimum_on_the_bounds(name):
    target = np.array([1.3, -0.2, 0.5, 0.2, 1.0, 0.0])
    optimizer = create(name, reals("abcdef"), budget=3000, noise=0)
    best = run(optimizer, lambda batch: np.square(batch.x - target).sum(axis=1)).best()
    assert point(best) == pytest.approx(target.clip(0, 1), abs=1e-3)
    assert len(np.unique(optimizer.trials.x, axis=0)) == 3000


def test_a_full_covariance_follows_a_curved_valley():
    problem = problems.rosenbrock(3, shift=SHIFT[:3])
    assert problem.gap(on(problem, "gass", 6000, family="full").best().params) < 1e-6


@each(DISCRETE)
def test_the_discrete_forms_search_a_lattice_of_10_to_the_9(name):
    problem = problems.weighted_sphere(6, shift=5 * SHIFT[:6], discrete=True)
    optimizer = on(problem, name, 5000, stop=at.Stop(target=0))
    assert optimizer.best().params == problem.solution
    assert len(np.unique(optimizer.trials.x, axis=0)) == len(optimizer.trials)


@each(DISCRETE)
def test_the_discrete_forms_exhaust_a_small_grid(name):
    grid = at.Space({"x": at.Integer(0, 2), "y": at.Integer(0, 3)})
    optimizer = run(create(name, grid, noise=0, budget=20), exact)
    assert (len(optimizer.trials), optimizer.status().stop_reason) == (12, "exhausted")


@each(DISCRETE)
def test_the_discrete_forms_search_under_an_equality(name):
    space = at.Space({name: at.Integer(0, 30) for name in "abcd"}, ["a + b + c + d == 30"])
    optimizer = create(name, space, budget=1000, noise=0, stop=at.Stop(target=0))
    run(optimizer, lambda batch: np.square(batch.x - [3, 20, 0, 7]).sum(axis=1))
    assert (optimizer.trials.x.sum(axis=1) == 30).all()
    assert optimizer.best().mean == 0


@pytest.mark.parametrize("family", ["dirichlet", "independent", "truncated", "full"])
def test_every_family_converges_on_simplices_with_and_without_interior(family):
    space = reals("abcdef", "a + b + c == 1", "d + e <= 1")
    optimizer = create("gass", space, budget=3000, noise=0, family=family)
    run(optimizer, lambda batch: np.square(batch.x - [0.6, 0.4, -0.2, 0.9, 0.5, 0.1]).sum(axis=1))
    x = optimizer.trials.x
    assert np.abs(x[:, :3].sum(axis=1) - 1).max() < 1e-11
    assert x[:, 3:5].sum(axis=1).max() < 1 + 1e-11
    assert point(optimizer.best()) == pytest.approx([0.6, 0.4, 0, 0.7, 0.3, 0.1], abs=0.02)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("gass", {"family": "full", "replications": 2, "population_growth": 0.3}),
        ("gass-avg", {"family": "dirichlet"}),
        ("gass-2t", {"family": "full", "fisher": "sample"}),
        ("gass-2t", {"family": "dirichlet", "fisher": "sample"}),
        ("ce", {"family": "independent", "shape": "sigmoid"}),
    ],
)
def test_every_kind_of_record_resumes_exactly(name, options):
    space = at.Space({"x": at.Real(0, 1), "y": at.Real(0, 1)}, ["x + y <= 1"])
    straight = run(create(name, space, budget=150, **options), n=11)
    resumed = create(name, space, budget=150, **options)
    while not resumed.done:
        resumed = at.from_json(run(resumed, n=11, until=len(resumed.trials) + 1).to_json())
    assert_same_state(straight, resumed)


@each(POPULATION)
def test_asks_of_one_give_the_same_points_as_whole_populations(name):
    whole, single = run(create(name, budget=100)), run(create(name, budget=100), n=1)
    assert np.array_equal(whole.trials.x, single.trials.x)
    assert whole.history == single.history


@each([*CONTINUOUS, "discrete-gass"])
def test_more_workers_than_a_population_never_idle_and_still_converge(name):
    optimizer, rng = create(name, budget=800, population=20), np.random.default_rng(0)
    while not optimizer.done:
        optimizer.ask(30 - len(optimizer.pending))
        assert len(optimizer.pending) == 30 or len(optimizer.trials) == 800
        finished = optimizer.pending.ids[rng.random(len(optimizer.pending)) < 0.3]
        optimizer.tell(finished, bowl(optimizer.trials.x[finished]) + 0.001 * rng.normal(size=len(finished)))
    assert bowl(point(optimizer.best())) < 0.003


def test_a_target_is_met_though_the_centres_runs_always_come_after_the_next_update():
    optimizer = create("gass", population=20, stop=at.Stop(target=0.05))
    while not optimizer.done:
        optimizer.ask(70 - len(optimizer.pending))
        optimizer.tell(oldest := optimizer.pending[:5], noisy(oldest))
    assert optimizer.status().stop_reason == "target"


def test_the_interval_of_the_answer_is_honest():
    covered = []
    for seed in range(40):
        best = run(create("gass", budget=100, seed=seed), lambda batch: exact(batch) + noise(batch.seeds)).best()
        covered.append(best.low <= bowl(point(best)) <= best.high)
    assert sum(covered) >= 35


def test_the_last_runs_of_the_budget_measure_the_answer():
    optimizer = run(create("gass", budget=215, population=30, centre_runs=5))
    last = optimizer.trials[-5:]
    assert [trial.params for trial in last] == [optimizer.best().params] * 5
    assert optimizer.best().mean == pytest.approx(noisy(last).mean())


def test_under_noise_the_step_falls_and_a_target_can_be_met():
    optimizer = run(create("gass", budget=1000))
    assert optimizer.history[-1].measures["step"] < optimizer.history[0].measures["step"] / 3
    assert run(create("gass", stop=at.Stop(target=0.05))).status().stop_reason == "target"


def test_results_that_were_all_asked_at_once_still_move_the_answer():
    best = run(create("gass", budget=300), n=300).best()
    assert bowl(point(best)) < bowl([0.5, 0.5]) / 2
    assert best.low is None


def test_without_noise_a_stalled_search_starts_afresh():
    spreads = [
        row.measures["spread"] for row in run(create("gass", budget=3000, population=20, noise=0), exact).history
    ]
    assert max(spreads[int(np.argmin(spreads)) :]) > 0.1 > 1e-6 > min(spreads)


@each(POPULATION)
def test_the_search_leaves_places_where_the_simulator_crashes(name):
    def simulate(batch):
        return np.where(batch.x.sum(axis=1) > 1.2, np.nan, noisy(batch))

    late = run(create(name, budget=400), simulate).trials[200:]
    assert np.mean([trial.state == "failed" for trial in late]) < 0.2


@pytest.mark.parametrize(
    ("name", "field", "junk"),
    [
        ("gass", "late", [10**6]),
        ("ce", "theta", {"parts": [{"family": "independent", "mu": [0.5, 0.5], "sigma": [0, 1]}], "axes": [[0, 1]]}),
        ("gass-avg", "average", {"parts": [{"family": "truncated", "mu": [0.5], "sigma": [1]}], "axes": [[0]]}),
        ("gass-2t", "averages", {"shape": 1, "gradient": [0], "moments": None}),
        ("discrete-gass", "theta", {"log_p": [0], "levels": [21, 21]}),
        ("annealing-gass", "chains", [-1]),
    ],
)
def test_a_record_that_does_not_fit_is_refused_as_damaged(name, field, junk):
    document = json.loads(run(create(name), until=60).to_json())
    document["record"]["data"][field] = junk
    with pytest.raises(at.AskTellError, match="damaged"):
        at.from_json(json.dumps(document))


def test_the_first_distribution_lies_around_the_start():
    optimizer = create("gass", start={"x": 0.9, "y": 0.2}, spread=0.01, population=50)
    x = optimizer.ask(50).x
    assert x.mean(axis=0) == pytest.approx([0.9, 0.2], abs=0.005)
    assert x.std(axis=0) == pytest.approx(0.01, rel=0.3)


@pytest.mark.parametrize(
    ("name", "space", "options", "message"),
    [
        ("gass", at.Space({"n": at.Integer(0, 9)}), {}, "unlike 'n'. Use discrete-gass"),
        ("ce", at.Space({"x": at.Real(0, 1), "c": at.Choice([1, 2])}), {}, "unlike 'c'. Use auto"),
        ("discrete-gass", reals("x"), {}, "unlike 'x'. Use gass"),
        ("annealing-gass", reals("x"), {}, "unlike 'x'. Use gass"),
        ("discrete-gass", at.Space({"n": at.Integer(0, 10**9)}), {}, "Use annealing-gass"),
        ("gass", reals("xy"), {"family": "dirichlet"}, "A Dirichlet needs"),
        ("gass", problems.levy(301).space, {"family": "full"}, "at most 300 parameters"),
        ("gass", problems.levy(80).space, {"family": "full", "fisher": "sample"}, "Use fisher='exact'"),
        ("gass", None, {"population": 10**7}, "Lower population"),
        ("gass", None, {"noise": 0, "replications": 2}, "Drop replications"),
        ("gass", None, {"step_offset": 1500}, "Give step_decay too"),
        ("gass-avg", None, {"step": 4, "feedback": 0.5}, "below 1"),
        ("ce", None, {"step": 2}, "at most 1"),
    ],
)
def test_what_cannot_work_is_refused_with_the_fix(name, space, options, message):
    with pytest.raises(at.AskTellError, match=message):
        create(name, space, **options)
