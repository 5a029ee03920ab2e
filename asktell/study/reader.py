"""Follow a study, or a snapshot that a loop keeps saving, without a lock and without writing anything."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from asktell.core.state import OptimizerState
from asktell.core.storage import snapshot
from asktell.errors import AskTellError
from asktell.plumbing.files import StrPath, cause_of, read_bytes
from asktell.study import layout
from asktell.study.storage.contents import Contents, Notes
from asktell.study.storage.store import Store

if TYPE_CHECKING:
    from asktell.optimizer import Optimizer


class Reader:
    """Nothing is read until `refresh`. It is for one thread; hand another `state.copy()`."""

    def __init__(self, path: StrPath) -> None:
        self.path = Path(path)
        if self.path.name == layout.JOURNAL:
            self.path = self.path.parent
        self.contents: Contents | None = None  # None while there is nothing to read
        self._store = Store(self.path)
        self._version: object = None
        self._failure: str | None = None

    @classmethod
    def open(cls, path: StrPath) -> Reader:
        """A reader that has read its study or snapshot, which must exist."""
        reader = cls(path)
        if not reader.refresh():
            raise no_study(path)
        return reader

    @property
    def state(self) -> OptimizerState | None:
        """`refresh` changes it in place, or replaces it."""
        return None if self.contents is None else self.contents.state

    def require_contents(self) -> Contents:
        if self.contents is None:
            raise no_study(self.path)
        return self.contents

    def require_state(self) -> OptimizerState:
        return self.require_contents().state

    def refresh(self) -> bool:
        """Read what is new, and return whether there was any. Damage raises AskTellError until it is repaired."""
        try:
            is_snapshot = self.path.is_file()
            found = (self.path if is_snapshot else self.path / layout.JOURNAL).stat()
        except (FileNotFoundError, NotADirectoryError):
            return False
        except OSError as error:
            raise AskTellError(f"Cannot read {self.path}: {cause_of(error)}. Check the path.") from None
        version = (found.st_ino, found.st_size, found.st_mtime_ns)
        if changed := version != self._version:
            self._version = version
            self._failure = None
            try:
                self.contents = self._read_snapshot(found.st_mtime) if is_snapshot else self._store.read()
            except AskTellError as error:
                self._failure = str(error)
        if self._failure is not None:
            raise AskTellError(self._failure)
        return changed

    def optimizer(self) -> Optimizer[Any, Any]:
        """The algorithm over `state`, for best, status, history and predict. The first call imports it."""
        return self.require_contents().optimizer

    def log_path(self, id: int) -> Path | None:
        """The log of a trial's latest run, if there is one."""
        path = layout.run_folder(self.path, id) / layout.LOG
        return path if path.is_file() else None

    def _read_snapshot(self, saved: float) -> Contents:
        data = read_bytes(self.path)
        try:
            return Contents(snapshot.loads(data), Notes(created=saved, changed=saved, format=snapshot.FORMAT))
        except AskTellError as error:
            raise AskTellError(f"{self.path}: {error}") from None


def no_study(path: StrPath) -> AskTellError:
    return AskTellError(
        f"There is no study at {path}. Check the path, or create one with asktell init or Study.create."
    )
