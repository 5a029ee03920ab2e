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
from asktell.space.expressions.mistakes import LINEAR_FORM, known_mistake

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_WORD = r"[^\W\d][\w.]*"
_SPELLINGS = {"≤": "<=", "≥": ">=", "\N{MINUS SIGN}": "-"}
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
        found = re.findall("|".join([*patterns, _NUMBER, _WORD, r"[<>=!]=|=[<>]|<>|\*\*|\S"]), text)
        self.tokens = [_SPELLINGS.get(token, token) for token in reversed(found)]

    def error(self, cause: str) -> AskTellError:
        return AskTellError(f"Cannot read the constraint {brief(self.text)}: {cause}")

    def leftover(self) -> AskTellError:
        """Why the next token cannot follow a whole term."""
        token = self.tokens[-1]
        if token == ")":
            return self.error("a '(' is missing.")
        cause = f"{brief(token)} is out of place. {LINEAR_FORM}"
        if token == "(" or re.fullmatch(f"{_WORD}|{_NUMBER}", token):
            cause = f"no sign stands before {brief(token)}. Leave out units, and spaces within numbers. {LINEAR_FORM}"
            if self.names is None:
                cause += " An output can be named only if its name is one word."
        return self.error(known_mistake(token) or cause)

    def take(self, *wanted: str) -> str | None:
        return self.tokens.pop() if self.tokens and self.tokens[-1] in wanted else None

    def relations(self) -> list[Relation]:
        if not self.tokens:
            raise self.error("it is empty. Remove it.")
        found, left = [], self.sum(0)
        while sign := self.take("<=", ">=", "=="):
            right = self.sum(0)
            smaller, larger = (right, left) if sign == ">=" else (left, right)
            found.append(self.relation(self.add(smaller, larger, -1), sign == "=="))
            left = right
        if self.tokens:
            raise self.leftover()
        if not found:
            raise self.error("compare two sides with <=, >= or ==.")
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
            total = self.add(total, self.product(depth), -1 if sign == "-" else 1)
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
            left = self.add({}, left, right[_CONSTANT] if sign == "*" else 1 / right[_CONSTANT])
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
                raise self.leftover() if ")" in self.tokens else self.error("a ')' is missing.")
            return self.add({}, inner, sign)
        if not self.tokens:
            raise self.error("it ends where a name or number should follow.")
        token = self.tokens.pop()
        if re.fullmatch(_NUMBER, token):
            if math.isinf(float(token)):
                raise self.error(f"{brief(token)} is too large. Rescale it.")
            return {_CONSTANT: sign * decimal(float(token))}
        self.check_name(token)
        return {token: Fraction(sign)}

    def check_name(self, token: str) -> None:
        if token in (self.names or ()):
            return
        if not re.fullmatch(_WORD, token):
            raise self.error(known_mistake(token) or f"{brief(token)} stands where a name or number should.")
        if self.take("("):
            raise self.error(f"it calls {brief(token)}, and functions are not supported. {LINEAR_FORM}")
        if self.names is not None:
            ending = token[-1] if token[:-1] in self.names else token  # x² is one word to `re`
            unknown = f"there is no parameter {brief(token)}. {suggest(token, self.names)}"
            raise self.error(known_mistake(ending) or unknown)

    def add(self, left: _Sum, right: _Sum, factor: Fraction | int) -> _Sum:
        changed = {name: left.get(name, 0) + factor * weight for name, weight in right.items()}
        if any(max(abs(new.numerator), new.denominator).bit_length() > _MOST_BITS for new in changed.values()):
            raise self.error("its numbers multiply out to thousands of digits. Rescale or round them.")
        return left | changed


def decimal(number: float) -> Fraction:
    """The decimal that the user wrote: 1/10 for 0.1, not the nearest binary fraction."""
    return Fraction(repr(float(number)))
