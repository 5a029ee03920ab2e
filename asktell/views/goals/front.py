"""How a trade-off is shown: each objective at a point, and the Pareto front as a table and as plots."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from asktell.arrays import Floats
from asktell.core.recorder import state_of
from asktell.core.results.table import COMPLETE, FAILED
from asktell.core.state import OptimizerState
from asktell.estimates import Estimate, includes_zero
from asktell.goals.answer import Baseline, Best
from asktell.goals.front import FrontPoint
from asktell.optimizer import Optimizer
from asktell.space import Value
from asktell.study.transfer.columns import cell_value
from asktell.views import wording
from asktell.views.goals.base import GoalView, Mean
from asktell.views.goals.gallery import Excerpt, Gallery, Page, Selection
from asktell.views.plots import axes
from asktell.views.plots.marks import result_marks, shown_ids
from asktell.views.plots.plot import Grid, Marks, Plot
from asktell.views.text import Row, answer_numbers, chance, counted, design, printable, with_interval

_POINTS_IN_A_TABLE = 15
_POINTS_WITH_BARS = 9
_ROOM = 0.35  # of the front's width, on each side of it, in which single results are still shown


class FrontView(GoalView):
    gallery_title = "Front"
    delta_meanings = (
        "chance that a random point extends the front",
        "hypervolume gain of a random point",
        "chance that a promising one extends it",
        "hypervolume gain of a promising point",
    )
    delta_note = "A gain is the hypervolume that a point would add, as a share of the front's."
    next_step = ("the other trade-offs", "front")

    @property
    def aim(self) -> str:
        return " and ".join(f"{direction} {printable(name)}" for name, direction in self.goal.objectives.items())

    def means(self, best: Best, digits: int) -> list[Mean]:
        means = [
            Mean(printable(name), f"Mean {printable(name)} at the knee", *answer_numbers(estimate))
            for name, estimate in self.goal.scores(best).items()
        ]
        return means or super().means(best, digits)  # a row of the history has only the first objective

    def summary_rows(self, best: Best, digits: int) -> list[Row]:
        title = "a point" if isinstance(best, FrontPoint) and not best.knee else "knee"
        means = [(it.label, with_interval(it.value, it.interval, "95 % interval ")) for it in self.means(best, digits)]
        return [(title, f"of the front, {wording.basis(best, self.settings)}"), *means]

    def facts(self, best: Best, digits: int) -> dict[str, str | None]:
        scores = self.goal.scores(best).items()
        means = {f"mean {name}": with_interval(*answer_numbers(estimate)) for name, estimate in scores}
        return {**means} or super().facts(best, digits)

    def headline(self, improvements: dict[str, Estimate]) -> str:
        """It gives no numbers, since six objectives would take too long. The table of outputs has them."""
        names: dict[str, list[str]] = {}
        for name, gain in improvements.items():
            names.setdefault(_comparison(gain), []).append(printable(name))
        parts = [f"{comparison} in {' and '.join(those)}" for comparison, those in sorted(names.items())]
        return f"Against today's design: {'; '.join(parts)}."

    def gallery(self, optimizer: Optimizer[Any, Any], best: Best | None) -> Gallery | None:
        return None if best is None else FrontGallery(state_of(optimizer), optimizer.front(), best.baseline)

    @property
    def slices_note(self) -> str | None:
        return f"They show {self.mean_name} alone, and the best point is the knee."


def _comparison(gain: Estimate) -> str:
    if not gain.mean and not gain.stderr:
        return "equal"
    if includes_zero(gain):
        return "not clearly different"
    return "better" if gain.mean > 0 else "worse"


@dataclass(frozen=True)
class FrontGallery(Gallery):
    """Each pair of objectives has a page."""

    description = "The front over the single results"

    state: OptimizerState
    points: Sequence[FrontPoint]
    baseline: Baseline | None = None

    @property
    def names(self) -> list[str]:
        return list(self.state.goal.objectives)

    @property
    def pairs(self) -> list[tuple[int, int]]:
        return list(itertools.combinations(range(len(self.names)), 2))

    @property
    def knee(self) -> int:
        return next(row for row, point in enumerate(self.points) if point.knee)

    @cached_property
    def numbers(self) -> Floats:
        """The means and the ends of their intervals, which may be NaN, as an array (3, points, objectives)."""
        return _numbers([[point.objectives[name] for name in self.names] for point in self.points])

    @property
    def page_count(self) -> int:
        return len(self.pairs)

    def page(self, index: int, picked: Best | None, whole_range: bool) -> Page:
        plot = self._plot(*self.pairs[index], self._row_near(picked), whole_range)
        return Page(plot, f"Front: ↑ {plot.y.label}", "whole range" if whole_range else "")

    def grid(self) -> Grid:
        plots = [replace(self._plot(*pair), title="") for pair in self.pairs]
        return Grid(plots, columns=3, row_height=5.2 if len(plots) == 1 else 3.2)

    def excerpt(self) -> Excerpt:
        rows = self.spread(_POINTS_IN_A_TABLE)
        if len(rows) == len(self.points):
            return Excerpt(self.table(rows))
        return Excerpt(self.table(rows), f"This is a spread of {len(rows)}.", "asktell front STUDY FILE")

    def selection(self, picked: Best | None) -> Selection:
        row = self._row_near(picked)
        point = self.points[row]
        title = f"Point {row + 1} of {len(self.points)}{', the knee' if point.knee else ''}"
        return Selection(point, title, "this point of the front")

    def neighbour(self, index: int, picked: Best | None, step: int) -> Best:
        across, _ = self.pairs[index]
        order = np.argsort(self.numbers[0, :, across], kind="stable").tolist()
        place = order.index(self._row_near(picked)) + step
        return self.points[order[min(max(place, 0), len(order) - 1)]]

    def summary(self) -> str:
        if not self.points[0].meets_requirements:
            return "No point probably meets the requirements, so there is no front. This one is the nearest."
        count = counted(len(self.points), "point")
        bases = [point.basis for point in self.points]
        if self.state.settings.deterministic:
            return f"The front has {count}, with their exact results."
        if "observed" in bases:
            return f"The front has {count}, from single results that may be luck."
        rerun = f" Of these, {bases.count('confirmed')} rest on their own reruns." * ("confirmed" in bases)
        return f"The front has {count}, with the means that a model of all runs gives.{rerun}"

    def spread(self, most: int) -> list[int]:
        """Return the rows of the knee, of the points that were rerun, and then of those farthest from the rest."""
        means = self.numbers[0]
        chosen = [self.knee]
        scaled = means / np.where(np.ptp(means, axis=0) > 0, np.ptp(means, axis=0), 1)
        priority = np.array([1e6 if point.basis == "confirmed" else 1 for point in self.points])
        while len(chosen) < min(most, len(means)):
            gaps = np.square(scaled[:, None] - scaled[chosen]).sum(axis=2).min(axis=1)
            chosen.append(int((gaps * priority).argmax()))
        return sorted(set(chosen))

    def table(self, rows: Sequence[int]) -> list[Row]:
        """Return some points under a header. A column that would be empty is left out."""
        means = [cell for name in self.names for cell in (printable(name), "95 %")]
        lines = [("#", *means, "Feasible", "Fails", "Design", "")]
        for row in rows:
            point = self.points[row]
            cells = [cell or "" for name in self.names for cell in answer_numbers(point.objectives[name])]
            odds = "" if point.feasibility is None else chance(point.feasibility)
            note = ", ".join(filter(None, ["knee" * point.knee, "rerun" * (point.basis == "confirmed")]))
            fails = wording.failure_chance(point) or ""
            lines.append((str(row + 1), *cells, odds, fails, design(point.params, self.state.space), note))
        return list(zip(*(column for column in zip(*lines, strict=True) if any(column[1:])), strict=True))

    def records(self, rows: Sequence[int]) -> tuple[list[str], list[list[Value]]]:
        """Return the labels and the rows of a file, at full precision."""
        settings = self.state.settings
        mean, low, high = self.numbers
        outputs = [f"{'output ' * (name in self.state.space.names)}{name}" for name in self.names]
        labels = [*self.state.space.names, *(name + end for name in outputs for end in ("", " low", " high"))]
        labels += ["front feasibility"] * bool(settings.require)
        has_failures = bool(self.state.table.count(FAILED))
        labels += ["front failure chance"] * has_failures + ["front basis", "front knee"]
        found: list[list[Value]] = []
        for row in rows:
            point = self.points[row]
            numbers = np.column_stack([mean[row], low[row], high[row]]).ravel().tolist()
            cells = [None if np.isnan(number) else number for number in numbers]
            recorded = self.state.space.recorded.items()
            params = [cell_value(p, point.params[name]) if name in point.params else None for name, p in recorded]
            chances = [point.feasibility] * bool(settings.require) + [point.failure_chance] * has_failures
            found.append([*params, *cells, *chances, point.basis, point.knee])
        return labels, found

    def _row_near(self, picked: Best | None) -> int:
        """The front moves as results come, and the selection then goes to the point nearest to the one picked."""
        scores = {} if picked is None else self.state.goal.scores(picked)
        if list(scores) != self.names:
            return self.knee
        means = self.numbers[0]
        widths = np.ptp(means, axis=0)
        gaps = np.abs(means - [score.mean for score in scores.values()]) / np.where(widths > 0, widths, np.inf)
        return int(gaps.sum(axis=1).argmin())

    def _baseline_marks(self, names: Sequence[str]) -> Marks:
        outputs = {} if self.baseline is None else self.baseline.outputs
        if not all(name in outputs for name in names):
            return Marks("baseline", np.zeros(0), np.zeros(0))
        mean, low, high = _numbers([[outputs[name] for name in names]])
        return Marks("baseline", mean[:, 0], mean[:, 1], np.array([mean - low, high - mean]))

    def _plot(self, across: int, up: int, selected: int | None = None, whole_range: bool = False) -> Plot:
        """Plot two objectives against each other, over the single results."""
        state = self.state
        mean, low, high = self.numbers[:, :, [across, up]]
        names = [self.names[across], self.names[up]]
        ids = shown_ids(state, COMPLETE)
        results = np.column_stack([state.output(name, ids) for name in names])
        today = self._baseline_marks(names)
        room = _ROOM * np.ptp(mean, axis=0)
        is_near = (results >= mean.min(axis=0) - room) & (results <= mean.max(axis=0) + room)
        on_scale = np.where(is_near | whole_range | (room == 0), results, np.nan)
        shown = np.vstack([mean, np.column_stack([today.x, today.y]), on_scale])
        x, y = (
            axes.around(column, f"{printable(name)} ({state.goal.objectives[name][:3]})")
            for column, name in zip(shown.T, names, strict=True)
        )
        inside = (results[:, 1] >= y.low) & (results[:, 1] <= y.high)
        rerun = np.array([point.basis == "confirmed" for point in self.points])
        barred = np.isin(np.arange(len(mean)), self.spread(_POINTS_WITH_BARS))
        errors = np.where(barred[:, None], np.array([mean - low, high - mean]), np.nan)
        marks = [
            *result_marks(state, ids[inside], *results[inside].T),
            Marks("front", mean[~rerun, 0], mean[~rerun, 1], errors[:, ~rerun]),
            Marks("rerun", mean[rerun, 0], mean[rerun, 1], errors[:, rerun]),
            today,
            Marks("knee", *mean[[self.knee]].T),
            *([] if selected is None else [Marks("selected", *mean[[selected]].T)]),
        ]
        return Plot(f"{y.label} against {x.label}", x, y, marks=tuple(marks))


def _numbers(rows: Sequence[Sequence[Estimate]]) -> Floats:
    return np.array([[(it.mean, it.low, it.high) for it in row] for row in rows], float).transpose(2, 0, 1)
