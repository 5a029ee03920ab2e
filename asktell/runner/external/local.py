"""Optimize an external program, as a study's [simulator] describes it."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import os
import platform
import threading
import zlib
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from asktell.arrays import Bools, Floats
from asktell.core.results.table import COMPLETE
from asktell.core.results.trials import Trial
from asktell.core.settings import Settings
from asktell.goals.limits import nearest_to_feasible
from asktell.plumbing import codec
from asktell.plumbing.files import remove_folder, writing
from asktell.runner.adapters import StudyAdapter
from asktell.runner.executors.task import Task
from asktell.runner.executors.workers import Workers
from asktell.runner.external import orphans
from asktell.runner.external.processes import Cancellation, Processes
from asktell.runner.external.program import Place, Program
from asktell.runner.loop import Hooks, Loop
from asktell.runner.outages import Outages, is_probe
from asktell.runner.results import Lost, Run
from asktell.runner.startup import CommandStartup
from asktell.study import Study, layout
from asktell.study.runners import Start
from asktell.study.study import reading
from asktell.supervisor.messages import Ended, Job, Orphan


def local_workers(program: Program, study: Study, workers: int | None) -> Workers:
    size = workers or 1
    machine = _Machine(program, study, size)
    return Workers(functools.partial(_ProgramTask, machine), lambda: size, stop=machine.processes.stop)


class _Machine:
    """What the runs on this machine share."""

    def __init__(self, program: Program, study: Study, size: int) -> None:
        self.program = program
        self.folder = study.folder
        self.processes = Processes()
        self._turns = threading.Semaphore(size)
        self._slots = deque(range(size))
        with reading(study) as contents:
            files = (contents.notes.configured and contents.notes.configured.files) or {}
            # An orphan of an edited model must not be collected, but it may have written to a data file itself.
            digests = [file.digest for file in files.values() if file.role != "data"]
            self._checksum = zlib.crc32(codec.encode([program.simulator, digests]))
            self._created = contents.notes.created
            seconds = contents.state.table.seconds
            # Without a timeout, only the earlier runs can tell a slow orphan from one that hangs.
            self.patience = program.simulator.timeout or 2 * float(np.nanmax(seconds, initial=0))

    def key(self, trial: Trial) -> str:
        return f"{self._created} {trial.id} {self._checksum}"

    @contextlib.contextmanager
    def slot(self) -> Iterator[int]:
        with self._turns:
            slot = self._slots.popleft()
            try:
                yield slot
            finally:
                self._slots.append(slot)


class _ProgramTask(Task):
    def __init__(self, machine: _Machine, trial: Trial, new_settings: Settings | None) -> None:
        super().__init__()
        self._machine = machine
        self._program = machine.program.with_settings(new_settings)
        self._trial = trial
        self._cancellation = Cancellation()
        self._is_withdrawn = False

    def launch(self) -> None:
        threading.Thread(target=self._work, daemon=True).start()

    def withdraw(self) -> None:
        """It ends when its turn comes, so that no second run of the trial finds this one at work in its folder."""
        self._is_withdrawn = True

    def abort(self) -> None:
        self._machine.processes.cancel(self._cancellation)

    def _work(self) -> None:
        try:
            self._end(self._run())
        except BaseException as error:
            self._end(error)

    def _run(self) -> Run:
        machine = self._machine
        program = self._program
        trial = self._trial
        if is_probe(trial):
            return _probe(program, trial, Place(layout.probe_folder(machine.folder), self._execute))
        folder = layout.run_folder(machine.folder, trial.id)
        key = machine.key(trial)
        orphan = orphans.collect(folder, key, machine.patience, self._keeps_waiting)
        if orphan is not None and (collected := program.result(orphan, folder)).succeeded:
            return collected
        return program.run(trial, Place(folder, self._execute, key))

    def _keeps_waiting(self, orphan: Orphan) -> bool:
        self._start = Start(orphan.started, f"{orphan.host}, from an earlier runner")
        return not (self._machine.processes.is_stopped or self._cancellation.is_requested)

    def _execute(self, job: Job) -> Ended:
        """Only the program holds a slot, so that a trial in line has its folder ready when its turn comes."""
        with self._machine.slot() as slot:
            if self._is_withdrawn and self._start is None:
                raise Lost(had_started=False)
            self._begin(f"{platform.node()}, worker {slot}")
            return self._machine.processes.run(replace(job, slot=slot), self._cancellation)


def run_program(study: Study, program: Program, workers: Workers, hooks: Hooks) -> None:
    """Run trials until the study is done, or someone stops it."""

    def tidy() -> None:
        if program.simulator.keep == "best":
            _keep_best(study)

    def after_turn() -> None:
        tidy()
        hooks.on_turn()

    def advice(id: int) -> str:
        return _advice(program, layout.run_folder(study.folder, id))

    with reading(study) as contents:
        has_worked = contents.notes.has_worked
        outages = Outages(contents.state, program.simulator.wait or 0.0, "wait under [simulator]", has_worked)
    startup = CommandStartup(outages.can_probe, advice)
    tidying = dataclasses.replace(hooks, on_turn=after_turn)
    Loop(StudyAdapter(study), workers, program.settings, startup, outages, tidying).run()
    tidy()


def _probe(program: Program, trial: Trial, place: Place) -> Run:
    with writing(place.folder):
        folder = layout.claim(place.folder)
    try:
        return program.run(trial, dataclasses.replace(place, folder=folder))
    finally:
        with contextlib.suppress(OSError):
            remove_folder(folder)


def hints(program: Program, folder: Path) -> list[str]:
    """Where to look, and why the run in this folder may have failed."""
    lines = [f"Its log is {folder / layout.LOG}."]
    for argument in program.simulator.command[1:]:
        # Unlike pathlib's, these take an argument that is far too long for a file's name.
        if os.path.isfile(program.here / argument) and not os.path.exists(folder / argument):  # noqa: PTH110, PTH113
            lines.append(f"Each run starts in a folder of its own, so write {{here}}/{argument}, or copy that file.")
    return lines


def _advice(program: Program, folder: Path) -> str:
    last = "No budget is lost: fix it and run again. If only these points are at fault, use tell --failed."
    return "\n".join([*hints(program, folder), last])


def _keep_best(study: Study) -> None:
    """Delete the folders of successful runs, but for that of the best result that meets the requirements.

    With several objectives, each result that no other beats is a best one. A result that lacks a needed output cannot
    be judged, so its folder stays.
    """
    ours = (mark.parent for mark in (study.folder / layout.RUNS).glob(f"*/{layout.MARK}"))
    numbered = ((folder.name.partition(".")[0], folder) for folder in ours if layout.is_ours(folder))
    folders = {int(id): folder for id, folder in numbered if id.isdecimal()}
    with reading(study) as contents:
        state = contents.state
        goal = state.goal
        ids = np.intersect1d(np.flatnonzero(state.status == COMPLETE), list(folders)).astype(int)
        if len(ids) < 2:
            return
        is_best = nearest_to_feasible(state.margins(ids))
        scores = [state.settings.sign * state.table.value[ids]]
        scores += [goal.signs[name] * state.output(name, ids) for name in list(goal.objectives)[1:]]
        is_best[is_best] = _undominated(np.column_stack(scores)[is_best])
    for id in ids[~is_best].tolist():
        with contextlib.suppress(OSError):
            remove_folder(folders[id])


def _undominated(scores: Floats) -> Bools:
    """Return which rows no other beats in every column. Of equal rows, the first is kept."""
    if scores.shape[1] == 1:
        return np.asarray(np.arange(len(scores)) == scores.argmax())
    import moocore

    return moocore.is_nondominated(scores, maximise=True)
