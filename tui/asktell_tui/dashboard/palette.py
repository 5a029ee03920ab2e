"""The two themes, and the styles that widgets draw with. No meaning rests on a colour alone."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

from rich.color import Color as RichColor
from rich.style import Style
from textual.app import App
from textual.color import Color, Gradient
from textual.theme import Theme


def _theme(name: str, *, dark: bool, background: str, muted: str, line: str, **colours: Any) -> Theme:
    variables = {"muted": muted, "line": line, "footer-background": background, "footer-description-foreground": muted}
    return Theme(name, dark=dark, background=background, surface=background, variables=variables, **colours)


DARK = _theme(
    "asktell-dark",
    dark=True,
    background="#12161c",
    foreground="#dde3ea",
    muted="#8d98a7",
    line="#3b4554",
    primary="#5cb2ff",
    secondary="#c9a0ff",
    accent="#ffb84d",
    warning="#ffb84d",
    success="#5fd38d",
    error="#ff7b7b",
)
LIGHT = _theme(
    "asktell-light",
    dark=False,
    background="#fcfcfd",
    foreground="#1d232c",
    muted="#5f6a79",
    line="#bcc4cf",
    primary="#1262c4",
    secondary="#8139d1",
    accent="#a85d00",
    warning="#a85d00",
    success="#17793d",
    error="#c22b2b",
)

HEAT_LEVELS = 48
_VIRIDIS = Gradient.from_colors("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725")  # it brightens evenly
HEAT: list[RichColor] = [_VIRIDIS.get_rich_color(level / (HEAT_LEVELS - 1)) for level in range(HEAT_LEVELS)]


@dataclass(frozen=True)
class Palette:
    plain: bool  # under NO_COLOR or with 16 colours, where characters must do the work of tints
    muted: Style
    line: Style
    primary: Style
    good: Style
    warning: Style
    bad: Style
    cursor: Style
    series: tuple[Style, ...]
    band: tuple[Style, ...]  # backgrounds, from a cell that the band misses to one that it fills

    def of_series(self, index: int) -> Style:
        return self.series[index % len(self.series)] + Style(bold=True)

    @property
    def band_key(self) -> Style:
        return Style(color=self.band[-1].bgcolor)


def palette_of(app: App[Any]) -> Palette:
    few_colours = not app.is_headless and app.console.color_system not in ("256", "truecolor")
    return _palette(app.current_theme.dark, app.no_color or few_colours)


@functools.cache
def _palette(dark: bool, plain: bool) -> Palette:
    theme = DARK if dark else LIGHT
    primary, good, warning, bad = (Style(color=c) for c in (theme.primary, theme.success, theme.warning, theme.error))

    def tint(share: float) -> Style:
        return Style(bgcolor=Color.parse(str(theme.background)).blend(Color.parse(theme.primary), share).rich_color)

    return Palette(
        plain=plain,
        muted=Style(dim=True) if plain else Style(color=theme.variables["muted"]),
        line=Style(dim=True) if plain else Style(color=theme.variables["line"]),
        primary=primary,
        good=good,
        warning=warning,
        bad=bad,
        cursor=Style(reverse=True) if plain else tint(0.25) + Style(bold=True),
        series=(primary, warning, good, Style(color=theme.secondary), bad, Style(color=theme.foreground)),
        band=(Style(), *(tint(0.055 * level) for level in range(1, 5))),
    )
