"""The ways to steer a study, for the dashboard's keys and the commands alike. Each returns what to tell the user."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from asktell.core.schedule import stop_reason
from asktell.errors import AskTellError, named_trials
from asktell.study import Study, layout
from asktell.study.runners import Runners
from asktell.study.study import reading, transaction
from asktell.views.text import counted
from asktell_tui.typed import typed


def why_read_only(path: Path) -> str | None:
    """The mode counts even for an administrator, whom the system would let write."""
    if path.is_file():
        return "A snapshot is read-only. To go on from it, make a study with asktell init --from."
    try:
        if all(os.access(part, os.W_OK) and part.stat().st_mode & 0o222 for part in (path, path / layout.JOURNAL)):
            return None
    except OSError:
        return "There is no study to steer yet."
    return "The study's folder is read-only."


class Actions:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.study = Study.open(folder)
        if (refusal := why_read_only(folder)) is not None:
            raise AskTellError(f"{refusal} Work on a copy of {folder}, or get the right to write to it.")

    def pause(self) -> str:
        self.study.pause()
        return "Paused. The runs under way finish, and no other starts."

    def resume(self) -> str:
        was_paused = self.study.paused
        self.study.resume()
        return ("Resumed." if was_paused else "The study was not paused.") + self._if_unattended()

    def toggle_pause(self) -> str:
        return self.resume() if self.study.paused else f"{self.pause()} p goes on."

    def stop(self) -> str:
        if not self.study.stop():
            return "Nothing is running the study. To hold a loop of your own that asks and tells, pause the study."
        return "Stopping once the runs under way have finished."

    def add_budget(self, runs: int) -> str:
        from asktell.views.wording import STOP_REASONS

        with transaction(self.study) as contents:
            if (budget := contents.state.settings.budget) is None:
                raise AskTellError("The study has no budget to add to. Give it one with asktell update --budget.")
            reason = stop_reason(contents.state)
            self.study.update(budget=budget + runs)
        ended = "" if reason in (None, "budget") else f" It had ended as {STOP_REASONS[reason]}, and may again."
        return f"The budget is now {counted(budget + runs, 'run')}.{ended}{self._if_unattended()}"

    def retry(self, ids: Sequence[int] | None) -> str:
        with transaction(self.study):
            before = set(self.study.pending.ids.tolist())
            self.study.retry(ids)
            retried = sorted(set(self.study.pending.ids.tolist()) - before)
        if not retried:
            return f"No {'such ' if ids else ''}trial has failed, so none is offered again."
        return f"Offering {named_trials(retried)} again. {self._taker()} takes them first."

    def retract(self, ids: Sequence[int]) -> str:
        self.study.retract(ids)
        return f"Retracted {named_trials(ids)}."

    def cancel(self, ids: Sequence[int]) -> str:
        from asktell.runner.external import orphans

        with transaction(self.study) as contents:
            lost = set(contents.owned(alive=False))
            self.study.cancel(ids)
        for id in lost.intersection(ids):  # no runner is left to end it
            orphans.abandon(layout.run_folder(self.study.folder, id))
        return f"Cancelled {named_trials(ids)}, which now counts as failed. A retry offers it again."

    def enqueue(self, point: Mapping[str, Any], runs: int) -> str:
        self.study.enqueue(point, runs)
        return f"Enqueued {counted(runs, 'run')}. {self._taker()} takes the queue first."

    def _has_runner(self) -> bool:
        return bool(Runners(self.study.folder).alive())

    def _taker(self) -> str:
        return "The next free worker" if self._has_runner() else f"The next ask, or {typed('run', self._folder)},"

    def _if_unattended(self) -> str:
        with reading(self.study) as contents:
            has_simulator = contents.notes.configured is not None
        is_idle = has_simulator and not self.study.done and not self._has_runner()
        return f" Nothing is running it; go on with {typed('run', self._folder)}" * is_idle
