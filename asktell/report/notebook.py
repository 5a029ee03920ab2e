"""An answer, an optimizer or a study as the output of a notebook's cell. The notebook's own style draws the tables."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from asktell.core.progress import Progress
from asktell.core.recorder import state_of
from asktell.goals.answer import Best, Ranked, details_of, first_outputs
from asktell.goals.front import FrontPoint
from asktell.inference.answer import AnswerDetails
from asktell.optimizer import Optimizer
from asktell.report.markup import Html, element
from asktell.study import Study
from asktell.study.study import reading
from asktell.views import decision, wording
from asktell.views.answer import answer_rows, state_line
from asktell.views.goals import fit
from asktell.views.text import answer_numbers, chance, number, point_values, printable

_DIGITS = 6  # or more, to tell the ends of an interval apart
_MOST_PARAMETERS = 50
_NO_MATHEMATICS = "tex2jax_ignore mathjax_ignore"  # or text between two dollar signs would be typeset


def html_of(shown: Best | Optimizer[Any, Any] | Study) -> str:
    if isinstance(shown, Best):
        parts = _answer(shown)
    elif isinstance(shown, Study):
        with reading(shown) as contents:
            paused = " (paused)" if shown.paused else ""
            parts = _search(contents.optimizer, f"Study {printable(shown.folder.name)}{paused}")
    else:
        parts = _search(shown, "Optimizer")
    return str.__str__(element("div", *parts, kind=_NO_MATHEMATICS))


def _search(optimizer: Optimizer[Any, Any], title: str) -> list[Html]:
    state, best = state_of(optimizer), optimizer.best()
    heading = element("p", element("b", title), f": {state_line(optimizer)}")
    if best is None:
        return [heading, element("p", wording.why_no_answer(state))]
    verdict = decision.verdict(optimizer.status(), best, state)
    return [heading, *_answer(best, [("can I stop?", verdict)] if verdict else [])]


def _answer(best: Best, more: Sequence[Sequence[str]] = ()) -> list[Html]:
    if not isinstance(
        known := details_of(best), AnswerDetails
    ):  # a row of the history, or an answer from another process
        values = {name: number(it, _DIGITS) if isinstance(it, float) else it for name, it in best.params.items()}
        return [_table((), _bare_rows(best)), _point(values, {})]
    space, settings = known.state.space, known.state.settings
    facts = answer_rows(best, settings, _DIGITS, _title(best))
    if headline := decision.headline(best, settings):
        facts.append(("baseline", headline))
    if isinstance(best, Ranked):
        facts.append(("chance to be the best", chance(best.chance)))
    allowed = {name: fit.allowed(best, name, space) for name in best.ranges}
    tables = [_table((), [*facts, *more]), _point(point_values(best.params, space), allowed)]
    if outputs := decision.output_rows(best, settings):
        tables.append(_table(("output", "mean", "95 % interval"), outputs))
    return tables


def _point(values: Mapping[str, object], allowed: Mapping[str, str]) -> Html:
    rows = [
        (printable(name), printable(value), *([allowed.get(name, "")] if allowed else []))
        for name, value in list(values.items())[:_MOST_PARAMETERS]
    ]
    if len(values) > len(rows):
        rows.append(("…", f"{len(values) - len(rows):,} more"))
    return _table(("parameter", "value", *(["the data allow (95 %)"] if allowed else [])), rows)


def _title(best: Best) -> str | None:
    if isinstance(best, FrontPoint) and not best.knee:
        return "a point"
    return "design" if isinstance(best, Ranked) else None


def _bare_rows(best: Best) -> list[tuple[str, ...]]:
    rows = [("iteration", f"{best.iteration:,}")] if isinstance(best, Progress) else []
    for name, estimate in ({"mean": best} | dict(first_outputs(best, 0))).items():
        mean, interval = answer_numbers(estimate)
        rows.append((printable(name), mean if interval is None else f"{mean} (95 % interval {interval})"))
    if best.feasibility is not None:
        rows.append(("require", wording.feasibility(best)))
    if failures := wording.failures(best):
        rows.append(("failures", failures))
    return [*rows, *(("note", printable(notice.text)) for notice in best.notices)]


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Html:
    def cell(name: str, text: str) -> Html:
        return element(name, text, style="text-align: left")

    head = element("thead", element("tr", *(cell("th", title) for title in header))) if header else None
    body = (element("tr", cell("th", name), *(cell("td", text) for text in texts)) for name, *texts in rows)
    return element("table", head, element("tbody", *body), style="margin-left: 0; table-layout: auto")
