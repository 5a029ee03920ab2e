from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import asktell as at


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: at.Real(2, 1), "Swap the bounds"),
        (lambda: at.Real(0, np.inf), "high must be a finite number"),
        (lambda: at.Real(np.nan, 1), "low must be a finite number"),
        (lambda: at.Real("0", 1), "not '0'"),
        (lambda: at.Real(0, 10**400), "finite number"),
        (lambda: at.Real(-1e308, 1e308), "Narrow it"),
        (lambda: at.Real(0, 1, log=True), "low above 0"),
        (lambda: at.Real(0, 1, 0.1), "step by name"),
        (lambda: at.Real(1, 2, log=True, step=0.1), "log or step"),
        (lambda: at.Real(0, 1, step=0), "step must be above 0"),
        (lambda: at.Real(0, 1, step=1e-30), "fewer than 2"),
        (lambda: at.Integer(0, 1.5), "whole number"),
        (lambda: at.Integer(False, True), "not False"),
        (lambda: at.Integer(0, 2**53), "whole number"),
        (lambda: at.Choice([]), "1 to"),
        (lambda: at.Choice("abc"), "must be a list"),
        (lambda: at.Choice({"a", "b"}), "must be a list"),
        (lambda: at.Choice([1, 1.0]), "twice"),
        (lambda: at.Choice([min, max]), "Use a name"),
        (lambda: at.Choice([np.nan]), "finite"),
        (lambda: at.Choice([2**70]), "whole number"),
        (lambda: at.Choice(["\ud800"]), "valid Unicode"),
    ],
)
def test_a_bad_parameter_is_refused_with_its_cause(make, message):
    with pytest.raises(at.AskTellError, match=message):
        make()


@pytest.mark.parametrize("two", [2, np.float64(2), np.float32(2), np.int8(2), np.array(2.0), Fraction(2), Decimal(2)])
def test_any_kind_of_number_becomes_a_plain_one(two):
    assert repr(at.Real(0, two)) == "Real(low=0.0, high=2.0)"
    assert repr(at.Integer(0, two)) == "Integer(low=0, high=2)"


def test_choices_keep_their_types():
    space = at.Space({"c": at.Choice([1, True, "1", None, np.float64(0.5), 0])})
    values = [space.params(np.array([float(index)]))["c"] for index in range(6)]
    assert [type(value) for value in values] == [int, bool, str, type(None), float, int]
    assert [space.row({"c": value})[0] for value in values] == [0, 1, 2, 3, 4, 5]


def values_of(parameter):
    space = at.Space({"p": parameter})
    u = np.r_[-1, np.linspace(0, 1, 2001), 1e-17, 1 - 1e-16, 2][:, None]
    return sorted({space.params(row)["p"] for row in space.cube.from_unit(u)})


@pytest.mark.parametrize(
    ("parameter", "printed"),
    [
        (at.Real(0, 0.3, step=0.1), "[0.0, 0.1, 0.2, 0.3]"),
        (at.Real(0.8, 1.0, step=0.1), "[0.8, 0.9, 1.0]"),
        (at.Real(-0.3, 0.3, step=0.3), "[-0.3, 0.0, 0.3]"),
        (at.Real(0, 1, step=0.3), "[0.0, 0.3, 0.6, 0.9]"),
        (at.Real(1e-12, 3e-12, step=1e-12), "[1e-12, 2e-12, 3e-12]"),
        (at.Integer(-3, 4, step=3), "[-3, 0, 3]"),
        (at.Integer(1, 4, log=True), "[1, 2, 3, 4]"),
    ],
)
def test_steps_are_all_reached_and_print_as_written(parameter, printed):
    assert repr(values_of(parameter)) == printed


@pytest.mark.parametrize(("low", "high"), [(1e-4, 0.2), (1e-300, 1e300), (3.0, 3.0000001)])
def test_a_log_range_reaches_its_ends_and_never_passes_them(low, high):
    values = values_of(at.Real(low, high, log=True))
    assert (values[0], values[-1]) == (low, high)


@pytest.mark.parametrize(
    ("kind", "keywords", "meant"),
    [
        (at.Real, {"low": 1, "high": 2, "steps": 1}, "step"),
        (at.Integer, {"low": 1, "hihg": 2}, "high"),
        (at.Choice, {"choice": [1, 2]}, "choices"),
        (at.Stop, {"patients": 3}, "patience"),
    ],
)
def test_a_misspelt_keyword_is_refused_with_the_nearest(kind, keywords, meant):
    with pytest.raises(at.AskTellError, match=f"Did you mean '{meant}'"):
        kind(**keywords)
