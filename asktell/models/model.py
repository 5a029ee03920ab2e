"""What every model of an output can say."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from asktell import estimates
from asktell.arrays import Floats, Rng
from asktell.estimates import Estimate
from asktell.goals.limits import Limit


class Model(Protocol):
    """What is known about the true mean of one output, at points (n, dim) of the cube."""

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        """Return the mean and the standard deviation at each point."""
        ...

    def estimates(self, u: Floats) -> list[Estimate]:
        """Return the mean at each point, with a 95 % interval that has been checked against the results."""
        ...

    def draw_jointly(self, u: Floats, rng: Rng, count: int) -> Floats:
        """Return `count` draws of the true means at all the points at once, as an array (count, n)."""
        ...


class LimitModel(Model, Protocol):
    """The model of a quantity that a limit bounds."""

    def chance(self, limit: Limit, u: Floats) -> Floats:
        """Return the chance that the limit holds at each point, by the same law as the intervals and the draws."""
        ...


@dataclass(frozen=True)
class TransformedModel:
    """A model with its sign turned, or for the points of another cube."""

    model: Model
    sign: float = 1.0
    to_its_cube: Callable[[Floats], Floats] = lambda u: u

    @property
    def why_no_regret(self) -> str | None:
        return getattr(self.model, "why_no_regret", None)

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        mean, sd = self.model.predict(self.to_its_cube(u))
        return self.sign * mean, sd

    def estimates(self, u: Floats) -> list[Estimate]:
        return [estimates.signed(each, self.sign) for each in self.model.estimates(self.to_its_cube(u))]

    def draw_jointly(self, u: Floats, rng: Rng, count: int) -> Floats:
        return self.sign * self.model.draw_jointly(self.to_its_cube(u), rng, count)


@dataclass(frozen=True)
class TransformedLimitModel(TransformedModel):
    model: LimitModel

    def chance(self, limit: Limit, u: Floats) -> Floats:
        return self.model.chance(limit, self.to_its_cube(u))
