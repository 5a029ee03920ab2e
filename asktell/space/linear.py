"""Parse linear relations such as "reorder + 50*servers <= 1500". The text is never evaluated.

relation = sum (("<=" | ">=" | "==") sum)+
sum      = product (("+" | "-") product)*
product  = factor (("*" | "/") factor)*
factor   = ("+" | "-")* (number | name | "(" sum ")")
"""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from fractions import Fraction

from asktell import limits
from asktell.errors import AskTellError, brief, suggest

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_WORD = r"[^\W\d][\w.]*"
_SPELLINGS = {"≤": "<=", "≥": ">=", "\N{MINUS SIGN}": "-"}
_CONSTANT = ""  # the key of a sum's constant term; no name is empty

_Sum = dict[str, Fraction]


@dataclass(frozen=True)
class Relation:
    """Σ weights[name] · name ≤ bound, or = bound. Fractions keep 0.1 + 0.2 equal to 0.3."""

    text: str
    weights: dict[str, Fraction]
    bound: Fraction
    equality: bool


def parse_relations(text: str, names: Collection[str] | None = None) -> list[Relation]:
    """One relation for each comparison in `text`. Without `names`, any word is a name."""
    if not isinstance(text, str):
        raise AskTellError(f"A constraint is text, such as 'x + 2*y <= 10', not {brief(text)}.")
    return _Parser(text, names).relations()


class _Parser:
    def __init__(self, text: str, names: Collection[str] | None) -> None:
        self.text, self.names = text, names
        # Names with spaces or signs in them are matched whole, the longest first.
        odd = [name for name in names or () if name in text and not re.fullmatch(f"{_WORD}|{_NUMBER}", name)]
        patterns = [re.escape(name) + r"(?!\w)" for name in sorted(odd, key=len, reverse=True)]
        found = re.findall("|".join([*patterns, _NUMBER, _WORD, r"[<>=!]=|\*\*|\S"]), text)
        self.tokens = [_SPELLINGS.get(token, token) for token in reversed(found)]

    def error(self, cause: str) -> AskTellError:
        return AskTellError(f"Cannot read the constraint {brief(self.text)}: {cause}")

    def take(self, *wanted: str) -> str | None:
        return self.tokens.pop() if self.tokens and self.tokens[-1] in wanted else None

    def relations(self) -> list[Relation]:
        found, left = [], self.sum(0)
        while sign := self.take("<=", ">=", "=="):
            right = self.sum(0)
            found.append(self.relation(_add(right, left, -1) if sign == ">=" else _add(left, right, -1), sign == "=="))
            left = right
        if self.take("<", ">", "=", "!=") or not (found or self.tokens):
            raise self.error("compare two sides with <=, >= or ==.")
        if self.tokens:
            raise self.error(f"{self.tokens[-1]!r} is out of place. Write a linear form, such as 'x + 2*y <= 10'.")
        return found

    def relation(self, difference: _Sum, equality: bool) -> Relation:
        if any(abs(weight) > 1e300 for weight in difference.values()):
            raise self.error("a number is too large. Rescale it.")
        bound = -difference.pop(_CONSTANT, Fraction(0))
        weights = {name: weight for name, weight in difference.items() if weight}
        if not weights:
            raise self.error("it depends on no name. Remove it.")
        return Relation(self.text, weights, bound, equality)

    def sum(self, depth: int) -> _Sum:
        total = self.product(depth)
        while sign := self.take("+", "-"):
            total = _add(total, self.product(depth), -1 if sign == "-" else 1)
        return total

    def product(self, depth: int) -> _Sum:
        left = self.factor(depth)
        while sign := self.take("*", "/"):
            right = self.factor(depth)
            if sign == "*" and set(left) == {_CONSTANT}:
                left, right = right, left
            if set(right) != {_CONSTANT}:
                raise self.error("it is not linear. Multiply and divide by numbers only.")
            if sign == "/" and not right[_CONSTANT]:
                raise self.error("it divides by zero.")
            left = _add({}, left, right[_CONSTANT] if sign == "*" else 1 / right[_CONSTANT])
        return left

    def factor(self, depth: int) -> _Sum:
        sign = 1
        while mark := self.take("+", "-"):
            sign *= -1 if mark == "-" else 1
        if self.take("("):
            if depth >= limits.CONSTRAINT_NESTING:
                raise self.error(f"parentheses nest more than {limits.CONSTRAINT_NESTING} deep. Multiply them out.")
            inner = self.sum(depth + 1)
            if not self.take(")"):
                raise self.error("a ')' is missing.")
            return _add({}, inner, sign)
        if not self.tokens:
            raise self.error("it ends where a name or number should follow.")
        token = self.tokens.pop()
        if re.fullmatch(_NUMBER, token):
            if math.isinf(float(token)):
                raise self.error(f"{brief(token)} is too large. Rescale it.")
            return {_CONSTANT: sign * decimal(float(token))}
        is_word = re.fullmatch(_WORD, token)
        if is_word if self.names is None else token in self.names:
            return {token: Fraction(sign)}
        if is_word and self.names:
            raise self.error(f"there is no parameter {token!r}. {suggest(token, self.names)}")
        raise self.error(f"{token!r} stands where a name or number should.")


def decimal(number: float) -> Fraction:
    """The decimal that the user wrote: 1/10 for 0.1, not the nearest binary fraction."""
    return Fraction(repr(float(number)))


def _add(left: _Sum, right: _Sum, factor: Fraction | int) -> _Sum:
    return left | {name: left.get(name, 0) + factor * weight for name, weight in right.items()}
