"""Pages that open over the dashboard: a trial, the answer in full, the help, and what quitting does to a run."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import VerticalScroll
from textual.message import Message
from textual.screen import ModalScreen
from textual.widgets import Static

from asktell.core.results.trials import Trial, trial_of
from asktell.core.state import OptimizerState
from asktell.errors import first_few
from asktell.goals.answer import Best
from asktell.space import Params, Space
from asktell.study import layout
from asktell.study.transfer.exporting import local_time
from asktell.views import answer, ranking, wording
from asktell.views.goals.gallery import Selection
from asktell.views.live import workers
from asktell.views.live.frame import Frame
from asktell.views.plots.history import answer_digits
from asktell.views.text import (
    INACTIVE,
    MISSING,
    duration,
    number,
    parameter_range,
    point_values,
    printable,
    printable_lines,
)
from asktell_tui.dashboard.background import Background

_LOG_LINES = 40
_KEYS = {
    "1 to 6, tab, w": "choose a tab; w is the workers'",
    "n, t, q": "next study; light or dark; quit",
    "p, x": "pause or go on; the other ways to steer, with their keys",
    "b": "Overview: the answer in full, its outputs and its rivals",
    "z": "Overview, Compare: the whole range, outliers included",
    "← →, ↑ ↓, home": "a front: walk along it; other objectives; back to the knee",
    "← →, c": "a fit: the next output; the convergence in its place",
    "arrows, pages": "tables: move, which stops following",
    "home, end": "tables: the first row; the last, and follow again",
    "enter": "Trials, Workers: seed, times, outputs, failure and log",
    "s, r, f": "Trials: sort by the next column; reverse; filter by state",
    "↑ ↓, ← →": "Model: the parameter of the slice; the map's other one",
    "m": "Model: map the mean, its deviation or the sampling density",
}
_TERMS = {
    "x*, μₙ(x*)": "the best point so far, and the estimate of its true mean",
    **dict(zip(wording.DELTA_NAMES, wording.DELTA_MEANINGS, strict=True)),
    "promising": "drawn in proportion to its chance of beating the best",
    "gain": "in the objective's units; with a front, a share of its hypervolume",
    "regret": "how much better than x* the optimum is",
    MISSING: "as a parameter's value: inactive, for its condition fails",
}


class Dialog(ModalScreen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("escape,enter,q,b,question_mark", "dismiss", "Close"),
        Binding("ctrl+c", "app.quit", show=False),
    ]

    AUTO_FOCUS = "VerticalScroll"
    KEYS = "↑ ↓ scroll · esc closes"

    def __init__(self, heading: str, *parts: RenderableType) -> None:
        super().__init__()
        self.heading, self.parts = heading, parts

    def compose(self) -> ComposeResult:
        with VerticalScroll() as page:
            page.border_title = Text(self.heading)
            page.border_subtitle = self.KEYS
            yield Static(Group(*self.parts))


class QuitDialog(Dialog):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("q,enter", "app.quit", "Quit")]
    KEYS = "q quits · esc stays"

    def __init__(self, notice: str) -> None:
        super().__init__("Quit the dashboard?", Text(printable_lines(notice)))


def help_dialog() -> Dialog:
    return Dialog("Help", _grid(_KEYS.items()), *_section("Terms", _TERMS))


class AnswerDialog(Dialog):
    """It opens at once, and the parts that need models follow."""

    @dataclass
    class Worked(Message):
        parts: list[RenderableType]

    def __init__(self, frame: Frame, background: Background, selection: Selection | None) -> None:
        """A selected point is shown in place of the answer."""
        selected = None if selection is None else selection.point
        super().__init__("Best so far" if selection is None else selection.title, *_answer_parts(frame, selected))
        self._frame = frame
        self._background = background
        self._selected = selected

    def on_mount(self) -> None:
        def job() -> None:
            try:
                parts = _comparison_parts(self._frame, self._selected)
            except Exception as error:  # the answer itself is still worth showing
                parts = [Text(f"\nThe outputs and the ranking could not be computed: {printable(error)}")]
            self.post_message(self.Worked(parts))

        self._background.submit("the answer in full", job, urgent=True)

    def on_answer_dialog_worked(self, worked: Worked) -> None:
        self.query_one(Static).update(Group(*self.parts, *worked.parts))


def _answer_parts(frame: Frame, selected: Best | None) -> list[RenderableType]:
    state = frame.state
    best = selected or frame.answer
    if best is None:
        return [Text(frame.view.why_no_answer(state))]
    facts = frame.view.facts(best, answer_digits(state))
    facts["basis"] = wording.basis(best, state.settings)
    if state.settings.require:
        facts["require"] = f"{', '.join(state.settings.require)}: {wording.feasibility(best)}"
    facts["runs that fail"] = frame.failure_chance(selected)
    known = [(name, fact) for name, fact in facts.items() if fact]
    known += [("note", notice.text) for notice in frame.notices]
    heading = "The best point x*, and its ranges" if selected is None else "The point, and its ranges"
    columns: list[Mapping[str, object]] = [_point(best.params, state.space)]
    if ranges := frame.view.ranges(best, state.space):
        heading = f"The {ranges.point} x*, what {ranges.meaning} at 95 %, and the bounds"
        columns.append(ranges.by_name)
    columns.append({name: parameter_range(parameter) for name, parameter in state.space.parameters.items()})
    if state.settings.baseline:
        columns.append({name: f"today: {value}" for name, value in answer.baseline_values(state).items()})
    point = [(name, *(column.get(name, "") for column in columns)) for name in state.space.names]
    return [_grid(known), _heading(heading), _grid(point)]


def _comparison_parts(frame: Frame, selected: Best | None) -> list[RenderableType]:
    """This may fit a model of each output."""
    state = frame.state
    best = selected or frame.optimizer.best()
    if best is None:
        return []
    parts: list[RenderableType] = []
    if outputs := answer.output_table(best, state):
        parts.append(_heading(f"{outputs.title} there, with 95 % intervals"))
        headline = answer.headline(best, state)
        parts += [_grid(outputs.rows)] if headline is None else [Text(headline), _grid([outputs.header, *outputs.rows])]
        parts += [Text(outputs.left_out, "dim")] if outputs.left_out else []
    leaders = frame.view.ranking(frame.optimizer)
    if len(leaders) > 1:
        parts += [_heading("Leading designs"), Text(ranking.ranking_verdict(leaders, state.settings))]
        parts.append(_grid([ranking.RANKING_HEADER, *ranking.ranking_rows(leaders, state.space)]))
    return parts


def trial_dialog(frame: Frame, study: Path, id: int) -> Dialog:
    trial = trial_of(frame.state, id)
    seconds = workers.durations(frame.state, frame.times)[id]
    digits = answer_digits(frame.state)
    facts = {
        "state": _state_text(frame.state, trial),
        "value": None if trial.value is None else number(trial.value, digits),
        "stderr": None if trial.stderr is None else number(trial.stderr),
        "seed": trial.seed,
        "started": None if trial.started is None else local_time(trial.started).isoformat(" ", "seconds"),
        "took": None if math.isnan(seconds) else duration(seconds),
        "host": trial.host,
    }
    parts = [_grid((name, fact) for name, fact in facts.items() if fact is not None)]
    if trial.reason is not None:
        parts += [_heading("Why it failed"), Text(printable_lines(trial.reason))]
    parts += _section("Parameters", _point(trial.params, frame.state.space))
    parts += _section("Outputs", _in_brief(trial.outputs, digits))
    parts += _section("Gradient", _in_brief(trial.gradient or {}, digits))
    if (tail := workers.log_tail(study, id, trial.state == "pending")) is not None:
        lines = workers.log_lines(tail, _LOG_LINES) or ["It is empty."]
        parts += [_heading(f"The end of {layout.run_folder(study, id) / layout.LOG}"), Text("\n".join(lines))]
    return Dialog(f"Trial {id}", *parts)


def _point(params: Params, space: Space) -> dict[str, object]:
    values = point_values(params, space)
    return {name: values.get(name, Text(INACTIVE, "dim")) for name in space.names}


def _in_brief(outputs: Mapping[str, Any], digits: int) -> dict[str, object]:
    return {
        name: first_few([number(each, digits) for each in told]) if isinstance(told, list) else number(told, digits)
        for name, told in outputs.items()
    }


def _state_text(state: OptimizerState, trial: Trial) -> str:
    words: list[str] = [trial.state] if trial.origin == "asked" else [trial.state, trial.origin]
    if state.table.queued[trial.id]:
        words.append("to be offered again")
    if trial.state == "retracted" and trial.id in state.table.cancelled():
        words.append("without a result: it no longer fitted the space or the budget")
    elif not state.table.inside[trial.id]:
        words.append("outside the space: never the answer")
    if trial.state == "complete" and state.table.incomplete[trial.id]:
        words.append(f"without {wording.lacking_outputs(state, np.array([trial.id]))}, which the goal needs")
    return ", ".join(words)


def _section(title: str, entries: Mapping[str, object]) -> list[RenderableType]:
    return [_heading(title), _grid(entries.items())] if entries else []


def _heading(title: str) -> Text:
    return Text(f"\n{printable(title)}", "bold")


def _grid(rows: Iterable[Iterable[object]]) -> RenderableType:
    grid = Table.grid(padding=(0, 2))
    for name, *cells in rows:
        texts = (cell if isinstance(cell, Text) else Text(printable(cell), overflow="fold") for cell in cells)
        grid.add_row(Text(printable(name), "dim", overflow="fold"), *texts)
    return grid
