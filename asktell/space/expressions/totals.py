"""What is left of a comparison where some of its parameters are inactive.

Picture it multiplied out, with all terms on one side. A term that names an inactive parameter drops out. Terms of one
sign form a total, whose rest keeps the limit. Terms of both signs set parameters against each other, and once all of
one sign are gone there is nothing left to compare. A function whose argument is gone in this way drops out whole.

Nothing is really multiplied out, for that can take exponential time. The terms of each sign are only counted.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from asktell.arrays import Bools, Floats
from asktell.space.expressions.tree import Call, Expression, Values, called, names_in

_MANY = 3.0  # terms; no rule tells larger counts apart, and those of a long product would overflow


@dataclass(frozen=True)
class _Sum:
    """An expression without its inactive terms. Each array has a first entry for where all parameters are active."""

    value: Floats
    added: Floats  # how many terms that name a parameter are left with a plus sign
    subtracted: Floats
    number: float = 0.0  # the term that names none

    @property
    def has_terms(self) -> Bools:
        return self.added + self.subtracted > 0

    @property
    def is_one_sided(self) -> Bools:
        """Where it has lost all terms of one sign, but not of the other."""
        lost_added = (self.added == 0) & (self.added[0] > 0)
        lost_subtracted = (self.subtracted == 0) & (self.subtracted[0] > 0)
        return np.asarray((lost_added | lost_subtracted) & self.has_terms)

    @property
    def is_pair(self) -> bool:
        """Whether it sets one term against one other."""
        return bool(self.added[0] == 1 and self.subtracted[0] == 1)

    @property
    def stands(self) -> Bools:
        """Where its active terms still make a limit. Several terms and a number are a total, whatever their signs."""
        if self.number and not self.is_pair:
            return self.has_terms
        return self.has_terms & ~self.is_one_sided

    def __neg__(self) -> _Sum:
        return _Sum(-self.value, self.subtracted, self.added, -self.number)

    def __add__(self, other: _Sum) -> _Sum:
        added = self.added + other.added
        subtracted = self.subtracted + other.subtracted
        return _Sum(self.value + other.value, added, subtracted, self.number + other.number)

    def times(self, other: _Sum, value: Floats) -> _Sum:
        """Return the product. Its `value` is passed in, so that a quotient is rounded as Python rounds it."""
        plus = other.added + (other.number > 0)
        minus = other.subtracted + (other.number < 0)
        added = self.added * plus + self.subtracted * minus
        subtracted = self.added * minus + self.subtracted * plus
        if self.number:
            scaled = other if self.number > 0 else -other
            added = added + scaled.added
            subtracted = subtracted + scaled.subtracted
        number = self.number * other.number
        value = np.where(added + subtracted > 0, value, number)
        return _Sum(value, np.minimum(added, _MANY), np.minimum(subtracted, _MANY), number)


class Remainder:
    """smaller - larger without its inactive terms, for `values` in which an inactive parameter is NaN."""

    def __init__(self, smaller: Expression, larger: Expression, values: Values) -> None:
        self._columns = {name: np.append(1.0, values[name]) for name in names_in(smaller, larger)}
        self._zeros = np.zeros_like(next(iter(self._columns.values())))
        with np.errstate(all="ignore"):
            self._sides = self._reduced(smaller), self._reduced(larger)
            self._whole = self._sides[0] + -self._sides[1]

    @property
    def difference(self) -> Floats:
        """The value of what is left, or NaN where that is undefined."""
        value = self._whole.value[1:]
        return np.where(np.isfinite(value), value, np.nan)

    @property
    def applies(self) -> Bools:
        return (self._whole.stands & ~(self._whole.is_one_sided & self._has_empty_side))[1:]

    @property
    def is_pair(self) -> bool:
        return self._whole.is_pair

    @property
    def is_in_doubt(self) -> Bools:
        """Where its form does not tell a total from a comparison, as in x - y <= 12 without y."""
        has_empty_side = self._has_empty_side
        if not self._whole.number or (self.is_pair and has_empty_side.any()):
            return np.zeros(len(self._zeros) - 1, bool)
        return (self._whole.is_one_sided & ~has_empty_side)[1:]

    @property
    def _has_empty_side(self) -> Bools:
        """Where nothing is left of a side as it was written. A side that is just 0 does not count."""
        empty = [~side.has_terms & side.has_terms[0] & (not side.number) for side in self._sides]
        return np.asarray(empty[0] | empty[1])

    def _reduced(self, expression: Expression) -> _Sum:
        if isinstance(expression, float):
            return self._number(expression)
        if isinstance(expression, str):
            return self._term(self._columns[expression], ~np.isnan(self._columns[expression]))
        operands = [self._reduced(operand) for operand in expression.operands]
        if isinstance(expression, Call):
            return self._call(expression.function, operands)
        total = operands[0]
        for sign, operand in zip(expression.signs, operands[1:], strict=True):
            if sign in "+-":
                total += operand if sign == "+" else -operand
            elif sign == "*":
                total = total.times(operand, total.value * operand.value)
            else:
                total = self._quotient(total, operand)
        return total

    def _quotient(self, dividend: _Sum, divisor: _Sum) -> _Sum:
        value = dividend.value / divisor.value + 0 * divisor.value
        if not divisor.has_terms[0]:
            return dividend.times(self._number(float(1 / divisor.value[0])), value)
        keeps_number = ~divisor.has_terms & bool(divisor.number) & dividend.has_terms  # as in load / (1 + spares)
        return dividend.times(self._term(divisor.value, divisor.stands | keeps_number), value)

    def _call(self, function: str, operands: list[_Sum]) -> _Sum:
        if function == "-":
            return -operands[0]
        values = [operand.value for operand in operands]
        if function == "sum":
            return self._term(called(function, values), np.ones(len(self._zeros), bool))
        named = [operand for operand in operands if operand.has_terms[0]]
        if function not in ("min", "max"):
            return self._term(called(function, values), np.logical_and.reduce([each.stands for each in named]))
        # An operand that has dropped out takes the value of one that has not, which changes neither extreme.
        stand_in = functools.reduce(lambda found, each: np.where(each.stands, each.value, found), named, self._zeros)
        values = [np.where(each.stands | ~each.has_terms[0], each.value, stand_in) for each in operands]
        return self._term(called(function, values), np.logical_or.reduce([each.stands for each in named]))

    def _term(self, value: Floats, is_active: Bools) -> _Sum:
        return _Sum(np.where(is_active, value, 0.0), is_active.astype(float), self._zeros)

    def _number(self, number: float) -> _Sum:
        return _Sum(self._zeros + number, self._zeros, self._zeros, number)
