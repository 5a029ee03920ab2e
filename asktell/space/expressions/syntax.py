"""The parser of arithmetic, with Python's precedence.

sum     = product (("+" | "-") product)*
product = factor (("*" | "/") factor)*
factor  = ("+" | "-")* atom ["**" factor]
atom    = number | name | "pi" | function "(" sum ("," sum)* ")" | "(" sum ")"
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection
from typing import ClassVar

from asktell import limits
from asktell.errors import AskTellError, brief, listed, suggest
from asktell.space.expressions.mistakes import known_mistake
from asktell.space.expressions.tree import FUNCTIONS, Call, Chain, Expression, evaluate, names_in

NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
WORD = r"[^\W\d][\w.]*"
_PLAIN = re.compile(f"{WORD}|{NUMBER}")
_SPELLINGS = {"≤": "<=", "≥": ">=", "\N{MINUS SIGN}": "-"}


class Parser:
    """Parses one text into an expression. Without `names`, any word is a name."""

    subject: ClassVar[str]  # what the text is, for messages
    form: str  # the sentence that shows a right one
    literals: ClassVar[tuple[str, ...]] = ()  # patterns of further tokens

    def __init__(self, text: str, names: Collection[str] | None) -> None:
        self.text = text
        self.names = names
        # Names with spaces or signs in them are matched whole, the longest first.
        odd = [name for name in names or () if name in text and not _PLAIN.fullmatch(name)]
        patterns = [re.escape(name) + r"(?!\w)" for name in sorted(odd, key=len, reverse=True)]
        found = re.findall("|".join([*self.literals, *patterns, NUMBER, WORD, r"[<>=!]=|=[<>]|<>|\*\*|\S"]), text)
        self.tokens = [_SPELLINGS.get(token, token) for token in reversed(found)]  # the next one is the last

    def error(self, cause: str) -> AskTellError:
        return AskTellError(f"Cannot read the {self.subject} {brief(self.text)}: {cause}")

    def mistake(self, token: str) -> str | None:
        return known_mistake(token)

    def leftover(self) -> AskTellError:
        """Return the error that says why the next token cannot follow a whole term."""
        token = self.tokens[-1]
        if token == ")":
            return self.error("a '(' is missing.")
        cause = f"{brief(token)} is out of place. {self.form}"
        if token == "(" or _PLAIN.fullmatch(token):
            cause = f"no sign stands before {brief(token)}. Leave out units, and spaces within numbers. {self.form}"
            if self.names is None:
                cause += " An output can be named only if its name is one word."
        return self.error(self.mistake(token) or cause)

    def sees(self, *wanted: str) -> bool:
        return bool(self.tokens) and self.tokens[-1] in wanted

    def take(self, *wanted: str) -> str | None:
        return self.tokens.pop() if self.sees(*wanted) else None

    def close(self, bracket: str = ")") -> None:
        if not self.take(bracket):
            raise self.leftover() if bracket in self.tokens else self.error(f"a {bracket!r} is missing.")

    def deeper(self, depth: int) -> int:
        if depth >= limits.CONSTRAINT_NESTING:
            raise self.error(f"parentheses and powers nest more than {limits.CONSTRAINT_NESTING} deep. Simplify it.")
        return depth + 1

    def sum(self, depth: int) -> Expression:
        return self.chain(self.product, ("+", "-"), depth)

    def product(self, depth: int) -> Expression:
        return self.chain(self.factor, ("*", "/"), depth)

    def chain(self, operand: Callable[[int], Expression], wanted: tuple[str, ...], depth: int) -> Expression:
        signs = []
        operands = [operand(depth)]
        while sign := self.take(*wanted):
            signs.append(sign)
            operands.append(operand(depth))
        return Chain(tuple(signs), tuple(operands)) if signs else operands[0]

    def factor(self, depth: int) -> Expression:
        negative = False
        while sign := self.take("+", "-"):
            negative ^= sign == "-"
        found = self.atom(depth)
        if self.take("**"):
            found = self.call("**", (found, self.factor(self.deeper(depth))))
        if not negative:
            return found
        return -found if isinstance(found, float) else Call("-", (found,))

    def atom(self, depth: int) -> Expression:
        if self.take("("):
            inner = self.sum(self.deeper(depth))
            self.close()
            return inner
        if not self.tokens:
            raise self.error("it ends where a name or number should follow.")
        token = self.tokens.pop()
        if re.fullmatch(NUMBER, token):
            if math.isinf(float(token)):
                raise self.error(f"{brief(token)} is too large. Rescale it.")
            return float(token)
        is_known = token in (self.names or ())
        if not is_known and not re.fullmatch(WORD, token):
            raise self.error(self.mistake(token) or f"{brief(token)} stands where a name or number should.")
        if (token in FUNCTIONS or not is_known) and self.take("("):
            return self.function(token, self.deeper(depth))
        if is_known or self.names is None:
            return token
        if token in ("pi", "π"):
            return math.pi
        ending = token[-1] if token[:-1] in self.names else token  # x² is one word to `re`
        raise self.error(self.mistake(ending) or self.unknown(token))

    def unknown(self, name: str) -> str:
        return f"there is no parameter {brief(name)}. {suggest(name, self.names or ())}"

    def function(self, name: str, depth: int) -> Expression:
        if name not in FUNCTIONS:
            meant = name.casefold().rpartition(".")[2].replace("ln", "log")  # as in np.sqrt, or Fortran's EXP
            fix = f"Write {meant!r}." if meant in FUNCTIONS else f"Use one of {listed(FUNCTIONS)}."
            raise self.error(f"it calls {brief(name)}, which is no function here. {fix}")
        operands = [self.sum(depth)]
        while self.take(","):
            operands.append(self.sum(depth))
        self.close()
        if name != "sum" and (len(operands) > 1) != (name in ("min", "max")):
            wanted = "one argument" if len(operands) > 1 else "two or more arguments"
            raise self.error(f"{name} takes {wanted}, not {len(operands)}.")
        return self.call(name, tuple(operands))

    def call(self, function: str, operands: tuple[Expression, ...]) -> Expression:
        """Build a call. One without names is computed, so that sqrt(2)*x is linear and 9**9**9 is refused at once."""
        found = Call(function, operands)
        if names_in(found):
            return found
        if math.isnan(value := float(evaluate(found, {}))):
            what = "a power" if function == "**" else f"the {function}"
            raise self.error(f"{what} of its numbers is undefined, or larger than 1e308. Correct or rescale them.")
        return value
