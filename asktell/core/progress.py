"""How far a search has come: the rows of its history, and its status."""

from __future__ import annotations

from typing import Literal

import msgspec

from asktell.goals.answer import Best

Deltas = tuple[float, float, float, float]
StopReason = Literal[
    "budget", "exhausted", "converged", "selected",
    "delta1", "delta2", "delta3", "delta4", "regret", "patience", "target", "seconds",
]  # fmt: skip


class Progress(Best, frozen=True, kw_only=True):
    """One row of the history: the answer after an iteration."""

    iteration: int  # 1, 2, 3, ...
    runs: int  # trials that were no longer pending
    deltas: Deltas | None = None
    measures: dict[str, float] = msgspec.field(default_factory=dict)  # the algorithm's own: spread, step, temperature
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
