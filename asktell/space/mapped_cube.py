"""The cube of a space with catalogues of numbers, or with conditions.

Models work in this cube. An ordinal's coordinates are as far apart as its numbers. An inactive parameter, which is NaN
in a row, rests in the middle of its axis, so that two points which a simulator cannot tell apart are the same point.

Draws and moves work in the `even` cube, with coordinates r. There an ordinal is the integer that counts its entries,
and every parameter has a value, whether it is active or not.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from asktell.arrays import Bools, Floats, Ints
from asktell.space.cube import Cube
from asktell.space.expressions.conditions import Condition
from asktell.space.parameters import Integer, Ordinal, Parameter


def cube_of(parameters: Mapping[str, Parameter], conditions: Mapping[str, Condition]) -> Cube:
    if conditions or any(map(_is_catalogue, parameters.values())):
        return MappedCube(parameters, conditions)
    return Cube(list(parameters.values()))


class MappedCube(Cube):
    """A cube with ordinals or inactive parameters. In `conditions`, each parent must come before its children."""

    def __init__(self, parameters: Mapping[str, Parameter], conditions: Mapping[str, Condition]) -> None:
        listed = list(parameters.values())
        super().__init__(listed)
        self._even = Cube([Integer(0, p.levels - 1) if _is_catalogue(p) else p for p in listed])
        self._names = tuple(parameters)
        self._conditions = conditions
        free = [listed[column] for column in self.free.tolist()]
        self._catalogues = {
            axis: np.array(p.numbers, float) for axis, p in enumerate(free) if isinstance(p, Ordinal) and p.is_numeric
        }
        parents = {name for condition in conditions.values() for name in condition.parents}
        self.is_parent = np.array([self._names[column] in parents for column in self.free.tolist()], bool)
        middle = np.full(len(free), 0.5)
        self._resting_row = self.on_steps(self.unrounded(middle))
        self._rest = np.where(self.is_discrete, super().to_unit(self._resting_row), middle)

    def to_unit(self, x: Floats) -> Floats:
        u = super().to_unit(x)
        return np.where(np.isnan(u), self._rest, u)

    def on_steps(self, values: Floats) -> Floats:
        x = super().on_steps(values)
        for axis, numbers in self._catalogues.items():
            x[..., self.free[axis]] = numbers[_nearest(numbers, values[..., axis])]
        return x

    def without_inactive(self, x: Floats) -> Floats:
        columns = {name: x[..., column] for column, name in enumerate(self._names)}
        for name, condition in self._conditions.items():
            columns[name][~condition.test.holds(columns)] = np.nan
        return x

    def snap(self, u: Floats) -> Floats:
        x = self.from_unit(u)
        return np.where(self.is_discrete | np.isnan(x[..., self.free]), self.to_unit(x), np.clip(self.wrapped(u), 0, 1))

    def active(self, u: Floats) -> Bools:
        return ~np.isnan(self.from_unit(u)[..., self.free])

    @property
    def even(self) -> Cube:
        return self._even

    def to_even(self, u: Floats) -> Floats:
        r = u.copy()
        values = self.unrounded(u)
        for axis, numbers in self._catalogues.items():
            r[..., axis] = (_nearest(numbers, values[..., axis]) + 0.5) / len(numbers)
        return r

    def from_even(self, r: Floats) -> Floats:
        x = self.rows_of_even(r)
        return np.where(self.is_discrete | np.isnan(x[..., self.free]), self.to_unit(x), r)

    def rows_of_even(self, r: Floats, relaxed: Bools | None = None) -> Floats:
        x = self._even.rows_of_even(r, relaxed)
        for axis, numbers in self._catalogues.items():
            x[..., self.free[axis]] = np.interp(x[..., self.free[axis]], np.arange(len(numbers)), numbers)
        return self.without_inactive(x)

    def can_place(self, x: Floats) -> Bools:
        return super().can_place(self._filled(x))

    def contains(self, x: Floats) -> Bools:
        whole = self._filled(x)
        is_allowed = (np.isnan(self.without_inactive(whole.copy())) == np.isnan(x)).all(axis=1)
        for axis, numbers in self._catalogues.items():
            is_allowed &= np.isin(whole[:, self.free[axis]], numbers)
            whole[:, self.free[axis]] = numbers[0]
        return np.asarray(is_allowed & super().contains(whole))

    def _filled(self, x: Floats) -> Floats:
        return np.where(np.isnan(x), self._resting_row, x)


def _is_catalogue(parameter: Parameter) -> bool:
    return isinstance(parameter, Ordinal) and parameter.is_numeric and parameter.levels > 1


def _nearest(numbers: Floats, values: Floats) -> Ints:
    return np.searchsorted(numbers[:-1] / 2 + numbers[1:] / 2, values)
