"""SAwGP's steps 2.1 to 2.3 against the paper's formulas."""

import numpy as np
import pytest
from contract_kit import bowl, create, each, point, run
from scipy.spatial.distance import cdist
from scipy.stats import kstest

import asktell as at
from asktell import problems

BOTH = ["sawgp", "sawgp-simple"]


def as_in_the_paper(name, problem, **options):
    prior = {"mean": 0, "sd": 10, "alpha": 50 / problem.space.dim}
    settings = {"gain": 1, "perturbation": 1, "period": 4, "radius": 1, "prior": prior, "noise": 1, "seed": 0}
    return at.create(name, problem.space, direction="maximize", start=problem.start, **(settings | options))


def simulator(problem):
    return lambda batch: problem.sample(batch.x, batch.seeds)


def equation_3(optimizer, x, mean, alpha):
    def k(a, b):
        return 100 * np.exp(-cdist(a * np.sqrt(alpha), b * np.sqrt(alpha), "sqeuclidean"))

    known, y = optimizer.trials.x, np.array([trial.value for trial in optimizer.trials])
    return mean + k(x, known) @ np.linalg.solve(k(known, known) + np.eye(len(y)), y - mean)


def test_the_surrogate_is_equation_3():
    problem = problems.sawgp_simple(2)
    optimizer = as_in_the_paper("sawgp", problem, prior={"mean": -3, "sd": 10, "alpha": [2, 0.5]})
    run(optimizer, simulator(problem), until=33)
    x = np.random.default_rng(0).uniform(-10, -5, (30, 2))
    assert optimizer.predict(x)[0] == pytest.approx(equation_3(optimizer, x, -3, [2, 0.5]), abs=1e-6)


@each(BOTH)
def test_each_period_ends_in_a_restart_from_the_peak_of_the_surrogate(name):
    problem, grid = problems.sawgp_simple(1), np.linspace(-10, 10, 20_001)[:, None]
    optimizer = as_in_the_paper(name, problem)
    for r in (1, 2, 3):
        m = 3 * r * 4 + (r - 1) * (name == "sawgp")
        assert len(run(optimizer, simulator(problem), until=m).trials) == m
        peak = grid[equation_3(optimizer, grid, 0, 50).argmax()]
        assert point(optimizer.best()) == pytest.approx(peak, abs=2e-3)
        assert optimizer.history[-1].measures["restarts"] == r


def test_between_restarts_the_steps_are_those_of_sa():
    problem = problems.sawgp_simple(2, noise=0)
    guided = run(as_in_the_paper("sawgp", problem), simulator(problem), until=15)
    plain = at.SA(problem.space, direction="maximize", start=problem.start, gain=1, perturbation=1)
    assert guided.best().params == run(plain, simulator(problem), until=13).best().params


def test_the_extra_run_is_even_in_the_ball():
    problem = problems.sawgp_simple(2)
    optimizer = as_in_the_paper("sawgp", problem, period=1, gradient="simultaneous", radius=0.5)
    run(optimizer, simulator(problem), until=3 + 4 * 60)
    restarts, extras = optimizer.trials.x[3::4], optimizer.trials.x[4::4]
    distances = np.linalg.norm(extras - restarts, axis=1)
    assert distances.max() <= 0.5
    assert kstest((distances / 0.5) ** 2, "uniform").pvalue > 0.01


@each(BOTH)
@pytest.mark.parametrize("options", [{"gradient": "simultaneous"}, {"noise": "varying"}])
def test_it_works_over_simultaneous_perturbation_and_varying_noise(name, options):
    optimizer = run(create(name, **options))
    assert bowl(point(optimizer.best())) < 0.01
    assert optimizer.history[-1].measures["restarts"] >= 3


def test_a_long_run_resumes_exactly_and_its_answer_agrees_with_the_whole_model():
    optimizer = run(create("sawgp", budget=420), until=350)
    resumed = run(at.from_json(optimizer.to_json()))
    assert resumed.to_json() == run(optimizer).to_json()
    best = optimizer.best()
    assert best.low < optimizer.predict([best.params])[0][0] < best.high


def test_a_prior_that_does_not_fit_is_refused():
    with pytest.raises(at.AskTellError, match="noise"):
        create("sawgp", prior={"alpha": 1, "sd": 1})
    with pytest.raises(at.AskTellError, match="needs 2 numbers"):
        create("sawgp", prior={"alpha": [1, 2, 3], "sd": 1}, noise=1)


def test_over_told_gradients_a_period_ends_in_a_restart_too():
    problem, grid = problems.sawgp_simple(1), np.linspace(-10, 10, 20_001)[:, None]
    optimizer = as_in_the_paper("sawgp", problem, gradient="told")
    for _ in range(4):
        batch = optimizer.ask()
        optimizer.tell(batch, simulator(problem)(batch), gradient=0.1 * (2 - batch.x))
    peak = grid[equation_3(optimizer, grid, 0, 50).argmax()]
    restart, extra = optimizer.ask().x
    assert restart == pytest.approx(peak, abs=2e-3)
    assert 0 < abs(extra - restart) <= 1
