"""The answer and the state of a search in a few rows, for a terminal's text and a notebook's cell."""

from __future__ import annotations

from typing import Any

from asktell.core.recorder import state_of
from asktell.core.results.table import COMPLETE, FAILED, PENDING, RETRACTED, STATES
from asktell.core.schedule import stop_reason
from asktell.core.settings import Settings
from asktell.goals.answer import Best
from asktell.optimizer import Optimizer
from asktell.views import wording
from asktell.views.goals import fit
from asktell.views.goals.front import objective_rows
from asktell.views.text import answer_numbers, printable


def state_line(optimizer: Optimizer[Any, Any]) -> str:
    table, reason = state_of(optimizer).table, stop_reason(state_of(optimizer))
    counts = {STATES[code]: table.count(code) for code in (COMPLETE, FAILED, RETRACTED, PENDING)}
    ending = f"Done: {wording.STOP_REASONS[reason]}" if optimizer.done and reason else "Not finished"
    runs = ", ".join(f"{count:,} {name}" for name, count in counts.items() if count) or "none"
    return f"{optimizer.name}, to {wording.goal(optimizer.settings)} · {ending} · Runs: {runs}"


def answer_rows(best: Best, settings: Settings, digits: int, title: str | None = None) -> list[tuple[str, ...]]:
    """`title` names a point that is not the answer."""
    mean, interval = answer_numbers(best, digits)
    details = [*([] if interval is None else [f"95 % interval {interval}"]), wording.basis(best, settings)]
    name = f"{'mean' if title else 'best'} {wording.objective_name(settings)}"
    rows: list[tuple[str, ...]] = [(name, f"{mean} ({', '.join(details)})")]
    if settings.objectives:
        rows = [(title or "knee", f"of the front, {wording.basis(best, settings)}")]
        for name, at, ends in objective_rows(best, settings):
            rows.append((name, at if ends is None else f"{at} (95 % interval {ends})"))
    if settings.fit:
        rows.append(("data", fit.data_summary(best, settings)))
    if settings.require:
        rows.append(("require", f"{printable(', '.join(settings.require))}: {wording.feasibility(best)}"))
    if failures := wording.failures(best):
        rows.append(("failures", failures))
    return rows + [("note", printable(notice.text)) for notice in best.notices]
