import numpy as np
import pytest

from asktell.models.series.emulator import Hyperparameters
from asktell.space.cube import Topology
from asktell.surrogates.gp import Inputs, TrainingData
from asktell.surrogates.gp.components import ComponentPosterior, component_likelihood
from asktell.surrogates.gp.fitting import Objective

RNG = np.random.default_rng(0)
U = RNG.random((60, 2))
Y = np.column_stack([9 + np.sin(4 * U[:, 0]), 50 * U.prod(axis=1), 0 * U[:, 0]]) + 0.1 * RNG.normal(size=(60, 3))
DATA = TrainingData.at(U, Y)
PROCESS = Hyperparameters(lengths=(0.5, 0.8), input_warp=(0.3, -0.2), noise_slopes=(0.4, 0.1)).process(
    np.array([0.4, 0.6]), Topology(), exact=False
)


def test_each_output_is_ordinary_kriging_with_its_own_signal_and_noise():
    posterior, new = ComponentPosterior(PROCESS, DATA), RNG.random((4, 2))
    (means, variances), covariances = posterior.predict(new), posterior.covariances(new, 3)
    k = PROCESS.kernel(*[Inputs(np.vstack([U, new]))] * 2)
    for j, (signal, ratio) in enumerate(zip(posterior.spectrum.signal, posterior.spectrum.ratio, strict=True)):
        noise = ratio * PROCESS.noise.diagonal(Inputs(U))
        system = np.block([[k[:60, :60] + np.diag(noise), np.ones((60, 1))], [np.ones((1, 60)), np.zeros((1, 1))]])
        weights = np.linalg.solve(system, right := np.vstack([k[:60, 60:], np.ones(4)]))
        assert means[:, j] == pytest.approx(Y[:, j] @ weights[:60], abs=1e-6)
        assert covariances[j] == pytest.approx(signal * (k[60:, 60:] - right.T @ weights), rel=1e-4, abs=1e-9)
        assert variances[:, j] == pytest.approx(covariances[j].diagonal())
        assert posterior.passed_on(new)[:, j] == pytest.approx(signal * noise @ weights[:60] ** 2, rel=1e-4)


def test_the_noise_of_each_output_is_found_and_pure_noise_is_not_followed():
    posterior = ComponentPosterior(PROCESS, DATA)
    assert np.sqrt(posterior.run_variances(np.array([[0.5, 0.5]]))[0]) == pytest.approx([0.1] * 3, rel=0.5)
    assert np.ptp(posterior.predict(U)[0][:, 2]) < 1e-3


def test_the_gradient_of_the_likelihood_agrees_with_differences(monkeypatch):
    # The ratios lie on a grid, which is held still here, so that the likelihood is smooth.
    monkeypatch.setattr("asktell.surrogates.gp.components._ratios", lambda largest: np.array([1e-3, 1e3]))
    objective = Objective(PROCESS, DATA, component_likelihood)
    steps = 1e-5 * np.eye(len(objective.start))
    differences = [(objective(objective.start + h)[0] - objective(objective.start - h)[0]) / 2e-5 for h in steps]
    assert objective(objective.start)[1] == pytest.approx(differences, rel=1e-3, abs=1e-4)
