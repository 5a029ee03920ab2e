"""The leading points in the user's terms, each with its chance of being the best and its difference from the first."""

from __future__ import annotations

import numpy as np
from msgspec.structs import replace

from asktell import estimates
from asktell.api import Notice
from asktell.arrays import Floats
from asktell.errors import AskTellError
from asktell.estimates import Estimate
from asktell.goals.answer import Best, Ranked, details_of, estimate_of, fields_of, with_details
from asktell.inference.answer import best, finished
from asktell.inference.context import Context
from asktell.inference.interfaces import Leaders
from asktell.inference.leaders import POOL, leaders

_TIED = Notice(
    "tied",
    "The results cannot tell this point from the first. Choose between them on other grounds, or settle it with "
    "select.",
)


def ranking(context: Context, count: int) -> list[Ranked]:
    if len(context.settings.goal.signs) > 1:
        raise AskTellError("Several objectives put the points in no one order. Use front.")
    answer = best(context)
    if answer is None:
        return []
    found = leaders(context, answer, max(count, POOL))
    chances = _chances(found).tolist()
    first = Ranked(**fields_of(answer), chance=chances[0], difference=estimates.exactly(0))
    rows = range(1, min(count, len(found.points)))
    rivals = [finished(context, _rival(context, answer, found, row, chances[row])) for row in rows]
    ranked = [_within_feasibility(each) for each in (with_details(first, details_of(answer)), *rivals)]
    vars(ranked[0])["baseline"] = answer.baseline  # which may rest on fields that only the answer has
    return ranked


def _within_feasibility(point: Ranked) -> Ranked:
    """A share of the draws has an error of its own, which must not lift it above the chance of meeting the limits."""
    if point.feasibility is None or point.chance <= point.feasibility:
        return point
    return with_details(replace(point, chance=point.feasibility), details_of(point))


def _rival(context: Context, answer: Best, found: Leaders, row: int, chance: float) -> Ranked:
    means = found.means
    draws = found.draws
    sign = context.settings.sign
    if draws is None:
        own, difference = Estimate(float(means[row])), Estimate(float(means[row] - means[0]))
    else:
        own = estimates.of_draws(means[row], draws[:, row])
        difference = estimates.of_draws(means[row] - means[0], draws[:, row] - draws[:, 0])
    own, difference = estimates.signed(own, sign), estimates.signed(difference, sign)
    if answer.basis != "model" and answer.stderr:  # the answer's mean is from its own runs, and so sets the level
        own = estimates.difference(estimate_of(answer), estimates.signed(difference, -1))
    return Ranked(
        params=context.state.space.params(context.row_at(found.points[row])),
        **estimates.fields_of(own),
        basis="observed" if draws is None or len(draws) == 1 or answer.basis == "observed" else "model",
        notices=(_TIED,) if estimates.includes_zero(difference) else (),
        chance=chance,
        difference=difference,
    )


def _chances(found: Leaders) -> Floats:
    """Return the chance that each point meets the limits, and is the best of those that do."""
    if found.draws is None:
        return np.full(len(found.means), 1 / len(found.means))
    is_feasible = np.ones(found.draws.shape, bool) if found.is_feasible is None else found.is_feasible
    wins = is_feasible & (found.draws == np.where(is_feasible, found.draws, -np.inf).max(axis=1, keepdims=True))
    return np.asarray((wins / np.maximum(wins.sum(axis=1, keepdims=True), 1)).mean(axis=0))
