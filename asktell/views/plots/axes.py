"""An axis: its limits, where a value lies on it, and round ticks."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from asktell.arrays import Floats
from asktell.estimates import digits_to_tell_apart
from asktell.space import Integer, Ordinal, Parameter
from asktell.space.parameters import Listed
from asktell.views.text import number, printable

LARGEST = 1e300  # beyond it, the width of an axis would overflow

_MARGIN = 0.05
_MOST_DECADES = 8


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    label: str = ""
    log: bool = False
    whole: bool = False  # ticks only at whole numbers
    names: tuple[str, ...] = ()  # of the values 0, 1, 2, ...
    entries: tuple[float, ...] = ()  # of a catalogue, rising; ticks only at these

    def share(self, values: Floats) -> Floats:
        """0 at the low end and 1 at the high end. Values far outside are brought near; NaN stays."""
        low, high = self.low, self.high
        if self.log:
            values = np.log(np.maximum(values, 1 / LARGEST))
            low = math.log(low)
            high = math.log(high)
        with np.errstate(over="ignore"):
            return np.clip((values - low) / (high - low), -1e3, 1e3)

    def ticks(self, most: int) -> list[tuple[float, str]]:
        """About so many round values at most, each with a label that differs from its neighbours'."""
        most = max(most, 2)
        if self.names:
            return [(float(i), self.names[i]) for i in range(0, len(self.names), math.ceil(len(self.names) / most))]
        if self.entries:
            return [(float(entry), number(entry, 15)) for entry in _apart(self.entries, (self.high - self.low) / most)]
        if self.log and self.high >= 10 * self.low:
            powers = range(math.ceil(math.log10(self.low)), math.floor(math.log10(self.high)) + 1)
            values = [float(f"{factor}e{power}") for power in range(powers[0] - 1, powers.stop) for factor in (1, 3)]
            values = [value for value in values if self.low <= value <= self.high]
            if len(values) > most and len(powers) > 1:
                values = [float(f"1e{power}") for power in powers[:: -math.ceil(len(powers) / most)]][::-1]
            return [(value, number(value)) for value in values]
        step, multiples = self._round_steps(most)
        digits = digits_to_tell_apart(max(abs(self.low), abs(self.high)), step) - 1
        return [(k * step, number(k * step, digits)) for k in multiples]

    def _round_steps(self, most: int) -> tuple[float, range]:
        """The finest step that gives no more than `most` ticks, unless that would leave fewer than two."""
        power = math.floor(math.log10((self.high - self.low) / (most + 1)))
        steps = [max(factor * 10.0**power, float(self.whole)) for factor in (1, 2, 5, 10, 20)]
        options = [(step, range(math.ceil(self.low / step), math.floor(self.high / step) + 1)) for step in steps]
        enough = [option for option in options if len(option[1]) >= 2] or options
        return next((option for option in enough if len(option[1]) <= most), enough[-1])


def _apart(values: tuple[float, ...], gap: float) -> list[float]:
    """Of rising values, the first and each that lies so far above the last one taken."""
    taken = [values[0]]
    for value in values[1:]:
        if value - taken[-1] >= gap * (1 - 1e-9):
            taken.append(value)
    return taken


def around(values: Floats, label: str = "") -> Axis:
    """An axis that holds every finite value, even if they are all the same."""
    values = np.clip(values[np.isfinite(values)], -LARGEST, LARGEST)
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
    size = max(abs(low), abs(high))
    margin = max(_MARGIN * (high - low), 2e-15 * size) if high > low else 0.1 * size or 1.0
    margin = max(margin, 1 / LARGEST)
    return Axis(low - margin, high + margin, label)


def near(values: Floats, answer: float) -> Floats:
    """The values that are no outliers, seen from the answer. Up to six in ten can be."""
    values = np.clip(values[np.isfinite(values)], -LARGEST, LARGEST)
    distances = np.abs(values - np.clip(answer, -LARGEST, LARGEST))
    if not distances.any():
        return values
    return values[distances <= 8 * np.quantile(distances[distances > 0], 0.4, method="lower")]


def log_around(values: Floats, keep: float | None = None) -> Axis:
    """A log axis for the positive values. Those far below the largest fall off it, unless they are above `keep`."""
    kept = [keep] if keep else []
    positive = np.clip(np.append(values[values > 0], kept), 100 / LARGEST, LARGEST)
    if not len(positive):
        return Axis(0.01, 1.0, log=True)
    high = float(positive.max())
    low = min([max(float(positive.min()), high * 10.0**-_MOST_DECADES), *kept])
    margin = max(1.3, math.sqrt(10.5 * low / high))  # a whole decade at least, so that there are ticks
    return Axis(low / margin, high * margin, log=True)


def runs_axis(runs: float) -> Axis:
    return Axis(0, max(runs, 2) * 1.01, "runs", whole=True)


def parameter_axis(name: str, parameter: Parameter) -> Axis:
    """It matches the unit cube, where each discrete value has a cell around it."""
    if isinstance(parameter, Ordinal) and parameter.is_numeric:
        low, high = parameter.numbers[0], parameter.numbers[-1]
        margin = low / 4 if parameter.log else (high - low) / max(parameter.levels - 1, 1) / 2
        return Axis(low - margin, high + margin, printable(name), log=parameter.log, entries=parameter.numbers)
    if isinstance(parameter, Listed):
        return Axis(-0.5, parameter.levels - 0.5, printable(name), names=tuple(map(printable, parameter.choices)))
    step = parameter.step or 0
    top = parameter.low + (parameter.levels - 1) * step if step else parameter.high
    whole = isinstance(parameter, Integer)
    return Axis(parameter.low - step / 2, top + step / 2, printable(name), log=parameter.log, whole=whole)
