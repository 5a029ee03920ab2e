"""Writing a file that the user names, without losing what is there.

Every snapshot, table and report goes through `write_output`. Each kind of output supplies a `Loss`, which looks at the
file that would be replaced. Snapshots and tables of trials are compared with the study. A report or a front cannot be
worked out again once the study has moved on, so it carries a `stamp`.
"""

from __future__ import annotations

import hashlib
import itertools
import os
import re
import tempfile
import weakref
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path

import msgspec
import numpy as np

from asktell.core.events import Outcomes
from asktell.core.results.table import COMPLETE, FAILED, TrialTable
from asktell.core.settings import GOAL_SETTINGS
from asktell.core.state import OptimizerState
from asktell.core.storage import snapshot
from asktell.errors import AskTellError, brief, warn
from asktell.plumbing.files import StrPath, decode, read_bytes, write_atomically, writing

Loss = Callable[[bytes], str | None]  # says what a file holds that the study does not, or None if nothing

SIGNATURE = "Written by asktell"  # in every report

_STAMP = re.compile(r"check-([0-9a-f]{16})-([0-9a-f]{8}(?:-\d{1,15}:[0-9a-f]{8})*)")
_STAMP_AT_END = re.compile(r"(.*)<!-- (\S+) -->\s*", re.DOTALL)
# An update may change most settings, a seed may have been drawn, and a release may add options.
_FIXED_SETTINGS = ("algorithm", "confirm", "max_seed")

# A loop that saves after every result need not parse its previous snapshot.
_last_saved: weakref.WeakKeyDictionary[OptimizerState, tuple[Path, bytes]] = weakref.WeakKeyDictionary()


class _OtherOutput(str):
    """The loss of a file that asktell wrote, from another search, or from this one and then changed."""


_OTHER_STUDY = _OtherOutput("it was written from another study, or from results that this one does not have")


def write_output(path: StrPath, parts: Iterable[bytes], loss: Loss, *, force: bool, in_program: bool = False) -> None:
    """Write the file, unless that would lose something and `force` is false.

    An error could end a program, and with it a search that lives only in memory. So `in_program`, an earlier output of
    asktell is moved aside instead, and an output that is refused all the same goes to a temporary file.
    """
    lost = None if force else _loss_at(path, loss)
    if in_program and isinstance(lost, _OtherOutput):
        warn(f"{path} was moved to {_moved_aside(Path(path))}, because {lost}. Give force=True to replace such a file.")
    elif lost is not None:
        message = (
            f"{path} was left as it is: {lost}. Name another file, or replace it with --force (force=True in Python)."
        )
        if in_program:
            with writing(tempfile.gettempdir()):
                descriptor, spare = tempfile.mkstemp(Path(path).suffix, "asktell-")
                os.close(descriptor)
            write_atomically(spare, parts)
            message += f" What would have been written is in {spare}."
        raise AskTellError(message)
    write_atomically(path, parts)


def _moved_aside(path: Path) -> Path:
    names = (path.with_stem(f"{path.stem}.old{number}") for number in itertools.count(1))
    with writing(path):
        return path.rename(next(name for name in names if not name.exists()))


def _loss_at(path: StrPath, loss: Loss) -> str | None:
    if not os.path.isfile(path):  # noqa: PTH113 (pathlib raises where it may not look)
        return None
    try:
        data = read_bytes(path)
    except AskTellError:
        return "it cannot be read, so what it holds is unknown"
    return loss(data) if data.strip() else None


def save_snapshot(state: OptimizerState, path: StrPath, *, force: bool) -> None:
    """Write a snapshot as `write_output` does in a program."""
    data = snapshot.dumps(state)
    last_path, last_digest = _last_saved.get(state, (None, None))

    def loss(old: bytes) -> str | None:
        if last_digest == hashlib.sha256(old).digest() or (lost := snapshot_loss(state, old)) is None:
            return None
        return _OtherOutput(lost) if last_path == Path(path) else lost

    write_output(path, [data], loss, force=force, in_program=True)
    _last_saved[state] = Path(path), hashlib.sha256(data).digest()


def snapshot_loss(state: OptimizerState, data: bytes) -> str | None:
    """The `Loss` of a snapshot: its trials must be the first ones of `state`, with the same results."""
    try:
        old = snapshot.loads(data)
    except AskTellError:
        return "it is no snapshot, or a damaged one"
    keys = msgspec.json.decode(decode(data), type=dict[str, msgspec.Raw])
    if added := keys.keys() - set(snapshot.Snapshot.__struct_encode_fields__):
        return f"the key {brief(min(added))} was added to it"
    if (more := len(old.table) - len(state.table)) > 0:
        return _OtherOutput(f"it holds {more} more {'trial' if more == 1 else 'trials'} than this study")
    if not _has_same_trials(old, state):
        return _OTHER_STUDY
    has_same_goal = old.search.first_trial_of_goal >= state.search.first_trial_of_goal
    for name in (*_FIXED_SETTINGS, *(GOAL_SETTINGS if has_same_goal else ())):
        if getattr(old.settings, name) != getattr(state.settings, name):
            return _OtherOutput(f"its setting {name!r} is not this study's")
    for id in _changed_results(old.table, state.table):
        if not _holds_result(state.table, id, old.table.outcomes_of(id)):
            return _OtherOutput(f"its result of trial {id} is not this study's")
    for id, reason in old.table.full_reasons.items():
        if not holds_reason(state.table, id, reason):
            return _OtherOutput(f"its failure of trial {id} is not this study's")
    return None


def _has_same_trials(old: OptimizerState, new: OptimizerState) -> bool:
    """Whether the seeds and points agree. An update may have added parameters, or made some inactive."""
    count = len(old.table)
    if not np.array_equal(old.table.seed, new.table.seed[:count]) or not set(old.space.names) <= set(new.space.names):
        return False
    if old.space == new.space:
        return np.array_equal(old.table.x, new.table.x[:count], equal_nan=True)
    pairs = zip(map(old.space.params, old.table.x), map(new.space.params, new.table.x), strict=False)
    return all(then[name] == now[name] for then, now in pairs for name in then.keys() & now.keys())


def _changed_results(old: TrialTable, new: TrialTable) -> list[int]:
    """The trials that have a result in `old`, and not the same one in `new`."""
    count = len(old)
    kinds = [(old.outputs, new.outputs), (old.stderr, new.stderr)]
    if old.width == new.width:
        kinds.append((old.gradients, new.gradients))
    pairs = [(then[name], now[name]) for then, now in kinds for name in then.names]
    changed = set()
    for then, now in pairs:
        changed.update(np.nonzero(~np.isnan(then) & (then != now[:count]))[0].tolist())
    for name, by_id in old.series.items():
        changed.update(id for id, told in by_id.items() if told != new.series.get(name, {}).get(id))
    return sorted(changed & set(range(count)))


def _holds_result(table: TrialTable, id: int, held: Outcomes) -> bool:
    numbers = set(numbers_in(held))
    return any(held.series == each.series and numbers <= set(numbers_in(each)) for each in table.results_of(id))


def holds_reason(table: TrialTable, id: int, text: str) -> bool:
    """Whether the trial has failed, now or earlier, with a reason that has this text."""
    reasons = [table.full_reasons.get(id), table.reasons.get(id), *(each.reason for each in table.former.get(id, ()))]
    return any(text in reason for reason in reasons if reason)


def numbers_in(outcomes: Outcomes) -> list[float]:
    """Return all the numbers that one trial was told, apart from its series."""
    arrays = [*outcomes.outputs.values(), *outcomes.stderr.values(), *outcomes.gradients.values()]
    numbers = np.concatenate([np.zeros(0), *(array.ravel() for array in arrays)])
    return numbers[~np.isnan(numbers)].tolist()


def stamp(state: OptimizerState, content: str) -> str:
    """A word that shows later whether the content was edited, and whether a study is the one that it came from.

    It holds checksums of the content, of the study's seed, and of the first, the middle and the last result.
    """
    table = state.table
    ids = table.ids(COMPLETE if table.count(COMPLETE) else FAILED).tolist()
    samples = sorted({ids[0], ids[len(ids) // 2], ids[-1]}) if ids else []
    marks = [f"{id}:{_result_checksum(table, id, table.outcomes_of(id))}" for id in samples]
    return "-".join(["check", _digest(content), _checksum(state.settings.seed), *marks])


def stamp_loss(state: OptimizerState, content: str, found: str) -> str | None:
    """What a file holds that the study does not, given its content and the stamp that was found with it."""
    match = _STAMP.fullmatch(found)
    if match is None or match[1] != _digest(content):
        return "it was edited after asktell wrote it"
    seed, *marks = match[2].split("-")
    if not marks:
        return None if seed == _checksum(state.settings.seed) else _OTHER_STUDY
    table = state.table
    for number, checksum in (mark.split(":") for mark in marks):
        id = int(number)
        results = table.results_of(id) if id < len(table) else []
        if checksum not in [_result_checksum(table, id, result) for result in results]:
            return _OTHER_STUDY
    return None


def write_page(state: OptimizerState, path: StrPath, html: str, *, force: bool, in_program: bool = False) -> None:
    """Write an HTML page with its stamp in a last comment, as `write_output` does."""

    def loss(data: bytes) -> str | None:
        match = _STAMP_AT_END.fullmatch(decode(data))
        if match is None or not match[2].startswith("check-"):
            lost: str | None = "it does not end in the checksum by which asktell knows an unedited report"
        else:
            lost = stamp_loss(state, match[1], match[2])
        return _OtherOutput(lost) if lost and SIGNATURE.encode() in data else lost

    page = f"{html}<!-- {stamp(state, html)} -->\n"
    write_output(path, [page.encode()], loss, force=force, in_program=in_program)


def _digest(content: str) -> str:
    """Line ends do not count, because git and editors change them."""
    return hashlib.sha256("\n".join(content.splitlines()).encode()).hexdigest()[:16]


def _result_checksum(table: TrialTable, id: int, result: Outcomes) -> str:
    """It leaves out the names and the gradients, which an update may change."""
    numbers = sorted(float(column[0]) for column in result.outputs.values() if not np.isnan(column[0]))
    series = sorted(zlib.crc32(data) for (data,) in result.series.values())
    return _checksum(int(table.seed[id]), *numbers, *series)


def _checksum(*numbers: float) -> str:
    return f"{zlib.crc32(repr(numbers).encode()):08x}"
