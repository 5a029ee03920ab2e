"""The exact linear form of a comparison, such as "reorder + 50*servers <= 1500"."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from asktell.space.expressions.tree import Call, Chain, Expression

_MOST_BITS = 20_000  # of an exact number; arithmetic on longer ones grows slow, and a float needs about 1,100
_CONSTANT = ""  # the key of a sum's constant term; no name is empty

_Sum = dict[str, Fraction]


@dataclass(frozen=True)
class Relation:
    """Σ weights[name] · name ≤ bound, or = bound. Fractions keep 0.1 + 0.2 equal to 0.3."""

    text: str
    weights: dict[str, Fraction]
    bound: Fraction
    equality: bool

    @property
    def sole_term(self) -> tuple[str, Fraction] | None:
        """The name and its weight, if the relation has only one."""
        return next(iter(self.weights.items())) if len(self.weights) == 1 else None


class _NotLinearError(Exception):
    pass


def relation_of(text: str, smaller: Expression, larger: Expression, equality: bool) -> Relation | None:
    """Return the linear form, or None if a side is not linear. Raise ArithmeticError if its numbers are unusable."""
    try:
        difference = _add(_form(smaller), _form(larger), -1)
    except _NotLinearError:
        return None
    if any(abs(weight) > 1e300 for weight in difference.values()):
        raise ArithmeticError("a number is too large. Rescale it.")
    bound = -difference.pop(_CONSTANT, Fraction(0))
    weights = {name: weight for name, weight in difference.items() if weight}
    if not weights:
        raise ArithmeticError("it depends on no name. Remove it.")
    return Relation(text, weights, bound, equality)


def _form(expression: Expression) -> _Sum:
    match expression:
        case float():
            return {_CONSTANT: decimal(expression)}
        case str():
            return {expression: Fraction(1)}
        case Call("-", (operand,)):
            return _add({}, _form(operand), -1)
        case Call("sum", operands):
            return _form(Chain(("+",) * (len(operands) - 1), operands))
        case Chain(signs, (first, *others)):
            total = _form(first)
            for sign, other in zip(signs, others, strict=True):
                total = _combined(total, sign, _form(other))
            return total
    raise _NotLinearError


def _combined(left: _Sum, sign: str, right: _Sum) -> _Sum:
    if sign in "+-":
        return _add(left, right, -1 if sign == "-" else 1)
    if sign == "*" and left.keys() == {_CONSTANT}:
        left, right = right, left
    if right.keys() != {_CONSTANT}:
        raise _NotLinearError
    if sign == "/" and not right[_CONSTANT]:
        raise ArithmeticError("it divides by zero.")
    return _add({}, left, right[_CONSTANT] if sign == "*" else 1 / right[_CONSTANT])


def _add(total: _Sum, terms: _Sum, factor: Fraction | int) -> _Sum:
    """Add `factor` times `terms` to `total`, in place."""
    for name, weight in terms.items():
        total[name] = new = total.get(name, 0) + factor * weight
        if max(abs(new.numerator), new.denominator).bit_length() > _MOST_BITS:
            raise ArithmeticError("its numbers multiply out to thousands of digits. Rescale or round them.")
    return total


def decimal(number: float) -> Fraction:
    """Return the decimal that the user wrote: 1/10 for 0.1, not the nearest binary fraction."""
    return Fraction(repr(float(number)))
