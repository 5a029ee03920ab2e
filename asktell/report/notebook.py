"""An answer, an optimizer or a study as the output of a notebook's cell. The notebook's own style draws the tables."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from asktell.core.progress import Progress
from asktell.core.recorder import state_of
from asktell.goals.answer import Best, Ranked, details_of, first_outputs
from asktell.inference.answer import AnswerDetails
from asktell.optimizer import Optimizer
from asktell.report.markup import Html, element
from asktell.study import Study
from asktell.study.study import reading
from asktell.views import answer, wording
from asktell.views.goals import view_of
from asktell.views.text import Row, answer_numbers, chance, number, point_values, printable, with_interval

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
    view = view_of(optimizer.settings)
    heading = element("p", element("b", title), f": {answer.state_line(optimizer)}")
    best = optimizer.best()
    if best is None:
        return [heading, element("p", view.why_no_answer(state_of(optimizer)))]
    verdict = view.verdict(optimizer.status())
    return [heading, *_answer(best, [("can I stop?", verdict)] if verdict else [])]


def _answer(best: Best, more: Sequence[Row] = ()) -> list[Html]:
    details = details_of(best)
    if not isinstance(details, AnswerDetails):  # a row of the history, or an answer from another process
        values = {name: number(it, _DIGITS) if isinstance(it, float) else it for name, it in best.params.items()}
        return [_table((), _bare_rows(best)), _point({"value": values})]
    state = details.state
    facts = answer.answer_rows(best, state, _DIGITS)
    if headline := answer.headline(best, state):
        facts.append(("baseline", headline))
    if isinstance(best, Ranked):
        facts.append(("chance to be the best", chance(best.chance)))
    columns = {"value": point_values(best.params, state.space)}
    if ranges := view_of(state.settings).ranges(best, state.space):
        columns[f"{ranges.meaning} (95 %)"] = ranges.by_name
    if state.settings.baseline:
        columns[answer.TODAY.lower()] = point_values(state.settings.baseline, state.space)
    tables = [_table((), [*facts, *more]), _point(columns)]
    if outputs := answer.output_table(best, state):
        tables.append(_table([title.lower() for title in outputs.header], outputs.rows))
    return tables


def _point(columns: Mapping[str, Mapping[str, object]]) -> Html:
    """Each column has its cells by the names of the parameters."""
    names = list(dict.fromkeys(name for column in columns.values() for name in column))
    rows = [
        (printable(name), *(printable(column.get(name, "")) for column in columns.values()))
        for name in names[:_MOST_PARAMETERS]
    ]
    if len(names) > len(rows):
        rows.append(("…", f"{len(names) - len(rows):,} more"))
    return _table(("parameter", *columns), rows)


def _bare_rows(best: Best) -> list[Row]:
    rows = [("iteration", f"{best.iteration:,}")] if isinstance(best, Progress) else []
    for name, estimate in ({"mean": best} | dict(first_outputs(best, 0))).items():
        rows.append((printable(name), with_interval(*answer_numbers(estimate), "95 % interval ")))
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
