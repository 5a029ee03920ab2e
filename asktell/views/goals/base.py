"""The words, rows and fields that show an answer. A kind of goal overrides those in which it differs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import msgspec
import numpy as np

from asktell.core.progress import Progress, Status
from asktell.core.results.table import COMPLETE
from asktell.core.settings import Settings
from asktell.core.state import OptimizerState
from asktell.estimates import Estimate, includes_zero, signed
from asktell.goals.answer import Best, Notice, Ranked
from asktell.optimizer import Optimizer
from asktell.space import Space
from asktell.views import wording
from asktell.views.goals.gallery import Gallery
from asktell.views.text import Row, answer_numbers, number, printable


class Mean(msgspec.Struct, frozen=True):
    """One of the numbers by which a point is judged."""

    label: str  # a few words, which a narrow panel may cut
    caption: str  # a line
    value: str
    interval: str | None
    symbol: str = ""  # follows the label, and is never cut


class Ranges(msgspec.Struct, frozen=True):
    """An interval for each parameter of the answer."""

    point: str  # what the answer is called beside them
    meaning: str  # continues "what"
    by_name: dict[str, str]


class GoalView(ABC):
    """Where a method takes `digits`, they round a mean that has no standard error."""

    gallery_title: ClassVar[str | None] = None  # None if the goal has no plots of its own
    has_log_results: ClassVar[bool] = False  # whether the values of single runs are plotted on a log scale
    delta_meanings: ClassVar[tuple[str, ...]] = wording.DELTA_MEANINGS
    delta_note: ClassVar[str] = (
        "A promising point is one drawn in proportion to its chance of beating the best. "
        "Gains are in the objective's units."
    )
    next_step: ClassVar[tuple[str, str] | None] = None  # after a run: what more there is to see, and by which command

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.goal = settings.goal

    @property
    @abstractmethod
    def aim(self) -> str:
        """What the study is to do, such as "minimize cost"."""

    @property
    def short_aim(self) -> str:
        return self.goal.keyword

    @property
    def mean_name(self) -> str:
        """The name of what an answer's `mean` estimates."""
        return printable(next(iter(self.goal.signs)))

    @property
    def value_name(self) -> str:
        """The name of a single run's value. Runs and answers share a plot only if it is the same as `mean_name`."""
        return self.mean_name

    def stated_settings(self) -> dict[str, Any]:
        """Return the settings as plain data, without those that merely follow from the goal."""
        stated: dict[str, Any] = msgspec.to_builtins(self.settings)
        derived = {"direction", "objective"} - self.goal.keywords.keys()
        return {name: value for name, value in stated.items() if name not in derived}

    def why_no_answer(self, state: OptimizerState) -> str:
        return wording.why_no_answer(state)

    def means(self, best: Best, digits: int) -> list[Mean]:
        label = "best mean" if self.goal.is_unnamed else f"mean {self.mean_name}"
        caption = f"Mean {self.mean_name} at the best point, μₙ(x*)"
        return [Mean(label, caption, *answer_numbers(best, digits), symbol=" μₙ(x*)")]

    def summary_rows(self, best: Best, digits: int) -> list[Row]:
        """Return the means and their basis in as few rows as can be, for plain text."""
        mean, interval = answer_numbers(best, digits)
        basis = wording.basis(best, self.settings)
        details = basis if interval is None else f"95 % interval {interval}, {basis}"
        return [(f"{'mean' if isinstance(best, Ranked) else 'best'} {self.mean_name}", f"{mean} ({details})")]

    def facts(self, best: Best, digits: int) -> dict[str, str | None]:
        """Return the means for a page that has room, by label."""
        mean, interval = answer_numbers(best, digits)
        return {"mean μₙ(x*)": mean, "95 % interval": interval}

    def ranges(self, best: Best, space: Space) -> Ranges | None:
        return None

    def alarm(self, notices: Sequence[Notice]) -> str | None:
        """Return a few words on a notice that is too grave to be merely counted."""
        return None

    def json_fields(self, best: Best) -> dict[str, Any]:
        """Return what this goal adds to the JSON of an answer."""
        return {}

    def headline(self, improvements: dict[str, Estimate]) -> str:
        """Return a sentence on the answer's improvements over today's design."""
        (gain,) = improvements.values()
        name = "objective" if self.goal.is_unnamed else self.mean_name
        if not gain.mean and not gain.stderr:
            return f"Gives the same {name} as today's design."
        size, interval = answer_numbers(signed(gain, -1 if gain.mean < 0 else 1))
        verb = "Raises" if gain.mean * self.settings.sign > 0 else "Cuts"
        sentence = f"{verb} the {name} by {size}{f' (95 %: {interval})' if interval else ''} against today's design"
        if includes_zero(gain):
            return f"{sentence}, which may be chance."
        return f"{sentence}." if gain.mean > 0 else f"{sentence}, which is worse."

    def verdict(self, status: Status) -> str | None:
        """Return whether to stop, in one sentence with what it assumes, or None if there is no saying."""
        return None

    def ranking(self, optimizer: Optimizer[Any, Any]) -> list[Ranked]:
        """Return the leading designs that are shown with the answer."""
        return []

    def can_settle_ties(self) -> bool:
        """Return whether `asktell select` could tell the leading designs apart."""
        return False

    def gallery(self, optimizer: Optimizer[Any, Any], best: Best | None) -> Gallery | None:
        """Return the goal's own plots, once there is something to plot. This may fit models."""
        return None

    @property
    def convergence_note(self) -> str | None:
        """How to read the plot of convergence, or None if the answers' means say nothing of progress."""
        if not self.goal.has_steady_scale:
            return None
        return "The line is the estimated mean of the best point known at the time; each dot is the result of one run."

    @property
    def slices_note(self) -> str | None:
        """What the slices and maps leave out."""
        if not self.goal.limits:
            return None
        return "They show the objective alone: a point that looks better may miss the limits."

    def recent_change(self, rows: Sequence[Progress]) -> str | None:
        return wording.recent_change(rows, self.settings.sign) if self.goal.has_steady_scale else None

    def best_so_far(self, state: OptimizerState) -> str | None:
        """Return the answer of the last iteration, because a newer one would take time from the search."""
        if not self.goal.has_steady_scale:
            return None
        if len(state.history) > state.search.first_row_of_goal:
            row = state.history[-1]
            mean, interval = answer_numbers(row)
            text = mean if interval is None else f"{mean} ({interval})"
            return text if row.meets_requirements else f"{text} (infeasible)"
        values = state.table.value[(state.status == COMPLETE) & state.table.inside]
        if not len(values) or self.goal.limits:
            return None
        return f"{number(float(values[np.argmax(self.settings.sign * values)]), 4)} (one run)"
