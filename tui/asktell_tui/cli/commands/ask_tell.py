"""The commands with which a script or a person drives a study."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import asktell as at
from asktell.errors import AskTellError, brief, listed, named_trials
from asktell_tui.cli.commands.import_export import SheetOption, say_summary
from asktell_tui.cli.commands.steer import actions_on
from asktell_tui.cli.common import (
    Code,
    ColumnOption,
    DecimalOption,
    OldResultsOption,
    StudyPath,
    parsed_json,
    print_json,
    say,
)
from asktell_tui.typed import typed, typed_point

if TYPE_CHECKING:
    from asktell.core.stopping import Stop


def ask(study: StudyPath, n: Annotated[int, typer.Option("-n", min=1, help="At most this many trials.")] = 1) -> None:
    """Print trials to run, each as a line of JSON.

    The exit code is 3 when the study is done, and 4 when it must wait: for pending results, or because it is paused.
    """
    from asktell.study.study import ask_as

    opened = at.Study.open(study)
    if not (trials := ask_as(opened, n, owner=None)):
        if opened.done:
            say("The study is done.")
            raise typer.Exit(Code.DONE)
        if opened.paused or not opened.pending:
            say(f"The study is paused. Go on with: {typed('resume', study)}")
        else:
            say(f"Waiting for {named_trials(opened.pending.ids.tolist())}. Tell or release each.")
        raise typer.Exit(Code.WAIT)
    try:
        for trial in trials:
            print_json({"id": trial.id, "seed": trial.seed, "params": trial.params})
        sys.stdout.flush()
    except OSError:
        opened.release(trials)  # nobody may have seen them
        raise


def tell(
    study: StudyPath,
    id: Annotated[int | None, typer.Option("--id", metavar="ID", help="The trial.")] = None,
    value: Annotated[str | None, typer.Option(metavar="NUMBER", help="Its result.")] = None,
    outputs: Annotated[str | None, typer.Option(metavar="JSON", help='Its outputs: {"cost": 1.5, "wait": 3}.')] = None,
    failed: Annotated[str | None, typer.Option(metavar="REASON", help="It could not be simulated.")] = None,
    stderr: Annotated[str | None, typer.Option(metavar="NUMBER", help="The result's standard error.")] = None,
    gradient: Annotated[str | None, typer.Option(metavar="JSON", help="Its slopes, as a list or by name.")] = None,
    file: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="CSV or workbook with columns id and value.")
    ] = None,
    column: ColumnOption = None,
    decimal: DecimalOption = None,
    sheet: SheetOption = None,
) -> None:
    """Record the result of a trial, or a table of them."""
    from asktell.study.tables.numerals import is_failure

    if [value, outputs, failed, file].count(None) != 3:
        raise AskTellError("Give exactly one of --value, --outputs, --failed and --file.")
    if (id is None) == (file is None):
        raise AskTellError("Name the trial with --id." if id is None else "The file has the ids. Leave out --id.")
    if (stderr, gradient) != (None, None) and (value, outputs) == (None, None):
        raise AskTellError("--stderr and --gradient go with --value or --outputs. Leave them out.")
    if sheet is not None and file is None:
        raise AskTellError("--sheet goes with --file. Leave it out.")
    opened = at.Study.open(study)
    if id is None:
        from asktell.study.importing import tell_table

        assert file is not None
        say_summary(tell_table(opened, file, column=column, decimal=decimal, sheet=sheet), "Told")
    elif failed is not None or is_failure(value or ""):
        opened.fail(id, failed or value or "")
    else:
        result = _number(value, "A result") if outputs is None else parsed_json(outputs, "--outputs")
        opened.tell(id, result, stderr=_number(stderr, "stderr"), gradient=_slopes(gradient))


def update(
    study: StudyPath,
    budget: Annotated[str | None, typer.Option(metavar="N", help="The new total, or 'none' for no limit.")] = None,
    stop: Annotated[
        list[str] | None, typer.Option(metavar="RULE=VALUE", help="Set a stop rule, or drop it with RULE=none.")
    ] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take the space, budget, rules and simulator from it.")
    ] = None,
    fill: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="What earlier runs had, of a parameter that it adds.")
    ] = None,
    add_budget: Annotated[int | None, typer.Option(min=1, metavar="N", help="So many more runs.")] = None,
    old_results: OldResultsOption = None,
) -> None:
    """Go on with a new budget or new stop rules, or change the space."""
    from asktell.study.study import transaction

    if budget is None and not stop and config is None and add_budget is None and old_results is None:
        raise AskTellError("Say what to change, with --budget, --add-budget, --stop, --config or --old-results.")
    if budget is not None and add_budget is not None:
        raise AskTellError("Give either the new total with --budget, or the extra runs with --add-budget.")
    if fill and config is None:
        raise AskTellError("--fill gives the earlier value of a parameter that a config adds. Give --config too.")
    actions = actions_on(study)
    with transaction(opened := actions.study):
        if config is not None:
            from asktell.study.config import read_config

            read = read_config(config)
            read.update(opened, typed_point(fill or [], read.optimizer.space), old_results)
        elif old_results is not None:
            from asktell.study.simulator.old_results import adopt_stored

            adopt_stored(opened, old_results)
        changes: dict[str, Any] = {} if budget is None else {"budget": _number_or_none(budget, "--budget")}
        opened.update(stop=_changed_rules(opened.settings.stop, stop or []), **changes)
        added = None if add_budget is None else actions.add_budget(add_budget)
    if added is not None:
        say(added)


def release(
    study: StudyPath,
    id: Annotated[list[int] | None, typer.Option("--id", metavar="ID", help="By default every pending trial.")] = None,
) -> None:
    """Offer pending trials again, because their runs were lost."""
    from asktell.study.study import transaction

    opened = at.Study.open(study)
    with transaction(opened):
        released = [trial for trial in opened.pending.ids.tolist() if not id or trial in id]
        opened.release(id or None)
    if released:
        say(f"Released {listed(released)}. The next ask, or {typed('run', study)}, takes them first.")
    else:
        say(f"No {'such ' if id else ''}trial is pending, so none was released.")


def _number(text: str | None, what: str) -> float | None:
    from asktell.study.tables.numerals import printed_number

    if text is None:
        return None
    if (number := printed_number(text)) is None:
        raise AskTellError(f"{what} must be a number, such as -1.5e-3, not {brief(text)}.")
    return number


def _number_or_none(text: str, what: str) -> float | None:
    return None if text.strip().lower() == "none" else _number(text, what)


def _slopes(text: str | None) -> Any:
    """JSON, or bare numbers with commas between them."""
    return None if text is None else parsed_json(text if text.lstrip()[:1] in "[{" else f"[{text}]", "--gradient")


def _changed_rules(stop: Stop, changes: list[str]) -> Stop:
    from asktell.core.stopping import with_rules

    pairs = (change.partition("=") for change in changes)
    return with_rules(
        stop, {rule: _number_or_none(text, f"The value in --stop {rule}=VALUE") for rule, _, text in pairs}
    )
