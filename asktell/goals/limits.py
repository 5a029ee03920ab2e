"""The limits of `require`, and the chance that they hold."""

from __future__ import annotations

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


def limits_of(require: Iterable[str]) -> tuple[Limit, ...]:
    return tuple(Limit.of(relation) for text in require for relation in parse_relations(text))


def feasibility(limits: Sequence[Limit], means: Mapping[str, Estimate]) -> float | None:
    """Return the chance that all limits hold, from the estimate of each quantity, or None if there are no limits.

    Every chance that a user sees comes from here, so it agrees with the intervals beside it. The errors of different
    quantities are taken to be independent.
    """
    if not limits:
        return None
    chance = 1.0
    for quantity in dict.fromkeys(limit.quantity for limit in limits):
        found = means[quantity]
        holds: dict[float, float] = {}  # by sign, the chance of meeting the tightest limit on that side
        for limit in limits:
            if limit.quantity == quantity:
                side = estimates.chance_above(estimates.signed(found, limit.sign), limit.sign * limit.level)
                holds[limit.sign] = min(holds.get(limit.sign, 1.0), side)
        chance *= max(sum(holds.values()) - (len(holds) - 1), 0.0)
    return chance


def nearest_to_feasible(margins: Floats) -> Bools:
    """Return which rows of margins (points, limits) meet every limit, or else come nearest to that."""
    spread = np.ptp(margins, axis=0)
    shortfall = (np.maximum(-margins, 0) / np.where(spread > 0, spread, np.inf)).sum(axis=1)
    return np.asarray(shortfall == shortfall.min())
