"""What is the best so far, and how sure is that?"""

from __future__ import annotations

from bisect import bisect_left

import numpy as np
from rich.cells import cell_len
from rich.style import Style
from rich.text import Text

from asktell.core.state import OptimizerState
from asktell.goals.answer import Best
from asktell.space import Choice, Ordinal, Parameter, Value
from asktell.views import wording
from asktell.views.goals.base import Mean
from asktell.views.goals.gallery import Selection
from asktell.views.live.frame import Frame
from asktell.views.plots.axes import parameter_axis
from asktell.views.plots.history import answer_digits
from asktell.views.text import counted, printable, value_in
from asktell_tui.dashboard.widgets.panel import Panel, fitted, packed, spread

_LEAST_GAUGE = 8
_HEADLINE_LINES = 3  # as it usually wraps in a narrow panel


def _share(parameter: Parameter, value: Value) -> float | None:
    """Return where in its range a value lies, or None if the values have no order or no longer include it."""
    if isinstance(parameter, Choice) or parameter.levels == 1:
        return None
    if isinstance(parameter, Ordinal) and parameter.has_indices:
        return parameter.choices.index(value) / (parameter.levels - 1) if value in parameter.choices else None
    if not isinstance(value, int | float):
        return None
    ends = parameter.numbers if isinstance(parameter, Ordinal) else (parameter.low, parameter.high)
    low, at, high = parameter_axis("", parameter).share(np.array([ends[0], value, ends[-1]], float))
    return float(np.clip((at - low) / (high - low), 0, 1))


class Answer(Panel):
    BORDER_TITLE = "Best so far"
    frame: Frame | None = None
    selected: Best | None = None  # a point that is shown in place of the answer

    def show(self, frame: Frame, selection: Selection | None) -> None:
        self.frame = frame
        self.selected = None if selection is None else selection.point
        self.border_title = self.BORDER_TITLE if selection is None else selection.title
        best = frame.best
        self.border_subtitle = f"as of run {best.runs:,}" if best and best.runs < frame.finished else None
        self.redraw(layout=True)

    def lines(self, width: int, height: int) -> list[Text]:
        frame = self.frame
        if frame is None:
            return []
        state = frame.state
        best = self.selected or frame.answer
        if best is None:
            is_due = state.has_result and (frame.findings is None or frame.findings.best is not None)
            return self.wrapped(Text("Working it out…" if is_due else frame.view.why_no_answer(state)), width)
        texts = self._estimate(frame, best, width, height)
        estimate = [line for text in texts for line in self.wrapped(text, width)]
        room = height - len(estimate) - 1
        fits = len(state.space.names) <= room
        ranges = frame.view.ranges(best, state.space)
        if ranges and 2 * len(state.space.names) <= room:
            title = f"{ranges.point} x*, and what {ranges.meaning} "
            if len(title) > width:
                title = f"x*, and what {ranges.meaning} "
            lines = [*estimate, self._rule(title, width)]
            for name, line in zip(state.space.names, self._point(state, best, width), strict=True):
                lines += [line, fitted(ranges.by_name.get(name, ""), width, self.palette.muted, right=True)]
            return lines
        point = self._point(state, best, width) if fits else self._crowded(state, best, width, max(room, 1))
        return [*estimate, self._rule("at " if self.selected else "best point x* ", width), *point]

    def _rule(self, title: str, width: int) -> Text:
        return fitted(
            Text.assemble((title, self.palette.muted), ("─" * (width - len(title)), self.palette.line)), width
        )

    def _estimate(self, frame: Frame, best: Best, width: int, height: int) -> list[Text]:
        palette = self.palette
        state = frame.state
        settings = frame.state.settings
        means = frame.view.means(best, answer_digits(state))
        other_lines = len(state.space.names) + 4 + (_HEADLINE_LINES if settings.baseline else 0)
        is_roomy = len(means) == 1 or 2 * len(means) + other_lines <= height
        lines = [line for mean in means for line in self._mean(mean, width, is_roomy)]
        lines.append(Text(wording.basis(best, settings), palette.muted))
        if settings.require:
            symbol, style = ("✓", palette.good) if best.meets_requirements else ("✗", palette.bad)
            lines.append(fitted(f"{symbol} {printable(', '.join(settings.require))}", width, style))
            lines.append(Text(wording.feasibility(best), style))
        found = frame.findings
        if found and found.best and found.headline and (self.selected is None or best.params == found.best.params):
            lines.append(Text(found.headline, "bold"))
        if alarm := frame.view.alarm(frame.notices):
            lines.append(Text(f"! {alarm}", palette.bad))
        # These share a line, to leave room for the point in a small window.
        cautions = [f"{odds} fail"] if (odds := frame.failure_chance(self.selected)) else []
        if frame.notices:
            cautions.append(counted(len(frame.notices), "note"))
        if cautions:
            lines.append(Text(f"! {', '.join(cautions)}: press b", palette.warning))
        return lines

    def _mean(self, mean: Mean, width: int, has_interval: bool) -> list[Text]:
        palette = self.palette
        label = mean.label
        if mean.symbol:
            label = fitted(label, max(4, width - len(mean.value) - len(mean.symbol) - 1)).plain.rstrip() + mean.symbol
        lines = [spread(Text(label, palette.muted), Text(mean.value, palette.primary + Style(bold=True)), width)]
        interval = mean.interval if has_interval else None
        if interval is not None and len(interval) + 5 <= width:
            label = "95 % interval" if len(interval) + 14 <= width else "95 %"
            lines.append(spread(Text(label, palette.muted), Text(interval), width))
        elif interval is not None:
            low, high = interval.split(" to ")
            lines += [
                spread(Text(label, palette.muted), Text(end), width) for label, end in (("95 %", low), ("to", high))
            ]
        return lines

    def _values(self, state: OptimizerState, best: Best, most: int) -> dict[str, Text]:
        return {
            name: Text(value_in(best.params, name, state.space), "bold" if name in best.params else self.palette.muted)
            for name in state.space.names[:most]
        }

    def _point(self, state: OptimizerState, best: Best, width: int) -> list[Text]:
        """Return a line for each parameter: its name, its value and, given room, where in its range that lies."""
        parameters = state.space.parameters
        values = self._values(state, best, most=len(parameters))
        longest_name = max(cell_len(printable(name)) for name in parameters)
        longest_value = max(value.cell_len for value in values.values())
        gauge = width - longest_name - longest_value - 4
        lines = []
        for name, value in values.items():
            if gauge >= _LEAST_GAUGE:
                where = self._gauge(_share(parameters[name], best.params[name]) if name in best.params else None, gauge)
                label, shown = fitted(printable(name), longest_name), fitted(value, longest_value, right=True)
                lines.append(Text("  ").join([label, where, shown]))
            else:
                room = max(width * 2 // 3, width - cell_len(printable(name)) - 1)
                lines.append(spread(Text(printable(name)), fitted(value, min(value.cell_len, room)), width))
        return lines

    def _crowded(self, state: OptimizerState, best: Best, width: int, room: int) -> list[Text]:
        """Put several parameters on a line, and count those that still do not fit."""
        entries = [
            Text.assemble(fitted(printable(name), width // 2).plain.rstrip(), " ", value)
            for name, value in self._values(state, best, most=width * room).items()
        ]
        if 2 * (widest := max(entry.cell_len for entry in entries)) + 2 <= width:
            entries = [fitted(entry, widest) for entry in entries]
        lines = packed(entries, width)
        if len(lines) > room:
            shown = bisect_left(range(len(entries)), room, key=lambda count: len(packed(entries[:count], width))) - 1
            rest = Text(f"{len(state.space.names) - shown} more: press b", self.palette.muted)
            lines = [*packed(entries[:shown], width), rest]
        return [fitted(line, width) for line in lines]

    def _gauge(self, share: float | None, width: int) -> Text:
        if share is None:
            return Text(" " * width)
        cell = round(share * (width - 1))
        track = "├" + "─" * (width - 2) + "┤"
        line = self.palette.line
        return Text.assemble((track[:cell], line), ("◆", self.palette.primary), (track[cell + 1 :], line))
