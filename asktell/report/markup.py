"""HTML in which text stays text: whatever was not built here is escaped."""

from __future__ import annotations

import base64
import html
import io
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

from asktell.views.text import printable_lines

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Html(str):
    """Markup that is finished, and so is not escaped again."""


def element(name: str, *children: object, kind: str = "", style: str = "") -> Html:
    """`kind` is its class. A child that is None is left out."""
    inner = "".join(
        child if isinstance(child, Html) else html.escape(printable_lines(str(child)))
        for child in children
        if child is not None
    )
    opening = name + (f' class="{kind}"' if kind else "") + (f' style="{style}"' if style else "")
    return Html(f"<{opening}>{inner}</{name}>")


def table(header: Sequence[str], rows: Iterable[Sequence[object]], kind: str = "") -> Html:
    head = element("tr", *(element("th", title) for title in header)) if header else None
    return element("table", head, *(element("tr", *(element("td", cell) for cell in row)) for row in rows), kind=kind)


def picture(description: str, draw: Callable[[Figure], object]) -> Html:
    """A figure as an embedded SVG. Its text is left to the browser, which has fonts for every script."""
    import matplotlib
    from matplotlib.figure import Figure

    svg = io.BytesIO()
    settings: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": "asktell", "text.usetex": False}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        draw(figure := Figure())
        figure.savefig(svg, format="svg", dpi=130, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    data = base64.b64encode(svg.getvalue()).decode()
    return Html(f'<img alt="{html.escape(description)}" src="data:image/svg+xml;base64,{data}">')
