"""Constraints such as "a * b <= 32", and the linear requirements on outputs.

constraint = sum (("<=" | ">=" | "==") sum)+
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from asktell.arrays import Floats
from asktell.errors import AskTellError, brief
from asktell.space.expressions.linear import Relation, relation_of
from asktell.space.expressions.syntax import Parser
from asktell.space.expressions.totals import Remainder
from asktell.space.expressions.tree import Chain, Expression, Values, evaluate, names_in, parts, radicands, terms


@dataclass(frozen=True)
class Comparison:
    """One link of a constraint's text: smaller ≤ larger, or smaller = larger."""

    text: str
    smaller: Expression
    larger: Expression
    equality: bool = False
    linear: Relation | None = None

    @cached_property
    def names(self) -> tuple[str, ...]:
        return names_in(self.smaller, self.larger)

    @property
    def operations(self) -> int:
        return sum(1 for _ in parts(self._difference))

    def difference(self, values: Values) -> Floats:
        """Return smaller - larger, or NaN where that is undefined."""
        return evaluate(self._difference, values)

    def remainder(self, values: Values) -> Remainder:
        """Return what is left of the comparison where some parameters are inactive, and so NaN."""
        return Remainder(self.smaller, self.larger, values)

    def magnitude(self, values: Values) -> Floats:
        """Return the size of the largest term, which sets the rounding error. An inactive parameter counts as 0."""
        values = {name: np.nan_to_num(values[name]) for name in self.names}
        sizes = (np.abs(evaluate(term, values)) for term in (*terms(self.smaller), *terms(self.larger)))
        return np.asarray(np.fmax.reduce(np.broadcast_arrays(*sizes)))

    def domain(self) -> list[Comparison]:
        """List what must hold for its roots and logarithms to be defined."""
        return [Comparison(self.text, 0.0, part) for part in dict.fromkeys(radicands(self._difference))]

    @cached_property
    def _difference(self) -> Expression:
        return Chain(("-",), (self.smaller, self.larger))


def parse_constraint(text: str, names: Collection[str]) -> list[Comparison]:
    return _ConstraintParser(_checked(text), names).comparisons()


def parse_relations(text: str, names: Collection[str] | None = None) -> list[Relation]:
    """Parse a text that must be linear. Without `names`, any word is a name."""
    found = _LinearParser(_checked(text), names).comparisons()
    return [comparison.linear for comparison in found if comparison.linear is not None]


def _checked(text: str) -> str:
    if not isinstance(text, str):
        raise AskTellError(f"A constraint is text, such as 'x + 2*y <= 10', not {brief(text)}.")
    return text


class _ConstraintParser(Parser):
    subject = "constraint"
    form = "Write it as in 'x + 2*y <= 10' or 'sqrt(x**2 + y**2) >= 3'."

    def comparisons(self) -> list[Comparison]:
        if not self.tokens:
            raise self.error("it is empty. Remove it.")
        links = []
        left = self.sum(0)
        while sign := self.take("<=", ">=", "=="):
            right = self.sum(0)
            links.append((right, left, False) if sign == ">=" else (left, right, sign == "=="))
            left = right
        if self.tokens:
            raise self.leftover()
        if not links:
            raise self.error("compare two sides with <=, >= or ==.")
        return [self.comparison(*link) for link in links]

    def comparison(self, smaller: Expression, larger: Expression, equality: bool) -> Comparison:
        try:
            linear = relation_of(self.text, smaller, larger, equality)
        except ArithmeticError as error:
            raise self.error(str(error)) from None
        if linear is None:
            self.check_nonlinear(equality)
        return Comparison(self.text, smaller, larger, equality, linear)

    def check_nonlinear(self, equality: bool) -> None:
        if equality:
            raise self.error(
                "it is a nonlinear equality, which rounding lets almost no point meet. Solve it for one parameter, and "
                "compute that one in your simulator; or allow a band with inequalities, as in '31.9 <= a*b <= 32.1'."
            )


class _LinearParser(_ConstraintParser):
    form = "Write a linear form, such as 'x + 2*y <= 10'."

    def mistake(self, token: str) -> str | None:
        if token == "or":
            return "alternatives are not linear. Keep one of them, or run a study for each."
        return f"a power is not linear. {self.form}" if token in ("**", "^", "²", "³") else super().mistake(token)

    def function(self, name: str, depth: int) -> Expression:
        raise self.error(f"it calls {brief(name)}, and functions are not supported. {self.form}")

    def call(self, function: str, operands: tuple[Expression, ...]) -> Expression:
        raise self.error(f"a power is not linear. {self.form}")

    def check_nonlinear(self, equality: bool) -> None:
        raise self.error("it is not linear. Multiply and divide by numbers only.")
