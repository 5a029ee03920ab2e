import numpy as np
import pytest

import asktell as at

UNIT = at.Real(0, 1)
SPACE = at.Space(
    {
        "reorder": at.Real(0, 2000),
        "rate": at.Real(1e-4, 0.2, log=True),
        "price": at.Real(0, 0.3, step=0.1),
        "servers": at.Integer(1, 20),
        "policy": at.Choice(["fifo", "lifo"]),
        "fee": at.Real(5, 5),
    },
    constraints=["reorder + 50*servers + fee <= 1505"],
)
POINT = {"reorder": 1000.0, "rate": 0.2, "price": 0.3, "servers": 10, "policy": "lifo", "fee": 5.0}


@pytest.mark.parametrize(
    ("parameters", "constraints", "message"),
    [
        ({}, [], "needs parameters"),
        ([UNIT], [], "needs parameters"),
        ({"x": (0, 1)}, [], "Real, Integer or Choice"),
        ({" ": UNIT}, [], "not blank"),
        ({"\udc80": UNIT}, [], "valid Unicode"),
        *(({name: UNIT}, [], "reserved") for name in ("id", "seed", "here", "value", "state")),
        ({"c": at.Choice([1, 2])}, ["c <= 1"], "has no order"),
        ({"x": UNIT}, 3, "list of texts"),
        ({"x": UNIT}, ["x >= 1e30"], "No point"),
        ({"x": UNIT, "y": UNIT}, ["x + y <= 1", "x + y >= 1.00000001"], "No point"),
        ({"a": at.Integer(0, 10**6), "b": at.Integer(0, 10**6)}, ["2*a + 4*b == 1001"], "No point"),
        ({"x": UNIT, "fixed": at.Real(2, 2)}, ["fixed <= 1"], "No point"),
    ],
)
def test_a_bad_space_is_refused_with_its_cause(parameters, constraints, message):
    with pytest.raises(at.AskTellError, match=message):
        at.Space(parameters, constraints)


def test_a_contradiction_names_only_the_constraints_that_take_part():
    with pytest.raises(at.AskTellError, match=r"obeys 'x \+ y <= 1', 'x >= 0.7', 'y >= 0.7'\. Loosen"):
        at.Space(dict.fromkeys("xyz", UNIT), ["x + y <= 1", "z <= x", "x >= 0.7", "z >= 0.1", "y >= 0.7"])


@pytest.mark.parametrize(("high", "constraint"), [(1e300, "1e200*x <= 1e300"), (1e-300, "1e-200*x <= 1e200")])
def test_extreme_weights_do_not_overflow(high, constraint):
    space = at.Space({"x": at.Real(0, high)}, constraint)
    assert 0 < space.cube.from_unit(space.region.draw(np.random.default_rng(0), 5)).max() <= min(high, 1e100)


def test_a_point_goes_to_a_row_and_back():
    assert SPACE.row(POINT).tolist() == [1000, 0.2, 0.3, 10, 1, 5]
    assert repr(SPACE.params(SPACE.row(POINT))) == repr(POINT)
    sloppy = {"policy": np.str_("lifo"), "servers": 10.0, "price": 0.1 * 3, "rate": np.float64(0.2), "reorder": 1000}
    assert repr(SPACE.params(SPACE.row(sloppy))) == repr(POINT)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"reorder": 1000.01}, "breaks the constraint"),
        ({"rate": 0.21}, "outside its bounds"),
        ({"price": 0.15}, "multiple of 0.1"),
        ({"servers": 2.5}, "whole number"),
        ({"servers": "2"}, "finite number"),
        ({"policy": 1}, "one of 'fifo', 'lifo'"),
        ({"policy": ["fifo"]}, "one of 'fifo', 'lifo'"),
        ({"fee": 6}, "outside its bounds"),
        ({"server": 1}, "Did you mean 'servers'"),
    ],
)
def test_a_point_outside_the_space_is_refused_with_its_cause(change, message):
    with pytest.raises(at.AskTellError, match=message):
        SPACE.row(POINT | change)


@pytest.mark.parametrize("change", [{"reorder": 1000.01}, {"rate": 0.21}, {"price": 0.15}, {"servers": 2.5}])
def test_a_point_outside_the_space_can_be_kept_as_it_is(change):
    with pytest.raises(at.AskTellError, match='outside="keep" or --outside keep'):
        SPACE.row(POINT | change, outside="refuse")
    x = SPACE.row(POINT | change, outside="keep")
    assert repr(SPACE.params(x)) == repr(POINT | change)
    assert not SPACE.contains(x[None])[0]


@pytest.mark.parametrize(
    ("change", "outside", "message"),
    [({"policy": "lilo"}, "keep", "one of 'fifo'"), ({"rate": np.inf}, "keep", "finite"), ({}, "clip", "not 'clip'")],
)
def test_only_numbers_can_be_kept(change, outside, message):
    with pytest.raises(at.AskTellError, match=message):
        SPACE.row(POINT | change, outside=outside)


def test_a_kept_point_that_counts_as_inside_is_on_its_step():
    assert SPACE.params(SPACE.row(POINT | {"servers": 9.000005}, outside="keep"))["servers"] == 9


@pytest.mark.parametrize("outside", ["refuse", "keep"])
@pytest.mark.parametrize(
    ("parameter", "rounded", "bound", "beyond"),
    [
        (at.Real(0, 0.3), 0.1 * 3, 0.3, 0.300001),
        (at.Real(0, 0.3), 0.3 - 0.1 * 3, 0.0, -1e-9),
        (at.Real(0, 0.1), np.float32(0.1), 0.1, 0.1000001),
        (at.Real(0, 2 / 3), 0.666666666666667, 2 / 3, 0.667),
        (at.Real(1e-9, 1e9, log=True), 0.99999999999999e-9, 1e-9, 0.99e-9),
        (at.Real(1e9, 1e9 + 1), np.nextafter(1e9, 0), 1e9, 1e9 - 0.001),
        (at.Real(0.3, 0.3), 0.1 * 3, 0.3, 0.31),
        (at.Integer(1, 3), 0.1 * 3 * 10, 3, 3.01),
    ],
)
def test_a_value_one_rounding_error_past_a_bound_is_on_it(parameter, rounded, bound, beyond, outside):
    space = at.Space({"p": parameter, "q": at.Real(0, 1)})
    assert space.params(space.row({"p": rounded, "q": 0}, outside=outside))["p"] == bound
    with pytest.raises(at.AskTellError):
        space.row({"p": beyond, "q": 0})


def test_rows_go_to_the_cube_and_back():
    x = SPACE.cube.from_unit(SPACE.region.draw(np.random.default_rng(0), 200))
    assert SPACE.dim == 5
    assert SPACE.cube.from_unit(SPACE.cube.to_unit(x)) == pytest.approx(x, rel=1e-14)


def test_the_slope_of_the_cube_matches_finite_differences():
    cube = at.Space({"a": at.Real(-3, 5), "b": at.Real(1e-4, 0.2, log=True)}).cube
    u = np.array([[0.3, 0.6]])
    differences = (cube.from_unit(u + 1e-6) - cube.from_unit(u - 1e-6)) / 2e-6
    assert cube.slope(cube.from_unit(u)) == pytest.approx(differences, rel=1e-6)


def test_a_space_is_a_value_that_its_inputs_cannot_change():
    parameters, constraints = {"x": UNIT, "y": UNIT}, ["x <= y"]
    space = at.Space(parameters, constraints)
    parameters["z"] = UNIT
    constraints.clear()
    assert space == at.Space({"x": UNIT, "y": UNIT}, "x <= y") == at.Space.from_spec(space.spec)
    assert space != at.Space({"y": UNIT, "x": UNIT}, "x <= y")
    with pytest.raises(TypeError):
        space.parameters["z"] = UNIT
