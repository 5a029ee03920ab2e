"""sa and spsa against equations (1) and (2) of Yan, Shen and Jiang; and what all four gradient methods promise."""

import numpy as np
import pytest
from contract_kit import GRADIENT, OPTIMUM, bowl, create, each, exact, noise, noisy, point, run

import asktell as at
from asktell import problems
from asktell.algorithms.approximation.centre import mean_at_centre

BOX = at.Space({"x": at.Real(-10, 10), "y": at.Real(0, 100)})
FOUR = {key: at.Real(0, 1) for key in "abcd"}


def kiefer_wolfowitz(simulate, x, gain, iterations):
    """The paper's recursion on [-10, 10], for rows `x` of independent repetitions."""
    for n in range(1, iterations + 1):
        slope = np.empty(x.shape)
        for i, offset in enumerate(n ** (-1 / 6) * np.eye(x.shape[1])):
            up, down = np.clip(x + offset, -10, 10), np.clip(x - offset, -10, 10)
            slope[:, i] = (simulate(up) - simulate(down)) / (up - down)[:, i]
        x = np.clip(x + gain / n * slope, -10, 10)
    return x


def noisy_dome(seed):
    rng = np.random.default_rng(seed)
    return lambda x: 10 - 0.05 * ((x - 2) ** 2).sum(axis=1) + rng.standard_normal(len(x))


@pytest.mark.parametrize("start", [-8, -9.7])
def test_sa_is_the_papers_recursion_also_at_a_bound(start):
    space, simulate = problems.sawgp_simple(3).space, noisy_dome(0)
    optimizer = at.SA(space, direction="maximize", start=dict.fromkeys(space.names, start), gain=2, perturbation=1)
    optimizer.tell(optimizer.ask(), [0.0])
    run(optimizer, lambda batch: simulate(batch.x), until=1 + 6 * 40)
    assert point(optimizer.best()) == pytest.approx(kiefer_wolfowitz(noisy_dome(0), np.full((1, 3), start), 2, 40)[0])


@pytest.mark.parametrize(("gain", "figures"), [(1, (8.97, 7.86, 6.76)), (2, (9.78, 9.54, 9.28))])
def test_that_recursion_reaches_the_known_values_with_the_printed_step_and_twice_it(gain, figures):
    for dim, runs, figure in zip((1, 2, 3), (3048, 5048, 7048), figures, strict=True):
        ends = kiefer_wolfowitz(noisy_dome(dim), np.full((500, dim), -8.0), gain, runs // (2 * dim))
        assert problems.sawgp_simple(dim).mean(ends).mean() == pytest.approx(figure, abs=0.07)


def test_spsa_divides_one_difference_by_each_perturbation():
    options = {"gain": 3, "gain_offset": 5, "gain_decay": 0.602, "perturbation": 0.5, "perturbation_decay": 0.101}
    optimizer = at.SPSA(BOX, direction="minimize", start={"x": 1, "y": 50}, seed=0, **options)
    optimizer.tell(optimizer.ask(), [0.0])
    x, signs = np.array([1.0, 50]), set()
    for n in range(1, 21):
        pair = optimizer.ask()
        c, delta, y = 0.5 / n**0.101, np.sign(pair.x[0] - x), noise(pair.seeds)
        assert pair.x == pytest.approx(x + np.outer([c, -c], delta))
        optimizer.tell(pair, y)
        x = x - 3 / (n + 5) ** 0.602 * (y[0] - y[1]) / (2 * c * delta)
        assert point(optimizer.best()) == pytest.approx(x)
        signs.add(tuple(delta))
    assert len(signs) == 4


def test_told_gradients_take_one_run_a_step_from_the_start_on():
    optimizer = at.SA(BOX, direction="minimize", start={"x": 1, "y": 50}, gradient="told", gain=2)
    x = np.array([1.0, 50])
    for n, gradient in enumerate([(1, -3), (40, 2), (-6, 1)], 1):
        (trial,) = optimizer.ask()
        assert point(trial) == pytest.approx(x)
        optimizer.tell(trial, 0.0, gradient=gradient)
        x = np.clip(x - 2 / n * np.array(gradient), [-10, 0], [10, 100])


def test_a_result_without_its_gradient_is_named_and_can_be_mended():
    optimizer = create("sa", gradient="told")
    (trial,) = optimizer.ask()
    optimizer.tell(trial, 1.0)
    assert optimizer.best().mean == 1
    with pytest.raises(at.AskTellError, match="trial 0 came without"):
        optimizer.ask()
    optimizer.retract(trial)
    optimizer.tell(trial, 1.0, gradient=[1, 0])
    assert optimizer.ask()[0].params["x"] < trial.params["x"]


@each(["sa", "sawgp", "sawgp-simple"])
def test_told_gradients_calibrate_themselves_on_a_log_scale_too(name):
    space = at.Space({"fixed": at.Real(1, 1), "rate": at.Real(1e-6, 1, log=True), "y": at.Real(0, 1000)})
    optimizer = create(name, space, gradient="told", budget=50)
    while not optimizer.done:
        for trial in optimizer.ask():
            decades, y = np.log10(trial.params["rate"]) + 5, trial.params["y"] / 200 - 1
            gradient = [0, 2 * decades / (np.log(10) * trial.params["rate"]), y / 100]
            optimizer.tell(trial, decades**2 + y**2 + 0.01 * noise([trial.seed])[0], gradient=gradient)
    assert point(optimizer.best()) == pytest.approx([1, 1e-5, 200], rel=0.05)


@each(GRADIENT)
@pytest.mark.parametrize("n", [None, 1, 3])
def test_common_seeds_pair_the_two_runs_of_each_difference(name, n):
    optimizer = run(create(name, common_seeds=True, budget=60), n=n)
    seeds, x = optimizer.trials.seeds, optimizer.trials.x
    first = np.flatnonzero(seeds[1:] == seeds[:-1])
    assert len(set(seeds)) == 60 - len(first)
    assert len(first) >= 22
    assert (np.count_nonzero(x[first] != x[first + 1], axis=1) == (2 if name == "spsa" else 1)).all()


def test_common_seeds_cancel_shared_noise():
    optimizer = run(create("sa", common_seeds=True), lambda batch: exact(batch) + 100 * noise(batch.seeds))
    assert point(optimizer.best()) == pytest.approx(OPTIMUM, abs=1e-3)


@each(["sa", "spsa"])
def test_replications_are_asked_together_and_averaged(name):
    space = at.Space({"x": at.Real(-10, 10)})
    optimizer = create(name, space, start={"x": 0}, replications=3, gain=1, perturbation=1)
    optimizer.tell(optimizer.ask(), [0.0])
    batch = optimizer.ask()
    optimizer.tell(batch, batch.x[:, 0] * [1, 1, 2, 2, 6, 6])
    assert optimizer.best().params["x"] == pytest.approx(-3)


@each(["sa", "sawgp"])
def test_on_a_simplex_the_iterates_reach_a_face(name):
    optimizer = create(name, at.Space(FOUR, ["a + b + c + d == 1"]), noise=0, budget=150)
    run(optimizer, lambda batch: ((batch.x - [0.7, 0.4, 0.2, -0.3]) ** 2).sum(axis=1))
    assert point(optimizer.best()) == pytest.approx([0.6, 0.3, 0.1, 0], abs=0.01)


@pytest.mark.parametrize(("low", "options"), [(0, {"gain": 0.4}), (0, {}), (0.01, {})])
def test_the_iterates_settle_on_a_constrained_optimum_whatever_the_ranges(low, options):
    space = at.Space({"x": at.Real(low, 3, log=low > 0), "y": at.Real(0, 8)}, ["x + y <= 3"])
    optimizer = create("sa", space, gradient="told", budget=60, **options)
    while not optimizer.done:
        (trial,) = optimizer.ask()
        offset = point(trial) - [2, 3]
        optimizer.tell(trial, offset @ offset, gradient=2 * offset)
    assert point(optimizer.best()) == pytest.approx([1, 2], abs=0.02)


@each(GRADIENT)
def test_a_search_that_starts_where_runs_crash_leaves(name):
    optimizer = create(name, start={"x": 0.9, "y": 0.9}, budget=200)
    run(optimizer, lambda batch: np.where(batch.x.sum(axis=1) > 1.2, np.nan, noisy(batch)))
    assert np.mean([trial.state == "failed" for trial in optimizer.trials[100:]]) < 0.1
    assert bowl(point(optimizer.best())) < 0.01


@each(["sa", "spsa"])
def test_one_huge_result_does_not_cripple_the_gain(name):
    optimizer = run(create(name, budget=120), lambda batch: np.where(batch.ids == 0, 1e12, noisy(batch)))
    assert bowl(point(optimizer.best())) < 0.005


def test_the_first_iterate_is_the_best_added_result():
    optimizer = create("sa")
    for x, value in [(0.2, 3), (0.6, 1), (0.8, 2)]:
        optimizer.add({"x": x, "y": 0.5}, value)
    assert optimizer.ask().x.mean(axis=0) == pytest.approx([0.6, 0.5])


@pytest.mark.parametrize("dim", [2, 10])
@pytest.mark.parametrize("curvature", [0, 1, 30])
def test_the_interval_at_the_iterate_allows_for_curvature(dim, curvature):
    rng = np.random.default_rng(0)
    offsets = np.linspace(1, 0.7, 100)[:, None] * rng.choice([-1, 1], (100, dim)) / np.sqrt(dim)
    means = 5 - curvature * (offsets**2).sum(axis=1)
    found = np.array([mean_at_centre(offsets, rng.normal(means)) for _ in range(200)])
    assert np.mean(np.abs(found[:, 0] - 5) <= 1.96 * found[:, 1]) > 0.9
    assert np.abs(found[:, 0] - 5).mean() < 0.8


def test_results_all_at_one_distance_give_no_interval():
    assert mean_at_centre(np.tile([[1.0], [-1.0]], (10, 1)), np.arange(20.0)) == (9.5, None)


@pytest.mark.parametrize(("constraints", "least"), [([], 0.5), (["a + b + c + d == 1"], 7 / 6)])
def test_spsa_does_not_stall_at_a_boundary_where_the_slope_never_vanishes(constraints, least):
    optimizer = create("spsa", at.Space(FOUR, constraints), noise=0, budget=600)
    run(optimizer, lambda batch: ((batch.x - np.linspace(-0.5, 1.5, 4)) ** 2).sum(axis=1))
    assert optimizer.best().mean == pytest.approx(least, abs=0.015)


@each(GRADIENT)
def test_spaces_without_a_gradient_are_refused(name):
    with pytest.raises(at.AskTellError, match=r"discrete 'n'.*auto"):
        create(name, at.Space({"x": at.Real(0, 1), "n": at.Integer(0, 9)}))
    with pytest.raises(at.AskTellError, match="single point"):
        create(name, at.Space({"x": at.Real(0, 1), "y": at.Real(0, 1)}, ["x + y >= 2"]))


@pytest.mark.parametrize(
    ("options", "exponents"),
    [({}, (0.602, 0.101)), ({"gain": 1}, (1, 1 / 6)), ({"gain_decay": 0.65}, (0.65, 0.101))],
)
@each(GRADIENT)
@pytest.mark.filterwarnings("error")
def test_the_default_exponents_obey_the_condition_for_convergence(name, options, exponents):
    optimizer = create(name, **options)
    assert (optimizer.options.alpha, optimizer.settings.options["perturbation_decay"]) == exponents
    assert 2 * (exponents[0] - exponents[1]) > 1
