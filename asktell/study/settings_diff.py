"""Whether a rerun script, or a config, describes the study that is stored."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import msgspec

from asktell.core.recorder import state_of
from asktell.errors import AskTellError, brief, listed
from asktell.goals.observed import Observed
from asktell.plumbing.files import StrPath
from asktell.space import Space

if TYPE_CHECKING:
    from asktell.optimizer import Optimizer

_Difference = tuple[str, object, object]  # what differs, its stored value and the given one


def check_same_study(stored: Optimizer[Any, Any], given: Optimizer[Any, Any], folder: StrPath) -> None:
    """Refuse every difference by name, but for the budget, the stop rules and what was left to a default."""
    in_space = list(_in_space(stored.space, given.space))
    if differences := [*_in_settings(stored, given), *in_space]:
        named = "; ".join(f"{what} is {old} there, but {new} here" for what, old, new in differences[:8])
        bounds = "change its space with update, " if in_space else ""
        raise AskTellError(f"The study in {folder} differs: {named}. Match it, {bounds}or use another folder.")


def _in_settings(stored: Optimizer[Any, Any], given: Optimizer[Any, Any]) -> Iterator[_Difference]:
    free = {"budget", "stop", "options"}
    if state_of(given).has_drawn_seed:
        free.add("seed")
    if not stored.settings.goal.is_mean_value and not given.settings.goal.is_mean_value:
        free |= {"direction", "objective"}  # they follow from it
    if (old := stored.settings.fit) and (new := given.settings.fit) and old.keys() == new.keys():
        free.add("fit")
        yield from (found for name in old for found in _in_data(name, old[name], new[name]))
    yield from (found for found in _in_fields(stored.settings, given.settings) if found[0] not in free)
    if stored.name == given.name:
        for name, there, here in _in_fields(stored.options, given.options):
            yield f"the option {name}", there, here


def _in_data(output: str, stored: Observed, given: Observed) -> Iterator[_Difference]:
    """Of a long list, the first entry that differs."""
    for name in ("values", "sd", "keys"):
        old, new, what = getattr(stored, name), getattr(given, name), f"{name} of {output!r}"
        if isinstance(old, tuple) and isinstance(new, tuple) and old != new:
            if len(old) != len(new):
                yield f"the number of {what}", len(old), len(new)
            else:
                at = next(at for at in range(len(old)) if old[at] != new[at])
                yield f"entry {at + 1} in the {what}", brief(old[at]), brief(new[at])
        elif old != new:
            yield f"the {what}", brief(old), brief(new)


def _in_fields(stored: msgspec.Struct, given: msgspec.Struct) -> Iterator[_Difference]:
    for name in stored.__struct_fields__:
        if (old := getattr(stored, name)) != (new := getattr(given, name)):
            old, new = ("not given" if value is None else brief(value) for value in (old, new))
            yield name, old, new


def _in_space(stored: Space, given: Space) -> Iterator[_Difference]:
    if stored.names != given.names:
        yield "the list of parameters", f"[{listed(stored.names)}]", f"[{listed(given.names)}]"
    for name, old in stored.parameters.items():
        if (new := given.parameters.get(name, old)) != old:
            yield f"the parameter {name!r}", brief(old), brief(new)
    if stored.constraints != given.constraints:
        yield "the list of constraints", f"[{listed(stored.constraints)}]", f"[{listed(given.constraints)}]"
