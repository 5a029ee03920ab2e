"""The answer and the status, as plain text for people and as fields for scripts."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any

import msgspec
from rich.cells import cell_len, set_cell_size

from asktell.core.queue import length
from asktell.core.recorder import state_of
from asktell.core.results.table import RETRACTED
from asktell.core.state import OptimizerState
from asktell.errors import named_trials
from asktell.goals.answer import Best, Ranked, fields_of
from asktell.goals.front import FrontPoint
from asktell.optimizer import Optimizer
from asktell.study import Reader
from asktell.study.runners import Runners
from asktell.study.transfer.columns import spelt
from asktell.views import answer, ranking, wording
from asktell.views.goals import view_of
from asktell.views.live.workers import Circumstances
from asktell.views.plots.history import answer_digits
from asktell.views.text import (
    INACTIVE,
    Row,
    answer_numbers,
    chance,
    counted,
    number,
    point_text,
    point_values,
    printable,
    with_interval,
)
from asktell_tui.typed import typed


def best_fields(best: Best | None, state: OptimizerState) -> dict[str, Any] | None:
    if best is None:
        return None
    fields = _point_fields(best)
    if len(best.outputs) > 1:
        fields["outputs"] = msgspec.to_builtins(best.outputs)
    if best.baseline is not None:
        fields["improvement"] = msgspec.to_builtins(best.improvement)
        fields["baseline"] = msgspec.to_builtins(best.baseline)
    return fields | view_of(state.settings).json_fields(best)


def front_fields(point: FrontPoint) -> dict[str, Any]:
    """A point's outputs are the objectives alone, since every other would need a model of its own."""
    return _point_fields(point, knee=point.knee) | {"outputs": msgspec.to_builtins(point.objectives)}


def ranking_fields(leaders: Sequence[Ranked]) -> list[dict[str, Any]]:
    return [_point_fields(entry, chance=entry.chance, difference=entry.difference) for entry in leaders]


def ranking_text(leaders: Sequence[Ranked], reader: Reader) -> str:
    state = reader.require_state()
    table = aligned([ranking.RANKING_HEADER, *ranking.ranking_rows(leaders, state.space)])
    lines = [ranking.ranking_verdict(leaders, state.settings), table]
    is_tied = any(notice.kind == "tied" for entry in leaders for notice in entry.notices)
    if is_tied and view_of(state.settings).can_settle_ties() and reader.path.is_dir():
        lines.append(f"To settle it: {printable(typed('select', reader.path, '--tolerance', 'NUMBER'))}")
    return "\n".join(lines)


def status_fields(optimizer: Optimizer[Any, Any], is_paused: bool) -> dict[str, Any]:
    """It leaves out the runs' times and hosts, so that equal searches print the same."""
    state = state_of(optimizer)
    extras = {
        "retracted": state.table.count(RETRACTED),
        "outside": wording.outside_count(state),
        "incomplete": len(wording.incomplete_ids(state)),
        "enqueued": length(state.queue),
        "max_seed": state.settings.max_seed,
        "paused": is_paused,
    }
    fields = msgspec.structs.asdict(optimizer.status()) | {key: value for key, value in extras.items() if value}
    best = optimizer.best() if state.settings.require or state.settings.baseline else None
    if state.settings.baseline:
        fields["baseline"] = None if best is None else msgspec.to_builtins(best.baseline)
    return fields | _feasibility_fields(best) if state.settings.require else fields


def best_text(best: Best, state: OptimizerState) -> str:
    values = point_values(best.params, state.space)
    values |= {name: spelt(value) for name, value in best.params.items() if value is None or isinstance(value, bool)}
    ranges = view_of(state.settings).ranges(best, state.space)
    allowed = {name: f"(95 %: {ends})" for name, ends in ranges.by_name.items()} if ranges else {}
    today = {name: f"(today: {value})" for name, value in answer.baseline_values(state).items()}
    columns = [column for column in (allowed, today) if column]
    params = [
        (f"  {printable(name)}", values.get(name, INACTIVE), *(column.get(name, "") for column in columns))
        for name in state.space.names
    ]
    lines = [answer.headline(best, state), aligned(_answer_rows(best, state)), "at", aligned(params)]
    if outputs := answer.output_table(best, state):
        rows = [outputs.header, *outputs.rows]
        if best.baseline is None:  # three columns need no header
            rows = [(name, mean, f"(95 %: {ends})" if " to " in ends else ends) for name, mean, ends in outputs.rows]
        lines += ["where", textwrap.indent(aligned(rows), "  "), outputs.left_out]
    return "\n".join(filter(None, lines))


def status_text(reader: Reader) -> str:
    optimizer = reader.optimizer()
    state = reader.require_state()
    status = optimizer.status()
    settings = state.settings
    view = view_of(settings)
    budget = "" if settings.budget is None else f"; {state.asked:,} of {settings.budget:,} asked"
    retracted = f", {count:,} retracted" if (count := state.table.count(RETRACTED)) else ""
    counts = f"{status.complete:,} complete, {status.pending:,} pending, {status.failed:,} failed{retracted}"
    rows: list[Row] = [
        ("search", f"{settings.algorithm}, to {view.aim}, at iteration {status.iteration:,}"),
        ("state", _state_text(reader, status.stop_reason and wording.STOP_REASONS[status.stop_reason])),
        ("trials", counts + budget),
        *_trial_rows(reader),
    ]
    best = optimizer.best()
    if best is None:
        rows.append(("answer", view.why_no_answer(state)))
    else:
        rows += [*_answer_rows(best, state), *_baseline_rows(best, state)]
        if verdict := view.verdict(status):
            rows.append(("can I stop?", verdict))
    deltas = zip(wording.DELTA_NAMES, status.deltas or (), view.delta_meanings, settings.stop.thresholds, strict=False)
    signs: list[Row] = []
    for name, delta, meaning, threshold in deltas:
        rule = "" if threshold is None else f"; stops at {number(threshold, 6)}"
        signs.append((meaning, f"{name} {number(delta)}{rule}"))
    rows += [("" if line else "to gain", text) for line, text in enumerate(aligned(signs).splitlines())]
    return aligned(rows)


def aligned(rows: Sequence[Row]) -> str:
    """Pad the cells so that the columns line up on a terminal, where some characters take two places or none."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(set_cell_size, row, widths)).rstrip() for row in rows)


def _point_fields(best: Best, **further: object) -> dict[str, Any]:
    return msgspec.to_builtins(fields_of(best) | further) | _feasibility_fields(best)


def _feasibility_fields(best: Best | None) -> dict[str, Any]:
    if best is None:
        return {"feasibility": None, "meets_requirements": None}
    if best.feasibility is None:
        return {}
    return {"feasibility": best.feasibility, "meets_requirements": best.meets_requirements}


def _trial_rows(reader: Reader) -> list[Row]:
    state = reader.require_state()
    rows: list[Row] = []
    if wording.can_retry(state) and reader.path.is_dir():
        rows.append(("retry", f"if the cause of the failures has passed: {printable(typed('retry', reader.path))}"))
    if waiting := length(state.queue):
        rows.append(("queue", f"{counted(waiting, 'run')} will be asked next"))
    if outside := wording.outside_results(state):
        rows.append(("outside", outside))
    if incomplete := wording.incomplete_results(state):
        rows.append(("incomplete", incomplete))
    if times := wording.run_times(state):
        rows.append(("a run", times))
    if state.settings.max_seed:
        rows.append(("seeds", f"1 to {state.settings.max_seed}"))
    return rows


def _answer_rows(best: Best, state: OptimizerState) -> list[Row]:
    return answer.answer_rows(best, state, answer_digits(state))


def _baseline_rows(best: Best, state: OptimizerState) -> list[Row]:
    headline = answer.headline(best, state)
    if headline is None or best.baseline is None:
        return []
    scores = answer.baseline_scores(best, state)
    facts = [f"{printable(name)} {with_interval(*answer_numbers(score))}" for name, score in scores.items()]
    if best.baseline.feasibility is not None:
        facts.append(f"feasible with chance {chance(best.baseline.feasibility)}")
    today = f"{', '.join(facts)} at {point_text(best.baseline.params, state.space)}"
    return [("baseline", headline), ("today", today.lstrip())]


def _state_text(reader: Reader, stopped: str | None) -> str:
    contents = reader.require_contents()
    if contents.optimizer.done:
        return f"done: {stopped}"
    parts = ["running"] if contents.owned(alive=True) else []
    circumstances = Circumstances.read(reader.path, contents, Runners(reader.path))
    if circumstances.is_paused:
        parts = [f"paused until {printable(typed('resume', reader.path))}"]
    elif circumstances.is_stopping:
        parts = ["stopping after the runs under way"]
    elif (trouble := circumstances.trouble) is not None:
        parts = ["waiting out an outage" if trouble.kind == "outage" else "waiting for workers"]
    if lost := contents.owned(alive=False):
        parts.append(f"the process that ran {named_trials(lost)} has died; a resume takes over")
    if ownerless := contents.ownerless():
        parts.append(f"waiting for {named_trials(ownerless)}")
    if queued := contents.state.table.queued.nonzero()[0].tolist():
        parts.append(f"{named_trials(queued)} will be offered again")
    return "; ".join(parts) or "not finished, and no trial is being run"
