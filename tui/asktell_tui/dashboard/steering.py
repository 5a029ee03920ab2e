"""What the steering keys do: ask what needs asking, and then write to the study on a thread of its own."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from textual.app import App
from textual.message import Message

from asktell.core.queue import length
from asktell.core.results.table import FAILED
from asktell.core.results.trials import Trial, trial_of
from asktell.core.schedule import room_for_queue
from asktell.errors import AskTellError, brief
from asktell.space import Params, Space
from asktell.study.transfer.columns import spelt
from asktell.views.live.frame import Frame
from asktell.views.live.watcher import WatchedStudy
from asktell.views.text import counted, number, parameter_range, point_text, value_in
from asktell.views.wording import can_retry
from asktell_tui.actions import Actions, why_read_only
from asktell_tui.dashboard.screens.forms import Field, Form, Menu, Question
from asktell_tui.typed import typed_value

_MOST_FIELDS = 100
_RETRY = "runs again at no cost in budget, and why it failed is forgotten"


@dataclass
class Noticed(Message):
    text: str
    is_refusal: bool = False


@dataclass(frozen=True)
class Subject:
    """What was on the screen when the key was pressed."""

    study: WatchedStudy
    frame: Frame
    trial: Trial | None  # under the cursor
    point: tuple[Params, str] | None  # to vary, and what to call it


class Steering:
    def __init__(self, app: App[Any], read_only: bool) -> None:
        self._app, self._read_only = app, read_only
        # One thread keeps the keys in order. Python waits for it at exit, so quitting loses none.
        self._writer = ThreadPoolExecutor(1, "asktell steering")
        self._opened: dict[Path, Actions] = {}

    def refusal(self, study: WatchedStudy) -> str | None:
        return "This viewer was opened with --read-only." if self._read_only else why_read_only(study.path)

    def steer(self, name: str, study: WatchedStudy, id: int | None, point: tuple[Params, str] | None) -> None:
        try:
            if (refusal := self.refusal(study)) is not None or (frame := study.frame) is None:
                raise AskTellError(refusal or "The study has not been read yet.")
            trial = None if id is None or id >= len(frame.state.table) else trial_of(frame.state, id)
            if name == "menu":
                self._app.push_screen(Menu(study.name, lambda chosen: self.steer(chosen, study, id, point)))
                return
            ways = (self._pause, self._stop, self._budget, self._enqueue, self._retry, self._retract, self._cancel)
            {way.__name__: way for way in ways}[f"_{name}"](Subject(study, frame, trial, point))
        except AskTellError as error:
            self._app.post_message(Noticed(str(error), is_refusal=True))

    def _write(self, subject: Subject, act: Callable[[Actions], str]) -> None:
        """It may have to wait while another process chooses points."""
        path = subject.study.path

        def job() -> None:
            try:
                if (refusal := self.refusal(subject.study)) is not None:
                    raise AskTellError(refusal)
                if path not in self._opened:
                    self._opened[path] = Actions(path)
                self._app.post_message(Noticed(act(self._opened[path])))
            except Exception as error:
                self._app.post_message(Noticed(str(error), is_refusal=True))

        self._app.post_message(Noticed("Writing to the study…"))
        self._writer.submit(job)

    def _confirm(self, subject: Subject, question: str, consequence: str, act: Callable[[Actions], str]) -> None:
        self._app.push_screen(Question(question, consequence, lambda: self._write(subject, act)))

    def _pause(self, subject: Subject) -> None:
        self._write(subject, Actions.toggle_pause)

    def _stop(self, subject: Subject) -> None:
        consequence = (
            "They finish and are saved, and then whatever runs the study exits. To go on after that, it must be "
            "started again, whereas a pause can be ended from here."
        )
        self._confirm(subject, "Stop after the runs under way?", consequence, Actions.stop)

    def _budget(self, subject: Subject) -> None:
        if (budget := subject.frame.state.settings.budget) is None:
            raise AskTellError("The study has no budget, so there is none to add to.")

        def submit(texts: list[str]) -> None:
            runs = _count(texts[0])
            self._write(subject, lambda actions: actions.add_budget(runs))

        note = f"The budget is {counted(budget, 'run')}, of which {subject.frame.state.asked:,} have been asked."
        self._app.push_screen(Form("Add to the budget", note, [Field("more runs", "", "a whole number")], submit))

    def _enqueue(self, subject: Subject) -> None:
        state = subject.frame.state
        space = subject.frame.state.space
        trial = subject.trial
        if len(space.names) > _MOST_FIELDS:
            raise AskTellError("So many parameters fit no form. Use asktell enqueue --like ID NAME=VALUE.")
        if (room := room_for_queue(state)) is not None and room <= length(state.queue):
            raise AskTellError("The budget has no room for another run. Add to it first, with a.")
        base, origin = (trial.params, f"trial {trial.id}") if trial else subject.point or ({}, "")
        fields = [
            Field(name, _editable(base, name, space), parameter_range(space.parameters[name])) for name in space.names
        ]

        def submit(texts: list[str]) -> None:
            *values, runs = texts
            point = {
                name: typed_value(name, text, space) for name, text in zip(space.names, values, strict=True) if text
            }
            # A field that was left alone keeps all its digits.
            point |= {
                f.label: base[f.label]
                for f, text in zip(fields, values, strict=True)
                if f.label in base and text == f.text.strip()
            }
            space.row(point)
            count = _count(runs)
            self._write(subject, lambda actions: actions.enqueue(point, count))

        title = f"Enqueue a variation of {origin}" if base else "Enqueue a point"
        note = "Its runs are next, count against the budget, and cannot be taken back."
        self._app.push_screen(Form(title, note, [*fields, Field("runs", "1", "each on a seed of its own")], submit))

    def _retry(self, subject: Subject) -> None:
        state = subject.frame.state
        trial = subject.trial
        if trial is not None and trial.state == "failed":
            reason = (trial.reason or "").partition("\n")[0][:300]
            consequence = f"{_described(trial, state.space)}\n\nIt {_RETRY}: {reason}"
            self._confirm(subject, f"Retry trial {trial.id}?", consequence, lambda actions: actions.retry([trial.id]))
        elif can_retry(state):
            question = f"Retry {counted(state.table.count(FAILED), 'failed trial')}?"
            consequence = f"Each {_RETRY}."
            self._confirm(subject, question, consequence, lambda actions: actions.retry(None))
        else:
            raise AskTellError("No trial has failed.")

    def _retract(self, subject: Subject) -> None:
        if (trial := subject.trial) is None or trial.state not in ("complete", "failed"):
            raise AskTellError("To retract a result, choose a finished trial on the Trials tab first.")
        result = "failure" if trial.value is None else f"result, {number(trial.value, 6)},"
        consequence = (
            f"{_described(trial, subject.frame.state.space)}\n\nIts {result} leaves the model and the answer. "
            "The run is not repeated, and only asktell tell can give the trial a result again."
        )
        self._confirm(subject, f"Retract trial {trial.id}?", consequence, lambda actions: actions.retract([trial.id]))

    def _cancel(self, subject: Subject) -> None:
        if (trial := subject.trial) is None or trial.state != "pending":
            raise AskTellError("To cancel a run, choose it on the Workers tab first.")
        consequence = (
            f"{_described(trial, subject.frame.state.space)}\n\nWhat it has computed is lost, and it counts as failed "
            "until it is retried. A program is ended; a Python function is no longer waited for."
        )
        self._confirm(subject, f"Cancel trial {trial.id}?", consequence, lambda actions: actions.cancel([trial.id]))


def _described(trial: Trial, space: Space) -> str:
    return f"At {point_text(trial.params, space)}."


def _editable(params: Params, name: str, space: Space) -> str:
    if name not in params:
        return ""
    value = params[name]
    return spelt(value) if value is None or isinstance(value, bool) else value_in(params, name, space)


def _count(text: str) -> int:
    if not (text.isascii() and text.isdecimal() and len(text) <= 15 and int(text) > 0):
        raise AskTellError(f"The number of runs is a whole number from 1 up, not {brief(text)}.")
    return int(text)
