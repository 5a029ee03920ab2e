"""Can I stop? The verdict or what the latest runs gained, the rules in force, and a line for each Δ or measure."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from rich.cells import cell_len
from rich.text import Text

from asktell.core.recorder import Recorder
from asktell.core.schedule import stop_reason
from asktell.views import wording
from asktell.views.live.frame import Frame
from asktell.views.plots.history import Trend
from asktell.views.plots.plot import Plot
from asktell.views.text import number
from asktell_tui.dashboard.palette import Palette
from asktell_tui.dashboard.widgets.panel import Panel, fitted

_BARS = "▁▂▃▄▅▆"  # no taller, so that the lines stay apart
_LEAST_SPARKLINE = 6


def against_threshold(trend: Trend, palette: Palette) -> Text:
    if trend.plot.threshold is None:
        return Text()
    limit = number(trend.plot.threshold)
    return Text(f"≤ {limit} ✓", palette.good) if trend.is_met else Text(f"> {limit}", palette.warning)


class Stopping(Panel):
    BORDER_TITLE = "Can I stop?"
    verdict: Sequence[Text] = ()
    trends: Sequence[Trend] = ()

    def show(self, frame: Frame, trends: Sequence[Trend], crowded_out: Sequence[Trend]) -> None:
        settings = frame.state.settings
        if (reason := stop_reason(frame.state)) is not None:
            rest = "" if Recorder(frame.state).done else " Its last runs are still to come."
            rules = Text(f"The search has ended: {wording.STOP_REASONS[reason]}.{rest}")
        elif listed := wording.stop_rules(settings):
            rules = Text(f"It stops by itself {', or '.join(listed)}.")
        else:
            rules = Text("It has no budget and no stop rule, so it runs until you stop it.")
        verdict = frame.findings.verdict if frame.findings else None
        change = frame.view.recent_change(frame.history) if frame.best else None
        if verdict and not verdict.startswith(wording.NO_VERDICT):
            change = None
        self.verdict = [*filter(None, [Text(verdict or "", "bold"), Text(change or "")]), rules]
        self.trends = trends
        notes = [f"{trend.name} {number(trend.latest)}" for trend in crowded_out]
        notes += ["history on a log scale"] * (bool(trends) and all(trend.plot.y.log for trend in trends))
        self.border_subtitle = Text(" · ".join(notes)) if notes else None
        self.redraw(layout=True)

    def lines(self, width: int, height: int) -> list[Text]:
        return [*(line for text in self.verdict for line in self.wrapped(text, width)), *self._trend_lines(width)]

    def _trend_lines(self, width: int) -> list[Text]:
        palette = self.palette
        rows = [
            [Text(t.name, palette.muted), Text(number(t.latest), "bold"), against_threshold(t, palette)]
            for t in self.trends
        ]
        widths = [max(cell.cell_len for cell in column) for column in zip(*rows, strict=True)]
        meaning = max((cell_len(trend.meaning) for trend in self.trends), default=0)
        room = width - sum(widths) - sum(map(bool, widths)) - 3
        meaning = max(0, min(meaning, room - _LEAST_SPARKLINE))
        spark = max(_LEAST_SPARKLINE, room - meaning)
        lines = []
        for trend, cells in zip(self.trends, rows, strict=True):
            facts = Text(" ").join(fitted(cell, size) for cell, size in zip(cells, widths, strict=True) if size)
            history = Text(_sparkline(trend.plot, spark), palette.primary)
            words = [fitted(trend.meaning, meaning)] if meaning else []
            lines.append(fitted(Text("  ").join([*words, facts, history]), width))
        return lines


def _sparkline(plot: Plot, width: int) -> str:
    (line,) = plot.lines
    known = ~np.isnan(line.y)
    x = line.x[known]
    heights = plot.y.share(line.y[known])
    levels = np.interp(np.linspace(x[0], x[-1], width), x, heights) * len(_BARS)
    return "".join(_BARS[level] for level in levels.clip(0, len(_BARS) - 1).astype(int))
