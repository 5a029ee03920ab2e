"""The two lines above every tab: is it running, and how far has it come?"""

from __future__ import annotations

from rich.style import Style
from rich.text import Text

from asktell.core.ledger import ADDED, FAILED, PENDING
from asktell.report.text import printable
from asktell.report.wording import goal
from asktell_tui.dashboard.follower import Sighting
from asktell_tui.dashboard.palette import Palette
from asktell_tui.dashboard.panel import Panel, bar, fitted, spread
from asktell_tui.dashboard.standing import Phase

_SYMBOLS: dict[Phase, str] = {"running": "●", "waiting": "○", "stalled": "!", "done": "✓", "unreadable": "✗"}


def phase_label(phase: Phase, palette: Palette) -> Text:
    colours = {"running": palette.good, "waiting": palette.warning, "done": palette.primary}
    return Text(f"{_SYMBOLS[phase]} {phase.upper()}", colours.get(phase, palette.bad) + Style(bold=True))


class Banner(Panel):
    sighting: Sighting | None = None

    def show(self, sighting: Sighting) -> None:
        self.sighting = sighting
        self.redraw()

    def lines(self, width: int, height: int) -> list[Text]:
        if (sighting := self.sighting) is None:
            return []
        palette, standing = self.palette, sighting.standing
        badge = Text.assemble(" ", phase_label(standing.phase, palette), " ")
        badge.style = phase_label(standing.phase, palette).style
        badge.stylize("reverse")
        left = Text.assemble(badge, " ", "" if standing.phase == "unreadable" else printable(standing.detail))
        title = Text.assemble((fitted(printable(sighting.name), width // 3).plain.rstrip(), "bold"))
        if sighting.frame is None:
            return [spread(left, title, width)]
        state = sighting.frame.state
        aim = Text(f" · {goal(state.settings)}", palette.muted)
        if left.cell_len + title.cell_len + aim.cell_len < width:
            title += aim
        budget, ran = state.settings.budget, state.asked - state.ledger.count(PENDING)
        facts = [Text(f"{ran:,} runs, no budget" if budget is None else f"{ran:,}/{budget:,} runs", "bold")]
        if added := int((state.ledger.origin == ADDED).sum()):
            facts.append(Text(f"{added:,} added"))
        if failed := state.ledger.count(FAILED):
            facts.append(Text(f"{failed:,} failed", palette.bad))
        if standing.speed:
            facts.append(Text(standing.speed))
        method, numbers = Text(f"{printable(state.settings.algorithm)}  "), Text(" · ").join(facts)
        if budget is not None and (room := width - method.cell_len - numbers.cell_len - 2) > 4:
            method += bar(ran / budget, room, palette.primary, palette) + "  "
        return [
            spread(left, title, width) if left.cell_len + title.cell_len < width else fitted(left, width),
            method + numbers,
        ]
