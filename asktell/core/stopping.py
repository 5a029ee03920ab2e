"""Rules that end a search before its budget does."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from msgspec.structs import asdict, force_setattr

from asktell.core.progress import Progress, StopReason
from asktell.errors import AskTellError, brief, suggest
from asktell.goals.answer import Best
from asktell.space.parameters import Written, finite_number, whole_number

DELTA_RULES: tuple[StopReason, ...] = ("delta1", "delta2", "delta3", "delta4")
RULES_IN_UNITS = ("target", "regret", "delta2", "delta4")  # those in the units of the objective
RISK = 0.05  # that the regret exceeds its bound
_LOOK_GROWTH = 1.1  # of the results, from one look at the regret to the next
_LOOKS = 3  # that share the risk. Bounds at nearby looks fail together, so those of a whole search count as this many


class Stop(Written, frozen=True, kw_only=True):
    """Any one rule stops the search.

    Args:
        delta1, delta2, delta3, delta4: that Δ is at or below the threshold. Δ₁ and Δ₃ are chances;
            Δ₂ and Δ₄ are in the objective's units.
        patience: this many iterations in a row have not improved μₙ(x*).
        target: the whole interval of μₙ(x*) is at least this good, so one lucky draw is not enough.
        seconds: the search has run this long. Time between an interruption and the resume does not count.
        regret: no point is better than x* by more than this, in the objective's units, by the surrogate's 95 % bound.

    Raises:
        AskTellError: a rule is no finite number, or is negative.
    """

    delta1: float | None = None
    delta2: float | None = None
    delta3: float | None = None
    delta4: float | None = None
    patience: int | None = None
    target: float | None = None
    seconds: float | None = None
    regret: float | None = None

    def __post_init__(self) -> None:
        for rule in (*DELTA_RULES, "target", "seconds", "regret"):
            if (given := getattr(self, rule)) is not None:
                force_setattr(self, rule, finite_number(given, f"The stop rule {rule}"))
                if rule != "target" and given < 0:
                    raise AskTellError(f"The stop rule {rule} cannot be negative, but is {given}.")
        if self.patience is not None:
            force_setattr(self, "patience", whole_number(self.patience, "The stop rule patience", least=1))

    @property
    def thresholds(self) -> tuple[float | None, ...]:
        return self.delta1, self.delta2, self.delta3, self.delta4


def risk_of_look(before: int, now: int) -> float | None:
    """The share of the risk for an iteration that took the results from `before` to `now`; None if it does not look.

    A rule that took the whole risk at every look would stop at the first bound that chance had made too small.
    """
    first, last = (math.floor(math.log(max(count, 1), _LOOK_GROWTH)) for count in (before, now))
    return RISK / _LOOKS if last > first else None


def with_rules(stop: Stop, rules: Mapping[str, Any]) -> Stop:
    for rule in rules:
        if rule not in Stop.__struct_fields__:
            raise AskTellError(f"There is no stop rule {brief(rule)}. {suggest(rule, Stop.__struct_fields__)}")
    return Stop(**{**asdict(stop), **rules})


def rule_met(stop: Stop, row: Progress, earlier: Sequence[Progress], sign: float) -> StopReason | None:
    """The first rule that `row` meets. `earlier` ends with the rows before it, since the rules last changed."""
    if reaches_target(stop, row, sign):
        return "target"
    if row.deltas is not None:
        for rule, threshold, delta in zip(DELTA_RULES, stop.thresholds, row.deltas, strict=True):
            if threshold is not None and delta <= threshold:
                return rule
    if stop.patience is not None and len(earlier) >= stop.patience:
        before, *since = (_merit(past, sign) for past in (*earlier[-stop.patience :], row))
        if max(since) <= before:
            return "patience"
    return None


def reaches_target(stop: Stop, best: Best, sign: float) -> bool:
    worse_end = best.low if sign > 0 else best.high
    if stop.target is None or worse_end is None:
        return False
    return best.meets_requirements and sign * worse_end >= sign * stop.target


def _merit(row: Progress, sign: float) -> tuple[bool, float]:
    return (True, sign * row.mean) if row.meets_requirements else (False, row.feasibility or 0.0)
