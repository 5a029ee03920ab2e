"""`asktell run`: check everything first, so that a mistake stores nothing, and then run the study to its end."""

from __future__ import annotations

import contextlib
import sys
import time
from pathlib import Path

from asktell.errors import AskTellError, PendingError, first_few, listed
from asktell.runner.external.edits import EditWatch
from asktell.runner.external.local import local_workers, run_program
from asktell.runner.external.program import Program
from asktell.runner.loop import Hooks
from asktell.runner.results import RunError, why_no_answer
from asktell.study import Study, layout
from asktell.study.config import Config
from asktell.study.simulator.old_results import OldResults, adopt_stored
from asktell.study.simulator.relocation import project_of
from asktell.study.study import continue_as, reading, transaction
from asktell.views.goals import view_of
from asktell.views.wording import STOP_REASONS
from asktell_tui.cli.common import say
from asktell_tui.cli.progress import Display
from asktell_tui.cli.summaries import best_text
from asktell_tui.cli.viewer import Viewer, has_terminal
from asktell_tui.typed import typed


def launch(
    folder: Path,
    config: Config | None,
    *,
    workers: int | None = None,
    watch: bool = False,
    dask: str | None = None,
    old_results: OldResults | None = None,
    pause: float = 0.0,  # seconds after each result, while someone is watching
) -> None:
    sys.setswitchinterval(0.0005)  # or each system call of a run's thread waits 5 ms while the algorithm computes
    program = program_of(folder, config)
    resume = typed("run", folder, *(["--workers", workers] if workers else []), *(["--dask", dask] if dask else []))
    with contextlib.ExitStack() as stack:
        if dask is None:
            program.check_installed()
        else:
            from asktell.runner.external.dask.cluster import cluster_workers

            pool = stack.enter_context(cluster_workers(dask, program, folder, workers))
        study = _settled(folder, config, old_results)
        edits = EditWatch(study)
        stack.callback(edits.look, now=True)  # to note what the last runs wrote
        if dask is None:
            pool = local_workers(program, study, workers)
        warn_of_unused(program)
        if watch and not has_terminal():
            say("There is no terminal for the dashboard, so here is plain progress.")
        viewer = Viewer(study, folder, resume) if watch and has_terminal() else None
        try:
            with viewer or contextlib.nullcontext(), Display(study, viewer) as display:

                def on_turn() -> None:
                    edits.look()
                    if display.update() and viewer is not None and viewer.is_open():
                        time.sleep(pause)

                lingers = viewer.is_open if viewer is not None else lambda: False  # its user may yet add runs
                run_program(study, program, pool, Hooks(on_turn, lingers=lingers))
        except KeyboardInterrupt:
            if viewer is None or not study.done:
                say(f"Interrupted. Every finished result is saved. Resume with: {resume}")
                raise
        except PendingError as error:
            raise RunError(f"{error} To release them: {typed('release', folder)}") from None
    if study.done:
        _conclude(study, folder)
        if edits.edits:
            say(f"These results are of the simulator as it was. Near the end of the run {first_few(edits.edits)}.")
    elif edits.edits:
        raise RunError(
            f"The simulator changed while it was running, so the run has stopped: {first_few(edits.edits)}.\n"
            f"Every result is saved. Go on with: {resume} --old-results keep (or retract)"
        )
    else:
        say(f"Stopped as asked. Every result is saved. Resume with: {resume}")


def _settled(folder: Path, config: Config | None, old_results: OldResults | None) -> Study:
    """Return the study, with the simulator stored as it is about to run."""
    if config is not None and config.simulator is not None:
        return config.create(folder, exist_ok=True, old_results=old_results)
    study = Study.open(folder)
    with transaction(study):
        if config is not None:
            continue_as(study, config.optimizer, folder)
        adopt_stored(study, old_results)
    return study


def warn_of_unused(program: Program) -> None:
    if unused := program.unused_parameters():
        say(f"Warning: no placeholder stands for {listed(unused)}, so the simulator gets it only in params.json.")


def program_of(folder: Path, config: Config | None) -> Program:
    """Return the simulator of the config if that has one, or else that of the study."""
    if config is not None and config.simulator is not None:
        return Program.load(config.simulator, config.here, config.optimizer.space, config.optimizer.settings)
    if (folder / layout.JOURNAL).exists():
        with reading(Study.open(folder)) as contents:
            if (stored := contents.notes.configured) is not None:
                if (here := project_of(folder, stored)) != Path(stored.here):
                    say(f"The study was moved or copied with its project, so {{here}} is {here}.")
                return Program.load(stored.simulator, here, contents.state.space, contents.state.settings)
    elif config is None:
        example = typed("run", *(("STUDY", "--config", folder) if folder.is_file() else (folder, "--config", "FILE")))
        raise AskTellError(f"There is no study at {folder}. Check the path, or create one with: {example}")
    raise AskTellError("There is no simulator to run. Give --config a file with a [simulator] table and its command.")


def _conclude(study: Study, folder: Path) -> None:
    best = study.best()
    status = study.status()
    with reading(study) as contents:
        if best is None:
            raise RunError(why_no_answer(contents.state))
        reason = STOP_REASONS[status.stop_reason or "budget"]
        say(f"Done: {reason}. {status.complete:,} complete, {status.failed:,} failed.")
        view = view_of(study.settings)
        verdict = view.verdict(status)
        if verdict and (status.confidence is not None or study.settings.stop.regret is not None):
            say(f"Is it settled? {verdict}")
        if status.failed:
            say(f"If the failures were not the points' fault, run them again at no cost: {typed('retry', folder)}")
        print(best_text(best, contents.state), flush=True)
        if view.next_step is not None:
            subject, command = view.next_step
            say(f"For {subject}: {typed(command, folder)}")
