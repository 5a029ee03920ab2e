"""Optimize a Python function."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import inspect
import io
import math
import os
import platform
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from asktell.core.events import Timing
from asktell.core.results.trials import Trial
from asktell.core.settings import Settings
from asktell.errors import AskTellError, brief
from asktell.optimizer import Optimizer
from asktell.runner.adapters import Adapter, StudyAdapter, state_in
from asktell.runner.executors.workers import (
    Call,
    Inline,
    PoolTask,
    Threads,
    Workers,
    checked_count,
    client_of,
    workers_of,
)
from asktell.runner.loop import Hooks, Loop
from asktell.runner.outages import Outages, is_probe
from asktell.runner.printing import copied_to
from asktell.runner.results import Run, failure, run_of, why_no_answer
from asktell.runner.startup import FunctionStartup
from asktell.space import Params, Space
from asktell.space.parameters import finite_number
from asktell.study import Study, layout
from asktell.supervisor.output import LiveTail, Log
from asktell.supervisor.signals import Delays, children_used

Function = Callable[[Params, int], Any]
Target = Optimizer[Any, Any] | Study

_TRACEBACK_LETTERS = 4_000

_delays = Delays()


def run_function(
    function: Function, target: Target, workers: int | None, executor: Any, wait: float, hooks: Hooks
) -> None:
    """Run the search. The arguments are those of `optimize`, and have passed `check_arguments`."""
    count = checked_count(workers)
    pool: Any = executor or (Inline() if count in (None, 1) else Threads(count or 1))
    folder = str(target.folder) if isinstance(target, Study) else None
    settings = target.settings
    call = functools.partial(_call, function, target.space, settings, folder)
    outages = Outages(state_in(target), wait, "optimize(..., wait=)")
    startup = FunctionStartup(outages.can_probe, lambda: target.done, lambda: why_no_answer(state_in(target)))
    adapter = StudyAdapter(target) if isinstance(target, Study) else Adapter(target)
    with _workers(pool, call, count) as running:
        Loop(adapter, running, settings, startup, outages, hooks).run()


def _workers(pool: Any, call: Call, count: int | None) -> contextlib.AbstractContextManager[Workers]:
    if client_of(pool) is None:
        return contextlib.nullcontext(workers_of(pool, functools.partial(PoolTask, pool, call), count))
    from asktell.runner.executors.dask import function_workers

    return function_workers(pool, call, count)


def check_arguments(function: object, target: object, workers: int | None, executor: object, wait: float) -> None:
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
    if wait != math.inf and finite_number(wait, "wait") < 0:
        raise AskTellError(f"wait is a number of seconds from 0 up, not {wait}.")
    checked_count(workers)


def _call(
    function: Function, space: Space, settings: Settings, study: str | None, trial: Trial, new_settings: Settings | None
) -> Run:
    """Make one run, wherever the executor puts it. Only a study keeps a log."""
    printed = io.BytesIO()
    keeps_log = study is not None
    log = Log(printed, _live_tail(study, trial), is_file_seen=False)
    started = time.time()
    began = time.monotonic()
    used = children_used()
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
        run = run_of(result, space, new_settings or settings)
    log.close()
    timing = Timing(started, time.monotonic() - began, platform.node())
    if delay := _delays.after(timing.seconds, may_be_signalled=children_used() != used):  # it ran a program
        time.sleep(delay)
    return dataclasses.replace(run, log=printed.getvalue() if keeps_log else b"", timing=timing)


def _live_tail(study: str | None, trial: Trial) -> LiveTail | None:
    """Return what shows the latest output to viewers, or None if this worker cannot see the study's folder."""
    if study is None or is_probe(trial) or not os.path.exists(Path(study, layout.JOURNAL)):  # noqa: PTH110 (never raises)
        return None
    return LiveTail(layout.run_folder(Path(study), trial.id) / layout.TAIL)
