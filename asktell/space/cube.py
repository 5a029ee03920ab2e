"""The map between rows in the user's units and points of the unit cube.

A fixed parameter has no coordinate. A discrete one divides its axis into a cell for each value, so that a
uniform coordinate gives a uniform draw. A periodic axis is a circle: a coordinate past one end comes in at the other.
"""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from asktell.arrays import Bools, Floats
from asktell.space.parameters import Choice, Ordinal, Parameter, Real


class Topology(NamedTuple):
    """The axes that are no line, which a model must measure in another way."""

    choices: tuple[int, ...] = ()  # with no order
    periodic: tuple[int, ...] = ()

    @property
    def without_ends(self) -> tuple[int, ...]:
        """The axes along which there is no trend, and nothing to stretch."""
        return self.choices + self.periodic


FLAT = Topology()


class Cube:
    """Arrays with one entry for each free parameter, and the conversions that use them."""

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        ranges = np.array([_range(parameter) for parameter in parameters], float)
        self.free = np.flatnonzero([p.levels != 1 for p in parameters])  # columns of a row that are coordinates
        self.fixed = np.flatnonzero([p.levels == 1 for p in parameters])
        self.template = ranges[:, 0]  # a row that holds the fixed values
        free = [parameters[column] for column in self.free.tolist()]
        self.low, self.high, self.step = ranges[self.free].T
        self.levels = np.array([p.levels for p in free], np.int64)  # 0 for a continuum
        self.is_choice = np.array([isinstance(p, Choice) for p in free], bool)
        self.choice_axes: tuple[int, ...] = tuple(np.flatnonzero(self.is_choice).tolist())
        self.is_log = np.array([not isinstance(p, Choice) and p.log for p in free], bool)
        self.is_periodic = np.array([p.period > 0 for p in free], bool)
        self.topology = Topology(self.choice_axes, tuple(np.flatnonzero(self.is_periodic).tolist()))
        self.is_conditional = np.array([p.when is not None for p in free], bool)
        self.is_parent = np.zeros(len(free), bool)  # named in a condition
        self._has_indices = np.flatnonzero([p.has_indices for p in free])
        self.is_discrete = self.levels > 0
        # A random step must be about this wide to change a discrete value at all often.
        self.least_spread = np.where(self.is_choice, 0.4, self.is_discrete * 0.7 / np.maximum(self.levels, 1))

        top = np.where(self.is_discrete, self.low + (self.levels - 1) * self.step, self.high)
        top = np.where([isinstance(p, Ordinal) for p in free], self.high, top)
        self._origin = self._stretch(self.low - self.step / 2)
        self._width = self._stretch(top + self.step / 2) - self._origin
        digits = self.is_discrete * np.array([max(map(_decimals, pair)) for pair in np.c_[self.low, self.step]], int)
        self._decimals = {count: np.flatnonzero(digits == count) for count in set(digits.tolist()) if 0 < count <= 22}

    def to_unit(self, x: Floats) -> Floats:
        """Map rows (..., all parameters) to points (..., dim). Rows outside the bounds land outside the cube."""
        return (self._stretch(x.take(self.free, axis=-1)) - self._origin) / self._width

    def from_unit(self, u: Floats) -> Floats:
        """Map points (..., dim) to rows (..., all parameters), within the bounds and on the steps."""
        return self.rows(self.unrounded(u))

    def unrounded(self, u: Floats) -> Floats:
        """Return the free parameters' values (..., dim), as if they had no steps."""
        u = self.wrapped(u)
        values = self._origin + np.clip(u, 0, 1) * self._width
        if self.is_log.any():
            values[..., self.is_log] = np.exp(values[..., self.is_log])
            values = np.where(u <= 0, self.low, np.where(u >= 1, self.high, values))  # exp(log(0.2)) is not 0.2
        return values

    def rows(self, values: Floats) -> Floats:
        """Build whole rows from the free parameters' values, moved to the nearest allowed ones. Inactive is NaN."""
        return self.without_inactive(self.on_steps(values))

    def on_steps(self, values: Floats) -> Floats:
        """Build rows as `rows` does, but treat every parameter as active."""
        values = np.array(values)
        if self.is_discrete.any():
            on = self.is_discrete
            level = np.rint((values[..., on] - self.low[on]) / self.step[on])
            if self.topology.periodic:
                level = np.where(self.is_periodic[on], level % self.levels[on], level)
            values[..., on] = self.low[on] + np.clip(level, 0, self.levels[on] - 1) * self.step[on]
            for digits, axes in self._decimals.items():  # so that three steps of 0.1 print as 0.3
                values[..., axes] = np.round(values[..., axes], digits)
        values = np.clip(values, self.low, self.high) + 0.0  # adding zero turns -0.0 into 0.0
        if self.topology.periodic:
            values = np.where(self.is_periodic & ~self.is_discrete & (values == self.high), self.low, values)
        if not len(self.fixed):
            return values
        x = np.broadcast_to(self.template, (*values.shape[:-1], len(self.template))).copy()
        x[..., self.free] = values
        return x

    def snap(self, u: Floats) -> Floats:
        """Return the nearest points of the cube whose discrete coordinates are allowed values."""
        inside = np.clip(self.wrapped(u), 0, 1)
        return np.where(self.is_discrete, self.to_unit(self.from_unit(u)), inside) if self.is_discrete.any() else inside

    def wrapped(self, u: Floats) -> Floats:
        """Bring the periodic coordinates into the cube."""
        return np.where(self.is_periodic, u % 1, u) if self.topology.periodic else u

    def unwrapped(self, u: Floats, centre: Floats) -> Floats:
        """Move each periodic coordinate to within half a turn of the centre's, even outside the cube."""
        return u - self.is_periodic * np.rint(u - centre) if self.topology.periodic else u

    def box(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Return the part of a box that is in the cube. On a periodic axis it may pass an end, up to a whole turn."""
        spare = np.maximum(high - low - 1, 0) / 2
        return (
            np.where(self.is_periodic, low + spare, np.maximum(low, 0)),
            np.where(self.is_periodic, high - spare, np.minimum(high, 1)),
        )

    def in_box(self, u: Floats, low: Floats, high: Floats) -> Bools:
        u = self.unwrapped(u, (low + high) / 2)
        return np.asarray(((u >= low) & (u <= high)).all(axis=1))

    def active(self, u: Floats) -> Bools:
        """Tell which parameters are active at each point, in the shape (..., dim)."""
        return np.ones(u.shape, bool)

    @property
    def even(self) -> Cube:
        """The cube in which all cells of an axis are alike and all parameters are active: see `MappedCube`."""
        return self

    def to_even(self, u: Floats) -> Floats:
        return u

    def from_even(self, r: Floats) -> Floats:
        return r

    def completed(self, u: Floats, draws: Floats) -> Floats:
        """Map points to the even cube, taking the coordinates of inactive parameters from `draws`."""
        return np.where(self.active(u), self.to_even(u), draws)

    def without_inactive(self, x: Floats) -> Floats:
        """Put NaN wherever a condition fails. The rows are changed in place, and returned."""
        return x

    def rows_of_even(self, r: Floats, relaxed: Bools | None = None) -> Floats:
        """Map points of the even cube to rows. The `relaxed` axes are not rounded, so that they have slopes."""
        values = self.unrounded(r)
        x = self.rows(values)
        if relaxed is not None:
            x[..., self.free[relaxed]] = values[..., relaxed]
        return x

    def can_place(self, x: Floats) -> Bools:
        """Tell which rows have coordinates at all. After the space has changed, some may not."""
        same_fixed = (x[:, self.fixed] == self.template[self.fixed]).all(axis=1)
        is_listed = (x[:, self.free[self._has_indices]] <= self.high[self._has_indices]).all(axis=1)
        return np.asarray(same_fixed & is_listed & (x[:, self.free[self.is_log]] > 0).all(axis=1))

    def contains(self, x: Floats) -> Bools:
        """Tell which rows lie within the bounds and on the steps."""
        values = x[:, self.free]
        on = self.is_discrete
        level = (values[:, on] - self.low[on]) / self.step[on]
        on_steps = (np.abs(level - np.rint(level)) < 1e-5).all(axis=1)
        return np.asarray(self.can_place(x) & on_steps & ((values >= self.low) & (values <= self.high)).all(axis=1))

    def slope(self, x: Floats) -> Floats:
        """Return dx/du of each free parameter at the rows `x`, which converts a told gradient to the cube."""
        return self._width * np.where(self.is_log, x.take(self.free, axis=-1), 1.0)

    def _stretch(self, values: Floats) -> Floats:
        if not self.is_log.any():
            return values
        return np.log(values, out=np.array(values), where=self.is_log)


def on_step(parameter: Parameter, number: float) -> float:
    """Round an encoded value to its step, as a row holds it: 0.1 + 0.2 becomes 0.3."""
    if not isinstance(parameter, Real):
        return number
    cube = Cube([parameter])
    return float(cube.on_steps(np.array([number])[cube.free])[0])


def _range(parameter: Parameter) -> tuple[float, float, float]:
    """Return the low, high and step as a row holds them. An ordinal's step only sets the margins of its axis."""
    if isinstance(parameter, Ordinal):
        low, high = parameter.numbers[0], parameter.numbers[-1]
        return low, high, low / 2 if parameter.log else (high - low) / max(parameter.levels - 1, 1)
    if isinstance(parameter, Choice):
        return 0, parameter.levels - 1, 1
    return parameter.low, parameter.high, parameter.step or 0


def _decimals(number: float) -> int:
    return max(0, -int(Decimal(repr(float(number))).normalize().as_tuple().exponent))
