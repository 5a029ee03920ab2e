"""One trial of an external program: a fresh folder, its inputs, the command, and the result."""

from __future__ import annotations

import contextlib
import os
import platform
import re
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path, PurePath

import numpy as np

from asktell import limits
from asktell.core.events import Timing
from asktell.core.points.rounding import Formats
from asktell.core.results.trials import Trial
from asktell.core.settings import Settings
from asktell.errors import AskTellError, brief, listed, suggest
from asktell.plumbing.files import cause_of, decode, in_units, writing
from asktell.plumbing.quoting import joined
from asktell.runner.external import commands
from asktell.runner.external.inputs import Inputs
from asktell.runner.external.results import read_run
from asktell.runner.external.series import check_sources, read_series
from asktell.runner.external.templates import fill, written
from asktell.runner.results import Run, failure, run_of
from asktell.space import Space, Value
from asktell.space.parameters import Listed
from asktell.study import layout
from asktell.study.simulator.description import ResultSource, Simulator, placeholders
from asktell.study.simulator.number_formats import check_formats, formats_in
from asktell.supervisor.messages import Ended, Job
from asktell.supervisor.output import LineSearch
from asktell.supervisor.trees import new_marker

_LINES_IN_REASON = 8
_TRIED_VALUES = np.array([0.0, 1.0, 0.000123457, 0.0123457, 0.456789])  # of each axis: its ends, and long fractions
_NEARLY_A_TURN = 1 - 1e-9  # the upper end of a periodic axis is its lower one


@dataclass(frozen=True)
class Place:
    """Where a trial runs."""

    folder: Path
    start: Callable[[Job], Ended]  # once a slot is free
    key: str | None = None  # see `Job`


@dataclass(frozen=True)
class Program:
    simulator: Simulator
    here: Path
    inputs: Inputs
    space: Space
    settings: Settings

    @classmethod
    def load(cls, simulator: Simulator, here: Path, space: Space, settings: Settings) -> Program:
        program = cls(simulator, here, Inputs.load(simulator, here), space, settings)
        program._check_formats()
        check_formats(space, settings, program.formats())
        program._check_outputs()
        return program

    def with_settings(self, new_settings: Settings | None) -> Program:
        """Return the program that reads its results for a goal which has changed."""
        return self if new_settings is None else replace(self, settings=new_settings)

    def texts(self) -> list[str]:
        """Everything that is filled in."""
        return [*self.simulator.command, *(template.text for template in self.inputs.templates.values())]

    def formats(self) -> Formats:
        return formats_in(self.texts(), self.space.names)

    def unused_parameters(self) -> list[str]:
        if any(layout.PARAMS in text for text in self.texts()):
            return []
        used = {name for name, _ in self._placeholders(self.texts())}
        return [name for name in self.space.names if name not in used]

    def takes_seed(self) -> bool:
        """Whether a placeholder gives the program its seed. It may also read ASKTELL_SEED."""
        return any(name == "seed" for name, _ in self._placeholders(self.texts()))

    def check_installed(self) -> None:
        """Refuse a program that this machine lacks, before anything is stored."""
        first = self.simulator.command[0]
        inputs = self.inputs
        is_made = any(
            PurePath(first).is_relative_to(name) for name in (*inputs.templates, *inputs.copies, *inputs.links)
        )
        if not is_made and not self._placeholders([first]):
            commands.check_installed(fill(first, {"here": str(self.here)}), self.here)

    def run(self, trial: Trial, place: Place) -> Run:
        for _ in range(self.simulator.retries + 1):
            if not (run := self._attempt(trial, place)).broke:
                break
        return run

    def result(self, ended: Ended, folder: Path) -> Run:
        return replace(self._read(ended, folder), timing=Timing(ended.started, ended.seconds, platform.node()))

    def _placeholders(self, texts: list[str]) -> set[tuple[str, str]]:
        return {found for text in texts for found in placeholders(text, {*self.space.names, "id", "seed"})}

    def _check_outputs(self) -> None:
        """A pattern's groups name all the outputs that there will be, so a misspelt one need not wait for a run."""
        check_sources(self.simulator, self.settings)
        pattern = self.simulator.result.pattern
        wanted = self._in_result()
        if groups := re.compile(pattern or "").groupindex:
            for name in wanted:
                if name not in groups:
                    raise AskTellError(f"result.pattern has no group for the output {name!r}. {suggest(name, groups)}")
        elif pattern is not None and len(wanted) > 1:
            raise AskTellError(
                f"result.pattern finds one number, but {listed(wanted)} are needed. Give each a named group."
            )

    def _in_result(self) -> list[str]:
        """The outputs that are needed, and come from no table."""
        return [name for name in self.settings.goal.needed_outputs if name not in self.simulator.series]

    def _check_formats(self) -> None:
        """A value that will not fit its columns should not wait for the hundredth run to say so."""
        cube = self.space.cube
        u = np.minimum(_TRIED_VALUES[:, None], np.where(cube.is_periodic, _NEARLY_A_TURN, 1))
        columns = cube.on_steps(cube.unrounded(u)).T.tolist()  # with every parameter active
        tried: dict[str, list[Value]] = {
            name: list(parameter.choices if isinstance(parameter, Listed) else map(parameter.decode, column))
            for (name, parameter), column in zip(self.space.parameters.items(), columns, strict=True)
        }
        tried |= {"id": [(self.settings.budget or 1) - 1], "seed": [self.settings.largest_seed]}
        for name, spec in sorted(self._placeholders(self.texts())):
            for value in tried[name]:
                written(name, value, spec)

    def _attempt(self, trial: Trial, place: Place) -> Run:
        with writing(place.folder):
            folder = layout.claim(place.folder)
        place = replace(place, folder=folder)
        values: dict[str, Value] = {**_stand_ins(self.space), **trial.params, "id": trial.id, "seed": trial.seed}
        with writing(folder):
            # Windows takes / in a path, whereas JSON, YAML and most other inputs take \ for an escape.
            self.inputs.prepare(folder, trial.params, values | {"here": self.here.as_posix()})
            for name in self.simulator.outputs:
                if name != layout.LOG and (folder / name).exists():
                    os.utime(folder / name, (0, 0))  # an input: it is an output only once the run has written to it
        first, *arguments = (fill(text, values | {"here": str(self.here)}) for text in self.simulator.command)
        command = [commands.located(first, self.here, folder), *arguments]
        run = self.result(place.start(self._job(trial, command, place)), folder)
        if self.simulator.outputs or not run.succeeded:
            _check_room(folder)
        if run.broke:
            layout.append_log(folder, f"\n[asktell] Failed: {str(run.outcomes.reason).splitlines()[0]}\n".encode())
        return run

    def _job(self, trial: Trial, command: list[str], place: Place) -> Job:
        rule = self.simulator.failure_rule
        return Job(
            marker=new_marker(place.folder),
            command=commands.for_system(command),
            folder=str(place.folder),
            log=str(place.folder / layout.LOG),
            tail=str(place.folder / layout.TAIL),
            heading=f"[asktell] {joined(command)}\n".encode(errors="backslashreplace"),
            env={"ASKTELL_ID": str(trial.id), "ASKTELL_SEED": str(trial.seed)},
            timeout=self.simulator.timeout,
            exit_codes=self.simulator.exit_codes or (0,),
            fail_if=rule.pattern if rule is not None and rule.file is None else None,
            most_printed=limits.PRINTED_BYTES,
            key=place.key,
        )

    def _read(self, ended: Ended, folder: Path) -> Run:
        if (line := ended.matched or self._failure_in_file(folder)) is not None:
            return Run(failure(line), broke=True)
        run = self._read_result(ended, folder) if ended.problem is None else Run(failure(ended.problem), broke=True)
        return _with_own_error(run, ended) if run.broke else run

    def _read_result(self, ended: Ended, folder: Path) -> Run:
        source = self.simulator.result
        fit = self.settings.goal.data
        try:
            series = {
                name: read_series(_written(table.file, ended, folder, whole=True), name, table, fit[name])
                for name, table in self.simulator.series.items()
                if name in fit
            }
            data = _written(source.file, ended, folder)
        except AskTellError as error:
            said = read_run(decode(ended.stdout), None, self.space, self.settings)
            return said if not said.broke and not said.succeeded else Run(failure(str(error)), broke=True)
        run = read_run(decode(data), source.pattern, self.space, self.settings, series)
        if run.broke and series and source == ResultSource() and not self._in_result():  # it need print nothing
            return run_of(series, self.space, self.settings)
        return run

    def _failure_in_file(self, folder: Path) -> str | None:
        """A run that did not write the file has no match."""
        if (rule := self.simulator.failure_rule) is None or rule.file is None:
            return None
        search = LineSearch(rule.pattern)
        with contextlib.suppress(OSError), (folder / rule.file).open("rb") as file:
            while os.fstat(file.fileno()).st_mtime and (data := file.read(2**20)):
                search.write(data)
        return search.found()


def _stand_ins(space: Space) -> dict[str, Value]:
    """For the placeholders of inactive parameters: a first value, with which a file parses and a format fits."""
    conditional = {name: space.parameters[name] for name in space.conditions}
    return {name: p.choices[0] if isinstance(p, Listed) else p.low for name, p in conditional.items()}


def _check_room(folder: Path) -> None:
    """On a full disk a failure is not the point's, and a number in a file may have been cut short."""
    with writing(folder), tempfile.TemporaryFile(dir=folder.parent, buffering=0) as file:
        file.write(b"\0" * 4096)


def _written(name: str | None, ended: Ended, folder: Path, whole: bool = False) -> bytes:
    """The end of a run's file, or of what it printed."""
    if name is None:
        return ended.stdout
    try:
        if (found := (folder / name).stat()).st_mtime == 0:
            raise OSError("the one there is an input")
        if whole and found.st_size > limits.RESULT_BYTES:
            raise AskTellError(f"{brief(name)} is over the limit of {in_units(limits.RESULT_BYTES)}. Write fewer rows.")
        with (folder / name).open("rb") as file:
            file.seek(max(0, found.st_size - limits.RESULT_BYTES) // 4 * 4)
            return file.read(limits.RESULT_BYTES + 4)
    except OSError as error:
        raise AskTellError(f"it wrote no {brief(name)} ({cause_of(error)})") from None


def _with_own_error(run: Run, ended: Ended) -> Run:
    """The program's own error says more than ours."""
    said = decode(ended.stderr if ended.stderr.strip() or ended.problem is None else ended.stdout[-2000:])
    # The frames of Node and Java would crowd out their message.
    lines = [line for line in said.strip().splitlines() if not re.match(r"\s+at ", line)][-_LINES_IN_REASON:]
    if not lines:
        return run
    return replace(run, outcomes=failure("\n".join([str(run.outcomes.reason), *lines])))
