"""Optimize a Python function."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import inspect
import io
import math
import platform
import time
import traceback
import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

from asktell.core.events import Timing
from asktell.core.optimizer import Optimizer
from asktell.core.progress import Best
from asktell.core.recorder import state_of
from asktell.core.settings import Settings
from asktell.core.state import OptimizerState
from asktell.core.trials import Trial
from asktell.errors import AskTellError, brief
from asktell.runner.adapters import Adapter, StudyAdapter
from asktell.runner.executors.workers import Inline, Threads, Workers, checked_count, client_of, workers_of
from asktell.runner.loop import Loop
from asktell.runner.outages import Outages
from asktell.runner.printing import copied_to
from asktell.runner.results import Run, failure, run_of, why_no_answer
from asktell.runner.startup import FunctionStartup
from asktell.space import Params, Space
from asktell.space.parameters import finite_number
from asktell.study import Study
from asktell.study.study import reading
from asktell.supervisor.output import Log
from asktell.supervisor.signals import Delays, children_used

if TYPE_CHECKING:
    from distributed import Client

Function = Callable[[Params, int], Any]

_TRACEBACK_LETTERS = 4_000

_delays = Delays()


def optimize(
    function: Function,
    optimizer_or_study: Optimizer[Any, Any] | Study,
    workers: int | None = None,
    executor: Executor | Client | None = None,
    *,
    wait: float = 0,
) -> Best | None:
    """Run a function until the search is done.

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

    Returns:
        `best()`. That is None, with a warning, if no trial gave an answer.

    Raises:
        AskTellError: an argument is wrong, the function never works, the executor breaks, or an outage outlasts `wait`.
        PendingError: trials that `asktell ask` handed out are all that is left, and have no result.
        KeyboardInterrupt: on Ctrl-C or SIGTERM, once every finished result has been told.

    >>> optimizer = at.create("random", at.Space({"n": at.Integer(0, 9)}), direction="minimize", budget=10, noise=0)
    >>> at.optimize(lambda params, seed: (params["n"] - 3) ** 2, optimizer).params
    {'n': 3}
    """
    target = optimizer_or_study
    _check_arguments(function, target, executor)
    if wait != math.inf and finite_number(wait, "wait") < 0:
        raise AskTellError(f"wait is a number of seconds from 0 up, not {wait}.")
    count = checked_count(workers)
    pool: Any = executor or (Inline() if count in (None, 1) else Threads(count or 1))
    call = functools.partial(_call, function, target.space, target.settings, isinstance(target, Study))

    def explain() -> str:
        return why_no_answer(_state_of(target))

    outages = Outages(_state_of(target), wait, "optimize(..., wait=)")
    startup = FunctionStartup(outages.can_probe, lambda: target.done, explain)
    adapter = StudyAdapter(target) if isinstance(target, Study) else Adapter(target)
    with _workers(pool, call, count) as running:
        Loop(adapter, running, startup, outages).run()
    if (best := target.best()) is None:
        warnings.warn(explain(), stacklevel=2)
    return best


def _workers(pool: Any, call: Callable[[Trial], Run], count: int | None) -> contextlib.AbstractContextManager[Workers]:
    if client_of(pool) is None:
        return contextlib.nullcontext(workers_of(pool, lambda trial: pool.submit(call, trial), count))
    from asktell.runner.executors.dask import function_workers

    return function_workers(pool, call, count)


def _check_arguments(function: object, target: object, executor: object) -> None:
    if not callable(function):
        raise AskTellError(f"optimize takes a function of (params, seed) first, not {brief(function)}.")
    if not isinstance(target, Optimizer | Study):
        raise AskTellError(f"optimize takes an optimizer or a study after the function, not {brief(target)}.")
    if executor is not None and not hasattr(executor, "submit"):
        raise AskTellError(f"executor must be a concurrent.futures executor or a Dask client, not {brief(executor)}.")
    try:
        inspect.signature(function, follow_wrapped=False).bind({}, 1)
    except TypeError:
        raise AskTellError(
            "The function must take two arguments, (params, seed), even if it ignores the seed."
        ) from None
    except ValueError:  # a compiled function may have no signature to check
        pass


def _state_of(target: Optimizer[Any, Any] | Study) -> OptimizerState:
    if isinstance(target, Study):
        with reading(target) as contents:
            return contents.state
    return state_of(target)


def _call(function: Function, space: Space, settings: Settings, keeps_log: bool, trial: Trial) -> Run:
    """One run, wherever the executor puts it."""
    printed = io.BytesIO()
    log, started, began, used = Log(printed), time.time(), time.monotonic(), children_used()
    try:
        with copied_to(log) if keeps_log else contextlib.nullcontext():
            result = function(trial.params, trial.seed)
    except Exception as error:
        assert error.__traceback__ is not None
        trace = "".join(traceback.format_exception(type(error), error, error.__traceback__.tb_next))
        log.write(trace.encode(errors="backslashreplace"))
        summary = traceback.format_exception_only(error)[0].strip()[:500]
        run = Run(failure(f"{summary}\n{trace[-_TRACEBACK_LETTERS:].rstrip()}"), broke=True)
    else:
        run = run_of(result, space, settings)
    log.close()
    timing = Timing(started, time.monotonic() - began, platform.node())
    if delay := _delays.after(timing.seconds, may_be_signalled=children_used() != used):  # it ran a program
        time.sleep(delay)
    return dataclasses.replace(run, log=printed.getvalue() if keeps_log else b"", timing=timing)
