"""An optimizer's calls, durable and safe across threads and processes."""

from __future__ import annotations

import contextlib
import functools
import logging
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from types import MethodType
from typing import TYPE_CHECKING, Any, Concatenate, Generic, ParamSpec, TypeVar, cast

import numpy as np

from asktell.core.events import Released
from asktell.core.progress import Progress
from asktell.core.recorder import Recorder, Trials, ids_of, state_of
from asktell.core.results.table import PENDING
from asktell.core.results.trials import Batch
from asktell.core.storage import snapshot
from asktell.core.storage.overwriting import save_snapshot
from asktell.errors import AskTellError, PendingError, brief, named_trials
from asktell.plumbing.display import html_of
from asktell.plumbing.files import StrPath, writing
from asktell.plumbing.quoting import joined
from asktell.study import layout
from asktell.study.reader import no_study
from asktell.study.runners import Runners, stop_file
from asktell.study.settings_diff import check_same_study
from asktell.study.storage.contents import CANCELLED, Configured, Contents
from asktell.study.storage.owners import Owner, this_process
from asktell.study.storage.store import Store

if TYPE_CHECKING:  # recording a result needs neither, and starts faster without them
    from asktell.api import Algorithm
    from asktell.optimizer import Optimizer

P = ParamSpec("P")
T = TypeVar("T")

Interruptible = Callable[[], contextlib.AbstractContextManager[None]]

_PAUSED_POLL = 0.25  # seconds


def _recorder_call(call: Callable[Concatenate[Recorder, P], T]) -> Callable[Concatenate[Study, P], T]:
    """A call that only records, in a transaction. It loads no algorithm."""

    @functools.wraps(call)
    def recorded(study: Study, /, *args: P.args, **kwargs: P.kwargs) -> T:
        with transaction(study) as contents:
            return call(Recorder(contents.state), *args, **kwargs)

    return recorded


class _RecorderProperty(property, Generic[T]):
    """A property that needs no algorithm, of all that is in the journal by now."""

    def __init__(self, get: Callable[[Recorder], T]) -> None:
        def read(study: Study) -> T:
            with reading(study) as contents:
                return get(Recorder(contents.state))

        super().__init__(read)

    def __set_name__(self, owner: type, name: str) -> None:
        self.__doc__ = getattr(Recorder, name).__doc__

    if TYPE_CHECKING:

        def __get__(self, study: Any, owner: type | None = None, /) -> T: ...  # type: ignore[override]


class _OptimizerCall(Generic[P, T]):
    """A call that needs the algorithm. It is picked from `Optimizer` on use, for `asktell tell` never imports that."""

    def __init__(
        self,
        pick: Callable[[type[Optimizer[Any, Any]]], Callable[Concatenate[Optimizer[Any, Any], P], T]],
        writes: bool = False,
    ) -> None:
        self._pick: Callable[..., Callable[..., T]] = pick
        self._writes = writes

    def __get__(self, study: Study | None, owner: type | None = None) -> Callable[P, T]:
        from asktell.optimizer import Optimizer

        @functools.wraps(self._pick(Optimizer))
        def guarded(study: Study, /, *args: P.args, **kwargs: P.kwargs) -> T:
            with transaction(study) if self._writes else reading(study) as contents:
                return self._pick(type(contents.optimizer))(contents.optimizer, *args, **kwargs)

        return cast(Callable[P, T], guarded if study is None else MethodType(guarded, study))


class Study:
    """An optimizer that lives in a folder, with the same calls. Make one with `Study.create` or `Study.open`.

    A call that has returned is on the disk, and every call sees what other processes have done. Any call raises
    AskTellError if the journal is damaged, or cannot be read or written.

    >>> optimizer = at.create("random", at.Space({"x": at.Real(0, 1)}), direction="minimize")
    >>> trial = at.Study.create("my-study", optimizer).ask(1)[0]
    >>> at.Study.open("my-study").tell(trial.id, 4.2)  # in any process
    >>> at.Study.open("my-study").status().complete
    1
    """

    space = _RecorderProperty(lambda recorder: recorder.space)
    settings = _RecorderProperty(lambda recorder: recorder.settings)
    trials = _RecorderProperty(lambda recorder: recorder.trials)
    pending = _RecorderProperty(lambda recorder: recorder.pending)
    done = _RecorderProperty(lambda recorder: recorder.done)

    tell = _recorder_call(Recorder.tell)
    fail = _recorder_call(Recorder.fail)
    release = _recorder_call(Recorder.release)
    retract = _recorder_call(Recorder.retract)
    retry = _recorder_call(Recorder.retry)
    add = _recorder_call(Recorder.add)
    enqueue = _recorder_call(Recorder.enqueue)

    update = _OptimizerCall(lambda optimizer: optimizer.update, writes=True)
    best = _OptimizerCall(lambda optimizer: optimizer.best)
    status = _OptimizerCall(lambda optimizer: optimizer.status)
    front = _OptimizerCall(lambda optimizer: optimizer.front)
    ranking = _OptimizerCall(lambda optimizer: optimizer.ranking)
    predict = _OptimizerCall(lambda optimizer: optimizer.predict)

    def __init__(self, folder: StrPath) -> None:
        self.folder = Path(folder).absolute()
        self._store = Store(self.folder)
        self._mutex = threading.RLock()

    @classmethod
    def create(cls, folder: StrPath, optimizer: Optimizer[Any, Any], exist_ok: bool = False) -> Study:
        """Start a study.

        Args:
            folder: where it lives. It is made if it is missing.
            optimizer: copied into the study, with any trials that it has.
            exist_ok: go on with a study that is there already. A changed budget or stop rule is then applied, and
                an absent seed means the stored one.

        Raises:
            AskTellError: the optimizer's class is not registered; or the folder holds a study, and `exist_ok` is false
                or that study differs in another way. Another goal or space is taken by `update`.
        """
        from asktell.algorithms.registry import check_resumable
        from asktell.optimizer import Optimizer

        if not isinstance(optimizer, Optimizer):
            raise AskTellError(f"A study starts from an optimizer, as at.create makes one, not {brief(optimizer)}.")
        check_resumable(optimizer)
        study = cls(folder)
        if study._store.create(state_of(optimizer)):
            study._store.read()
            study._store.update_index()
            return study
        if not exist_ok:
            raise AskTellError(f"{folder} holds a study already. Open it, pass exist_ok=True, or use another folder.")
        continue_as(study, optimizer, folder)
        return study

    @classmethod
    def open(cls, folder: StrPath) -> Study:
        """Go on with a study that exists.

        Args:
            folder: the study's own.

        Raises:
            AskTellError: it holds no study, or one that is damaged or of a newer format.
        """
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
        """Ask as `Optimizer.ask` does. The trials are this process's: if it dies, the next ask offers them again.

        While the study is paused `ask(n)` is empty, and `ask()` waits.

        Args:
            n: the most trials to give; by default the algorithm's own batch.

        Raises:
            PendingError: without `n`, nothing can be offered until pending results arrive.
            AskTellError: `n` is negative, not whole, or more than one ask can give.
        """
        while not (trials := ask_as(self, n, this_process())) and n is None and self.paused and not self.done:
            self._wait_while_paused()
        return trials

    @property
    def paused(self) -> bool:
        """Whether the study has been paused, and not yet resumed."""
        return layout.is_paused(self.folder)

    def pause(self) -> None:
        """Offer no trial, in any process, until `resume`. The runs under way finish, and their results are taken."""
        with transaction(self), writing(self.folder):
            (self.folder / layout.PAUSED).touch()

    def resume(self) -> None:
        """End a pause. A runner that was waiting goes on."""
        with transaction(self), writing(self.folder):
            (self.folder / layout.PAUSED).unlink(missing_ok=True)

    def stop(self) -> int:
        """Have every `optimize` and `asktell run` of the study end, once its runs under way have. A new one goes on.

        Returns:
            How many were running.
        """
        runners = Runners(self.folder).alive()
        with writing(self.folder):
            for runner in runners:
                with contextlib.suppress(FileNotFoundError):  # it has just ended
                    stop_file(runner.path).touch()
        return len(runners)

    def cancel(self, trial: Trials) -> None:
        """Give up a run that is stuck. Its trial fails, and `retry` offers it again.

        A program is ended. A Python function cannot be, so it is no longer waited for.

        Args:
            trial: a trial or its id, or several of them.

        Raises:
            AskTellError: there is no such trial, or it has finished.
        """
        with transaction(self) as contents:
            ids = ids_of(contents.state, trial)
            if len(finished := ids[contents.state.table.state[ids] != PENDING]):
                raise AskTellError(f"Trial {finished[0]} has finished, so it has no run to cancel.")
            self.fail(ids, CANCELLED)

    @property
    def algorithm(self) -> Algorithm[Any, Any]:
        """The algorithm that its optimizer holds."""
        with reading(self) as contents:
            return contents.optimizer.algorithm

    @property
    def has_surrogate(self) -> bool:
        """Whether its algorithm has a model, and so `predict` and the Δ."""
        with reading(self) as contents:
            return contents.optimizer.has_surrogate

    @property
    def options(self) -> Any:
        """The algorithm's options, defaults included."""
        with reading(self) as contents:
            return contents.optimizer.options

    @property
    def history(self) -> list[Progress]:
        """A row for each iteration, and a provisional last one if results have come since."""
        with reading(self) as contents:
            return contents.optimizer.history

    def to_json(self) -> str:
        """The whole state, pending trials included, as strict JSON that `from_json` resumes."""
        with reading(self) as contents:
            return snapshot.dumps(contents.state).decode()

    def save(self, path: StrPath, force: bool = False) -> None:
        """Write a snapshot atomically, for `load` or `asktell watch`.

        Args:
            path: the file to write.
            force: replace whatever is there. Without it, the snapshot of another search is moved aside.

        Raises:
            AskTellError: it cannot be written, holds something that would be lost, or is the study's own journal.
        """
        layout.check_not_source(self.folder, path)
        with reading(self) as contents:
            save_snapshot(contents.state, path, force=force)

    def _repr_html_(self) -> str:
        return html_of(self)

    def __repr__(self) -> str:
        return f"Study.open({str(self.folder)!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        """A study that is sent to a worker process opens its folder there."""
        return Study.open, (self.folder,)

    def _wait_while_paused(self) -> None:
        with reading(self) as contents:
            own = sorted(id for id, owner in contents.notes.owners.items() if owner == this_process())
        if own:  # the caller may be the one to tell them
            raise PendingError(f"The study is paused. Tell the results of {named_trials(own)}, and ask again.", own)
        announce_pause(self)
        while self.paused and not self.done:
            stop_clock(self)
            time.sleep(_PAUSED_POLL)


# For the layers above. These are no attributes, because users must not build on them.


@contextlib.contextmanager
def reading(study: Study) -> Iterator[Contents]:
    """The journal's contents, which no other thread changes meanwhile."""
    with study._mutex:
        yield study._store.read()


@contextlib.contextmanager
def transaction(study: Study) -> Iterator[Contents]:
    """The calls inside join it, and reach the disk together or not at all."""
    with study._mutex, study._store.transaction() as contents:
        yield contents


def continue_as(study: Study, optimizer: Optimizer[Any, Any], folder: StrPath) -> None:
    """Take the optimizer's budget and stop rules, and refuse any other difference."""
    with transaction(study) as contents:
        check_same_study(contents.optimizer, optimizer, folder)
        study.update(budget=optimizer.settings.budget, stop=optimizer.settings.stop)


def note_function(study: Study, fingerprint: dict[str, str]) -> None:
    with study._mutex:
        study._store.note_function(fingerprint)


def configure(study: Study, configured: Configured) -> None:
    with study._mutex:
        study._store.configure(configured)


def announce_pause(study: Study) -> None:
    command = joined(["asktell", "resume", study.folder])
    logging.getLogger("asktell").warning("The study is paused, so no run starts. Go on with: %s", command)


def stop_clock(study: Study) -> None:
    """The `seconds` rule skips the time until the next ask, as after any release."""
    with reading(study) as contents:
        if contents.state.search.clock is None:
            return
    with transaction(study) as contents:
        contents.state.commit(Released(np.empty(0, np.int64)))


def ask_as(
    study: Study, n: int | None, owner: Owner | None, interruptible: Interruptible = contextlib.nullcontext
) -> Batch:
    """`interruptible` surrounds the algorithm's work, which is the part that is safe to interrupt."""
    with reading(study) as contents:
        _ = contents.optimizer  # imported before others have to wait for it
    with transaction(study) as contents:
        optimizer = contents.optimizer
        asker = contents.notes.asker
        lost = contents.owned(alive=False)
        # A release also stops the clock of the `seconds` rule, which must skip the time that nobody ran.
        if lost or (contents.state.search.clock is not None and asker is not None and not asker.is_alive()):
            contents.state.commit(Released(np.array(lost, np.int64)))
        if study.paused:
            return optimizer.ask(0)
        study._store.ask_as(owner)
        try:
            with interruptible():
                return optimizer.ask(n)
        except PendingError as error:  # the iteration that it may have made stands
            waiting = error
    raise waiting
