"""Notice that a simulator's files change while it runs, and tell the user's edits from what it writes itself."""

from __future__ import annotations

import logging
import time
from pathlib import Path

from msgspec.structs import replace

from asktell.errors import listed
from asktell.study import Study
from asktell.study.simulator.fingerprint import edited, fingerprint_of, stats_of
from asktell.study.simulator.model_files import ModelFile, is_script, source_of
from asktell.study.simulator.old_results import watched_files
from asktell.study.simulator.relocation import config_of
from asktell.study.study import configure, reading, transaction

_TIME_SHARE = 0.05  # of the runner's time, at most, goes into looking at files


class EditWatch:
    """A file that changes before any run has left it alone is the simulator's own output. A later change is an edit."""

    def __init__(self, study: Study) -> None:
        self._study = study
        with reading(study) as contents:
            assert contents.notes.configured is not None
            self._stored = contents.notes.configured
            self._has_run = contents.notes.files_have_run
        self._config = config_of(study.folder, self._stored)
        self._copies = {source_of(name, self._config.parent) for name in self._stored.simulator.copy}
        self._latest = self._stored.files or {}
        self._paths: list[Path] = []
        self._stats: list[tuple[int, int, int]] = []
        self._due = 0.0
        self._has_stopped = False
        self.edits: list[str] = []
        self._compare()

    def look(self, *, now: bool = False) -> None:
        """Have the study's runners stop if there is an edit. Their runs under way finish, as old results."""
        with reading(self._study) as contents:
            has_run = self._has_run or contents.notes.files_have_run
        began = time.monotonic()
        if self._has_stopped or not (now or has_run != self._has_run or began >= self._due):
            return
        if stats_of(self._paths) != self._stats:
            self._compare()
        self._has_run = has_run
        self._due = began + (time.monotonic() - began) / _TIME_SHARE
        if self.edits:
            self._study.stop()
            self._has_stopped = True

    def _compare(self) -> None:
        known = self._stored.files or {}
        files = watched_files(self._stored.simulator, self._config, self._stored.written)
        # The templates were read at the start, and new data is output.
        known = {name: each for name, each in known.items() if each.role != "template"}
        files = {name: file for name, file in files.items() if name in known or file.role == "input"}
        paths = {path for file in files.values() for path in file.members or [file.path]}
        self._paths = list(paths | {path.parent for path in paths})
        self._stats = stats_of(self._paths)
        self._latest = fingerprint_of(files, self._latest)
        changes = edited(known, self._latest)
        written = [name for name in changes if not self._has_run and self._may_be_written(files.get(name))]
        if written:
            self._note_written(written)
        self.edits = [change for name, change in changes.items() if name not in written]

    def _may_be_written(self, file: ModelFile | None) -> bool:
        return file is None or not (file.role == "code" or file.path in self._copies or is_script(file.path))

    def _note_written(self, names: list[str]) -> None:
        logging.getLogger("asktell").warning(
            "The simulator seems to write %s, so a change there will not count as an edit.", listed(names)
        )
        files = {name: each for name, each in (self._stored.files or {}).items() if name not in names}
        noted = replace(self._stored, files=files, written=(*self._stored.written, *names), time=time.time())
        with transaction(self._study) as contents:
            if contents.notes.configured == self._stored:  # and no update has come meanwhile
                configure(self._study, noted)
        self._stored = noted
