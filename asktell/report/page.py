"""The report: one HTML file that needs no other, and runs no script."""

from __future__ import annotations

import json
from collections import defaultdict
from importlib import resources
from typing import Any

import msgspec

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
from asktell.views import decision, wording
from asktell.views.answer import state_line
from asktell.views.goals import fit
from asktell.views.goals.front import Front, objective_rows
from asktell.views.plots import history
from asktell.views.plots.landscape import Landscape, Layer
from asktell.views.text import INACTIVE, answer_numbers, counted, parameter_range, point_values, printable

_MOST_REASONS, _FRONT_ROWS = 30, 15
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
    """As `write_report`. A command is not `in_program`, and so refuses where a program would move a file aside."""
    need_matplotlib()
    check_not_source(source, path)
    optimizer, name = optimizer_of(source), printable(name_of(source))
    best = optimizer.best()
    body = element(
        "body",
        element("header", element("h1", name), element("p", state_line(optimizer)), _runs(state_of(optimizer))),
        _answer(state_of(optimizer), best),
        *([] if best is None else _by_goal(optimizer, best)),
        *([] if best is None else [_stopping(optimizer, best), _model(Landscape(optimizer, best))]),
        _failures(state_of(optimizer)),
        _settings(state_of(optimizer)),
        element("footer", f"{SIGNATURE} {__version__}"),
    )
    style = Html(resources.files(__package__).joinpath("page.css").read_text(encoding="utf-8"))
    head = element("head", _HEAD, element("title", f"{name}: asktell report"), element("style", style))
    page = f'<!doctype html>\n<html lang="en">{head}\n{body}</html>\n'
    write_page(state_of(optimizer), path, page, force=force, in_program=in_program)


def _by_goal(optimizer: Optimizer[Any, Any], best: Best) -> list[Html | None]:
    outputs = _outputs(state_of(optimizer), best)
    if optimizer.settings.objectives:
        return [_front(optimizer), outputs]
    if optimizer.settings.fit:
        return [
            _fit(optimizer, best),
            outputs,
            _convergence(optimizer) if optimizer.settings.goal.has_steady_scale else None,
        ]
    return [outputs, _ranking(optimizer), _convergence(optimizer)]


def _section(title: str, lead: str | None, *parts: Html | None) -> Html:
    return element("section", element("h2", title), lead and element("p", lead), *parts)


def _runs(state: OptimizerState) -> Html | None:
    facts = [] if (times := wording.run_times(state)) is None else [f"A run took {times}"]
    if outside := wording.outside_results(state):
        facts.append(outside)
    return element("p", " · ".join(facts)) if facts else None


def _answer(state: OptimizerState, best: Best | None) -> Html:
    if best is None:
        return _section("Answer", wording.why_no_answer(state))
    settings, (mean, interval) = state.settings, answer_numbers(best, history.answer_digits(state))
    limits = f"{', '.join(settings.require)}: {wording.feasibility(best)}"
    means = [(f"Mean {wording.objective_name(settings)} at the best point, μₙ(x*)", mean, interval)]
    if settings.objectives:
        means = [(f"Mean {name} at the knee", at, ends) for name, at, ends in objective_rows(best, settings)]
    elif settings.fit:
        means = [(f"χ² of the mean outputs ({fit.data_summary(best, settings)})", mean, interval)]
    card = element(
        "div",
        *(part for each in means for part in _mean(*each)),
        element("p", wording.basis(best, settings).capitalize()),
        element("p", limits, kind="met" if best.meets_requirements else "unmet") if settings.require else None,
        element("p", failures.capitalize()) if (failures := wording.failures(best)) else None,
        kind="card",
    )
    values = point_values(best.params, state.space)
    rows = [
        (
            printable(name),
            element("b", values[name]) if name in best.params else element("span", INACTIVE, kind="inactive"),
            *([fit.allowed(best, name, state.space)] if best.ranges else []),
            parameter_range(parameter),
        )
        for name, parameter in state.space.parameters.items()
    ]
    header = ("Parameter", "Best point, x*", *(("The data allow (95 %)", "Bounds") if best.ranges else ("Range",)))
    answer = element("div", card, table(header, rows), kind="answer")
    headline = decision.headline(best, settings)
    notices = (element("p", printable(note.text), kind="notice") for note in best.notices)
    return _section("Answer", None, element("p", headline, kind="headline") if headline else None, answer, *notices)


def _mean(label: str, mean: str, interval: str | None) -> list[Html]:
    ends = [element("p", f"95 % interval {interval}", kind="interval")] if interval else []
    return [element("p", label), element("p", mean, kind="mean"), *ends]


def _front(optimizer: Optimizer[Any, Any]) -> Html:
    front = Front(state_of(optimizer), optimizer.front())
    header, *rows = front.table(front.spread(_FRONT_ROWS))
    plot = picture("The front over the single results", lambda figure: figures.plot_front(optimizer, figure=figure))
    hint = element(
        "p", f"This is a spread of {len(rows)}. ", element("code", "asktell front STUDY FILE"), " writes all."
    )
    return _section(
        "Front",
        front.summary(),
        plot,
        table(header, rows, kind="ranking"),
        hint if len(rows) < len(front.points) else None,
    )


def _fit(optimizer: Optimizer[Any, Any], best: Best) -> Html:
    lead = (
        "The line is the simulator's mean output at the best fit, and its band spans the fits that the data allow. "
        "If the model is right, the residuals show no pattern, and 19 in 20 lie between −2 and 2."
    )
    if len(optimizer.settings.goal.series_names) > figures.MOST_FITS:
        lead += f" Shown are the first {figures.MOST_FITS} series."
    return _section("Fit", lead, picture("The data and the fit", lambda f: figures.plot_fit(optimizer, figure=f)))


def _outputs(state: OptimizerState, best: Best) -> Html | None:
    if not (rows := decision.output_rows(best, state.settings)):
        return None
    lead = f"The mean of each other output at the best point. {decision.outputs_left_out(state) or ''}"
    return _section("Other outputs", lead, table(("Output", "Mean", "95 % interval"), rows))


def _ranking(optimizer: Optimizer[Any, Any]) -> Html | None:
    if len(ranking := optimizer.ranking()) < 2:
        return None
    rows = table(decision.RANKING_HEADER, decision.ranking_rows(ranking, optimizer.space), kind="ranking")
    return _section("Leading designs", decision.ranking_verdict(ranking, optimizer.settings), rows)


def _convergence(optimizer: Optimizer[Any, Any]) -> Html:
    lead = "The line is the estimated mean of the best point known at the time; each dot is the result of one run. "
    if optimizer.settings.fit:
        lead += "The χ² of one run includes its noise, and so tends to lie above the line. "
    return _section(
        "Convergence",
        lead + (wording.recent_change(optimizer.history, optimizer.settings) or ""),
        picture("The best mean against runs", lambda figure: figures.plot_convergence(optimizer, figure=figure)),
    )


def _stopping(optimizer: Optimizer[Any, Any], best: Best) -> Html | None:
    if not (trends := history.trends(state_of(optimizer), history.outline(optimizer.history))):
        return None
    values = "; ".join(trend.reading for trend in trends)
    lead = f"The algorithm's own measures at the end: {values}."
    if trends[0].name in wording.DELTA_NAMES:
        lead = (
            f"By the model: {values}. A promising point is one drawn in proportion to its chance of beating the best. "
            "Gains are in the objective's units."
        )
    if optimizer.settings.objectives:
        lead = f"By the model: {values}. A gain is the hypervolume that a point would add, as a share of the front's."
    verdict = decision.verdict(optimizer.status(), best, state_of(optimizer))
    plots = picture(values, lambda figure: figures.plot_deltas(optimizer, figure=figure))
    return _section("Is there more to gain?", verdict and f"Can the search stop? {verdict}", element("p", lead), plots)


def _model(landscape: Landscape) -> Html | None:
    optimizer, names = landscape.optimizer, landscape.ranked_names()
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
    if optimizer.settings.objectives:
        lead += f" They show {wording.objective_name(optimizer.settings)} alone, and the best point is the knee."
    elif optimizer.settings.require:
        lead += " They show the objective alone: a point that looks better may miss the limits."
    if len(shown) < len(names):
        lead += f" Shown are {len(shown)} of the {len(names):,} parameters."
    if inactive := landscape.inactive_names():
        lead += f" Inactive at the best point, and so not plotted: {printable(listed(inactive))}."
    parts = [picture("A slice along each parameter", lambda f: figures.plot_slices(optimizer, shown, figure=f))]
    if len(names) > 1:
        maps = [landscape.map(names[0], names[1], layer) for layer in layers]
        parts.append(picture("A map over two parameters", lambda f: draw_grid(f, maps, columns=2, height=4)))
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


def _settings(state: OptimizerState) -> Html:
    given = msgspec.to_builtins(state.settings) | {"constraints": state.space.constraints}
    if not state.goal.is_mean_value:
        del given["direction"], given["objective"]
    if state.settings.fit:
        given["fit"] = {name: repr(observed) for name, observed in state.settings.fit.items()}
    given["parameters"] = {name: parameter_range(parameter) for name, parameter in state.space.parameters.items()}
    return _section(
        "Settings", None, table((), [(name, _setting(value)) for name, value in given.items()], kind="settings")
    )


def _setting(value: object) -> str:
    """Unset entries are left out."""
    if isinstance(value, dict):
        lines = [f"{printable(name)} = {_setting(item)}" for name, item in value.items() if item is not None]
        return "\n".join(lines) or "none"
    if isinstance(value, list | tuple):
        return ", ".join(map(_setting, value)) or "none"
    return printable(value) if isinstance(value, str) else "none" if value is None else json.dumps(value)
