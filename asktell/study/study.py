"""An optimizer's calls, durable and safe across threads and processes."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from msgspec import UNSET, UnsetType

from asktell.arrays import Floats
from asktell.core import snapshot
from asktell.core.events import Released
from asktell.core.progress import Best, Progress, Status
from asktell.core.recorder import Recorder, Trials, state_of
from asktell.core.settings import Settings
from asktell.core.stopping import Stop
from asktell.core.trials import Batch, Trial
from asktell.errors import AskTellError, PendingError, brief
from asktell.files import StrPath, write_atomically
from asktell.space import Outside, Space
from asktell.study.contents import Contents
from asktell.study.continuing import check_same_study
from asktell.study.layout import check_spares
from asktell.study.owners import Owner, this_process
from asktell.study.reader import no_study
from asktell.study.store import Store

if TYPE_CHECKING:
    from asktell.core.optimizer import Optimizer

Thinking = Callable[[], contextlib.AbstractContextManager[None]]


class Study:
    """An optimizer that lives in a folder. Make one with `Study.create` or `Study.open`.

    A call that has returned is on the disk, and every call sees what other processes have done. `Optimizer`
    describes the calls.
    """

    def __init__(self, folder: StrPath) -> None:
        self.folder = Path(folder).absolute()
        self._store = Store(self.folder)
        self._mutex = threading.RLock()
        self._algorithm: Optimizer[Any, Any] | None = None

    @classmethod
    def create(cls, folder: StrPath, optimizer: Optimizer[Any, Any], exist_ok: bool = False) -> Study:
        """Start a study from a copy of the optimizer, with any trials that it has.

        With `exist_ok`, a study that is there already goes on: a changed budget or stop rule is applied, an absent
        seed means the stored one, and any other difference is refused.
        """
        from asktell.core.optimizer import Optimizer

        if not isinstance(optimizer, Optimizer):
            raise AskTellError(f"A study starts from an optimizer, as at.create makes one, not {brief(optimizer)}.")
        study = cls(folder)
        if study._store.create(state_of(optimizer)):
            study._store.read()
            study._store.update_index()
            return study
        if not exist_ok:
            raise AskTellError(f"{folder} holds a study already. Open it, pass exist_ok=True, or use another folder.")
        with study._writing():
            check_same_study(study._optimizer(), optimizer, folder)
            study.update(budget=optimizer.settings.budget, stop=optimizer.settings.stop)
        return study

    @classmethod
    def open(cls, folder: StrPath) -> Study:
        study = cls(folder)
        if study.folder.is_file():
            raise AskTellError(
                f"{folder} is a file, but a study is a folder. Make one from a snapshot with asktell init --from."
            )
        if not study._store.exists():
            raise no_study(folder)
        study._store.read()
        return study

    def ask(self, n: int | None = None) -> Batch:
        """As `Optimizer.ask`. The trials are this process's: if it dies, the next ask offers them again."""
        return self._ask(n, this_process())

    def tell(self, trial: Trials, value: Any, *, stderr: Any = None, gradient: Any = None) -> None:
        with self._writing() as contents:
            Recorder(contents.state).tell(trial, value, stderr=stderr, gradient=gradient)

    def fail(self, trial: Trials, reason: str = "") -> None:
        with self._writing() as contents:
            Recorder(contents.state).fail(trial, reason)

    def release(self, trial: Trials | None = None) -> None:
        with self._writing() as contents:
            Recorder(contents.state).release(trial)

    def retract(self, trial: Trials) -> None:
        with self._writing() as contents:
            Recorder(contents.state).retract(trial)

    def retry(self, trial: Trials | None = None) -> None:
        with self._writing() as contents:
            Recorder(contents.state).retry(trial)

    def add(
        self,
        params: Mapping[str, Any],
        value: Any,
        *,
        stderr: Any = None,
        gradient: Any = None,
        seed: int | None = None,
        outside: Outside = "refuse",
    ) -> Trial:
        with self._writing() as contents:
            recorder = Recorder(contents.state)
            return recorder.add(params, value, stderr=stderr, gradient=gradient, seed=seed, outside=outside)

    def update(
        self,
        *,
        budget: int | UnsetType | None = UNSET,
        stop: Stop | UnsetType | None = UNSET,
        space: Space | None = None,
    ) -> None:
        with self._writing():
            self._optimizer().update(budget=budget, stop=stop, space=space)

    @property
    def space(self) -> Space:
        with self._reading() as contents:
            return contents.state.space

    @property
    def settings(self) -> Settings:
        with self._reading() as contents:
            return contents.state.settings

    @property
    def trials(self) -> Batch:
        with self._reading() as contents:
            return Recorder(contents.state).trials

    @property
    def pending(self) -> Batch:
        with self._reading() as contents:
            return Recorder(contents.state).pending

    @property
    def done(self) -> bool:
        with self._reading() as contents:
            return Recorder(contents.state).done

    @property
    def history(self) -> list[Progress]:
        with self._mutex:
            return self._optimizer().history

    def best(self) -> Best | None:
        with self._mutex:
            return self._optimizer().best()

    def status(self) -> Status:
        with self._mutex:
            return self._optimizer().status()

    def predict(self, points: Iterable[Mapping[str, Any]] | Floats) -> tuple[Floats, Floats]:
        with self._mutex:
            return self._optimizer().predict(points)

    def to_json(self) -> str:
        with self._reading() as contents:
            return snapshot.dumps(contents.state).decode()

    def save(self, path: StrPath) -> None:
        check_spares(self.folder, path)
        with self._reading() as contents:
            write_atomically(path, snapshot.dumps(contents.state))

    def __repr__(self) -> str:
        return f"Study.open({str(self.folder)!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        """A study that is sent to a worker process opens its folder there."""
        return Study.open, (self.folder,)

    def _ask(self, n: int | None, owner: Owner | None, thinking: Thinking = contextlib.nullcontext) -> Batch:
        """`thinking` surrounds the algorithm's work, which is the part that is safe to interrupt."""
        with self._mutex:
            self._optimizer()  # imported before others have to wait for it
        with self._writing() as contents:
            optimizer, asker = self._optimizer(), contents.notes.asker
            lost = contents.owned(alive=False)
            # A release also stops the clock of the `seconds` rule, which must skip the time that nobody ran.
            if lost or (contents.state.search.clock is not None and asker is not None and not asker.is_alive()):
                contents.state.commit(Released(np.array(lost, np.int64)))
            self._store.ask_as(owner)
            try:
                with thinking():
                    return optimizer.ask(n)
            except PendingError as error:  # the iteration that it may have made stands
                waiting = error
        raise waiting

    def _optimizer(self) -> Optimizer[Any, Any]:
        from asktell.algorithms.registry import optimizer_over

        state = self._store.read().state
        if self._algorithm is None or state_of(self._algorithm) is not state:
            self._algorithm = optimizer_over(state)
        return self._algorithm

    @contextlib.contextmanager
    def _reading(self) -> Iterator[Contents]:
        with self._mutex:
            yield self._store.read()

    @contextlib.contextmanager
    def _writing(self) -> Iterator[Contents]:
        """One transaction, which the calls inside it join."""
        with self._mutex, self._store.transaction() as contents:
            yield contents
