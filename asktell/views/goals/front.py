"""A Pareto front as a table and as plots."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from asktell.arrays import Floats
from asktell.core.results.table import COMPLETE, FAILED
from asktell.core.settings import Settings
from asktell.core.state import OptimizerState
from asktell.goals.answer import Best, first_outputs
from asktell.goals.front import FrontPoint
from asktell.space import Value
from asktell.study.transfer.columns import cell_value
from asktell.views import wording
from asktell.views.decision import Row, design
from asktell.views.plots import axes
from asktell.views.plots.history import result_marks, shown_ids
from asktell.views.plots.plot import Marks, Plot
from asktell.views.text import answer_numbers, chance, counted, printable

_ROOM = 0.35  # of the front's width, on each side of it, in which single results are still shown


def objective_rows(point: Best, settings: Settings) -> list[tuple[str, str, str | None]]:
    """The name, mean and interval of each objective."""
    means = first_outputs(point, 0)
    return [(printable(name), *answer_numbers(means[name])) for name in settings.goal.objectives if name in means]


@dataclass(frozen=True)
class Front:
    state: OptimizerState
    points: Sequence[FrontPoint]

    @property
    def names(self) -> list[str]:
        return list(self.state.settings.goal.objectives)

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """Of objectives, a plot for each."""
        return list(itertools.combinations(range(len(self.names)), 2))

    @property
    def knee(self) -> int:
        return next(row for row, point in enumerate(self.points) if point.knee)

    @cached_property
    def numbers(self) -> Floats:
        """(3, points, objectives): the means, and the ends of their intervals, which may be NaN."""
        found = [[first_outputs(point, 0)[name] for name in self.names] for point in self.points]
        return np.array([[(it.mean, it.low, it.high) for it in row] for row in found], float).transpose(2, 0, 1)

    def summary(self) -> str:
        if not self.points[0].meets_requirements:
            return "No point probably meets the requirements, so there is no front. This one is the nearest."
        count, bases = counted(len(self.points), "point"), [point.basis for point in self.points]
        if self.state.settings.deterministic:
            return f"The front has {count}, with their exact results."
        if "observed" in bases:
            return f"The front has {count}, from single results that may be luck."
        rerun = f" Of these, {bases.count('confirmed')} rest on their own reruns." * ("confirmed" in bases)
        return f"The front has {count}, with the means that a model of all runs gives.{rerun}"

    def spread(self, most: int) -> list[int]:
        """The rows of the knee, the points that were rerun, and then those farthest from the rest; in order."""
        means, chosen = self.numbers[0], [self.knee]
        scaled = means / np.where(np.ptp(means, axis=0) > 0, np.ptp(means, axis=0), 1)
        priority = np.array([1e6 if point.basis == "confirmed" else 1 for point in self.points])
        while len(chosen) < min(most, len(means)):
            gaps = np.square(scaled[:, None] - scaled[chosen]).sum(axis=2).min(axis=1)
            chosen.append(int((gaps * priority).argmax()))
        return sorted(set(chosen))

    def table(self, rows: Sequence[int]) -> list[Row]:
        """With its header. A column that would be empty is left out."""
        settings = self.state.settings
        means = [cell for name in self.names for cell in (printable(name), "95 %")]
        lines = [("#", *means, "Feasible", "Fails", "Design", "")]
        for row in rows:
            point = self.points[row]
            cells = [cell or "" for _, *pair in objective_rows(point, settings) for cell in pair]
            odds = "" if point.feasibility is None else chance(point.feasibility)
            note = ", ".join(filter(None, ["knee" * point.knee, "rerun" * (point.basis == "confirmed")]))
            fails = wording.failure_chance(point) or ""
            lines.append((str(row + 1), *cells, odds, fails, design(point.params, self.state.space), note))
        return list(zip(*(column for column in zip(*lines, strict=True) if any(column[1:])), strict=True))

    def records(self, rows: Sequence[int]) -> tuple[list[str], list[list[Value]]]:
        """The labels and the rows of a file, at full precision."""
        settings, (mean, low, high) = self.state.settings, self.numbers
        outputs = [f"{'output ' * (name in self.state.space.names)}{name}" for name in self.names]
        labels = [*self.state.space.names, *(name + end for name in outputs for end in ("", " low", " high"))]
        labels += ["front feasibility"] * bool(settings.require)
        has_failures = bool(self.state.table.count(FAILED))
        labels += ["front failure chance"] * has_failures + ["front basis", "front knee"]
        found: list[list[Value]] = []
        for row in rows:
            point, numbers = self.points[row], np.column_stack([mean[row], low[row], high[row]]).ravel().tolist()
            cells = [None if np.isnan(number) else number for number in numbers]
            recorded = self.state.space.recorded.items()
            params = [cell_value(p, point.params[name]) if name in point.params else None for name, p in recorded]
            chances = [point.feasibility] * bool(settings.require) + [point.failure_chance] * has_failures
            found.append([*params, *cells, *chances, point.basis, point.knee])
        return labels, found

    def plot(self, across: int, up: int, selected: int | None = None, whole_range: bool = False) -> Plot:
        """Two objectives against each other, over the single results."""
        state, (mean, low, high) = self.state, self.numbers[:, :, [across, up]]
        ids, names = shown_ids(state, COMPLETE), [self.names[across], self.names[up]]
        results = np.column_stack([state.output(name, ids) for name in names])
        room = _ROOM * np.ptp(mean, axis=0)
        is_near = (results >= mean.min(axis=0) - room) & (results <= mean.max(axis=0) + room)
        shown = np.vstack([mean, np.where(is_near | whole_range | (room == 0), results, np.nan)])
        x, y = (
            axes.around(column, f"{printable(name)} ({state.settings.goal.objectives[name][:3]})")
            for column, name in zip(shown.T, names, strict=True)
        )
        inside = (results[:, 1] >= y.low) & (results[:, 1] <= y.high)
        rerun = np.array([point.basis == "confirmed" for point in self.points])
        barred = np.isin(np.arange(len(mean)), self.spread(9))
        errors = np.where(barred[:, None], np.array([mean - low, high - mean]), np.nan)
        marks = [
            *result_marks(state, ids[inside], *results[inside].T),
            Marks("front", mean[~rerun, 0], mean[~rerun, 1], errors[:, ~rerun]),
            Marks("rerun", mean[rerun, 0], mean[rerun, 1], errors[:, rerun]),
            Marks("knee", *mean[[self.knee]].T),
            *([] if selected is None else [Marks("selected", *mean[[selected]].T)]),
        ]
        return Plot(f"{y.label} against {x.label}", x, y, marks=tuple(marks))
