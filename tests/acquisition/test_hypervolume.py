import moocore
import numpy as np
import pytest

from asktell.acquisition.hypervolume import Boxes, Scalarizations, improvement_over


def sphere(count, width, rng, ties=False):
    y = np.abs(rng.normal(size=(count, width)))
    y /= np.linalg.norm(y, axis=1, keepdims=True)
    y = np.ceil(4 * y) / 4 if ties else y
    return y[moocore.is_nondominated(y, maximise=True)]


def gains(front, points):
    def volume(y):
        return moocore.hypervolume(y, ref=0.0, maximise=True)

    return np.array([volume(np.vstack([front, point])) for point in points]) - volume(front)


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("width", [2, 3, 4, 6])
def test_a_certain_point_gains_what_moocore_says(width, ties):
    rng = np.random.default_rng(width)
    front, points = sphere(12, width, rng, ties), rng.uniform(0, 1.2, (30, width))
    boxes = Boxes.of(front, np.full(width, np.inf), most=10**5)
    assert boxes.expected(points, np.full(points.shape, 1e-9)) == pytest.approx(gains(front, points), abs=1e-7)


@pytest.mark.parametrize("ceiling", [np.inf, 0.95])
def test_the_expectation_and_the_chance_agree_with_sampling(ceiling):
    rng = np.random.default_rng(1)
    front, mean, sd = 0.9 * sphere(8, 3, rng), np.array([[0.5, 0.8, 0.3]]), np.array([[0.2, 0.3, 0.1]])
    draws = mean + sd * rng.normal(size=(4000, 3))
    boxes = Boxes.of(front, np.full(3, ceiling), most=1000)
    assert boxes.expected(mean, sd)[0] == pytest.approx(gains(front, draws.clip(max=ceiling)).mean(), rel=0.06)
    assert boxes.chance(mean, sd)[0] == pytest.approx((gains(front, draws.clip(max=ceiling)) > 1e-12).mean(), abs=0.03)


def test_scalarizations_take_over_for_a_large_front_and_approximate_the_gain():
    rng = np.random.default_rng(2)
    front, points = sphere(60, 6, rng), rng.uniform(0.5, 0.8, (10, 6))
    found = improvement_over(front, np.full(6, np.inf), rng)
    assert isinstance(found, Scalarizations)
    assert found.expected(points, 1e-9 * points) == pytest.approx(gains(front, points), rel=0.2)
    assert found.chance(np.vstack([points[0], 0.5 * front[0]]), np.full((2, 6), 1e-9)).tolist() == [1, 0]
