"""The report: one HTML file that needs no other, and runs no script."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Iterable
from importlib import resources
from typing import Any

from asktell import __version__
from asktell.core.recorder import state_of
from asktell.core.results.table import FAILED
from asktell.core.state import OptimizerState
from asktell.core.storage.overwriting import SIGNATURE, write_page
from asktell.errors import listed
from asktell.goals.answer import Best
from asktell.optimizer import Optimizer
from asktell.plumbing.files import StrPath
from asktell.report import figures
from asktell.report.drawing import draw_grid, draw_importance, need_matplotlib
from asktell.report.markup import Html, element, picture, table
from asktell.report.source import Source, check_not_source, name_of, optimizer_of
from asktell.views import answer, ranking, wording
from asktell.views.goals import view_of
from asktell.views.goals.base import GoalView, Mean
from asktell.views.plots import history
from asktell.views.plots.landscape import Landscape, Layer
from asktell.views.plots.plot import Grid
from asktell.views.text import INACTIVE, counted, parameter_range, point_values, printable

_MOST_REASONS = 30
_HEAD = Html(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; """
    """style-src 'unsafe-inline'">"""
)


def write_report(source: Source, path: StrPath, force: bool = False) -> None:
    """Write the answer, its rivals, convergence, the Δ, slices, failures and the settings of a study to one HTML file.

    Args:
        source: an optimizer, a study, or the path of a study folder or a snapshot.
        path: the file to write.
        force: replace whatever is there. Without it, an edited report or that of another study is moved aside.

    Raises:
        AskTellError: `source` cannot be read, or `path` cannot be written, holds something that would be lost, or
            is the source's own file.
    """
    write(source, path, force=force, in_program=True)


def write(source: Source, path: StrPath, *, force: bool, in_program: bool) -> None:
    """Write the report. A command is not `in_program`, and so refuses where a program would move a file aside."""
    need_matplotlib()
    check_not_source(source, path)
    optimizer = optimizer_of(source)
    name = printable(name_of(source))
    state = state_of(optimizer)
    view = view_of(state.settings)
    best = optimizer.best()
    sections = [_answer(view, state, best), _gallery(view, optimizer, best)]
    if best is not None:
        sections += [_outputs(state, best), _ranking(view, optimizer), _convergence(view, optimizer)]
        sections += [_stopping(view, optimizer), _model(view, Landscape(optimizer, best))]
    body = element(
        "body",
        element("header", element("h1", name), element("p", answer.state_line(optimizer)), _runs(state)),
        *sections,
        _failures(state),
        _settings(view, state),
        element("footer", f"{SIGNATURE} {__version__}"),
    )
    style = Html(resources.files(__package__).joinpath("page.css").read_text(encoding="utf-8"))
    head = element("head", _HEAD, element("title", f"{name}: asktell report"), element("style", style))
    page = f'<!doctype html>\n<html lang="en">{head}\n{body}</html>\n'
    write_page(state, path, page, force=force, in_program=in_program)


def _section(title: str, lead: str | None, *parts: Html | None) -> Html:
    return element("section", element("h2", title), lead and element("p", lead), *parts)


def _runs(state: OptimizerState) -> Html | None:
    times = wording.run_times(state)
    facts = [times and f"A run took {times}", wording.outside_results(state), wording.incomplete_results(state)]
    return element("p", " · ".join(filter(None, facts))) if any(facts) else None


def _answer(view: GoalView, state: OptimizerState, best: Best | None) -> Html:
    if best is None:
        return _section("Answer", view.why_no_answer(state))
    settings = state.settings
    limits = f"{', '.join(settings.require)}: {wording.feasibility(best)}"
    failures = wording.failures(best)
    card = element(
        "div",
        *(part for mean in view.means(best, history.answer_digits(state)) for part in _mean(mean)),
        element("p", wording.basis(best, settings).capitalize()),
        element("p", limits, kind="met" if best.meets_requirements else "unmet") if settings.require else None,
        failures and element("p", failures.capitalize()),
        kind="card",
    )
    headline = answer.headline(best, state)
    return _section(
        "Answer",
        None,
        element("p", headline, kind="headline") if headline else None,
        element("div", card, _parameters(view, state, best), kind="answer"),
        *(element("p", printable(notice.text), kind="notice") for notice in best.notices),
    )


def _mean(mean: Mean) -> list[Html]:
    interval = [element("p", f"95 % interval {mean.interval}", kind="interval")] if mean.interval else []
    return [element("p", mean.caption), element("p", mean.value, kind="mean"), *interval]


def _parameters(view: GoalView, state: OptimizerState, best: Best) -> Html:
    names = state.space.names
    values = {name: element("b", value) for name, value in point_values(best.params, state.space).items()}
    columns: dict[str, Iterable[str]] = {
        "Parameter": map(printable, names),
        "Best point, x*": [values.get(name, element("span", INACTIVE, kind="inactive")) for name in names],
    }
    ranges = view.ranges(best, state.space)
    if ranges:
        columns[f"{ranges.meaning.capitalize()} (95 %)"] = [ranges.by_name.get(name, "") for name in names]
    if state.settings.baseline:
        columns[answer.TODAY] = answer.baseline_values(state).values()
    columns["Bounds" if ranges else "Range"] = map(parameter_range, state.space.parameters.values())
    return table(list(columns), zip(*columns.values(), strict=True))


def _gallery(view: GoalView, optimizer: Optimizer[Any, Any], best: Best | None) -> Html | None:
    gallery = view.gallery(optimizer, best)
    if gallery is None or view.gallery_title is None:
        return None
    parts = [picture(gallery.description, lambda figure: draw_grid(figure, gallery.grid()))]
    if excerpt := gallery.excerpt():
        parts.append(table(excerpt.rows[0], excerpt.rows[1:], kind="ranking"))
        if excerpt.note:
            parts.append(element("p", f"{excerpt.note} ", element("code", excerpt.command), " writes all."))
    return _section(view.gallery_title, gallery.summary(), *parts)


def _outputs(state: OptimizerState, best: Best) -> Html | None:
    outputs = answer.output_table(best, state)
    if outputs is None:
        return None
    lead = f"The mean of each at the best point. {outputs.left_out or ''}"
    return _section(outputs.title, lead, table(outputs.header, outputs.rows))


def _ranking(view: GoalView, optimizer: Optimizer[Any, Any]) -> Html | None:
    leaders = view.ranking(optimizer)
    if len(leaders) < 2:
        return None
    rows = table(ranking.RANKING_HEADER, ranking.ranking_rows(leaders, optimizer.space), kind="ranking")
    return _section("Leading designs", ranking.ranking_verdict(leaders, optimizer.settings), rows)


def _convergence(view: GoalView, optimizer: Optimizer[Any, Any]) -> Html | None:
    if view.convergence_note is None:
        return None
    return _section(
        "Convergence",
        f"{view.convergence_note} {view.recent_change(history.rows_of_goal(optimizer)) or ''}",
        picture("The best mean against runs", lambda figure: figures.plot_convergence(optimizer, figure=figure)),
    )


def _stopping(view: GoalView, optimizer: Optimizer[Any, Any]) -> Html | None:
    trends = history.trends(state_of(optimizer), history.outline(history.rows_of_goal(optimizer)))
    if not trends:
        return None
    values = "; ".join(trend.reading for trend in trends)
    lead = f"The algorithm's own measures at the end: {values}."
    if trends[0].name in wording.DELTA_NAMES:
        lead = f"By the model: {values}. {view.delta_note}"
    verdict = view.verdict(optimizer.status())
    plots = picture(values, lambda figure: figures.plot_deltas(optimizer, figure=figure))
    return _section("Is there more to gain?", verdict and f"Can the search stop? {verdict}", element("p", lead), plots)


def _model(view: GoalView, landscape: Landscape) -> Html | None:
    optimizer = landscape.optimizer
    names = landscape.ranked_names()
    if not names:
        return None
    shown = names[: figures.MOST_SLICES]
    lead = "This algorithm has no model, so the plots show its results along each parameter."
    layers: list[Layer] = ["density"]
    if optimizer.has_surrogate:
        lead = (
            "Each slice moves one parameter and holds the others at the best point. A flat slice leaves room to choose."
        )
        layers = ["mean", "sd"]
    if any(not comparison.equality for comparison in optimizer.space.comparisons):
        lead += " Blank parts break a constraint."
    if view.slices_note:
        lead += f" {view.slices_note}"
    if len(shown) < len(names):
        lead += f" Shown are {len(shown)} of the {len(names):,} parameters."
    if inactive := landscape.inactive_names():
        lead += f" Inactive at the best point, and so not plotted: {printable(listed(inactive))}."
    parts = [picture("A slice along each parameter", lambda f: figures.plot_slices(optimizer, shown, figure=f))]
    if len(names) > 1:
        maps = Grid([landscape.map(names[0], names[1], layer) for layer in layers], columns=2, row_height=4)
        parts.append(picture("A map over two parameters", lambda f: draw_grid(f, maps)))
    if len(landscape.importance) > 1:
        parts.append(picture("Which parameters matter most", lambda f: draw_importance(f, landscape.importance)))
    return _section("Around the answer", lead, *parts)


def _failures(state: OptimizerState) -> Html:
    by_reason: dict[str, list[int]] = defaultdict(list)
    for id in state.table.ids(FAILED).tolist():
        by_reason[state.table.reasons.get(id, "")].append(id)
    if not by_reason:
        return _section("Failures", "No run failed.")
    commonest = sorted(by_reason.items(), key=lambda item: -len(item[1]))[:_MOST_REASONS]
    rows = [(f"{len(ids):,}", element("pre", reason), listed(ids, most=8)) for reason, ids in commonest]
    lead = f"{counted(state.table.count(FAILED), 'run')} of {len(state.table):,} failed."
    if len(commonest) < len(by_reason):
        lead += f" These are the commonest of {len(by_reason):,} reasons."
    command = element("code", "asktell retry STUDY")
    hint = element("p", "If the cause has passed, ", command, " offers them again, at no cost in budget.")
    reasons = table(("Runs", "Reason", "Trials"), rows, kind="failures")
    return _section("Failures", lead, reasons, hint if wording.can_retry(state) else None)


def _settings(view: GoalView, state: OptimizerState) -> Html:
    given = view.stated_settings() | {"constraints": state.space.constraints}
    given["parameters"] = {name: parameter_range(parameter) for name, parameter in state.space.parameters.items()}
    return _section(
        "Settings", None, table((), [(name, _setting(value)) for name, value in given.items()], kind="settings")
    )


def _setting(value: object) -> str:
    """Write a setting without its unset entries."""
    if isinstance(value, dict):
        lines = [f"{printable(name)} = {_setting(item)}" for name, item in value.items() if item is not None]
        return "\n".join(lines) or "none"
    if isinstance(value, list | tuple):
        return ", ".join(map(_setting, value)) or "none"
    return printable(value) if isinstance(value, str) else "none" if value is None else json.dumps(value)
