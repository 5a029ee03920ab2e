"""Numbers and users' text, as a screen or a page shows them."""

from __future__ import annotations

import math
import re

import numpy as np

from asktell.arrays import Floats
from asktell.errors import AskTellError
from asktell.errors import printable as printable
from asktell.estimates import Estimate, digits_to_tell_apart
from asktell.goals.answer import Best
from asktell.space import Ordinal, Parameter, Params, Real, Space, Value
from asktell.space.parameters import Listed

Row = tuple[str, ...]  # of a table

MISSING = "–"
INACTIVE = "(inactive)"  # a parameter whose condition fails; in a column of values, MISSING

_LEAST_DIGITS = 5
_MOST_DIGITS = 16
_DIGITS_TO_TRY = (6, 8, 10, 12, 17)  # the last holds any float exactly
_MOST_IN_A_LINE = 12  # parameters


def printable_lines(text: str) -> str:
    return "\n".join(printable(line.expandtabs(4)) for line in re.split(r"\r\n|\r|\n", text))


def number(value: float | None, digits: int = 3) -> str:
    """Write a number to so many significant digits, without an exponent where that is as easy to read."""
    if value is None or not math.isfinite(value):
        return MISSING
    mantissa, _, exponent = f"{value + 0.0:.{digits}g}".partition("e")
    if not exponent:
        return mantissa
    if 0 < int(exponent) < min(_MOST_DIGITS, max(digits + 3, 7)):
        return f"{float(f'{mantissa}e{exponent}'):.0f}"
    return f"{mantissa}e{int(exponent)}"


def chance(probability: float) -> str:
    """Write a percentage, rounded down so that it never hides a doubt."""
    return ">99 %" if 0.99 < probability < 1 else f"{math.floor(100 * probability + 1e-9)} %"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    minutes = int(seconds // 60)
    if seconds < 10:
        return f"{number(round(seconds, 3), 2)} s"
    if minutes < 2:
        return f"{seconds:.0f} s"
    if minutes < 120:
        return f"{minutes} min"
    return f"{minutes / 60:.1f} h" if minutes < 48 * 60 else f"{minutes / 1440:.1f} days"


def digits_for(values: Floats) -> int:
    """Return how many significant digits tell the latest values of a column apart."""
    recent = np.unique(values[np.isfinite(values)][-200:].clip(-1e300, 1e300))  # so that no difference overflows
    if len(recent) < 2:
        return max(_LEAST_DIGITS, len(f"{recent[0]:.15g}".strip("-0."))) if len(recent) else _LEAST_DIGITS
    gap = float(np.quantile(np.diff(recent), 0.5, method="lower"))
    size = float(np.quantile(np.abs(recent), 0.5, method="lower"))
    return min(_MOST_DIGITS, max(_LEAST_DIGITS, digits_to_tell_apart(size, gap) - 1))


def answer_numbers(best: Best | Estimate, digits: int = 6) -> tuple[str, str | None]:
    """Write a mean and its interval, to two digits of its standard error. Without an error, `digits` applies."""
    if not best.stderr or best.low is None or best.high is None:
        return number(best.mean, digits), None
    mean, low, high = (_to_within(value, best.stderr) for value in (best.mean, best.low, best.high))
    return mean, f"{low} to {high}"


def with_interval(mean: str, interval: str | None, label: str = "95 %: ") -> str:
    return mean if interval is None else f"{mean} ({label}{interval})"


def parameter_value(parameter: Parameter, value: Value, digits: int = _LEAST_DIGITS) -> str:
    """Write a choice or a step exactly, and a continuous value to a thousandth of its range or better."""
    if isinstance(parameter, Real) and not parameter.levels and isinstance(value, int | float):
        fine = digits_to_tell_apart(value, (parameter.high - parameter.low) / 100)
        return number(value, max(digits, fine))
    return printable(value)


def value_in(params: Params, name: str, space: Space, digits: int = _LEAST_DIGITS) -> str:
    """Write the value of one parameter, or a dash if it is inactive at this point."""
    return parameter_value(space.parameters[name], params[name], digits) if name in params else MISSING


def recorded_value(parameter: Parameter, x: float, digits: int = _LEAST_DIGITS) -> str:
    """Write a parameter's value from a cell of the trials' table."""
    return MISSING if math.isnan(x) else parameter_value(parameter, parameter.decode(x), digits)


def point_values(params: Params, space: Space) -> dict[str, str]:
    """Write each active parameter to few digits, but to enough that the point as shown is still in the space."""
    names = [name for name in space.names if name in params]
    rounded = [name for name in names if isinstance(params[name], float)]  # a step or a choice is shown exactly
    for digits in _DIGITS_TO_TRY if _lies_in(params, space) else _DIGITS_TO_TRY[:1]:
        shown = {name: value_in(params, name, space, digits) for name in names}
        if _lies_in({**params, **{name: float(shown[name]) for name in rounded}}, space):
            break
    return shown


def point_text(params: Params, space: Space) -> str:
    """Write the active parameters on one line, or only the first ones if there are very many."""
    names = [name for name in space.names if name in params]
    shown = [f"{printable(name)} = {value_in(params, name, space)}" for name in names[:_MOST_IN_A_LINE]]
    return ", ".join(shown) + ", …" * (len(names) > len(shown))


def design(params: Params, space: Space) -> str:
    """Write the parameters that vary on one line. Where a single choice names the designs, write only its value."""
    free = {name: parameter for name, parameter in space.parameters.items() if parameter.levels != 1}
    values = {name: parameter_value(parameter, params[name]) for name, parameter in free.items() if name in params}
    if len(free) == len(values) == 1 and isinstance(params[next(iter(values))], str):
        return next(iter(values.values()))
    return ", ".join(f"{printable(name)} = {value}" for name, value in values.items())


def parameter_range(parameter: Parameter) -> str:
    values = _values_of(parameter) + ", periodic" * bool(parameter.period)
    return values if parameter.when is None else f"{values}; when {printable(parameter.when)}"


def _lies_in(params: Params, space: Space) -> bool:
    try:
        space.row(params)
    except AskTellError:
        return False
    return True


def _values_of(parameter: Parameter) -> str:
    if isinstance(parameter, Listed):
        has_ranks = isinstance(parameter, Ordinal) and parameter.has_indices
        return (" < " if has_ranks else ", ").join(map(printable, parameter.choices)) + ", log" * getattr(
            parameter, "log", False
        )
    if parameter.levels == 1:
        return "fixed"
    span = f"{number(parameter.low, _MOST_DIGITS - 1)} to {number(parameter.high, _MOST_DIGITS - 1)}"
    if parameter.log:
        return f"{span}, log"
    usual_step = None if isinstance(parameter, Real) else 1
    return span if parameter.step == usual_step else f"{span} by {parameter.step}"


def _to_within(value: float, error: float) -> str:
    """Round to the second digit of the error, so that the numbers of one interval share their last decimal place."""
    decimals = 1 - math.floor(math.log10(error))
    if 0 <= decimals <= 6 and abs(value) < 10.0 ** (_MOST_DIGITS - decimals):
        return f"{round(value, decimals) + 0.0:.{decimals}f}"
    return number(value, digits_to_tell_apart(value, error))
