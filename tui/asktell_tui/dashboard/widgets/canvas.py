"""The inside of a plot, in characters. A braille cell holds 2 × 4 dots, and a half block two colours.

The plotting libraries for Textual fill no band, draw no heat map and read their labels as markup.
"""

from __future__ import annotations

import itertools

import numpy as np
from rich.segment import Segment
from rich.style import Style

from asktell.arrays import Bools, Floats, Ints
from asktell.views.plots.plot import Heat, Line, MarkKind, Marks, Plot
from asktell_tui.dashboard.palette import HEAT, HEAT_LEVELS, Palette

GLYPHS: dict[MarkKind, str] = {
    "result": "·",
    "misses limits": "∘",
    "failed": "×",
    "x*": "★",
    "front": "•",
    "rerun": "◆",
    "knee": "★",
    "selected": "◉",
    "baseline": "■",
    "data": "•",
}
ABOVE, BELOW, BAND = "▴", "▾", "░"
SHADES = " ░▒▓█"

_BRAILLE = 0x2800
_DOT_BITS = np.array([[64, 128], [4, 32], [2, 16], [1, 8]])  # from the bottom row of a cell up
_TAG_SPACING = 16
_ON_HEAT = Style(color="#ffffff", bold=True), Style(color="#000000", bold=True)
_STAR_ON_HEAT = Style(color="#ffb84d", bgcolor="#000000", bold=True)


def mark_style(kind: MarkKind, palette: Palette) -> Style:
    return {
        "result": palette.muted,
        "failed": palette.bad,
        "front": palette.primary,
        "rerun": palette.good,
        "baseline": Style(),
        "data": Style(),
    }.get(kind, palette.warning)


class Canvas:
    """Row 0 is at the bottom. What is drawn later hides what was there, but keeps its background."""

    def __init__(self, plot: Plot, width: int, height: int, palette: Palette) -> None:
        self.plot = plot
        self.width = width
        self.height = height
        self.palette = palette
        self._chars = np.full((height, width), " ")
        self._ink = np.full((height, width), Style(), object)
        self._paper = np.full((height, width), Style(), object)
        self._bright = np.zeros((height, width), bool)  # where a heat map needs dark marks
        if plot.heat is not None:
            self._heat(plot.heat)
        for line in plot.lines:
            self._band(line)
        if plot.threshold is not None:
            row = _cell(plot.y.share(np.array([plot.threshold])), height)
            self._put((row, slice(None)), "╌", palette.warning)
        for marks in sorted(plot.marks, key=lambda marks: marks.kind != "misses limits"):
            self._marks(marks)
        traces = [self._trace(line) for line in plot.lines]
        styles = [palette.of_series(index) for index in range(len(traces))]
        for dots, style in zip(traces, styles, strict=True):
            self._dots(dots, style)
        if len(traces) > 1:
            for index, line in enumerate(plot.lines):
                self._tag(traces[index], line.label, index, styles[index])
        for marks in plot.marks:
            if marks.kind == "x*" or (marks.kind == "data" and not self._are_crowded(marks)):
                self._marks(marks)

    def row(self, row: int) -> list[Segment]:
        cells = zip(self._chars[row].tolist(), self._paper[row], self._ink[row], strict=True)
        runs = itertools.groupby(cells, key=lambda cell: cell[1] + cell[2])
        return [Segment("".join(cell[0] for cell in run), style) for style, run in runs]

    def _put(self, where: Bools | tuple[Ints, Ints | slice], char: str, style: Style) -> None:
        self._chars[where], self._ink[where] = char, style

    def _dots(self, dots: Bools, style: Style) -> None:
        codes = (dots.reshape(self.height, 4, self.width, 2) * _DOT_BITS[:, None]).sum(axis=(1, 3))
        self._chars[codes > 0] = [chr(_BRAILLE + code) for code in codes[codes > 0].tolist()]
        self._ink[codes > 0] = style

    def _heat(self, heat: Heat) -> None:
        shares = heat.scale.share(heat.values)
        shares = 1 - shares if heat.low_is_bright else shares
        halves = _resampled(_resampled(shares, 2 * self.height).T, self.width).T
        known = ~np.isnan(halves[::2] + halves[1::2])
        lower, upper = (_cell(np.nan_to_num(half), HEAT_LEVELS) for half in (halves[::2], halves[1::2]))
        if self.palette.plain:
            self._chars[:] = np.where(
                known, np.array(list(SHADES))[np.maximum(lower, upper) * len(SHADES) // HEAT_LEVELS], "╱"
            )
            return
        self._put(~known, "╱", self.palette.line)
        self._chars[known] = "▀"
        self._ink[known] = np.array([Style(color=colour) for colour in HEAT])[upper[known]]
        self._paper[known] = np.array([Style(bgcolor=colour) for colour in HEAT])[lower[known]]
        self._bright = known & (lower > 0.6 * HEAT_LEVELS)

    def _band(self, line: Line) -> None:
        if line.low is None or line.high is None or not len(line.x):
            return
        x = self.plot.x.share(line.x) * self.width
        rows = np.arange(self.height)[:, None]
        centres = np.arange(self.width) + 0.5
        low, high = (np.interp(centres, x, self.plot.y.share(end) * self.height) for end in (line.low, line.high))
        cover = np.nan_to_num(np.minimum(high, rows + 1) - np.maximum(low, rows)).clip(0, 1)
        cover[:, (centres < x[0] - 0.5) | (centres > x[-1] + 0.5)] = 0
        if self.palette.plain:
            self._put(cover > 0.4, BAND, self.palette.muted)
        else:
            self._paper[:] = np.array(self.palette.band)[np.rint(cover * (len(self.palette.band) - 1)).astype(int)]

    def _marks(self, marks: Marks) -> None:
        x = self.plot.x.share(marks.x)
        y = self.plot.y.share(marks.y)
        style = mark_style(marks.kind, self.palette)
        x, y = x[(x >= 0) & (x <= 1)], y[(x >= 0) & (x <= 1)]
        inside = (y >= 0) & (y <= 1)
        cells = _cell(y[inside], self.height), _cell(x[inside], self.width)
        if self.plot.heat is not None:
            self._put(cells, GLYPHS[marks.kind], _STAR_ON_HEAT)
            if marks.kind != "x*":
                self._ink[cells] = np.array(_ON_HEAT)[self._bright[cells].astype(int)]
            return
        if marks.kind == "result" or self._are_crowded(marks):
            dots = np.zeros((4 * self.height, 2 * self.width), bool)
            dots[_cell(y[inside], 4 * self.height), _cell(x[inside], 2 * self.width)] = True
            self._dots(dots, style)
        else:
            self._put(cells, GLYPHS[marks.kind], style)
        for beyond, char in ((y > 1, ABOVE), (y < 0, BELOW)):
            self._put((_cell(y[beyond], self.height), _cell(x[beyond], self.width)), char, style)

    def _are_crowded(self, marks: Marks) -> bool:
        """Data that would need more than a cell each are drawn as dots."""
        return marks.kind == "data" and len(marks.x) > self.width

    def _trace(self, line: Line) -> Bools:
        """Each column of dots is filled from the least to the greatest height that the line has in it."""
        if not len(line.x):
            return np.zeros((4 * self.height, 2 * self.width), bool)
        x = self.plot.x.share(line.x)
        y = self.plot.y.share(line.y)
        columns = 2 * self.width
        edges = np.interp(np.arange(columns + 1) / columns, x, y, left=np.nan, right=np.nan)
        least = np.fmin(edges[:-1], edges[1:])
        most = np.fmax(edges[:-1], edges[1:])
        np.fmin.at(least, _cell(x, columns), y)
        np.fmax.at(most, _cell(x, columns), y)
        floors = np.arange(4 * self.height)[:, None] / (4 * self.height)
        return (most >= floors) & (least < floors + 1 / (4 * self.height))

    def _tag(self, dots: Bools, letter: str, index: int, style: Style) -> None:
        """Letters along a line, staggered, so that lines which coincide can still be told apart."""
        drawn = np.flatnonzero(dots.any(axis=0))[::-1]
        tagged = drawn[min(4 * index, max(len(drawn) - 1, 0)) :: 2 * _TAG_SPACING]
        self._put((dots[:, tagged].argmax(axis=0) // 4, tagged // 2), letter, style)


def _cell(shares: Floats, cells: int) -> Ints:
    return np.clip(np.floor(shares * cells), 0, cells - 1).astype(np.int64)


def _resampled(values: Floats, rows: int) -> Floats:
    """Where several rows share a new one the brightest wins, so that a narrow peak is never lost."""
    return np.fmax.reduceat(values, np.arange(rows) * len(values) // rows, axis=0)
