"""The parsers, against Python's own arithmetic and logic. Each strategy draws a text and a function that it means."""

import itertools
import math
import operator

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import asktell as at
from asktell import limits
from asktell.space.expressions.conditions import parse_conditions
from asktell.space.expressions.constraints import parse_constraint
from asktell.space.expressions.tree import evaluate

POINTS = [{"x": x, "y": y} for x in (-2.0, 0.0, 0.7, 3.0) for y in (-0.5, 0.0, 2.0)]
COLUMNS = {name: np.array([point[name] for point in POINTS]) for name in "xy"}
UNIT = at.Real(0, 1)
SUM, PRODUCT, SIGNED, POWER, ATOM = range(5)  # how tightly a text binds
OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
FUNCTIONS = {"abs": abs, "sqrt": math.sqrt, "exp": math.exp, "log": math.log, "sin": math.sin, "cos": math.cos}


def finite(number):
    if not math.isfinite(number):
        raise OverflowError
    return number


def within(form, binding):
    """With parentheses only where Python needs them."""
    return form[0] if form[1] >= binding else f"({form[0]})"


def binary(sign, a, b):
    binding = SUM if sign in "+-" else PRODUCT
    text = f"{within(a, binding)} {sign} {within(b, binding + 1)}"
    return text, binding, lambda p: finite(OPERATORS[sign](a[2](p), b[2](p)))


def longer(forms):
    return st.one_of(
        st.builds(binary, st.sampled_from(list(OPERATORS)), forms, forms),
        st.builds(
            lambda a, b: (f"{within(a, ATOM)}**{within(b, SIGNED)}", POWER, lambda p: math.pow(a[2](p), b[2](p))),
            forms,
            forms,
        ),
        st.builds(lambda a: (f"-{within(a, SIGNED)}", SIGNED, lambda p: -a[2](p)), forms),
        st.builds(
            lambda f, a: (f"{f}({a[0]})", ATOM, lambda p: FUNCTIONS[f](a[2](p))),
            st.sampled_from(list(FUNCTIONS)),
            forms,
        ),
        st.builds(
            lambda f, of: (f"{f.__name__}({', '.join(a[0] for a in of)})", ATOM, lambda p: f(a[2](p) for a in of)),
            st.sampled_from([min, max]),
            st.lists(forms, min_size=2, max_size=3),
        ),
    )


numbers = st.sampled_from(["0", "2", "3", ".5", "1e2"]).map(lambda text: (text, ATOM, lambda p: float(text)))
names = st.sampled_from("xy").map(lambda name: (name, ATOM, operator.itemgetter(name)))
forms = st.recursive(names | numbers | names | st.just(("pi", ATOM, lambda p: math.pi)), longer, max_leaves=7)


def in_python(function, point):
    try:
        return function(point)
    except (ArithmeticError, ValueError):
        return math.nan


@settings(max_examples=400)
@given(forms)
def test_an_expression_has_pythons_value_and_is_undefined_where_python_raises(form):
    expected = [in_python(form[2], point) for point in POINTS]
    try:
        (comparison,) = parse_constraint(f"{form[0]} <= z", ["x", "y", "z"])
    except at.AskTellError:
        assert np.isnan(expected).all()
    else:
        found = np.broadcast_to(evaluate(comparison.smaller, COLUMNS), len(POINTS))
        assert found == pytest.approx(expected, rel=1e-9, abs=1e-9, nan_ok=True)


@pytest.mark.parametrize(
    ("text", "value"),
    [("-x**2", -(3**2)), ("2**-x", 2**-3), ("2**x**2", 2**3**2), ("x/2*3", 3 / 2 * 3), ("x-2-1", 0), ("--x", 3)],
)
def test_signs_bind_as_in_python(text, value):
    assert evaluate(parse_constraint(f"{text} <= y", "xy")[0].smaller, {"x": np.array(3.0)}) == value


@pytest.mark.parametrize("text", ["1/(1/x)", "log(x)**0", "1**log(x)", "exp(log(x))", "min(1, 1/x)", "max(0, log(x))"])
def test_nothing_makes_an_undefined_part_defined_again(text):
    assert np.isnan(evaluate(parse_constraint(f"{text} <= 9", "x")[0].smaller, {"x": np.array(0.0)}))


TOKENS = [*"xyk012.e+-*/()[],^'\" ", "**", "<=", "==", "<", "!=", "1e308", "sqrt(", "min(", "pi", "'a'", "None", "n"]
soup = st.lists(st.sampled_from([*TOKENS, " and ", " or ", " not ", " in "]), max_size=12).map("".join) | st.text()
PARENTS = {"x": UNIT, "y": at.Ordinal([1, 2]), "k": at.Choice(["a", None]), "n": at.Integer(0, 2)}


@settings(max_examples=600)
@given(soup, st.sampled_from(["", "x <= ", "k ", "n in [", "(n < 1) "]))
def test_any_text_is_read_or_refused_in_words(text, start):
    values = dict.fromkeys(PARENTS, np.array([0.0, 1.0, np.nan]))
    try:
        assert all(each.difference(values).shape == (3,) for each in parse_constraint(start + text, PARENTS))
    except at.AskTellError as error:
        assert str(error).startswith("Cannot read the constraint")
    try:
        condition = parse_conditions(PARENTS | {"z": at.Real(0, 1, when=start + text)})["z"]
        assert condition.test.holds(values).shape == (3,)
    except at.AskTellError as error:
        assert "Cannot read the condition" in str(error) or "Unicode" in str(error)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x * y == 0.5", "nonlinear equality.+Solve it for one parameter.+band"),
        ("x <= 9**9**9**9", "larger than 1e308"),
        ("x <= log(-1)", "undefined"),
        ("**".join(["x"] * 1000) + " <= 1", "more than 32 deep"),
        ("sqrt(" * 10_000 + "x" + ")" * 10_000 + " <= 1", "more than 32 deep"),
        ("x" + "*y" * limits.OPERATIONS + " <= 1", "the limit is 5,000"),
        ("x^2 <= 1", r"Write '\*\*'"),
        ("x² <= 1", r"Write x\*\*2"),
        ("ln(x) <= 1", "Write 'log'"),
        ("np.sqrt(x) <= 1", "Write 'sqrt'"),
        ("tan(x) <= 1", "Use one of 'abs'"),
        ("__import__('os') <= 1", "no function"),
        ("log(x, 2) <= 1", "one argument"),
        ("max(x) <= 1", "two or more"),
        ("sqrt(x <= 1", r"'\)' is missing"),
        ("x * grade <= 1", "labels"),
        ("x * kind <= 1", "no order"),
    ],
    ids=lambda value: value[:20],
)
def test_a_wrong_constraint_is_refused_with_its_cause(text, message):
    with pytest.raises(at.AskTellError, match=message):
        at.Space({"x": UNIT, "y": UNIT, "grade": at.Ordinal(["a", "b"]), "kind": at.Choice([1, 2])}, [text])


def test_a_function_of_numbers_leaves_a_constraint_linear():
    space = at.Space({"x": UNIT, "y": UNIT}, ["sqrt(4)*x + y == 2**0"])
    assert space.relations[0].weights == {"x": 2, "y": 1}


def test_a_parameter_may_be_named_like_a_function_or_pi():
    space = at.Space({"pi": at.Real(0, 9), "max": at.Real(0, 9)}, ["max(pi, max) * pi <= 4"])
    assert space.contains(np.array([[1.0, 4.0], [1.0, 5.0]])).tolist() == [True, False]


GRADES = ["low", "mid", "high"]
LOGIC = {
    "kind": at.Choice(["a", "b c", None]),
    "on": at.Choice([False, True]),
    "n": at.Integer(0, 2),
    "grade": at.Ordinal(GRADES),
    "bore": at.Ordinal([1, 2.5]),
}
CASES = [
    dict(zip(LOGIC, values, strict=True))
    for values in itertools.product(["a", "b c", None], [False, True], range(3), GRADES, [1, 2.5])
]
TESTS = {
    "kind == 'a'": lambda p: p["kind"] == "a",
    '"b c" != kind': lambda p: p["kind"] != "b c",
    "kind in ['a', None]": lambda p: p["kind"] in ["a", None],
    "n not in (0, 2,)": lambda p: p["n"] not in (0, 2),
    "on": lambda p: p["on"],
    "on == false": lambda p: not p["on"],
    "0 < n <= 1": lambda p: 0 < p["n"] <= 1,
    "(n + 1) * bore > 2.5": lambda p: (p["n"] + 1) * p["bore"] > 2.5,
    "n < bore": lambda p: p["n"] < p["bore"],
    "bore == 2.5": lambda p: p["bore"] == 2.5,
    "'mid' <= grade": lambda p: p["grade"] != "low",
}
conditions = st.recursive(
    st.sampled_from([(text, 2, function) for text, function in TESTS.items()]),
    lambda inner: st.one_of(
        st.builds(lambda a, b: (f"{a[0]} or {within(b, 1)}", 0, lambda p: a[2](p) or b[2](p)), inner, inner),
        st.builds(lambda a, b: (f"{within(a, 1)} and {within(b, 2)}", 1, lambda p: a[2](p) and b[2](p)), inner, inner),
        st.builds(lambda a: (f"not {within(a, 2)}", 2, lambda p: not a[2](p)), inner),
        st.builds(lambda a: (f"({a[0]})", 2, a[2]), inner),
    ),
    max_leaves=5,
)
ROWS = np.array([[*at.Space(LOGIC).row(case), 0] for case in CASES])


@given(conditions)
def test_a_condition_means_what_python_says(condition):
    space = at.Space(LOGIC | {"z": at.Real(0, 1, when=condition[0])})
    assert (~np.isnan(space.cube.rows(ROWS)[:, -1])).tolist() == [condition[2](case) for case in CASES]


@pytest.mark.parametrize(
    ("when", "message"),
    [
        ("kind == 'A'", "'kind' is never 'A'. Use one of 'a'"),
        ("grade in ['low', 'hihg']", "Did you mean 'high'"),
        ("grade < 'medium'", "never 'medium'"),
        ("n == 7", "outside its bounds"),
        ("bore == 2", "never 2"),
        ("knd == 'a'", "Did you mean 'kind'"),
        ("kind == a", "Put quotes around"),
        ("kind = 'a'", "Write '=='"),
        ("kind == 'a", "not closed"),
        ("kind == 'a' && on", "Write 'and'"),
        ("kind < 'a'", "no order"),
        ("kind == grade", "its values alone"),
        ("n < 'a'", "where a number should"),
        ("x == 0.5", "almost never"),
        ("kind", "stand alone"),
        ("'kind' == 'a'", "two values"),
        ("kind in 'a'", "and a list"),
        ("", "empty"),
        ("z < 0.5", "cycle: 'z' needs 'z'"),
        ("w < 0.5", "cycle"),
        ("(" * 100 + "on" + ")" * 100, "32 deep"),
        (True, "must be valid Unicode text"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_wrong_condition_is_refused_with_its_cause(when, message):
    with pytest.raises(at.AskTellError, match=message):
        at.Space(LOGIC | {"x": UNIT, "z": at.Real(0, 1, when=when), "w": at.Real(0, 1, when="z < 1")})
