import numpy as np
import pytest

import asktell as at
from asktell.acquisition.maximize import maximize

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
