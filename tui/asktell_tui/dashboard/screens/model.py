"""The tab that shows the model: a slice, a map, and which parameters matter."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar, TypeVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Vertical
from textual.message import Message

from asktell.views.live.frame import Frame
from asktell.views.live.watcher import WatchedStudy
from asktell.views.plots.landscape import LAYERS, Layer
from asktell.views.plots.plot import Plot
from asktell.views.text import printable
from asktell_tui.dashboard.background import Background
from asktell_tui.dashboard.screens.tab import TabBody
from asktell_tui.dashboard.widgets.chart import Chart
from asktell_tui.dashboard.widgets.importance import Importance

T = TypeVar("T")


@dataclass(frozen=True)
class Choices:
    """Until the user picks a parameter, the most important ones are shown."""

    across: str | None = None
    up: str | None = None
    layer: Layer = "mean"

    def among(self, names: list[str]) -> list[str]:
        """Return two different parameters, or the only one."""
        return [name for name in dict.fromkeys([self.across, self.up, *names]) if name in names][:2]


@dataclass(frozen=True)
class Pictures:
    names: list[str]
    inactive: list[str]  # at x*, so that no plot through it could show them
    shares: dict[str, float]
    slice: Plot
    map: Plot | None
    remark: str  # on how to read them


def pictures_of(frame: Frame, choices: Choices) -> Pictures | str:
    """Return the pictures, or a text that says why there are none. This may fit a model."""
    if (landscape := frame.landscape) is None:
        return frame.view.why_no_answer(frame.state)
    if not (names := landscape.ranked_names()):
        return "No parameter varies at the answer."
    across, *up = choices.among(names)
    heat = landscape.map(across, up[0], choices.layer) if up else None
    remark = "limits aside" if frame.state.settings.require else "at the best"
    if not frame.optimizer.has_surrogate:
        remark = "no model"
    return Pictures(names, landscape.inactive_names(), landscape.importance, landscape.slice(across), heat, remark)


class Model(TabBody):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("down,j", "across(1)", "Slice", key_display="↑↓"),
        Binding("up,k", "across(-1)", show=False),
        Binding("right,l", "up(1)", "Map", key_display="←→"),
        Binding("left,h", "up(-1)", show=False),
        Binding("m", "layer", "Layer"),
    ]

    @dataclass
    class Drawn(Message):
        study: Path
        frame: Frame
        choices: Choices
        pictures: Pictures | str

    def __init__(self, background: Background) -> None:
        super().__init__()
        self._background = background
        self._study: Path | None = None
        self._frame: Frame | None = None
        self._latest: Frame | None = None  # unlike `_frame`, it stays while the tab is out of sight
        self._pictures: Pictures | None = None
        self.choices = Choices()

    def compose(self) -> ComposeResult:
        with Vertical():
            yield Chart(id="slice")
            yield Importance()
        yield Chart(id="map")

    def show(self, study: WatchedStudy, frame: Frame) -> None:
        if study.path != self._study:
            self.choices = Choices()
        is_new = not self._is_about(study.path, frame)
        self._study = study.path
        self._latest = frame
        if is_new:
            self._show_note("Computing…")
        if frame is not self._frame:
            urgent = is_new or self._frame is None
            self._frame = frame
            self._compute(urgent)

    def put_away(self) -> None:
        self._background.cancel(self)
        self._frame = None

    def action_across(self, step: int) -> None:
        if self._pictures is not None:
            names = self._pictures.names
            self._choose(replace(self.choices, across=_next(names, self.choices.among(names)[0], step)))

    def action_up(self, step: int) -> None:
        if self._pictures is not None and self._pictures.map is not None:
            across, up = self.choices.among(self._pictures.names)
            others = [name for name in self._pictures.names if name != across]
            self._choose(replace(self.choices, across=across, up=_next(others, up, step)))

    def action_layer(self) -> None:
        self._choose(replace(self.choices, layer=_next(list(LAYERS), self.choices.layer, 1)))

    def on_model_drawn(self, drawn: Drawn) -> None:
        if drawn.choices != self.choices or not self._is_about(drawn.study, drawn.frame):
            return
        if isinstance(pictures := drawn.pictures, str):
            self._show_note(pictures)
            return
        self._pictures = pictures
        self._rank(pictures)
        along, over = self.query_one("#slice", Chart), self.query_one("#map", Chart)
        along.show(pictures.slice)
        along.remark(pictures.remark)
        over.display = pictures.map is not None
        if pictures.map is not None:
            over.show(pictures.map)
            over.remark(pictures.remark)

    def _is_about(self, study: Path, frame: Frame) -> bool:
        """Return whether the tab shows this study, with this space and this goal."""
        return study == self._study and self._latest is not None and frame.asks_the_same_as(self._latest)

    def _choose(self, choices: Choices) -> None:
        self.choices = choices
        if self._pictures is not None:
            self._rank(self._pictures)
        for chart in self.query(Chart):
            chart.remark("computing…")
        self._compute(urgent=True)

    def _compute(self, urgent: bool) -> None:
        study = self._study
        frame = self._frame
        choices = self.choices
        if study is None or frame is None:
            return

        def job() -> None:
            try:
                pictures = pictures_of(frame, choices)
            except Exception as error:  # a model that fails must not take the rest of the dashboard with it
                pictures = f"The model could not be computed: {printable(error)}"
            self.post_message(self.Drawn(study, frame, choices, pictures))

        self._background.submit(self, job, urgent)

    def _rank(self, pictures: Pictures) -> None:
        chosen = self.choices.among(pictures.names)
        self.query_one(Importance).show(pictures.names, pictures.shares, chosen, pictures.inactive)

    def _show_note(self, note: str) -> None:
        self._pictures = None
        self.query_one(Importance).show((), {}, ())
        for chart, title in zip(self.query(Chart), ("Slice", "Map"), strict=True):
            chart.show_note(note, title)


def _next(items: list[T], item: T, step: int) -> T:
    return items[(items.index(item) + step) % len(items)]
