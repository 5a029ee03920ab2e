"""The app: it follows the studies on one thread, computes on another, and shows the tab in sight."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.message import Message
from textual.timer import Timer
from textual.widget import Widget
from textual.widgets import Footer, Static, TabbedContent, TabPane

from asktell.core.progress import Progress
from asktell.plumbing.files import StrPath
from asktell.views.live.activity import OPENING
from asktell.views.live.frame import Findings, Frame
from asktell.views.live.watcher import WatchedStudy, Watcher
from asktell.views.text import printable, printable_lines
from asktell_tui.dashboard.background import Background
from asktell_tui.dashboard.screens.compare import Compare
from asktell_tui.dashboard.screens.dialogs import AnswerDialog, QuitDialog, help_dialog
from asktell_tui.dashboard.screens.forms import WAYS
from asktell_tui.dashboard.screens.iterations import Iterations
from asktell_tui.dashboard.screens.model import Model
from asktell_tui.dashboard.screens.overview import Overview
from asktell_tui.dashboard.screens.tab import TabBody
from asktell_tui.dashboard.screens.trials import Trials
from asktell_tui.dashboard.screens.workers import Workers
from asktell_tui.dashboard.steering import Noticed, Steering
from asktell_tui.dashboard.themed import ThemedApp
from asktell_tui.dashboard.widgets.banner import Banner

_POLL_SECONDS = 0.5
_NOTICE_SECONDS = 10


@dataclass(frozen=True)
class Run:
    """The run that a dashboard was opened for."""

    on_quit: str  # what quitting does to it, and how to resume it
    ended: Callable[[], str | None]  # None while it goes on; then "", or what went wrong


class Dashboard(ThemedApp[bool]):
    """It ends with True if the user wants the list of studies back."""

    BINDINGS: ClassVar[list[BindingType]] = [
        *(Binding(str(number), f"tab({number})", show=False) for number in range(1, 7)),
        Binding("w", "workers", show=False),
        Binding("tab", "turn(1)", show=False, priority=True),
        Binding("shift+tab", "turn(-1)", show=False, priority=True),
        Binding("p", "pause", "Pause"),
        Binding("p", "go_on", "Go on"),
        Binding("x", "menu", "Steer"),
        *(Binding(way.key, f"steer('{way.name}')", show=False) for way in WAYS),
        Binding("x", "steer('menu')", show=False),  # says why not
        Binding("n", "next_study", "Study"),
        Binding("escape", "list", "List"),
        Binding("t", "switch_theme", show=False),
        Binding("question_mark", "help", "Help"),
        Binding("q,ctrl+c", "leave", "Quit"),
    ]

    @dataclass
    class Seen(Message):
        studies: list[WatchedStudy]
        ended: str | None

    @dataclass
    class Answered(Message):
        index: int  # of the study
        frame: Frame  # an update may change the space or the goal while its answer is worked out
        row: Progress | str | None  # a provisional row, or why there is none
        findings: Findings | None

    def __init__(
        self,
        paths: Sequence[StrPath],
        run: Run | None = None,
        clock: Callable[[], float] = time.time,
        read_only: bool = False,
        has_list: bool = False,
    ) -> None:
        super().__init__()
        self._watched_run = run
        self._clock = clock
        self._has_list = has_list
        self._watchers = [Watcher(path) for path in paths]
        self._last_seen: object = None
        self._ended: str | None = None
        self._faults: dict[int, str] = {}  # why a study's latest answer is missing
        self._steering = Steering(self, read_only)
        self._steerable = self._is_paused = False
        self._notice_timer: Timer | None = None
        self.background = Background()
        self.studies = [watcher.before_polling() for watcher in self._watchers]
        self.current = 0

    def compose(self) -> ComposeResult:
        *first, workers = self._bodies = [
            Overview(self.background),
            Iterations(),
            Trials(),
            Model(self.background),
            Workers(self._clock),
        ]
        yield Banner()
        yield Static(id="trouble")
        with TabbedContent(initial="tab-5" if len(self.studies) > 1 else "tab-1"):
            for number, body in enumerate([*first, Compare(), workers] if len(self.studies) > 1 else self._bodies, 1):
                yield TabPane(f"{number} {type(body).__name__}", body, id=f"tab-{number}")
        yield Static(id="absent")
        yield Static(id="notice")
        yield Footer(compact=True)

    def on_mount(self) -> None:
        self.query_one("Tabs").can_focus = False
        # Focus arrives late, and would bring its own tab back after a key has chosen the next.
        self._tabs.disable_messages(TabPane.Focused)
        self._say("#notice", "")
        self._show()
        self.follow(self._look, _POLL_SECONDS)

    def on_unmount(self) -> None:
        self.background.close()

    def on_dashboard_seen(self, seen: Seen) -> None:
        before = self.studies
        self.studies = seen.studies
        self._ended = seen.ended
        news = [i for i, (old, new) in enumerate(zip(before, self.studies, strict=True)) if new.frame is not old.frame]
        for index in news:
            self._catch_up(index, before[index].frame)
        self._show(body=self.current in news)

    def on_dashboard_answered(self, answered: Answered) -> None:
        frame = self.studies[answered.index].frame
        if frame is None or not frame.asks_the_same_as(answered.frame):
            return
        self._faults.pop(answered.index, None)
        if isinstance(answered.row, str):
            self._faults[answered.index] = answered.row
        else:
            frame.findings = answered.findings
            if answered.row is not None:
                frame.add_provisional(answered.row)
        self._show()

    def on_noticed(self, noticed: Noticed) -> None:
        self._look_now.set()
        self._say("#notice", printable_lines(noticed.text))
        self.screen_stack[0].query_one("#notice").set_class(noticed.is_refusal, "refusal")
        if self._notice_timer is not None:
            self._notice_timer.stop()
        self._notice_timer = self.set_timer(_NOTICE_SECONDS, lambda: self._say("#notice", ""))

    def on_tabbed_content_tab_activated(self) -> None:
        self._show()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        needs = {
            "next_study": len(self.studies) > 1,
            "turn": len(self.screen_stack) == 1,
            "list": self._has_list,
            "pause": self._steerable and not self._is_paused,
            "go_on": self._steerable and self._is_paused,
            "menu": self._steerable,
            "cancel": self._steerable,
        }
        return needs.get(action, True)

    def action_steer(self, way: str) -> None:
        if len(self.screen_stack) > 1:  # a key that was typed ahead, before its dialog had opened
            return
        study = self.studies[self.current]
        shown = self._shown
        id, point = (shown.selected_trial, shown.selected_point) if isinstance(shown, TabBody) else (None, None)
        if point is None and study.frame is not None and study.frame.best is not None:
            point = study.frame.best.params, "the best point"
        self._steering.steer(way, study, id, point)

    def action_pause(self) -> None:
        self.action_steer("pause")

    action_go_on = action_pause

    def action_menu(self) -> None:
        self.action_steer("menu")

    def action_cancel(self) -> None:
        self.action_steer("cancel")

    def action_list(self) -> None:
        self.exit(True)

    def action_workers(self) -> None:
        self.action_tab(self._tabs.tab_count)

    def action_tab(self, number: int) -> None:
        if number <= self._tabs.tab_count:
            self.set_focus(None)  # the keys must not stay with a tab that is out of sight
            self._tabs.active = f"tab-{number}"
            self._show()

    def action_turn(self, step: int) -> None:
        self.action_tab((int(self._tabs.active.removeprefix("tab-")) - 1 + step) % self._tabs.tab_count + 1)

    def action_next_study(self) -> None:
        self.current = (self.current + 1) % len(self.studies)
        self._show()

    def action_switch_theme(self) -> None:
        super().action_switch_theme()
        self._bodies[-1].put_away()  # or it would see nothing new to draw
        self._show()

    def action_help(self) -> None:
        self.push_screen(help_dialog())

    def action_leave(self) -> None:
        if self._watched_run is None or self._ended is not None or self.studies[0].activity.phase == "done":
            self.exit()
        else:
            self.push_screen(QuitDialog(self._watched_run.on_quit))

    @property
    def _tabs(self) -> TabbedContent:
        return self.screen_stack[0].query_one(TabbedContent)

    @property
    def _shown(self) -> Widget:
        return self._tabs.get_pane(self._tabs.active).children[0]

    def _look(self) -> None:
        ended = None if self._watched_run is None else self._watched_run.ended()
        seen = [watcher.poll(self._clock(), ended is not None) for watcher in self._watchers], ended
        if seen != self._last_seen:
            self.post_message(self.Seen(*seen))
        self._last_seen = seen

    def _catch_up(self, index: int, earlier: Frame | None) -> None:
        """Have the answer worked out from results that no iteration has seen, and the findings on it."""
        if (frame := self.studies[index].frame) is None:
            self.background.cancel(index)
            return
        if earlier is not None and not frame.asks_the_same_as(earlier):
            earlier = None  # all that was found for it answers another question
            self._faults.pop(index, None)
            if index == self.current and isinstance(self.screen, AnswerDialog):
                self.pop_screen()
        if earlier is not None:
            frame.findings = earlier.findings
            if frame.has_unseen_results and earlier.best is not None and earlier.best.provisional:
                frame.add_provisional(earlier.best)

        def job() -> None:
            row: Progress | str | None
            try:
                row = frame.provisional_row() if frame.has_unseen_results else None
                findings = frame.find() if frame.state.has_result else None
            except Exception as error:  # the trials and the stored rows are still worth showing
                row = f"The latest answer could not be computed: {error}"
                findings = None
            self.post_message(self.Answered(index, frame, row, findings))

        self.call_after_refresh(self.background.submit, index, job, earlier is None)

    def _show(self, body: bool = True) -> None:
        """`body` is false when only a state or a time has changed, which spares the plots."""
        screen = self.screen_stack[0]
        study = self.studies[self.current]
        screen.query_one(Banner).show(study)
        unreadable = study.activity.detail if study.activity.phase == "unreadable" else None
        trouble = unreadable or self._ended or self._faults.get(self.current) or ""
        self._say("#trouble", printable_lines(trouble))
        self._offer_keys(study)
        shown = self._shown
        for other in self._bodies:
            if other is not shown:
                other.put_away()
        absent = study.frame is None and isinstance(shown, TabBody)
        waiting = f"Waiting for a study or a snapshot at\n{printable(study.path.absolute())}"
        self._say("#absent", absent * (" " if unreadable or study.activity == OPENING else waiting))
        self._tabs.set_class(absent, "absent")
        if isinstance(shown, Compare):
            shown.show(self.studies, self.current)
            shown.focus()
        elif isinstance(shown, TabBody) and (body or shown.FOLLOWS_CLOCK) and study.frame is not None:
            shown.show(study, study.frame)
            shown.take_keys()

    def _offer_keys(self, study: WatchedStudy) -> None:
        now = self._steering.refusal(study) is None, study.work is not None and study.work.circumstances.is_paused
        if now != (self._steerable, self._is_paused):
            self._steerable, self._is_paused = now
            self.screen_stack[0].refresh_bindings()

    def _say(self, selector: str, text: str) -> None:
        note = self.screen_stack[0].query_one(selector, Static)
        note.display = bool(text)
        if text:
            note.update(Text(text))
