"""What an optimizer reports, in the user's names, units and sign."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import msgspec

from asktell.api import Basis as Basis
from asktell.api import Deltas as Deltas
from asktell.api import Notice
from asktell.errors import printable
from asktell.estimates import PROBABLY_FEASIBLE, Estimate, digits_to_tell_apart
from asktell.goals import Fitted
from asktell.plumbing.display import html_of
from asktell.space import Params

if TYPE_CHECKING:
    from asktell.core.evidence import AtPoint

StopReason = Literal[
    "budget", "exhausted", "converged", "selected",
    "delta1", "delta2", "delta3", "delta4", "regret", "patience", "target", "seconds",
]  # fmt: skip
BestT = TypeVar("BestT", bound="Best")


class Best(msgspec.Struct, frozen=True, kw_only=True, dict=True):
    """The answer x*, and the estimate μₙ(x*) of its true mean with a 95 % interval."""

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
        """The mean of each output here, by name. A row of the history has none.

        They are computed when they are first read, from the results that there were when this answer was made.
        """
        return first_outputs(self, None)

    @cached_property
    def improvement(self) -> Estimate | None:
        """How much better this is than the `baseline`: positive means better. None until the baseline has a result."""
        return None if (evidence := evidence_of(self)) is None else evidence.improvement()

    @cached_property
    def ranges(self) -> dict[str, tuple[Any, ...]]:
        """With `fit`: for each parameter the `(low, high)` that the data allow at 95 %, or for a choice its values."""
        return {}

    @cached_property
    def confounded(self) -> tuple[tuple[str, ...], ...]:
        """With `fit`: the groups of parameters that the data cannot tell apart."""
        return ()

    @cached_property
    def fitted(self) -> dict[str, Fitted]:
        """With `fit`: each output's mean here, with its band and its residuals."""
        return {}

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy, as for another process, takes the estimates along, and not the results behind them."""
        names = "outputs", "improvement", "ranges", "confounded", "fitted"
        computed = {name: getattr(self, name) for name in names}
        return _rebuilt, (type(self), msgspec.structs.asdict(self), computed)

    def _repr_html_(self) -> str:
        return html_of(self)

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
        gain = [] if self.improvement is None else [f"Improvement on the baseline: {self.improvement}"]
        trade = [f"{name}: {self.outputs[name]}" for name in vars(self).get("_objectives", ())]
        ranges = [f"The data allow {name}: {_span(values)}" for name, values in self.ranges.items()]
        notes = [f"Note: {note}" for note in self.notices]
        lines = [f"Best({', '.join(parts)}, at {self.params})", *gain, *trade, *ranges, *notes]
        return "\n".join(map(printable, lines))


def with_evidence(best: BestT, evidence: AtPoint) -> BestT:
    """It is no field, so that an answer still compares, converts and is stored as plain data."""
    vars(best)["_evidence"] = evidence
    return best


def evidence_of(best: Best) -> AtPoint | None:
    """A row of the history has none, nor has a copy."""
    return vars(best).get("_evidence")


def _span(values: tuple[Any, ...]) -> str:
    if len(values) != 2 or not all(isinstance(value, float) for value in values):
        return ", ".join(map(repr, values))
    digits = digits_to_tell_apart(max(map(abs, values)), values[1] - values[0])
    return f"{values[0]:.{digits}g} to {values[1]:.{digits}g}"


def first_outputs(best: Best, most: int | None) -> dict[str, Estimate]:
    """The objectives and so many other outputs, for a screen that has no room for a thousand models."""
    return vars(best).get("outputs", {}) if (evidence := evidence_of(best)) is None else evidence.outputs(most)


def _rebuilt(kind: type[BestT], fields: dict[str, Any], computed: dict[str, Any]) -> BestT:
    vars(best := kind(**fields)).update(computed)
    return best


def has_equal_reruns(best: Best) -> bool:
    """Its basis is "confirmed", which is right without noise and wrong if seeds are ignored. So no text says that."""
    return any(notice.kind == "equal-reruns" for notice in best.notices)


class Ranked(Best, frozen=True, kw_only=True):
    """One of the leading points."""

    chance: float  # that it is the best of the leading points
    difference: Estimate  # its mean less that of the first

    def __repr__(self) -> str:
        return f"Ranked({self.params}, mean={self.mean:.6g}, chance={self.chance:.2f}, difference={self.difference})"


class FrontPoint(Best, frozen=True, kw_only=True):
    """A point of the Pareto front. `outputs` has every objective, and `mean` is that of the first."""

    knee: bool  # whether it is the answer of `best`

    def __repr__(self) -> str:
        means = (f"{name}={estimate.mean:.6g}" for name, estimate in first_outputs(self, 0).items())
        return printable(f"FrontPoint({self.params}, {', '.join([*means, *['knee'] * self.knee])})")


class Progress(Best, frozen=True, kw_only=True):
    """One row of the history: the answer after an iteration."""

    iteration: int  # 1, 2, 3, ...
    runs: int  # trials that were no longer pending
    deltas: Deltas | None = None
    measures: dict[str, float] = {}  # the algorithm's own: spread, step, temperature
    provisional: bool = False  # computed on request from results that no iteration has seen yet

    def __repr__(self) -> str:
        return f"Progress({', '.join(f'{name}={getattr(self, name)!r}' for name in self.__struct_fields__)})"


class Status(msgspec.Struct, frozen=True, kw_only=True):
    iteration: int
    complete: int
    pending: int
    failed: int
    deltas: Deltas | None
    stop_reason: StopReason | None
    regret: float | None = None  # a 95 % bound on how much better than x* the optimum is, in the objective's units
    why_no_regret: str | None = None  # where no such bound would hold, the kind of study, such as "without noise"
    confidence: float | None = None  # under `select`: that x* is within the tolerance of the best
