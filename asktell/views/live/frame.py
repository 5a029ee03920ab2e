"""One study at one moment, as the widgets read it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from asktell.algorithms.registry import optimizer_over
from asktell.api import Notice
from asktell.arrays import Floats
from asktell.core.history import History
from asktell.core.progress import Progress
from asktell.core.results.table import PENDING
from asktell.core.state import OptimizerState
from asktell.core.update import is_new_goal
from asktell.errors import AskTellError
from asktell.goals.answer import Best
from asktell.optimizer import Optimizer, provisional_row
from asktell.views import wording
from asktell.views.answer import headline
from asktell.views.designs import Designs, designs_of
from asktell.views.goals import view_of
from asktell.views.goals.gallery import Gallery
from asktell.views.plots.history import outline
from asktell.views.plots.landscape import Landscape


@dataclass(frozen=True)
class Findings:
    """What is worked out only for a reader, and so is in no row of the history."""

    best: Best | None
    headline: str | None
    verdict: str | None
    designs: Designs | None
    gallery: Gallery | None


class Frame:
    """It holds copies, so that the study can be read on while another thread fits a model to this.

    `optimizer`, `landscape`, `provisional_row` and `find` are slow, and belong to that thread.
    """

    def __init__(self, state: OptimizerState, times: Floats) -> None:
        self.state, self.times = state.copy(), times.copy()
        self.view = view_of(state.settings)
        self.history = self._rows_of_goal()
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
    def answer(self) -> Best | None:
        """The latest row, unless the goal has plots of its own. The answer beside those is the one that they show."""
        return self.findings.best if self.findings and self.findings.gallery else self.best

    def asks_the_same_as(self, other: Frame) -> bool:
        """Return whether the two have one space and one goal, so that what was found for one may stand for both."""
        return self.state.space == other.state.space and not is_new_goal(self.state, other.state.settings)

    @property
    def has_unseen_results(self) -> bool:
        return self.state.search.changes != self.state.search.changes_at_last_row

    def add_provisional(self, row: Progress) -> None:
        """The row may be an earlier frame's: it holds until an iteration has overtaken it."""
        if row.iteration == len(self.state.history) + 1 and row.runs <= self.finished:
            self.history = self._rows_of_goal()
            self.history.append(row)
            self.outline = outline(self.history)

    def provisional_row(self) -> Progress | None:
        return provisional_row(self.optimizer)

    def find(self) -> Findings | None:
        """Return None if the algorithm is a plug-in that is not installed. Its stored rows still show."""
        try:
            optimizer = self.optimizer
        except AskTellError:
            return None
        best = optimizer.best()
        return Findings(
            best=best,
            headline=None if best is None else headline(best, self.state),
            verdict=None if best is None else self.view.verdict(optimizer.status()),
            designs=designs_of(optimizer),
            gallery=self.view.gallery(optimizer, best),
        )

    def failure_chance(self, selected: Best | None) -> str | None:
        """Return how often a run fails at a selected point, or else at the answer."""
        point = selected or (self.findings.best if self.findings else None)
        return None if point is None else wording.failure_chance(point)

    @property
    def notices(self) -> tuple[Notice, ...]:
        best = self.findings.best if self.findings else self.best
        return () if best is None else best.notices

    @cached_property
    def optimizer(self) -> Optimizer[Any, Any]:
        return optimizer_over(self.state)

    @cached_property
    def landscape(self) -> Landscape | None:
        best = self.optimizer.best()
        return None if best is None else Landscape(self.optimizer, best)

    def _rows_of_goal(self) -> History:
        """The rows of earlier goals answer another question, so no widget sees them."""
        return self.state.history.since(self.state.search.first_row_of_goal)
