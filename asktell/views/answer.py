"""The answer as rows and tables that are alike for every goal, with today's design beside it."""

from __future__ import annotations

from typing import Any

import msgspec

from asktell.core.recorder import state_of
from asktell.core.results.table import COMPLETE, FAILED, PENDING, RETRACTED, STATES
from asktell.core.schedule import stop_reason
from asktell.core.state import OptimizerState
from asktell.estimates import Estimate
from asktell.goals.answer import Best, first_outputs
from asktell.optimizer import Optimizer
from asktell.views import wording
from asktell.views.goals import view_of
from asktell.views.text import (
    INACTIVE,
    MISSING,
    Row,
    answer_numbers,
    chance,
    counted,
    point_values,
    printable,
    with_interval,
)

TODAY = "Today's design"

_MOST_OUTPUTS = 12  # each may need a model of its own


class OutputTable(msgspec.Struct, frozen=True):
    title: str
    header: Row
    rows: list[Row]
    left_out: str | None


def state_line(optimizer: Optimizer[Any, Any]) -> str:
    state = state_of(optimizer)
    reason = stop_reason(state)
    counts = {STATES[code]: state.table.count(code) for code in (COMPLETE, FAILED, RETRACTED, PENDING)}
    ending = f"Done: {wording.STOP_REASONS[reason]}" if optimizer.done and reason else "Not finished"
    runs = ", ".join(f"{count:,} {name}" for name, count in counts.items() if count) or "none"
    return f"{optimizer.name}, to {view_of(state.settings).aim} · {ending} · Runs: {runs}"


def answer_rows(best: Best, state: OptimizerState, digits: int) -> list[Row]:
    """Return the answer in a few rows, for a terminal's text and a notebook's cell."""
    rows = view_of(state.settings).summary_rows(best, digits)
    if state.settings.require:
        rows.append(("require", f"{printable(', '.join(state.settings.require))}: {wording.feasibility(best)}"))
    if failures := wording.failures(best):
        rows.append(("failures", failures))
    return rows + [("note", printable(notice.text)) for notice in best.notices]


def headline(best: Best, state: OptimizerState) -> str | None:
    """Say what the answer does against today's design, if the study has one."""
    baseline = best.baseline
    if baseline is None:
        return None
    if best.params == baseline.params:
        return "Today's design is the best that was found."
    if baseline.improvements:
        return view_of(state.settings).headline(baseline.improvements)
    if state.at_baseline(state.table.ids(COMPLETE)).any():
        return "Today's design has too few results for this goal to compare with. Enqueue some runs of it."
    return "No run of today's design has succeeded yet, so there is nothing to compare with."


def baseline_values(state: OptimizerState) -> dict[str, str]:
    """Return every parameter of today's design as text, or nothing if the study has none."""
    if not state.settings.baseline:
        return {}
    values = point_values(state.settings.baseline, state.space)
    return {name: values.get(name, INACTIVE) for name in state.space.names}


def baseline_scores(best: Best, state: OptimizerState) -> dict[str, Estimate]:
    """Return what the goal judges a design by, at today's design: each objective, or χ²."""
    from asktell.inference.outputs import Runs  # a command that has no answer to show starts faster without it

    ids = state.table.ids(COMPLETE)
    scores = state.goal.scores_of_runs(Runs(state, ids[state.at_baseline(ids)]), best)
    return {name: score for name, score in scores.items() if score is not None}


def output_table(best: Best, state: OptimizerState) -> OutputTable | None:
    """Return the first few outputs at a point. Beside today's design, what the goal judges by comes first."""
    outputs = first_outputs(best, _MOST_OUTPUTS)
    others = {name: estimate for name, estimate in outputs.items() if name not in state.goal.signs}
    stated = state.goal.stated_outputs(best)
    more = sum(name not in stated for name in state.other_outputs) - _MOST_OUTPUTS
    left_out = f"{counted(more, 'more output')}: see asktell best --json" if more > 0 else None
    header = ("Output", "Mean", "95 % interval")
    if best.baseline is None:
        rows = [_output_row(name, estimate) for name, estimate in others.items()]
        return OutputTable("Other outputs", header, rows, left_out) if rows else None
    today = best.baseline.outputs | baseline_scores(best, state)
    gains = best.baseline.improvements
    rows = []
    for name, estimate in (state.goal.scores(best) | others).items():
        gain = _in_one_cell(gains[name]) if name in gains else ""
        rows.append((*_output_row(name, estimate), _in_one_cell(today.get(name)), gain))
    if best.feasibility is not None and best.baseline.feasibility is not None:
        rows.append(("feasible", chance(best.feasibility), "", chance(best.baseline.feasibility), ""))
    return OutputTable("Outputs", (*header, TODAY, "Improvement"), rows, left_out)


def _output_row(name: str, estimate: Estimate) -> Row:
    mean, interval = answer_numbers(estimate)
    return printable(name), mean, interval or ("" if estimate.stderr == 0 else "too few runs")


def _in_one_cell(estimate: Estimate | None) -> str:
    return MISSING if estimate is None else with_interval(*answer_numbers(estimate), label="")
