"""Keep the results of one simulator from being mixed in silence with those of the next."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Literal

import numpy as np
from msgspec.structs import replace

from asktell.arrays import same_rows
from asktell.core.events import Retracted, Updated
from asktell.core.recorder import Recorder
from asktell.core.results.table import ADDED, COMPLETE, PENDING
from asktell.core.state import OptimizerState
from asktell.errors import AskTellError, brief, first_few
from asktell.plumbing.quoting import joined
from asktell.study.runners import Runners
from asktell.study.simulator.description import Simulator
from asktell.study.simulator.fingerprint import Fingerprint, edited, fingerprint_of, stats_of
from asktell.study.simulator.model_files import ModelFile, model_files, texts_of
from asktell.study.simulator.number_formats import check_formats, count_misplaced, formats_in
from asktell.study.simulator.relocation import config_of, configured
from asktell.study.storage.contents import Configured, Contents
from asktell.study.study import Study, configure, reading, transaction

OldResults = Literal["keep", "retract"]

logger = logging.getLogger("asktell")

_FLAG = "--old-results"
_DECISIVE = ("templates", "encoding", "result", "series", "exit_codes", "fail_if")  # with the command, for a result
_MOST_NAMED = 8


def adopt(study: Study, simulator: Simulator, config: Path, old_results: OldResults | None) -> None:
    """Store the simulator as it is now, once it is settled what becomes of the results of an earlier one."""
    new = configured(simulator, config, study.folder)
    config = Path(new.here, config.name)
    with transaction(study) as contents:
        state = contents.state
        old = contents.notes.configured
        formats = formats_in(texts_of(simulator, config.parent), state.space.names)
        check_formats(state.space, state.settings, formats)
        files, changes = _compared(contents, simulator, config)
        if old is not None and old.files is None:  # an earlier release stored the points before their rounding
            ran = (state.table.state == COMPLETE) & (state.table.origin != ADDED)
            if count := count_misplaced(state.table.x[ran], state.space, formats):
                changes.append(
                    f"points are now stored as they are run, but number formats moved {count} of the old ones"
                )
        settle(study, changes, old_results, f"{_FLAG} keep", f"{_FLAG} retract")
        if old is not None and old.files is not None and not changes and state.table.count(COMPLETE):
            files = without_new_data(files, old.files)
        configure(study, replace(new, files=files, written=old.written if old else (), formats=formats))
        _withdraw_unwritable(contents)


def adopt_stored(study: Study, old_results: OldResults | None) -> None:
    """Call `adopt` with the simulator that the study has stored, whose files may have been edited."""
    with transaction(study) as contents:
        if (stored := contents.notes.configured) is None:
            raise AskTellError(
                "The study has no simulator. Give it one with --config, or retract results by their ids."
            )
        adopt(study, stored.simulator, config_of(study.folder, stored), old_results)


def check_unchanged(study: Study, option: str) -> None:
    """Refuse to build on results whose simulator has changed since. `option` is the command that settles them."""
    with reading(study) as contents:
        if (stored := contents.notes.configured) is not None:
            _, changes = _compared(contents, stored.simulator, config_of(study.folder, stored))
            settle(study, changes, None, f"{option} keep", f"{option} retract")


def settle(study: Study, changes: Sequence[str], old_results: OldResults | None, keep: str, retract: str) -> None:
    """Call `settle_state`, but refuse while the study is running, unless the old results are to be kept."""
    with reading(study) as contents:
        if changes and old_results != "keep" and Runners(study.folder).alive():
            raise AskTellError(
                f"The simulator has changed while the study is running: {first_few(changes, _MOST_NAMED)}. "
                f"End that run with {joined(['asktell', 'stop', study.folder])}, or use {keep} if its results hold."
            )
        settle_state(contents.state, changes, old_results, keep, retract, contents.owned(alive=False))


def settle_state(
    state: OptimizerState,
    changes: Sequence[str],
    old_results: OldResults | None,
    keep: str,
    retract: str,
    lost: Sequence[int] = (),
) -> None:
    """Retract the old results, keep them, or refuse. `keep` and `retract` are how the user would ask for each."""
    count = state.table.count(COMPLETE)
    if old_results == "retract" and changes:
        _start_afresh(state, lost)
        logger.warning("The simulator has changed. Its old results are retracted, and no longer use up the budget.")
    elif old_results == "retract" and count:
        logger.warning("No change to the simulator was found, so no result is retracted.")
    elif old_results is None and changes and count:
        results = "1 result" if count == 1 else f"{count:,} results"
        raise AskTellError(
            f"The simulator has changed since it gave the study's {results}: {first_few(changes, _MOST_NAMED)}.\n"
            f"If it would give the same results now, use {keep}. If not, use {retract}, which starts the search "
            "again with its whole budget; or undo the change, or start another study."
        )


def watched_files(simulator: Simulator, config: Path, written: Sequence[str]) -> dict[str, ModelFile]:
    return {name: file for name, file in model_files(simulator, config).items() if name not in written}


def without_new_data(files: Fingerprint, known: Fingerprint) -> Fingerprint:
    """Leave out data files that have appeared since. The simulator ran without them, so they are its outputs."""
    return {name: file for name, file in files.items() if name in known or file.role != "data"}


def _compared(contents: Contents, simulator: Simulator, config: Path) -> tuple[Fingerprint, list[str]]:
    """Return the fingerprint of the simulator, and how it differs from the stored one."""
    old = contents.notes.configured
    files = watched_files(simulator, config, old.written if old else ())
    fingerprint = fingerprint_of(files, (old and old.files) or {})
    if old is None:
        return fingerprint, []
    changes = list(_changed_settings(old.simulator, simulator))
    if old.files is not None:
        changes += edited(old.files, fingerprint).values()
    elif Path(old.here) == config.parent:  # in a copy, every file is new
        changes += _saved_since_last_result(contents, old, files)
    return fingerprint, changes


def _changed_settings(old: Simulator, new: Simulator) -> Iterator[str]:
    if old.command != new.command:
        yield f"the command was {joined(old.command)}, and is {joined(new.command)}"
    for key in _DECISIVE:
        if getattr(old, key) != getattr(new, key):
            yield f"{key} was {brief(getattr(old, key))}, and is {brief(getattr(new, key))}"


def _saved_since_last_result(contents: Contents, old: Configured, files: Mapping[str, ModelFile]) -> Iterator[str]:
    """Find edits by the files' times, for a study that was stored without fingerprints."""
    last = np.nanmax(contents.times[:, 1], initial=old.time)
    for name, file in files.items():
        if any(modified / 1e9 > last for _, modified, _ in stats_of(file.members or [file.path])):
            yield f"{name} was saved after the last result"


def _start_afresh(state: OptimizerState, lost: Sequence[int]) -> None:
    table = state.table
    # A trial that waits to run again may have left a result of the old simulator on the disk.
    Recorder(state).fail(np.union1d(np.flatnonzero(table.queued), lost).astype(int), "the simulator was changed")
    if len(ids := np.setdiff1d(np.flatnonzero(table.state != PENDING), table.cancelled())):
        state.commit(Retracted(ids, refund=True))
    # With a space, an update drops the algorithm's state, the confirming runs and the reason for stopping.
    state.commit(Updated(state.settings.budget, state.settings.stop, state.space.spec))


def _withdraw_unwritable(contents: Contents) -> None:
    """Retract, at no cost, the trials that wait to run again at a point which today's formats would round."""
    state = contents.state
    waiting = np.union1d(np.flatnonzero(state.table.queued), contents.owned(alive=False)).astype(int)
    waiting = waiting[state.table.inside[waiting]]
    x = state.table.x[waiting]
    if len(ids := waiting[~same_rows(x, state.rounded(x))]):
        state.commit(Retracted(ids))
