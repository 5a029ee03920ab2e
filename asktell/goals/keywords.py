"""From the keywords of `create` and `update` to a goal, and to the fields in which the settings store it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from asktell.errors import AskTellError
from asktell.goals.fit import Fit
from asktell.goals.front import Front
from asktell.goals.goal import Goal
from asktell.goals.limits import limits_of
from asktell.goals.optimum import Optimum

GOAL_KEYWORDS = ("objectives", "fit", "direction", "objective")


def states_goal(name: str, value: object) -> bool:
    """Return whether a keyword belongs to the goal. As text, `fit` is the option of gps-c and its kin, `fit="once"`."""
    return name in GOAL_KEYWORDS and not (name == "fit" and isinstance(value, str))


def goal_of(keywords: Mapping[str, Any], require: Iterable[str] = ()) -> Goal:
    """Return the goal that the keywords state. One that is None counts as left out."""
    given = [name for name in GOAL_KEYWORDS if keywords.get(name) is not None]
    limits = limits_of(require)
    if not given or given[0] not in ("objectives", "fit"):
        return Optimum(keywords.get("direction"), keywords.get("objective"), limits)
    if len(given) > 1:
        raise AskTellError(
            f"{given[0]} says what to seek, and takes the place of {given[1]}. Give only one of the two."
        )
    return Fit(keywords["fit"], limits) if given == ["fit"] else Front(keywords["objectives"], limits)


def changed_goal(goal: Goal, changes: Mapping[str, Any]) -> Goal:
    """Return the goal after an update. Keywords of another kind of goal replace the old ones."""
    kept = goal.keywords
    if changes.get("objectives") is not None or changes.get("fit") is not None:
        kept = {}
    elif not isinstance(goal, Optimum) and changes.keys() & {"direction", "objective"}:
        directions = (direction for name, direction in goal.objectives.items() if name == changes.get("objective"))
        kept = {"direction": next(directions, None)}
    return goal_of({**kept, **changes})


def settings_fields(goal: Goal) -> dict[str, Any]:
    """Return the goal's keywords, with the direction and the name of a trial's value for any kind of goal."""
    objective = None if goal.is_unnamed else goal.value_output
    return dict.fromkeys(GOAL_KEYWORDS) | {"direction": goal.direction, "objective": objective} | goal.keywords


def stored_goal(fields: Mapping[str, Any], require: Iterable[str]) -> Goal:
    """Return the goal whose `settings_fields` these are."""
    keywords = dict(fields)
    if fields["objectives"] is not None or fields["fit"] is not None:
        keywords.update(direction=None, objective=None)
    if fields["objectives"]:  # a tool may have sorted the keys of a snapshot
        keywords["objectives"] = dict(sorted(fields["objectives"].items(), key=lambda it: it[0] != fields["objective"]))
    goal = goal_of(keywords, require)
    if settings_fields(goal) != fields:
        raise AskTellError(f"direction and objective do not follow from {goal.keyword}.")
    return goal
