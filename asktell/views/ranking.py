"""The leading designs as a table, and whether they can be told apart."""

from __future__ import annotations

from collections.abc import Sequence

from asktell.core.settings import Settings
from asktell.estimates import Estimate, includes_zero
from asktell.goals.answer import Best, Ranked
from asktell.space import Space
from asktell.views.text import Row, answer_numbers, chance, design

RANKING_HEADER = ("#", "Mean", "95 %", "Chance best", "Difference", "95 %", "Design")


def ranking_rows(ranking: Sequence[Ranked], space: Space) -> list[Row]:
    """Return the rows that go under `RANKING_HEADER`."""
    return [
        (
            str(place),
            *_cells(entry),
            chance(entry.chance),
            *(_cells(entry.difference) if place > 1 else ("", "")),
            design(entry.params, space),
        )
        for place, entry in enumerate(ranking, 1)
    ]


def ranking_verdict(ranking: Sequence[Ranked], settings: Settings) -> str:
    """Return a sentence on whether the leading designs can be told apart."""
    if len(ranking) < 2:
        return "There is no other design to compare with yet."
    others = list(enumerate(ranking[1:], 2))
    tied = [place for place, entry in others if includes_zero(entry.difference)]
    ahead = [place for place, entry in others if place not in tied and settings.sign * entry.difference.mean > 0]
    if ahead:
        return f"The first had the best result, but by a model of all runs, number {ahead[0]} is better."
    if not tied:
        return "The first is clearly better than each of the others."
    if len(tied) == len(others):
        return f"The results cannot tell these {len(ranking)} designs apart."
    return f"The results cannot tell the first from number {', '.join(map(str, tied))}; it is better than the others."


def _cells(estimate: Best | Estimate) -> Row:
    mean, interval = answer_numbers(estimate)
    return mean, interval or ""
