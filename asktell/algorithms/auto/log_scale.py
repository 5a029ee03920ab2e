"""A parameter that spans decades without `log=True` is searched on a log scale while the answer is near its low end.

On a linear scale, all of the lower decades look like the bound itself.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from asktell.algorithms.auto.limits import Limit
from asktell.algorithms.auto.surrogate import AutoSurrogate
from asktell.api import TrialView
from asktell.arrays import Bools, Floats, Rng, distinct_rows
from asktell.estimates import Estimate
from asktell.space import Real, Space
from asktell.space.spec import NamedParameter, SpaceSpec

_DECADES = 4.0
_TO_LOG, _TO_LINEAR = 0.01, 0.1  # the answer's share of the range; apart, because each change of scale needs a new fit


def log_axes(space: Space, answer: Floats, current: tuple[int, ...]) -> tuple[int, ...]:
    """The axes that should have a log scale, for an answer in the user's own cube."""
    limit = np.where(np.isin(np.arange(space.dim), current), _TO_LINEAR, _TO_LOG)
    return tuple(np.flatnonzero(spans_decades(space) & (answer < limit)).tolist())


def spans_decades(space: Space) -> Bools:
    """Which axes could take a log scale."""
    cube = space.cube
    is_plain = ~(cube.is_discrete | cube.is_log | cube.is_periodic | space.region.constrained)
    return is_plain & (cube.low > 0) & (cube.low <= cube.high / 10**_DECADES)


def with_log_scales(space: Space, axes: tuple[int, ...]) -> Space:
    parameters, cube = dict(space.parameters), space.cube
    for axis in axes:
        name = space.names[cube.free[axis]]
        parameters[name] = Real(cube.low[axis], cube.high[axis], log=True, when=parameters[name].when)
    named = tuple(NamedParameter.of(name, parameter) for name, parameter in parameters.items())
    return Space.from_spec(SpaceSpec(named, space.constraints))  # a stored space is not judged again


def moved(u: Floats, source: Space, target: Space) -> Floats:
    """Points of one space's cube in the other's."""
    return u if source is target else np.clip(target.cube.to_unit(source.cube.from_unit(u)), 0, 1)


def moved_to_run(u: Floats, source: TrialView, target: TrialView) -> Floats:
    """As `moved`, but a point that has been run stays that very point, whatever the rounding."""
    if source is target:
        return u
    points, count = moved(u, source.space, target.space), len(source.results)
    first, group = distinct_rows(np.vstack([source.results.u, u]))
    rows = first[group[count:]]
    points[rows < count] = target.results.u[rows[rows < count]]
    return points


@dataclass(frozen=True)
class InUsersCube:
    """A surrogate of the rescaled space, for points of the user's."""

    surrogate: AutoSurrogate
    users: Space
    rescaled: Space

    @property
    def why_no_regret(self) -> str | None:
        return self.surrogate.why_no_regret

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        return self.surrogate.predict(moved(u, self.users, self.rescaled))

    def draw_jointly(self, u: Floats, rng: Rng, count: int) -> Floats:
        return self.surrogate.draw_jointly(moved(u, self.users, self.rescaled), rng, count)

    def log_feasibility(self, u: Floats) -> Floats:
        return self.surrogate.log_feasibility(moved(u, self.users, self.rescaled))


@dataclass(frozen=True)
class LimitInUsersCube:
    """A limit's model in the rescaled space, for points of the user's."""

    limit: Limit
    users: Space
    rescaled: Space

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        return self.limit.predict(moved(u, self.users, self.rescaled))

    def estimate(self, point: Floats) -> Estimate:
        return self.limit.estimate(moved(point[None], self.users, self.rescaled)[0])
