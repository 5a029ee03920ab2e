"""A plot as data. The terminal draws it in characters, and matplotlib as a figure."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import msgspec

from asktell.arrays import Floats
from asktell.views.plots.axes import Axis

MarkKind = Literal["result", "misses limits", "failed", "x*", "front", "rerun", "knee", "selected", "baseline", "data"]


@dataclass(frozen=True)
class Line:
    """`x` never falls, and a NaN in `y` leaves a gap. `low` and `high` bound its 95 % band."""

    x: Floats
    y: Floats
    label: str = ""
    low: Floats | None = None
    high: Floats | None = None


@dataclass(frozen=True)
class Marks:
    """Points. One that lies beyond the y axis is shown at its edge."""

    kind: MarkKind
    x: Floats
    y: Floats
    errors: Floats | None = None  # (2, points, 2): the lengths of error bars, down and up, along x and y; or NaN


@dataclass(frozen=True)
class Heat:
    """(rows, columns) of values that cover the axes evenly, the lowest row first. NaN is left blank."""

    values: Floats
    scale: Axis
    low_is_bright: bool = False


@dataclass(frozen=True)
class Plot:
    title: str
    x: Axis
    y: Axis
    lines: tuple[Line, ...] = ()
    marks: tuple[Marks, ...] = ()
    heat: Heat | None = None
    threshold: float | None = None  # a level on the y axis

    @property
    def off_scale(self) -> int:
        """How many marks lie beyond the y axis."""
        return sum(int(((marks.y < self.y.low) | (marks.y > self.y.high)).sum()) for marks in self.marks)


class Grid(msgspec.Struct, frozen=True):
    """The plots of one figure, row by row."""

    plots: Sequence[Plot]
    columns: int
    row_height: float  # in inches
