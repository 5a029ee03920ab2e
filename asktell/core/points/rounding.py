"""Round points to the digits that a simulator's number formats write, within the bounds and the constraints."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from decimal import Decimal

import numpy as np

from asktell.arrays import Floats
from asktell.errors import AskTellError, listed
from asktell.space import Real, Space

Formats = Mapping[str, tuple[str, ...]]  # by parameter: a precision and a type, such as ".4f", for each placeholder

_DRAWS = 256  # tried at each distance from a point that rounding has taken out of the space
_DISTANCES = (1, 3, 10)  # in units of the last digit
_SHARES = 2.0 ** np.arange(-30, 1)  # of the way to a point that is known to be inside


def rounded(x: Floats, space: Space, formats: Formats) -> Floats:
    """Return for each row of `x` a near point of the space that the formats write exactly."""
    if not formats:
        return x
    return _grid(space, tuple(formats.items())).nearest(x.reshape(-1, x.shape[-1])).reshape(x.shape)


def as_written(number: float, specs: tuple[str, ...]) -> float:
    """Return the number that a reader of these formats gets."""
    for spec in specs:
        number = float(format(number, spec))
    return number + 0.0  # adding zero turns -0.0 into 0.0


def last_digit(number: float, specs: tuple[str, ...]) -> float:
    """Return what the last digit is worth, near this number, in the coarsest of the formats."""
    exponents = []
    for spec in specs:
        precision = int(spec[1:-1])
        kind = spec[-1]
        decimals = max(precision - 1, 0) if kind == "g" else precision
        leading = 0 if kind == "f" else Decimal(repr(float(number))).adjusted()
        exponents.append(leading - decimals)
    return float(f"1e{max(exponents)}")


def written_bounds(parameter: Real, specs: tuple[str, ...]) -> tuple[float, float]:
    """Return the least and the greatest number of the range that the formats write exactly."""
    low, high = as_written(parameter.low, specs), as_written(parameter.high, specs)
    if low < parameter.low:
        low = as_written(low + last_digit(parameter.low, specs), specs)
    if high > parameter.high:
        high = as_written(high - last_digit(parameter.high, specs), specs)
    return low, high


class _Grid:
    """The points of a space that the formats write exactly. Only a real without a step needs rounding."""

    def __init__(self, space: Space, formats: Formats) -> None:
        self._space = space
        parameters = enumerate(space.parameters.values())
        reals = {column: each for column, each in parameters if isinstance(each, Real) and not each.levels}
        self._specs = {column: formats[space.names[column]] for column in reals if space.names[column] in formats}
        self._bounds = {column: written_bounds(reals[column], specs) for column, specs in self._specs.items()}
        self._reals = list(reals)
        self._unformatted = [column for column in reals if column not in self._specs]
        equalities = [relation for relation in space.relations if relation.equality]
        self._weights = np.array([[float(each.weights.get(name, 0)) for name in space.names] for each in equalities])
        self._totals = np.array([float(each.bound) for each in equalities])

    def nearest(self, x: Floats) -> Floats:
        result = self._on_digits(x)
        for row in np.flatnonzero(~self._space.contains(result)):
            result[row] = self._nearest_inside(x[row])
        return result

    def _on_digits(self, x: Floats) -> Floats:
        x = x.copy()
        for column, specs in self._specs.items():
            numbers = x[:, column].clip(*self._bounds[column]).tolist()
            x[:, column] = [as_written(number, specs) for number in numbers]
        if len(self._totals) and self._unformatted:  # the other parameters make up for the rounding in an equality
            errors = np.nan_to_num(x) @ self._weights.T - self._totals
            x[:, self._unformatted] -= errors @ np.linalg.pinv(self._weights[:, self._unformatted]).T
        return x

    def _nearest_inside(self, point: Floats) -> Floats:
        rng = np.random.default_rng(0)  # so that a point always rounds alike
        digits = np.zeros(len(point))
        for column, specs in self._specs.items():
            digits[column] = last_digit(np.nan_to_num(point[column]), specs)
        for distance in _DISTANCES:
            moves = distance * digits * rng.uniform(-1, 1, (_DRAWS, len(point)))
            if len(found := self._inside(point + moves)):
                return self._closest(found, point)
        # In a sharp corner few directions lead inside, but those toward another point of the space usually do.
        targets = np.tile(point, (len(self._known), 1))
        targets[:, self._reals] = self._known[:, self._reals]
        moves = np.nan_to_num(targets - point)
        for share in _SHARES:
            if len(found := self._inside(point + share * moves)):
                return self._closest(found, point)
        return self._closest(self._known, point)

    def _inside(self, x: Floats) -> Floats:
        x = self._on_digits(x)
        return x[self._space.contains(x)]

    def _closest(self, x: Floats, point: Floats) -> Floats:
        cube = self._space.cube
        return np.asarray(x[np.linalg.norm(cube.to_unit(x) - cube.to_unit(point), axis=1).argmin()])

    @functools.cached_property
    def _known(self) -> Floats:
        """Points of the grid from all over the space."""
        space = self._space
        found = self._inside(space.cube.from_unit(space.region.draw(np.random.default_rng(0), _DRAWS)))
        if not len(found):
            names = listed(space.names[column] for column in self._specs)
            raise AskTellError(
                f"The number formats of {names} are too coarse for the constraints: no rounded point was found that "
                "obeys them. Give the placeholders more digits."
            )
        return found


@functools.lru_cache(maxsize=4)
def _grid(space: Space, formats: tuple[tuple[str, tuple[str, ...]], ...]) -> _Grid:
    return _Grid(space, dict(formats))
