"""Optimize an external program, as a study's [simulator] describes it."""

from __future__ import annotations

import contextlib
import os
import threading
import zlib
from collections import deque
from collections.abc import Callable
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from asktell.core import answers, codec
from asktell.core.table import COMPLETE
from asktell.core.trials import Trial
from asktell.files import remove_folder
from asktell.runner.adapters import StudyAdapter
from asktell.runner.executors.workers import Threads, Workers
from asktell.runner.external import orphans
from asktell.runner.external.processes import Processes
from asktell.runner.external.program import Place, Program
from asktell.runner.loop import Loop
from asktell.runner.outages import Outages, is_probe
from asktell.runner.results import Run
from asktell.runner.startup import CommandStartup
from asktell.study import Study, layout
from asktell.study.study import reading
from asktell.supervisor.messages import Ended, Job


def local_workers(program: Program, study: Study, workers: int | None) -> Workers:
    size, checksum = workers or 1, zlib.crc32(codec.encode(program.simulator))
    processes, turns, slots = Processes(), threading.Semaphore(size), deque(range(size))
    with reading(study) as contents:
        created, seconds = contents.notes.created, contents.state.table.seconds
        # Without a timeout, only the earlier runs can tell a slow orphan from one that hangs.
        patience = program.simulator.timeout or 2 * float(np.nanmax(seconds, initial=0))

    def start(job: Job) -> Ended:
        """Only the program holds a slot, so that a trial in line has its folder ready when its turn comes."""
        with turns:
            slot = slots.popleft()
            try:
                return processes.run(replace(job, slot=slot))
            finally:
                slots.append(slot)

    def run(trial: Trial) -> Run:
        if is_probe(trial):
            return _probe(program, trial, Place(layout.probe_folder(study.folder), start))
        folder = layout.run_folder(study.folder, trial.id)
        key = f"{created} {trial.id} {checksum}"
        orphan = orphans.collect(folder, key, patience, lambda: processes.is_stopped)
        if orphan is not None and (collected := program.result(orphan, folder)).succeeded:
            return collected
        return program.run(trial, Place(folder, start, key))

    return Workers(lambda trial: Threads(1).submit(run, trial), lambda: size, stop=processes.stop)


def run_program(study: Study, program: Program, workers: Workers, on_turn: Callable[[], None] = lambda: None) -> None:
    """Run trials until the study is done. `on_turn` is called after results have come, and a few times a second."""

    def tidy() -> None:
        if program.simulator.keep == "best":
            _keep_best(study)

    def after_turn() -> None:
        tidy()
        on_turn()

    def advice(id: int) -> str:
        return _advice(program, layout.run_folder(study.folder, id))

    with reading(study) as contents:
        has_worked = contents.notes.has_worked
        outages = Outages(contents.state, program.simulator.wait or 0.0, "wait under [simulator]", has_worked)
    Loop(StudyAdapter(study), workers, CommandStartup(outages.can_probe, advice), outages, after_turn).run()
    tidy()


def _probe(program: Program, trial: Trial, place: Place) -> Run:
    try:
        return program.run(trial, place)
    finally:
        with contextlib.suppress(OSError):
            remove_folder(place.folder)


def _advice(program: Program, folder: Path) -> str:
    advice = [f"Its log is {folder / layout.LOG}."]
    for argument in program.simulator.command[1:]:
        # Unlike pathlib's, these take an argument that is far too long for a file's name.
        if os.path.isfile(program.here / argument) and not os.path.exists(folder / argument):  # noqa: PTH110, PTH113
            advice.append(f"Each run starts in a folder of its own, so write {{here}}/{argument}, or copy that file.")
    advice.append("No budget is lost: fix it and run again. If only these points are at fault, use tell --failed.")
    return "\n".join(advice)


def _keep_best(study: Study) -> None:
    """Delete the folders of successful runs, but for that of the best result that meets the requirements.

    With several objectives, each result that no other beats is a best one.
    """
    logs = (study.folder / layout.RUNS).glob(f"*/{layout.LOG}")
    folders = {int(log.parent.name): log.parent for log in logs if log.parent.name.isdecimal()}
    with reading(study) as contents:
        table = contents.state.table
        ids = table.ids(COMPLETE)
        if len(ids := ids[np.isin(ids, list(folders))]) < 2:
            return
        state, settings, margins = contents.state, contents.state.settings, contents.state.margins(ids)
        is_best = ids == answers.best_exact(ids, settings.sign * table.value[ids], margins).point
        if settings.objectives and (met := (margins >= 0).all(axis=1)).any():
            import moocore

            y = settings.signs * np.column_stack([state.output(name, ids[met]) for name in settings.directions])
            is_best[met] = moocore.is_nondominated(y, maximise=True)
    for id in ids[~is_best].tolist():
        with contextlib.suppress(OSError):
            remove_folder(folders[id])
