"""`asktell update`: change a study's budget, stop rules, goal or space."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from asktell.errors import AskTellError, brief
from asktell_tui.cli.commands.steer import actions_on
from asktell_tui.cli.common import OldResultsOption, StudyPath, parsed_number, say
from asktell_tui.typed import typed_point

if TYPE_CHECKING:
    from asktell.study import Study


def update(
    study: StudyPath,
    budget: Annotated[str | None, typer.Option(metavar="N", help="The new total, or 'none' for no limit.")] = None,
    stop: Annotated[
        list[str] | None, typer.Option(metavar="RULE=VALUE", help="Set a stop rule, or drop it with RULE=none.")
    ] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take the goal, space, budget, rules and simulator from it.")
    ] = None,
    fill: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="What earlier runs had, of a parameter that it adds.")
    ] = None,
    add_budget: Annotated[int | None, typer.Option(min=1, metavar="N", help="So many more runs.")] = None,
    old_results: OldResultsOption = None,
    direction: Annotated[Literal["minimize", "maximize"] | None, typer.Option(help="Which way to optimize.")] = None,
    objective: Annotated[str | None, typer.Option(metavar="NAME", help="The output to optimize.")] = None,
    objectives: Annotated[
        list[str] | None, typer.Option(metavar="NAME=DIRECTION", help="An objective of a trade-off. Give it for each.")
    ] = None,
    require: Annotated[
        list[str] | None,
        typer.Option(metavar="LIMIT", help="Such as 'wait <= 3'. Those given replace all limits; 'none' drops all."),
    ] = None,
) -> None:
    """Go on with a new budget or new stop rules, or change the goal or the space."""
    from asktell.study.study import transaction

    goal = _goal_keywords(direction, objective, objectives, require)
    if not goal and not stop and (budget, config, add_budget, old_results).count(None) == 4:
        raise AskTellError(
            "Say what to change, with --budget, --add-budget, --stop, --direction, --objective, --objectives, "
            "--require, --config or --old-results."
        )
    if budget is not None and add_budget is not None:
        raise AskTellError("Give either the new total with --budget, or the extra runs with --add-budget.")
    if fill and config is None:
        raise AskTellError("--fill gives the earlier value of a parameter that a config adds. Give --config too.")
    actions = actions_on(study)
    opened = actions.study
    with transaction(opened):
        if config is not None:
            from asktell.study.config import read_config

            read = read_config(config)
            read.update(opened, typed_point(fill or [], read.optimizer.space), old_results)
        elif old_results is not None:
            from asktell.study.simulator.old_results import adopt_stored

            adopt_stored(opened, old_results)
        _change(opened, goal, _rules(stop or []), budget)
        added = None if add_budget is None else actions.add_budget(add_budget)
    if added is not None:
        say(added)
    if goal or config is not None:
        _say_incomplete(opened)


def _goal_keywords(
    direction: str | None, objective: str | None, objectives: list[str] | None, require: list[str] | None
) -> dict[str, Any]:
    """Return the keywords of `Study.update` for the flags that were given."""
    keywords: dict[str, Any] = {"direction": direction, "objective": objective}
    if objectives:
        keywords["objectives"] = _directions(objectives)
    if require:
        keywords["require"] = [] if len(require) == 1 and _is_none(require[0]) else require
    return {name: value for name, value in keywords.items() if value is not None}


def _directions(pairs: list[str]) -> dict[str, str]:
    directions = {}
    for pair in pairs:
        name, _, direction = (part.strip() for part in pair.rpartition("="))
        if not name or name in directions or "=" in name:
            raise AskTellError(
                f"Give --objectives once for each objective, as NAME=minimize or NAME=maximize, unlike {brief(pair)}."
            )
        directions[name] = direction
    return directions


def _rules(changes: list[str]) -> dict[str, float | None]:
    pairs = (change.partition("=") for change in changes)
    return {rule: _number_or_none(text, f"The value in --stop {rule}=VALUE") for rule, _, text in pairs}


def _change(study: Study, goal: dict[str, Any], rules: dict[str, float | None], budget: str | None) -> None:
    from asktell.core.stopping import with_rules

    if goal:
        # The rules that are typed make way first. Any other that was set for the old goal is then refused.
        study.update(stop=with_rules(study.settings.stop, dict.fromkeys(rules)))
        study.update(**goal)
    changes: dict[str, Any] = {} if budget is None else {"budget": _number_or_none(budget, "--budget")}
    study.update(stop=with_rules(study.settings.stop, rules), **changes)


def _say_incomplete(study: Study) -> None:
    from asktell.core.results.table import COMPLETE
    from asktell.study.study import reading
    from asktell.views.text import counted

    with reading(study) as contents:
        table = contents.state.table
        count = int(table.incomplete[table.ids(COMPLETE)].sum())
    if count:
        say(f"Kept {counted(count, 'result')} without an output that the goal needs. None can be the answer.")


def _number_or_none(text: str, what: str) -> float | None:
    return None if _is_none(text) else parsed_number(text, what)


def _is_none(text: str) -> bool:
    return text.strip().lower() == "none"
