"""Carry the rows of one space over to another, whose parameters may be more, of other kinds, or in another order."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from asktell.arrays import Bools, Floats
from asktell.errors import AskTellError, brief, listed, suggest
from asktell.space.cube import on_step
from asktell.space.parameters import Integer, Listed, OutsideError, Parameter, Params, Real, Value, finite_number
from asktell.space.space import Space
from asktell.space.spec import NamedParameter, SpaceSpec


@dataclass(frozen=True)
class Carried:
    x: Floats
    faults: dict[int, tuple[str, str]]  # by row: why it could not be carried over, before and after the row's name


@dataclass(frozen=True)
class Change:
    """A change from one space to another. `fill` gives the values that old rows had for the added parameters."""

    old: Space
    new: Space
    fill: Params

    @property
    def keeps_rows(self) -> bool:
        """Whether each row means what it did. Format 1 knows no other change."""
        pairs = ((self.old.recorded[name], self.new.recorded[name]) for name in self.new.names)
        same_columns = self.old.names == self.new.names and not (self.old.conditions or self.new.conditions)
        return same_columns and all(_keeps_column(before, after) for before, after in pairs)

    def columns(self, x: Floats) -> Floats:
        """Rearrange rows into the new space's columns, with NaN in the added ones. No number is converted."""
        places = {name: column for column, name in enumerate(self.old.names)}
        return np.column_stack([x, np.full(len(x), np.nan)])[:, [places.get(name, -1) for name in self.new.names]]

    def rows(self, old: Floats) -> Carried:
        new = self.new
        x = self.columns(old)
        faults = dict[int, tuple[str, str]]()
        for column, name in zip(x.T, new.names, strict=True):
            if name in self.old.parameters and not _keeps_column(self.old.recorded[name], new.recorded[name]):
                faults |= self._recode(name, column)
        given = x.copy()
        columns = dict(zip(new.names, x.T, strict=True))
        lacking: dict[int, tuple[str, str]] = {}
        for name in (*(name for name in new.names if name not in new.conditions), *new.conditions):
            column = columns[name]
            active = new.conditions[name].test.holds(columns) if name in new.conditions else np.ones(len(x), bool)
            column[~active] = np.nan
            if len(rows := np.flatnonzero(active & np.isnan(column))):
                column[rows] = filled = self._filled(name)
                lacking |= dict.fromkeys(rows.tolist() if math.isnan(filled) else (), _no_fill(name))
        # A row with no place in the new cube may get one again, and so keeps all that is known of it.
        aside = ~new.cube.can_place(np.where(np.isnan(x), new.cube.template, x))
        x[aside] = np.where(np.isnan(given), x, given)[aside]
        is_needed = np.array([name not in new.conditions for name in new.names])
        counts: Bools = ~aside | np.isnan(x[:, is_needed]).any(axis=1)
        return Carried(x, {row: fault for row, fault in lacking.items() if counts[row]} | faults)

    def params(self, params: Params) -> Params | None:
        """Carry one point over to the new space. Return None if that cannot be done."""
        carried = self.rows(self.old.row(params, outside="keep")[None])
        found = None if carried.faults else self.new.params(carried.x[0])
        return found if found is not None and tuple(found) == self.new.active_in(found) else None

    def _filled(self, name: str) -> float:
        parameter = self.new.parameters[name]
        if name in self.fill:
            return _filling(name, parameter, self.fill[name])
        return float(self.new.cube.template[self.new.names.index(name)]) if parameter.levels == 1 else math.nan

    def _recode(self, name: str, column: Floats) -> dict[int, tuple[str, str]]:
        """Convert a column in place to the new parameter's encoding, and return the rows that cannot be converted."""
        before = self.old.recorded[name]
        after = self.new.recorded[name]
        faults = dict[int, tuple[str, str]]()
        known = np.flatnonzero(~np.isnan(column))
        numbers, which = np.unique(column[known], return_inverse=True)
        same_kind = type(self.old.parameters[name]) is type(self.new.parameters[name])
        for place, number in enumerate(numbers.tolist()):
            value = before.decode(number)
            if (recoded := _recoded(value, after, same_kind)) is None:
                fault = (
                    f"The parameter {name!r} cannot become {brief(self.new.parameters[name])}, for ",
                    f" has the value {brief(value)}. Keep its type, or give it one that holds the old values.",
                )
                faults |= dict.fromkeys(known[which == place].tolist(), fault)
                numbers[place] = self.new.cube.template[self.new.names.index(name)]
            else:
                numbers[place] = recoded
        column[known] = numbers[which]
        return faults


def with_former_choices(old: Space, new: Space, x: Floats) -> Space:
    """Return `new`, extended so that it can still show the choices that it drops from `old`, whose rows are `x`."""
    named = []
    for name, after in new.parameters.items():
        before = old.recorded.get(name)
        former = []
        if isinstance(before, Listed) and isinstance(after, Listed) and before.has_indices and after.has_indices:
            former = [choice for choice in before.choices if not _has(after, choice)]
            used = np.unique(x[:, old.names.index(name)])
            gone = [before.decode(i) for i in used[used < old.parameters[name].levels].tolist()]
            gone = [choice for choice in gone if not _has(after, choice)]
            if gone and (added := [choice for choice in after.choices if not _has(before, choice)]):
                raise AskTellError(
                    f"The parameter {name!r} would lose {listed(gone)}, which trials have, and gain {listed(added)}. "
                    "It must keep its choices as they are spelt. To swap one for another, update twice."
                )
        named.append(NamedParameter(name, after, tuple(former)))
    if not any(each.former for each in named) and new.recorded == new.parameters:
        return new
    return Space.from_spec(SpaceSpec(tuple(named), new.constraints))


def checked_fill(fill: object, space: Space) -> Params:
    """Check the user's `fill`, and return it as plain values."""
    if not isinstance(fill, Mapping):
        raise AskTellError(f"fill gives values by name, such as {{'b': 0.9}}, not {brief(fill)}.")
    for name in fill:
        if name not in space.parameters:
            raise AskTellError(f"fill names {brief(name)}, which is no parameter. {suggest(name, space.names)}")
    named = ((name, parameter) for name, parameter in space.parameters.items() if name in fill)
    return {name: parameter.decode(_filling(name, parameter, fill[name])) for name, parameter in named}


def _filling(name: str, parameter: Parameter, value: object) -> float:
    """Encode a fill value. A number outside the range is kept, because those runs still inform the model."""
    try:
        return on_step(parameter, parameter.encode(value, f"The fill of {name!r}"))
    except OutsideError:
        return finite_number(value, name) + 0.0


def _no_fill(name: str) -> tuple[str, str]:
    fix = f"Say what the simulator used then, with fill={{{name!r}: ...}} or --fill {name}=VALUE."
    return f"The new space needs a value of {name!r} for ", f". {fix}"


def _keeps_column(before: Parameter, after: Parameter) -> bool:
    if type(before) is not type(after) or before.has_indices != after.has_indices or after.period:
        return False
    if isinstance(before, Listed) and isinstance(after, Listed):
        return before.levels <= after.levels and all(map(_is_same, before.choices, after.choices))
    return True


def _recoded(value: Value, after: Parameter, same_kind: bool) -> float | None:
    """Encode an old value anew. A number past the bounds is kept; one that the new type could never take gives None."""
    try:
        return on_step(after, after.encode(value, ""))
    except OutsideError:
        number = finite_number(value, "")
        fits = same_kind or isinstance(after, Real) or (isinstance(after, Integer) and number.is_integer())
        return number if fits else None
    except AskTellError:
        return None


def _has(parameter: Listed, value: Value) -> bool:
    return any(_is_same(choice, value) for choice in parameter.choices)


def _is_same(one: Value, other: Value) -> bool:
    return one == other and isinstance(one, bool) == isinstance(other, bool)
