"""The answer as users see it, in their own names, units and signs. A goal may subclass `Best` to add its own fields."""

from __future__ import annotations

from functools import cached_property
from typing import Any, Literal, Protocol, TypeVar

import msgspec

from asktell.errors import printable
from asktell.estimates import PROBABLY_FEASIBLE, Estimate, digits_to_tell_apart
from asktell.plumbing import display
from asktell.space import Params

Basis = Literal["model", "confirmed", "observed"]
BestT = TypeVar("BestT", bound="Best")


class Notice(msgspec.Struct, frozen=True):
    """Something that a reader of the answer should know.

    Args:
        kind: a fixed word, for programs to test.
        text: the cause and what to do about it, for people.
    """

    kind: str
    text: str

    def __str__(self) -> str:
        return self.text


class Baseline(msgspec.Struct, frozen=True):
    """Today's design, as its own runs show it.

    Args:
        params: the design.
        outputs: the mean of each output there, by name. It is empty until a run has succeeded.
        feasibility: the chance that `require` holds there.
        improvements: how much better the answer is, in each objective or in "χ²". Positive means better.
    """

    params: Params
    outputs: dict[str, Estimate] = {}
    feasibility: float | None = None
    improvements: dict[str, Estimate] = {}


class Details(Protocol):
    """What is known about a point beyond the fields of its answer. It may take a model for each output."""

    def outputs(self, best: Best, most: int | None) -> dict[str, Estimate]: ...

    def baseline(self, best: Best) -> Baseline | None: ...

    def improvement(self, best: Best) -> Estimate | None: ...


class Best(msgspec.Struct, frozen=True, kw_only=True, dict=True):
    """The answer x*, and the estimate μₙ(x*) of its true mean with a 95 % interval.

    `outputs`, `baseline` and `improvement` are computed when they are first read, from the results that there were
    when this answer was made. A row of the history has none of them.
    """

    params: Params
    mean: float
    stderr: float | None
    low: float | None
    high: float | None
    basis: Basis
    feasibility: float | None = None  # the chance that `require` holds; None without `require`
    notices: tuple[Notice, ...] = ()  # reasons for care, such as a model that has predicted poorly
    failure_chance: float | None = None  # that a run here fails: 0 while none has, and None in a row of the history

    @property
    def meets_requirements(self) -> bool:
        """False when no point is probably feasible, and this one is only the nearest."""
        return self.feasibility is None or self.feasibility >= PROBABLY_FEASIBLE

    @cached_property
    def outputs(self) -> dict[str, Estimate]:
        """The mean of each output here, by name."""
        return first_outputs(self, None)

    @cached_property
    def baseline(self) -> Baseline | None:
        """Today's design with its outputs, if the search has a `baseline`."""
        details = details_of(self)
        return None if details is None else details.baseline(self)

    @cached_property
    def improvement(self) -> Estimate | None:
        """How much better this is than the `baseline`, once that has a result. Positive means better.

        Several objectives give no one improvement: see `baseline.improvements`.
        """
        details = details_of(self)
        return None if details is None else details.improvement(self)

    @property
    def ranges(self) -> dict[str, tuple[Any, ...]]:
        """Only the answer of a fit has ranges."""
        return {}

    @property
    def confounded(self) -> tuple[tuple[str, ...], ...]:
        """Only the answer of a fit has confounded parameters."""
        return ()

    @property
    def fitted(self) -> dict[str, Any]:
        """Only the answer of a fit has fitted outputs."""
        return {}

    def _own_outputs(self) -> dict[str, Estimate]:
        """Return the outputs that the fields of a subclass hold."""
        return {}

    def _further_lines(self) -> list[str]:
        """Return what the fields of a subclass add to the repr."""
        return []

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy, as for another process, takes the estimates along, and not the results behind them."""
        computed = {name: getattr(self, name) for name in ("outputs", "baseline", "improvement")}
        return _rebuilt, (type(self), msgspec.structs.asdict(self), computed)

    def _repr_html_(self) -> str:
        return display.html_of(self)

    def __repr__(self) -> str:
        digits = digits_to_tell_apart(self.mean, self.stderr)
        parts = [f"mean {self.mean:.{digits}g}"]
        if self.low is not None and self.high is not None and self.low < self.high:
            parts.append(f"95% interval {self.low:.{digits}g} to {self.high:.{digits}g}")
        parts.append("equal reruns" if has_equal_reruns(self) else self.basis)
        if self.feasibility is not None:
            verdict = "" if self.meets_requirements else "no point probably meets the requirements; the nearest is "
            parts.append(f"{verdict}feasible with chance {self.feasibility:.0%}")
        if self.failure_chance:
            parts.append(f"a run fails with chance {self.failure_chance:.2g}")
        lines = [f"Best({', '.join(parts)}, at {self.params})"]
        if self.improvement is not None:
            lines.append(f"Improvement on the baseline: {self.improvement}")
        lines += self._further_lines()
        lines += [f"Note: {notice}" for notice in self.notices]
        return "\n".join(map(printable, lines))


class Ranked(Best, frozen=True, kw_only=True):
    """One of the leading points."""

    chance: float  # that it is the best of the leading points
    difference: Estimate  # its mean minus that of the first

    def __repr__(self) -> str:
        return f"Ranked({self.params}, mean={self.mean:.6g}, chance={self.chance:.2f}, difference={self.difference})"


def fields_of(best: Best) -> dict[str, Any]:
    """Return the fields that every answer has, from which one of another type can be made."""
    return {name: getattr(best, name) for name in Best.__struct_fields__}


def estimate_of(best: Best) -> Estimate:
    return Estimate(best.mean, best.stderr, best.low, best.high)


def with_details(best: BestT, details: Details | None) -> BestT:
    """The details are no field, so that an answer compares and converts as plain data."""
    vars(best)["_details"] = details
    return best


def details_of(best: Best) -> Details | None:
    return vars(best).get("_details")


def first_outputs(best: Best, most: int | None) -> dict[str, Estimate]:
    """Return the outputs that are sought and at most so many others, for a screen that has no room for all."""
    details = details_of(best)
    return vars(best).get("outputs", best._own_outputs()) if details is None else details.outputs(best, most)


def has_equal_reruns(best: Best) -> bool:
    """Such an answer has the basis "confirmed", which is wrong if the simulator ignores seeds. So no text says it."""
    return any(notice.kind == "equal-reruns" for notice in best.notices)


def _rebuilt(kind: type[BestT], fields: dict[str, Any], computed: dict[str, Any]) -> BestT:
    best = kind(**fields)
    vars(best).update(computed)
    return best
