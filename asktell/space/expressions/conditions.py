"""When a parameter is active, as in "kind == 'timed' and lanes < 3".

any  = all ("or" all)*
all  = test ("and" test)*
test = "not"* ("(" any ")" | name | name ["not"] "in" list | side (("==" | "!=" | "<" | "<=" | ">" | ">=") side)+)
side = sum | 'text' | True | False | None

A test of a parameter that is itself inactive fails, even under `not`. So a nested parameter goes with its parent.
"""

from __future__ import annotations

import graphlib
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from asktell import limits
from asktell.arrays import Bools
from asktell.errors import AskTellError, brief, listed, suggest
from asktell.space.cube import on_step
from asktell.space.expressions.syntax import Parser
from asktell.space.expressions.tree import Expression, Values, evaluate, names_in
from asktell.space.parameters import Choice, Listed, Ordinal, OutsideError, Parameter, Value

_SIGNS: dict[str, Callable[[Any, Any], Any]] = {
    "==": operator.eq,
    "!=": lambda left, right: (left < right) | (left > right),  # false for NaN, as the others are
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_OPPOSITE = {"==": "!=", "!=": "==", "<": ">=", "<=": ">", ">": "<=", ">=": "<"}
_MIRRORED = {"==": "==", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
_WORDS: dict[str, Value] = {"True": True, "true": True, "False": False, "false": False, "None": None}
_QUOTED = r"'[^']*'|\"[^\"]*\""
_MEANT = {"=": "==", "<>": "!=", "≠": "!=", "&": "and", "|": "or", "!": "not", "is": "==", "AND": "and", "OR": "or"}


@dataclass(frozen=True)
class Among:
    """A parameter has one of some values, or none of them."""

    name: str
    numbers: tuple[float, ...]  # as a row holds them
    wanted: bool = True

    def holds(self, values: Values) -> Bools:
        column = values[self.name]
        return np.asarray(((column[..., None] == self.numbers).any(axis=-1) == self.wanted) & ~np.isnan(column))


@dataclass(frozen=True)
class Compared:
    left: Expression
    sign: str
    right: Expression

    def holds(self, values: Values) -> Bools:
        return np.asarray(_SIGNS[self.sign](evaluate(self.left, values), evaluate(self.right, values)))


@dataclass(frozen=True)
class Joined:
    tests: tuple[Test, ...]
    needs_all: bool

    def holds(self, values: Values) -> Bools:
        each = [test.holds(values) for test in self.tests]
        return np.asarray((np.logical_and if self.needs_all else np.logical_or).reduce(each))


Test = Among | Compared | Joined


@dataclass(frozen=True)
class Condition:
    test: Test
    parents: tuple[str, ...]


@dataclass(frozen=True)
class _Literal:
    value: Value


def parse_conditions(
    parameters: Mapping[str, Parameter], recorded: Mapping[str, Parameter] | None = None
) -> dict[str, Condition]:
    """Parse the condition of each parameter that has one, with parents first. `recorded` is as in `Space`."""
    found = {}
    for name, parameter in parameters.items():
        if parameter.when is not None:
            try:
                found[name] = _ConditionParser(parameter.when, parameters, recorded or parameters).condition()
            except AskTellError as error:
                raise AskTellError(f"The parameter {name!r}: {error}") from None
    try:
        order = list(graphlib.TopologicalSorter({name: each.parents for name, each in found.items()}).static_order())
    except graphlib.CycleError as error:
        cycle = " needs ".join(map(brief, reversed(error.args[1][:12])))
        raise AskTellError(f"The conditions form a cycle: {cycle}. Take one of them out.") from None
    return {name: found[name] for name in order if name in found}


class _ConditionParser(Parser):
    subject = "condition"
    form = "Write it as in \"kind == 'timed' and lanes < 3\"."
    literals = (_QUOTED,)

    def __init__(self, text: str, parameters: Mapping[str, Parameter], recorded: Mapping[str, Parameter]) -> None:
        super().__init__(text, parameters)
        self.parameters = parameters
        self.recorded = recorded
        self.parents: dict[str, None] = {}

    def mistake(self, token: str) -> str | None:
        if token in _MEANT:
            return f"{token!r} is not understood. Write {_MEANT[token]!r} in its place."
        if token in "'\"‘’“”":
            return "a quote is not closed, or is not straight. Write a text as in 'timed'."
        return None if token in (*_SIGNS, "and", "or", "[", "]", ",", "{", "}") else super().mistake(token)

    def unknown(self, name: str) -> str:
        if any(name in parameter.choices for parameter in self.parameters.values() if isinstance(parameter, Listed)):
            return f'there is no parameter {brief(name)}. Put quotes around a choice, as in "kind == {name!r}".'
        return super().unknown(name)

    def condition(self) -> Condition:
        if not self.tokens:
            raise self.error("it is empty. Remove it.")
        if len(self.tokens) > limits.OPERATIONS:
            raise self.error(f"it has more than {limits.OPERATIONS:,} names, numbers and signs. Simplify it.")
        test = self.any(0, negated=False)
        if self.tokens:
            raise self.leftover()
        return Condition(test, tuple(self.parents))

    # Negations are pushed down to the single tests, by De Morgan's laws.

    def any(self, depth: int, negated: bool) -> Test:
        tests = [self.all(depth, negated)]
        while self.take("or"):
            tests.append(self.all(depth, negated))
        return _joined(tests, needs_all=negated)

    def all(self, depth: int, negated: bool) -> Test:
        tests = [self.test(depth, negated)]
        while self.take("and"):
            tests.append(self.test(depth, negated))
        return _joined(tests, needs_all=not negated)

    def test(self, depth: int, negated: bool) -> Test:
        while self.take("not"):
            negated = not negated
        if self.sees("(") and self.is_group():
            self.tokens.pop()
            inner = self.any(self.deeper(depth), negated)
            self.close()
            return inner
        left = self.side(depth)
        if self.sees("in") or self.tokens[-2:] == ["in", "not"]:
            return self.membership(left, depth, wanted=negated == bool(self.take("not")))
        tests = []
        while sign := self.take(*_SIGNS):
            right = self.side(depth)
            tests.append(self.comparison(left, _OPPOSITE[sign] if negated else sign, right))
            left = right
        return _joined(tests, needs_all=not negated) if tests else self.flag(left, wanted=not negated)

    def is_group(self) -> bool:
        """Tell whether the parenthesis that opens here holds tests, and is not the start of a sum."""
        depth = 0
        for place in reversed(range(len(self.tokens))):
            depth += (self.tokens[place] == "(") - (self.tokens[place] == ")")
            if not depth:
                return not place or self.tokens[place - 1] in (")", "and", "or")
        return True

    def side(self, depth: int) -> Expression | _Literal:
        token = self.tokens[-1] if self.tokens else ""
        if re.fullmatch(_QUOTED, token):
            return _Literal(self.tokens.pop()[1:-1])
        if token in _WORDS and token not in self.parameters:
            return _Literal(_WORDS[self.tokens.pop()])
        found = self.sum(depth)
        if names := names_in(found):
            self.parents |= dict.fromkeys(names)
            return found
        return _Literal(float(evaluate(found, {})))

    def flag(self, name: Expression | _Literal, wanted: bool) -> Test:
        if self.tokens and not self.sees(")", "and", "or"):
            raise self.leftover()
        parameter = self.parameters[name] if isinstance(name, str) else None
        if not (isinstance(name, str) and isinstance(parameter, Listed) and {*map(type, parameter.choices)} == {bool}):
            raise self.error(f"only a choice of True and False can stand alone. {self.form}")
        return Among(name, self.numbers(name, [True]), wanted)

    def membership(self, name: Expression | _Literal, depth: int, wanted: bool) -> Test:
        self.take("in")
        if not isinstance(name, str) or not (opening := self.take("[", "(", "{")):
            raise self.error("'in' stands between a parameter and a list, as in \"kind in ['timed', 'smart']\".")
        closing = {"[": "]", "(": ")", "{": "}"}[opening]
        values: list[Value] = []
        while not (values and self.sees(closing)):
            if not isinstance(item := self.side(depth), _Literal):
                raise self.error("a list holds values, and no parameters. Join comparisons with 'or'.")
            values.append(item.value)
            if not self.take(","):
                break
        self.close(closing)
        return Among(name, self.numbers(name, values), wanted)

    def comparison(self, left: Expression | _Literal, sign: str, right: Expression | _Literal) -> Test:
        if isinstance(left, _Literal):
            left, sign, right = right, _MIRRORED[sign], left
        if isinstance(left, _Literal):
            raise self.error("it compares two values. Name a parameter, without quotes.")
        if isinstance(left, str) and isinstance(right, _Literal):
            if sign in ("==", "!="):
                return Among(left, self.numbers(left, [right.value]), sign == "==")
            if isinstance(parameter := self.parameters[left], Listed) and parameter.has_indices:
                return self.ordered(left, parameter, sign, right.value)
        for name in names_in(left, *([] if isinstance(right, _Literal) else [right])):
            if self.parameters[name].has_indices:
                raise self.error(f"{name!r} is a choice or label, so compare it with its values alone. {self.form}")
        return Compared(left, sign, self.number(right.value) if isinstance(right, _Literal) else right)

    def ordered(self, name: str, parameter: Listed, sign: str, value: Value) -> Test:
        """Labels of an ordinal compare by their places, and choices that are numbers as numbers."""
        if isinstance(parameter, Ordinal):
            found = self.numbers(name, [value])
            return Compared(name, sign, found[0]) if found else Among(name, ())
        if not parameter.is_numeric:
            raise self.error(f"the choice {name!r} has no order. Use == or in, or make it an Ordinal.")
        limit = self.number(value)
        return Among(name, tuple(float(i) for i, each in enumerate(parameter.choices) if _SIGNS[sign](each, limit)))

    def number(self, value: Value) -> float:
        if not isinstance(value, float) or np.isnan(value):
            raise self.error(f"{brief(value)} stands where a number should.")
        return value

    def numbers(self, name: str, values: list[Value]) -> tuple[float, ...]:
        """Encode the values. Only a fixed parameter may lack one of them, so that fixing it needs no other edit."""
        parameter = self.parameters[name]
        found = []
        if not parameter.levels:
            raise self.error(f"{name!r} takes any number, and so almost never equals one. Use <, or give it a step.")
        for value in values:
            try:
                found.append(on_step(parameter, self.recorded[name].encode(value, name)))
            except AskTellError as error:
                if parameter.levels > 1:
                    raise self.error(_never(name, parameter, value, error)) from None
                if isinstance(error, OutsideError):  # earlier trials may have it
                    found.append(self.number(value))
        return tuple(found)


def _never(name: str, parameter: Parameter, value: Value, error: AskTellError) -> str:
    if not isinstance(parameter, Choice | Ordinal):
        return str(error)
    labels = [choice for choice in parameter.choices if isinstance(choice, str)]
    is_misspelt = isinstance(value, str) and len(labels) == parameter.levels
    shown = int(value) if isinstance(value, float) and value.is_integer() else value
    fix = suggest(value, labels) if is_misspelt else f"Use one of {listed(parameter.choices)}."
    return f"{name!r} is never {brief(shown)}. {fix}"


def _joined(tests: list[Test], needs_all: bool) -> Test:
    return tests[0] if len(tests) == 1 else Joined(tuple(tests), needs_all)
