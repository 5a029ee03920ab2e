"""`optimize`: the runner of Python functions, with the progress that a person sees."""

from __future__ import annotations

import contextlib
import threading
import time
import warnings
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

from asktell.core.results.trials import Trial
from asktell.errors import AskTellError, brief
from asktell.goals.answer import Best
from asktell.optimizer import Optimizer
from asktell.runner.adapters import state_in
from asktell.runner.function import Function, Target, check_arguments, run_function
from asktell.runner.function_fingerprint import edited, fingerprint_of
from asktell.runner.loop import Hooks
from asktell.runner.results import why_no_answer
from asktell.study import Study
from asktell.study.simulator.old_results import OldResults, settle, settle_state
from asktell.study.study import note_function, transaction
from asktell.views.live.progress import Bar, Lines, Meter, NotebookBar, TerminalBar, in_notebook, on_terminal

if TYPE_CHECKING:
    from distributed import Client

_REFRESH = 0.2  # seconds; a notebook's server drops messages that come too fast

_fingerprints: weakref.WeakKeyDictionary[Optimizer[Any, Any], dict[str, str]] = weakref.WeakKeyDictionary()


def optimize(
    function: Function,
    optimizer_or_study: Optimizer[Any, Any] | Study,
    workers: int | None = None,
    executor: Executor | Client | None = None,
    *,
    wait: float = 0,
    progress: bool | None = None,
    callback: Callable[[Trial], object] | None = None,
    old_results: OldResults | None = None,
) -> Best | None:
    """Run a function until the search is done, or is stopped.

    Pending trials are run first: all of an optimizer's, and those of a study that were released or whose process has
    died.

    Args:
        function: takes `(params, seed)`, and returns a number or a dict of outputs. An exception is a failed trial,
            with the traceback as its reason.
        optimizer_or_study: what is asked and told.
        workers: how many runs at once; by default one, or as many as the executor takes. Without an executor they are
            threads.
        executor: any `concurrent.futures` executor, or a Dask client. It is left open.
        wait: for how many seconds an outage is waited out. In one the function fails even where it worked before, and
            its failures cost no budget.
        progress: whether to show how far it has come; by default on a terminal and in a notebook.
        callback: is called in this thread with each trial, once its result or failure is stored. If it returns a true
            value, the runs under way finish and no other starts. Call `optimize` again to go on.
        old_results: "keep" or "retract". It is needed once the function, or a function or constant of yours that it
            uses, has been edited since it gave results. Retracted results no longer use up the budget.

    Returns:
        `best()`. That is None, with a warning, if no trial gave an answer.

    Raises:
        AskTellError: an argument is wrong, the function was edited or never works, the executor breaks, or an outage
            outlasts `wait`.
        PendingError: trials that `asktell ask` handed out are all that is left, and have no result.
        KeyboardInterrupt: on Ctrl-C, SIGTERM or a kernel's interrupt, once every finished result has been told.

    >>> optimizer = at.create("random", at.Space({"n": at.Integer(0, 9)}), direction="minimize", budget=10, noise=0)
    >>> at.optimize(lambda params, seed: (params["n"] - 3) ** 2, optimizer).params
    {'n': 3}
    """
    target = optimizer_or_study
    check_arguments(function, target, workers, executor, wait)
    if callback is not None and not callable(callback):
        raise AskTellError(f"callback must be a function of one trial, not {brief(callback)}.")
    if progress not in (None, True, False):
        raise AskTellError(f"progress must be True, False or None, not {brief(progress)}.")
    if old_results not in (None, "keep", "retract"):
        raise AskTellError(f'old_results must be "keep" or "retract", not {brief(old_results)}.')
    _settle_edits(function, target, old_results)
    if progress is None:
        progress = threading.current_thread() is threading.main_thread() and (in_notebook() or on_terminal())
    with _progress(target) if progress else contextlib.nullcontext(lambda: None) as on_turn:
        run_function(function, target, workers, executor, wait, Hooks(on_turn, callback))
    if (best := target.best()) is None:
        warnings.warn(why_no_answer(state_in(target)), stacklevel=2)
    return best


def _settle_edits(function: Function, target: Target, old_results: OldResults | None) -> None:
    """The names that this function does not reach are remembered, in case a later one reaches them again."""
    new = fingerprint_of(function)
    choices = 'old_results="keep"', 'old_results="retract"'
    if isinstance(target, Study):
        with transaction(target) as contents:
            settle(target, edited(contents.notes.function, new), old_results, *choices)
            note_function(target, contents.notes.function | new)
    else:
        old = _fingerprints.get(target, {})
        settle_state(state_in(target), edited(old, new), old_results, *choices)
        _fingerprints[target] = old | new


@contextlib.contextmanager
def _progress(target: Target) -> Iterator[Callable[[], None]]:
    meter, due = Meter(state_in(target)), 0.0
    bar: Bar = NotebookBar() if in_notebook() else TerminalBar(False) if on_terminal() else Lines(meter.first)

    def refresh() -> None:
        nonlocal due
        if (now := time.monotonic()) >= due:
            due = now + _REFRESH
            bar.show(meter.read(state_in(target), is_paused=isinstance(target, Study) and target.paused))

    try:
        refresh()
        yield refresh
    finally:
        with contextlib.closing(bar), contextlib.suppress(AskTellError):  # the first error says more
            bar.show(meter.read(state_in(target), is_over=True))
