"""Whether a rerun script, or a config, describes the study that is stored."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from msgspec.structs import asdict

from asktell.core.recorder import state_of
from asktell.core.settings import GOAL_SETTINGS, Settings
from asktell.errors import AskTellError, brief, listed
from asktell.goals.observed import Observed
from asktell.plumbing.files import StrPath
from asktell.space import Space

if TYPE_CHECKING:
    from asktell.optimizer import Optimizer

_MOST_NAMED = 8

_Difference = tuple[str, object, object]  # what differs, its stored value and the given one


def check_same_study(stored: Optimizer[Any, Any], given: Optimizer[Any, Any], folder: StrPath) -> None:
    """Refuse every difference by name, but for the budget, the stop rules and what was left to a default."""
    changeable = {
        "goal": list(_in_goal(stored.settings, given.settings)),
        "space": list(_in_space(stored.space, given.space)),
    }
    differences = [*changeable["goal"], *_in_settings(stored, given), *changeable["space"]]
    if not differences:
        return
    named = "; ".join(f"{what} is {old} there, but {new} here" for what, old, new in differences[:_MOST_NAMED])
    parts = " and ".join(part for part, found in changeable.items() if found)
    update = f"change its {parts} with update (Study.update, or asktell update --config), " if parts else ""
    raise AskTellError(f"The study in {folder} differs: {named}. Match it, {update}or use another folder.")


def _in_goal(stored: Settings, given: Settings) -> Iterator[_Difference]:
    old = stored.goal.keywords | {"require": stored.require, "noise": stored.noise}
    new = given.goal.keywords | {"require": given.require, "noise": given.noise}
    if stored.goal.data.keys() == given.goal.data.keys():
        old["fit"] = new["fit"] = None  # the data are compared entry by entry
        for name, observed in stored.goal.data.items():
            yield from _in_data(name, observed, given.goal.data[name])
    yield from _in_fields(old, new)


def _in_settings(stored: Optimizer[Any, Any], given: Optimizer[Any, Any]) -> Iterator[_Difference]:
    free = {"budget", "stop", "options", *GOAL_SETTINGS}
    if state_of(given).has_drawn_seed:
        free.add("seed")
    yield from (found for found in _in_fields(asdict(stored.settings), asdict(given.settings)) if found[0] not in free)
    if stored.name == given.name:
        for name, there, here in _in_fields(asdict(stored.options), asdict(given.options)):
            yield f"the option {name}", there, here


def _in_data(output: str, stored: Observed, given: Observed) -> Iterator[_Difference]:
    """Compare the data of one output. Of a long list, only the first entry that differs is named."""
    for name in ("values", "sd", "keys"):
        old = getattr(stored, name)
        new = getattr(given, name)
        what = f"{name} of {output!r}"
        if isinstance(old, tuple) and isinstance(new, tuple) and old != new:
            if len(old) != len(new):
                yield f"the number of {what}", len(old), len(new)
            else:
                at = next(at for at in range(len(old)) if old[at] != new[at])
                yield f"entry {at + 1} in the {what}", brief(old[at]), brief(new[at])
        elif old != new:
            yield f"the {what}", brief(old), brief(new)


def _in_fields(stored: dict[str, Any], given: dict[str, Any]) -> Iterator[_Difference]:
    for name in stored | given:
        if stored.get(name) != given.get(name):
            old, new = ("not given" if fields.get(name) is None else brief(fields[name]) for fields in (stored, given))
            yield name, old, new


def _in_space(stored: Space, given: Space) -> Iterator[_Difference]:
    if stored.names != given.names:
        yield "the list of parameters", f"[{listed(stored.names)}]", f"[{listed(given.names)}]"
    for name, old in stored.parameters.items():
        if (new := given.parameters.get(name, old)) != old:
            yield f"the parameter {name!r}", brief(old), brief(new)
    if stored.constraints != given.constraints:
        yield "the list of constraints", f"[{listed(stored.constraints)}]", f"[{listed(given.constraints)}]"
