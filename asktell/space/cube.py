"""The map between rows in the user's units and points of the unit cube.

A fixed parameter has no coordinate. A discrete one divides its axis into a cell for each value, so that a
uniform coordinate gives a uniform draw.
"""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from asktell.arrays import Bools, Floats
from asktell.space.parameters import Choice, Parameter


class Cube:
    """Arrays with one entry for each free parameter, and the conversions that use them."""

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        bounds = np.array([(0, p.levels - 1) if isinstance(p, Choice) else (p.low, p.high) for p in parameters], float)
        self.free = np.flatnonzero([p.levels != 1 for p in parameters])  # columns of a row that are coordinates
        self.fixed = np.flatnonzero([p.levels == 1 for p in parameters])
        self.template = bounds[:, 0]  # a row that holds the fixed values
        free = [parameters[column] for column in self.free.tolist()]
        self.low, self.high = bounds[self.free].T
        self.levels = np.array([p.levels for p in free], np.int64)  # 0 for a continuum
        self.step = np.array([1 if isinstance(p, Choice) else p.step or 0 for p in free], float)
        self.is_choice = np.array([isinstance(p, Choice) for p in free], bool)
        self.choice_axes: tuple[int, ...] = tuple(np.flatnonzero(self.is_choice).tolist())
        self.is_log = np.array([not isinstance(p, Choice) and p.log for p in free], bool)
        self.is_discrete = self.levels > 0
        # A random step must be about this wide to change a discrete value at all often.
        self.least_spread = np.where(self.is_choice, 0.4, self.is_discrete * 0.7 / np.maximum(self.levels, 1))

        top = np.where(self.is_discrete, self.low + (self.levels - 1) * self.step, self.high)
        self._origin = self._stretch(self.low - self.step / 2)
        self._width = self._stretch(top + self.step / 2) - self._origin
        digits = self.is_discrete * np.array([max(map(_decimals, pair)) for pair in np.c_[self.low, self.step]], int)
        self._decimals = {count: np.flatnonzero(digits == count) for count in set(digits.tolist()) if 0 < count <= 22}

    def to_unit(self, x: Floats) -> Floats:
        """(..., all parameters) to (..., dim). Rows outside the bounds land outside the cube."""
        return (self._stretch(x.take(self.free, axis=-1)) - self._origin) / self._width

    def from_unit(self, u: Floats) -> Floats:
        """(..., dim) to (..., all parameters), within the bounds and on the steps."""
        values = self._origin + np.clip(u, 0, 1) * self._width
        if self.is_log.any():
            values[..., self.is_log] = np.exp(values[..., self.is_log])
            values = np.where(u <= 0, self.low, np.where(u >= 1, self.high, values))  # exp(log(0.2)) is not 0.2
        return self.rows(values)

    def rows(self, values: Floats) -> Floats:
        """Whole rows from the free parameters' values, moved to the nearest allowed ones."""
        values = np.array(values)
        if self.is_discrete.any():
            on = self.is_discrete
            level = np.clip(np.rint((values[..., on] - self.low[on]) / self.step[on]), 0, self.levels[on] - 1)
            values[..., on] = self.low[on] + level * self.step[on]
            for digits, axes in self._decimals.items():  # so that three steps of 0.1 print as 0.3
                values[..., axes] = np.round(values[..., axes], digits)
        values = np.clip(values, self.low, self.high) + 0.0  # adding zero turns -0.0 into 0.0
        if not len(self.fixed):
            return values
        x = np.broadcast_to(self.template, (*values.shape[:-1], len(self.template))).copy()
        x[..., self.free] = values
        return x

    def snap(self, u: Floats) -> Floats:
        """The nearest points of the cube whose discrete coordinates are allowed values."""
        inside = np.clip(u, 0, 1)
        return np.where(self.is_discrete, self.to_unit(self.from_unit(u)), inside) if self.is_discrete.any() else inside

    def can_place(self, x: Floats) -> Bools:
        """Which rows have coordinates at all. After the bounds have moved, some may not."""
        same_fixed = (x[:, self.fixed] == self.template[self.fixed]).all(axis=1)
        return np.asarray(same_fixed & (x[:, self.free[self.is_log]] > 0).all(axis=1))

    def contains(self, x: Floats) -> Bools:
        """Which rows lie within the bounds and on the steps."""
        values, on = x[:, self.free], self.is_discrete
        level = (values[:, on] - self.low[on]) / self.step[on]
        on_steps = (np.abs(level - np.rint(level)) < 1e-5).all(axis=1)
        return np.asarray(self.can_place(x) & on_steps & ((values >= self.low) & (values <= self.high)).all(axis=1))

    def slope(self, x: Floats) -> Floats:
        """dx/du of each free parameter at the rows `x`: the factor that takes a told gradient onto the cube."""
        return self._width * np.where(self.is_log, x.take(self.free, axis=-1), 1.0)

    def _stretch(self, values: Floats) -> Floats:
        if not self.is_log.any():
            return values
        return np.log(values, out=np.array(values), where=self.is_log)


def _decimals(number: float) -> int:
    return max(0, -int(Decimal(repr(float(number))).normalize().as_tuple().exponent))
