"""A study's contents, kept in step with its journal.

Reading takes no lock. A writer locks, reads what others appended, cuts off a torn line, appends and syncs.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path

import msgspec

from asktell.core.events import Asked, Reoffered
from asktell.core.state import OptimizerState
from asktell.core.storage import migrations, snapshot
from asktell.errors import AskTellError
from asktell.plumbing import codec
from asktell.plumbing.files import writing
from asktell.study import layout
from asktell.study.storage import index
from asktell.study.storage.contents import Asking, Configured, Contents, Created, Entry, Notes, Upgraded
from asktell.study.storage.journal import Journal, Position
from asktell.study.storage.owners import Owner

_DECODER = msgspec.json.Decoder(Entry, dec_hook=codec.to_array)
_UPGRADED = codec.encode(Upgraded(0)).partition(b",")[0]  # how such a line begins
_LINES_BEFORE_INDEX = 500
_BYTES_A_LINE = 4_000  # a long line takes as long to replay as a line for each this many bytes


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._journal = Journal(folder / layout.JOURNAL)
        self._contents: Contents | None = None  # None until it is read, and whenever it may differ from the file
        self._indexed = Position()
        self._unwritten: list[bytes] | None = None  # a list during a transaction
        self._asker: Owner | None = None

    def exists(self) -> bool:
        return self._journal.path.exists()

    def create(self, state: OptimizerState) -> bool:
        """Start the journal from a state. False if there is one already."""
        with writing(self.folder):
            if not self.exists():
                layout.check_names_free(self.folder)
            self.folder.mkdir(parents=True, exist_ok=True)
        with self._locked():
            if self.exists():
                return False
            (self.folder / layout.PAUSED).unlink(missing_ok=True)  # an earlier study's
            self._journal.create(codec.encode(Created(snapshot.FORMAT, snapshot.snapshot_of(state))))
        return True

    @property
    def position(self) -> Position:
        return self._journal.position

    def read(self) -> Contents:
        """The contents, with all that was appended since the last call."""
        if self._unwritten is not None and self._contents is not None:
            return self._contents
        contents = self._contents
        self._contents = None
        if contents is None or self._journal.was_rewritten():
            contents = self._caught_up(self._from_index())
        else:
            self._caught_up(contents)
        self._contents = contents
        return contents

    @contextlib.contextmanager
    def transaction(self) -> Iterator[Contents]:
        """Hold the lock. All that is committed to the state meanwhile reaches the disk at the end, or none of it."""
        if self._unwritten is not None:
            yield self.read()
            return
        with self._locked():
            contents = self.read()
            if self._journal.repair_tail():
                contents = self.read()
            contents.state.listener = self._queue
            self._unwritten = []
            try:
                yield contents
                if self._unwritten:
                    self._journal.append(self._unwritten)
            except BaseException:
                if self._unwritten:
                    self._contents = None
                raise
            finally:
                contents.state.listener = self._unwritten = None
        self.update_index()

    def ask_as(self, owner: Owner | None) -> None:
        """Whose the trials are that the open transaction offers."""
        self._asker = owner

    def configure(self, new: Configured) -> None:
        with self.transaction() as contents:
            if (old := contents.notes.configured) is None or msgspec.structs.replace(old, time=new.time) != new:
                self._queue(new)

    def note_function(self, fingerprint: dict[str, str]) -> None:
        with self.transaction() as contents:
            if fingerprint != contents.notes.function:
                self._queue(Asking(contents.notes.asker, fingerprint))

    def update_index(self) -> None:
        """Write the index once replaying costs more than it does, which keeps the cost of a line constant."""
        now, then = self.position, self._indexed
        if self._contents is not None:
            backlog = now.lines - then.lines + (now.offset - then.offset) // _BYTES_A_LINE
            table = self._contents.state.table
            series = sum(len(by_id) * len(next(iter(by_id.values()), b"")) for by_id in table.series.values())
            if backlog >= max(_LINES_BEFORE_INDEX, table.x.size // 1000, series // _BYTES_A_LINE // 2):
                index.save(self.folder / layout.INDEX, self._contents, now)
                self._indexed = now

    def _queue(self, entry: Entry) -> None:
        assert self._unwritten is not None and self._contents is not None
        if self._contents.notes.format < snapshot.FORMAT and not isinstance(entry, Upgraded):
            self._queue(Upgraded(snapshot.FORMAT))
        if isinstance(entry, Asked | Reoffered) and self._asker != self._contents.notes.asker:
            self._queue(Asking(self._asker))
        self._unwritten.append(codec.encode(entry))
        self._contents.note(entry)

    def _caught_up(self, contents: Contents | None) -> Contents:
        lines = self._journal.new_lines()
        if contents is None:
            first = next(lines, None)
            if first is None:
                raise AskTellError(
                    f"Line 1 of {self._journal.path} is missing or cut short. Restore the file from a copy."
                )
            contents = self._apply(None, *first)
        with contents.state.replaying():
            for line, intact in lines:
                self._apply(contents, line, intact)
        if contents.notes.format < snapshot.FORMAT:
            migrations.upgrade(contents.state)
        return contents

    def _from_index(self) -> Contents | None:
        self._journal.position = self._indexed = Position()
        found = index.load(self.folder / layout.INDEX)
        if found is None or not self._journal.skip_to(found[1]):
            return None
        contents, self._indexed = found
        return contents

    def _apply(self, contents: Contents | None, line: bytes, intact: bool) -> Contents:
        try:
            if (contents is None and b'"format"' in line) or line.startswith(_UPGRADED):
                snapshot.check_format(line)
        except AskTellError as error:
            raise AskTellError(f"{self._journal.path}: {error}") from None
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            intact = False
        if not line.strip():
            raise self._damaged("it is blank, which an editor may have done and deleting it undoes")
        if not intact:
            raise self._damaged("it fails its checksum, so it was changed, or a line before it was lost")
        try:
            if contents is None:
                created = codec.decode(line, Created)
                notes = Notes(created.time, created.time, created.snapshot.format)
                return Contents(snapshot.restore(created.snapshot), notes)
            contents.apply(_DECODER.decode(migrations.with_new_outcomes(line, contents.state.goal)))
        except (msgspec.DecodeError, ValueError, IndexError, RecursionError) as error:
            raise self._damaged(str(error).rstrip(".")) from None
        return contents

    def _damaged(self, cause: str) -> AskTellError:
        number = self.position.lines
        salvage = f", or go on from a copy of its first {number - 1} lines" if number > 1 else ""
        return AskTellError(
            f"{self._journal.path} is damaged at line {number}: {cause}. "
            f"Nothing was changed. Restore the file from a backup{salvage}."
        )

    def _locked(self) -> contextlib.AbstractContextManager[None]:
        from asktell.study.storage.locking import locked

        return locked(self.folder / layout.LOCK)
