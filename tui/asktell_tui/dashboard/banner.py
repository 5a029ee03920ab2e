"""The lines above every tab: is it running, and how far has it come?"""

from __future__ import annotations

from rich.style import Style
from rich.text import Text

from asktell.core.state import OptimizerState
from asktell.core.table import ADDED, FAILED, PENDING
from asktell.report.text import counted, printable
from asktell.report.wording import goal
from asktell_tui.dashboard.follower import Sighting
from asktell_tui.dashboard.palette import Palette
from asktell_tui.dashboard.panel import Panel, bar, fitted, spread
from asktell_tui.dashboard.standing import Phase, Standing

_SYMBOLS: dict[Phase, str] = {"running": "●", "waiting": "○", "stalled": "!", "done": "✓", "unreadable": "✗"}


def phase_label(phase: Phase, palette: Palette) -> Text:
    colours = {"running": palette.good, "waiting": palette.warning, "done": palette.primary}
    return Text(f"{_SYMBOLS[phase]} {phase.upper()}", colours.get(phase, palette.bad) + Style(bold=True))


class Banner(Panel):
    sighting: Sighting | None = None

    def show(self, sighting: Sighting) -> None:
        self.sighting = sighting
        self.redraw(layout=True)

    def lines(self, width: int, height: int) -> list[Text]:
        if (sighting := self.sighting) is None:
            return []
        state = None if sighting.frame is None else sighting.frame.state
        return [
            *self._state_lines(sighting, state, width),
            Text() if state is None else self._count_line(state, sighting.standing, width),
        ]

    def _state_lines(self, sighting: Sighting, state: OptimizerState | None, width: int) -> list[Text]:
        """A long explanation, such as how to resume, gets lines of its own."""
        standing = sighting.standing
        label = phase_label(standing.phase, self.palette)
        badge = Text.assemble((f" {label.plain} ", label.style))
        badge.stylize("reverse")
        detail = Text("" if standing.phase == "unreadable" else printable(standing.detail))
        title = Text.assemble((fitted(printable(sighting.name), width // 3).plain.rstrip(), "bold"))
        is_long = badge.cell_len + detail.cell_len + title.cell_len + 2 > width
        left = badge if is_long else badge + " " + detail
        if state is not None and (room := width - left.cell_len - title.cell_len - 2) >= len(" · minimize"):
            aim = fitted(f" · {goal(state.settings)}", room, self.palette.muted)
            title = Text.assemble(title, (aim.plain.rstrip(), aim.style))
        return [spread(left, title, width), *(self.wrapped(detail, width) if is_long else [])]

    def _count_line(self, state: OptimizerState, standing: Standing, width: int) -> Text:
        palette, budget, ran = self.palette, state.settings.budget, state.asked - state.table.count(PENDING)
        facts = [Text(f"{counted(ran, 'run')}, no budget" if budget is None else f"{ran:,}/{budget:,} runs", "bold")]
        if added := int((state.table.origin == ADDED).sum()):
            facts.append(Text(f"{added:,} added"))
        if failed := state.table.count(FAILED):
            facts.append(Text(f"{failed:,} failed", palette.bad))
        if standing.speed:
            facts.append(Text(standing.speed))
        method, numbers = Text(f"{printable(state.settings.algorithm)}  "), Text(" · ").join(facts)
        if budget is not None and (room := width - method.cell_len - numbers.cell_len - 2) > 4:
            method += bar(ran / budget, room, palette.primary, palette) + "  "
        return fitted(method + numbers, width)
