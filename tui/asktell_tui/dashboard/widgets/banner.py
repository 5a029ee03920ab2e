"""The lines above every tab: is it running, and how far has it come?"""

from __future__ import annotations

from rich.style import Style
from rich.text import Text

from asktell.core.queue import length
from asktell.core.results.table import ADDED, FAILED
from asktell.core.state import OptimizerState
from asktell.views.goals import view_of
from asktell.views.live.activity import Activity, Phase
from asktell.views.live.progress import finished
from asktell.views.live.watcher import WatchedStudy
from asktell.views.text import counted, printable
from asktell_tui.dashboard.palette import Palette
from asktell_tui.dashboard.widgets.panel import Panel, bar, fitted, spread

_SYMBOLS: dict[Phase, str] = {
    "running": "●",
    "waiting": "○",
    "paused": "‖",
    "stopped": "■",
    "stalled": "!",
    "done": "✓",
    "unreadable": "✗",
}


def phase_label(phase: Phase, palette: Palette) -> Text:
    colours = {"running": palette.good, "waiting": palette.warning, "done": palette.primary}
    colours |= dict.fromkeys(("paused", "stopped"), palette.warning)
    return Text(f"{_SYMBOLS[phase]} {phase.upper()}", colours.get(phase, palette.bad) + Style(bold=True))


class Banner(Panel):
    study: WatchedStudy | None = None

    def show(self, study: WatchedStudy) -> None:
        self.study = study
        self.redraw_often()

    def lines(self, width: int, height: int) -> list[Text]:
        if (study := self.study) is None:
            return []
        state = None if study.frame is None else study.frame.state
        return [
            *self._state_lines(study, state, width),
            Text() if state is None else self._count_line(state, study.activity, width),
        ]

    def _state_lines(self, study: WatchedStudy, state: OptimizerState | None, width: int) -> list[Text]:
        """A long explanation, such as how to resume, gets lines of its own."""
        activity = study.activity
        label = phase_label(activity.phase, self.palette)
        badge = Text.assemble((f" {label.plain} ", label.style))
        badge.stylize("reverse")
        detail = Text("" if activity.phase == "unreadable" else printable(activity.detail))
        title = Text.assemble((fitted(printable(study.name), width // 3).plain.rstrip(), "bold"))
        is_long = badge.cell_len + detail.cell_len + title.cell_len + 2 > width
        left = badge if is_long else badge + " " + detail
        if state is not None and (room := width - left.cell_len - title.cell_len - 2) >= len(" · minimize"):
            aim = fitted(f" · {view_of(state.settings).aim}", room, self.palette.muted)
            title = Text.assemble(title, (aim.plain.rstrip(), aim.style))
        return [spread(left, title, width), *(self.wrapped(detail, width) if is_long else [])]

    def _count_line(self, state: OptimizerState, activity: Activity, width: int) -> Text:
        palette = self.palette
        budget = state.settings.budget
        ran = finished(state)
        facts = [Text(f"{counted(ran, 'run')}, no budget" if budget is None else f"{ran:,}/{budget:,} runs", "bold")]
        if added := int((state.table.origin == ADDED).sum()):
            facts.append(Text(f"{added:,} added"))
        if waiting := length(state.queue):
            facts.append(Text(f"{waiting:,} enqueued"))
        if failed := state.table.count(FAILED):
            facts.append(Text(f"{failed:,} failed", palette.bad))
        if activity.speed:
            facts.append(Text(activity.speed))
        algorithm = Text(f"{printable(state.settings.algorithm)}  ")
        numbers = Text(" · ").join(facts)
        if budget is not None and (room := width - algorithm.cell_len - numbers.cell_len - 2) > 4:
            algorithm += bar(ran / budget, room, palette.primary, palette) + "  "
        return fitted(algorithm + numbers, width)
