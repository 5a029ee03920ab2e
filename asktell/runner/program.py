"""One trial of an external program: a fresh folder, its inputs, the command, and the result."""

from __future__ import annotations

import os
import shlex
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path, PurePath

from asktell import limits
from asktell.core import codec
from asktell.core.settings import Settings
from asktell.core.trials import Trial
from asktell.errors import AskTellError, brief
from asktell.files import cause_of, decode, writing
from asktell.runner.logs import Log, append_log
from asktell.runner.processes import Ended, Processes
from asktell.runner.results import Run, failure, read_run
from asktell.runner.templates import Template, fill, placeholders
from asktell.runner.trees import end_orphans
from asktell.space import Space
from asktell.study import layout
from asktell.study.columns import spelt
from asktell.study.simulator import Simulator

_LINES_IN_REASON = 8


@dataclass(frozen=True)
class Program:
    simulator: Simulator
    here: Path
    templates: dict[str, Template]
    copies: dict[str, Path]  # by their names in a run's folder
    space: Space
    settings: Settings

    @classmethod
    def load(cls, simulator: Simulator, here: Path, space: Space, settings: Settings) -> Program:
        """Read the templates once, so that editing one cannot change a search under way."""

        def source(name: str) -> Path:
            return here / fill(name, {"here": str(here)})

        templates = {
            name: Template.read(source(path), simulator.encoding) for name, path in simulator.templates.items()
        }
        copies = {}
        for name in simulator.copy:
            if not (path := Path(os.path.normpath(source(name)))).exists():
                raise AskTellError(f"There is no {path} to copy. Correct copy under [simulator].")
            copies[str(path.relative_to(here)) if path.is_relative_to(here) else path.name] = path
        return cls(simulator, here, templates, copies, space, settings)

    def texts(self) -> list[str]:
        """Everything that is filled in."""
        return [*self.simulator.command, *(template.text for template in self.templates.values())]

    def unused_parameters(self) -> list[str]:
        if any(layout.PARAMS in text for text in self.texts()):
            return []
        used = set().union(*map(placeholders, self.texts()))
        return [name for name in self.space.names if name not in used]

    def check_installed(self) -> None:
        """Refuse a program that this machine lacks, before anything is stored."""
        first = self.simulator.command[0]
        made = [PurePath(name) for name in (*self.templates, *self.copies)]
        if placeholders(first) - {"here"} or any(PurePath(first).is_relative_to(name) for name in made):
            return
        if shutil.which(program := self._located(fill(first, {"here": str(self.here)}), None)) is None:
            fix = "Install it, or correct command under [simulator]; a file beside the config is {here}/NAME."
            if Path(self.here, program).is_file():
                fix = "Make it executable and give it as {here}/NAME, or put its interpreter before it."
            elif " " in first:
                fix = "Give each argument as an item of its own in command."
            raise AskTellError(f"There is no program {program!r} to run. {fix}")

    def run(self, trial: Trial, slot: int, folder: Path, processes: Processes) -> Run:
        for _ in range(self.simulator.retries + 1):
            if not (run := self._attempt(trial, slot, folder, processes)).broke:
                break
        return run

    def _attempt(self, trial: Trial, slot: int, folder: Path, processes: Processes) -> Run:
        values = {name: spelt(value) for name, value in trial.params.items()}
        values |= {"id": str(trial.id), "seed": str(trial.seed), "here": str(self.here)}
        env = {"ASKTELL_ID": values["id"], "ASKTELL_SEED": values["seed"], "ASKTELL_WORKER": str(slot)}
        with writing(folder):
            self._prepare(folder, trial, values)
            first, *arguments = (fill(argument, values) for argument in self.simulator.command)
            command = [self._located(first, folder), *arguments]
            with (folder / layout.LOG).open("ab", buffering=0) as file:
                log = Log(file)
                log.write(f"[asktell] {shlex.join(command)}\n".encode(errors="backslashreplace"))
                try:
                    ended = processes.run(command, folder, env, self.simulator.timeout, log)
                finally:
                    log.close()
        run = self._result(ended, folder)
        if run.broke:
            append_log(folder, f"\n[asktell] Failed: {run.outcomes.reason}\n".encode())
            return _with_last_words(run, ended)
        return run

    def _prepare(self, folder: Path, trial: Trial, values: Mapping[str, str]) -> None:
        """Of an earlier attempt only the log stays, so that nothing stale can pass for a result."""
        log = folder / layout.LOG
        earlier = log.read_bytes()[-limits.LOG_BYTES :] if log.is_file() else b""
        if folder.exists():
            end_orphans(folder)
            if log.is_file():
                shutil.rmtree(folder)
            else:  # not known to be a run's, so not ours to delete
                folder.rename(folder.with_name(f"{folder.name}.{os.urandom(4).hex()}"))
        folder.mkdir(parents=True)
        log.touch()
        for name, source in self.copies.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            if source.is_dir():
                shutil.copytree(source, folder / name, ignore=studies_among, dirs_exist_ok=True)
            else:
                shutil.copy2(source, folder / name)
        log.write_bytes(earlier)
        (folder / layout.PARAMS).write_bytes(codec.encode(trial.params) + b"\n")
        for name, template in self.templates.items():
            template.write(folder / name, values)
        if (result := self.simulator.result.file) and result != layout.LOG and (folder / result).exists():
            os.utime(folder / result, (0, 0))  # an input: it is a result only once the run has written to it

    def _located(self, program: str, folder: Path | None) -> str:
        """A relative path is in the run's folder, or else beside the config."""
        if PurePath(program).name == program:
            return program
        return str(folder / program if folder is not None and (folder / program).exists() else self.here / program)

    def _result(self, ended: Ended, folder: Path) -> Run:
        source, data = self.simulator.result, ended.stdout
        if ended.problem is not None:
            return Run(failure(ended.problem), broke=True)
        if source.file is not None:
            try:
                data = _end_of(folder / source.file)
            except OSError as error:
                said = read_run(decode(ended.stdout), None, self.space, self.settings)
                if not said.broke and not said.succeeded:
                    return said
                return Run(failure(f"it wrote no {brief(source.file)} ({cause_of(error)})"), broke=True)
        return read_run(decode(data), source.pattern, self.space, self.settings)


def studies_among(folder: str, names: list[str]) -> list[str]:
    """A folder of inputs may hold the study itself, which must not be copied into its own runs."""
    return [name for name in names if Path(folder, name, layout.JOURNAL).exists()]


def _end_of(path: Path) -> bytes:
    if (found := path.stat()).st_mtime == 0:
        raise OSError("the one there is an input")
    with path.open("rb") as file:
        file.seek(max(0, found.st_size - limits.RESULT_BYTES) // 4 * 4)
        return file.read(limits.RESULT_BYTES + 4)


def _with_last_words(run: Run, ended: Ended) -> Run:
    """The program's own error says more than ours."""
    said = decode(ended.stderr if ended.stderr.strip() or ended.problem is None else ended.stdout[-2000:])
    if not (lines := said.strip().splitlines()[-_LINES_IN_REASON:]):
        return run
    return replace(run, outcomes=failure("\n".join([str(run.outcomes.reason), *lines])))
