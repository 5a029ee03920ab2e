"""The answer and the status, as plain text for people and as fields for scripts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import msgspec
from rich.cells import cell_len, set_cell_size

from asktell.core.queue import length
from asktell.core.recorder import state_of
from asktell.core.results.table import RETRACTED
from asktell.core.state import OptimizerState
from asktell.errors import named_trials
from asktell.goals.answer import Best, Ranked, first_outputs
from asktell.goals.fit import Fitted
from asktell.goals.front import FrontPoint
from asktell.optimizer import Optimizer
from asktell.study import Reader
from asktell.study.runners import Runners
from asktell.study.transfer.columns import spelt
from asktell.views import decision, wording
from asktell.views.answer import answer_rows
from asktell.views.goals import fit
from asktell.views.live.workers import Circumstances
from asktell.views.plots.history import answer_digits
from asktell.views.text import INACTIVE, counted, number, point_values, printable
from asktell_tui.typed import typed

Row = tuple[str, ...]


def best_fields(best: Best | None, state: OptimizerState) -> dict[str, Any] | None:
    if best is None:
        return None
    fields = _point_fields(best)
    if len(best.outputs) > 1:
        fields["outputs"] = msgspec.to_builtins(best.outputs)
    if state.settings.baseline:
        fields["improvement"] = msgspec.to_builtins(best.improvement)
    if state.settings.fit:
        fitted = {name: _fitted_fields(found) for name, found in best.fitted.items()}
        fields |= {"ranges": best.ranges, "confounded": best.confounded, "fitted": fitted}
    return fields


def front_fields(point: FrontPoint) -> dict[str, Any]:
    """With the objectives alone, since every other output would need a model of its own."""
    return _point_fields(point) | {"outputs": msgspec.to_builtins(first_outputs(point, 0))}


def ranking_fields(ranking: Sequence[Ranked]) -> list[dict[str, Any]]:
    return [_point_fields(entry) for entry in ranking]


def ranking_text(ranking: Sequence[Ranked], reader: Reader) -> str:
    state = reader.require_state()
    table = aligned([decision.RANKING_HEADER, *decision.ranking_rows(ranking, state.space)])
    lines = [decision.ranking_verdict(ranking, state.settings), table]
    is_tied = any(notice.kind == "tied" for entry in ranking for notice in entry.notices)
    can_select = not (state.settings.algorithm == "select" or state.settings.deterministic or state.settings.require)
    if is_tied and can_select and reader.path.is_dir():
        lines.append(f"To settle it: {printable(typed('select', reader.path, '--tolerance', 'NUMBER'))}")
    return "\n".join(lines)


def status_fields(optimizer: Optimizer[Any, Any], is_paused: bool) -> dict[str, Any]:
    """Without the runs' times and hosts, so that equal searches print the same."""
    state = state_of(optimizer)
    extras = {
        "retracted": state.table.count(RETRACTED),
        "outside": wording.outside_count(state),
        "enqueued": length(state.queue),
        "max_seed": state.settings.max_seed,
        "paused": is_paused,
    }
    fields = msgspec.structs.asdict(optimizer.status()) | {key: value for key, value in extras.items() if value}
    return fields | _verdict(optimizer.best()) if optimizer.settings.require else fields


def best_text(best: Best, state: OptimizerState) -> str:
    values = point_values(best.params, state.space)
    values |= {name: spelt(value) for name, value in best.params.items() if value is None or isinstance(value, bool)}
    params: list[Row] = [
        (
            f"  {printable(name)}",
            values.get(name, INACTIVE),
            f"(95 %: {fit.allowed(best, name, state.space)})" if name in best.ranges else "",
        )
        for name in state.space.names
    ]
    lines = [decision.headline(best, state.settings), aligned(_answer_rows(best, state)), "at", aligned(params)]
    if outputs := decision.output_rows(best, state.settings):
        rows = [(f"  {name}", mean, f"(95 %: {ends})" if " to " in ends else ends) for name, mean, ends in outputs]
        lines += ["where", aligned(rows), decision.outputs_left_out(state)]
    return "\n".join(filter(None, lines))


def status_text(reader: Reader) -> str:
    optimizer, state = reader.optimizer(), reader.require_state()
    status, settings = optimizer.status(), state.settings
    budget = "" if settings.budget is None else f"; {state.asked:,} of {settings.budget:,} asked"
    retracted = f", {count:,} retracted" if (count := state.table.count(RETRACTED)) else ""
    counts = f"{status.complete:,} complete, {status.pending:,} pending, {status.failed:,} failed{retracted}"
    rows: list[Row] = [
        ("search", f"{settings.algorithm}, to {wording.goal(settings)}, at iteration {status.iteration:,}"),
        ("state", _state_text(reader, status.stop_reason and wording.STOP_REASONS[status.stop_reason])),
        ("trials", counts + budget),
        *_trial_rows(reader),
    ]
    best = optimizer.best()
    rows += [("answer", wording.why_no_answer(state))] if best is None else _answer_rows(best, state)
    if best is not None and (headline := decision.headline(best, settings)):
        rows.append(("baseline", headline))
    if verdict := decision.verdict(status, best, state):
        rows.append(("can I stop?", verdict))
    deltas = zip(
        wording.DELTA_NAMES,
        status.deltas or (),
        wording.delta_meanings(settings),
        settings.stop.thresholds,
        strict=False,
    )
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


def _fitted_fields(found: Fitted) -> dict[str, list[float | None]]:
    columns = {name: getattr(found, name) for name in ("observed", "sd", "mean", "low", "high", "residuals")}
    return {name: [None if math.isnan(x) else x for x in column.tolist()] for name, column in columns.items()}


def _point_fields(best: Best) -> dict[str, Any]:
    return msgspec.to_builtins(best) | _verdict(best)


def _verdict(best: Best | None) -> dict[str, Any]:
    if best is None:
        return {"feasibility": None, "meets_requirements": None}
    if best.feasibility is None:
        return {}
    return {"feasibility": best.feasibility, "meets_requirements": best.meets_requirements}


def _trial_rows(reader: Reader) -> list[Row]:
    state, rows = reader.require_state(), list[Row]()
    if wording.can_retry(state) and reader.path.is_dir():
        rows.append(("retry", f"if the cause of the failures has passed: {printable(typed('retry', reader.path))}"))
    if waiting := length(state.queue):
        rows.append(("queue", f"{counted(waiting, 'run')} will be asked next"))
    if outside := wording.outside_results(state):
        rows.append(("outside", outside))
    if times := wording.run_times(state):
        rows.append(("a run", times))
    if state.settings.max_seed:
        rows.append(("seeds", f"1 to {state.settings.max_seed}"))
    return rows


def _answer_rows(best: Best, state: OptimizerState) -> list[Row]:
    return answer_rows(best, state.settings, answer_digits(state))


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
