"""The keywords `objectives` and `fit`, which take the place of `direction`, and what cannot go with them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from asktell import limits
from asktell.core.observed import Observed
from asktell.errors import AskTellError, brief
from asktell.space.parameters import storable_text

if TYPE_CHECKING:
    from asktell.core.settings import Settings

_NO_SUCH_RULE = {
    "objectives": {
        "target": "a front has no one value to reach",
        "patience": "a front has no one value that could stall",
        "regret": "a front has no one optimum to fall short of",
    },
    "fit": {"regret": "no bound on the least χ² would be honest"},
}


def goal_keywords(direction: object, objective: object, objectives: object, fit: object) -> dict[str, Any]:
    """The fields of `Settings`. A trial's value is then its first objective, or its own χ²."""
    given = {"objectives": objectives, "fit": fit, "direction": direction, "objective": objective}
    if objectives is None and fit is None:
        return {"direction": direction, "objective": objective}
    first, *others = (name for name, value in given.items() if value is not None)
    if others:
        raise AskTellError(f"{first} says what to seek, and takes the place of {others[0]}. Give only one of the two.")
    if objectives is None:
        return {"direction": "minimize", "fit": checked_fit(fit)}
    name, way = next(iter((checked := checked_objectives(objectives)).items()))
    return {"direction": way, "objective": name, "objectives": checked}


def checked_objectives(given: object) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise AskTellError(
            f"objectives must give each output a direction, as in {{'cost': 'minimize', 'service': 'maximize'}}, "
            f"unlike {brief(given)}."
        )
    if not 2 <= len(given) <= limits.OBJECTIVES:
        fix = "For one, give objective and direction." if len(given) < 2 else "Move some into require, as limits."
        raise AskTellError(f"objectives takes from 2 to {limits.OBJECTIVES} outputs, not {len(given)}. {fix}")
    for name, way in given.items():
        if not isinstance(way, str) or way not in ("minimize", "maximize"):
            raise AskTellError(f"The objective {brief(name)} cannot be to {brief(way)}. Give 'minimize' or 'maximize'.")
    return {_output_name(name): str(way) for name, way in given.items()}


def checked_fit(given: object) -> dict[str, Observed]:
    if not isinstance(given, Mapping) or not 1 <= len(given) <= limits.OUTPUTS:
        raise AskTellError(
            f"fit must give data for 1 to {limits.OUTPUTS:,} outputs, as in {{'cases': Observed(values, sd=5)}}, "
            f"unlike {brief(given)}."
        )
    for name, observed in given.items():
        if not isinstance(observed, Observed):
            raise AskTellError(f"The data of {brief(name)} are {brief(observed)}. Give them as Observed(values, sd=).")
    if (total := sum(len(observed.data) for observed in given.values())) > limits.OBSERVED:
        raise AskTellError(f"The data have {total:,} values in all; the limit is {limits.OBSERVED:,}. Thin them.")
    return {_output_name(name): observed for name, observed in given.items()}


def check_goal(settings: Settings) -> None:
    if (goal := settings.goal) is None:
        return
    if settings.fit:
        is_consistent = not settings.objectives and (settings.objective, settings.direction) == (None, "minimize")
    else:
        is_consistent = settings.directions.get(settings.objective or "") == settings.direction
    if not is_consistent:
        raise AskTellError(f"direction and objective do not follow from {goal}.")
    if settings.baseline:
        raise AskTellError(
            f"baseline measures the gain in one objective, and so cannot go with {goal}. "
            "Give that design as start, or enqueue it."
        )
    refused = dict(_NO_SUCH_RULE[goal])
    if settings.estimates_sd:
        refused |= dict.fromkeys(("target", "patience"), "an estimated sd holds χ² near the number of values")
    for rule, reason in refused.items():
        if getattr(settings.stop, rule) is not None:
            raise AskTellError(f"The stop rule {rule} cannot go with {goal}: {reason}. Stop on delta4 or seconds.")
    for name in settings.series_names:
        if any(name in relation.weights for relation in settings.requirements):
            raise AskTellError(f"require limits single numbers, but {name!r} is a series. Tell its peak or sum too.")


def _output_name(name: object) -> str:
    if not (text := storable_text(name, "An output's name")):
        raise AskTellError("An output's name is blank. Name it.")
    return text
