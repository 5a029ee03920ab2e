"""The four kinds of parameter. Each maps its values to and from the float in a row of the table."""

from __future__ import annotations

import bisect
import contextlib
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence, Set
from decimal import Decimal
from functools import cached_property
from typing import Any, ClassVar

import msgspec
import numpy as np
from msgspec.structs import force_setattr

from asktell import limits
from asktell.errors import AskTellError, brief, listed, suggest

Value = bool | int | float | str | None
Params = dict[str, Any]  # the values are `Value`s, but callers know their own types better than a union does

_STEP_TOLERANCE = 1e-6  # in steps
# How far rounding can carry a value past a bound, as a share of the bound: spreadsheets keep 15 digits, and many
# simulators compute in single precision.
_DOUBLE_ROUNDING = 1e-14
_SINGLE_ROUNDING = 2**-23
# And as a share of the range: 0.3 - 3 * 0.1 lies below a bound of 0, but a narrow range must not grow noticeably.
_LEAST_SLACK = 1e-12
_MOST_SLACK = 1e-6
_LEAST_GAP = 1e-13  # between an ordinal's numbers, as a share of their span; the unit cube could not tell less apart


class OutsideError(AskTellError):
    """A valid number that is past a bound, between two steps, or against a constraint."""


def finite_number(value: object, what: str) -> float:
    """Convert `value` to a float, refusing text, booleans, NaN and infinities."""
    plain = value.item() if isinstance(value, np.ndarray) and not value.ndim else value
    if isinstance(plain, numbers.Real | Decimal) and not isinstance(plain, bool):
        with contextlib.suppress(OverflowError, ValueError):
            if math.isfinite(number := float(plain)):
                return number
    raise AskTellError(f"{what} must be a finite number, not {brief(value)}.")


def whole_number(value: object, what: str, least: int = -limits.EXACT_INTEGER) -> int:
    """Convert `value` to an int. 3.0 passes, because spreadsheets and JSON tools write integers so."""
    number = finite_number(value, what)
    if not number.is_integer() or not least <= number <= limits.EXACT_INTEGER:
        start = "-(2**53 - 1)" if least == -limits.EXACT_INTEGER else least
        raise AskTellError(f"{what} must be a whole number from {start} to 2**53 - 1, not {brief(value)}.")
    return int(number)


def storable_text(value: object, what: str) -> str:
    """Convert `value` to a str, refusing the lone surrogates of undecodable bytes, which JSON cannot hold."""
    if isinstance(value, str):
        with contextlib.suppress(UnicodeError):
            return value.encode().decode()
    raise AskTellError(f"{what} must be valid Unicode text, not {brief(value)}.")


class _NamesKeywords(msgspec.StructMeta):
    def __call__(cls, *arguments: Any, **keywords: Any) -> Any:
        for name in keywords:
            if name not in cls.__struct_fields__:
                raise AskTellError(f"{cls.__name__} has no keyword {name!r}. {suggest(name, cls.__struct_fields__)}")
        return super().__call__(*arguments, **keywords)


class Written(
    msgspec.Struct, metaclass=_NamesKeywords, frozen=True, forbid_unknown_fields=True, repr_omit_defaults=True
):
    """A record that users write by hand. A misspelt keyword is refused with the nearest one."""


class _Domain(Written, frozen=True, tag_field="type"):
    pass


class Real(_Domain, frozen=True, tag="real"):
    """A number from `low` to `high`: any, evenly spread in its logarithm (`log`), or `low` plus whole steps.

    Args:
        low, high: the bounds, both included. Equal ones fix the parameter.
        log: search on a log scale, which needs `low` above 0 and no `step`.
        step: take only `low` plus whole multiples of it.
        when: a condition on other parameters, such as "kind == 'timed'". Where it fails, this one is absent.
        periodic: `high` is the same as `low`, as 360° is 0°.

    Raises:
        AskTellError: a bound is not finite, `low` is above `high`, or `log` or `step` does not fit the range.
    """

    low: float
    high: float
    log: bool = False
    step: float | None = None
    when: str | None = None
    periodic: bool = False

    has_indices: ClassVar[bool] = False

    def __post_init__(self) -> None:
        force_setattr(self, "low", finite_number(self.low, "low"))
        force_setattr(self, "high", finite_number(self.high, "high"))
        if self.step is not None:
            force_setattr(self, "step", finite_number(self.step, "step"))
        _check_range(self, stepped=self.step is not None)

    @property
    def levels(self) -> int:
        """How many values there are; 0 for a continuum."""
        if self.step is None:
            return int(self.low == self.high)
        return math.floor((self.high - self.low) / self.step + _STEP_TOLERANCE) + (not self.period)

    @property
    def period(self) -> float:
        """The length of one period, or 0 if the parameter is not periodic."""
        return self.high - self.low if self.periodic else 0.0

    def encode(self, value: object, what: str) -> float:
        return _checked_in_range(self, finite_number(value, what), what)

    def decode(self, number: float) -> Value:
        return number


class Integer(_Domain, frozen=True, tag="integer"):
    """A whole number from `low` to `high`, both included.

    Args:
        low, high: the bounds, both included. Equal ones fix the parameter.
        log: search on a log scale, which needs `low` above 0 and a `step` of 1.
        step: take only `low` plus whole multiples of it.
        when: a condition on other parameters. Where it fails, this one is absent.
        periodic: `low` follows the highest value, as hour 0 follows hour 23.

    Raises:
        AskTellError: a number is not whole, `low` is above `high`, or `log` or `step` does not fit the range.
    """

    low: int
    high: int
    log: bool = False
    step: int = 1
    when: str | None = None
    periodic: bool = False

    has_indices: ClassVar[bool] = False

    def __post_init__(self) -> None:
        for field in ("low", "high", "step"):
            force_setattr(self, field, whole_number(getattr(self, field), field))
        _check_range(self, stepped=self.step != 1)

    @property
    def levels(self) -> int:
        return (self.high - self.low) // self.step + 1

    @property
    def period(self) -> float:
        """The length of one period, or 0 if the parameter is not periodic."""
        return self.levels * self.step if self.periodic and self.levels > 1 else 0.0

    def encode(self, value: object, what: str) -> float:
        number = finite_number(value, what)
        if abs(number - round(number)) > _STEP_TOLERANCE:
            raise OutsideError(f"{what} must be a whole number, not {brief(value)}.")
        return _checked_in_range(self, float(whole_number(round(number), what)), what)

    def decode(self, number: float) -> Value:
        """Return an int, unless the result was kept at a value between two whole numbers."""
        return int(number) if number == int(number) else number


class Listed(_Domain, frozen=True, dict=True):
    """A parameter whose values are given one by one."""

    choices: Sequence[Value]
    when: str | None = None

    period: ClassVar[float] = 0.0

    def __post_init__(self) -> None:
        # A set's order changes from process to process, and with it the whole search.
        if isinstance(self.choices, str | bytes | Set | Mapping) or not isinstance(self.choices, Iterable):
            raise AskTellError(f"choices must be a list, such as ['fifo', 'lifo'], not {brief(self.choices)}.")
        choices = tuple(_plain_choice(choice) for choice in self.choices)
        if not 1 <= len(choices) <= limits.CHOICES:
            raise AskTellError(f"A choice takes 1 to {limits.CHOICES:,} values, not {len(choices):,}.")
        if len({_identity(choice) for choice in choices}) < len(choices):
            raise AskTellError(f"The choices {listed(choices)} hold a value twice. List each once.")
        force_setattr(self, "choices", choices)
        _check_condition(self)

    @property
    def levels(self) -> int:
        return len(self.choices)

    @cached_property
    def is_numeric(self) -> bool:
        return all(type(choice) in (int, float) for choice in self.choices)

    @property
    def has_indices(self) -> bool:
        """Whether arrays hold the place of a value in the list, as against the value."""
        return True

    def encode(self, value: object, what: str) -> float:
        wanted = _identity(value.item() if isinstance(value, np.generic) else value)
        for index, choice in enumerate(self.choices):
            if _identity(choice) == wanted:
                return float(index)
        raise AskTellError(f"{what} must be one of {listed(self.choices)}, not {brief(value)}.")

    def decode(self, number: float) -> Value:
        return self.choices[int(number)]


class Choice(Listed, frozen=True, tag="choice"):
    """One of several strings, numbers, booleans or None, in no order. Arrays hold its index.

    Args:
        choices: a list of the values.
        when: a condition on other parameters. Where it fails, this one is absent.

    Raises:
        AskTellError: the list is empty or too long, or holds a value twice or one of another type.
    """


class Ordinal(Listed, frozen=True, tag="ordinal"):
    """One of a catalogue in order, such as pipe sizes or grades.

    Numbers keep their distances, and may appear in constraints. Labels are evenly spaced, and arrays hold their index.

    Args:
        choices: a list of rising or falling numbers, or of labels from the least to the most.
        when: a condition on other parameters. Where it fails, this one is absent.
        log: the distances are those of the numbers' logarithms, as suits a series of resistors.

    Raises:
        AskTellError: the list is empty or too long, holds a value twice, or has its numbers out of order.

    >>> at.Space({"pipe": at.Ordinal([25, 40, 50, 80]), "grade": at.Ordinal(["low", "mid", "high"])}).dim
    2
    """

    log: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.log, bool):
            raise AskTellError(f"log must be true or false, not {brief(self.log)}.")
        if self.log and not (self.is_numeric and self.numbers[0] > 0):
            raise AskTellError(f"A log scale needs numbers above 0, unlike {listed(self.choices)}. Drop log.")
        if not self.is_numeric:
            return
        if self.choices not in (self.numbers, self.numbers[::-1]):
            raise AskTellError(
                f"The numbers {listed(self.choices)} are out of order. Sort them, or use a Choice if they have none."
            )
        places = np.log(self.numbers) if self.log else np.array(self.numbers, float)
        if (np.diff(places) < _LEAST_GAP * np.ptp(places)).any():
            raise AskTellError(
                f"Some of the numbers {listed(self.choices)} are too close together for a range so wide. "
                "Give log=True, or list them as texts, which are evenly spaced."
            )

    @cached_property
    def numbers(self) -> tuple[float, ...]:
        """The numbers that arrays hold for its values, in rising order."""
        return tuple(sorted(self.choices) if self.is_numeric else range(self.levels))  # type: ignore[arg-type]

    @property
    def has_indices(self) -> bool:
        return not self.is_numeric

    def encode(self, value: object, what: str) -> float:
        if self.has_indices:
            return super().encode(value, what)
        number = finite_number(value, what)
        entry = self._nearest(number)
        if abs(number - entry) > _SINGLE_ROUNDING * abs(entry):
            raise OutsideError(f"{what} must be one of {listed(self.choices)}, not {brief(value)}.")
        return float(entry)

    def decode(self, number: float) -> Value:
        """Return the entry as it was listed, 40 and not 40.0. A result that was kept between two keeps its number."""
        if self.has_indices:
            return super().decode(number)
        entry = self._nearest(number)
        return entry if entry == number else number

    def _nearest(self, number: float) -> float:
        place = bisect.bisect(self.numbers, number)
        return min(self.numbers[max(place - 1, 0) : place + 1], key=lambda entry: abs(entry - number))


Parameter = Real | Integer | Choice | Ordinal


def _check_condition(domain: Real | Integer | Listed) -> None:
    if domain.when is not None:
        force_setattr(domain, "when", storable_text(domain.when, "when, a condition such as \"kind == 'timed'\","))


def _check_range(domain: Real | Integer, stepped: bool) -> None:
    low = domain.low
    high = domain.high
    step = domain.step
    if low > high:
        raise AskTellError(f"low ({low}) is above high ({high}). Swap the bounds.")
    if math.isinf(high - low):
        raise AskTellError(f"The range from {low} to {high} is wider than a float can hold. Narrow it.")
    if not isinstance(domain.log, bool):
        raise AskTellError(f"log must be true or false, not {brief(domain.log)}. Give a step by name: step=...")
    if domain.log and low <= 0:
        raise AskTellError(f"A log scale needs low above 0, not {low}. Raise low, or drop log.")
    if domain.log and stepped:
        raise AskTellError("A parameter takes log or step, not both. Drop one.")
    if step is not None and (step <= 0 or (high - low) / step > limits.EXACT_INTEGER):
        raise AskTellError(f"step must be above 0 and give fewer than 2**53 values, not {step}.")
    if not isinstance(domain.periodic, bool):
        raise AskTellError(f"periodic must be true or false, not {brief(domain.periodic)}. The range is the period.")
    if domain.periodic and domain.log:
        raise AskTellError("A parameter takes log or periodic, not both. Drop one.")
    if (
        domain.period
        and step
        and (step > domain.period or abs(math.remainder(domain.period / step, 1)) > _STEP_TOLERANCE)
    ):
        raise AskTellError(f"The step {step} does not divide the period from {low} to {high}. Choose one that does.")
    _check_condition(domain)


def _checked_in_range(domain: Real | Integer, number: float, what: str) -> float:
    if domain.period and not domain.low <= number < domain.low + domain.period:
        number = domain.low + (number - domain.low) % domain.period
    slack = _STEP_TOLERANCE * (domain.step or 0)  # 0.1 * 3 is a hair above 0.3
    below, above = (max(slack, _rounding_error(domain, bound)) for bound in (domain.low, domain.high))
    if not domain.low - below <= number <= domain.high + above:
        raise OutsideError(
            f"{what} is {domain.decode(number)}, outside its bounds {domain.low} to {domain.high}. "
            "Correct the value, or widen the bounds."
        )
    if domain.step is not None and abs(math.remainder(number - domain.low, domain.step)) > slack:
        raise OutsideError(f"{what} is {number}, but must be {domain.low} plus a multiple of {domain.step}.")
    return number


def _rounding_error(domain: Real | Integer, bound: float) -> float:
    if isinstance(domain, Integer):
        return 0.0
    width = domain.high - domain.low
    single = min(_SINGLE_ROUNDING * abs(bound), _MOST_SLACK * width)
    return max(_DOUBLE_ROUNDING * abs(bound), single, 0.0 if domain.log else _LEAST_SLACK * width)


def _plain_choice(choice: object) -> Value:
    if isinstance(choice, np.generic):
        choice = choice.item()
    if isinstance(choice, float):
        return finite_number(choice, "A choice")
    if type(choice) is str:
        return storable_text(choice, "A choice")
    if type(choice) is int:
        return whole_number(choice, "An integer choice")
    if choice is None or isinstance(choice, bool):
        return choice
    raise AskTellError(
        f"A choice must be a string, number, boolean or None, so that JSON can hold it, not {brief(choice)}. "
        "Use a name, and look the object up in your simulator."
    )


def _identity(choice: object) -> tuple[bool, object]:
    """Return a key that tells choices apart. Python holds True equal to 1, but as choices they differ."""
    return isinstance(choice, bool), choice if isinstance(choice, Value) else object()
