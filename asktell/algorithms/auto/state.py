"""What `auto` stores beside the trials."""

from __future__ import annotations

from typing import Self

from msgspec import field
from msgspec.structs import replace

from asktell.algorithms.auto.design import NewAxes
from asktell.api import State
from asktell.arrays import Floats
from asktell.models.output.refitting import Fitting

Point = tuple[float, ...]


def _seed_block(dim: int) -> int:
    """How many successive points share their seeds: enough to show a slope."""
    return min(dim, 16) + 4


class Plan(State, frozen=True):
    """Points to ask, each `replications` times, as the search's next trials from the id `first` on."""

    points: tuple[Point, ...] = ()
    first: int = 0
    replications: int = 1
    seeds_from: tuple[int, ...] = ()  # for each point, the first of the trials whose seeds its runs share

    @property
    def runs(self) -> int:
        return len(self.points) * self.replications


class AutoState(State, frozen=True):
    """What the search remembers under any goal. A strategy adds its own fields."""

    fittings: dict[str, Fitting] = field(default_factory=dict)  # the hyperparameters of each modelled output
    changes: int = 0  # as `trials` had them at the last iteration
    withdrawn: int = 0
    answer: Point = ()  # that it reached; empty until the first
    plan: Plan = Plan()
    plans: int = 0  # that the model has chosen
    block_from: int = 0  # the trial whose seed the current block of points shares
    block_points: int = 0
    needs_fresh_seeds: bool = False  # as of the last iteration
    log_axes: tuple[int, ...] = ()  # that it has put on a log scale. All of its points are in that cube
    new_axes: NewAxes = NewAxes()

    def has_shape(self, dim: int) -> bool:
        return (
            all(len(row) in (0, dim) for row in (self.answer, *self.plan.points))
            and all(fitting.has_shape(dim) for fitting in self.fittings.values())
            and len(self.plan.points) == len(self.plan.seeds_from)
        )

    def seeds_from(self, next_id: int) -> int:
        """Whose seed the next point shares. A dropped plan may name a later trial, whose seed must stay unused."""
        return min(self.block_from, next_id) if self.block_points else next_id

    def planning(self, points: Floats, next_id: int, replications: int = 1) -> Self:
        """Common random numbers: successive points share their seeds, in blocks."""
        block_size = _seed_block(points.shape[1])
        block_from = self.seeds_from(next_id)
        held = self.block_points
        seeds_from = []
        for row in range(len(points)):
            if not held:
                block_from = next_id + row * replications
            seeds_from.append(block_from)
            held = (held + 1) % block_size
        rows = tuple(map(tuple, points.tolist()))
        plan = Plan(points=rows, first=next_id, replications=replications, seeds_from=tuple(seeds_from))
        return replace(self, plan=plan, block_from=block_from, block_points=held)
