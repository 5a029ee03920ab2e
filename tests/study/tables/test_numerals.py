import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import asktell as at
from asktell.study.tables.numerals import Style, printed_number

FINITE = st.floats(allow_nan=False, allow_infinity=False)


@pytest.mark.parametrize(
    ("text", "number"),
    [("1.5D+02", 150), ("-1.5e-3", -0.0015), (" +.5 ", 0.5), ("7.", 7), ("−2", -2), ("0.1234-101", 0.1234e-101)],
)
def test_programs_print_numbers_in_many_ways(text, number):
    assert printed_number(text) == number


@pytest.mark.parametrize("text", ["NaN", "-nan(ind)", "+Infinity", "-inf", "1.#INF00"])
def test_and_what_is_not_finite_too(text):
    assert math.isnan(printed_number(text))


@pytest.mark.parametrize("text", ["", "abc", "1,5", "1_000", "0x10", "*****", "1 2", "2026-001", "1e", "12%", "--1"])
def test_anything_else_is_no_number(text):
    assert printed_number(text) is None


@given(FINITE, st.sampled_from("eEdD"))
def test_a_float_reads_back_exactly(number, letter):
    assert printed_number(repr(number)) == printed_number(f"{number:.17e}".replace("e", letter)) == number


@given(st.text("0123456789.,+-eD '", max_size=8))
def test_what_python_reads_is_read_the_same(text):
    try:
        expected = float(text)
    except ValueError:
        return
    assert printed_number(text) == Style(frozenset(".")).read(text) == expected


@given(st.lists(st.integers(-(10**9), 10**9), min_size=1), st.sampled_from([".,", ",.", ", ", ".'", ",", "."]))
def test_a_column_with_thousands_and_cents_reads_in_any_convention(cents, marks):
    cells = [f"{amount / 100:_.2f}".replace(".", marks[0]).replace("_", marks[1:]) for amount in cents]
    assert [Style.of(cells).read(cell) for cell in cells] == [amount / 100 for amount in cents]


@pytest.mark.parametrize(("others", "number"), [(["0,5"], 1.234), (["1,000.5"], 1234), (["2,000,000"], 1234)])
def test_other_cells_settle_an_ambiguous_one(others, number):
    assert Style.of(others).read("1,234") == number


@pytest.mark.parametrize("others", [[], ["0.5"], ["0.5", "0,5"]])
def test_or_else_it_is_refused(others):
    with pytest.raises(at.AskTellError, match=r"may be 1\.234 or 1234"):
        Style.of(others).read("1,234")
