"""An arithmetic expression as a tree: a number, a name, a chain of operations or a call."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from asktell.arrays import Floats


@dataclass(frozen=True)
class Chain:
    """A sum or a product, from left to right. It is flat, so that a long one needs no deep recursion."""

    signs: tuple[str, ...]  # one between each two operands
    operands: tuple[Expression, ...]


@dataclass(frozen=True)
class Call:
    function: str  # one of FUNCTIONS, "**", or "-" for a negation
    operands: tuple[Expression, ...]


Expression = float | str | Chain | Call
Values = Mapping[str, Floats]  # a column for each name

FUNCTIONS = ("abs", "sqrt", "exp", "log", "sin", "cos", "min", "max", "sum")


def _strict(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make a function give NaN unless all operands are finite. NumPy would make 1/(1/0) and nan**0 defined again."""
    return lambda *operands: function(*operands) + sum(0 * each for each in operands if not _is_finite_number(each))


def _is_finite_number(value: object) -> bool:
    return isinstance(value, float) and abs(value) < np.inf


_SIGNS: dict[str, Callable[..., Any]] = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": _strict(np.divide)}
_CALLS: dict[str, Callable[..., Any]] = {
    "-": operator.neg,
    "**": _strict(np.power),
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": _strict(np.exp),
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "min": _strict(lambda *operands: functools.reduce(np.minimum, operands)),
    "max": _strict(lambda *operands: functools.reduce(np.maximum, operands)),
    "sum": lambda *operands: functools.reduce(np.add, operands),
}


def called(function: str, operands: Iterable[Any]) -> Any:
    """Return the value of a `Call`, given the values of its operands."""
    return _CALLS[function](*operands)


def evaluate(expression: Expression, values: Values) -> Floats:
    """Return the value of the expression, or NaN where any part of it is undefined or overflows."""
    with np.errstate(all="ignore"):
        value = _value(expression, values)
        return np.asarray(value + 0 * value)


def _value(expression: Expression, values: Values) -> Any:
    if isinstance(expression, float):
        return expression
    if isinstance(expression, str):
        return values[expression]
    if isinstance(expression, Call):
        return called(expression.function, (_value(operand, values) for operand in expression.operands))
    total = _value(expression.operands[0], values)
    for sign, operand in zip(expression.signs, expression.operands[1:], strict=True):
        total = _SIGNS[sign](total, _value(operand, values))
    return total


def parts(expression: Expression) -> Iterator[Expression]:
    """Yield the expression and every subexpression."""
    waiting = [expression]
    while waiting:
        part = waiting.pop()
        yield part
        if isinstance(part, Chain | Call):
            waiting += reversed(part.operands)


def names_in(*expressions: Expression) -> tuple[str, ...]:
    return tuple(dict.fromkeys(part for each in expressions for part in parts(each) if isinstance(part, str)))


def terms(expression: Expression) -> tuple[Expression, ...]:
    """Return the terms of a sum, without their signs. Any other expression is its own only term."""
    return expression.operands if isinstance(expression, Chain) and expression.signs[0] in "+-" else (expression,)


def radicands(expression: Expression) -> Iterator[Expression]:
    """Yield the parts that must not be negative: the arguments of roots and logarithms."""
    for part in parts(expression):
        if isinstance(part, Call):
            exponent = part.operands[-1]
            is_root = part.function == "**" and isinstance(exponent, float) and not exponent.is_integer()
            if is_root or part.function in ("sqrt", "log"):
                yield part.operands[0]
