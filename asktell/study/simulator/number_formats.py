"""Make the points of a study ones that its simulator can receive through formats such as {depth:10.4f}.

Few decimals give a parameter a step, so that the search knows which values there are. With more digits, each point is
rounded before it is stored, which moves it too little to matter to a model.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from asktell.arrays import Floats
from asktell.core.points.rounding import Formats, as_written, last_digit, rounded, written_bounds
from asktell.core.settings import Settings
from asktell.errors import AskTellError
from asktell.space import Parameter, Real, Space
from asktell.space.cube import Cube
from asktell.space.parameters import Listed
from asktell.study.simulator.description import NUMBER_FORMAT, placeholders

_FEWEST_STEPS = 5  # with fewer, too few digits are more likely a slip than a wish
_MOST_STEPS = 999  # with more, rounding moves a point by at most 0.05 % of the range
_WIDEST_GAP = 0.02  # between written values that are not evenly spaced, as a share of the axis
_TRIED_STEPS = 101


def formats_in(texts: Iterable[str], names: Iterable[str]) -> dict[str, tuple[str, ...]]:
    """Return the precision and the type of each format that may round."""
    formats: dict[str, tuple[str, ...]] = {}
    known = set(names)
    for name, spec in sorted({found for text in texts for found in placeholders(text, known)}):
        parts = NUMBER_FORMAT.fullmatch(spec)
        if parts is not None and parts["type"] != "d":
            formats[name] = (*formats.get(name, ()), f".{parts['precision'] or 6}{parts['type'].lower()}")
    return formats


def with_steps(parameters: Mapping[str, Parameter], formats: Formats) -> dict[str, Real]:
    """Return those parameters to which a format gives a step, with their bounds moved inward onto it."""
    stepped = {}
    for name, specs in formats.items():
        parameter = parameters[name]
        if not isinstance(parameter, Real) or parameter.levels or parameter.log:
            continue
        low, high = written_bounds(parameter, specs)
        step = last_digit(low, specs)
        is_even = all(spec.endswith("f") for spec in specs)
        keeps_period = not parameter.periodic or (low, high) == (parameter.low, parameter.high)
        if is_even and keeps_period and _FEWEST_STEPS - 0.5 < (high - low) / step < _MOST_STEPS + 0.5:
            stepped[name] = Real(low, high, step=step, when=parameter.when, periodic=parameter.periodic)
    return stepped


def check_formats(space: Space, settings: Settings, formats: Formats) -> None:
    """Refuse a format that is too coarse for its range, or that would change a value which the user gave."""
    for name, specs in formats.items():
        parameter = space.parameters[name]
        if isinstance(parameter, Real) and not parameter.levels:
            _check_range(name, parameter, specs)
        for value in _given_values(name, parameter, settings):
            if type(value) in (int, float) and (written := as_written(value, specs)) != value:
                raise AskTellError(
                    f"{_named(name, specs)} would give the simulator {written!r} in place of {value!r}. "
                    "Give it more digits, or use values that it can write."
                )
    if formats and space.constraints:  # this raises if no rounded point obeys them
        rounded(space.cube.from_unit(space.region.draw(np.random.default_rng(0), 8)), space, formats)


def count_misplaced(x: Floats, space: Space, formats: Formats) -> int:
    """Count the rows that the formats would move noticeably, or across a constraint."""
    written = x.copy()
    for name, specs in formats.items():
        if not space.parameters[name].has_indices:
            column = space.names.index(name)
            written[:, column] = [as_written(number, specs) for number in x[:, column].tolist()]
    is_moved = np.abs(written - x)[:, space.cube.free] > space.cube.slope(x) / _MOST_STEPS
    breaks = space.region.broken(written) & ~space.region.broken(x)
    return int(np.count_nonzero(is_moved.any(axis=1) | breaks.any(axis=1)))


def _check_range(name: str, parameter: Real, specs: tuple[str, ...]) -> None:
    low, high = parameter.low, parameter.high
    if parameter.log:
        first_decade = 10.0 ** math.ceil(math.log10(low))
        places = [low, first_decade] if first_decade < high else [low]
        gap = max(math.log1p(last_digit(place, specs) / place) for place in places) / math.log(high / low)
    else:
        gap = last_digit(math.nextafter(max(-low, high), 0), specs) / (high - low)
    if gap > _WIDEST_GAP:
        other = "an exponent, as in .4e" if parameter.log else "give the parameter a step that the format can write"
        raise AskTellError(
            f"{_named(name, specs)} is too coarse for the range from {low:g} to {high:g}. "
            f"Give it more digits, or {other}."
        )


def _given_values(name: str, parameter: Parameter, settings: Settings) -> Iterator[float]:
    """Yield the values that must reach the simulator as they are. Of a stepped range, a sample is enough."""
    if isinstance(parameter, Listed):
        yield from parameter.choices  # type: ignore[misc]
    elif parameter.levels:
        cube = Cube([parameter])
        even = np.linspace(parameter.low, parameter.high, _TRIED_STEPS)
        values = np.concatenate([even, even + (parameter.step or 0)])[:, None]
        yield from map(parameter.decode, cube.on_steps(values[:, cube.free])[:, 0].tolist())
    designs = settings.options.get("designs", ()) if settings.algorithm == "select" else ()
    yield from (point[name] for point in (settings.baseline or {}, *designs) if name in point)


def _named(name: str, specs: tuple[str, ...]) -> str:
    return "The format " + " with ".join(f"{{{name}:{spec}}}" for spec in specs)
