"""The local searches, which finish a basin when there is no noise."""

import json

import numpy as np
import pytest
from contract_kit import assert_same_state, create, noise, point, run
from scipy.optimize import approx_fprime
from scipy.spatial.distance import pdist

import asktell as at
from asktell.algorithms.auto.local.model import LocalModel, Shape

TURN = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]
CUBE = at.Space({f"x{i}": at.Real(0, 1) for i in range(4)})


def valley(x):
    """Rotated, bent, and a thousand times longer than wide."""
    z = (x - 0.4) @ TURN
    return np.square(z + 0.3 * z[..., ::-1] ** 2) @ [1e6, 1e4, 1e2, 1]


@pytest.mark.parametrize("settings", [{"noise": 0}, {}], ids=["declared", "noticed"])
def test_a_narrow_rotated_valley_is_finished(settings):
    optimizer = run(create("auto", CUBE, budget=130, **settings), lambda batch: valley(batch.x))
    best, typical = optimizer.best(), np.median([trial.value for trial in optimizer.trials[:15]])
    assert best.mean < 1e-5 * typical and best.basis == "observed" and (best.stderr == 0) == ("noise" in settings)


def test_the_noise_of_a_solver_s_tolerance_does_not_hold_it_up():
    optimizer = run(create("auto", CUBE, budget=130), lambda batch: valley(batch.x) + 1e-4 * noise(batch.ids))
    assert valley(point(optimizer.best())) < 0.05


def test_a_finished_basin_is_left_for_a_deeper_one():
    def wells(batch):
        wide, narrow = (((batch.x - centre) ** 2).sum(axis=1) for centre in ([0.7, 0.3], [0.15, 0.8]))
        return -np.exp(-wide / 0.1) - 1.5 * np.exp(-narrow / 0.01)

    assert run(create("auto", budget=100, noise=0, start={"x": 0.7, "y": 0.3}), wells).best().mean < -1.5


@pytest.mark.parametrize("relation", ["<=", "=="])
def test_an_optimum_on_a_constraint_and_a_bound_is_reached(relation):
    space = at.Space(CUBE.parameters, constraints=[f"x0 + 2 * x1 {relation} 1"])
    optimizer = run(
        create("auto", space, budget=50, noise=0), lambda b: ((b.x - [0.6, 0.7, 0.5, -0.2]) ** 2).sum(axis=1)
    )
    assert point(optimizer.best()) == pytest.approx([0.4, 0.3, 0.5, 0], abs=1e-5)


def test_an_optimum_on_a_limit_of_another_output_is_reached():
    def simulate(params, seed):
        return {"cost": params["x"] + params["y"], "size": params["x"] * params["y"]}

    best = at.optimize(simulate, create("auto", budget=45, noise=0, objective="cost", require=["size >= 0.16"]))
    assert 0.8 <= best.mean < 0.8001


def test_reals_are_finished_beside_integers_and_choices():
    space = at.Space({"a": at.Real(0, 1), "b": at.Real(0, 1), "n": at.Integer(0, 5), "rule": at.Choice(["p", "q"])})

    def cost(batch):
        a, b, n, rule = batch.x.T
        return 100 * (a - b) ** 2 + (a + b - 0.2 * n - 0.3) ** 2 + (n - 3) ** 2 + rule

    assert run(create("auto", space, budget=90, noise=0), cost).best().mean < 1e-6


def test_a_search_beside_a_crash_region_closes_in():
    def cost(batch):
        return np.where(batch.x[:, 0] > 0.6, np.nan, (batch.x[:, 0] - 0.7) ** 2 + (batch.x[:, 1] - 0.5) ** 2)

    assert run(create("auto", budget=70, noise=0), cost).best().mean < 0.013


def test_it_resumes_exactly_with_many_workers_and_after_its_centre_is_retracted():
    def continued(optimizer):
        optimizer.retract(min(optimizer.trials, key=lambda trial: trial.value))
        while not optimizer.done:
            optimizer.ask(4 - len(optimizer.pending))
            optimizer.tell(first := optimizer.pending[0], float(valley(point(first))))
        return optimizer

    first = run(create("auto", CUBE, noise=0, budget=70), lambda batch: valley(batch.x), until=40)
    assert_same_state(continued(at.from_json(first.to_json())), continued(first))


def test_a_metric_of_another_size_is_refused():
    snapshot = run(
        create("auto", noise=0, budget=25), lambda batch: np.abs(batch.x - 0.3).sum(axis=1), until=15
    ).to_json()
    with pytest.raises(at.AskTellError, match="does not fit the space"):
        at.from_json(snapshot.replace('"axes":[', '"axes":[1.0,'))


def test_among_ripples_the_runs_do_not_shrink_into_one_pit():
    def cost(batch):
        z = (batch.x - 0.4) @ TURN
        return np.square(z).sum(axis=1) + 0.05 * np.square(np.sin(5000 * z)).sum(axis=1)

    optimizer = run(create("auto", CUBE, budget=200, noise=0), cost, until=80)
    assert json.loads(optimizer.to_json())["record"]["data"]["multistart"]["rough"]
    assert np.median(pdist([point(trial) for trial in optimizer.trials[-20:]])) > 0.05


def quadratic_model(shape, scarce=False):
    z = np.random.default_rng(1).normal(size=(25, 3))
    return LocalModel(shape, z, -np.square(z - [0.2, -0.1, 0.3]) @ [30, 1, 1], np.empty((25, 0)), scarce)


def test_a_round_bowl_is_learned_from_far_fewer_points_than_a_quadratic_has_coefficients():
    z, top = np.random.default_rng(1).normal(size=(40, 20)), np.full(20, 0.1)
    model = LocalModel(Shape(), z, -np.square(z - top).sum(axis=1), np.empty((40, 0)), scarce=True)
    assert np.linalg.norm(model.best_step(3.0, np.empty((0, 20)), np.empty(0)) - top) < 0.5 * np.linalg.norm(top)


def test_roughness_tells_a_quadratic_from_scatter():
    rng = np.random.default_rng(1)
    scatter = LocalModel(Shape(), rng.normal(size=(25, 3)), rng.normal(size=25), np.empty((25, 0)))
    assert quadratic_model(Shape()).roughness() < 0.01 and scatter.roughness() == 1


@pytest.mark.parametrize("scarce", [False, True])
def test_the_slope_is_that_of_the_posterior_mean(scarce):
    model, here = quadratic_model(Shape(nugget=0.01), scarce), np.array([0.3, -0.2, 0.5])
    mean, slope = model.means_and_slopes(here)
    assert mean == pytest.approx(model.means(here[None])[0])
    assert slope[0] == pytest.approx(approx_fprime(here, lambda z: model.means(z[None])[0, 0]), rel=1e-4, abs=1e-6)


def test_the_step_is_the_maximum_of_a_quadratic_within_its_limits():
    model = quadratic_model(Shape(remainder=1e-6, nugget=1e-12))
    assert model.best_step(1.0, np.eye(3), np.array([9, 9, 0.1])) == pytest.approx([0.2, -0.1, 0.1], abs=2e-3)
    assert np.linalg.norm(model.best_step(0.05, np.eye(3), np.full(3, 9.0))) == pytest.approx(0.05)


def test_the_metric_shortens_the_axis_of_high_curvature():
    lengths = np.linalg.norm(quadratic_model(Shape()).learned(np.eye(3), 1)[1], axis=1)
    assert lengths[0] < 1 < lengths[1:].min() and np.prod(lengths) == pytest.approx(1, abs=0.01)
