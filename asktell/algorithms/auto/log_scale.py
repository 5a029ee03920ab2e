"""A parameter that spans decades without `log=True` is searched on a log scale while the answer is near its low end.

On a linear scale, all of the lower decades look like the bound itself.
"""

from __future__ import annotations

import numpy as np

from asktell.api import Notice, TrialView
from asktell.arrays import Bools, Floats, distinct_rows
from asktell.errors import listed
from asktell.space import Real, Space
from asktell.space.spec import NamedParameter, SpaceSpec

_DECADES = 4.0
# The answer's share of the range. The two are apart, because each change of scale needs a new fit.
_TO_LOG = 0.01
_TO_LINEAR = 0.1
_SHARE_OF_FRONT = 0.25  # of a front's points, which must lie so low


def log_axes(space: Space, leading: Floats, current: tuple[int, ...]) -> tuple[int, ...]:
    """Return the axes that should have a log scale. `leading` holds the answer, or a front, in the user's cube."""
    limit = np.where(np.isin(np.arange(space.dim), current), _TO_LINEAR, _TO_LOG)
    is_low = (leading < limit).mean(axis=0) >= _SHARE_OF_FRONT
    return tuple(np.flatnonzero(spans_decades(space) & is_low).tolist())


def spans_decades(space: Space) -> Bools:
    """Which axes could take a log scale."""
    cube = space.cube
    is_plain = ~(cube.is_discrete | cube.is_log | cube.is_periodic | space.region.constrained)
    return is_plain & (cube.low > 0) & (cube.low <= cube.high / 10**_DECADES)


def with_log_scales(space: Space, axes: tuple[int, ...]) -> Space:
    parameters = dict(space.parameters)
    cube = space.cube
    for axis in axes:
        name = space.names[cube.free[axis]]
        parameters[name] = Real(cube.low[axis], cube.high[axis], log=True, when=parameters[name].when)
    named = tuple(NamedParameter(name, parameter) for name, parameter in parameters.items())
    return Space.from_spec(SpaceSpec(named, space.constraints))  # a stored space is not judged again


def moved(u: Floats, source: Space, target: Space) -> Floats:
    """Points of one space's cube in the other's."""
    return u if source is target else np.clip(target.cube.to_unit(source.cube.from_unit(u)), 0, 1)


def moved_to_run(u: Floats, source: TrialView, target: TrialView) -> Floats:
    """Move points to the other cube, so that one which has been run stays that very point, whatever the rounding."""
    if source is target:
        return u
    points = moved(u, source.space, target.space)
    count = len(source.results)
    first, group = distinct_rows(np.vstack([source.results.u, u]))
    rows = first[group[count:]]
    points[rows < count] = target.results.u[rows[rows < count]]
    return points


def notice(space: Space, axes: tuple[int, ...]) -> Notice:
    names = listed(space.names[column] for column in space.cube.free[list(axes)].tolist())
    text = (
        f"The answer lies at the low end of a range that spans decades, so a log scale is used for {names}. "
        "Give log=True there, and no runs are spent on finding that out."
    )
    return Notice("log-scale", text)
