"""A goal's own plots, which take the place of the plot of convergence."""

from __future__ import annotations

from rich.text import Text
from textual.app import ComposeResult
from textual.containers import Container

from asktell.goals.answer import Best
from asktell.views.goals.gallery import Gallery, Selection
from asktell_tui.dashboard.widgets.chart import Chart


class GalleryCharts(Container):
    """It shows one page at a time, and remembers the page and the point that the user chose."""

    gallery: Gallery | None = None
    _page = 0
    _picked: Best | None = None

    def compose(self) -> ComposeResult:
        yield Chart(id="upper")
        yield Chart(id="lower")

    @property
    def selection(self) -> Selection | None:
        return None if self.gallery is None else self.gallery.selection(self._picked)

    def show(self, title: str, whole_range: bool) -> None:
        upper, lower = self.query(Chart)
        if self.gallery is None:
            upper.show_note(f"The {title.lower()} will be plotted here.", title)
            lower.display = False
            return
        page = self.gallery.page(self._page % self.gallery.page_count, self._picked, whole_range)
        upper.show(page.plot, Text(page.heading))
        upper.remark(page.remark)
        lower.display = page.lower_plot is not None
        if page.lower_plot is not None:
            lower.show(page.lower_plot)

    def walk(self, step: int) -> None:
        """Go to the next point along the horizontal axis, or with no step back to the answer."""
        if self.gallery is None or not step:
            self._picked = None
        else:
            self._picked = self.gallery.neighbour(self._page % self.gallery.page_count, self._picked, step)

    def turn(self, step: int) -> None:
        self._page += step

    def start_over(self) -> None:
        self._page = 0
        self._picked = None
