"""The limits of `require`, and the chance that they hold."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from asktell import estimates
from asktell.arrays import Bools, Floats
from asktell.errors import AskTellError
from asktell.estimates import Estimate
from asktell.space.expressions.constraints import parse_relations
from asktell.space.expressions.linear import Relation

Outputs = Callable[[str], Floats]  # gives the values of a named output in some trials, with NaN where one lacks it


@dataclass(frozen=True)
class Limit:
    """A bound on the mean of one quantity, which is an output or a weighted sum of several.

    A sum has a value in each run, and is estimated like an output. That allows for outputs that vary together.
    """

    quantity: str  # the name of the output, or the text of the sum
    weights: Mapping[str, float]  # of the outputs in the quantity
    sign: float  # 1 if the quantity must be at least `level`, and -1 if at most
    level: float
    scale: float = 1.0  # the factor on a single output, as the user wrote it

    @classmethod
    def of(cls, relation: Relation) -> Limit:
        if relation.equality:
            raise AskTellError(f"A noisy mean never meets {relation.text!r} exactly. Use <= or >= in require.")
        if relation.sole_term is None:
            weights = {name: float(weight) for name, weight in relation.weights.items()}
            text = " + ".join(f"{weight}*{name}" for name, weight in weights.items())
            return cls(text, weights, -1.0, float(relation.bound))
        name, weight = relation.sole_term
        return cls(name, {name: 1.0}, -1.0 if weight > 0 else 1.0, float(relation.bound / weight), float(abs(weight)))

    def values(self, outputs: Outputs) -> Floats:
        """Return the quantity in each trial."""
        return np.sum([weight * outputs(name) for name, weight in self.weights.items()], axis=0)

    def margins(self, values: Floats) -> Floats:
        """Return by how much these values of the quantity meet the limit, which is negative if they do not."""
        return self.scale * self.sign * (values - self.level)

    def chance(self, found: Estimate) -> float:
        """Return the chance that it holds, if this estimate is all that is known of the quantity."""
        return estimates.chance_above(estimates.signed(found, self.sign), self.sign * self.level)


def limits_of(require: Iterable[str]) -> tuple[Limit, ...]:
    return tuple(Limit.of(relation) for text in require for relation in parse_relations(text))


def feasibility(chances: Sequence[tuple[Limit, float | None]]) -> float | None:
    """Return the chance that all limits hold, from that of each, or None if there are no limits or one is unknown.

    The errors of different quantities are taken to be independent.
    """
    if not chances:
        return None
    tightest: dict[str, dict[float, float]] = {}  # by quantity and side, the chance of meeting every limit there
    for limit, chance in chances:
        if chance is None:
            return None
        sides = tightest.setdefault(limit.quantity, {})
        sides[limit.sign] = min(sides.get(limit.sign, 1.0), chance)
    return float(math.prod(max(sum(sides.values()) - (len(sides) - 1), 0.0) for sides in tightest.values()))


def nearest_to_feasible(margins: Floats) -> Bools:
    """Return which rows of margins (points, limits) meet every limit, or else come nearest to that."""
    spread = np.ptp(margins, axis=0)
    shortfall = (np.maximum(-margins, 0) / np.where(spread > 0, spread, np.inf)).sum(axis=1)
    return np.asarray(shortfall == shortfall.min())
