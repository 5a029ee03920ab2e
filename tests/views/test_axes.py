import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import asktell as at
from asktell.views.plots import axes

numbers = st.lists(st.floats(allow_nan=True, allow_infinity=True), max_size=4).map(np.array)


@given(numbers, st.integers(0, 10))
def test_any_values_get_an_axis_with_distinct_ticks(values, most):
    for axis in (axes.around(values), axes.log_around(values)):
        ticks = axis.ticks(most)
        shares = axis.share(np.array([value for value, _ in ticks]))
        assert axis.low < axis.high
        assert 1 <= len(ticks) == len({label for _, label in ticks}) <= max(most, 5)
        assert ((shares > -0.1) & (shares < 1.1)).all()


@pytest.mark.parametrize("outlier", [1e12, -1e12])
@pytest.mark.parametrize("count", [1, 10])
def test_outliers_are_not_near(outlier, count):
    usual = np.linspace(4, 6, 10)
    assert axes.near(np.append(usual, [outlier] * count), 5.0).tolist() == usual.tolist()


def test_a_log_axis_keeps_a_distant_threshold_but_not_a_vanishing_value():
    assert axes.log_around(np.array([1.0, 1e-200])).low > 1e-10
    assert axes.log_around(np.array([1.0]), keep=1e-20).low < 1e-20


@pytest.mark.parametrize(
    "parameter",
    [
        at.Real(1, 9),
        at.Real(1e-3, 9, log=True),
        at.Real(0, 1, step=0.3),
        at.Integer(1, 90, log=True),
        at.Choice([1, 2]),
    ],
)
def test_a_parameters_axis_matches_the_unit_cube(parameter):
    cube = at.Space({"p": parameter}).cube
    x = cube.from_unit(np.linspace(0, 1, 9)[:, None])
    assert axes.parameter_axis("p", parameter).share(x) == pytest.approx(cube.to_unit(x))
