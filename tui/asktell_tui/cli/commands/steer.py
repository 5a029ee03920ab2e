"""The commands that steer a study while it runs. Each is also a key on the dashboard."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from asktell.errors import AskTellError, brief
from asktell_tui.cli.common import StudyPath, parsed_json, say
from asktell_tui.typed import typed, typed_point

if TYPE_CHECKING:
    from asktell.study import Study
    from asktell_tui.actions import Actions

Ids = Annotated[list[int], typer.Option("--id", metavar="ID", help="The trial. Repeat it for several.")]


def pause(study: StudyPath) -> None:
    """Let the runs under way finish, and start no other."""
    say(f"{actions_on(study).pause()} Go on with: {typed('resume', study)}")


def resume(study: StudyPath) -> None:
    """End a pause."""
    say(actions_on(study).resume())


def stop(study: StudyPath) -> None:
    """End the run once the runs under way have finished."""
    say(actions_on(study).stop())


def cancel(study: StudyPath, id: Ids) -> None:
    """End a run that is stuck. Its trial counts as failed."""
    say(actions_on(study).cancel(id))


def retry(
    study: StudyPath,
    id: Annotated[list[int] | None, typer.Option("--id", metavar="ID", help="By default every failed trial.")] = None,
) -> None:
    """Offer failed trials again, at no cost in budget."""
    say(actions_on(study).retry(id or None))


def retract(study: StudyPath, id: Ids) -> None:
    """Withdraw a wrong result. The trial then takes a new one."""
    actions_on(study).retract(id)


def enqueue(
    study: StudyPath,
    values: Annotated[list[str] | None, typer.Argument(metavar="NAME=VALUE...", help="The point.")] = None,
    params: Annotated[str | None, typer.Option(metavar="JSON", help='Or as JSON: {"agents": 12}.')] = None,
    runs: Annotated[int, typer.Option(min=1, metavar="N", help="How many, each on a seed of its own.")] = 1,
    like: Annotated[
        str | None, typer.Option(metavar="ID|best", help="Take the other values from this trial, or the answer.")
    ] = None,
) -> None:
    """Have a point of your own run next."""
    if (values and params is not None) or (not values and params is None and like is None):
        raise AskTellError("Give the point either as NAME=VALUE for each parameter, or with --params.")
    actions = actions_on(study)
    point = typed_point(values or [], actions.study.space) if params is None else parsed_json(params, "--params")
    if like is not None and isinstance(point, dict):
        point = _point_of(like, actions.study) | point
    say(actions.enqueue(point, runs))


def actions_on(study: Path) -> Actions:
    from asktell_tui.actions import Actions

    return Actions(study)


def _point_of(like: str, study: Study) -> dict[str, Any]:
    from asktell.core.recorder import ids_of
    from asktell.study.study import reading

    if like == "best":
        if (best := study.best()) is None:
            raise AskTellError("There is no answer yet to vary. Give --like a trial's id, or give the whole point.")
        return dict(best.params)
    if not like.isdecimal() or len(like) > 18:
        raise AskTellError(f"--like takes a trial's id or the word best, not {brief(like)}.")
    with reading(study) as contents:
        return dict(study.trials[int(ids_of(contents.state, int(like))[0])].params)
