import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import asktell as at
from asktell.views import text


def best(mean, stderr):
    low, high = (None, None) if stderr is None else (mean - 2 * stderr, mean + 2 * stderr)
    return at.Best(params={}, mean=mean, stderr=stderr, low=low, high=high, basis="model")


@pytest.mark.parametrize(
    ("mean", "stderr", "shown"),
    [
        (12.3456, 0.1, ("12.35", "12.15 to 12.55")),
        (-0.0001, 0.5, ("0.00", "-1.00 to 1.00")),
        (1e12 + 0.5, 0.25, ("1000000000000.50", "1000000000000.00 to 1000000000001.00")),
        (2.5e-12, 1e-14, ("2.5e-12", "2.48e-12 to 2.52e-12")),
        (123456.0, 2000.0, ("123500", "119500 to 127500")),
        (1 / 3, None, ("0.333333", None)),
        (2.0, 0.0, ("2", None)),
    ],
)
def test_an_answer_is_rounded_by_its_error(mean, stderr, shown):
    assert text.answer_numbers(best(mean, stderr)) == shown


@pytest.mark.parametrize("offset", [0, 3, 1e6, 1e12, -1e12])
@pytest.mark.parametrize("unit", [1e-18, 1, 1e18])
def test_a_column_has_digits_enough_to_tell_its_values_apart(offset, unit):
    values = unit * (offset + 0.25 * np.arange(20))
    assert len({text.number(value, text.digits_for(values)) for value in values}) == 20


@given(st.floats(-1e300, 1e300), st.integers(1, 17))
def test_a_number_reads_back_to_its_digits(value, digits):
    assert float(text.number(value, digits)) == float(f"{value:.{digits}g}")


def test_parameters_keep_their_steps_and_resolve_a_narrow_range():
    assert text.parameter_value(at.Real(0, 1, step=0.1), 0.3) == "0.3"
    assert text.parameter_value(at.Integer(0, 10**9), 123456789) == "123456789"
    assert text.parameter_value(at.Real(1e6, 1e6 + 1), 1e6 + 0.12345) == "1000000.123"


def test_a_chance_is_never_rounded_up_to_certainty_or_to_the_bar():
    assert [text.chance(p) for p in (0.0, 0.8999, 0.9, 0.9999, 1.0)] == ["0 %", "89 %", "90 %", ">99 %", "100 %"]


def test_control_codes_are_spelt_out_and_other_scripts_are_kept():
    assert text.printable("a\x1b[0m\x9b\u202e\n在庫") == r"a\x1b[0m\x9b\u202e\n在庫"
    assert text.printable_lines("a\r\nb\x07") == "a\nb\\x07"
