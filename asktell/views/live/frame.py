"""One study at one moment, as the widgets read it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from asktell.algorithms.registry import optimizer_over
from asktell.api import Notice
from asktell.arrays import Floats
from asktell.core.progress import Progress
from asktell.core.results.table import PENDING
from asktell.core.state import OptimizerState
from asktell.errors import AskTellError
from asktell.goals.answer import Best
from asktell.optimizer import Optimizer, provisional_row
from asktell.views import decision, wording
from asktell.views.designs import Designs, designs_of
from asktell.views.goals.front import Front
from asktell.views.plots.history import outline
from asktell.views.plots.landscape import Landscape


@dataclass(frozen=True)
class Findings:
    """What is worked out only for a reader, and so is in no row of the history."""

    headline: str | None
    verdict: str | None
    notices: tuple[Notice, ...]
    designs: Designs | None
    front: Front | None = None
    fit: Best | None = None  # with its ranges, and its outputs beside the data
    failure_chance: str | None = None  # at the answer


class Frame:
    """It holds copies, so that the study can be read on while another thread fits a model to this.

    `optimizer`, `landscape`, `provisional_row` and `find` are slow, and belong to that thread.
    """

    def __init__(self, state: OptimizerState, times: Floats) -> None:
        self.state, self.times = state.copy(), times.copy()
        self.history = self.state.history
        self.outline = outline(self.history)
        self.findings: Findings | None = None  # an earlier frame's, until its own have been worked out

    @property
    def finished(self) -> int:
        return len(self.state.table) - self.state.table.count(PENDING)

    @property
    def best(self) -> Progress | None:
        """The latest row. It lags until a provisional one has been added."""
        return self.history[-1] if self.history and self.state.has_result else None

    @property
    def has_unseen_results(self) -> bool:
        return self.state.search.changes != self.state.search.changes_at_last_row

    def add_provisional(self, row: Progress) -> None:
        """The row may be an earlier frame's: it holds until an iteration has overtaken it."""
        if row.iteration == len(self.state.history) + 1 and row.runs <= self.finished:
            self.history = self.state.history.copy()
            self.history.append(row)
            self.outline = outline(self.history)

    def provisional_row(self) -> Progress | None:
        return provisional_row(self.optimizer)

    def find(self) -> Findings | None:
        """None without an answer, and where a plug-in is not installed, whose stored rows still show."""
        try:
            optimizer = self.optimizer
        except AskTellError:
            return None
        if (best := optimizer.best()) is None:
            return None
        verdict = decision.verdict(optimizer.status(), best, self.state)
        settings = self.state.settings
        front = Front(self.state, optimizer.front()) if settings.objectives else None
        headline, fit = decision.headline(best, settings), best if settings.fit else None
        return Findings(
            headline, verdict, best.notices, designs_of(optimizer), front, fit, wording.failure_chance(best)
        )

    def failure_chance(self, selected: Best | None) -> str | None:
        """How often a run fails at the selected point of a front, or else at the answer."""
        if selected is not None:
            return wording.failure_chance(selected)
        return None if self.findings is None else self.findings.failure_chance

    @property
    def notices(self) -> tuple[Notice, ...]:
        return self.findings.notices if self.findings else self.best.notices if self.best else ()

    @cached_property
    def optimizer(self) -> Optimizer[Any, Any]:
        return optimizer_over(self.state)

    @cached_property
    def landscape(self) -> Landscape | None:
        return None if (best := self.optimizer.best()) is None else Landscape(self.optimizer, best)
