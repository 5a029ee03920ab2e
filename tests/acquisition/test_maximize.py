import numpy as np
import pytest

import asktell as at
from asktell.acquisition.maximize import maximize
from asktell.surrogates.failures import FailureMap

UNIT = at.Real(0, 1)


@pytest.mark.parametrize(
    ("space", "peak", "expected"),
    [
        (at.Space({"x": UNIT, "y": UNIT}), [0.3, 1.2], [0.3, 1]),
        (at.Space({"x": UNIT, "y": UNIT}, "x + y <= 0.8"), [0.3, 0.7], [0.2, 0.6]),
        (at.Space({"x": UNIT, "y": UNIT}, "x == y"), [0.3, 0.7], [0.5, 0.5]),
        (at.Space({"x": UNIT, "n": at.Integer(0, 9), "c": at.Choice([0, 1, 2])}), [0.3, 6.2, 2], [0.3, 6, 2]),
    ],
)
def test_the_maximum_is_found_on_any_feasible_set(space, peak, expected):
    rng, centre = np.random.default_rng(0), space.cube.to_unit(np.array(peak))
    found = maximize(lambda u: -((u - centre) ** 2).sum(axis=1), space.region.draw(rng, 20), space, rng)
    assert space.region.feasible(found[None]).all()
    assert space.cube.from_unit(found) == pytest.approx(expected, abs=0.005)


def test_the_chance_of_success_follows_the_nearest_trials():
    u = np.random.default_rng(0).random((200, 2))
    crashes = u.sum(axis=1) > 1.2
    failures = FailureMap(u[~crashes], u[crashes])
    assert failures.chance(np.array([[0.2, 0.2], [0.9, 0.9]])).tolist() == [1, 0]
    assert failures.chance(u) == pytest.approx(1.0 - crashes)
    assert np.isfinite(failures.log_weight(u)).all()
    assert not FailureMap(u, u[:0]).log_weight(u).any()


def test_a_point_is_clear_of_failures_only_among_distinct_successes_that_are_much_nearer():
    point, angles = np.array([0.5, 0.5]), np.arange(8) * np.pi / 4
    ring = point + 0.01 * np.column_stack([np.cos(angles), np.sin(angles)])
    far, near = np.array([[0.5, 0.53]]), np.array([[0.5, 0.511]])
    assert FailureMap(ring, far).is_clear(point) and FailureMap(ring[:1], far[:0]).is_clear(point)
    assert not FailureMap(ring, near).is_clear(point)
    assert not FailureMap(ring[[0, 1] * 4], far).is_clear(point)
